"""Pods that use ordinary sockets, on the cluster that cluster.py draws."""

import socket
import time

import pytest

from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole, pending, settle
from tests.lab.wait import wait_until
from traffic import assert_all_hear_all

ETH_P_ALL = 3
ORIGINATORS = "fd78:7069:6d64::/64"  # of IPv6 sources, on an overlay over IPv4


class Wire:
    """The frames that reach a node, or leave it."""

    def __init__(self, port):
        self.socket = port.node.open_socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.bind((port.name, ETH_P_ALL))

    def frames(self):
        return list(pending(self.socket))

    def count(self, stream, numbers):
        payloads = tuple(map(stream.payload, numbers))
        return sum(frame.endswith(payloads) for frame in self.frames())


@pytest.mark.parametrize("underlay", FAMILIES, ids=["ipv4", "ipv6"])
def test_every_pod_hears_every_other_once(cluster, underlay):
    a, b, c = cluster.build(family=underlay)
    pods = cluster.pods(a, a, b, b, c, c)
    cluster.apply("base")
    assert_all_hear_all(pods)
    assert_all_hear_all(pods, SSM_GROUPS)
    assert_all_hear_all(pods, size=1452)  # fills a pod's MTU, which is also the fabric's
    assert not [worker.kubelet.log() for worker in (a, b, c) if "warning" in worker.kubelet.log()]


def test_the_fabric_drops_multicast(cluster):
    a, b, _ = cluster.build()
    stream = Stream(a.uplink, ASM_GROUPS)
    neighbor, router = (Viewer(port, stream, any_source=True)
                        for port in (b.uplink, cluster.infra.port))
    stream.assert_delivered(router)
    assert neighbor.tally(range(stream.sent)).received == 0


def test_a_node_with_no_member_gets_nothing(cluster):
    a, b, c = cluster.build()
    cluster.apply("base")
    sender, first, second, later = cluster.pods(a, b, b, c)
    stream = Stream(sender, ASM_GROUPS)
    viewers = [Viewer(pod, stream, any_source=True) for pod in (first, second)]
    member, other = Wire(b.uplink), Wire(c.uplink)
    stream.wait_flowing(*viewers)
    assert_whole(numbers := stream.send(50), *viewers)
    assert member.count(stream, numbers) == len(numbers) * len(stream.groups)
    assert other.count(stream, range(1, stream.sent)) == 0

    stream.assert_delivered(viewer := Viewer(later, stream, any_source=True))
    viewer.leave()

    def still_sent():
        settle(numbers := stream.send(), *viewers)
        return other.count(stream, numbers)

    wait_until("the stream to stop", still_sent, lambda count: count == 0)


def test_a_new_pod_is_served_within_a_second(cluster):
    a, b, c = cluster.build()
    cluster.apply("base")
    sender, *others = cluster.pods(a, b, c)
    assert_all_hear_all([sender, *others])  # the nodes have found each other
    for index, worker in enumerate((a, b, c)):
        stream = Stream(sender, (f"239.2.0.{index}", f"ff1e::2:{index}"))
        with stream.running():
            (pod,) = cluster.pods(worker)
            viewer = Viewer(pod, stream, any_source=True)
            first = stream.sent
            time.sleep(1)
            within_a_second = range(first, stream.sent)
        assert viewer.has_any(within_a_second), f"on {worker.style}"
        stream.assert_delivered(viewer)


def test_host_network_pods(cluster):
    a, b, c = cluster.build()
    cluster.apply("base")
    ports = [a.uplink, b.uplink, *cluster.pods(a, c)]
    assert_all_hear_all(ports)
    assert_all_hear_all(ports, SSM_GROUPS)

    stream = Stream(a.uplink, ("239.4.0.1", "ff1e::4:1"))
    stream.assert_delivered(*(Viewer(port, stream, any_source=True) for port in ports[:2]))


def test_a_node_is_neither_querier_nor_dr_on_its_uplink(cluster):
    """Here the fabric does carry multicast, and infra plays a host of that LAN."""
    a, b, c = cluster.build()
    for worker in cluster.workers:
        cluster.fabric.ip(f"link set to-{worker} type bridge_slave mcast_flood on")
    wire = Wire(cluster.infra.port)
    cluster.apply("base")
    sender, receiver = cluster.pods(a, b)
    inside, outside = Stream(sender, ASM_GROUPS), Stream(cluster.infra.port, ASM_GROUPS)
    strangers = [Viewer(cluster.infra.port, inside, any_source=True),
                 Viewer(receiver, outside, any_source=True)]
    viewers = [Viewer(port, inside, any_source=True) for port in (receiver, c.uplink)]
    with outside.running():
        inside.assert_delivered(*viewers)
    for stranger in strangers:
        assert stranger.tally(range(stranger.stream.sent)).received == 0
    # Queries go to all systems, and PIM to all PIM routers.
    forbidden = tuple(map(bytes.fromhex, ("01005e000001", "01005e00000d", "33330000000d")))
    assert not [frame for frame in wire.frames() if frame.startswith(forbidden)]


def test_lan_variant(cluster):
    a, b, c = cluster.build(lan=True)
    pods = cluster.pods(a, b, b, c)
    cluster.apply("lan")
    assert_all_hear_all(pods)
    assert_all_hear_all(pods, SSM_GROUPS)
    assert not any(worker.run("ip", "link", "show", "type", "vxlan") for worker in (a, b, c))


def test_uplink_variant(cluster):
    """outside - edge - eth1 of a. Only edge and a have routes to each other's networks."""
    a, b, c = cluster.build()
    edge, outside = cluster.router("edge"), cluster.host("outside")
    cluster.link(outside, edge, a)
    outside.port.route(a.ports["eth1"], edge.to(outside))
    a.ports["eth1"].route(outside.port, edge.to(a))
    for prefix in ("10.244.0.0/16", "fd00:244::/32", a.uplink.prefix(socket.AF_INET), ORIGINATORS):
        edge.ip(f"route add {prefix} via {a.ports['eth1'].address(family_of(prefix))}")
    edge.start()
    pods = cluster.pods(a, b, c)
    cluster.apply("uplink")
    assert_all_hear_all([outside.port, *pods])
    assert_all_hear_all([outside.port, *pods], SSM_GROUPS)
