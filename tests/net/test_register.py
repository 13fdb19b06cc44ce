"""Registers, between ordinary sockets that leave their checksums to offload.

src - dr - transit - rp - dst
"""

import signal
import socket
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6

import pytest
from flowing import hand_over
from scapy.layers.inet6 import ICMPv6PacketTooBig
from shapes import line
from wire import Tap

from tests.lab.node import FAMILIES
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until

RPS = ("192.0.2.9", "2001:db8:ffff::9")
IPV6_MTU_DISCOVER, IPV6_PMTUDISC_OMIT = 23, 5


def build(lab, routers=3):
    src, dr, *_, rp, dst = line(lab, routers)
    rp.add_addresses(*RPS)
    for router in lab.routers:
        router.config["rp"] = [{"address": RPS[0], "groups": ["239.0.0.0/8"]},
                               {"address": RPS[1], "groups": ["ff1e::/16"]}]
        router.sysctl("ipv4/ip_forward", 1)
        router.sysctl("ipv6/conf/all/forwarding", 1)
    return src, dr, rp, dst


def watch(rp, dst, stream):
    viewer = Viewer(dst.port, stream, any_source=True)
    wait_until("the RP to have the shared trees", lambda: rp.column("routes", "group"),
               set(stream.groups).issubset)
    return viewer


def start_without_source_trees(lab):
    """The router between DR and RP runs no PIM."""
    lab.add_routes()
    dr, _, rp = lab.routers
    for router in (dr, rp):
        router.launch()
    for router in (dr, rp):
        router.wait_ready()


def set_traffic_class(stream, value):
    for family, sender in stream.sockets.items():
        sender.setsockopt(*((IPPROTO_IP, socket.IP_TOS) if family == AF_INET
                            else (IPPROTO_IPV6, socket.IPV6_TCLASS)), value)


def ignore_packet_too_big(stream):
    stream.sockets[AF_INET6].setsockopt(IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_OMIT)


def test_a_stream_lives_on_registers_alone(lab):
    src, dr, rp, dst = build(lab)
    for port in (src.port, dr.to(src), rp.to(dst), dst.port):
        port.node.ip(f"link set {port.name} mtu 9000")
    start_without_source_trees(lab)
    streams = [Stream(src.port, ASM_GROUPS, size=size) for size in (201, 1452, 8952, 20_000)]
    viewers = [watch(rp, dst, stream) for stream in streams]
    tap = Tap(dst.port)
    set_traffic_class(streams[0], 0xB9)

    for stream, viewer in zip(streams, viewers):
        ignore_packet_too_big(stream)
        assert_whole(stream.send(5), viewer)
    assert_whole(streams[0].send_train(10), viewers[0])
    assert_whole(streams[1].send_train(40), viewers[1])

    headers = [packet.payload for packet in tap.datagrams(streams[0])]
    assert {(ip.ttl, ip.tos) if ip.version == 4 else (ip.hlim, ip.tc)
            for ip in headers} == {(14, 0xB9)}
    assert rp.counter("forwarded_tc") == rp.counter("register_stop_sent") == 0
    assert rp.counter("register_decapsulated") == dr.counter("register_copied") == 160

    for groups in (SSM_GROUPS, ("238.1.1.1", "ff15::1")):
        Stream(src.port, groups).send(3)
    assert dr.counter("register_copied") == 160


def test_the_rp_moves_to_the_source_tree(lab, path):
    src, dr, rp, dst = build(lab)
    if path == "xdp":
        lab.use_xdp()
        src.port.finish_checksums()
    lab.start()
    stream = Stream(src.port, ASM_GROUPS)
    viewer = watch(rp, dst, stream)

    hand_over(dr, stream, viewer)
    copied = dr.counter("register_copied")
    assert_whole(stream.send(50), viewer)
    assert dr.counter("register_copied") == copied


def test_registers_that_the_source_tree_overtakes_are_not_delivered_again(lab):
    src, dr, rp, dst = build(lab)
    transit = lab.routers[1]
    lab.start()
    stream = Stream(src.port, ASM_GROUPS)
    viewer = watch(rp, dst, stream)

    transit.send_signal(signal.SIGSTOP)  # holds the RP's Join back
    assert_whole(stream.send(), viewer)
    wait_until("the RP to join", lambda: rp.counter("join_prune_sent") >= 2)
    rp.send_signal(signal.SIGSTOP)
    transit.send_signal(signal.SIGCONT)
    wait_until("the source tree to reach the RP",
               lambda: stream.send() and transit.counter("sent_tc", "to-r3") >= 4)
    stream.send(10)
    rp.send_signal(signal.SIGCONT)
    wait_equal("the RP to catch up", lambda: rp.counter("register_received"), 2 * stream.sent)
    assert_whole(range(stream.sent), viewer)


def test_registers_cross_a_light_link(lab):
    src, dr, rp, dst = build(lab, routers=2)
    dr.configure(dr.to(rp).name, {"pim": "light"})
    rp.configure(rp.to(dr).name, {"pim": "light"})
    lab.add_routes()
    lab.start_daemons()
    stream = Stream(src.port, ASM_GROUPS)
    viewer = watch(rp, dst, stream)

    hand_over(dr, stream, viewer)
    assert_whole(stream.send(50), viewer)


@pytest.mark.parametrize("packing", [False, True])
def test_tshark_reads_our_messages(lab, packing):
    src, dr, rp, _ = build(lab, routers=2)
    dr.config["register"] = {"suppression-time": "300ms", "probe-time": "140ms",
                             "packing": packing}
    lab.start()
    tap = Tap(dr.to(rp))
    stream = Stream(src.port, ASM_GROUPS)
    set_traffic_class(stream, 0xB9)
    stream.send()
    wait_until("several probes", lambda: rp.counter("null_register_received") >= 8)
    wait_equal("the Registers", lambda: rp.counter("register_received"), 2)

    rows = tap.tshark(lab.folder, "pim.type in {1,2,13}", "pim.type", "pim.cksum.status",
                      "pim.register_flag.null_register", "ip.dst", "ipv6.dst", "ip.dsfield",
                      "ipv6.tclass", "pim.unicast", "pim.unicast_ipv6", "pim.source")
    assert {row["pim.cksum.status"][0] for row in rows} == {"1"}
    assert ("13" in {row["pim.type"][0] for row in rows}) == packing
    for family, address, group in zip(FAMILIES, RPS, ASM_GROUPS):
        to, marks = ("ip.dst", "ip.dsfield") if family == AF_INET else ("ipv6.dst", "ipv6.tclass")
        registers = [row for row in rows if row[to] == [address, group]]
        assert [int(mark, 16) for mark in registers[0][marks]] == [0xB9, 0xB9]
        assert {row["pim.register_flag.null_register"][0] for row in registers} == (
            {"0"} if packing else {"0", "1"})
        assert any(row["pim.type"] == ["2"] and stream.source(group) in sum(row.values(), [])
                   for row in rows)


def test_full_size_datagrams_start_though_the_path_to_the_rp_drops_fragments(lab):
    src, dr, rp, dst = build(lab)
    lab.start()
    for limit in ("ipv4/ipfrag", "ipv6/ip6frag"):  # with no room to reassemble, it drops them
        rp.sysctl(f"{limit}_low_thresh", 0)
        rp.sysctl(f"{limit}_high_thresh", 0)
    tap = Tap(src.port)
    stream = Stream(src.port, ASM_GROUPS, size=1452)
    viewer = watch(rp, dst, stream)

    stream.assert_delivered(viewer, count=20)
    assert rp.counter("register_received") < dr.counter("register_sent")
    assert rp.counter("null_register_received") >= 2
    assert {message.mtu for message in tap.packets(ICMPv6PacketTooBig)} == {1500 - 48}


def test_the_dr_learns_the_mtu_of_the_path_to_the_rp(lab):
    src, dr, rp, dst = build(lab)
    for port in (lab.routers[1].to(rp), rp.to(lab.routers[1])):
        port.node.ip(f"link set {port.name} mtu 1400")
    start_without_source_trees(lab)
    tap = Tap(src.port)
    stream = Stream(src.port, ASM_GROUPS, size=1340)

    stream.assert_delivered(watch(rp, dst, stream), count=20)
    wait_until("a Packet Too Big", lambda: stream.send() and tap.packets(ICMPv6PacketTooBig))
    assert {message.mtu for message in tap.packets(ICMPv6PacketTooBig)} == {1400 - 48}


def test_registers_come_from_the_source_address(lab):
    """The RP can reach the source, but not the DR's address on the source's link."""
    src, dr, rp, dst = build(lab, routers=2)
    own = ["192.0.2.1", "2001:db8:ffff::1"]
    dr.add_addresses(*own)
    lab.start()
    rp.ip(*(f"route add unreachable {dr.to(src).address(family)}" for family in FAMILIES))
    stream = Stream(src.port, ASM_GROUPS)
    viewer = watch(rp, dst, stream)
    stream.wait_flowing(viewer)
    wait_until("a Register-Stop to fail", lambda: stream.send() and rp.counter("send_failed") >= 2)
    assert dr.counter("register_stop_received") == 0
    problem, = rp.column("status", "register_problem")
    assert any(dr.to(src).address(family) in problem for family in FAMILIES)
    assert problem in rp.ctl()

    dr.config["register"] = {"source-address": own}
    dr.reload()
    wait_until("the Register-Stops",
               lambda: stream.send() and dr.counter("register_stop_received") >= 2)
    copied = dr.counter("register_copied")
    assert_whole(stream.send(10), viewer)
    assert dr.counter("register_copied") == copied
