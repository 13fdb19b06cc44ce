"""`sources` and `ttl-override`, and that two gateways which get around RPF do not loop."""

import json
import signal
import time

import pytest
from shapes import line, use_path
from wire import Tap

from tests.lab.node import FAMILIES
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole, settle
from tests.lab.wait import wait_equal, wait_until

FAR_SOURCES = ("203.0.113.5", "2001:db8:113::5")
FAR_PREFIXES = ["203.0.113.0/24", "2001:db8:113::/48"]
EVERY_SOURCE = ["0.0.0.0/0", "::/0"]
RPS = ["192.0.2.9", "2001:db8:ffff::9"]


def route_far_sources(port, via):
    port.node.ip(*(f"route add {prefix} via {via.link_address(family)} dev {port.name}"
                   for prefix, family in zip(FAR_PREFIXES, FAMILIES)))


@pytest.mark.parametrize("finding", ["pfm", "rp"])
def test_sources_count_as_attached_for_every_purpose(lab, path, finding):
    """src - r1 - r2 - far, and r1 - near. r1 has no route to the source, which sends with TTL 1."""
    src, r1, r2, far = line(lab, 2)
    lab.link(r1, near := lab.host("near"))
    use_path(lab, path, src)
    src.add_addresses(*FAR_SOURCES)
    r2.add_addresses(*RPS)
    for router in lab.routers:
        router.config["rp"] = RPS if finding == "rp" else []
    r1.configure("to-src", {"sources": FAR_PREFIXES, "ttl-override": [*ASM_GROUPS, *SSM_GROUPS]})
    lab.start()
    for port, via in [(r2.to(r1), r1.to(r2)), (far.port, r2.to(far)), (near.port, r1.to(near))]:
        route_far_sources(port, via)
    stream = Stream(src.port, ASM_GROUPS, sources=FAR_SOURCES, ttl=1)
    named = Stream(src.port, SSM_GROUPS, sources=FAR_SOURCES, ttl=1)
    viewers = [Viewer(host.port, stream, any_source=True) for host in (near, far)]
    naming = Viewer(far.port, named)
    for router in lab.routers:
        wait_equal("the joins", lambda: len(router.show("routes")), 4)

    assert_whole(stream.send(20), *viewers)
    assert_whole(named.send(20), naming)


def test_why_names_sources_and_a_reload_applies_it(lab):
    """src - r1 - dst, where src stands for a router that speaks no PIM."""
    src, r1, dst = line(lab, 1)
    src.add_addresses(*FAR_SOURCES)
    lab.start()
    route_far_sources(r1.to(src), src.port)
    route_far_sources(dst.port, r1.to(dst))
    stream = Stream(src.port, ASM_GROUPS, sources=FAR_SOURCES)
    viewer = Viewer(dst.port, stream, any_source=True)
    wait_equal("the joins", lambda: len(r1.show("routes")), 2)

    with stream.running(0.02) as numbers:
        verdict = json.loads(r1.ctl("--json", "why", FAR_SOURCES[0], ASM_GROUPS[0]))[-1]
    assert "`sources`" in verdict["detail"] and viewer.tally(numbers).received == 0
    r1.configure("to-src", {"sources": EVERY_SOURCE})
    r1.reload()
    stream.assert_delivered(viewer)
    (way,) = json.loads(r1.ctl("--json", "show", "rpf", FAR_SOURCES[1]))
    assert (way["origin"], way["interface"]) == ("sources", "to-src")
    upward = Stream(dst.port, ("239.2.2.2", "ff1e::2"))
    upward.assert_delivered(Viewer(src.port, upward, any_source=True))

    r1.config["interfaces"].pop(0)
    r1.reload()
    later = Stream(src.port, ("239.3.3.3", "ff1e::3"), sources=FAR_SOURCES)
    shut_out = Viewer(dst.port, later, any_source=True)
    wait_until("the joins", lambda: r1.column("routes", "group"), set(later.groups).issubset)
    before = r1.counter("no_route")
    wait_until("a new flow to be refused", lambda: later.send() and r1.counter("no_route") > before)
    assert shut_out.tally(range(later.sent)).received == 0
    assert all(entry["formatted"]["value"]["length"] for entry in r1.pinned("dump", "onlink"))


def test_every_ttl_that_is_too_low_is_raised(lab, path):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    use_path(lab, path, src)
    r1.configure("to-src", {"ttl-override": [*SSM_GROUPS, "224.0.0.251", "ff02::/16"]})
    lab.start()
    first = Stream(src.port)
    first.assert_delivered(Viewer(dst.port, first))
    tap = Tap(dst.port)

    for sent, arrives in [(1, 7), (2, 7), (3, 7), (7, 7), (8, 7), (9, 8), (64, 63)]:
        stream = Stream(src.port, ttl=sent)
        stream.send()
        wait_equal(f"a TTL of {sent}", lambda: [
            getattr(packet.payload, "hlim" if packet.type == 0x86DD else "ttl")
            for packet in tap.datagrams(stream)], [arrives] * 2)
    assert r1.counter("ttl_raised") == 8
    assert r1.log(1000).count("ttl-override has no effect on") == 2


@pytest.mark.parametrize("setting", [{"masquerade": True}, {}], ids=["masquerade", "sources"])
def test_the_ttl_of_a_pim_neighbors_data_is_left_alone(lab, setting):
    """src - r1 - r2 - dst. To r2, what r1 forwards comes from an attached source."""
    src, r1, r2, dst = line(lab, 2)
    r1.config["static-routes"] = [{"group": group, "in": "to-src", "out": "to-r2"}
                                  for group in ASM_GROUPS]
    r1.configure("to-r2", setting)
    r2.configure("to-r1", {"ttl-override": list(ASM_GROUPS),
                           "sources": [src.port.prefix(family) for family in FAMILIES]})
    lab.start()
    lasting, expiring = Stream(src.port, ASM_GROUPS, ttl=3), Stream(src.port, ASM_GROUPS, ttl=2)
    shut_out = Viewer(dst.port, expiring, any_source=True)

    lasting.assert_delivered(Viewer(dst.port, lasting, any_source=True))
    expiring.send(10)
    wait_equal("the TTL to run out", lambda: r2.counter("ttl_expired"), 20)
    r1.send_signal(signal.SIGSTOP)  # so that no new Hello tells of its MAC address
    r2.stop(signal.SIGTERM)
    r2.start()
    expiring.send(10)
    wait_equal("the TTL to run out", lambda: r2.counter("ttl_expired"), 40)
    assert (r2.counter("ttl_raised"), shut_out.tally(range(20)).received) == (0, 0)


GATEWAYS = {
    "sources": {"sources": EVERY_SOURCE + FAR_PREFIXES},
    "masquerade": {"masquerade": True},
    "both": {"masquerade": True, "sources": EVERY_SOURCE + FAR_PREFIXES},
    "neither": {},
    "same-ttl": {"masquerade": True,  # the copies have the TTL of the original
                 "ttl-override": [{"group": group, "ttl": 2} for group in ASM_GROUPS]},
}


def two_gateways(lab, settings, pim, routing):
    """a - left - g1 - right - b, and left - g2 - right. Both raise every TTL to 255."""
    a, b, g1, g2 = lab.host("a"), lab.host("b"), lab.router("g1"), lab.router("g2")
    lab.lan("left", a, g1, g2)
    lab.lan("right", b, g1, g2)
    a.add_addresses(*FAR_SOURCES)
    ways = [("to-left", "to-right"), ("to-right", "to-left")]
    for gateway, way in zip((g1, g2), ways):
        gateway.defaults["ttl-override"] = [{"group": group, "ttl": 255} for group in ASM_GROUPS]
        gateway.defaults.update(settings, pim=pim)
        gateway.config["static-routes"] = [
            {"group": group, "in": into, "out": out} for group in ASM_GROUPS
            for into, out in {"members": [], "both-ways": ways, "opposed": [way]}[routing]]
        gateway.configure(way[1], {"dr-priority": 9})
    if pim == "full":
        lab.start()
    else:
        lab.add_routes()
        lab.start_daemons()
    route_far_sources(b.port, g1.ports["to-right"])
    return a, b, g1, g2


@pytest.mark.parametrize("kind, pim, routing", [
    *((kind, pim, "members") for kind in ("sources", "masquerade") for pim in ("full", "passive")),
    ("neither", "passive", "both-ways"), ("same-ttl", "passive", "both-ways"),
    ("sources", "passive", "opposed"), ("masquerade", "full", "opposed")])
def test_two_gateways_on_the_same_links_do_not_loop(lab, kind, pim, routing):
    assert_no_loop(lab, kind, pim, routing)


def test_gateways_that_do_not_know_each_other_drop_echoes(lab):
    assert_no_loop(lab, "both", "passive", "both-ways")
    assert all(gateway.counter("looped") >= 30 for gateway in lab.routers)


@pytest.mark.parametrize("routing", ["both-ways", "opposed"])
def test_a_gateway_that_met_the_copies_first_sends_none_back(lab, routing):
    """g2 gets its left link late, so it has taken the flow from the right."""
    a, b, g1, g2 = two_gateways(lab, {"ttl-override": []}, "passive", routing)
    g2.ip("link set to-left down")
    stream = Stream(a.port, ASM_GROUPS)
    viewers = [Viewer(host.port, stream, any_source=True) for host in (a, b)]
    stream.send()
    wait_equal("g2's input", lambda: {name for source in stream.sources.values()
                                      for name in g2.column("routes", "in", source=source)},
               {"to-right"})
    with stream.running(0.01):
        g2.ports["to-left"].bring_up()
        wait_until("g2 to see the originals",
                   lambda: g2.counter("wrong_interface", "to-left") >= 10)
        wait_until("its output", lambda: len(g2.show("routes", out=["to-left"])) >= 4)
    numbers = stream.send(20)
    settle(numbers, *viewers)
    assert [viewer.tally(numbers).lost for viewer in viewers] == [0, 0]
    assert sum(viewer.tally(numbers).duplicated for viewer in viewers) <= 4


def assert_no_loop(lab, kind, pim, routing):
    a, b, g1, g2 = two_gateways(lab, GATEWAYS[kind], pim, routing)
    stream = Stream(a.port, ASM_GROUPS, ttl=1, sources=FAR_SOURCES if kind == "sources" else ())
    beside, across = (Viewer(host.port, stream, any_source=True) for host in (a, b))
    for gateway in (g1, g2):
        wait_equal("the joins", lambda: len(
            [row for row in gateway.show("groups") if row["group"] in ASM_GROUPS]), 4)

    for _ in range(20):
        stream.send()
        time.sleep(0.005)
    numbers = range(stream.sent)
    settle(numbers, beside, across)
    time.sleep(0.2)
    assert across.tally(numbers).lost == 0
    # Gateways that hold no election each forward once. Either may do so before it has seen the
    # original, if the other's copy is quicker.
    assert max(across.copies.values()) <= 2 and max(beside.copies.values()) <= 2
    assert beside.tally(numbers).duplicated <= 2
    if pim == "full":
        assert across.tally(numbers).duplicated == 0
