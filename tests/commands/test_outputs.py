"""What every writer shares: a failed run spares old files, and no output lands on another file."""
import json
import os
import subprocess
import time

import pytest

GEN = ["gen", "--mcs", 9, "--length", 100, "--snr", 30, "--packets", 20]
SIM = ["sim", "--mcs", 9, "--length", 50, "--snr", 20, "--packets", 5]
REPLAY = ["replay", "--cores", 1]
FRONTHAUL = [*REPLAY, "f.pcap", "--cell", "f.cell.json"]


@pytest.fixture(autouse=True)
def files(lord, tmp_path):
    lord(*GEN, "-o", "c.pcap")
    lord("gen", "--link", "nr", "--prbs", 6, "--snr", 30, "--packets", 2, "-o", "f.pcap")
    (tmp_path / "cut.pcap").write_bytes((tmp_path / "f.pcap").read_bytes()[:-50])
    (tmp_path / "old").write_text("precious")


@pytest.fixture
def start(build, tmp_path):
    """Starts the command with a standard output of the test's choice."""
    return lambda stdout, *arguments: subprocess.Popen(
        [build / "tools/lord", *map(str, arguments)], cwd=tmp_path, stdout=stdout,
        stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("arguments, cause", [
    ([*GEN, "-o", "old", "--payloads", "/dev/full"], "/dev/full: cannot write: No space"),
    ([*SIM, "-o", "old", "--csv", "/dev/full"], "/dev/full: cannot write: No space"),
    ([*FRONTHAUL, "--llr-out", "old", "--pcap-out", "/dev/full"], "/dev/full: cannot write"),
    ([*SIM, "-o", "old"], "standard output: cannot write: No space"),
    ([*FRONTHAUL, "--results", "old"], "standard output: cannot write: No space"),
    (["inspect", "cut.pcap", "-o", "old"], "truncated")])
def test_a_failure_after_an_output_is_whole_still_spares_the_old_file(start, tmp_path, arguments,
                                                                      cause):
    with open("/dev/full", "w") as full, start(full, *arguments) as process:
        assert cause in process.stderr.read() and process.wait() == 1
    assert (tmp_path / "old").read_text() == "precious"
    assert (tmp_path / "old.partial").stat().st_size > 100 and not list(tmp_path.glob(".lord*"))


def test_standard_output_may_not_lead_to_an_input(start, tmp_path):
    before = (tmp_path / "c.pcap").read_bytes()
    with open(tmp_path / "c.pcap", "ab") as file, \
            start(file, *REPLAY, "c.pcap", "--payloads", "-") as process:
        assert "both an input and an output" in process.stderr.read() and process.wait() == 1
    assert (tmp_path / "c.pcap").read_bytes() == before


@pytest.mark.parametrize("arguments, status, words", [
    ([*GEN, "-o", "-", "--payloads", "/dev/stdout"], 1, "named for two outputs"),
    ([*SIM, "-o", "-", "--csv", "-"], 1, "named for two outputs"),
    ([*SIM, "--resume", "-"], 2, "--resume needs a file"),
    (["inspect", "f.pcap", "--json", "-o", "-"], 2, "--json needs standard output")])
def test_standard_output_serves_only_one_output(lord, arguments, status, words):
    result = lord(*arguments, status=status)
    assert words in result.stderr and result.stdout == ""


def test_json_on_standard_output_comes_alone(lord):
    assert json.loads(lord("inspect", "f.pcap", "-o", "-").stdout)["carrier"]["prbs"] == 6
    assert json.loads(lord(*SIM, "-o", "/dev/stdout").stdout)["complete"]


def test_a_full_pipe_that_does_not_block_is_waited_for(start, tmp_path):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with start(writer, *GEN, "-o", "-") as process, open(reader, "rb", buffering=0) as pipe:
        os.close(writer)
        first = pipe.read(1)
        time.sleep(0.1)  # the capture is larger than the pipe, so the writer now meets EAGAIN
        assert first + pipe.readall() == (tmp_path / "c.pcap").read_bytes()
    assert process.returncode == 0


@pytest.mark.parametrize("target", ["old", "new"])
def test_a_link_is_written_through(lord, tmp_path, target):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/link").symlink_to(f"../{target}")
    lord(*GEN, "-o", "folder/link")
    assert (tmp_path / "folder/link").is_symlink()
    assert (tmp_path / target).read_bytes() == (tmp_path / "c.pcap").read_bytes()


@pytest.mark.unsanitized
def test_interrupted_writes_are_tried_again(lord, build, tmp_path):
    lord(*REPLAY, "c.pcap", "--llr-out", "clean")
    subprocess.run(["strace", "-f", "-o", "/dev/null", "-e", "inject=io_uring_setup:error=ENOSYS",
                    "-e", "inject=pwrite64:error=EINTR:when=1+2", build / "tools/lord", "replay",
                    "c.pcap", "--cores=1", "--llr-out=old"], cwd=tmp_path, check=True)
    assert (tmp_path / "old").read_bytes() == (tmp_path / "clean").read_bytes()


def test_llrs_go_to_a_file_behind_standard_output(lord, start, tmp_path):
    lord(*REPLAY, "c.pcap", "--llr-out", "clean")
    with open(tmp_path / "new", "wb") as file, \
            start(file, *REPLAY, "c.pcap", "--llr-out", "-") as process:
        assert process.wait() == 0
    assert (tmp_path / "new").read_bytes() == (tmp_path / "clean").read_bytes()
