"""Pins that are removed under a running daemon."""

import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

from flowing import flowing_line, flowing_through_relay
from tests.lab.namespace import run
from tests.lab.stream import Viewer, assert_whole
from tests.lab.wait import DEADLINE_S, wait_equal, wait_until
from shapes import line, wait_on_path


def pins_of(router):
    """Claims on all-multicast are directories, not pins."""
    return {path.relative_to(router.pin_dir) for path in router.pin_dir.rglob("*")
            if not path.is_dir()}


def pin_problem(router):
    return router.show("status")[0]["pin_problem"]


@contextmanager
def frozen(router):
    """Keeps the daemon from putting back one pin while the next is being removed."""
    router.send_signal(signal.SIGSTOP)
    status = Path(f"/proc/{router.process.pid}/status")
    wait_until("the daemon to stop", lambda: "(stopped)" in status.read_text())
    try:
        yield
    finally:
        router.send_signal(signal.SIGCONT)


def test_removed_pins_are_put_back(lab, path):
    """src - r1 - dst"""
    r1, stream, viewer = flowing_line(lab, path)
    pins = pins_of(r1)
    one_of_each_folder = {pin.parent: pin for pin in sorted(pins)}.values()
    with stream.running() as numbers:
        for losses, pin in enumerate([*one_of_each_folder, None], 1):
            with frozen(r1):
                if pin:
                    (r1.pin_dir / pin).unlink()
                else:
                    shutil.rmtree(r1.pin_dir)
            wait_equal("the losses", lambda: r1.counter("pins_lost"), losses)
            assert pins_of(r1) == pins and not pin_problem(r1)
        with pytest.raises(RuntimeError, match="another xpimd is running"):
            r1.run(r1.program, "--detach", "--pin-dir", r1.pin_dir)
        r1.stop(signal.SIGKILL)
        r1.start()
    assert_whole(numbers, viewer)
    assert "have been put back" in r1.log(10_000)


def test_pins_are_checked_before_handing_over(lab):
    """src - r1 - dst"""
    r1, stream, viewer = flowing_line(lab)
    with stream.running() as numbers:
        with frozen(r1):
            shutil.rmtree(r1.pin_dir)
            r1.send_signal(signal.SIGTERM)
        process, r1.process = r1.process, None
        assert process.wait(DEADLINE_S) == 0
        r1.start()
    assert_whole(numbers, viewer)
    r1.stop()
    assert "ALLMULTI" not in r1.run("ip", "link")


def test_a_new_pin_directory_leaves_no_relay_behind(lab):
    """src - r1 - h1 ... h5, of which h1 takes no XDP frames."""
    r1, stream, viewers = flowing_through_relay(lab)

    def relay_ends():
        return r1.run("ip", "-brief", "link").count("@xpimd-")

    wait_equal("the relay's ends", relay_ends, 2)
    with stream.running() as numbers:
        with frozen(r1):
            shutil.rmtree(r1.pin_dir)
        wait_equal("the losses", lambda: r1.counter("pins_lost"), 1)
        wait_equal("the relay's ends", relay_ends, 2)
    assert_whole(numbers, *viewers)
    wait_on_path(lab, "xdp", stream)

    # Nor does a crash before the loss is noticed.
    r1.stop(signal.SIGKILL)
    shutil.rmtree(r1.pin_dir)
    r1.start()
    r1.stop()
    assert relay_ends() == 0


@contextmanager
def without_bpffs(lab, router):
    """The daemon has mounts of its own. Afterwards it has a new, empty bpffs."""
    inside = ("nsenter", "--mount", "--target", str(router.process.pid))
    run(*inside, "umount", "--lazy", lab.folder / "bpffs")
    wait_until("the problem", lambda: pin_problem(router))
    yield
    if router.process:
        run(*inside, "mount", "--types", "bpf", "bpf", lab.folder / "bpffs")


def test_an_unmounted_bpffs_is_reported_until_there_is_another(lab):
    """src - r1 - dst, and a link to late that is made meanwhile."""
    r1, stream, viewer = flowing_line(lab)
    with without_bpffs(lab, r1):
        assert "no longer on a bpffs" in r1.ctl("show", "summary")
        late = lab.host("late")
        lab.link(r1, late)
        stream.assert_delivered(viewer, Viewer(late.port, stream))
    wait_equal("the problem", lambda: pin_problem(r1), None)
    assert r1.counter("pins_lost") == 1


def test_without_pins_sigterm_says_goodbye(lab):
    """src - r1 - r2 - dst"""
    _, r1, r2, _ = line(lab, 2)
    lab.start()
    with without_bpffs(lab, r1):
        r1.stop(signal.SIGTERM)
    wait_equal("r2's neighbours", lambda: r2.show("neighbors"), [])
