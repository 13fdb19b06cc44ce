"""Static routes for any source and for ranges. No receiver here is heard unless a test says so."""

import json
import signal
from socket import AF_INET6

import pytest
from flowing import join_on_router
from mesh import Mesh
from shapes import star, use_path, wait_on_path

from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until

WIDE = ("239.7.0.0/16", "ff1e::7:0/112")
NARROW = ("239.7.1.0/24", "ff1e::7:100/120")
IN_WIDE, IN_NARROW = ("239.7.0.1", "ff1e::7:1"), ("239.7.1.1", "ff1e::7:101")
FAR_SOURCES = ("203.0.113.5", "2001:db8:113::5")
FAR_PREFIXES = ("203.0.113.0/24", "2001:db8:113::/48")


def routes(groups, into, *outputs, sources=(None, None)):
    return [{"group": group, "in": f"to-{into}", "out": [f"to-{out}" for out in outputs],
             **({"source": source} if source else {})} for group, source in zip(groups, sources)]


def deaf_star(lab, outputs):
    src, r1, hosts = star(lab, outputs)
    r1.defaults["membership"] = False
    src.add_addresses(*FAR_SOURCES)
    for host in hosts:
        host.sysctl("ipv4/conf/all/rp_filter", 0)
        host.sysctl(f"ipv4/conf/{host.port.name}/rp_filter", 0)
    return src, r1, hosts


def reached(stream, hosts, count=20):
    """Sends a new stream, and gives the hosts that got any of it. They must get all of it, once."""
    viewers = [Viewer(host.port, stream, any_source=True) for host in hosts]
    numbers = stream.send(count)
    served = wait_until("the stream to arrive",
                        lambda: [each for each in viewers if each.tally(numbers).received])
    assert_whole(numbers, *served)
    served = [each for each in viewers if each.tally(numbers).received]
    assert_whole(numbers, *served)
    return [viewer.port.node for viewer in served]


def test_the_longest_group_wins_and_then_the_longest_source(lab, path):
    """src - r1 - h1 ... h4"""
    src, r1, hosts = deaf_star(lab, 4)
    h1, h2, h3, h4 = hosts
    use_path(lab, path, src)
    one = ("239.7.1.9", "ff1e::7:109")
    r1.config["static-routes"] = [
        *routes(WIDE, src, h1, h2), *routes(WIDE, src, h3, sources=FAR_PREFIXES),
        *routes(NARROW, src, h4), *routes(one, src, h1, h4, sources=FAR_PREFIXES)]
    lab.start()

    assert reached(first := Stream(src.port, IN_WIDE), hosts) == [h1, h2]
    assert reached(Stream(src.port, IN_WIDE, sources=FAR_SOURCES), hosts) == [h3]
    assert reached(Stream(src.port, IN_NARROW, sources=FAR_SOURCES), hosts) == [h4]
    assert reached(Stream(src.port, one, sources=FAR_SOURCES), hosts) == [h1, h4]
    assert reached(Stream(src.port, one), hosts) == [h4]
    wait_on_path(lab, path, first)

    elsewhere = Stream(h1.port, IN_NARROW)
    shut_out = Viewer(h4.port, elsewhere, any_source=True)
    elsewhere.send(5)
    wait_equal("the other input's flows", lambda: len(r1.show("routes", **{"in": "to-h1"})), 2)
    assert shut_out.tally(range(5)).received == 0
    (row,) = r1.show("routes", source="*", group=WIDE[0])
    assert (row["origin"], row["out"], row["installed"]) == ("static", ["to-h1", "to-h2"], True)
    assert row["packets"] >= 1


@pytest.mark.parametrize("sources", [(), FAR_SOURCES], ids=["attached", "far"])
def test_members_add_to_a_range_from_the_first_datagram(lab, path, sources):
    """src - r1 - h1 ... h3. h1 is static, h2 joins, and so does h3, which is static too."""
    src, r1, hosts = deaf_star(lab, 3)
    h1, h2, h3 = hosts
    use_path(lab, path, src)
    r1.config["static-routes"] = routes(WIDE, src, h1, h3) + routes(
        ("232.1.0.0/16", "ff3e::/64"), src, h1)
    for host in (h2, h3):
        r1.configure(f"to-{host}", {"membership": True})
    lab.start()
    stream = Stream(src.port, IN_WIDE, sources=sources)
    named = Stream(src.port, SSM_GROUPS, sources=sources)
    viewers = [Viewer(host.port, stream, any_source=True) for host in hosts]
    naming = [Viewer(host.port, named) for host in (h1, h2)]
    wait_equal("the joins", lambda: sum(len(row["members"]) for row in r1.show("routes")), 6)

    assert_whole(stream.send(200), *viewers)
    assert_whole(named.send(200), *naming)
    assert all(order == sorted(order) for viewer in viewers for order in viewer.order.values())
    viewers[1].leave()
    wait_equal("the member's output to go", lambda: {tuple(row["out"]) for row in r1.show(
        "routes", group=IN_WIDE[0], source=stream.source(IN_WIDE[0]))}, {("to-h1", "to-h3")})


@pytest.mark.parametrize("sources", [(), FAR_SOURCES], ids=["attached", "far"])
def test_a_sweep_is_forwarded_and_leaves_room_for_others(lab, sources):
    """src - r1 - h1, and h2, which joins."""
    src, r1, (h1, h2) = deaf_star(lab, 2)
    r1.config["static-routes"] = routes(WIDE, src, h1)
    r1.config["limits"] = {"routes": 64}
    r1.configure("to-h2", {"membership": True})
    lab.start()
    sweep = Stream(src.port, [group for n in range(200)
                              for group in (f"239.7.9.{n}", f"ff1e::7:9{n:02x}")], sources=sources)
    for _ in range(2):
        sweep.send()
    wait_equal("the sweep to be forwarded", lambda: r1.counter("sent_tc", "to-h1"), 800)
    wait_until("the refusals", lambda: r1.counter("range_only") >= 396)
    assert r1.show("status")[0]["routes"] == 2
    other = Stream(src.port, IN_WIDE, sources=() if sources else FAR_SOURCES)
    assert reached(other, [h1]) == [h1]
    wait_equal("another sender's routes", lambda: r1.show("status")[0]["routes"], 4)

    assert reached(late := Stream(src.port, IN_WIDE, sources=sources), [h1]) == [h1]
    verdict = json.loads(r1.ctl("--json", "why", late.source(IN_WIDE[0]), IN_WIDE[0]))[-1]
    assert verdict["cause"] == "range_only"
    for groups in (IN_NARROW, ASM_GROUPS):
        wanted = Stream(src.port, groups)
        viewer = Viewer(h2.port, wanted, any_source=True)
        wait_until("the join", lambda: r1.column("routes", "group"), set(groups).issubset)
        assert_whole(wanted.send(20), viewer)
    assert "no problems" in r1.ctl()


def test_a_range_keeps_to_boundaries_and_serves_the_routers_own_programs(lab):
    """src - r1 - h1, and h2, which bounds a part of the range."""
    src, r1, hosts = deaf_star(lab, 2)
    h1, h2 = hosts
    r1.config["static-routes"] = routes(WIDE, src, h1, h2)
    r1.configure("to-h2", {"boundaries": list(NARROW)})
    lab.start()
    bounded = Stream(src.port, IN_NARROW)
    own = join_on_router(r1.to(src), bounded, any_source=True)

    assert reached(bounded, hosts) == [h1]
    assert_whole(range(bounded.sent), own)
    assert reached(Stream(src.port, IN_WIDE), hosts) == [h1, h2]


def test_ranges_follow_reloads_links_and_restarts(lab):
    """src - r1 - h1, and h2 later."""
    src, r1, (h1,) = deaf_star(lab, 1)
    r1.config["static-routes"] = routes(WIDE, src, "h*")
    lab.start()
    stream = Stream(src.port, IN_WIDE, sources=FAR_SOURCES)
    viewer = Viewer(h1.port, stream, any_source=True)

    with stream.running() as numbers:
        lab.link(r1, h2 := lab.host("h2"))
        h2.port.route(src.port, r1.to(h2))
        wait_equal("the new output", lambda: {len(row["out"]) for row in r1.show("routes")}, {2})
        r1.config["static-routes"] += routes(NARROW, src, h2)
        assert r1.reload() == "static-routes"
        r1.stop(signal.SIGTERM)
        assert reached(Stream(src.port, IN_NARROW), [h1, h2]) == [h2]
        r1.start()
        assert reached(Stream(src.port, ("239.7.2.2", "ff1e::7:202")), [h1, h2]) == [h1, h2]
    assert_whole(numbers, viewer)

    r1.config["static-routes"] = []
    r1.reload()
    assert not r1.pinned("dump", "ranges")
    wait_equal("the outputs to go", lambda: [row for row in r1.show("routes") if row["out"]], [])


def test_a_source_that_moves_to_another_input_is_followed(lab):
    """src - r1 - h2, and h1, which takes over src's address."""
    src, r1, (h1, h2) = deaf_star(lab, 2)
    h1.add_addresses(*FAR_SOURCES)
    r1.config["static-routes"] = routes(WIDE, src, h2) + routes(WIDE, h1, h2)
    lab.start()

    assert reached(Stream(src.port, IN_WIDE, sources=FAR_SOURCES), [h2]) == [h2]
    wait_equal("the flows' routes", lambda: r1.show("status")[0]["routes"], 2)
    moved = Stream(h1.port, IN_WIDE, sources=FAR_SOURCES)
    moved.assert_delivered(Viewer(h2.port, moved, any_source=True))


def test_a_range_does_not_keep_pim_from_drawing_its_stream(lab):
    """src - r1 - r2 - member, and r2 - deaf. r1 is the RP of IPv4; IPv6 uses PFM."""
    src, r1, r2, member = lab.host("src"), lab.router("r1"), lab.router("r2"), lab.host("member")
    lab.link(src, r1, r2, member)
    lab.link(r2, deaf := lab.host("deaf"))
    r1.add_addresses("192.0.2.9")
    for router in lab.routers:
        router.config["rp"] = ["192.0.2.9"]
    r2.config["static-routes"] = routes(WIDE, r1, deaf)
    r2.configure("to-deaf", {"membership": False})
    lab.start()
    stream = Stream(src.port, IN_WIDE)
    viewers = [Viewer(host.port, stream, any_source=True) for host in (member, deaf)]
    wait_until("the shared tree", lambda: r1.show("routes", source="*", joins=["to-r2"]))
    wait_equal("the members", lambda: len(r2.show("routes", members=["to-member"])), 2)

    assert_whole(stream.send(20), *viewers)
    wait_equal("the source trees", lambda: {row["upstream"] for group in IN_WIDE for row in r2.show(
        "routes", group=group, source=stream.source(group))}, {"joined"})
    assert_whole(stream.send(20), *viewers)


@pytest.mark.parametrize("proxy", ["receive", True])
def test_an_uplink_joins_a_prefix_and_takes_only_what_its_role_allows(lab, proxy):
    """src - r1 - h1, with the uplink toward src, and a static route each way."""
    src, r1, (h1,) = deaf_star(lab, 1)
    joined = ("239.7.0.0/30", "ff1e::7:0/126")
    r1.config["static-routes"] = routes(WIDE, src, h1) + routes(NARROW, h1, src)
    r1.configure("to-src", {"proxy": proxy, "static-groups": list(joined),
                            "allow": [{"action": "deny"}]})
    lab.start()
    wait_equal("the joins", lambda: len(r1.show("groups", interface="to-src")), 8)
    routed, other = Stream(h1.port, IN_NARROW), Stream(h1.port, ASM_GROUPS)
    viewers = [Viewer(src.port, stream, any_source=True) for stream in (routed, other)]

    other.send(10)
    numbers = routed.send(10)
    assert reached(Stream(src.port, IN_WIDE, sources=FAR_SOURCES), [h1]) == [h1]
    assert reached(Stream(src.port, ("239.7.2.2", "ff1e::7:202")), [h1]) == [h1]
    assert [viewer.tally(numbers).received for viewer in viewers] == [20 * (proxy is True), 0]
    assert len(r1.show("groups", interface="to-src")) == 8


def test_an_overlay_peer_is_named_by_its_ipv6_address(lab):
    mesh = Mesh(lab, 2, AF_INET6)
    (n1, n2), (h1, h2) = mesh.nodes, mesh.hosts
    n1.config["static-routes"] = [{"group": group, "in": "to-h1", "out": mesh.address(n2)}
                                  for group in WIDE]
    n2.config["static-routes"] = [{"group": group, "in": mesh.address(n1), "out": "to-h2"}
                                  for group in WIDE]
    n2.defaults["membership"] = False
    mesh.start()
    assert reached(Stream(h1.port, IN_WIDE), [h2]) == [h2]
