"""Any-source multicast with no RP: sources are discovered with PFM (RFC 8364)."""

import time
from socket import AF_INET, AF_INET6

import pytest

from tests.lab.node import FAMILIES
from tests.lab.stream import ASM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import SLOWDOWN, wait_equal, wait_until
from peer import (ADDRESS_LIST_OPTION, GSI_OPTION, PFM, PIM, Peer, encoded, gsh, gsi, join_prune,
                  pfm, tlv)
from shapes import fork, line
from test_monitoring import PORT, get
from wire import Tap

each_family = pytest.mark.parametrize("family", FAMILIES, ids=["ipv4", "ipv6"])
GROUP = dict(zip(FAMILIES, ASM_GROUPS))


def learned(router, key="source"):
    return router.column("sources", key, state="learned")


def sent(tap, family, *, no_forward=False):
    """How many PFM messages have left by the tap's interface."""
    protocol, start = (23, 34) if family == AF_INET else (20, 54)
    version = 4 if family == AF_INET else 6
    header = bytes([0x20 | PFM, no_forward << 7])
    return sum(data[6:12].hex(":") == tap.port.mac and data[14] >> 4 == version
               and data[protocol] == PIM and data.startswith(header, start)
               for data in tap.frames())


@pytest.mark.parametrize("loopbacks", [False, True], ids=["bare", "loopbacks"])
def test_a_triangle_needs_only_interface_names(lab, loopbacks):
    """src - r1 = r2 - a, r1 - r3 - b, and r2 - r3. Every timer has its default."""
    src, a, b = map(lab.host, ("src", "a", "b"))
    r1, r2, r3 = map(lab.router, ("r1", "r2", "r3"))
    lab.link(src, r1, r2, a)
    lab.link(r2, r1, r3, b)
    lab.link(r2, r3)
    if loopbacks:
        for router in lab.routers:
            router.add_addresses(f"192.0.2.{router.number}", f"2001:db8::{router.number}")
    for router in lab.routers:
        router.config = {"interfaces": list(router.ports)}
    lab.start()

    doubled = [Tap(port) for port in r1.ports.values() if port.name.startswith("to-r2")]
    back = [Tap(port) for router in (r2, r3) for port in router.ports.values()
            if port.name.startswith("to-r1")]
    stream = Stream(src.port, ASM_GROUPS)
    early = Viewer(a.port, stream, any_source=True)
    stream.assert_delivered(early)
    wait_equal("r3's sources", lambda: learned(r3), set(stream.sources.values()))
    assert not r3.show("routes")
    late = Viewer(b.port, stream, any_source=True)
    stream.assert_delivered(early, late)

    originators = set(map(r1.to(src).address, FAMILIES))
    assert learned(r2, "originator") == learned(r3, "originator") == originators
    for family in FAMILIES:
        assert sorted(sent(tap, family) for tap in doubled) == [0, 1]
        assert not any(sent(tap, family) for tap in back)


def seconds_to_flow(stream, viewer):
    started = time.monotonic()
    stream.wait_flowing(viewer)
    return time.monotonic() - started


def test_eight_sources_in_a_row_each_flow_within_a_second(lab):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    lab.start()
    streams = [Stream(src.port, [f"239.1.2.{n}", f"ff1e::2:{n}"]) for n in range(1, 9)]
    viewers = [Viewer(dst.port, stream, any_source=True) for stream in streams]
    wait_equal("the memberships", lambda: len(r2.show("groups")), 16)
    for stream, viewer in zip(streams, viewers):
        assert seconds_to_flow(stream, viewer) < SLOWDOWN
        assert_whole(range(stream.sent), viewer)


def test_routers_with_one_unrouted_address_on_lo_are_served_and_reported(lab):
    """a - r1 - r2 - r3 - b, and r2 - c. r1 and r3 have the same address, which nobody routes."""
    a, r1, r2, r3, b = line(lab, 3)
    lab.link(r2, c := lab.host("c"))
    for router in (r1, r3):
        router.ip("address add 192.0.2.53/32 dev lo", "address add 2001:db8:53::53/128 dev lo")
    lab.start()
    assert r1.column("status", "router_id") == r3.column("status", "router_id") == {"192.0.2.53"}
    for source in (a, b, c):
        stream = Stream(source.port, ASM_GROUPS)
        stream.assert_delivered(*(Viewer(host.port, stream, any_source=True)
                                  for host in (a, b, c) if host != source))
    assert "have the same router ID, 192.0.2.53" in r2.ctl("show", "summary")


def test_an_originator_without_a_route_is_reported(lab):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    r2.config["metrics"] = {"port": PORT}
    lab.start()
    # Once this flows, the routers have greeted each other. A greeting needs no route.
    earlier = Stream(src.port, ["239.1.2.1", "ff1e::2:1"])
    earlier.wait_flowing(Viewer(dst.port, earlier, any_source=True))
    assert "\nxpimd_originator_problem 0\n" in get(r2, "/metrics")[1]
    r1.config["pfm"] = {"originator-ipv4": "192.0.2.53", "originator-ipv6": "2001:db8:53::53"}
    r1.reload()
    stream = Stream(src.port, ASM_GROUPS)
    viewer = Viewer(dst.port, stream, any_source=True)
    stream.send()
    wait_until("the drops", lambda: r2.counter("pfm_no_route") >= 2)
    wait_until("the membership", lambda: r2.show("groups", group=ASM_GROUPS[0]))
    advice = "there is no route to their PFM originator"
    assert advice in r2.ctl("show", "summary")
    assert "\nxpimd_originator_problem 1\n" in get(r2, "/metrics")[1]
    assert advice in r2.ctl("why", stream.source(ASM_GROUPS[0]), ASM_GROUPS[0])

    del r1.config["pfm"]
    r1.reload()
    stream.assert_delivered(viewer)
    assert r2.column("status", "originator_problem") == {None}


@pytest.mark.parametrize("registered", [False, True], ids=["announced", "also-registered"])
def test_an_announced_source_is_joined_in_a_group_with_an_rp(lab, registered):
    """src - r1 - r2 - dst, r1 - rp - r2, and rp - near."""
    src, r1, r2, dst = line(lab, 2)
    lab.link(r1, rp := lab.router("rp"), r2)
    lab.link(rp, near := lab.host("near"))
    rp.add_addresses(*(addresses := ["192.0.2.9", "2001:db8::9"]))
    rp.config["rp"] = r2.config["rp"] = addresses
    if registered:
        r1.config.update({"rp": addresses, "pfm": {"announce-with-rp": True}})
    lab.start()
    stream = Stream(src.port, ASM_GROUPS)
    viewers = [Viewer(host.port, stream, any_source=True) for host in (dst, near)]
    wait_equal("the shared trees", lambda: [len(row["out"]) for row in rp.show("routes")], [2, 2])
    with stream.running(gap_s=0.005) as numbers:
        wait_until("100 datagrams", lambda: len(numbers) >= 100)
    assert_whole(numbers, *viewers)
    assert learned(r2) == set(stream.sources.values())
    assert bool(rp.counter("register_received")) == registered


def test_tshark_reads_our_announcements(lab):
    """src - r1 - dst, which plays a router that knows only RFC 8364."""
    src, r1, dst = line(lab, 1)
    originators = {AF_INET: "192.0.2.1", AF_INET6: "2001:db8::1"}
    r1.config["pfm"] = {"originator-ipv4": originators[AF_INET],
                        "originator-ipv6": originators[AF_INET6], "announce-holdtime": "300s"}
    lab.start()
    tap, stream = Tap(dst.port), Stream(src.port, ASM_GROUPS)
    peers = {family: Peer(dst.port, family) for family in FAMILIES}
    for peer in peers.values():
        peer.greet(r1)
    stream.send()
    for family, peer in peers.items():
        peer.expect(pfm(originators[family],
                        gsh(GROUP[family], src.port.address(family), holdtime=300)))

    def expected(family):
        suffix = "" if family == AF_INET else "_ip6"
        ip = ({"ip.dst": "224.0.0.13", "ip.ttl": "1"} if family == AF_INET else
              {"ipv6.dst": "ff02::d", "ipv6.hlim": "1"})
        return {**ip, "pim.cksum.status": "1", "pim.pfmnoforwardbit": "0",
                f"pim.originator{suffix}": originators[family], "pim.transitivetype": "1",
                "pim.optiontype": "1", "pim.optionlength": "18" if family == AF_INET else "42",
                f"pim.group{suffix}": GROUP[family],
                "pim.mask_len": "32" if family == AF_INET else "128",
                "pim.srccount": "1", "pim.srcholdtime": "300",
                f"pim.source{suffix}": src.port.address(family)}

    wanted = [{field: {value} for field, value in expected(family).items()} for family in FAMILIES]
    messages = tap.tshark(lab.folder, "pim.type == 12 && pim.pfmnoforwardbit == 0",
                          "_ws.expert.message", *(wanted[0] | wanted[1]))
    messages.sort(key=lambda message: message["ipv6.dst"])
    assert [{field: set(values) for field, values in message.items() if values}
            for message in messages] == wanted


@each_family
def test_a_scripted_router_announces_in_both_forms(lab, family):
    """src - r1 - a, and r1 - b. src plays the router toward three sources, a one that knows
    Group Source Info, and b one that does not. b is also a member."""
    src, r1, a, b = fork(lab)
    prefix, length = ("192.0.2.", 24) if family == AF_INET else ("2001:db8::", 64)
    originator, *sources = (f"{prefix}{n}" for n in (1, 7, 8, 9))
    group = GROUP[family]
    upstream, modern, legacy = (Peer(host.port, family) for host in (src, a, b))
    src.add_addresses(*sources)
    r1.ip(f"route add {prefix}0/{length} via {upstream.address} dev to-src")
    lab.start()
    upstream.greet(r1, extra=tlv(GSI_OPTION, b""))
    modern.greet(r1, extra=tlv(GSI_OPTION, b""))
    legacy.greet(r1)
    streams = [Stream(src.port, [group], sources=[source]) for source in sources]
    viewers = [Viewer(b.port, stream, any_source=True) for stream in streams]
    wait_until("the membership", lambda: r1.show("groups", group=group))

    upstream.send(first := pfm(originator, gsh(group, sources[0])))
    upstream.expect(join_prune(upstream.address, sources[0], [group]))
    modern.expect(first)
    legacy.expect(first)

    sub_tlvs = tlv(5, b"\xca\xfe"), tlv(6, b"")
    second = pfm(originator, gsi(group, sources[1], *sub_tlvs), gsi(group, sources[2]))
    upstream.send(second)
    modern.expect(second)
    legacy.expect(pfm(originator, gsh(group, *sources[1:])))
    assert {row["source"]: row["sub_tlvs"] for row in r1.show("sources")} == {
        sources[0]: [], sources[1]: ["5:cafe", "6:"], sources[2]: []}
    for stream, viewer in zip(streams, viewers):
        stream.assert_delivered(viewer)

    upstream.send(pfm(originator, gsh(group, sources[0], holdtime=0)))
    upstream.expect(join_prune(upstream.address, sources[0], [group], prune=True))
    assert learned(r1) == set(sources[1:])


@each_family
def test_tlvs_that_are_not_ours_cost_a_message_nothing(lab, family):
    """src - r1 - dst. src plays the originator, and dst a router that knows only RFC 8364."""
    src, r1, dst = line(lab, 1)
    other, = set(FAMILIES) - {family}
    address = src.port.address(family)
    lab.start()
    upstream, legacy = Peer(src.port, family), Peer(dst.port, family)
    upstream.greet(r1, extra=tlv(ADDRESS_LIST_OPTION, encoded(address)) + tlv(GSI_OPTION, b""))
    legacy.greet(r1)
    foreign = bytes.fromhex("ffff 0003 c0ffee")
    of_other_family = gsh(GROUP[other], src.port.address(other))
    upstream.send(pfm(address, foreign, gsi(GROUP[family], address), of_other_family))
    legacy.expect(pfm(address, of_other_family, gsh(GROUP[family], address), foreign))
    assert learned(r1) == {address}


def test_an_inbound_boundary_keeps_messages_from_the_agent(lab, path):
    """src - r1 - dst. Both play routers, and dst is beyond the boundary."""
    src, r1, dst = line(lab, 1)
    r1.defaults["dataplane"] = path
    r1.configure("to-dst", {"pfm-boundary": "in"})
    lab.start()
    for family, group in GROUP.items():
        for host in (dst, src):
            peer, address = Peer(host.port, family), host.port.address(family)
            peer.greet(r1, extra=tlv(ADDRESS_LIST_OPTION, encoded(address)))
            peer.send(pfm(address, gsh(group, address)))

    wait_equal("the sources", lambda: learned(r1), set(map(src.port.address, FAMILIES)))
    assert r1.counter("pim_not_allowed", "to-dst") == r1.counter("pim_not_allowed") == 2
    assert r1.counter("pfm_received", "to-dst") == r1.counter("pfm_boundary") == 0


def test_a_restarted_last_hop_is_told_the_sources(lab):
    """src - r1 - r2 - r3 - dst. The next flood is a minute away."""
    src, r1, r2, r3, dst = line(lab, 3)
    lab.start()
    stream = Stream(src.port, ASM_GROUPS)
    viewer = Viewer(dst.port, stream, any_source=True)
    stream.assert_delivered(viewer)
    tap = Tap(r2.to(r3))

    r3.stop()
    r3.start()
    wait_equal("r3's sources", lambda: learned(r3), set(stream.sources.values()))
    wait_equal("r3's joins", lambda: r3.column("sources", "joined"), {True})
    stream.assert_delivered(viewer)
    for family in FAMILIES:
        assert sent(tap, family, no_forward=True) and not sent(tap, family)


def test_outgrowing_the_rate_names_the_setting(lab):
    """src - r1 - r2 - dst, with more sources than two messages hold."""
    src, r1, r2, dst = line(lab, 2)
    r1.config["pfm"] = {"max-message-rate": 2, "min-message-gap": "500ms"}
    lab.start()
    assert r1.column("status", "pfm_problem") == {None}
    groups = [f"ff1e::1:{n:x}" for n in range(100)]
    Stream(src.port, groups[:1]).send()
    wait_equal("a message that is not full", lambda: r1.counter("pfm_originated"), 1)
    stream = Stream(src.port, groups)

    def problem():
        stream.send()
        return r1.show("status")[0]["pfm_problem"]

    # 31 of these fit a message.
    advice = "100 sources are announced too seldom; raise pfm.max-message-rate to 4"
    wait_equal("the problem", problem, advice)
    assert advice in r1.ctl("show", "status")
    wait_until("the warning", lambda: "raise pfm.max-message-rate" in r1.log(lines=1000))
    assert r1.counter("pfm_originated") <= 2
