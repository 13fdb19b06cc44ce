"""The two programs as an operator meets them."""

import re
import signal
import subprocess
from pathlib import Path

import pytest

from tests.lab.namespace import run
from tests.lab.router import XPIMCTL, XPIMD
from tests.lab.stream import Stream, Viewer
from peer import packed
from shapes import line, use_path, wait_on_path
from wire import Tap

TABLES = ("status", "interfaces", "neighbors", "groups", "routes", "counters")
CONFIG = "# Büro\ninterfaces:\n  - name: eth0\n    {key}: {value}\n"


def attempt(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_the_example_configuration_is_valid():
    done = attempt(XPIMD, "--check", "-c", Path(__file__).parents[2] / "deploy/xpimd.yaml")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("encoding, newline", [
    ("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n")],
    ids=["utf-8", "bom", "utf-16", "cp1252"])
def test_check_names_the_place_and_the_nearest_word(tmp_path, encoding, newline):
    file = tmp_path / "xpimd.yaml"

    def check(key, value):
        file.write_text(CONFIG.format(key=key, value=value), encoding=encoding, newline=newline)
        done = attempt(XPIMD, "--check", "-c", file)
        assert (done.returncode == 0) == (done.stderr == "")
        return done.stderr

    assert check("pim", "passive") == ""
    assert re.match(rf"{file}:4:5: .*membrship.*membership", check("membrship", "true"))
    assert re.match(rf"{file}:4:10: .*pasive.*passive", check("pim", "pasive"))


def test_missing_privileges_are_named_with_the_remedy(lab):
    _, r1, _ = line(lab, 1)
    with r1.entered():
        done = attempt("setpriv", "--bounding-set=-all", "--inh-caps=-all", XPIMD,
                       "-s", r1.socket_path, "--pin-dir", r1.pin_dir, "to-src")
    assert done.returncode == 1
    assert "CAP_BPF" in done.stderr and "CAP_NET_ADMIN" in done.stderr
    assert "root" in done.stderr


def test_xpimctl_names_the_socket_that_nobody_answers(tmp_path):
    done = attempt(XPIMCTL, "-s", tmp_path / "absent.sock", "show", "status")
    assert done.returncode != 0
    assert "absent.sock" in done.stderr


def test_interface_names_are_enough(lab):
    """src - r1 - dst, with no configuration file."""
    src, r1, dst = line(lab, 1)
    lab.add_routes()
    r1.start("to-src", "to-dst")
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))
    shown = run("ip", "netns", "exec", r1.netns, XPIMCTL, "-s", r1.socket_path, "show", "routes")
    assert all(group in shown for group in stream.groups)


def test_tables_and_pinned_maps_read_as_named_fields(lab):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    lab.start()
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))

    for table in TABLES:
        rows = r2.show(table)
        assert rows and r2.ctl("show", table).strip(), table
        for key, value in (item for row in rows for item in row.items()):
            assert re.fullmatch("[a-z0-9_]+", key) and not isinstance(value, dict), (table, key)

    for name, group in zip(("routes4", "routes6"), stream.groups):
        (dumped,) = r2.pinned("dump", name)
        entry = dumped["formatted"]
        assert entry["key"] == {"source": list(packed(stream.source(group))),
                                "group": list(packed(group))}
        assert entry["value"]["path"]["in"] == r2.to(r1).ifindex


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "stopped"])
def test_detach_leaves_nothing(lab, path, ending):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    use_path(lab, path, src)
    lab.start()
    stream = Stream(src.port)
    stream.wait_flowing(Viewer(dst.port, stream))
    wait_on_path(lab, path, stream)
    assert any(r1.pin_dir.iterdir())

    r1.stop(ending)
    run("ip", "netns", "exec", r1.netns, XPIMD, "--detach", "--pin-dir", r1.pin_dir)
    assert not r1.pin_dir.exists()
    Tap(dst.port).wait_silent(stream)
    assert "prog/xdp" not in r1.run("ip", "link")
    assert set(re.findall(r"allmulti (\d+)", r1.run("ip", "-details", "link"))) <= {"0"}
