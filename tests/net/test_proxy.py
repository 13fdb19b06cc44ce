"""The IGMP/MLD proxy: isp - r1 - home, where r1's link to isp is the uplink."""

import json
import signal
import socket
import struct
import time
from socket import AF_INET

import pytest
from scapy.layers.inet import IP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop, RouterAlert

from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole, join_any_source
from tests.lab.wait import wait_equal, wait_until
from peer import ICMPV6, IGMP, with_checksum
from wire import Tap, frame, ip_header

# r1 has no route to these.
FAR = ("198.51.100.7", "3fff::7")
OTHER = ("198.51.100.8", "3fff::8")
IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = range(1, 7)
# With report intervals of 50 ms, a kernel has repeated its joins and leaves by then.
KERNEL_REPEATS_S = 0.2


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


def build(lab, proxy=True):
    isp, r1, home = lab.host("isp"), lab.router("r1"), lab.host("home")
    lab.link(isp, r1, home)
    isp.add_addresses(*FAR, *OTHER)
    r1.configure("to-isp", {"proxy": proxy})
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


def build_snooped(lab, old=False):
    """isp - bridge - r1 - home. Once the bridge queries, it sends r1 only what that reports."""
    isp, r1, home = lab.host("isp"), lab.router("r1"), lab.host("home")
    switch = lab.lan("lan", isp, r1)
    lab.link(r1, home)
    isp.add_addresses(*FAR)
    r1.configure("to-lan", {"proxy": "receive"})
    for version in ("ipv4/conf/to-lan/igmpv2", "ipv4/conf/to-lan/igmpv3",
                    "ipv6/conf/to-lan/mldv1", "ipv6/conf/to-lan/mldv2"):
        r1.sysctl(f"{version}_unsolicited_report_interval", 50)
    switch.sysctl("ipv6/conf/bridge/disable_ipv6", 0)
    switch.ip("address add fe80::1/64 dev bridge nodad",
              f"link set bridge type bridge mcast_snooping 1 mcast_igmp_version {3 - old} "
              f"mcast_mld_version {2 - old} mcast_query_response_interval 10 "
              "mcast_last_member_interval 10",
              "link set to-r1 type bridge_slave mcast_flood off")
    return isp, r1, home, switch


def snooped(switch, groups):
    return len(set(switch.run("bridge", "mdb", "show").split()) & set(groups))


def test_a_hundred_groups_behind_a_snooping_bridge(lab):
    isp, r1, home, switch = build_snooped(lab)
    switch.ip("link set bridge type bridge mcast_querier 1")
    lab.start()
    groups = [f"239.1.1.{n}" for n in range(1, 101)] + [f"ff1e::{n}" for n in range(1, 101)]
    stream = Stream(isp.port, groups, sources=FAR)

    assert not Tap(r1.to(switch)).sample(Stream(isp.port, ASM_GROUPS, sources=FAR))
    viewer = Viewer(home.port, stream, any_source=True)
    wait_equal("the bridge's groups", lambda: snooped(switch, groups), len(groups))
    stream.assert_delivered(viewer, count=10)
    assert {group for group, _, _ in reported(r1, "to-lan")} == set(groups)
    viewer.leave()
    wait_equal("the bridge's groups", lambda: snooped(switch, groups), 0)
    assert r1.counter("query_sent", "to-lan") == 0


def test_attached_sources_cross_in_both_directions(lab):
    isp, r1, home = build(lab)
    lab.start()
    up, down = Stream(home.port, ASM_GROUPS), Stream(isp.port, SSM_GROUPS)
    up.assert_delivered(Viewer(isp.port, up, any_source=True))
    down.assert_delivered(Viewer(home.port, down))
    assert reported(r1) == {(group, isp.port.address(family_of(group)), True)
                            for group in SSM_GROUPS}


def cause(router, stream):
    group = stream.groups[0]
    return json.loads(router.ctl("--json", "why", stream.source(group), group))[-1]["cause"]


def test_receive_lets_television_in_and_nothing_else_across(lab):
    """isp - r1 - home, and a second LAN with a camera."""
    isp, r1, home = build(lab, "receive")
    lab.link(r1, camera := lab.host("camera"))
    r1.config["interfaces"][0]["proxy-groups"] = [
        "239.255.1.0/24", "ff15::1:0/112", "224.0.0.0/4", "ff00::/8"]
    r1.defaults["ttl-override"] = ["239.255.255.250", "ff05::c"]
    fixed = Stream(camera.port, ("239.2.2.2", "ff1e::2"))
    r1.config["static-routes"] = [
        {"source": fixed.source(group), "group": group, "in": "to-camera", "out": ["to-*"]}
        for group in fixed.groups]
    lab.start()
    ssdp = ("239.255.255.250", "ff05::c")
    inside = [Stream(camera.port, ASM_GROUPS), Stream(camera.port, ssdp, ttl=1), fixed,
              Stream(r1.to(camera), ("239.3.3.3", "ff1e::3"))]
    television = [Stream(isp.port, ("239.4.4.4", "ff1e::4"), sources=FAR),
                  Stream(isp.port, ("239.255.1.1", "ff15::1:1"))]
    neighbour = Stream(isp.port, ssdp)
    viewers = {stream: Viewer(home.port, stream, any_source=True)
               for stream in (*inside, *television, neighbour)}
    wanted = {group for stream in viewers for group in stream.groups}
    wait_equal("the joins", lambda: {group for group, _, _ in reported(r1)}, wanted - set(ssdp))
    wait_equal("the members", lambda: r1.column("groups", "group", interface="to-home"), wanted)

    outside = [Viewer(isp.port, stream, any_source=True) for stream in inside]
    for _ in ("from the first datagram", "after a restart"):
        refused = neighbour.send(20)
        for stream in (*inside, *television):
            assert_whole(stream.send(20), viewers[stream])
        assert viewers[neighbour].tally(refused).received == 0
        assert [viewer.tally(range(40)).received for viewer in outside] == [0] * len(outside)
        r1.stop(signal.SIGTERM)
        r1.start()

    lone = Stream(camera.port, ("239.5.5.5",))
    lone.send()
    assert cause(r1, lone) == "receive_only"
    assert cause(r1, neighbour) == "local_group"
    assert "proxy: receive" in r1.ctl("show", "config")
    assert "sends every local stream up" not in r1.log(10_000)


def test_an_uplink_without_a_limit_is_warned_of_once(lab):
    _, r1, _ = build(lab)
    lab.start()
    r1.defaults["robustness"] = 3
    assert r1.reload()
    assert r1.log(10_000).count('to-isp: "proxy: true" sends every local stream up') == 1
    rows = r1.show("config", section="interfaces")
    assert [row["proxy"] for row in rows] == [True, False]


@pytest.mark.parametrize("old", [False, True], ids=["new", "old"])
def test_the_kernel_and_xpimd_do_not_cut_each_other_off(lab, old):
    """isp - bridge - r1 - home. The bridge ends a group at r1's first leave, and after its first
    queries asks no more."""
    isp, r1, home, switch = build_snooped(lab, old)
    switch.ip("link set to-r1 type bridge_slave fastleave on")
    lab.start()
    switch.ip("link set bridge type bridge mcast_querier 1")
    wait_equal("the uplink's version",
               lambda: [(row["ipv4_member_version"], row["ipv6_member_version"], bool(
                   row["ipv4_querier"] and row["ipv6_querier"]))
                   for row in r1.show("interfaces", interface="to-lan")],
               [(2, 1, True) if old else (3, 2, True)])
    for groups, any_source in [(ASM_GROUPS, True)] + [(SSM_GROUPS, False)] * (not old):
        stream = Stream(isp.port, groups)
        tv, program = (Viewer(port, stream, any_source=any_source)
                       for port in (home.port, r1.to(switch)))
        wait_until("the reports", lambda: len(reported(r1, "to-lan")) == 2)
        stream.wait_flowing(tv, program)
        with stream.running(0.01) as numbers:
            r1.send_signal(signal.SIGSTOP)  # so that it cannot make up for a leave that got out
            program.leave()
            time.sleep(KERNEL_REPEATS_S)
            r1.send_signal(signal.SIGCONT)
            time.sleep(KERNEL_REPEATS_S)
        assert_whole(numbers, tv)

        program = Viewer(r1.to(switch), stream, any_source=any_source)
        stream.wait_flowing(program)
        time.sleep(KERNEL_REPEATS_S)
        with stream.running(0.01) as numbers:
            tv.leave()
            wait_equal("xpimd's groups", lambda: reported(r1, "to-lan"), set())
        assert_whole([*numbers, *stream.send(20)], program)
        assert r1.counter("proxy_leave_withheld") >= 2
        program.leave()
        wait_equal("the bridge's groups", lambda: snooped(switch, groups), 0)

        # xpimd passes on the leave of a group that only the program wants.
        program = Viewer(r1.to(switch), stream, any_source=any_source)
        wait_equal("the bridge's groups", lambda: snooped(switch, groups), 2)
        program.leave()
        wait_equal("the bridge's groups", lambda: snooped(switch, groups), 0)


def test_a_program_that_ends_with_many_groups_leaves_the_tv_on(lab):
    """The kernel packs all the leaves into a report or two, those of link-local groups too."""
    isp, r1, home, switch = build_snooped(lab)
    switch.ip("link set to-r1 type bridge_slave fastleave on")
    r1.sysctl("ipv4/igmp_max_memberships", 200)
    lab.start()
    switch.ip("link set bridge type bridge mcast_querier 1")
    wait_until("a query", lambda: r1.counter("query_received", "to-lan") >= 2)
    stream, uplink = Stream(isp.port, ASM_GROUPS), r1.to(switch)
    tv = Viewer(home.port, stream, any_source=True)
    wait_until("the reports", lambda: len(reported(r1, "to-lan")) == 2)
    stream.wait_flowing(tv)
    for others in (["224.0.0.251", "ff02::fb"],
                   [f"{start}{n}" for start in ("239.3.3.", "ff1e::3:") for n in range(1, 61)]):
        program = {family: r1.open_socket(family, socket.SOCK_DGRAM) for family in FAMILIES}
        for group in (*ASM_GROUPS, *others):
            join_any_source(program[family_of(group)], uplink.ifindex, group)
        time.sleep(KERNEL_REPEATS_S)
        with stream.running(0.01) as numbers:
            r1.send_signal(signal.SIGSTOP)  # so that it cannot make up for a leave that got out
            for member in program.values():
                member.close()
            time.sleep(KERNEL_REPEATS_S)
            r1.send_signal(signal.SIGCONT)
        assert_whole(numbers, tv)
    wait_equal("the bridge's groups", lambda: snooped(switch, others), 0)


def test_a_program_that_changes_channels_leaves_the_tv_on(lab):
    isp, r1, home, switch = build_snooped(lab)
    switch.ip("link set to-r1 type bridge_slave fastleave on")
    lab.start()
    switch.ip("link set bridge type bridge mcast_querier 1")
    wait_until("a query", lambda: r1.counter("query_received", "to-lan") >= 2)
    stream, other = Stream(isp.port, ASM_GROUPS), Stream(isp.port, ("239.2.2.2", "ff1e::2"))
    tv, program = (Viewer(port, stream, any_source=True) for port in (home.port, r1.to(switch)))
    stream.wait_flowing(tv, program)
    program.leave()
    program = Viewer(r1.to(switch), other, any_source=True)
    other.wait_flowing(program)
    time.sleep(KERNEL_REPEATS_S)
    stream.assert_delivered(tv)
    assert r1.counter("proxy_report_restored") >= 2


def test_reports_come_from_the_uplinks_own_address(lab):
    isp, r1, home = build(lab, "receive")
    r1.defaults["robustness"] = 1
    lab.start()
    r1.ip("address flush dev to-isp to 10.0.0.0/8")
    wait_equal("the address", lambda: r1.column("interfaces", "ipv4_address", interface="to-isp"),
               {None})
    tap = Tap(isp.port)

    def senders(layer):
        return {packet[layer].src for packet in tap.packets(layer)
                if socket.inet_pton(family_of(packet[layer].src), ASM_GROUPS[layer is IPv6])
                in bytes(packet)}

    viewer = Viewer(home.port, Stream(isp.port, ASM_GROUPS), any_source=True)
    wait_equal("the senders", lambda: (senders(IP), senders(IPv6)),
               ({"0.0.0.0"}, {r1.to(isp).link_local}))
    r1.ip("address add 192.0.2.2/24 dev to-isp")
    wait_equal("the senders", lambda: senders(IP), {"0.0.0.0", "192.0.2.2"})
    r1.ip("address add 203.0.113.2/24 dev to-isp", "address delete 192.0.2.2/24 dev to-isp",
          "address add fe80::99/64 dev to-isp nodad",
          f"address delete {r1.to(isp).link_local}/64 dev to-isp")
    wait_until("the new addresses",
               lambda: "203.0.113.2" in senders(IP) and "fe80::99" in senders(IPv6))
    viewer.leave()


def test_a_source_is_asked_for_on_the_uplink_that_its_route_names(lab):
    """isp and iptv - r1 - home."""
    isp, r1, home = build(lab, "receive")
    lab.link(iptv := lab.host("iptv"), r1)
    iptv.add_addresses(*FAR)
    r1.configure("to-iptv", {"proxy": "receive", "proxy-groups": ["232.0.0.0/8", "ff3e::/32"]})
    lab.start()
    for family, source in zip(FAMILIES, OTHER):
        way = f"via {isp.port.address(family)} dev to-isp"
        r1.ip(f"route add default {way}", f"route add {source} {way}")
    streams = {"to-iptv": Stream(iptv.port, sources=FAR), "to-isp": Stream(isp.port, sources=OTHER)}
    viewers = [Viewer(home.port, stream) for stream in streams.values()]
    for (uplink, stream), viewer in zip(streams.items(), viewers):
        wait_equal(f"the joins on {uplink}", lambda: reported(r1, uplink),
                   {(group, stream.source(group), True) for group in SSM_GROUPS})
        assert_whole(stream.send(20), viewer)


def test_old_boxes_and_static_groups(lab):
    """isp - r1 - home, whose kernel speaks IGMPv2 and MLDv1, and a deaf host that never joins."""
    isp, r1, home = build(lab, "receive")
    lab.link(r1, deaf := lab.host("deaf"))
    home.sysctl("ipv4/conf/to-r1/force_igmp_version", 2)
    home.sysctl("ipv6/conf/to-r1/force_mld_version", 1)
    opened, mapped = ("232.0.7.7", "ff3e::7:7"), ("232.0.8.8", "ff3e::8:8")
    r1.config["any-source-ranges"] = ["232.0.7.0/24", "ff3e::7:0/112"]
    r1.config["ssm-map"] = [{"group": group, "sources": [source]}
                            for group, source in zip(mapped, FAR)]
    r1.configure("to-deaf", {"membership": False, "static-groups": [
        *ASM_GROUPS, *({"group": group, "source": source}
                       for group, source in zip(SSM_GROUPS, FAR))]})
    lab.start()
    streams = [Stream(isp.port, groups, sources=FAR) for groups in (opened, mapped)]
    stranger = Stream(isp.port, mapped, sources=OTHER)
    *boxes, misled = (Viewer(home.port, each, any_source=True) for each in (*streams, stranger))

    def rows(interface):
        return {(row["group"], row["source"], row["origin"], row["expires"] is None)
                for row in r1.show("groups", interface=interface)}

    wait_equal("the boxes' groups", lambda: rows("to-home"),
               {(group, "*", "host", False) for group in opened}
               | {(*pair, "ssm-map", False) for pair in zip(mapped, FAR)})
    static = {(group, "*") for group in ASM_GROUPS} | set(zip(SSM_GROUPS, FAR))
    assert rows("to-deaf") == {(*pair, "static", True) for pair in static}
    assert {(*pair, "proxy", True) for pair in (*zip(mapped, FAR), *static)} < rows("to-isp")
    unwanted = stranger.send(20)
    for stream, box in zip(streams, boxes):
        assert_whole(stream.send(20), box)
    assert misled.tally(unwanted).received == 0
    assert cause(r1, stranger) == "not_mapped"
    for viewer in (*boxes, misled):
        viewer.leave()
    wait_equal("the joins", lambda: reported(r1), {(*pair, True) for pair in static})

    for groups in (ASM_GROUPS, SSM_GROUPS):
        stream = Stream(isp.port, groups, sources=FAR)
        viewer = Viewer(deaf.port, stream, any_source=True)  # r1 does not hear its reports
        with stream.running(0.02) as numbers:
            r1.stop(signal.SIGTERM)
            r1.start()
        assert_whole(numbers, viewer)
