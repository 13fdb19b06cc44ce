"""The IGMP/MLD proxy: isp - r1 - home, where r1's link to isp is the uplink."""

import struct
from socket import AF_INET

from scapy.layers.inet import IPOption_Router_Alert
from scapy.layers.inet6 import IPv6ExtHdrHopByHop, RouterAlert

from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from peer import ICMPV6, IGMP, with_checksum
from wire import Tap, frame, ip_header

# r1 has no route to these.
FAR = ("198.51.100.7", "3fff::7")
OTHER = ("198.51.100.8", "3fff::8")
IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = range(1, 7)


def query(port, family, old=False):
    """A General Query that allows 100 ms (RFC 9776 §4.1, RFC 9777 §5.1)."""
    source = port.link_address(family)
    tail = b"" if old else struct.pack("!BBH", 2, 125, 0)
    if family == AF_INET:
        header = ip_header(source, "224.0.0.1", 1, IGMP, options=[IPOption_Router_Alert()])
        message = struct.pack("!BB6x", 0x11, 1) + tail
        return frame(port, header / with_checksum(header, IGMP, message, 0))
    header = ip_header(source, "ff02::1", 1)
    message = struct.pack("!B3xH18x", 130, 100) + tail
    return frame(port, header / IPv6ExtHdrHopByHop(nh=ICMPV6, options=[RouterAlert()])
                 / with_checksum(header, ICMPV6, message, 0))


def build(lab):
    isp, r1, home = lab.host("isp"), lab.router("r1"), lab.host("home")
    lab.link(isp, r1, home)
    isp.add_addresses(*FAR, *OTHER)
    r1.configure("to-isp", {"proxy": True})
    return isp, r1, home


def reported(router, interface="to-isp"):
    return {(row["group"], row["source"], row["forwarding"])
            for row in router.show("groups", interface=interface)}


def ask(tap, router, answers, old=False):
    expected = router.counter("proxy_report_sent") + answers
    tap.inject(*(query(tap.port, family, old) for family in FAMILIES))
    wait_until("the answers", lambda: router.counter("proxy_report_sent") >= expected)


def test_tshark_reads_the_reports_to_a_scripted_querier(lab):
    isp, r1, home = build(lab)
    r1.defaults["robustness"] = 1
    tap = Tap(isp.port)
    lab.start()
    channel = Stream(isp.port, SSM_GROUPS, sources=FAR)
    wanted, unwanted = (Stream(isp.port, ASM_GROUPS, sources=each) for each in (FAR, OTHER))
    named, anything = Viewer(home.port, channel), Viewer(home.port, wanted, any_source=True)
    state = {(group, channel.source(group), True) for group in SSM_GROUPS}
    state |= {(group, "*", True) for group in ASM_GROUPS}
    wait_until("the joins", lambda: reported(r1), lambda rows: rows == state)

    # From the very first datagram, and with no route for the source of the any-source groups.
    assert_whole(channel.send(50), named)
    assert_whole(wanted.send(50), anything)
    assert len(r1.show("routes")) == 4
    tap.frames()  # before its socket overflows

    anything.block(unwanted)
    state |= {(group, unwanted.source(group), False) for group in ASM_GROUPS}
    wait_until("the exclusion", lambda: reported(r1), lambda rows: rows == state)
    assert not Tap(home.port).sample(unwanted)
    assert_whole(wanted.send(50), anything)
    tap.frames()
    ask(tap, r1, 2)
    (uplink,) = r1.show("interfaces", interface="to-isp")
    assert (uplink["pim"], uplink["ipv4_groups"], uplink["ipv6_groups"]) == ("proxy", 2, 2)
    assert uplink["ipv6_querier"] == isp.port.link_local

    ask(tap, r1, 4, old=True)
    r1.stop()
    senders = {packet.src for packet in tap.datagrams(wanted)}
    assert senders == {isp.port.mac}, "the uplink's own datagrams came back"
    check_transcript(tap, lab.folder, r1.to(isp))


def check_transcript(tap, folder, uplink):
    names = (("igmp.type", "igmp.checksum.status", "igmp.record_type", "igmp.maddr",
              "igmp.num_src", "igmp.saddr"),
             ("icmpv6.type", "icmpv6.checksum.status", "icmpv6.mldr.mar.record_type",
              "icmpv6.mldr.mar.multicast_address", "icmpv6.mldr.mar.nb_sources",
              "icmpv6.mldr.mar.source_address"))
    older_group = "icmpv6.mld.multicast_address"
    rows = tap.tshark(folder, f"eth.src == {uplink.mac} && (igmp || pim || icmpv6.type in "
                      "{130..132, 143})", *names[0], *names[1], older_group)
    assert all(row["igmp.type"] or row["icmpv6.type"] for row in rows), "PIM on the uplink"
    for fields, ssm, asm, far, other, (asks, reports, leaves) in zip(
            names, SSM_GROUPS, ASM_GROUPS, FAR, OTHER, ((0x11, 0x16, 0x17), (130, 131, 132))):
        records, older = set(), set()
        for row in (row for row in rows if row[fields[0]]):
            (kind,), checksum, types, groups, counts, sources = (row[name] for name in fields)
            assert int(kind, 0) != asks and checksum == ["1"]
            remaining = iter(sources)
            records |= {(int(record), group, *(next(remaining) for _ in range(int(count))))
                        for record, group, count in zip(types, groups, counts)}
            if not types:
                older.add((int(kind, 0), *(groups or row[older_group])))
        # The kernel reports its own link-local groups beside ours.
        assert {record for record in records if record[1] in (ssm, asm)} == {
            (ALLOW, ssm, far), (TO_EX, asm), (BLOCK, asm, other),
            (IS_IN, ssm, far), (IS_EX, asm, other)}
        assert {message for message in older if message[1] in (ssm, asm)} == {
            (kind, group) for kind in (reports, leaves) for group in (ssm, asm)}


def test_a_hundred_groups_behind_a_snooping_bridge(lab):
    """isp - bridge - r1 - home. The bridge queries, and sends r1 only what it reports."""
    isp, r1, home = lab.host("isp"), lab.router("r1"), lab.host("home")
    switch = lab.lan("lan", isp, r1)
    lab.link(r1, home)
    isp.add_addresses(*FAR)
    r1.configure("to-lan", {"proxy": True})
    switch.sysctl("ipv6/conf/bridge/disable_ipv6", 0)
    switch.ip("address add fe80::1/64 dev bridge nodad",
              "link set bridge type bridge mcast_snooping 1 mcast_igmp_version 3 "
              "mcast_mld_version 2 mcast_query_response_interval 10 "
              "mcast_last_member_interval 10",
              "link set bridge type bridge mcast_querier 1",
              "link set to-r1 type bridge_slave mcast_flood off")
    lab.start()
    groups = [f"239.1.1.{n}" for n in range(1, 101)] + [f"ff1e::{n}" for n in range(1, 101)]
    stream = Stream(isp.port, groups, sources=FAR)

    def snooped():
        return len(set(switch.run("bridge", "mdb", "show").split()) & set(groups))

    assert not Tap(r1.to(switch)).sample(Stream(isp.port, ASM_GROUPS, sources=FAR))
    viewer = Viewer(home.port, stream, any_source=True)
    wait_equal("the bridge's groups", snooped, len(groups))
    stream.assert_delivered(viewer, count=10)
    assert {group for group, _, _ in reported(r1, "to-lan")} == set(groups)
    viewer.leave()
    wait_equal("the bridge's groups", snooped, 0)
    assert r1.counter("query_sent", "to-lan") == 0


def test_attached_sources_cross_in_both_directions(lab):
    isp, r1, home = build(lab)
    lab.start()
    up, down = Stream(home.port, ASM_GROUPS), Stream(isp.port, SSM_GROUPS)
    up.assert_delivered(Viewer(isp.port, up, any_source=True))
    down.assert_delivered(Viewer(home.port, down))
    assert reported(r1) == {(group, isp.port.address(family_of(group)), True)
                            for group in SSM_GROUPS}
