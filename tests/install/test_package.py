"""A fresh copy of the tracked files is built, installed and packaged, and then deleted."""

import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

import tests.lab.router
from tests.lab.network import Lab
from tests.lab.stream import Stream, Viewer
from scripts.checkout import copy_tracked_files

CONFIG = "etc/xpimd/xpimd.yaml"


def run(*command, **options):
    done = subprocess.run(command, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    copy = folder / "copy"
    copy_tracked_files(copy)

    def make(*words):
        run("make", f"-j{os.cpu_count()}", "BUILD=build", *words, cwd=copy)

    make("deb")
    (deb,) = (copy / "build").glob("*.deb")
    run("dpkg-deb", "--raw-extract", deb, folder / "deb")
    # Staged, and then moved to the prefix that it was made for.
    make("install", f"DESTDIR={folder}/staged", f"PREFIX={folder}/prefix")
    Path(f"{folder}/staged{folder}/prefix").rename(folder / "prefix")
    make("install", f"DESTDIR={folder}/untouched")
    make("uninstall", f"DESTDIR={folder}/untouched")
    make("install", f"DESTDIR={folder}/edited")
    (folder / "edited" / CONFIG).write_text("mine")
    make("install", f"DESTDIR={folder}/edited")
    make("uninstall", f"DESTDIR={folder}/edited")
    shutil.rmtree(copy)
    return SimpleNamespace(**{path.name: path for path in folder.iterdir()})


@pytest.mark.parametrize("packaged", [False, True], ids=["install", "deb"])
def test_it_routes(made, packaged, monkeypatch):
    """src - r1 - r2 - dst"""
    prefix = made.deb / "usr" if packaged else made.prefix
    monkeypatch.setattr(tests.lab.router, "XPIMD", prefix / "sbin/xpimd")
    monkeypatch.setattr(tests.lab.router, "XPIMCTL", prefix / "bin/xpimctl")
    with Lab() as net:
        src, r1, r2, dst = net.host("src"), net.router("r1"), net.router("r2"), net.host("dst")
        net.link(src, r1, r2, dst)
        net.start()
        assert Path(f"/proc/{r1.process.pid}/exe").resolve() == prefix / "sbin/xpimd"
        stream = Stream(src.port)
        stream.assert_delivered(Viewer(dst.port, stream))


def test_uninstall_leaves_only_an_edited_configuration(made):
    assert files(made.untouched) == set()
    assert files(made.edited) == {CONFIG}
    assert (made.edited / CONFIG).read_text() == "mine"


def test_the_unit_is_valid_and_confined(made):
    unit = made.prefix / "lib/systemd/system/xpimd.service"
    environment = {**os.environ, "MANPATH": str(made.prefix / "share/man")}
    assert "xpimd" not in run("systemd-analyze", "verify", unit, env=environment)
    run("systemd-analyze", "security", "--offline=true", "--threshold=40", unit)


def test_the_package_is_complete(made):
    assert files(made.deb) >= {
        CONFIG, "lib/systemd/system/xpimd.service", "usr/share/man/man5/xpimd.yaml.5.gz",
        "usr/share/bash-completion/completions/xpimctl", "usr/share/doc/xpimd/copyright"}
    assert (made.deb / "DEBIAN/conffiles").read_text() == f"/{CONFIG}\n"
    control = (made.deb / "DEBIAN/control").read_text()
    assert all(f" {name} (>=" in control for name in ("libc6", "libbpf1", "libxdp1", "libjansson4"))
    run("md5sum", "--check", "DEBIAN/md5sums", cwd=made.deb)
