"""XDP programs that the kernel will not detach, and links that libbpf cannot list."""

import ctypes
import json
import os
import signal
import subprocess
from contextlib import contextmanager

from shapes import fork, line, use_path, wait_on_path
from test_altnames import add_bystander
from wire import Tap

from tests.lab.router import XPIMD
from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import DEADLINE_S, wait_equal

BPF_XDP = 37
REASON = "Can't replace active BPF XDP link"
REFUSAL = f"to-src: cannot remove the XDP program: {REASON}"
WITHOUT_SYS_ADMIN = ("setpriv", "--bounding-set", "-sys_admin")


def detach(router, *wrapper):
    with router.entered():
        return subprocess.run([*wrapper, XPIMD, "--detach", "--pin-dir", router.pin_dir],
                              capture_output=True, text=True, check=False, timeout=DEADLINE_S,
                              env={**os.environ, **router.environment})


def xdp_program(router, interface):
    """The ID of what the driver runs, or None."""
    (link,) = json.loads(router.run("ip", "-json", "link", "show", interface))
    return link["xdp"]["prog"]["id"] if "xdp" in link else None


@contextmanager
def refusing_to_detach(router, port):
    """Attaches the port's program through a BPF link, which no netlink request may undo. Afterwards
    the program is attached as before."""
    libbpf = ctypes.CDLL("libbpf.so.1")
    native = 4
    program = libbpf.bpf_prog_get_fd_by_id(xdp_program(router, port.name))
    ifindex = port.ifindex
    with router.entered():
        assert libbpf.bpf_xdp_detach(ifindex, native, None) == 0
        link = libbpf.bpf_link_create(program, ifindex, BPF_XDP, None)
    assert link >= 0
    try:
        yield
        assert libbpf.bpf_link_detach(link) == 0
        with router.entered():
            assert libbpf.bpf_xdp_attach(ifindex, program, native, None) == 0
    finally:
        os.close(link)
        os.close(program)


def start_on_xdp(lab, src, dst):
    use_path(lab, "xdp", src)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    wait_on_path(lab, "xdp", stream)
    return stream, viewer


def assert_refused(router):
    refused = detach(router, *WITHOUT_SYS_ADMIN)
    assert refused.returncode == 1 and REFUSAL in refused.stderr


def assert_detach_finishes(router):
    assert xdp_program(router, "to-src")
    finished = detach(router, *WITHOUT_SYS_ADMIN)
    assert (finished.returncode, finished.stderr) == (0, "")
    assert not xdp_program(router, "to-src")
    assert not router.pin_dir.exists()


def test_detach_fails_while_a_program_stays_but_ends_the_forwarding(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    stream, viewer = start_on_xdp(lab, src, dst)
    r1.stop(signal.SIGTERM)
    with refusing_to_detach(r1, r1.to(src)):
        stream.assert_delivered(viewer)
        assert_refused(r1)
        Tap(dst.port).wait_silent(stream)
        assert not xdp_program(r1, "to-dst")
        assert "ALLMULTI" not in r1.run("ip", "link")
        assert_refused(r1)
    assert_detach_finishes(r1)


def test_a_program_that_stays_on_a_link_that_is_no_longer_routed_forwards_nothing(lab):
    """src - r1 - a, and r1 - b. The next agent's maps know nothing of to-src."""
    src, r1, a, _ = fork(lab)
    stream, viewer = start_on_xdp(lab, src, a)
    r1.stop(signal.SIGTERM)
    with refusing_to_detach(r1, r1.to(src)):
        stream.assert_delivered(viewer)
        r1.config["interfaces"] = [{"name": "to-a"}, {"name": "to-b"}]
        r1.start()
        assert REFUSAL in r1.log(1000)
        Tap(a.port).wait_silent(stream)
        r1.stop()
        assert_refused(r1)
    assert_detach_finishes(r1)


def test_detach_finds_the_program_that_a_stopping_agent_could_not_remove(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    stream, _ = start_on_xdp(lab, src, dst)
    r1.send_signal(signal.SIGSTOP)  # or it might find the hook empty, and fill it
    with refusing_to_detach(r1, r1.to(src)):
        r1.stop()
        assert REASON in r1.log()
        Tap(dst.port).wait_silent(stream)
    assert_detach_finishes(r1)


def test_detach_finds_the_program_of_a_link_that_came_between_two_agents(lab):
    """src - r1 - dst, and a link that r1 first sees after a restart."""
    src, r1, dst = line(lab, 1)
    start_on_xdp(lab, src, dst)
    r1.stop(signal.SIGTERM)
    r1.ip("link add to-new up type veth peer name far", "link set far up")
    wait_equal("its carrier", lambda: "state UP" in r1.run("ip", "link", "show", "to-new"), True)
    r1.start()
    assert xdp_program(r1, "to-new")
    r1.stop(signal.SIGTERM)
    assert_detach_finishes(r1)
    assert not xdp_program(r1, "to-new")


def test_altnames_on_an_unrelated_link_hide_no_xdp_program(lab):
    """src - r1 - dst. Without pins, an agent and --detach have to look at every link."""
    src, r1, dst = line(lab, 1)
    add_bystander(r1)
    r1.pin_dir = lab.folder / "plain"
    stream, viewer = start_on_xdp(lab, src, dst)
    old = xdp_program(r1, "to-src")
    r1.stop(signal.SIGKILL)
    r1.start()
    assert xdp_program(r1, "to-src") not in (None, old)
    r1.ip("link set to-src xdp off")
    wait_equal("the losses", lambda: r1.counter("hook_lost", "to-src"), 1)
    stream.wait_flowing(viewer)
    wait_on_path(lab, "xdp", stream)
    assert_whole(stream.send(20), viewer)
    r1.stop(signal.SIGKILL)
    assert detach(r1).returncode == 0
    assert not xdp_program(r1, "to-src") and not xdp_program(r1, "to-dst")
    Tap(dst.port).wait_silent(stream)
