"""Installs the last commit in each way that users have, and uses it with the source gone."""
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = re.search(r"```c\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.DOTALL)[1]
pytestmark = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")


def run(*command, cwd, **variables):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True,
                            env={**os.environ, **variables})
    assert result.returncode == 0, (result.stdout + result.stderr)[-4000:]
    return result.stdout


def configure(source, *options):
    """As tools/check does, so that ccache has the objects already."""
    run("meson", "setup", "build-check/release", "-Dwerror=true", "-Ddebug=true", "-Dtests=false",
        *options, cwd=source)
    return source / "build-check/release"


def clone(folder):
    run("git", "clone", "-q", ROOT.as_uri(), "clone", cwd=folder)
    return folder / "clone"


@pytest.fixture(scope="module")
def tarball(tmp_path_factory):
    build = configure(clone(tmp_path_factory.mktemp("dist")))
    run("meson", "dist", "--no-tests", "--formats", "gztar", cwd=build)
    return next((build / "meson-dist").glob("*.tar.gz"))


def unpack(tarball, folder):
    run("tar", "xf", tarball, cwd=folder)
    return folder / tarball.name.removesuffix(".tar.gz")


def use(prefix, folder):
    """The main job, the plots, and programs in C and C++."""
    libraries = next(prefix.rglob("liblord.so")).parent
    for name in ("liblord.so.1", "liblord.a", "liblord-dpdk.so.1", "liblord-dpdk.a"):
        assert (libraries / name).exists()
    assert list(prefix.glob("share/man/man1/lord.1*"))

    lord = prefix / "bin/lord"
    link = "--layers 2 --antennas 2 --mod 16qam --rate 1/2 --fading D".split()
    run(lord, "gen", *link, "--snr", 40, "--packets", 9, "-o", "a.pcap", "--payloads", "sent",
        cwd=folder)
    summary = run(lord, "replay", "a.pcap", "--payloads", "got", "--json", cwd=folder)
    assert json.loads(summary)["blocks_ok"] == 9
    assert (folder / "got").read_bytes() == (folder / "sent").read_bytes()
    run(lord, "sim", *link, "--snr", "8:4:16", "--packets", 30, "-o", "sim.json", cwd=folder)
    run(prefix / "bin/lord-plot", "sim.json", "-o", "sim.png", cwd=folder)
    assert (folder / "sim.png").read_bytes().startswith(b"\x89PNG")

    # The packages are unpacked, not installed, so their files name the wrong prefix.
    for description in (libraries / "pkgconfig").glob("*.pc"):
        description.write_text(description.read_text().replace("=/usr\n", f"={prefix}\n"))
    (folder / "example.c").write_text(EXAMPLE)
    for compiler, source, package, printed in [
            ("cc", "example.c", "lord", r"\d+ -\d+ -\d+ \d+\n"),
            ("cc -static", "example.c", "--static lord", r"\d+ -\d+ -\d+ \d+\n"),
            ("c++", ROOT / "tests/release/host.cpp", "lord-dpdk", r"\d+\.\d+\.\d+\n")]:
        flags = run("pkg-config", "--cflags", "--libs", *package.split(), cwd=folder,
                    PKG_CONFIG_PATH=str(libraries / "pkgconfig"))
        run(*compiler.split(), "-Wall", "-Werror", source, *flags.split(), cwd=folder)
        assert re.fullmatch(printed, run("./a.out", cwd=folder, LD_LIBRARY_PATH=str(libraries)))


@pytest.mark.parametrize("origin", ["clone", "tarball"])
def test_meson_install(origin, tarball, tmp_path):
    source = clone(tmp_path) if origin == "clone" else unpack(tarball, tmp_path)
    run("meson", "install", cwd=configure(source, f"--prefix={tmp_path / 'prefix'}"))
    shutil.rmtree(source)
    use(tmp_path / "prefix", tmp_path)


def test_debian_packages(tarball, tmp_path):
    source = unpack(tarball, tmp_path)
    # Optimising would take minutes, and the other builds have done that.
    run("dpkg-buildpackage", "-b", "-us", "-uc", cwd=source,
        DEB_BUILD_OPTIONS="noopt noautodbgsym")
    shutil.rmtree(source)
    packages = list(tmp_path.glob("*.deb"))
    assert len(packages) == 5
    for package in packages:
        run("dpkg-deb", "-x", package, "root", cwd=tmp_path)
    use(tmp_path / "root/usr", tmp_path)


def test_liblord_builds_alone_as_a_subproject(tarball, tmp_path):
    (tmp_path / "subprojects").mkdir()
    unpack(tarball, tmp_path).rename(tmp_path / "subprojects/lord")
    (tmp_path / "example.c").write_text(EXAMPLE)
    (tmp_path / "meson.build").write_text(
        "project('host', 'c')\nexecutable('host', 'example.c', "
        "dependencies: dependency('lord', fallback: 'lord'))\n")
    # With nothing for pkg-config to find, DPDK and the rest might as well be absent.
    run("meson", "setup", "build", "-Ddebug=false", cwd=tmp_path, PKG_CONFIG_LIBDIR=str(tmp_path))
    run("ninja", "-C", "build", cwd=tmp_path)
    assert len(run("build/host", cwd=tmp_path).split()) == 4
