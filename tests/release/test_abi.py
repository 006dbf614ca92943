"""Holds both libraries against the interface that was released.

A field added at the end of a struct that carries its size is no break, but is reported too:
abidiff 2.2 cannot suppress that without also hiding real breaks. Read the report, then write the
baselines anew with LORD_WRITE_ABI=1.
"""
import os
import platform
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
HEADERS = HERE.parents[1] / "plugin" / "include" / "lord"
LIBRARIES = {"liblord": "plugin/detector", "liblord-dpdk": "plugin/dpdk"}
pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the baselines are x86-64")


def describe(build, name):
    return subprocess.check_output(
        ["abidw", "--headers-dir", HEADERS, "--drop-private-types", "--drop-undefined-syms",
         "--exported-interfaces-only", "--no-corpus-path", "--no-comp-dir-path", "--no-show-locs",
         "--no-elf-needed", "--type-id-style", "hash", build / LIBRARIES[name] / f"{name}.so"],
        text=True)


def compare(baseline, current, folder):
    (folder / "baseline.abi").write_text(baseline)
    (folder / "current.abi").write_text(current)
    return subprocess.run(["abidiff", "--no-added-syms", "baseline.abi", "current.abi"],
                          cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", LIBRARIES)
def test_nothing_released_has_changed(build, name, tmp_path):
    current = describe(build, name)
    assert "<data-member" in current, "the check needs a build with -Ddebug=true"
    if os.environ.get("LORD_WRITE_ABI"):
        (HERE / f"{name}.abi").write_text(current)
    result = compare((HERE / f"{name}.abi").read_text(), current, tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("released, broken", [
    ("name='LORD_LLR_I8' value='2'", "name='LORD_LLR_I8' value='7'"),
    ("layout-offset-in-bits='96'", "layout-offset-in-bits='104'"),
    ("lord_strerror", "lord_error_text"),
])
def test_a_break_is_noticed(released, broken, tmp_path):
    baseline = (HERE / "liblord.abi").read_text()
    assert released in baseline
    assert compare(baseline, baseline.replace(released, broken), tmp_path).returncode & 4
