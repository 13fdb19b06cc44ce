"""Tunnel packets that skip the VXLAN device are what the kernel would have sent, and follow it.

The topology is described in mesh.py. A header is repeated for 20 ms, so the streams come in bursts.
"""

import signal
import socket
import time
from socket import AF_INET, AF_INET6

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from tests.lab.node import FAMILIES
from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import SLOWDOWN
from mesh import Mesh
from sharing import assert_whole_and_in_order, wait_shared
from test_xdp_hook import detach
from wire import Tap

either_outside = pytest.mark.parametrize("outside", FAMILIES, ids=["ipv4", "ipv6"])

UDP_PORT = 8473
SO_NO_CHECK = 11
TEMPLATE_LIFE_S = 0.03 * SLOWDOWN


def flowing(lab, outside=AF_INET, **overlay):
    mesh = Mesh(lab, 3, outside, **overlay)
    mesh.start()
    return mesh, mesh.nodes[0], *mesh.flow()


def assert_some_go_direct(node, stream, viewers, count=30):
    before = node.counter("sent_direct")
    assert_whole_and_in_order(stream.send(count), *viewers)
    assert node.counter("sent_direct") > before


def outer_headers(tap):
    """Of each tunnel packet with data: all that may not vary. Its checksums must be right."""
    found = set()
    for frame in tap.frames():
        packet = Ether(frame)
        if UDP not in packet or packet[UDP].dport != UDP_PORT or len(frame) < 250:
            continue
        outer, udp = packet.payload, packet[UDP]
        del udp.chksum, udp.len
        if isinstance(outer, IP):
            del outer.chksum, outer.len
        else:
            del outer.plen
        assert bytes(packet) == frame
        fixed = (outer.tos, outer.ttl, outer.flags.value) if IPv6 not in packet else (
            outer.tc, outer.hlim, outer.fl)
        found.add((packet.src, packet.dst, outer.src, outer.dst, udp.sport, *fixed,
                   bytes(udp.payload)[:22]))
    return found


@either_outside
def test_they_differ_in_nothing_from_the_kernels(lab, outside):
    mesh, n1, stream, viewers = flowing(lab, outside)
    n1.to(mesh.switch).finish_checksums()
    tap = Tap(mesh.nodes[1].to(mesh.switch))
    for tos in 0, 0xBB:
        stream.sockets[AF_INET].setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        stream.sockets[AF_INET6].setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, tos)
        for stream.size in 301, 200, 1000:
            assert_some_go_direct(n1, stream, viewers)
    direct = outer_headers(tap)
    assert len(direct) == 4

    n1.config["overlay"]["links"] = {"dataplane": "tc"}
    n1.reload()
    before = n1.counter("sent_direct")
    tap.clear()
    assert_whole(stream.send(30), *viewers)
    assert n1.counter("sent_direct") == before
    assert len(outer_headers(tap) & direct) == 2


@either_outside
def test_every_kind_of_datagram_keeps_its_place(lab, outside):
    """With default offloads, so that a card would have to finish the inner checksum."""
    _, n1, stream, viewers = flowing(lab, outside)
    first = stream.sent
    stream.sockets[AF_INET].setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)
    assert_some_go_direct(n1, stream, viewers)
    stream.sockets[AF_INET].setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 0)
    for _ in range(5):
        stream.send(3)
        stream.send_train(4)
    assert_whole_and_in_order(range(first, stream.sent), *viewers)


def test_beside_hosts_that_get_shared_clones(lab):
    mesh = Mesh(lab, 3)
    n1 = mesh.nodes[0]
    hosts = [lab.host(f"h1{letter}") for letter in "abcd"]
    for host in hosts:
        lab.link(n1, host)
        host.port.route(mesh.hosts[0].port, n1.to(host))
    mesh.start()
    stream = Stream(mesh.hosts[0].port)
    viewers = [Viewer(host.port, stream) for host in (*hosts, *mesh.hosts[1:])]
    stream.wait_flowing(*viewers)
    wait_shared(n1, len(hosts))
    shared = n1.counter("sent_shared")
    assert_some_go_direct(n1, stream, viewers)
    assert n1.counter("sent_shared") - shared == 30 * 2 * len(hosts)


def test_what_the_kernel_would_not_send_in_the_clear_is_not_sent(lab):
    """An IPsec policy with no key yet, and then a route that is a black hole."""
    mesh, n1, stream, (cut_off, other) = flowing(lab)
    peer = mesh.address(mesh.nodes[1])
    for add, remove in ((f"xfrm policy add dst {peer} dir out tmpl proto esp", "xfrm policy flush"),
                        (f"route add blackhole {peer}", f"route flush {peer}")):
        assert_some_go_direct(n1, stream, [cut_off, other])
        n1.ip(add)
        time.sleep(TEMPLATE_LIFE_S)
        numbers = stream.send(30)
        assert_whole(numbers, other)
        assert cut_off.tally(numbers).received == 0
        n1.ip(remove)


def test_the_underlay_is_left_as_it_was_found(lab):
    """Before Linux 6.6 the program there is a filter, which outlives a crash."""
    _, n1, stream, viewers = flowing(lab)
    with stream.running() as numbers:
        n1.stop(signal.SIGKILL)
        n1.start()
    assert_whole_and_in_order(numbers, *viewers)
    assert_some_go_direct(n1, stream, viewers)
    n1.stop(signal.SIGKILL)
    assert detach(n1).returncode == 0
    assert "xpimd" not in n1.run("tc", "filter", "show", "dev", "to-underlay", "egress")
