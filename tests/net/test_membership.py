"""IGMP and MLD, against the kernel's own host side."""

import signal
import time
from socket import AF_INET, AF_INET6

import pytest
from scapy.layers.inet import IP
from scapy.layers.inet6 import ICMPv6MLQuery2, ICMPv6MLReport

from tests.lab.node import FAMILIES
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import SLOWDOWN, wait_equal, wait_until
from peer import BLOCK_OLD_SOURCES, IGMP, Peer, report
from shapes import fork, line
from wire import Tap

IGMP_REPORT_TYPES = {1: 0x12, 2: 0x16}
ONE_WEEK_MS = 7 * 24 * 3600 * 1000


def force_old_versions(host, igmp_version=2):
    host.sysctl("ipv4/conf/all/force_igmp_version", igmp_version)
    host.sysctl("ipv6/conf/all/force_mld_version", 1)


def report_joins_once(host):
    """Old hosts whose reports cross both take the other for the last reporter, and neither sends a
    leave. A join's repeat, which comes at a random time, could cross the other host's report."""
    host.sysctl(f"ipv4/conf/{host.port.name}/igmpv2_unsolicited_report_interval", ONE_WEEK_MS)
    host.sysctl(f"ipv6/conf/{host.port.name}/mldv1_unsolicited_report_interval", ONE_WEEK_MS)


def wait_surveyed(router):
    """Fast leave begins once every host has had time to answer the first query."""
    def uptime():
        return router.show("status")[0]["uptime"]

    wait_until("a query", lambda: router.counter("query_sent"))
    surveyed = uptime() + 1.1
    wait_until("the query response interval", lambda: uptime() > surveyed)


def igmp_types(tap):
    return {bytes(packet[IP].payload)[0] for packet in tap.packets(IP) if packet.proto == IGMP}


@pytest.mark.parametrize("fast_leave", [False, True], ids=["queried", "fast"])
@pytest.mark.parametrize("hosts", ["source_specific", "any_source", "old"])
def test_a_leave_beside_a_second_viewer(lab, hosts, fast_leave):
    """src - r1 - LAN with a and b. Old hosts suppress each other's reports."""
    src, r1, a, b = lab.host("src"), lab.router("r1"), lab.host("a"), lab.host("b")
    lab.link(src, r1)
    lab.lan("lan", r1, a, b)
    # Now and then Linux lets an MLD query go unanswered, so two are not always enough.
    r1.defaults.update({"fast-leave": fast_leave, "last-member-query-count": 5})
    if hosts == "old":
        for host in (a, b):
            force_old_versions(host)
            report_joins_once(host)
    lab.start()
    wait_until("the general queries", lambda: r1.counter("query_sent", "to-lan") >= len(FAMILIES))
    any_source = hosts != "source_specific"
    stream = Stream(src.port, ASM_GROUPS if any_source else SSM_GROUPS)
    # One after the other, so that their reports do not cross.
    staying = Viewer(b.port, stream, any_source=any_source)
    stream.wait_flowing(staying)
    leaving = Viewer(a.port, stream, any_source=any_source)
    if hosts == "old":  # Only the last reporter sends a leave.
        wait_equal("the last reporters", lambda: r1.column("groups", "last_reporter"),
                   {a.port.link_address(family) for family in FAMILIES})
    # Only a watches this one: when it stops, the router has acted on all that a has left.
    marker = Stream(src.port, ["239.9.9.9", "ff1e::9"])
    marker_viewer, tap = Viewer(a.port, marker, any_source=True), Tap(a.port)
    marker.wait_flowing(marker_viewer)
    if fast_leave:
        wait_surveyed(r1)

    with stream.running() as numbers:
        leaving.leave()
        marker_viewer.leave()
        tap.wait_silent(marker)
    assert_whole(numbers, staying)

    staying.leave()
    tap.wait_silent(stream)


def test_a_stalled_router_reads_the_answer_before_it_ends_a_membership(lab):
    """src - r1 - dst. The answer waits behind more reports than the daemon reads at once."""
    src, r1, dst = line(lab, 1)
    window_s = round(2 * SLOWDOWN)
    r1.defaults.update({"last-member-query-interval": f"{window_s}s", "last-member-query-count": 1})
    lab.start()
    host, source, group = Peer(dst.port, AF_INET), src.port.address(AF_INET), SSM_GROUPS[0]
    join, leave, other, last = map(host.report_frame, (
        report(source, [group]), report(source, [group], BLOCK_OLD_SOURCES),
        report(source, ["232.9.9.8"]), report(source, ["232.9.9.9"])))

    host.inject(join, leave, other)
    wait_until("the leave to be read", lambda: r1.show("groups", group="232.9.9.8"))
    r1.send_signal(signal.SIGSTOP)
    host.inject(*[other] * 100, join, last)
    resume = time.monotonic() + window_s + 0.1
    wait_until("the time for answers to pass", lambda: time.monotonic() > resume)
    r1.send_signal(signal.SIGCONT)

    wait_until("the answer to be read", lambda: r1.show("groups", group="232.9.9.9"))
    (membership,) = r1.show("groups", group=group)
    assert membership["uptime"] > window_s, "the membership ended and began again"


def test_fast_leave_does_not_wait_for_queries(lab):
    """src - r1 - dst, where last-member queries would outlast the test's deadline."""
    src, r1, dst = line(lab, 1)
    r1.defaults.update({"fast-leave": True, "last-member-query-interval": "20s"})
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)
    wait_surveyed(r1)
    viewer.leave()
    Tap(dst.port).wait_silent(stream)


@pytest.mark.parametrize("igmp_version", [1, 2])
def test_older_hosts(lab, igmp_version):
    """src - r1 - dst, which speaks IGMPv1 or v2, and MLDv1."""
    src, r1, dst = line(lab, 1)
    force_old_versions(dst, igmp_version)
    lab.start()
    tap, stream = Tap(dst.port), Stream(src.port, ASM_GROUPS)
    stream.assert_delivered(Viewer(dst.port, stream, any_source=True))
    assert IGMP_REPORT_TYPES[igmp_version] in igmp_types(tap)
    assert tap.packets(ICMPv6MLReport)

    # RFC 4604: a join that names no source gets nothing from a source-specific group.
    specific = Stream(src.port, SSM_GROUPS)
    Viewer(dst.port, specific, any_source=True)
    wait_until("the joins to be refused", lambda: r1.counter("member_ssm_without_source") >= 2)
    assert not tap.sample(specific)


def test_an_excluded_source_stops_and_another_goes_on(lab):
    """src - r1 - a, and r1 - b. Both src and b send to one group."""
    src, _, a, b = fork(lab)
    lab.start()
    wanted, unwanted = Stream(src.port, ASM_GROUPS), Stream(b.port, ASM_GROUPS)
    viewer, tap = Viewer(a.port, wanted, any_source=True), Tap(a.port)
    wanted.wait_flowing(viewer)
    wait_until("both sources to arrive", lambda: len(tap.sample(unwanted)) == 4)

    with wanted.running() as numbers:
        viewer.block(unwanted)
        tap.wait_silent(unwanted)
    assert_whole(numbers, viewer)


def test_members_from_before_the_start_are_found(lab):
    """src - r1 - dst. The host has sent its last unsolicited report, so only a query finds it."""
    src, _, dst = line(lab, 1)
    dst.sysctl("ipv4/conf/to-r1/igmpv3_unsolicited_report_interval", 1)
    dst.sysctl("ipv6/conf/to-r1/mldv2_unsolicited_report_interval", 1)
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    lab.start()
    stream.assert_delivered(viewer)


def test_the_lowest_address_that_may_query_does(lab):
    """A LAN with mute, low, high and a host, in the order of their addresses."""
    mute, low, high = map(lab.router, ("mute", "low", "high"))
    host = lab.host("host")
    lab.lan("lan", mute, low, high, host)
    for router in lab.routers:
        router.defaults.update({"query-interval": "1s", "query-response-interval": "500ms"})
    mute.defaults["querier"] = False
    tap = Tap(host.port)
    lab.start()

    def queriers():
        (row,) = high.show("interfaces")
        return {row["ipv4_querier"], row["ipv6_querier"]}

    wait_equal("the querier", queriers, {low.port.link_address(family) for family in FAMILIES})
    low.stop()
    wait_equal("the querier", queriers, {high.port.link_address(family) for family in FAMILIES})
    senders = {packet.payload.src for packet in tap.packets(ICMPv6MLQuery2)}
    assert senders == {router.port.link_address(AF_INET6) for router in (low, high)}
