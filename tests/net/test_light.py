"""PIM Light (RFC 9739): links without Hellos, and failing over when BFD finds one dead."""

import pytest

from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal, wait_until
from peer import Peer, assertion, hello, join_prune, pfm
from shapes import fork, line
from wire import Tap


def make_light(*ports, **settings):
    for port in ports:
        port.node.configure(port.name, {"pim": "light", "membership": False, **settings})


def start(lab):
    """Lab.start would wait for neighbours."""
    lab.add_routes()
    lab.start_daemons()


def test_a_stream_crosses_a_link_without_hellos(lab):
    """src - r1 - Light - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    make_light(r1.to(r2), r2.to(r1))
    taps = Tap(r1.to(r2)), Tap(r2.to(r1))
    start(lab)
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)
    viewer.leave()
    wait_until("the Prunes", lambda: not r1.show("routes", out=["to-r2"]))

    def pim_types(tap):
        """The first byte behind each IP header whose protocol is PIM."""
        return {(data[12], data[34 if data[12] == 0x08 else 54]) for data in tap.frames()
                if data[23 if data[12] == 0x08 else 20] == 103}

    assert pim_types(taps[0]) | pim_types(taps[1]) == {(0x08, 0x23), (0x86, 0x23)}
    assert not r1.show("neighbors") and not r2.show("neighbors")
    taps[0].wait_silent(stream)


def test_a_stranger_may_only_join_and_only_on_a_light_link(lab):
    """src - r1 - Light - a, and r1 - b. Both play routers that send no Hello first."""
    src, r1, a, b = fork(lab)
    stream = Stream(src.port)
    make_light(r1.to(a), allow=["232.1.0.0/16", "ff3e::8000:0/112"])
    r1.defaults["membership"] = False
    start(lab)
    viewer = Viewer(a.port, stream)
    for group, denied in zip(stream.groups, ("232.2.1.1", "ff3e::8001:1")):
        family, source = family_of(group), stream.source(group)
        for host in (b, a):
            peer, upstream = Peer(host.port, family), r1.to(host).link_address(family)
            peer.send(join_prune(upstream, source, [denied, group]))
        for message in (hello(), assertion(source, group, 0, 0), pfm(source)):
            peer.send(message)

    wait_equal("drops in BPF", lambda: r1.counter("pim_not_allowed", "to-a"), 6)
    wait_equal("Joins from strangers", lambda: r1.counter("pim_not_neighbor", "to-b"), 2)
    stream.assert_delivered(viewer)
    assert r1.counter("join_denied", "to-a") == 2
    assert r1.counter("pim_not_light") == 0
    assert [route["out"] for route in r1.show("routes")] == [["to-a"]] * 2
    assert not Tap(b.port).sample(stream)


def test_only_the_dr_of_redundant_edge_routers_joins(lab):
    """src - up - Light - edge1 and edge2 - LAN - dst"""
    src, dst = lab.host("src"), lab.host("dst")
    up, edge1, edge2 = map(lab.router, ("up", "edge1", "edge2"))
    lab.link(src, up, edge1)
    lab.link(up, edge2)
    lab.lan("lan", edge1, edge2, dst)
    for edge in (edge1, edge2):
        make_light(up.to(edge), edge.to(up))
    start(lab)
    for edge in (edge1, edge2):
        wait_equal(f"{edge}'s neighbours", lambda: len(edge.show("neighbors")), 2)
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)
    assert [route["out"] for route in up.show("routes")] == [["to-edge2"]] * 2

    edge2.stop()
    stream.assert_delivered(viewer)


def watch(port, *peers, upstream=False):
    make_light(port, bfd=True, peers=[{"address": peer.link_address(family), "upstream": upstream}
                                      for peer in peers for family in FAMILIES])


def wait_sessions(*routers):
    for router in routers:
        wait_equal(f"{router}'s BFD", lambda: router.column("bfd", "state"), {"up"})


def outputs(router):
    return [name for route in router.show("routes") for name in route["out"]]


@pytest.mark.parametrize("choice", ["equal_cost", "higher_metric", "upstream_peers"])
def test_failing_over_when_a_link_goes_silent(lab, choice):
    """src - top - left and right - Light, through switches - bottom - dst

    With upstream peers there is one switch for both. A switch port that leaves its bridge keeps
    its carrier, and the routes stay."""
    src, dst = lab.host("src"), lab.host("dst")
    top, left, right, bottom = map(lab.router, ("top", "left", "right", "bottom"))
    lab.link(src, top, left)
    lab.link(top, right)
    lab.link(bottom, dst)
    if choice == "upstream_peers":
        lan = lab.lan("lan", left, right, bottom)
        switches = {left: lan, right: lan}
        watch(bottom.to(lan), left.to(lan), right.to(lan), upstream=True)
    else:
        switches = {side: lab.lan(f"sw-{side}", side, bottom) for side in (left, right)}
        for side, switch in switches.items():
            watch(bottom.to(switch), side.to(switch))
    for side, switch in switches.items():
        watch(side.to(switch), bottom.to(switch))
    lab.add_routes()
    for family in FAMILIES:
        prefix = src.port.prefix(family)
        hops = [f"via {side.to(switch).link_address(family)} dev to-{switch}"
                for side, switch in switches.items()]
        if choice == "equal_cost":
            bottom.ip(f"route replace {prefix} nexthop {hops[0]} nexthop {hops[1]}")
        elif choice == "higher_metric":
            bottom.ip(f"route add {prefix} {hops[1]} metric 2000")
    lab.start_daemons()
    wait_sessions(left, right, bottom)
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)

    # Each side in turn, so that both families move whichever way the hash sent them.
    for silent, other in ((left, right), (right, left)):
        switches[silent].ip(f"link set to-{silent} nomaster")
        with stream.running() as numbers:
            wait_equal("top's outputs", lambda: outputs(top), [f"to-{other}"] * 2)
            wait_equal(f"{silent}'s routes", lambda: silent.show("routes"), [])
        stream.assert_delivered(viewer)
        assert viewer.tally(numbers).duplicated == 0
        for group in stream.groups:
            lost = [number for number in numbers if not viewer.copies[group, number]]
            assert not lost or len(lost) == lost[-1] - lost[0] + 1, "more than one outage"
        if silent is left:
            switches[silent].ip(f"link set to-{silent} master bridge")
            wait_sessions(left, bottom)
