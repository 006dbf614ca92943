"""Writes a fuzz target's first inputs. Usage: seeds.py TARGET FOLDER"""
import json
import struct
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "commands"))
import oran  # noqa: E402


def oran_seeds():
    grid = 900 * oran.noise(np.random.default_rng(1), (2, 14, 36))
    for form in oran.Format("bfp", 9), oran.Format("none", 2), oran.Format("bfp", 1, True):
        choice = form.width - 1 | (form.compression == "bfp") << 4 | form.header << 5
        whole = oran.send(grid, 0, form, split=2)
        scattered = [oran.send(grid, slot, form)[4 + slot % 2] for slot in range(5110, 5130)]
        for frames in oran.frames_of(whole), oran.frames_of(scattered, [0x8100]):
            yield bytes([choice]) + b"".join(struct.pack(">H", len(frame)) + frame
                                             for frame in frames)


def cell_seeds():
    dmrs = {"type": 2, "length": 1, "position": 2, "additional_position": 1, "cdm_groups": 2,
            "ports": [0, 1], "n_id": 1, "n_scid": 0}
    grant = {"rnti": 1, "n_id": 1, "prb_start": 0, "prb_count": 2, "start_symbol": 0, "symbols": 9,
             "layers": 2, "mcs_table": 1, "mcs": 10, "rv": 0, "overhead": 0, "lbrm_tbs": 900,
             "harq_process": 1, "slots": [0], "frames": [0], "dmrs": dmrs}
    neighbour = grant | {"prb_start": 1, "layers": 1, "dmrs": dmrs | {"ports": [2]}}
    again = grant | {"new_data": False, "rv": 2, "mcs": 29, "slots": [1]}
    for grants in [grant], [grant, neighbour], [grant, again]:
        text = json.dumps({"version": 1, "slot": 0, "carrier": {"scs_khz": 30, "prbs": 4},
                           "fronthaul": oran.Format().json([0, 1]), "pusch": grants},
                          separators=(",", ":"))
        yield text.encode()
    yield text.encode("utf-16")


def main(target, folder):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(globals()[f"{target}_seeds"]()):
        (Path(folder) / f"seed-{index}").write_bytes(seed)


if __name__ == "__main__":
    main(*sys.argv[1:])
