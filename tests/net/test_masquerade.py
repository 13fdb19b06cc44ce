"""src - r1 - h1 ... h3, where h1's and h2's links masquerade."""

import json
import socket
from socket import AF_INET, AF_INET6, IPPROTO_IP

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import ICMPv6EchoRequest, IPv6
from shapes import line, star, use_path
from wire import Tap, frame

from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import (ASM_GROUPS, IP_MTU_DISCOVER, IP_PMTUDISC_DONT,
                              MCAST_JOIN_SOURCE_GROUP, SSM_GROUPS, Stream, Viewer, assert_whole,
                              set_membership)
from tests.lab.wait import wait_equal, wait_until


class MaskedViewer(Viewer):
    """Asks for the router's address, so its kernel takes datagrams from no other source."""

    def __init__(self, port, stream, gateway):
        self.gateway = gateway
        super().__init__(port, stream)

    def _join(self, group, any_source):
        receiver = self.port.node.open_socket(family_of(group), socket.SOCK_DGRAM)
        receiver.bind((group, self.stream.udp_port))
        set_membership(receiver, MCAST_JOIN_SOURCE_GROUP, self.port.ifindex, group,
                       self.gateway.address(family_of(group)))
        return receiver


def build(lab, outputs=3):
    src, r1, hosts = star(lab, outputs)
    for host in hosts[:2]:
        r1.configure(f"to-{host}", {"masquerade": True})
    return src, r1, hosts


def watch(r1, hosts, stream):
    viewers = [MaskedViewer(host.port, stream, r1.to(host)) for host in hosts[:2]]
    viewers += [Viewer(host.port, stream, any_source=stream.groups != SSM_GROUPS)
                for host in hosts[2:]]
    wait_equal("the joins", lambda: len(
        {(row["interface"], row["group"]) for row in r1.show("groups")
         if row["group"] in stream.groups}), 2 * len(hosts))
    return viewers


@pytest.mark.parametrize("sender, groups", [("offloaded", ASM_GROUPS), ("finished", SSM_GROUPS)],
                         ids=["offloaded", "finished"])
def test_checksums_hold_for_datagrams_trains_and_fragments(lab, sender, groups):
    """The outputs finish their checksums, so the receivers' kernels check each one."""
    src, r1, hosts = build(lab)
    use_path(lab, "xdp" if sender == "finished" else "tc", src)
    for host in hosts:
        r1.to(host).finish_checksums()
    lab.start()
    stream = Stream(src.port, groups)
    viewers = watch(r1, hosts, stream)

    assert_whole(stream.send(30), *viewers)
    if sender == "offloaded":
        assert_whole(stream.send_train(30), *viewers)
        assert r1.counter("in_trains") == 60
    stream.size = 4000
    stream.sockets[AF_INET].setsockopt(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    assert_whole(stream.send(10), *viewers)
    assert r1.counter("masqueraded", "to-h1") == r1.counter("sent_tc", "to-h1") > 0
    assert r1.counter("masqueraded", "to-h3") == r1.counter("looped") == 0


def test_it_holds_beside_shared_clones_and_through_the_slow_path(lab):
    """h1's link has a small MTU, and h3 to h6 get shared clones."""
    src, r1, hosts = build(lab, 6)
    for port in (hosts[0].port, r1.to(hosts[0])):
        port.node.ip(f"link set {port.name} mtu 1280")
    lab.start()
    stream = Stream(src.port, ASM_GROUPS)
    viewers = watch(r1, hosts, stream)
    assert_whole(stream.send(), *viewers)
    wait_until("shared clones", lambda: stream.send() and r1.counter("sent_shared"))
    assert_whole(stream.send(30), *viewers)

    large = Stream(src.port, ASM_GROUPS[:1], size=1400)
    large.sockets[AF_INET].setsockopt(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    viewers = [MaskedViewer(host.port, large, r1.to(host)) for host in hosts[:2]]
    viewers += [Viewer(hosts[2].port, large)]
    assert_whole(large.send(10), *viewers)
    assert r1.counter("output_fragmented", "to-h1") == 10


def test_odd_packets_leave_as_scapy_would_have_made_them(lab):
    src, r1, (h1,) = build(lab, 1)
    r1.config["static-routes"] = [{"group": group, "in": "to-src", "out": "to-h1"}
                                  for group in ASM_GROUPS]
    lab.start()

    def packets(port, ttl):
        ip = IP(src=port.address(AF_INET), dst=ASM_GROUPS[0], ttl=ttl)
        ip6 = IPv6(src=port.address(AF_INET6), dst=ASM_GROUPS[1], hlim=ttl)
        udp = UDP(sport=7, dport=9)
        # With the gateway's address, this payload makes the checksum come out as 0.
        at_gateway = IP(src=r1.to(h1).address(AF_INET), dst=ASM_GROUPS[0]) / udp / bytes(2)
        zeroing = IP(bytes(at_gateway))[UDP].chksum.to_bytes(2, "big")
        return [ip / UDP(sport=7, dport=9, chksum=0) / b"no checksum", ip / udp / zeroing,
                IP(src=ip.src, dst=ip.dst, ttl=ttl, options=b"\x94\x04\0\0") / udp / b"options",
                IP(src=ip.src, dst=ip.dst, ttl=ttl, proto=253) / b"another protocol",
                ip6 / ICMPv6EchoRequest(data=b"ping")]

    tap = Tap(h1.port)
    Tap(src.port).inject(*(frame(src.port, packet) for packet in packets(src.port, 9)))
    expected = {frame(r1.to(h1), packet) for packet in packets(r1.to(h1), 8)}
    wait_until("the packets", lambda: set(tap.frames()), expected.issubset)


@pytest.mark.parametrize("rp", [False, True], ids=["pfm", "rp"])
def test_a_join_for_the_address_reaches_a_distant_source(lab, rp):
    """src - r1 - r2 - dst. r2 masquerades, and is not the DR of that link."""
    src, r1, r2 = lab.host("src"), lab.router("r1"), lab.router("r2")
    other, dst = lab.router("other"), lab.host("dst")
    lab.link(src, r1, r2)
    lan = lab.lan("lan", r2, other, dst)
    r2.add_addresses(*(rps := ["192.0.2.9", "2001:db8:ffff::9"]))
    for router in lab.routers:
        router.config["rp"] = rps if rp else []
    r2.configure("to-lan", {"masquerade": True})
    lab.start()
    r2.to(lan).finish_checksums()
    stream = Stream(src.port, ASM_GROUPS)
    viewer = MaskedViewer(dst.port, stream, r2.to(lan))
    wait_equal("the group's routes", lambda: len(r2.show("routes", source="*")), 2)

    assert_whole(stream.send(10), viewer)
    stream.assert_delivered(viewer)
    viewer.leave()
    Tap(dst.port).wait_silent(stream)


@pytest.mark.parametrize("dr", [True, False], ids=["dr", "not-dr"])
@pytest.mark.parametrize("finding", ["pfm", "rp"])
def test_routers_beyond_know_only_the_links_address(lab, finding, dr):
    """src - r1 - r2 - r3 - dst. r1 masquerades toward r2, and r3 is the RP."""
    src, r1, r2, r3, dst = line(lab, 3)
    r3.add_addresses(*(rps := ["192.0.2.9", "2001:db8:ffff::9"]))
    for router in lab.routers:
        router.config["rp"] = rps if finding == "rp" else []
    r1.configure("to-r2", {"masquerade": True, "dr-priority": 9 * dr})
    for path in ("ipv4/ip_forward", "ipv6/conf/all/forwarding"):
        r2.sysctl(path, 1)
    lab.start()
    for router in (r2, r3):
        router.ip(*(f"route del {src.port.prefix(family)}" for family in FAMILIES))
    stream, named = Stream(src.port, ASM_GROUPS), Stream(src.port, SSM_GROUPS)
    viewer, naming = Viewer(dst.port, stream, any_source=True), MaskedViewer(
        dst.port, named, r1.to(r2))
    wait_equal("the Joins", lambda: len(r1.show("routes", joins=["to-r2"])), 2)
    wait_until("the members", lambda: r3.column("routes", "group"), set(ASM_GROUPS).issubset)
    tap = Tap(dst.port)

    assert_whole(named.send(20), naming)
    first = stream.send(20)
    if finding == "pfm":
        assert_whole(first, viewer)
    stream.assert_delivered(viewer)
    assert viewer.tally(range(stream.sent)).duplicated == 0
    assert {packet.payload.src for packet in tap.datagrams(stream)} == {
        r1.to(r2).address(family) for family in FAMILIES}
    assert r1.counter("register_sent") == 0


def test_two_hosts_that_send_the_same_query_both_get_through(lab):
    """src - r1 - h1, and h2, which sends too."""
    src, r1, (h1, h2) = build(lab, 2)
    r1.config["static-routes"] = [{"group": ASM_GROUPS[0], "in": into, "out": "to-h1"}
                                  for into in ("to-src", "to-h2")]
    r1.defaults["ttl-override"] = list(ASM_GROUPS)
    lab.start()
    for host in (src, h2):
        query = IP(src=host.port.address(AF_INET), dst=ASM_GROUPS[0], ttl=1) / UDP() / b"anyone?"
        Tap(host.port).inject(frame(host.port, query))
    wait_equal("both queries", lambda: r1.counter("masqueraded", "to-h1"), 2)


def test_it_follows_the_links_address_and_a_reload(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    lab.start()
    stream = Stream(src.port, ASM_GROUPS)
    stream.wait_flowing(Viewer(dst.port, stream, any_source=True))
    tap, out = Tap(dst.port), r1.to(dst)

    def seen():
        return {packet.payload.src for packet in tap.sample(stream)}

    assert seen() == set(stream.sources.values())
    r1.configure("to-dst", {"masquerade": True})
    r1.reload()
    assert seen() == {out.address(family) for family in FAMILIES}

    r1.ip(f"address del {out.address(AF_INET6)}/64 dev to-dst")
    wait_equal("IPv6 to stop", seen, {out.address(AF_INET)})
    assert r1.counter("masquerade_no_address", "to-dst") >= 1
    verdict = json.loads(r1.ctl("--json", "why", stream.source(ASM_GROUPS[1]), ASM_GROUPS[1]))[-1]
    assert verdict["cause"] == "masquerade_no_address"
    r1.ip("address add fd00:2::99/64 dev to-dst nodad")
    wait_equal("the new address", seen, {out.address(AF_INET), "fd00:2::99"})

    r1.config["interfaces"].pop(0)
    r1.reload()
    assert seen() == set(stream.sources.values())
