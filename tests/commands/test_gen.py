"""Packets from lord gen come back through lord replay."""
import json

import pytest


def replay(lord, tmp_path, *options):
    totals = json.loads(lord("replay", "capture.pcap", "--cores", 1, "--json", "--payloads", "back",
                             *options).stdout)
    return totals["blocks_ok"], (tmp_path / "back").read_bytes()


@pytest.mark.parametrize("name, layers, snr_db", [
    ("intel5300_3x2_ap", 2, 30), ("intel5300_2x2_cook", 2, 22), ("intel5300_2x2_walk", 2, 25),
    ("atheros_3x2", 2, 22), ("nexmon_4x4_40mhz_d", 4, 38), ("nexmon_4x4_80mhz_a", 4, 32),
    ("nexmon_4x4_80mhz_c", 4, 32)])
def test_measured_channels(lord, data, tmp_path, name, layers, snr_db):
    link = ["--layers", layers, "--fading", data / "channels" / f"{name}.npy", "--packets", 30,
            "-o", "capture.pcap", "--payloads", "sent"]
    lord("gen", *link, "--snr", 60)
    sent = (tmp_path / "sent").read_bytes()
    assert len(sent) == 30 * 1000
    assert replay(lord, tmp_path) == replay(lord, tmp_path, "--cores", 2) == (30, sent)
    lord("gen", *link, "--snr", snr_db)
    assert replay(lord, tmp_path)[0] >= replay(lord, tmp_path, "--detector", "mmse")[0] + 5


@pytest.mark.parametrize("link, llr", [
    ("--layers 8 --antennas 12 --mod 1024qam --bandwidth 40 --length 9000", "f32"),
    ("--mod 256qam,bpsk,8psk --rate 3/4 --code ldpc --fading E:los --detector lord-full", "i8"),
    ("--mcs 31 --bandwidth 40 --fading F --estimate --mtu 300", "i16"),
    ("--golden --mod 16qam --antennas 3 --interferer 0 --tx-evm -35 --fading C --length 5",
     "hard")])
def test_other_links(lord, tmp_path, link, llr):
    link, _, detector = link.partition("--detector ")
    lord("gen", *link.split(), "--snr", 50, "--packets", 3, "-o", "capture.pcap",
         "--payloads", "sent")
    assert replay(lord, tmp_path, "--llr", llr, "--detector", detector or "lord") == (
        3, (tmp_path / "sent").read_bytes())


def test_replay_loses_as_many_packets_as_sim(lord, tmp_path):
    link = "--mcs 12 --fading D --snr 19 --packets 100 --length 300 --seed 5".split()
    lord("gen", *link, "-o", "capture.pcap")
    curve = json.loads(lord("sim", *link, "--detector", "mmse", "--json").stdout)["curves"]["mmse"]
    assert 10 < replay(lord, tmp_path, "--detector", "mmse")[0] == 100 - curve["errors"][0] < 90


@pytest.mark.parametrize("options, status, words", [
    ("--short-gi -o old", 2, "sigmf-meta"), ("--golden -o a.sigmf-meta", 2, "--golden"),
    ("--mod 256qam -o a.sigmf-meta", 2, "MCS"), ("--legacy 7 -o a.sigmf-meta", 2, "54"),
    ("--mcs 0 --length 9000 -o a.sigmf-meta", 1, "5484"), ("-o /dev/full", 1, "/dev/full")])
def test_a_refusal_leaves_old_outputs_alone(lord, tmp_path, options, status, words):
    (tmp_path / "sent").write_text("old")
    result = lord("gen", "--snr", 30, "--payloads", "sent", *options.split(), status=status)
    assert words in result.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("sent", "old")]
