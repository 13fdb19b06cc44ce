"""Shared clones and mDNS on the VLANs of one trunk, which the host's kernel may lack.

src - r1 = switch, where the trunk = carries one VLAN to each of h1 ... h5
"""

import socket

import pytest
from scapy.layers.l2 import Ether

from tests.lab.node import FAMILIES
from tests.lab.stream import Stream, Viewer
from discovery import Programs
from link_cases import identity
from mdns import Speaker, assert_once_each, wait_reflecting
from sharing import assert_shared, assert_whole_and_in_order, wait_shared
from wire import Tap

pytestmark = pytest.mark.kernels("6.1", "6.12")

TRUNK_MAC = "02:00:00:ff:00:01"
SO_TIMESTAMP = 29


def build(lab, outputs):
    src, r1, switch = lab.host("src"), lab.router("r1"), lab.host("switch")
    lab.link(src, r1)
    r1.ip(f"link add wire index 90 address {TRUNK_MAC} up type veth "
          f"peer wire index 91 netns {switch.netns}")
    switch.ip("link set wire up")
    hosts = [lab.host(f"h{n + 1}") for n in range(outputs)]
    for tag, host in enumerate(hosts, 1):
        near, far = lab.new_subnet((r1, host), (host, r1))
        r1.ip(f"link add link wire {identity(near, ethernet=False)} type vlan id {tag} "
              "egress-qos-map 3:5")
        switch.ip(f"link add link wire {identity(far)} netns {host.netns} type vlan id {tag} "
                  "ingress-qos-map 5:3")
        near.bring_up()
        far.bring_up()
    return src, r1, hosts


def trunk(lab, outputs=5):
    src, r1, hosts = build(lab, outputs)
    lab.start()
    stream = Stream(src.port)
    viewers = [Viewer(host.port, stream) for host in hosts]
    wait_shared(r1, outputs)
    return r1, stream, viewers


def test_vlans_share_whatever_their_trunk_does(lab):
    r1, stream, viewers = trunk(lab)
    tap = Tap(viewers[0].port)
    assert_shared(r1, stream, viewers)
    assert {Ether(frame).src for frame in tap.frames() if b"\0\0\0\1" * 9 in frame} == {TRUNK_MAC}

    # The stack then tags each copy, and finishes its checksum.
    r1.run("ethtool", "--offload", "wire", "txvlan", "off", "tx", "off")
    assert_shared(r1, stream, viewers)

    # While any socket wants times of arrival, all packets get one. fq drops those from the future.
    r1.open_socket(socket.AF_INET, socket.SOCK_DGRAM).setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
    r1.run("tc", "qdisc", "add", "dev", "wire", "root", "fq")
    assert_shared(r1, stream, viewers)

    r1.run("tc", "qdisc", "replace", "dev", "wire", "root", "pfifo", "limit", "0")
    numbers = stream.send(5)
    r1.run("tc", "qdisc", "del", "dev", "wire", "root")
    assert_shared(r1, stream, viewers)
    assert [viewer.tally(numbers).received for viewer in viewers] == [0] * 5

    r1.run("nft", "add table netdev t; "
           "add chain netdev t c { type filter hook egress device wire priority 0; }")
    wait_shared(r1, 0)
    r1.run("nft", "delete table netdev t")
    wait_shared(r1, 5)

    with stream.running(0.02) as numbers:
        r1.ip("link set to-h2 down")
    assert_whole_and_in_order(numbers, viewers[0], *viewers[2:])


def test_a_priority_reaches_the_next_vlan(lab):
    """h1 sends, and the priority of its frames is to be that of their copies."""
    r1, _, others = trunk(lab)
    sender, switch = others[0].port, lab.nodes[2]
    for viewer in others:
        viewer.leave()
    sender.node.ip(f"link set {sender.name} type vlan egress-qos-map 3:5")
    r1.ip("link set to-h1 type vlan ingress-qos-map 5:3")
    stream = Stream(sender, ("232.1.1.2", "ff3e::8000:2"))
    viewers = [Viewer(other.port, stream) for other in others[1:]]
    stream.wait_flowing(*viewers)

    switch.run("tc", "qdisc", "add", "dev", "wire", "clsact")
    switch.run("tc", "filter", "add", "dev", "wire", "ingress", "protocol", "802.1Q", "flower",
               "vlan_prio", "0", "action", "drop")
    unmarked = stream.send(5)
    for each in stream.sockets.values():
        each.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, 3)
    assert_whole_and_in_order(stream.send(5), *viewers)
    assert viewers[0].tally(unmarked).received == 0


@pytest.mark.slow
def test_mdns_crosses_between_the_vlans_that_name_it(lab):
    _, r1, (printer, laptop, phone, other) = build(lab, 4)
    for host in (printer, laptop, phone):
        r1.configure(f"to-{host}", {"reflect": ["mdns"]})
    lab.start()
    wait_reflecting(r1)
    for family in FAMILIES:
        first, *rest, left_out = (Speaker(host.port, family)
                                  for host in (laptop, printer, phone, other))
        assert_once_each(first, rest, "in")
        assert_once_each(left_out, [], "out")
        assert left_out.heard(b"in-") + first.heard(b"out-") == []
    with Programs(lab.folder) as programs:
        servers = [programs.avahi(printer, "printer"), programs.avahi(laptop, "laptop")]
        assert [each.host_name() for each in servers] == ["printer.local", "laptop.local"]
        for family in FAMILIES:
            assert servers[1].resolve("printer.local", family) == printer.port.address(family)
