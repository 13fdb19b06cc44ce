"""Malformed control packets, and too many good ones. Every topology is src - r1 - dst."""

import pytest

from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal, wait_until
from peer import Peer, hello, join_prune, report
from shapes import line, many_groups

pytestmark = pytest.mark.parametrize("family", FAMILIES, ids=["ipv4", "ipv6"])


def groups_of(family, count):
    return [group for group in many_groups(2 * count) if family_of(group) == family]


def state(router):
    return ({(row["address"], row["dr_priority"]) for row in router.show("neighbors")},
            router.column("groups", "group"), router.column("routes", "group"))


def test_malformed_packets_are_counted_and_change_nothing(lab, path, family):
    src, r1, dst = line(lab, 1)
    r1.defaults["dataplane"] = path
    lab.start()
    peer, groups, source = Peer(dst.port, family), groups_of(family, 4), src.port.address(family)
    peer.greet(r1)
    before = state(r1)

    # Each would change state if the router acted on its sound beginning.
    greeting = hello(priority=99)
    join = join_prune(r1.to(dst).link_address(family), source, groups[:2])
    membership = report(source, groups[2:])
    for counter, frame in [
        ("pim_malformed", peer.pim_frame(greeting[:-1])),
        ("pim_malformed", peer.pim_frame(join[:-1])),
        ("pim_bad_checksum", peer.pim_frame(greeting, checksum_error=1)),
        ("pim_bad_checksum", peer.pim_frame(join, checksum_error=1)),
        ("pim_invalid", peer.pim_frame(b"\x30" + greeting[1:])),
        ("member_malformed", peer.report_frame(membership[:-1])),
        ("member_bad_checksum", peer.report_frame(membership, checksum_error=1)),
    ]:
        expected = r1.counter(counter, "to-dst") + 1
        peer.inject(frame)
        wait_equal(counter, lambda: r1.counter(counter, "to-dst"), expected)
    assert state(r1) == before

    peer.inject(peer.pim_frame(greeting), peer.pim_frame(join), peer.report_frame(membership))
    wait_equal("the state after the sound packets", lambda: state(r1),
               ({(peer.address, 99)}, set(groups[2:]), set(groups)))


def test_a_passive_interface_takes_no_pim(lab, family):
    src, r1, dst = line(lab, 1)
    r1.configure("to-dst", {"pim": "passive"})
    peer = Peer(dst.port, family)
    lab.start()
    peer.send(hello(priority=99))
    wait_equal("pim_not_allowed", lambda: r1.counter("pim_not_allowed", "to-dst"), 1)

    stream = Stream(src.port, groups_of(family, 1))
    stream.assert_delivered(Viewer(dst.port, stream))
    assert not r1.show("neighbors")
    assert r1.counter("hello_sent", "to-dst") == 0


def test_a_flood_does_not_starve_hellos_or_reports(lab, family):
    src, r1, dst = line(lab, 1)
    r1.defaults.update({"pim-rate-limit": 100, "pim-burst-limit": 100})
    lab.start()
    peer = Peer(dst.port, family)
    stranger = Peer(dst.port, family, peer.address + "0")
    peer.greet(r1)
    source, groups = src.port.address(family), groups_of(family, 5)
    prune = join_prune(r1.to(dst).link_address(family), source, groups[:1], prune=True)
    flood = [peer.pim_frame(prune), stranger.pim_frame(prune),
             stranger.pim_frame(hello(holdtime=0))] * 500

    for priority, group in enumerate(groups, 1):
        peer.inject(*flood, peer.pim_frame(hello(priority=priority)),
                    peer.report_frame(report(source, [group])))
        wait_until("the Hello", lambda: r1.show("neighbors", dr_priority=priority))
        wait_until("the report", lambda: r1.show("groups", group=group))
    assert r1.counter("pim_rate_limited", "to-dst") > len(flood)


def test_a_refresh_of_100000_routes_passes_the_default_policer(lab, family):
    src, r1, dst = line(lab, 1)
    lab.start()
    peer = Peer(dst.port, family)
    peer.greet(r1)
    groups = groups_of(family, 32)  # what a 1,500-byte IPv6 packet holds
    messages = 100_000 // len(groups)

    join = join_prune(r1.to(dst).link_address(family), src.port.address(family), groups)
    peer.inject(*[peer.pim_frame(join)] * messages)
    wait_equal("the messages received", lambda: r1.counter("join_prune_received"), messages)
