"""BFD between PIM neighbours, on real sockets."""

import signal
import socket
import time
from socket import AF_INET, AF_INET6, SOCK_DGRAM

import pytest

from tests.lab.node import FAMILIES
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal, wait_until
from shapes import line

PORT = 3784
# Fast packets, yet five seconds of patience for a loaded machine.
STEADY = {"bfd": True, "bfd-transmit-interval": "100ms", "bfd-receive-interval": "100ms",
          "bfd-multiplier": 50}


def wait_up(router, count=2, detection_time=5):
    wait_equal(f"{router}'s sessions that are up",
               lambda: len(router.show("bfd", state="up", detection_time=detection_time)), count)


def open_port(node, family):
    """Takes the port as FRR's bfdd does, willing to share it."""
    held = node.open_socket(family, SOCK_DGRAM)
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if family == AF_INET6:
        held.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    held.bind(("", PORT))
    return held


def pair(lab):
    """r1 - r2"""
    r1, r2 = lab.router("r1"), lab.router("r2")
    lab.link(r1, r2)
    for router in lab.routers:
        router.defaults.update(STEADY)
    return r1, r2


def test_a_silent_link_drops_the_neighbor_and_moves_the_stream(lab):
    """src - top - left and right - LAN - dst. The DR, right, is cut off and keeps its carrier."""
    src, dst = lab.host("src"), lab.host("dst")
    top, left, right = map(lab.router, ("top", "left", "right"))
    lab.link(src, top, left)
    lab.link(top, right)
    lan = lab.lan("lan", left, right, dst)
    for router in (left, right):
        router.configure("to-lan", {**STEADY, "bfd-multiplier": 3})
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    wait_up(left, detection_time=0.3)
    failures = left.counter("bfd_failed")

    lan.ip("link set to-right nomaster")
    wait_equal("left's neighbours", lambda: left.show("neighbors", interface="to-lan"), [])
    assert left.column("bfd", "diagnostic") == {"control detection time expired"}
    assert left.counter("bfd_failed") >= failures + 2
    stream.assert_delivered(viewer)

    lan.ip("link set to-right master bridge")
    for router in (left, right):
        lab.wait_neighbors(router)  # well before the next periodic Hello


def test_a_port_that_another_daemon_holds(lab):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    for router in lab.routers:
        router.defaults.update(STEADY)
    held = [open_port(r1, family) for family in FAMILIES]
    lab.start()

    blocked = r1.show("bfd", state="blocked")
    assert [row["family"] for row in blocked] == ["ipv4", "ipv6"]
    assert "another program holds UDP port 3784" in r1.ctl("show", "bfd")
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))
    assert r1.counter("bfd_sent") == 0

    for holder in held:
        holder.close()
    wait_up(r1)
    assert r1.column("bfd", "problem") == {None}
    assert r1.log(10_000).count("cannot run: another program holds UDP port 3784") == 2


def test_the_port_stays_free_without_bfd_and_packets_follow_rfc_5881(lab):
    r1, r2 = pair(lab)
    r2.defaults["bfd"] = False
    lab.start()
    assert r2.show("bfd") == []
    for family, level, ask, kind in (
        (AF_INET, socket.IPPROTO_IP, 12, socket.IP_TTL),  # 12 is IP_RECVTTL
        (AF_INET6, socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, socket.IPV6_HOPLIMIT),
    ):
        listener = open_port(r2, family)
        listener.setsockopt(level, ask, 1)
        listener.settimeout(15)
        payload, headers, _, (source, port, *_) = listener.recvmsg(100, 100)
        assert payload[:4] + payload[8:] == bytes.fromhex(
            "20403218 00000000 000f4240 000186a0 00000000")
        assert [(header[1], max(header[2])) for header in headers] == [(kind, 255)]
        assert source.split("%")[0] == r1.port.link_address(family)
        assert port >= 49152

        listener.sendto(payload, (r1.port.address(family), PORT))  # from an unknown IPv6 address
    wait_equal("discards", lambda: (r1.counter("bfd_bad_ttl"), r1.counter("bfd_no_session")),
               (1, 1))


@pytest.mark.parametrize("mode", ["full", "light"])
def test_an_unnumbered_link(lab, mode):
    """IPv4 has only lo's addresses, and no route. Light peers are global in IPv6 too."""
    r1, r2 = pair(lab)
    for router, other in ((r1, r2), (r2, r1)):
        router.ip(f"address flush dev to-{other} scope global")
        router.add_addresses(f"192.0.2.{router.number}", f"2001:db8::{router.number}")
        if mode == "light":
            router.ip(f"route add 2001:db8::{other.number} via {other.port.link_local} "
                      f"dev to-{other}")
            peers = [f"192.0.2.{other.number}", f"2001:db8::{other.number}"]
            router.configure(f"to-{other}", {"pim": "light", "peers": peers})
    lab.start_daemons()
    wait_up(r1)
    assert r1.column("bfd", "local_address") == r2.column("bfd", "address") == {
        "192.0.2.1", "2001:db8::1" if mode == "light" else r1.port.link_local}


def test_a_stall_of_our_own_fails_nothing_and_a_stop_is_no_failure(lab):
    r1, r2 = pair(lab)
    r1.defaults["bfd-multiplier"] = 255
    r2.defaults["bfd-multiplier"] = 20
    lab.start()
    wait_up(r1, detection_time=2)
    wait_up(r2, detection_time=25.5)

    r1.send_signal(signal.SIGSTOP)
    resume = time.monotonic() + 2.5
    wait_until("r1's Detection Time to pass", lambda: time.monotonic() > resume)
    r1.send_signal(signal.SIGCONT)
    wait_up(r1, detection_time=2)

    r2.stop(signal.SIGTERM)
    wait_equal("r1's sessions", lambda: r1.column("bfd", "state"), {"down"})
    assert len(r1.show("neighbors")) == 2
    assert r1.counter("bfd_failed") == 0
