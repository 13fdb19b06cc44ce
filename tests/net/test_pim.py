"""Trees between xpimd routers."""

import signal

from tests.lab.node import FAMILIES
from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from shapes import diamond, line, many_groups
from wire import Tap


def test_reroute_in_a_diamond(lab):
    """src - top - left or right - bottom - dst"""
    src, top, left, right, bottom, dst = diamond(lab)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)
    assert not Tap(top.to(right)).sample(stream)

    with stream.running() as numbers:
        bottom.to(right).route(src.port, via=right.to(bottom))
        wait_equal("the way in", lambda: bottom.column("routes", "in"), {"to-right"})
    assert viewer.tally(numbers).duplicated == 0
    Tap(top.to(left)).wait_silent(stream)
    stream.assert_delivered(viewer)

    # The kernel drops IPv4 routes with their link, and does not say so.
    bottom.ip(*(f"route add {src.port.prefix(family)} metric 2000 dev to-left "
                f"via {left.to(bottom).link_address(family)}" for family in FAMILIES))
    bottom.ip("link set to-right down")
    stream.assert_delivered(viewer)
    Tap(top.to(right)).wait_silent(stream)


def test_assert_on_a_lan(lab):
    """src - LAN - up1 and up2 - LAN - down1 - a, and down2 - b. Each down joins its own up."""
    src, a, b = map(lab.host, ("src", "a", "b"))
    up1, up2, down1, down2 = map(lab.router, ("up1", "up2", "down1", "down2"))
    lab.lan("first", src, up1, up2)
    watcher = lab.host("watcher")
    shared = lab.lan("shared", up1, up2, down1, down2, watcher)
    lab.link(down1, a)
    lab.link(down2, b)
    lab.start()
    down2.to(shared).route(src.port, via=up2.to(shared))
    stream = Stream(src.port)
    viewers, tap = [Viewer(host.port, stream) for host in (a, b)], Tap(watcher.port)
    for router in (up1, up2):
        wait_until(f"{router} to be joined",
                   lambda: len(router.show("routes", out=["to-shared"])) == 2)

    # With equal metrics the higher address wins.
    wait_equal("the forwarders", lambda: [packet.src for packet in tap.sample(stream)],
               [up2.to(shared).mac] * 4)
    wait_until("the loser to stop", lambda: not up1.show("routes", out=["to-shared"]))
    stream.assert_delivered(*viewers, count=200)
    assert up2.counter("assert_sent") >= 2

    up2.stop()
    stream.assert_delivered(viewers[0])


def test_a_prune_on_a_lan_is_overridden(lab):
    """src - up - LAN - down1 - a, and down2 - b"""
    src, a, b = map(lab.host, ("src", "a", "b"))
    up, down1, down2 = map(lab.router, ("up", "down1", "down2"))
    lab.link(src, up)
    lan = lab.lan("lan", up, down1, down2)
    lab.link(down1, a)
    lab.link(down2, b)
    for router in lab.routers:
        router.defaults["propagation-delay"] = "800ms"
    lab.start()
    stream, marker = Stream(src.port), Stream(src.port, many_groups(2))
    staying, leaving = Viewer(b.port, stream), Viewer(a.port, stream)
    marker_viewer = Viewer(a.port, marker)
    stream.wait_flowing(staying, leaving)
    marker.wait_flowing(marker_viewer)

    # Nobody overrides the marker's prune, so it shows when the other would have taken effect.
    with stream.running() as numbers:
        leaving.leave()
        marker_viewer.leave()
        Tap(up.to(lan)).wait_silent(marker)
    assert_whole(numbers, staying)


def test_the_dr_serves_a_lan_and_hands_over(lab):
    """src - LAN - r1 and r2 - LAN - dst. r1 has the lower address but the higher priority."""
    src, dst, r1, r2 = lab.host("src"), lab.host("dst"), lab.router("r1"), lab.router("r2")
    lab.lan("first", src, r1, r2)
    last = lab.lan("last", r1, r2, dst)
    r1.defaults["dr-priority"] = 10
    lab.start()
    stream = Stream(src.port)
    viewer, tap = Viewer(dst.port, stream), Tap(dst.port)
    stream.assert_delivered(viewer)
    assert {packet.src for packet in tap.datagrams(stream)} == {r1.to(last).mac}

    r1.stop()
    stream.assert_delivered(viewer)


def test_a_restarted_upstream_is_joined_again(lab):
    """src - r1 - r2 - dst. Only its new Generation ID tells r2 that r1 has forgotten all."""
    src, r1, _, dst = line(lab, 2)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)

    r1.stop(signal.SIGKILL)
    r1.start()
    wait_until("r1 to be joined", lambda: len(r1.show("routes", out=["to-r2"])) == 2)
    stream.assert_delivered(viewer)


def test_2000_joins_across_a_transit_router(lab):
    """src - r1 - r2 - r3 - dst"""
    src, r1, r2, _, dst = line(lab, 3)
    lab.start()
    stream = Stream(src.port, many_groups(2000))
    viewer = Viewer(dst.port, stream)
    wait_equal("r1's joined routes", lambda: len(r1.show("routes", out=["to-r2"])), 2000)
    stream.assert_delivered(viewer, count=3)

    viewer.leave()
    wait_equal("r1's joined routes", lambda: len(r1.show("routes", out=["to-r2"])), 0)
    assert r2.counter("pim_rate_limited") == r2.counter("send_failed") == 0
