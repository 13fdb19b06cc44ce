"""Finding the way to a source in the kernel's routes."""

import signal
from pathlib import Path
from socket import AF_INET, AF_INET6, AF_NETLINK, SOCK_RAW

import pytest

from tests.lab.node import FAMILIES
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from shapes import diamond, line

RTMGRP_IPV4_ROUTE = 0x40


def lan_with_a_decoy(lab):
    """src - up - LAN - down - dst, with a third router on the LAN that leads nowhere."""
    src, dst = lab.host("src"), lab.host("dst")
    up, down, decoy = map(lab.router, ("up", "down", "decoy"))
    lab.link(src, up)
    lan = lab.lan("lan", up, down, decoy)
    lab.link(down, dst)
    lab.add_routes()
    return src, up.to(lan), down, dst


@pytest.mark.parametrize("style", ["inline", "nexthop_objects"])
def test_multipath(lab, style):
    """src - top - left and right - bottom - dst"""
    src, _, left, right, bottom, dst = diamond(lab)
    lab.start()
    for family in FAMILIES:
        hops = [f"via {side.to(bottom).link_address(family)} dev to-{side}"
                for side in (left, right)]
        prefix, first = src.port.prefix(family), 10 * family
        if style == "inline":
            bottom.ip(f"route replace {prefix} nexthop {hops[0]} nexthop {hops[1]}")
        else:
            bottom.ip(f"nexthop add id {first + 1} {hops[0]}",
                      f"nexthop add id {first + 2} {hops[1]}",
                      f"nexthop add id {first} group {first + 1}/{first + 2}",
                      f"route replace {prefix} nhid {first}")
    viewers = []
    for n in range(8):  # Sources, not groups, are spread over the paths.
        sources = [f"{src.port.address(family)}0{n}" for family in FAMILIES]
        src.add_addresses(*sources)
        viewers.append(Viewer(dst.port, Stream(src.port, sources=sources)))
    for viewer in viewers:
        viewer.stream.assert_delivered(viewer, count=5)
    for family in ("ipv4", "ipv6"):
        assert bottom.column("routes", "in", family=family) == {"to-left", "to-right"}

    left.ip("link set to-bottom down")  # bottom sees only its carrier go
    wait_equal("the ways in", lambda: bottom.column("routes", "in"), {"to-right"})
    for viewer in viewers:
        viewer.stream.assert_delivered(viewer, count=5)


@pytest.mark.parametrize("numbered", [True, False], ids=["numbered", "unnumbered"])
def test_an_ipv4_route_with_an_ipv6_next_hop(lab, numbered):
    src, upstream, down, dst = lan_with_a_decoy(lab)
    if not numbered:
        for router in lab.routers:
            router.ip("address flush dev to-lan to 0.0.0.0/0")
            router.add_addresses(f"192.0.2.{router.number}")
    down.ip(f"route replace {src.port.prefix(AF_INET)} via inet6 {upstream.link_local} dev to-lan")
    lab.start_daemons()
    stream = Stream(src.port, SSM_GROUPS[:1])
    stream.assert_delivered(Viewer(dst.port, stream))


def test_a_next_hop_that_is_a_secondary_address(lab):
    src, upstream, down, dst = lan_with_a_decoy(lab)
    secondary = upstream.address(AF_INET) + "0"
    down.ip(f"route replace {src.port.prefix(AF_INET)} via {secondary}",
            f"route replace {src.port.prefix(AF_INET6)} via {upstream.address(AF_INET6)}")
    lab.start_daemons()
    lab.wait_neighbors(down)
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    upstream.node.ip(f"address add {secondary}/24 dev to-lan")  # has to be announced at once
    stream.assert_delivered(viewer)


def test_hosts_behind_unnumbered_veths(lab):
    """src - r1 - dst, wired as Calico wires pods: host routes, and no subnet on the link."""
    src, r1, dst = line(lab, 1)
    r1.add_addresses("192.0.2.1")
    for host in (src, dst):
        v4, v6 = map(host.port.address, FAMILIES)
        r1.ip(f"address flush dev to-{host} scope global",
              f"route add {v4}/32 dev to-{host}", f"route add {v6}/128 dev to-{host}")
        host.ip("address flush dev to-r1 scope global",
                f"address add {v4}/32 dev to-r1", f"address add {v6}/128 dev to-r1 nodad",
                "route add default via 169.254.1.1 dev to-r1 onlink")
    lab.start_daemons()
    for groups in (SSM_GROUPS, ASM_GROUPS):
        stream = Stream(src.port, groups)
        stream.assert_delivered(Viewer(dst.port, stream, any_source=groups is ASM_GROUPS))


@pytest.mark.parametrize("missing", ["member", "route", "neighbor"])
def test_a_dropped_flow_starts_at_once(lab, missing):
    """src - r1 - r2 - dst. The fix alone has to open the way: no datagram prompts it."""
    src, r1, r2, dst = line(lab, 2)
    lab.start()
    stream = Stream(src.port)
    if missing == "route":
        r2.ip(*(f"route delete {src.port.prefix(family)}" for family in FAMILIES))
    elif missing == "neighbor":
        r2.stop()
    viewer = None if missing == "member" else Viewer(dst.port, stream)
    dropped = stream.send(10)
    wait_equal("r1's drops", lambda: r1.counter("no_route") + r1.counter("no_outputs"), 20)

    if missing == "route":
        r2.to(r1).route(src.port, via=r1.to(r2))
    elif missing == "neighbor":
        r2.start()
    viewer = viewer or Viewer(dst.port, stream)
    wait_until("r1 to be joined", lambda: len(r1.show("routes", out=["to-r2"])) == 2)
    assert_whole(stream.send(50), viewer)
    assert viewer.tally(dropped).received == 0


def netlink_drops(node):
    with node.entered():
        table = Path("/proc/thread-self/net/netlink").read_text()
    header, *rows = map(str.split, table.splitlines())
    return sum(int(row[header.index("Drops")]) for row in rows)


def test_changes_lost_in_a_netlink_overrun_are_found(lab):
    """src - top - left or right - bottom - dst, and later bottom - late"""
    src, _, _, right, bottom, dst = diamond(lab)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)

    bottom.send_signal(signal.SIGSTOP)

    def overflow(block):
        bottom.ip(*(f"route add 100.{64 + block}.{n // 256}.{n % 256} dev to-dst"
                    for n in range(4096)))
        return netlink_drops(bottom)

    # Bounded by count, not by time: each route waits for a lock that all other tests take too.
    assert any(map(overflow, range(32))), "the daemon's netlink socket never overflowed"
    bottom.to(right).route(src.port, via=right.to(bottom))
    late = lab.host("late")
    lab.link(bottom, late)
    late.port.route(src.port, via=bottom.to(late))
    bottom.send_signal(signal.SIGCONT)

    wait_equal("the way in", lambda: bottom.column("routes", "in"), {"to-right"})
    stream.assert_delivered(viewer, Viewer(late.port, stream))


@pytest.mark.parametrize("table", ["main", 100])
def test_a_route_is_not_kept_for_being_announced_before_it_goes(lab, table):
    """src - r1 - r2 - dst. IPv4 tells every listener of a deletion, the newest first, and only
    then removes the route. A crowd of older listeners gives the daemon time to ask in between."""
    src, r1, r2, dst = line(lab, 2)
    for _ in range(3500):
        r2.open_socket(AF_NETLINK, SOCK_RAW).bind((0, RTMGRP_IPV4_ROUTE))
    if table != "main":
        r2.config["rpf-table"] = table
    lab.start()
    Viewer(dst.port, Stream(src.port, SSM_GROUPS[:1]))
    prefix, way = src.port.prefix(AF_INET), f"via {r1.to(r2).address(AF_INET)} table {table}"
    r2.ip(f"route delete {prefix}")
    for turn in range(10):
        r2.ip(f"route add {prefix} {way}")
        wait_equal("the way in", lambda: r2.column("routes", "in"), {"to-r1"})
        # The first keeps the kernel's lock on links busy until the second has it.
        r2.ip(*[f"route add 198.51.100.{turn} {way}"] * (turn % 2), f"route delete {prefix} {way}")
        wait_equal("the way in", lambda: r2.column("routes", "in"), {None})
