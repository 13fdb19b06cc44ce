"""A member that has joined gets a new source's first datagrams, once each and in order."""

import signal
import time
from socket import AF_INET, IPPROTO_IP

import pytest
from mesh import Mesh
from needs import needs_prompt_joins
from shapes import line

from tests.lab.stream import (ASM_GROUPS, IP_MTU_DISCOVER, IP_PMTUDISC_DO, SSM_GROUPS, Stream,
                              Viewer, assert_whole)
from tests.lab.wait import wait_equal, wait_until

RPS = ("192.0.2.9", "2001:db8:ffff::9")
PROMISED = 64


def burst(stream):
    stream.send(PROMISED)


def trains(stream):
    stream.send_train(PROMISED // 2)
    stream.send_train(PROMISED // 2)


def paced(gap_s):
    """For longer than an onset lasts, so that it ends among the datagrams."""
    def send(stream):
        for _ in range(PROMISED):
            stream.send()
            time.sleep(gap_s)
    return send


SENDERS = [(burst, 200), (burst, 1400), (trains, 1000), (paced(0.0002), 200), (paced(0.004), 200)]


def wait_for_groups(routers, streams):
    for router in routers:
        wait_until(f"{router} to have the groups", lambda: router.column("routes", "group"),
                   {group for stream in streams for group in stream.groups}.issubset)


def assert_each_starts_whole(source, hosts, routers, groups=ASM_GROUPS, any_source=True):
    """`routers` are those that must know of a group before its source starts."""
    streams = [Stream(source.port, [f"{group}{n}" for group in groups], size=size)
               for n, (_, size) in enumerate(SENDERS)]
    audiences = [[Viewer(host.port, stream, any_source=any_source) for host in hosts]
                 for stream in streams]
    wait_for_groups(routers, streams)
    for (send, _), stream, viewers in zip(SENDERS, streams, audiences):
        send(stream)
        assert_whole(range(PROMISED), *viewers)
        assert_whole(stream.send(10), *viewers)
        for viewer in viewers:
            assert viewer.order == {group: list(range(stream.sent)) for group in stream.groups}


def add_host(lab, router):
    host = lab.host(f"at-{router}")
    lab.link(router, host)
    return host


@needs_prompt_joins
def test_under_pfm(lab, path):
    """src - r1 - r2 - r3 - dst, with a member at each router."""
    src, r1, r2, r3, dst = line(lab, 3)
    hosts = [add_host(lab, r1), add_host(lab, r2), dst]
    if path == "xdp":
        lab.use_xdp()
    lab.start()
    assert_each_starts_whole(src, hosts, lab.routers)
    assert r1.counter("onset_sent", "to-r2") > 0
    assert r1.counter("onset_sent", "to-at-r1") == 0
    wait_equal("the gates to go", lambda: r1.pinned("dump", "gates"), [])


def start_with_an_rp(lab):
    """src - dr - x - rp - last - dst, with a member at x and at rp, and a shortcut dr - last."""
    src, dr, x, rp, last, dst = line(lab, 4)
    lab.link(dr, last)
    hosts = [add_host(lab, x), add_host(lab, rp), dst]
    rp.add_addresses(*RPS)
    for router in lab.routers:
        router.config["rp"] = list(RPS)
        router.sysctl("ipv4/ip_forward", 1)
        router.sysctl("ipv6/conf/all/forwarding", 1)
    lab.start()
    return src, hosts, [x, rp, last]


def assert_repeats_come_once_each(source, hosts, routers):
    """As SSDP does. In IPv6, and in IPv4 with DF, no header tells such datagrams apart."""
    stream = Stream(source.port, [f"{group}5" for group in ASM_GROUPS])
    stream.sockets[AF_INET].setsockopt(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO)
    viewers = [Viewer(host.port, stream, any_source=True) for host in hosts]
    wait_for_groups(routers, [stream])
    for _ in range(4):
        stream.sent = 0
        stream.send(2)
        time.sleep(0.1)
    assert_whole(stream.send(), *viewers)
    for viewer in viewers:
        for group, order in viewer.order.items():
            assert order == [0, 1] * 4 + [2], f"{viewer} in {group}: {order}"


@needs_prompt_joins
def test_with_an_rp(lab):
    src, hosts, routers = start_with_an_rp(lab)
    assert_each_starts_whole(src, hosts, routers)
    assert routers[-1].column("routes", "in", source=src.port.address(AF_INET)) == {"to-r1"}
    assert_repeats_come_once_each(src, hosts, routers)


@needs_prompt_joins
@pytest.mark.parametrize("groups", [ASM_GROUPS, SSM_GROUPS], ids=["any", "channel"])
def test_over_the_overlay(lab, groups):
    mesh = Mesh(lab, 3)
    mesh.start()
    assert_each_starts_whole(mesh.hosts[0], mesh.hosts[1:], mesh.nodes[1:], groups,
                             any_source=groups == ASM_GROUPS)


def test_up_a_proxy(lab, path):
    home, r1, isp = line(lab, 1)
    r1.configure("to-dst", {"proxy": True})
    if path == "xdp":
        lab.use_xdp()
    lab.start()
    assert_each_starts_whole(home, [isp], [])


def test_a_burst_that_the_daemon_reads_late_is_not_overtaken(lab):
    home, r1, isp = line(lab, 1)
    r1.configure("to-dst", {"proxy": True})
    lab.start()
    stream = Stream(home.port, ASM_GROUPS)
    viewer = Viewer(isp.port, stream, any_source=True)

    r1.send_signal(signal.SIGSTOP)
    stream.send(PROMISED)
    with stream.running(gap_s=0.005):
        r1.send_signal(signal.SIGCONT)
        wait_until("the data plane to take over", lambda: r1.counter("forwarded_tc") >= 4)
    assert_whole(range(stream.sent), viewer)
    assert viewer.order == {group: list(range(stream.sent)) for group in stream.groups}
