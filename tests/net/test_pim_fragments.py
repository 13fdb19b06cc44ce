"""Link-local PIM messages that arrive in IP fragments."""

from ipaddress import ip_address
from socket import AF_INET

from scapy.layers.inet import fragment
from scapy.layers.inet6 import IPv6ExtHdrFragment, fragment6

from peer import (ADDRESS_LIST_OPTION, ALL_PIM_ROUTERS, PIM, Peer, encoded, gsh, hello, join_prune,
                  pfm, tlv, with_checksum)
from shapes import line, many_groups, use_path
from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import ASM_GROUPS
from tests.lab.wait import wait_equal
from wire import frame, ip_header


def fragments(peer, message, identity):
    """Frames, the last fragment first."""
    group = ALL_PIM_ROUTERS[peer.family]
    header = ip_header(peer.address, group, 1, PIM, id=identity)
    payload = with_checksum(header, PIM, message, 0)
    if peer.family == AF_INET:
        packets = fragment(header / payload, 1400)
    else:
        packets = fragment6(ip_header(peer.address, group, 1)
                            / IPv6ExtHdrFragment(nh=PIM, id=identity) / payload, 1400)
    return [frame(peer.port, packet) for packet in reversed(packets)]


def test_fragmented_messages_are_taken_once(lab):
    """src - r1 - r2 - dst, where src plays a router."""
    src, r1, r2, dst = line(lab, 2)
    use_path(lab, "xdp", src)  # TC screens again what XDP lets pass
    lab.start()
    expected, count = set(), 0
    for family, group in zip(FAMILIES, ASM_GROUPS):
        peer, first = Peer(src.port, family), "10.9.0.1" if family == AF_INET else "fd09::1"
        peer.greet(r1, extra=tlv(ADDRESS_LIST_OPTION, encoded(src.port.address(family))))
        sources = [str(ip_address(first) + n) for n in range(600)]
        frames = fragments(peer, pfm(src.port.address(family), gsh(group, *sources)), 1)
        assert len(frames) >= 3
        peer.inject(*frames)
        expected.update(sources)
        count += len(frames)
    wait_equal("r1's sources", lambda: r1.column("sources", "source"), expected)
    assert r1.counter("pim_to_reassemble") == count
    assert r1.counter("pfm_received", r1.to(src).name) == 2
    assert r1.counter("hello_received", r1.to(src).name) == 2
    wait_equal("r2's sources", lambda: r2.column("sources", "source"), expected)


def test_a_link_refuses_in_fragments_what_it_refuses_whole(lab):
    """src - r1 - dst, over a Light link. Each Join follows a Hello, and shows that it has come."""
    src, r1, dst = line(lab, 1)
    r1.configure(r1.to(dst).name, {"pim": "light"})
    lab.start()
    groups = many_groups(300)
    for family in FAMILIES:
        peer = Peer(dst.port, family)
        peer.inject(*fragments(peer, hello(extra=b"\xfd\x00\x07\xd0" + bytes(2000)), 1))
        peer.inject(*fragments(peer, join_prune(
            r1.to(dst).link_address(family), src.port.address(family),
            [group for group in groups if family_of(group) == family]), 2))
    wait_equal("the joined groups", lambda: r1.column("routes", "group"), set(groups))
    assert r1.counter("pim_not_allowed") == 2
    assert r1.counter("pim_not_light") == r1.counter("hello_received") == 0
