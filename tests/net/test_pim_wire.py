"""Our messages as others read them, and others' messages as we read them."""

from socket import AF_INET, AF_INET6

import pytest

from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from peer import Peer, assertion, hello, join_prune
from shapes import line, many_groups
from wire import Tap


def test_a_scripted_router_joins_and_prunes(lab):
    """src - r1 - dst, which plays a downstream router."""
    src, r1, dst = line(lab, 1)
    r1.defaults["membership"] = False
    lab.start()
    stream, tap = Stream(src.port), Tap(dst.port)
    viewer = Viewer(dst.port, stream)
    peers = {group: Peer(dst.port, family_of(group)) for group in stream.groups}

    def send_all(**options):
        for group, peer in peers.items():
            upstream = r1.to(dst).link_address(peer.family)
            peer.send(join_prune(upstream, stream.source(group), [group], **options))

    send_all()
    wait_equal("joins from strangers", lambda: r1.counter("pim_not_neighbor"), 2)
    assert not tap.sample(stream)

    for peer in peers.values():
        peer.greet(r1)
    send_all()
    stream.assert_delivered(viewer)
    send_all(prune=True)
    tap.wait_silent(stream)

    send_all(holdtime=2)
    stream.wait_flowing(viewer)
    tap.wait_silent(stream)


@pytest.mark.parametrize("family", FAMILIES, ids=["ipv4", "ipv6"])
def test_a_scripted_router_is_joined_and_pruned(lab, family):
    """src - r1 - dst, where src plays the router toward a source far away."""
    src, r1, dst = line(lab, 1)
    source, group = ("192.0.2.7", "232.1.1.1") if family == AF_INET else ("2001:db8::7", "ff3e::7")
    peer = Peer(src.port, family)
    src.add_addresses(source)
    r1.ip(f"route add {source} via {peer.address} dev to-src")
    lab.start()
    stream = Stream(src.port, [group], sources=[source])
    viewer = Viewer(dst.port, stream)
    wait_until("the membership", lambda: r1.show("groups", group=group))

    peer.greet(r1)
    peer.expect(join_prune(peer.address, source, [group]))
    stream.assert_delivered(viewer)
    peer.send(hello(generation=2))
    peer.expect(join_prune(peer.address, source, [group]))
    viewer.leave()
    peer.expect(join_prune(peer.address, source, [group], prune=True))

    peer.send(hello(generation=2, holdtime=0))
    wait_until("the neighbour to go", lambda: not r1.show("neighbors"))


def test_a_scripted_router_loses_wins_and_cancels_an_assert(lab):
    """src - r1 - dst, which plays a rival forwarder with the higher address."""
    src, r1, dst = line(lab, 1)
    lab.start()
    for group in SSM_GROUPS:
        stream, rival = Stream(src.port, [group]), Peer(dst.port, family_of(group))
        source, viewer = stream.source(group), Viewer(dst.port, stream)
        rival.greet(r1)
        stream.wait_flowing(viewer)

        rival.send(assertion(source, group, preference=110, metric=20))
        rival.expect(assertion(source, group, preference=0, metric=0))
        assert_whole(stream.send(10), viewer)
        rival.send(assertion(source, group, preference=0, metric=0))
        rival.wait_silent(stream)
        rival.send(assertion(source, group, preference=0xFFFFFFFF, metric=0xFFFFFFFF))
        stream.assert_delivered(viewer)


def test_tshark_reads_our_messages(lab):
    """src - r1 - r2 - dst, with an MTU between the routers that holds over 255 IPv4 groups."""
    src, r1, r2, dst = line(lab, 2)
    mtu = 6000
    r1.ip(f"link set to-r2 mtu {mtu}")
    r2.ip(f"link set to-r1 mtu {mtu}")
    r2.defaults["dr-priority"] = 7
    lab.add_routes()
    tap, stream = Tap(r2.to(r1)), Stream(src.port, many_groups(600))
    r2.start()
    Viewer(dst.port, stream)
    wait_equal("r2's routes", lambda: len(r2.show("routes", out=["to-dst"])), 600)
    r1.start()  # All the joins fall due together when their neighbour appears.
    wait_equal("r1's routes", lambda: len(r1.show("routes", out=["to-r2"])), 600)

    messages = tap.tshark(
        lab.folder, f"eth.src == {r2.to(r1).mac} && (pim || igmp.type == 17 || icmpv6.type == 130)",
        "_ws.expert.message", "frame.len", "ip.ttl", "ipv6.hlim", "pim.type", "pim.cksum.status",
        "pim.optiontype", "pim.holdtime", "pim.dr_priority", "pim.numgroups", "pim.group",
        "pim.group_ip6", "pim.upstream_neighbor", "pim.upstream_neighbor_ip6",
        "igmp.checksum.status", "icmpv6.checksum.status")

    def values(field, pim_type=None):
        return [value for message in messages for value in message[field]
                if pim_type is None or message["pim.type"] == [pim_type]]

    assert values("_ws.expert.message") == []
    for field in ("ip.ttl", "ipv6.hlim", "pim.cksum.status", "igmp.checksum.status",
                  "icmpv6.checksum.status"):
        assert set(values(field)) == {"1"}, field

    assert set(values("pim.optiontype", "0")) >= {"1", "2", "19", "20", "24", "31"}
    assert set(values("pim.holdtime", "0")) == {"105"}
    assert set(values("pim.dr_priority", "0")) == {"7"}

    assert set(values("pim.holdtime", "3")) == {"210"}
    assert set(values("pim.upstream_neighbor")) == {r1.to(r2).link_address(AF_INET)}
    assert set(values("pim.upstream_neighbor_ip6")) == {r1.to(r2).link_address(AF_INET6)}
    assert set(values("pim.group") + values("pim.group_ip6")) == set(stream.groups)
    assert max(map(int, values("pim.numgroups"))) == 255
    assert mtu - 50 < max(map(int, values("frame.len"))) - 14 <= mtu
