"""Bursts that GRO merges and TC replicates whole, and fan-outs that XDP alone cannot serve."""

import os
import signal
import socket
import struct
import subprocess
import time

import pytest

from tests.lab.node import family_of
from tests.lab.router import XPIMD
from tests.lab.stream import SSM_GROUPS, TTL, UDP_SEGMENT, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from needs import needs_real_speed, needs_summed_trains, needs_told_xdp_outputs
from shapes import line, star, use_path, wait_on_path
from wire import Tap

IP_RECVTTL = 12
BURST = 40


class Recorder(Viewer):
    """Also notes the TTLs."""

    def __init__(self, port, stream):
        super().__init__(port, stream)
        self.ttls = set()
        for group, receiver in self.sockets.items():
            receiver.setsockopt(*((socket.IPPROTO_IP, IP_RECVTTL)
                                  if family_of(group) == socket.AF_INET
                                  else (socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT)), 1)

    def _pending(self, group):
        try:
            while True:
                payload, ((_, _, ttl),), _, _ = self.sockets[group].recvmsg(
                    65_536, 64, socket.MSG_DONTWAIT)
                self.ttls.add(struct.unpack("i", ttl)[0])
                yield payload
        except BlockingIOError:
            return


@pytest.fixture(autouse=True)
def one_cpu():
    """Each CPU has its own queue into a veth, so only a sender that stays on one keeps order."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    yield
    os.sched_setaffinity(0, allowed)


def offload(port, name):
    return f"\n{name}: on" in port.node.run("ethtool", "--show-offload", port.name)


def build(lab, path, **input_settings):
    """The source cuts its trains up and sums them, as a NIC would: r1 gets a burst of datagrams."""
    src, r1, hosts = star(lab, 4)
    use_path(lab, path, src)
    src.port.finish_checksums()
    r1.configure("to-src", input_settings)
    return src, r1, hosts


def start(lab, path, src, hosts):
    lab.start()
    stream = Stream(src.port, size=1000)
    viewers = [Recorder(host.port, stream) for host in hosts]
    stream.wait_flowing(*viewers)
    wait_on_path(lab, path, stream)
    assert_whole(stream.send(), *viewers)
    return stream, viewers


def burst_until_trains(r1, stream, viewers):
    def send_and_look():
        before = r1.counter("in_trains")
        for _ in range(5):
            stream.send_train(BURST)
            for viewer in viewers:
                viewer.tally(())
        return r1.counter("in_trains") - before

    wait_until("both families to ride trains", send_and_look, lambda count: count > 6 * BURST)


@pytest.mark.parametrize("path", ["tc", pytest.param("xdp", marks=needs_real_speed)])
@needs_summed_trains
def test_trains_keep_order_ttl_checksums_and_counts(lab, path):
    src, r1, hosts = build(lab, path, **{"packet-trains": "on"})
    r1.to(hosts[0]).finish_checksums()  # so that one host gets real ones, and checks them
    hosts[0].run("ethtool", "--offload", hosts[0].port.name, "rx", "off")
    stream, viewers = start(lab, path, src, hosts)

    def counts():
        rows = r1.show("counters")
        return [sum(row["value"] for row in rows
                    if row["name"].startswith(prefix) and row["interface"] == interface
                    and row["name"].endswith(("_xdp", "_tc")))
                for prefix, interface in (("forwarded", "to-src"), ("sent", "to-h1"),
                                          ("sent", "to-h4"))
                ] + [sum(route["packets"] for route in r1.show("routes"))]

    first, before = stream.sent, counts()
    for viewer in viewers:
        viewer.order = {group: [] for group in stream.groups}
    burst_until_trains(r1, stream, viewers)
    numbers = range(first, stream.sent)
    assert_whole(numbers, *viewers)
    assert counts() == [count + 2 * len(numbers) for count in before]
    assert r1.column("routes", "path") == {"tc"}
    for viewer in viewers:
        assert viewer.ttls == {TTL - 1}
        assert list(viewer.order.values()) == [list(numbers)] * 2


def test_the_train_of_a_tunnel_is_cut_by_its_inner_headers(lab):
    """src - r1 - dst, and src has a VXLAN device that floods to the stream's group."""
    src, r1, dst = line(lab, 1)
    r1.to(dst).finish_checksums()
    lab.start()
    stream = Stream(src.port, SSM_GROUPS[:1], size=1000)
    stream.wait_flowing(Viewer(dst.port, stream))
    src.ip(f"link add flood up type vxlan id 7 dstport 4789 group {SSM_GROUPS[0]} ttl 8 "
           f"dev {src.port.name}", "address add 192.168.0.1/24 dev flood")
    tap = Tap(dst.port)
    sender = src.open_socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, stream.size)
    payloads = [stream.payload(number) for number in range(10)]
    sender.sendto(b"".join(payloads), ("192.168.0.255", stream.udp_port))

    wait_equal("the segments", lambda: [frame[-stream.size:] for frame in tap.frames()
                                        if len(frame) == stream.size + 92], payloads)
    assert r1.counter("in_trains") == len(payloads) + 1  # the inner headers count as payload


@needs_real_speed
@needs_summed_trains
def test_xdp_takes_a_flow_back_when_its_bursts_end(lab):
    src, r1, hosts = build(lab, "xdp", **{"packet-trains": "on"})
    stream, viewers = start(lab, "xdp", src, hosts)
    first = stream.sent
    burst_until_trains(r1, stream, viewers)

    def trickle_and_look():
        for _ in range(100):
            stream.send()
            time.sleep(0.0001)
        for viewer in viewers:
            viewer.tally(())
        return r1.column("routes", "path")

    wait_equal("the routes' path", trickle_and_look, {"xdp"})
    assert_whole(range(first, stream.sent), *viewers)


@pytest.mark.parametrize("setting", [pytest.param("auto", marks=needs_real_speed), "off"])
@needs_summed_trains
def test_only_on_changes_a_device(lab, setting):
    src, r1, hosts = build(lab, "xdp", **{"packet-trains": setting})
    stream, viewers = start(lab, "xdp", src, hosts)
    assert not offload(r1.to(src), "rx-udp-gro-forwarding")
    r1.run("ethtool", "--offload", "to-src", "gro", "on", "rx-udp-gro-forwarding", "on")
    if setting == "auto":
        burst_until_trains(r1, stream, viewers)
    r1.run("ethtool", "--offload", "to-src", "rx-gro-list", "on")
    wait_until("the warning", lambda: "to-src has rx-gro-list on" in r1.log(1000))
    if setting == "off":
        r1.run("ethtool", "--offload", "to-src", "rx-gro-list", "off")
        r1.stop(signal.SIGTERM)
        r1.start()
        wait_on_path(lab, "xdp", stream)
        before = r1.counter("forwarded_tc")
        for _ in range(50):
            stream.send_train(BURST)
        assert r1.counter("forwarded_tc") == before

    r1.config["interfaces"][0]["packet-trains"] = "on"
    r1.reload()
    assert offload(r1.to(src), "rx-udp-gro-forwarding") and not offload(r1.to(src), "rx-gro-list")


@needs_told_xdp_outputs
def test_the_relay_loses_nothing_over_a_restart_and_goes_with_detach(lab):
    src, r1, hosts = build(lab, "xdp")
    r1.config["interfaces"].append({"name": "xpimd*"})
    hosts[3].run("ethtool", "--offload", hosts[3].port.name, "gro", "off")
    stream, viewers = start(lab, "xdp", src, hosts)
    assert r1.counter("sent_xdp", "to-h3") and not r1.counter("sent_xdp", "to-h4")
    assert not [name for name in r1.column("interfaces", "interface") if "xpimd" in name]
    with stream.running() as numbers:
        for ending in signal.SIGKILL, signal.SIGTERM:
            r1.stop(ending)
            r1.start()
            wait_equal("the routes' path", lambda: r1.column("routes", "path"), {"xdp"})
    assert_whole(numbers, *viewers)
    r1.stop(signal.SIGTERM)
    assert r1.run("ip", "-oneline", "link").count(": xpimd-") == 2
    subprocess.run(["ip", "netns", "exec", r1.netns, XPIMD, "--detach", "--pin-dir", r1.pin_dir],
                   check=True)
    assert ": xpimd-" not in r1.run("ip", "link")


def test_a_copy_that_the_driver_drops_is_counted(lab):
    """The last output gets the packet itself, and no program hears what becomes of it."""
    src, r1, hosts = build(lab, "tc")
    stream, viewers = start(lab, "tc", src, hosts)
    stream.size = 1400
    hosts[3].ip("link set to-r1 mtu 1280")
    assert_whole(stream.send(10), *viewers[:3])
    wait_equal("the drops", lambda: r1.counter("link_dropped", "to-h4"), 20)
    assert "to-h4 dropped" in r1.log(1000)
    assert r1.counter("link_dropped") == 20
