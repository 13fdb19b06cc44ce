"""The data plane on each supported kernel: its verifier, its hooks and libxdp's dispatcher."""

import json
import signal
from pathlib import Path

import pytest

from tests.lab.namespace import KERNEL
from tests.lab.process import open_files
from tests.lab.router import BUILD, KERNEL_TELLS_XDP_OUTPUTS
from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal
from shapes import line, use_path, wait_on_path
from test_altnames import add_bystander
from test_xdp_hook import detach, xdp_program
from wire import Tap

pytestmark = pytest.mark.kernels("6.1", "6.12")

OTHER_PROGRAM = "xdpfilt_alw_udp"
PROGRAM_TYPE_EXT = "28"
OTHER_VERSION = "another XDP program is attached, in a dispatcher of version 99"

needs_btf = pytest.mark.skipif(not Path("/sys/kernel/btf/vmlinux").exists(),
                               reason="the dispatcher needs a kernel with BTF")


def assert_carried(lab, path, stream, viewer):
    """Each router forwards 100 numbers in both families on the path, and each arrives once."""
    def forwarded():
        return [router.counter(f"forwarded_{path}") for router in lab.routers]

    stream.wait_flowing(viewer)
    wait_on_path(lab, path, stream)
    before = forwarded()
    assert_whole(stream.send(100), viewer)
    assert forwarded() == [count + 200 for count in before]


def extensions_held_by(router):
    """The IDs of the dispatcher's kind of program that the daemon has open."""
    return {fields["prog_id"] for fields in open_files(router.process.pid)
            if fields.get("prog_type") == PROGRAM_TYPE_EXT}


def preloading(router, library):
    """The router's environment with one more of the tests' libraries."""
    others = router.environment.get("LD_PRELOAD", "")
    return {**router.environment, "LD_PRELOAD": f"{others} {BUILD}/tests/{library}.so"}


def runs_a_fragments_program(router, interface):
    """A veth takes no other kind while its peer has a jumbo MTU."""
    pin = router.pin_dir.parent / "probed"
    router.run("bpftool", "prog", "pin", "id", str(xdp_program(router, interface)), pin)
    router.ip("link add probe type veth peer name probe-peer mtu 9000")
    try:
        router.ip(f"link set probe xdpdrv pinned {pin}")
        return True
    except RuntimeError as error:
        assert "MTU is too large" in str(error)
        return False
    finally:
        router.ip("link delete probe")
        pin.unlink()


def use_dispatcher(lab, monkeypatch, sender):
    """`ip netns exec` hides /sys/fs/bpf from the lab's daemons."""
    use_path(lab, "xdp", sender)
    monkeypatch.setenv("LIBXDP_BPFFS", str(lab.folder / "bpffs"))


def load_other_program(lab, router):
    (other,) = Path("/usr/lib").glob(f"*/bpf/{OTHER_PROGRAM}.o")
    router.run("xdp-loader", "load", "--pin-path", lab.folder / "bpffs/other", "to-src", other)


def programs(router, interface):
    """What the driver runs, and what is linked into that. libxdp is not asked."""
    def bpftool(kind):
        return json.loads(router.run("bpftool", "--json", "--bpffs", kind))

    outer = xdp_program(router, interface)
    if not outer:
        return []
    slots = sorted((path, link["prog_id"]) for link in bpftool("link")
                   for path in link.get("pinned", []) if f"-{outer}/prog" in path)
    names = {program["id"]: program.get("name") for program in bpftool("prog")}
    return [names[outer], *(names[inner] for _, inner in slots)]


def pinned_dispatchers(lab):
    return len(list(lab.folder.glob("bpffs/xdp/dispatch-*")))


def test_both_families_cross_two_routers(lab, path):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    use_path(lab, path, src)
    lab.start()
    stream = Stream(src.port)
    assert_carried(lab, path, stream, Viewer(dst.port, stream))

    def has_clsact_filter():
        return "xpimd_tc" in r1.run("tc", "filter", "show", "dev", "to-src", "ingress")

    assert has_clsact_filter() == (KERNEL < (6, 6))
    r1.stop()
    assert not has_clsact_filter()


@pytest.mark.kernels("6.1")
@pytest.mark.parametrize("dispatcher", [False, True], ids=["alone", "dispatcher"])
def test_an_upgrade_loses_nothing(lab, monkeypatch, dispatcher):
    """src - r1 - dst, with clsact filters and XDP. The old program is not xdp.frags."""
    src, r1, dst = line(lab, 1)
    use_path(lab, "xdp", src)
    if dispatcher:
        monkeypatch.setenv("LIBXDP_BPFFS", str(lab.folder / "bpffs"))
    new_environment = r1.environment
    r1.environment = preloading(r1, "without_fragments")
    lab.start()
    assert not runs_a_fragments_program(r1, "to-src")
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    assert_carried(lab, "xdp", stream, viewer)
    r1.program = BUILD / "other-layout/xpimd"
    r1.environment = new_environment
    with stream.running(gap_s=0.02) as numbers:
        r1.stop(signal.SIGKILL)
        r1.start()
    assert_whole(numbers, viewer)
    assert ("xdp_dispatcher" in r1.run("ip", "-details", "link", "show", "to-src")) == dispatcher
    assert runs_a_fragments_program(r1, "to-src")
    assert_carried(lab, "xdp", stream, viewer)

    r1.stop(signal.SIGTERM)
    monkeypatch.delenv("LIBXDP_BPFFS", raising=False)  # which hides the dispatcher's pins
    assert detach(r1).returncode == 0
    assert not xdp_program(r1, "to-src")


@pytest.mark.kernels("6.1")
def test_xdp_leaves_a_veth_to_tc_where_the_kernel_does_not_vouch_for_it(lab):
    """src - r1 - dst, where XDP frames for dst would vanish."""
    src, r1, dst = line(lab, 1)
    r1.defaults["dataplane"] = "xdp"
    lab.start()
    assert "xpimd_xdp" in r1.run("ip", "-details", "link", "show", "to-src")
    stream = Stream(src.port)
    assert_carried(lab, "tc", stream, Viewer(dst.port, stream))


@needs_btf
def test_the_dispatcher_shares_the_hook(lab, monkeypatch):
    """src - r1 - dst, with another XDP program on r1's input, and a link of many names."""
    src, r1, dst = line(lab, 1)
    use_dispatcher(lab, monkeypatch, src)
    load_other_program(lab, r1)
    add_bystander(r1, 280)
    lab.start()
    r1.stop(signal.SIGKILL)
    r1.start()
    assert programs(r1, "to-src") == ["xdp_dispatcher", OTHER_PROGRAM, "xpimd_xdp"]
    assert programs(r1, "to-dst") == ["xdp_dispatcher", "xpimd_xdp"]
    stream = Stream(src.port)
    assert_carried(lab, "xdp", stream, Viewer(dst.port, stream))

    assert len(extensions_held_by(r1)) == 1  # not the other program, nor its predecessor's

    if KERNEL_TELLS_XDP_OUTPUTS:  # else veths pass for hardware, whose program lingers for a minute
        r1.ip("link add to-gone up type veth peer name far", "link set far up")
        wait_equal("the dispatchers", lambda: pinned_dispatchers(lab), 3)
        r1.ip("link delete to-gone")
        wait_equal("the dispatchers", lambda: pinned_dispatchers(lab), 2)
    r1.ip("link set to-dst xdpdrv off")
    wait_equal("the lost hook", lambda: r1.counter("hook_lost", "to-dst"), 1)
    assert pinned_dispatchers(lab) == 2

    r1.stop()
    assert programs(r1, "to-src") == ["xdp_dispatcher", OTHER_PROGRAM]
    assert programs(r1, "to-dst") == []


@needs_btf
def test_a_restart_into_tc_leaves_the_dispatcher(lab, monkeypatch):
    """src - r1 - dst. The new daemon keeps no CAP_SYS_ADMIN, which leaving needs."""
    src, r1, dst = line(lab, 1)
    use_dispatcher(lab, monkeypatch, src)
    load_other_program(lab, r1)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    assert_carried(lab, "xdp", stream, viewer)
    r1.defaults["dataplane"] = "tc"
    with stream.running(gap_s=0.05) as numbers:
        r1.stop(signal.SIGTERM)
        r1.start()
    assert_whole(numbers, viewer)
    assert programs(r1, "to-src") == ["xdp_dispatcher", OTHER_PROGRAM]
    assert programs(r1, "to-dst") == []


@needs_btf
def test_dispatchers_of_another_version(lab, monkeypatch):
    """src - r1 - dst. Ours is alone in to-dst's dispatcher, and shares to-src's."""
    src, r1, dst = line(lab, 1)
    use_dispatcher(lab, monkeypatch, src)
    dst.port.finish_checksums()
    load_other_program(lab, r1)
    usual, later = r1.environment, preloading(r1, "later_dispatcher")
    r1.environment = later
    lab.start()
    shared, alone = Stream(src.port), Stream(dst.port)
    viewers = Viewer(dst.port, shared), Viewer(src.port, alone)
    assert_carried(lab, "xdp", shared, viewers[0])
    assert_carried(lab, "xdp", alone, viewers[1])

    r1.environment = usual
    with shared.running(gap_s=0.05) as numbers, alone.running(gap_s=0.05) as other_numbers:
        r1.stop(signal.SIGTERM)
        r1.start()
    assert_whole(numbers, viewers[0])
    assert_whole(other_numbers, viewers[1])
    assert programs(r1, "to-dst") == ["xdp_dispatcher", "xpimd_xdp"]
    assert programs(r1, "to-src") == ["xdp_dispatcher", OTHER_PROGRAM, "xpimd_idle"]
    assert pinned_dispatchers(lab) == 2
    assert OTHER_VERSION in r1.ctl("--json", "show", "interfaces")
    # Before Linux 6.3, only a link that runs our program is an XDP output.
    assert_carried(lab, "xdp" if KERNEL_TELLS_XDP_OUTPUTS else "tc", alone, viewers[1])
    assert_carried(lab, "tc", shared, viewers[0])

    r1.stop()
    r1.environment = later
    r1.start()
    r1.stop(signal.SIGTERM)
    r1.environment = usual
    refused = detach(r1)
    assert refused.returncode == 1
    assert f"to-src: cannot remove the XDP program: {OTHER_VERSION}" in refused.stderr
    assert programs(r1, "to-dst") == []
    assert OTHER_PROGRAM in programs(r1, "to-src")
    Tap(dst.port).wait_silent(shared)
    r1.ip("link set to-src xdpdrv off")
    assert detach(r1).returncode == 0
    assert not r1.pin_dir.exists()
