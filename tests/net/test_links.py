"""Kinds of link that any kernel has. tests/vm/test_link_kinds.py has the others."""

import fcntl
import os
import select
import socket
import struct
import threading
from contextlib import ExitStack, suppress

import pytest
from link_cases import assert_refused, build, check, identity, underlay_address
from shapes import line

from tests.lab.stream import Stream, Viewer, assert_whole, join_any_source, open_sender, pending
from tests.lab.wait import wait_equal, wait_until

TUNSETIFF, TUNSETLINK, TUNSETIFINDEX = 0x400454CA, 0x400454CD, 0x400454DA
ARPHRD_INFINIBAND, ARPHRD_SLIP = 32, 256
IFF_TUN, IFF_NO_PI = 0x0001, 0x1000


def macvlan(port, _):
    port.node.ip(f"link add link wire {identity(port)} type macvlan mode bridge")


def vxlan(port, far):
    port.node.ip(f"link add {identity(port)} type vxlan id 7 dstport 4789 "
                 f"remote {underlay_address(far)}")


@pytest.mark.parametrize("make_end", [macvlan, vxlan])
def test_a_stacked_link(lab, make_end):
    check(lab, *build(lab, make_end))


def test_a_tun_device(lab):
    ends = []
    done = threading.Event()

    def tun(port, _):
        with port.node.entered():
            ends.append(os.open("/dev/net/tun", os.O_RDWR))
        cleanup.callback(os.close, ends[-1])
        fcntl.ioctl(ends[-1], TUNSETIFINDEX, struct.pack("I", port.ifindex))
        fcntl.ioctl(ends[-1], TUNSETIFF,
                    struct.pack("16sH22x", port.name.encode(), IFF_TUN | IFF_NO_PI))

    def relay():
        while not done.is_set():
            for end in select.select(ends, [], [], 0.02)[0]:
                with suppress(OSError):
                    os.write(ends[1 - ends.index(end)], os.read(end, 65_536))

    with ExitStack() as cleanup:
        nodes = build(lab, tun)
        thread = threading.Thread(target=relay)
        thread.start()
        cleanup.callback(thread.join)
        cleanup.callback(done.set)
        check(lab, *nodes)


def test_a_link_with_another_header_is_refused(lab):
    """A tun device can claim any type."""
    r1 = lab.router("r1")
    with ExitStack() as cleanup:
        for name, link_type in (("ib0", ARPHRD_INFINIBAND), ("sl0", ARPHRD_SLIP),
                                ("to-idle", ARPHRD_SLIP)):
            with r1.entered():
                device = os.open("/dev/net/tun", os.O_RDWR)
            cleanup.callback(os.close, device)
            fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN))
            fcntl.ioctl(device, TUNSETLINK, link_type)
        assert_refused(lab, r1, {"ib0": "InfiniBand", "sl0": "its link type"})
        assert not r1.show("interfaces", interface="to-idle")  # which only a glob names


def snoop(node, bridge):
    """The bridge is its own querier, and withholds every group from those who did not join."""
    node.ip(*(f"link set {bridge} type bridge {settings}" for settings in (
        "mcast_query_response_interval 10 mcast_igmp_version 3 mcast_mld_version 2",
        "mcast_snooping 1", "mcast_querier 1")))


def test_a_snooping_switch_learns_of_a_router_that_neither_queries_nor_speaks_pim(lab):
    """src and r1 on a switch, r1 - dst"""
    src, r1, dst = lab.host("src"), lab.router("r1"), lab.host("dst")
    switch = lab.lan("lan", src, r1)
    lab.link(r1, dst)
    switch.sysctl("ipv6/conf/bridge/disable_ipv6", 0)
    switch.ip("address add fe80::1/64 dev bridge nodad")
    snoop(switch, "bridge")
    switch.run("bridge", "link", "set", "dev", "to-r1", "mcast_flood", "off")
    r1.configure("to-lan", {"pim": "passive", "querier": False})
    lab.start()

    wait_until("the switch to find the router", lambda: switch.run("bridge", "-d", "mdb"),
               lambda table: "router ports on bridge: to-r1" in table)
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))


def test_a_solicitation_is_answered(lab):
    """src - r1 - dst. The kernel checks ICMPv6's checksum. The periodic timer is slower."""
    src, *_ = line(lab, 1)
    asker = open_sender(src.port, src.port.address(socket.AF_INET), 1, socket.SOCK_RAW,
                        socket.IPPROTO_IGMP)
    ipv4, ipv6 = (src.open_socket(family, socket.SOCK_RAW, protocol) for family, protocol in
                  ((socket.AF_INET, socket.IPPROTO_IGMP), (socket.AF_INET6, socket.IPPROTO_ICMPV6)))
    join_any_source(ipv4, src.port.ifindex, "224.0.0.106")
    join_any_source(ipv6, src.port.ifindex, "ff02::6a")
    lab.start()
    heard = []

    def counts():
        heard.extend(packet[24:].hex() for packet in pending(ipv4))
        heard.extend((message[:2] + message[4:]).hex() for message in pending(ipv6))
        return heard.count("3014cf6c007d0002"), heard.count("9714007d0002")

    wait_equal("the first advertisements", counts, (3, 3))
    asker.sendto(bytes.fromhex("3100ceff"), ("224.0.0.2", 0))
    ipv6.sendto(bytes([152, 0, 0, 0]), ("ff02::2", 0, 0, src.port.ifindex))
    wait_equal("the answers", counts, (4, 4))


def test_a_snooping_bridge_of_our_own(lab):
    """src and near on ports of r1's bridge, r1 - far"""
    src, near, r1, far = lab.host("src"), lab.host("near"), lab.router("r1"), lab.host("far")
    lab.link(r1, far)
    bridge, *hosts = lab.new_subnet((r1, src), (src, r1), (near, r1))
    r1.ip(f"link add {identity(bridge)} type bridge")
    for port in hosts:
        r1.ip(f"link add port-{port.node} index {100 + port.node.number} up master {bridge.name} "
              f"type veth peer {identity(port)} netns {port.node.netns}")
        port.bring_up()
    bridge.bring_up()
    snoop(r1, bridge.name)
    lab.start()

    outward, inward = Stream(src.port), Stream(far.port, ("232.1.1.2", "ff3e::8000:2"))
    own = Stream(bridge, ("232.1.1.3", "ff3e::8000:3"))
    viewers = {outward: [Viewer(port, outward) for port in (far.port, near.port)],
               inward: [Viewer(port, inward) for port in (src.port, near.port, bridge)],
               own: [Viewer(port, own) for port in (far.port, near.port, bridge)]}
    for stream, members in viewers.items():
        stream.wait_flowing(*members)
        assert_whole(stream.send(30), *members)
