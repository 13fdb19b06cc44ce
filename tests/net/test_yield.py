"""A DR whose daemon is away gives way to its successor, and takes the LAN back on its return.

    src - top - left  - LAN - dst
              - right -

Right is the DR, and would win an Assert.
"""

import signal

import pytest

from tests.lab.node import FAMILIES
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole, settle
from tests.lab.wait import SLOWDOWN, wait_equal, wait_until
from shapes import use_path

GAP_S = 0.01


def build(lab, path, shared_tree):
    src, dst = lab.host("src"), lab.host("dst")
    top, left, right = map(lab.router, ("top", "left", "right"))
    lab.link(src, top, left)
    lab.link(top, right)
    lan = lab.lan("lan", left, right, dst)
    use_path(lab, path, src)
    for port in ("to-left", "to-right") if path == "xdp" else ():
        lan.run("ethtool", "--offload", port, "gro", "on")
    for router in (left, right):
        router.configure("to-lan", {"bfd": True})
    for router in lab.routers if shared_tree else ():
        router.config.update({"rp": [top.to(src).address(family) for family in FAMILIES],
                              "spt-switch": "never"})
    lab.start()
    stream = Stream(src.port, ASM_GROUPS if shared_tree else SSM_GROUPS)
    viewer = Viewer(dst.port, stream, any_source=shared_tree)
    stream.wait_flowing(viewer)
    wait_equal("the BFD sessions", lambda: len(left.show("bfd", state="up", detection_time=0.9)), 2)
    wait_until(f"{path} to carry the stream",
               lambda: stream.send() and right.counter(f"forwarded_{path}"))
    return left, right, stream, viewer


def assert_brief_duplicates(numbers, viewer):
    """None is lost, and in each group the doubled ones are at most a second's worth."""
    settle(numbers, viewer)
    for group in viewer.stream.groups:
        tally = viewer.tally(numbers, [group])
        assert tally.lost == 0 and tally.duplicated <= SLOWDOWN / GAP_S, group


@pytest.mark.parametrize("path, shared_tree, frozen", [("xdp", False, False), ("tc", True, True)],
                         ids=["killed-xdp-channel", "frozen-tc-shared_tree"])
def test_duplicates_end_within_a_second(lab, path, shared_tree, frozen):
    left, right, stream, viewer = build(lab, path, shared_tree)

    with stream.running(GAP_S) as numbers:
        if frozen:
            right.send_signal(signal.SIGSTOP)
        else:
            right.stop(signal.SIGKILL)
        wait_equal("the flows that right yields", lambda: len(right.pinned("dump", "yields")), 2)
    assert_brief_duplicates(numbers, viewer)
    assert_whole(stream.send(50), viewer)

    with stream.running(GAP_S) as numbers:
        if frozen:
            right.send_signal(signal.SIGCONT)
        else:
            right.start()
        wait_until("left to stop forwarding",
                   lambda: not any(route["out"] for route in left.show("routes")))
    assert_brief_duplicates(numbers, viewer)
    assert_whole(stream.send(50), viewer)
    assert right.counter("yielded", "to-lan") >= 100
    assert right.pinned("dump", "yields") == []
