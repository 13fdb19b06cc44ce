"""Shared trees between xpimd routers, in both families."""

from tests.lab.stream import ASM_GROUPS, Stream, Viewer, assert_whole, settle
from tests.lab.wait import wait_equal, wait_until
from shapes import line, use_path, wait_on_path
from wire import Tap

RPS = ["192.0.2.9", "2001:db8::9"]


def start_with_rp(lab, rp, spt_switch):
    rp.add_addresses(*RPS)
    for router in lab.routers:
        router.config |= {"rp": RPS, "spt-switch": spt_switch}
    lab.start()


def wait_joined(router, interface):
    wait_equal(f"{router}'s (*,G) routes to {interface}",
               lambda: len(router.show("routes", source="*", out=[interface])), 2)


def test_a_shared_tree_needs_no_source_state(lab, path):
    """src - r1 (the RP) - r2 - r3 - dst"""
    src, r1, r2, r3, dst = line(lab, 3)
    use_path(lab, path, src)
    start_with_rp(lab, r1, "never")
    stream = Stream(src.port, ASM_GROUPS)
    viewer = Viewer(dst.port, stream, any_source=True)
    wait_joined(r1, "to-r2")
    assert_whole(stream.send(20), viewer)
    wait_on_path(lab, path, stream)
    assert_whole(stream.send(50), viewer)
    for router in (r2, r3):
        assert router.column("routes", "source") == {"*"}
        assert router.counter("event_sent") == 0

    viewer.block(stream)
    Tap(r1.to(r2)).wait_silent(stream)
    viewer.leave()
    wait_equal("r1's (*,G) routes", lambda: r1.show("routes", source="*"), [])


def test_the_switch_to_the_source_tree(lab):
    """src - LAN - rp and direct - last - dst. The way to the source is through direct."""
    src, dst = lab.host("src"), lab.host("dst")
    rp, direct, last = map(lab.router, ("rp", "direct", "last"))
    lab.lan("first", src, rp, direct)
    lab.link(rp, last, dst)
    lab.link(direct, last)
    start_with_rp(lab, rp, "immediate")
    last.to(direct).route(src.port, via=direct.to(last))
    stream = Stream(src.port, ASM_GROUPS)
    viewer = Viewer(dst.port, stream, any_source=True)
    wait_joined(rp, "to-last")

    with stream.running() as numbers:
        wait_equal("the sources pruned off the shared tree",
                   lambda: len(rp.show("routes", rpt_prunes=["to-last"], out=[])), 2)
    settle(numbers, viewer)
    # The input can change between the two copies of one datagram, and so take both or neither.
    for group in ASM_GROUPS:
        tally = viewer.tally(numbers, [group])
        assert tally.lost + tally.duplicated <= 1, tally
    assert last.column("routes", "in", tree="source") == {"to-direct"}
    assert not Tap(rp.to(last)).sample(stream)
    assert_whole(stream.send(50), viewer)


def test_a_shared_tree_assert_on_a_lan(lab):
    """src - rp - up1 and up2 - LAN - down - a, with b on the LAN. down joins up1; up2 is the DR."""
    src, a, b = map(lab.host, ("src", "a", "b"))
    rp, down, up1, up2 = map(lab.router, ("rp", "down", "up1", "up2"))
    lab.link(src, rp, up1)
    lab.link(rp, up2)
    lan = lab.lan("lan", up1, up2, down, b)
    lab.link(down, a)
    start_with_rp(lab, rp, "never")
    stream = Stream(src.port, ASM_GROUPS)
    viewers = [Viewer(host.port, stream, any_source=True) for host in (a, b)]
    for router in (up1, up2):
        wait_joined(router, "to-lan")

    # With equal metrics the higher address wins.
    tap = Tap(b.port)
    wait_until("the Assert", lambda: tap.sample(stream) and down.show("routes", source="*"),
               lambda rows: rows and all(row["assert_lost"] == ["to-lan"] for row in rows))
    wait_equal("the forwarders", lambda: [packet.src for packet in tap.sample(stream)],
               [up2.to(lan).mac] * 4)
    assert len(up2.show("routes", source="*", assert_won=["to-lan"])) == 2
    stream.assert_delivered(*viewers)
    Tap(rp.to(up1)).wait_silent(stream)
