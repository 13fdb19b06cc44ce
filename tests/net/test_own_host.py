"""Applications on the routers themselves."""

import socket
import time
from socket import AF_INET, IPPROTO_IP, IPPROTO_IPV6

import pytest
from flowing import join_on_router
from shapes import line, use_path, wait_on_path
from wire import Tap

from tests.lab.node import family_of
from tests.lab.stream import ASM_GROUPS, Stream, Viewer, assert_whole, join_any_source, pending
from tests.lab.wait import wait_equal, wait_until

RPS = ("192.0.2.9", "2001:db8:ffff::9")


def test_members_on_inputs_and_outputs_get_one_copy(lab, path):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    use_path(lab, path, src)
    lab.start()
    stream = Stream(src.port)
    remote = Viewer(dst.port, stream)
    stream.wait_flowing(remote)
    local = [Viewer(port, stream) for router in (r1, r2) for port in router.ports.values()]
    stream.assert_delivered(remote, *local)

    for viewer in local:
        viewer.leave()
    wait_on_path(lab, path, stream)
    stream.assert_delivered(remote)


@pytest.mark.parametrize("rp_filter", [0, 1, 2])
def test_a_member_alone_pulls_the_stream_through_an_rp(lab, rp_filter):
    """src - r1 - r2 - dst. Registers are unicast, and the member is not toward the source."""
    src, r1, r2, dst = line(lab, 2)
    r2.add_addresses(*RPS)
    for router in lab.routers:
        router.config["rp"] = list(RPS)
        router.sysctl("ipv4/conf/all/rp_filter", rp_filter)
    lab.start()
    stream = Stream(src.port, ASM_GROUPS)
    viewer = join_on_router(r2.to(dst), stream, any_source=True)
    wait_until("the join to be heard", lambda: r2.column("routes", "group"),
               set(ASM_GROUPS).issubset)

    assert_whole(stream.send(), viewer)
    wait_until("Registers to end", lambda: stream.send() and r1.counter("register_stop_received"),
               lambda count: count >= 2)
    stream.assert_delivered(viewer)
    viewer.leave()
    wait_equal("the groups", lambda: r2.show("groups"), [])


def test_the_host_answers_our_queries(lab):
    """src - r1 - dst, and a member that joined before the daemon started."""
    src, r1, dst = line(lab, 1)
    lab.add_routes()
    for name in ("ipv4/conf/to-dst/igmpv3", "ipv6/conf/to-dst/mldv2"):
        r1.sysctl(f"{name}_unsolicited_report_interval", 1)
    stream = Stream(src.port)
    viewer = Viewer(r1.to(dst), stream)
    time.sleep(0.1)  # for its unsolicited reports to go unheard
    lab.start()
    stream.assert_delivered(viewer)


def test_an_unreported_leave_is_noticed_after_any_report(lab):
    """src - r1 - dst. IGMPv1 has no leave."""
    src, r1, dst = line(lab, 1)
    r1.sysctl("ipv4/conf/to-dst/force_igmp_version", 1)
    lab.start()
    viewer = join_on_router(r1.to(dst), Stream(src.port, ASM_GROUPS[:1]), any_source=True)
    viewer.leave()
    join_any_source(r1.open_socket(AF_INET, socket.SOCK_DGRAM), r1.to(src).ifindex, "224.0.0.251")
    wait_equal("the router's own memberships", lambda: r1.pinned("dump", "local_members"), [])


@pytest.mark.parametrize("discovery", ["pfm", "rp"])
def test_a_sender_is_an_attached_source(lab, discovery):
    """near - r1 - r2 - far. r1 sends toward near."""
    near, r1, r2, far = line(lab, 2)
    if discovery == "rp":
        r2.add_addresses(*RPS)
        for router in lab.routers:
            router.config["rp"] = list(RPS)
    lab.start()
    stream = Stream(r1.to(near), ASM_GROUPS)
    viewers = [Viewer(port, stream, any_source=True)
               for port in (near.port, far.port, r1.to(near), r1.to(r2), r2.to(far))]
    stream.wait_flowing(*viewers)
    if discovery == "rp":
        wait_until("Registers to end",
                   lambda: stream.send() and r1.counter("register_stop_received"),
                   lambda count: count >= 2)
    stream.assert_delivered(*viewers)


def test_a_sender_with_an_address_of_lo(lab):
    """near - r1 - r2 - far"""
    near, r1, r2, far = line(lab, 2)
    r1.add_addresses(*RPS)
    lab.start()
    stream = Stream(r1.to(near), sources=RPS)
    stream.assert_delivered(Viewer(far.port, stream), Viewer(near.port, stream))


def test_sockets_that_name_no_interface(lab):
    """a - r1 - r2 - b. Both routers' applications leave the choice to the kernel."""
    a, r1, r2, b = line(lab, 2)
    for router, host in ((r1, a), (r2, b)):
        router.ip(f"route add default dev to-{host}")
    lab.start()
    for group in ASM_GROUPS:
        sender, member = (node.open_socket(family_of(group), socket.SOCK_DGRAM)
                          for node in (r1, r2))
        if sender.family == AF_INET:
            sender.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_TTL, 8)
        else:
            sender.setsockopt(IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 8)
        member.bind(("", 5000 + sender.family))
        join_any_source(member, 0, group)
        to = (group, 5000 + sender.family)
        wait_until(f"{group} to flow", lambda: sender.sendto(b"", to) or list(pending(member)))

        numbers, got = [bytes([n]) for n in range(30)], []
        for number in numbers:
            sender.sendto(number, to)
        wait_equal("the datagrams",
                   lambda: got.extend(filter(None, pending(member))) or sorted(got), numbers)


def test_a_host_only_interface_leaves_its_link_alone(lab):
    """src - r1 - lan, and a member on r1 that only a query can find."""
    src, r1, lan = line(lab, 1)
    r1.configure(r1.to(lan).name, {"host-only": True})
    for name in ("ipv4/conf/to-dst/igmpv3", "ipv6/conf/to-dst/mldv2"):
        r1.sysctl(f"{name}_unsolicited_report_interval", 1)
    stream, ignored = Stream(src.port, ASM_GROUPS), Stream(lan.port, ASM_GROUPS)
    own = Viewer(r1.to(lan), stream, any_source=True)
    time.sleep(0.1)  # for its unsolicited reports to go unheard
    strangers = [Viewer(lan.port, stream, any_source=True),
                 Viewer(src.port, ignored, any_source=True)]
    wire = Tap(lan.port)
    lab.start()
    with ignored.running():
        stream.assert_delivered(own)
        answer = Stream(r1.to(lan), ASM_GROUPS)
        answer.assert_delivered(Viewer(src.port, answer, any_source=True))
    for viewer in strangers:
        assert viewer.tally(range(viewer.stream.sent)).received == 0
    assert not wire.tshark(lab.folder, "igmp.type == 0x11 || icmpv6.type == 130", "eth.src")
