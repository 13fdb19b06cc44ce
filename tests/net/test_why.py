"""`xpimctl why`. Many flows run at once, so each verdict is reached beside the others' drops."""

import json
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6

import port_cases
import shapes
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal
from peer import SPARSE, Peer, encoded, join_prune

IP_MTU_DISCOVER, IPV6_MTU_DISCOVER = 10, 23
PMTUDISC_DONT, PMTUDISC_PROBE = 0, 3  # without DF; with it, and deaf to Packet Too Big
WILDCARD, RPT = 2, 1  # flags of an Encoded-Source


def verdict(router, source, group):
    *steps, last = json.loads(router.ctl("--json", "why", source, group))
    assert last["step"] == "verdict" and all(step["cause"] is None for step in steps)
    assert bool(last["flowing"]) == last["cause"].startswith(("flowing", "partly_"))
    return last


def expect(streams, cases):
    """Each case is a router, a stream's only group or a (source, group), a cause and some words."""
    def ask(case):
        router, flow, _, words = case
        if isinstance(flow, Stream):
            flow = (flow.source(flow.groups[0]), flow.groups[0])
        last = verdict(router, *flow)
        return last["cause"], words if words in last["detail"] else last["detail"]

    def mismatches():
        return [(case[2:], got) for case, got in zip(cases, pool.map(ask, cases))
                if got != case[2:]]

    with ExitStack() as running, ThreadPoolExecutor(len(cases)) as pool:
        for stream in streams:
            running.enter_context(stream.running())
        wait_equal("the wrong verdicts", mismatches, [])


def watched(sender, viewer, group, any_source=False, **options):
    stream = Stream(sender.port, [group], **options)
    Viewer(viewer.port, stream, any_source=any_source)
    return stream


def test_one_router(lab):
    """src - r1 - a, and r1 - b"""
    src, r1, a, b = shapes.fork(lab)
    r1.configure("to-a", {"allow": [{"group": "232.9.0.0/16", "action": "deny"}]})
    lab.start()
    src.add_addresses("192.0.2.1", "198.51.100.1")
    r1.add_addresses("203.0.113.9")
    r1.ip("route add 198.51.100.1 dev to-b",
          "link add spare up type bridge", "route add 203.0.113.2 dev spare")
    source = src.port.address(AF_INET)

    good = watched(src, a, "232.1.1.1")
    good6 = watched(src, a, "ff3e::8000:1")
    ttl = watched(src, a, "232.1.1.2", ttl=1)
    ttl_any = watched(src, a, "239.1.1.2", any_source=True, ttl=1)
    silent = watched(src, a, "232.1.1.3")
    no_route = watched(src, a, "232.1.1.4", sources=["192.0.2.1"])
    wrong = watched(src, a, "232.1.1.5", sources=["198.51.100.1"])
    sourceless = watched(src, a, "232.1.1.6", any_source=True)
    denied = watched(src, a, "232.9.1.1")
    partly = watched(src, a, "232.9.1.2")
    Viewer(b.port, partly)
    unwanted = Stream(src.port, ["239.1.1.7"])
    backward = watched(src, src, "232.1.1.9")
    blocked = Stream(src.port, ["239.1.1.8"])
    Viewer(a.port, blocked, any_source=True).block(blocked)
    expect([good, good6, ttl, ttl_any, no_route, wrong, sourceless, partly, unwanted, blocked], [
        (r1, good, "flowing", "from to-src to to-a"),
        (r1, good6, "flowing", "from to-src to to-a"),
        (r1, ttl, "ttl_expired", "IP_MULTICAST_TTL"),
        (r1, ttl_any, "silent_or_ttl", "TTL of 1"),
        (r1, silent, "source_silent", "nothing arrived on to-src"),
        (r1, no_route, "no_route", "192.0.2.1"),
        (r1, wrong, "wrong_interface", "arrives on to-src but is accepted only on to-b"),
        (r1, sourceless, "ssm_without_source", "hosts on to-a"),
        (r1, denied, "denied", "to-a"),
        (r1, partly, "partly_denied", "flows to to-b"),
        (r1, unwanted, "no_receivers", "start a receiver"),
        (r1, backward, "wanted_on_input", "only on to-src"),
        (r1, ("203.0.113.9", "232.1.1.1"), "local_source", "203.0.113.9"),
        (r1, blocked, "source_excluded", "to-a"),
        (r1, ("203.0.113.2", "232.1.1.1"), "input_unusable", "spare"),
        (r1, (source, "224.0.0.251"), "link_local_group", "one link"),
        (r1, ("fe80::1", "ff3e::8000:1"), "unroutable_source", "fe80::1"),
    ])
    assert r1.ctl("why", source, "232.1.1.3").splitlines()[-1].startswith("verdict ")


def test_an_mtu_is_blamed_only_on_the_flow_that_exceeds_it(lab):
    """src - r1 - a, and r1 - b with a small MTU"""
    src, r1, a, b = shapes.fork(lab)
    r1.ip("link set to-b mtu 1280")
    lab.start()
    small = watched(src, b, "232.1.1.1")
    large, both, large6, fragmented = (
        watched(src, b, group, size=1400)
        for group in ("232.1.1.2", "232.1.1.3", "ff3e::8000:1", "232.1.1.4"))
    for stream in (large, both):
        stream.sockets[AF_INET].setsockopt(IPPROTO_IP, IP_MTU_DISCOVER, PMTUDISC_PROBE)
    large6.sockets[AF_INET6].setsockopt(IPPROTO_IPV6, IPV6_MTU_DISCOVER, PMTUDISC_PROBE)
    fragmented.sockets[AF_INET].setsockopt(IPPROTO_IP, IP_MTU_DISCOVER, PMTUDISC_DONT)
    Viewer(a.port, both)
    expect([small, large, both, large6], [
        (r1, small, "flowing", "to-b"),
        (r1, large, "too_big", "at most 1280"),
        (r1, large6, "too_big", "at most 1280"),
        (r1, both, "partly_too_big", "not out of to-b"),
    ])
    expect([large, fragmented], [(r1, fragmented, "flowing", "to-b")])


def test_policies_and_the_routers_own_applications(lab):
    """src - r1 - a, and r1 - b"""
    src, r1, a, b = shapes.fork(lab)
    r1.configure("to-src", {"allow-send": [{"group": "232.1.0.0/16", "action": "deny"}],
                            "boundaries": ["232.2.0.0/16"],
                            "ttl-override": [{"group": "232.4.0.0/16", "ttl": 4}]})
    r1.configure("to-a", {"boundaries": ["232.3.0.0/16"]})
    lab.start()
    denied, inbound, outbound = (watched(src, a, f"232.{n}.0.1") for n in (1, 2, 3))
    raised = watched(src, a, "232.4.0.1", ttl=1)
    own = Stream(r1.to(b), ["232.5.0.1"])
    Viewer(a.port, own)
    heard = Stream(src.port, ["232.6.0.1"])
    Viewer(r1.to(b), heard)
    expect([denied, inbound, outbound, raised, own, heard], [
        (r1, denied, "send_denied", "to-src"),
        (r1, inbound, "boundary", "to-src"),
        (r1, outbound, "boundary", "to-a"),
        (r1, raised, "flowing", "to to-a"),
        (r1, own, "flowing", "from to-b to to-a"),
        (r1, heard, "flowing", "to to-b"),
    ])


def test_two_routers_and_their_rps(lab):
    """src - r1 - r2 - dst. r2 is the RP of 239.2/16, and nobody has the address of 239.3/16's."""
    src, r1, r2, dst = shapes.line(lab, 2)
    for router in (r1, r2):
        router.config["pfm"] = {"enabled": False}
        router.config["rp"] = [{"address": r2.to(r1).address(AF_INET), "groups": "239.2.0.0/16"},
                               {"address": "192.0.2.9", "groups": "239.3.0.0/16"}]
    lab.start()
    r1.ip(f"route add 192.0.2.9 via {src.port.address(AF_INET)}")
    r2.ip("route add 198.51.100.1 via 10.0.2.99")

    registered = watched(src, dst, "239.2.0.1", any_source=True)
    unregistered = watched(src, dst, "239.2.0.2", any_source=True)
    lost_rp = watched(src, dst, "239.3.0.1", any_source=True)
    unknown = watched(src, dst, "239.4.0.1", any_source=True)
    short = watched(src, dst, "ff3e::8000:1", ttl=2)
    silent = watched(src, dst, "ff3e::8000:2")
    src.add_addresses("198.51.100.1")
    stranger = watched(src, dst, "232.1.1.1", sources=["198.51.100.1"])
    expect([registered, lost_rp, unknown, short], [
        (r1, registered, "flowing", "to to-r2"),
        (r2, registered, "flowing", "to to-dst"),
        (r2, unregistered, "not_registered", "the same RP"),
        (r1, lost_rp, "registering", "192.0.2.9"),
        (r2, lost_rp, "no_route_to_rp", "192.0.2.9"),
        (r2, unknown, "source_unknown", "PFM is off"),
        (r1, short, "flowing", "to to-r2"),
        (r2, short, "ttl_expired", "to-r1"),
        (r2, silent, "upstream_silent", r1.to(r2).link_address(AF_INET6)),
        (r2, stranger, "no_neighbor", "to-r1"),
    ])


def test_a_lan_and_a_shared_tree(lab):
    """src - rp - low and rp - high, with those two and dst on a LAN whose DR is high"""
    src, dst = lab.host("src"), lab.host("dst")
    rp, low, high = map(lab.router, ("rp", "low", "high"))
    lab.link(src, rp)
    lab.link(rp, low)
    lab.link(rp, high)
    lab.lan("lan", low, high, dst)
    for router in lab.routers:
        router.config["spt-switch"] = "never"
        router.config["rp"] = [{"address": rp.to(src).address(AF_INET)}]
    lab.start()
    stream = watched(src, dst, "239.1.1.1", any_source=True)
    expect([stream], [
        (low, stream, "not_dr", "to-lan"),
        (high, stream, "group_flowing", "from to-rp to to-lan"),
    ])


def test_a_full_table(lab):
    """src - r1 - dst, with room for three routes, one of them a flow's"""
    src, r1, dst = shapes.line(lab, 1)
    r1.config["limits"] = {"routes": 3, "local-flows": 1}
    lab.start()
    first = Stream(src.port, ["239.1.1.1"])
    expect([first], [(r1, first, "no_receivers", "start a receiver")])
    wait_equal("r1's routes", lambda: len(r1.show("routes")), 1)
    second = watched(src, dst, "239.1.1.2", any_source=True)
    expect([second], [(r1, second, "limit", "limits.local-flows")])
    third = watched(src, dst, "232.1.1.3")
    expect([third], [(r1, third, "flowing", "to to-dst")])
    fourth = watched(src, dst, "232.1.1.4")
    expect([fourth], [(r1, fourth, "limit", "limits.routes")])


def test_a_port_connection_that_stays_down(lab):
    """src - r1 - r2 - dst, whose routers have different keys"""
    src, r1, r2, dst = port_cases.pair(lab, *(
        {"transport": "tcp", **port_cases.key_settings(lab, "tcp-md5", key)}
        for key in ("one", "another")))
    lab.start()
    stream = watched(src, dst, "232.1.1.1")
    expect([], [(r2, stream, "port_down", r1.to(r2).address(AF_INET))])


def test_a_join_over_port_that_names_another_rp(lab):
    """src - r1 - r2 - dst, where each router has another of r1's addresses for the RP"""
    src, r1, r2, dst = port_cases.pair(lab, "tcp", "tcp")
    r1.config["rp"] = [{"address": r1.to(src).address(AF_INET)}]
    r2.config["rp"] = [{"address": r1.to(r2).address(AF_INET)}]
    lab.start()
    stream = watched(src, dst, "239.1.1.1", any_source=True)
    expect([], [(r1, stream, "rp_mismatch", "on to-r2")])


def shared_join(upstream, rp, group, *pruned):
    """Join(*,G), with a Prune(S,G,rpt) for each of those sources."""
    return (join_prune(upstream, rp, [])[:-3] + struct.pack("!BH", 1, 210) + encoded(group, 0)
            + struct.pack("!HH", 1, len(pruned)) + encoded(rp, SPARSE | WILDCARD | RPT)
            + b"".join(encoded(source, SPARSE | RPT) for source in pruned))


def test_joins_of_a_shared_tree_that_do_not_count(lab):
    """src - r1 - dst, where r1 is the RP and dst plays a router"""
    src, r1, dst = shapes.line(lab, 1)
    rp, source = r1.to(dst).address(AF_INET), src.port.address(AF_INET)
    r1.config["rp"] = [{"address": rp}]
    lab.start()
    peer = Peer(dst.port, AF_INET)
    peer.greet(r1)
    peer.send(shared_join(rp, rp, "239.1.1.1", source))
    peer.send(shared_join(rp, "192.0.2.9", "239.1.1.2"))
    expect([], [
        (r1, (source, "239.1.1.1"), "pruned", "on to-dst"),
        (r1, (source, "239.1.1.2"), "no_receivers", "on to-dst were dropped for naming another RP"),
    ])


def test_a_list_names_as_many_links_as_fit(lab):
    """src - r1 - h1 ... h6"""
    src, r1, hosts = shapes.star(lab, 6)
    lab.start()
    stream = Stream(src.port)
    stream.wait_flowing(*(Viewer(host.port, stream) for host in hosts))
    group = stream.groups[0]
    assert ", ".join(f"to-{host}" for host in hosts) in r1.ctl("why", stream.source(group), group)
