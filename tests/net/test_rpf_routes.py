"""RPF apart from unicast: rpf-routes, rpf-table and `show rpf`.

src - r1 - middle - r2 - dst. The middle routes only unicast, and a VXLAN tunnel joins r1 and r2
across it. r2 has two receivers.
"""

import json
import signal
from socket import AF_INET, AF_INET6

import pytest

from link_cases import identity
from tests.lab.namespace import run
from tests.lab.node import FAMILIES
from tests.lab.router import XPIMCTL, XPIMD
from tests.lab.stream import ASM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from wire import Tap

EVERYTHING = {AF_INET: "0.0.0.0/0", AF_INET6: "::/0"}


class Tunnels:
    def __init__(self, lab, count=1):
        self.src, self.r1, middle = lab.host("src"), lab.router("r1"), lab.host("middle")
        self.r2, *self.hosts = lab.router("r2"), lab.host("dst"), lab.host("other")
        r1, r2 = self.r1, self.r2
        lab.link(self.src, r1, middle, r2, self.hosts[0])
        lab.link(r2, self.hosts[1])
        for node in (r1, middle, r2):
            node.sysctl("ipv4/ip_forward", 1)
            node.sysctl("ipv6/conf/all/forwarding", 1)
        lab.add_routes()
        for near, far in ((r1, r2), (r2, r1)):
            for port in far.ports.values():
                near.to(middle).route(port, middle.to(near))
        self.ends = [self.add_tunnel(lab, middle) for _ in range(count)]

    def add_tunnel(self, lab, middle):
        """Returns r1's end and r2's."""
        ends = lab.new_subnet((self.r1, self.r2), (self.r2, self.r1))
        for port, far in (ends, reversed(ends)):
            port.node.ip(f"link add {identity(port)} type vxlan id {port.subnet} dstport 4789 "
                         f"remote {far.node.to(middle).address(AF_INET)}")
            port.bring_up()
        return ends

    def start(self, lab):
        lab.start_daemons()
        lab.wait_neighbors(self.r2)
        lab.wait_neighbors(self.r1)

    def prefix(self, family):
        return self.src.port.prefix(family)

    def entries(self, tunnel=0, sources=None):
        return [{"source": sources[family] if sources else self.prefix(family),
                 "via": self.ends[tunnel][0].address(family)} for family in FAMILIES]

    def table_routes(self, table, tunnel=0):
        far, near = self.ends[tunnel]
        return [f"{self.prefix(family)} via {far.link_address(family)} dev {near.name} "
                f"table {table}" for family in FAMILIES]

    def viewers(self, stream, **options):
        return [Viewer(host.port, stream, **options) for host in self.hosts]

    def wait_way(self, origin, interface):
        """Both as `show rpf` finds it now, and as the routes have it."""
        for family in FAMILIES:
            source = self.src.port.address(family)
            wait_equal(f"the way to {source}",
                       lambda: values(rpf(self.r2, source), "origin", "interface"),
                       (origin, interface))
            wait_equal(f"the input for {source}",
                       lambda: self.r2.column("routes", "in", source=source), {interface})

    def assert_through(self, tunnel, origin, stream, viewers):
        self.wait_way(origin, self.ends[tunnel][1].name)
        taps = [Tap(far) for far, _ in self.ends]
        stream.assert_delivered(*viewers)
        assert len(taps[tunnel].datagrams(stream)) >= 100
        for tap in taps[:tunnel] + taps[tunnel + 1:]:
            tap.wait_silent(stream)
        for family in FAMILIES:
            assert "to-middle" in self.r2.run("ip", "route", "get", self.src.port.address(family))


def rpf(router, address):
    (row,) = json.loads(router.ctl("--json", "show", "rpf", address))
    return row


def values(row, *keys):
    return tuple(row[key] for key in keys)


def test_rpf_routes_draw_a_stream_through_a_tunnel(lab):
    net = Tunnels(lab, 2)
    r2, (far, near), (far2, near2) = net.r2, *net.ends
    net.start(lab)
    stream = Stream(net.src.port)
    viewers = net.viewers(stream)
    net.wait_way("unicast", "to-middle")
    source = stream.sources[AF_INET]
    assert rpf(r2, source)["note"] == "the next hop is no PIM neighbour"

    r2.config["rpf-routes"] = net.entries()
    assert r2.reload() == "rpf-routes"
    net.assert_through(0, "rpf-routes", stream, viewers)
    for family, name in zip(FAMILIES, ("ipv4", "ipv6")):
        assert rpf(r2, stream.sources[family]) == {
            "address": stream.sources[family], "family": name, "origin": "rpf-routes",
            "prefix": net.prefix(family), "table": None, "interface": near.name,
            "gateway": far.address(family), "neighbor": far.link_address(family),
            "connected": False, "preference": 1, "metric": 0, "note": None}
    assert [values(row, "address", "prefix", "interface") for row in r2.show("rpf")] == [
        (address, net.prefix(family), near.name)
        for addresses in ((None, None), stream.sources.values())
        for address, family in zip(addresses, FAMILIES)]
    assert f"{source} rpf-routes {net.prefix(AF_INET)} - {near.name}" in \
        " ".join(r2.ctl("show", "rpf", source).split())
    assert f"the entry of rpf-routes for {net.prefix(AF_INET)} decides" in \
        r2.ctl("why", source, stream.groups[0])

    # Longer prefixes win: one with only the link, and one with a link-local address.
    r2.config["rpf-routes"] += [
        {"source": source, "interface": near2.name},
        {"source": stream.sources[AF_INET6], "via": far2.link_local, "interface": near2.name}]
    r2.reload()
    net.assert_through(1, "rpf-routes", stream, viewers)

    r2.ip(f"link set {near2.name} down")
    net.wait_way("rpf-routes", near.name)
    stream.assert_delivered(*viewers)
    assert f"{near2.name} is down or missing" in rpf(r2, source)["note"]
    near2.bring_up()
    net.assert_through(1, "rpf-routes", stream, viewers)

    with stream.running() as numbers:
        r2.stop(signal.SIGTERM)
        r2.start()
        lab.wait_neighbors(r2)
    assert_whole(numbers, *viewers)

    del r2.config["rpf-routes"]
    r2.reload()
    net.wait_way("unicast", "to-middle")


@pytest.mark.parametrize("rp_filter", [1, 2])
def test_no_datagram_is_lost_and_rp_filter_stops_only_the_routers_own_sockets(lab, rp_filter):
    net = Tunnels(lab)
    r2, near = net.r2, net.ends[0][1]
    r2.config["rpf-routes"] = net.entries()
    r2.sysctl("ipv4/conf/all/rp_filter", rp_filter)
    net.start(lab)
    stream = Stream(net.src.port)
    viewers, own = net.viewers(stream), Viewer(near, stream)
    for router, outputs in ((r2, 2), (net.r1, 1)):
        wait_equal(f"the outputs of {router}",
                   lambda: [len(row["out"]) for row in router.show("routes")
                            if row["group"] in stream.groups], [outputs] * 2)
    numbers = stream.send(50)
    assert_whole(numbers, *viewers)
    assert [own.tally(numbers, [group]).received for group in stream.groups] == \
        [50 * (rp_filter == 2), 50]


def test_an_entry_follows_the_route_to_its_via(lab):
    net = Tunnels(lab, 2)
    r2, vias = net.r2, {AF_INET: "192.0.2.1", AF_INET6: "2001:db8::1"}
    r2.config["rpf-routes"] = [{"source": net.prefix(f), "via": vias[f]} for f in FAMILIES]
    r2.ip(*(f"route add {EVERYTHING[f]} via {net.ends[0][0].address(f)}" for f in FAMILIES))
    net.start(lab)
    stream = Stream(net.src.port)
    viewers = net.viewers(stream)
    net.wait_way("unicast", "to-middle")
    assert "no route leads to 192.0.2.1" in r2.ctl("why", stream.sources[AF_INET], "232.1.1.1")
    for tunnel, (far, _) in enumerate(net.ends):
        r2.ip(*(f"route replace {vias[f]} via {far.address(f)}" for f in FAMILIES))
        net.assert_through(tunnel, "rpf-routes", stream, viewers)


@pytest.mark.parametrize("origin", ["rpf-routes", "rpf-table"])
def test_equal_cost_ways_share_the_sources(lab, origin):
    net = Tunnels(lab, 2)
    r2 = net.r2
    if origin == "rpf-routes":
        r2.config[origin] = net.entries(0) + net.entries(1)
    else:
        r2.config[origin] = 100
        r2.ip(*(f"route add {net.prefix(family)} table 100" + "".join(
            f" nexthop via {far.address(family)}" for far, _ in net.ends) for family in FAMILIES))
    net.start(lab)

    def ways(family):
        return {values(rpf(r2, f"{net.src.port.address(family)}{n}"), "interface", "gateway")
                for n in range(10, 26)}

    for family in FAMILIES:
        assert ways(family) == {(near.name, far.address(family)) for far, near in net.ends}
    net.r1.configure(net.ends[0][0].name, {"pim": "passive"})
    net.r1.reload()
    far, near = net.ends[1]
    for family in FAMILIES:
        wait_equal("the ways", lambda: ways(family), {(near.name, far.address(family))})


@pytest.mark.parametrize("table", [100, 70_000])
def test_the_changes_of_rpf_table_are_followed(lab, table):
    net = Tunnels(lab, 2)
    r2, rules = net.r2, net.r2.run("ip", "rule")
    r2.config["rpf-table"] = table  # which does not exist yet
    net.start(lab)
    stream = Stream(net.src.port)
    viewers = net.viewers(stream)
    net.wait_way("unicast", "to-middle")

    r2.ip(*(f"route add {route}" for route in net.table_routes(table + 1, 1)),
          *(f"route add {route} metric 20 proto ospf" for route in net.table_routes(table)))
    net.assert_through(0, "rpf-table", stream, viewers)
    for family, source in stream.sources.items():
        assert values(rpf(r2, source), "prefix", "table", "preference", "metric") == \
            (net.prefix(family), table, 110, 20)
    assert f"in rpf-table {table} decides" in r2.ctl("why", stream.sources[AF_INET], "232.1.1.1")

    r2.ip(*(f"route add {route} metric 10" for route in net.table_routes(table, 1)))
    net.assert_through(1, "rpf-table", stream, viewers)
    r2.ip(f"link set {net.ends[1][1].name} down")  # IPv4 drops its routes without a word
    net.wait_way("rpf-table", net.ends[0][1].name)
    stream.assert_delivered(*viewers)

    r2.ip(*(f"route add unreachable {source} table {table}" for source in stream.sources.values()))
    net.wait_way("rpf-table", None)
    r2.ip(*(f"route replace throw {source} table {table}" for source in stream.sources.values()))
    net.wait_way("unicast", "to-middle")
    r2.ip(*(f"route delete throw {source} table {table}" for source in stream.sources.values()))
    net.wait_way("rpf-table", net.ends[0][1].name)
    assert r2.run("ip", "rule") == rules


def test_a_reload_changes_the_table_and_rpf_routes_come_first(lab):
    net = Tunnels(lab, 2)
    r2 = net.r2
    r2.sysctl("ipv4/nexthop_compat_mode", 0)
    r2.ip(*(f"route add {route}" for route in net.table_routes(100)))
    for family in FAMILIES:
        far, near = net.ends[1]
        r2.ip(f"nexthop add id {family} via {far.link_address(family)} dev {near.name}",
              f"route add {net.prefix(family)} nhid {family} table 101")
    net.start(lab)
    stream = Stream(net.src.port)
    viewers = net.viewers(stream)
    for tunnel, table in enumerate((100, 101)):
        r2.config["rpf-table"] = table
        assert r2.reload() == "rpf-table"
        net.assert_through(tunnel, "rpf-table", stream, viewers)
    r2.config["rpf-routes"] = net.entries(0, EVERYTHING)
    r2.reload()
    net.assert_through(0, "rpf-routes", stream, viewers)
    r2.config.update({"rpf-routes": [], "rpf-table": 0})
    r2.reload()
    net.wait_way("unicast", "to-middle")


@pytest.mark.parametrize("discovery", ["pfm", "bsr"])
def test_a_default_entry_serves_rps_bsrs_and_originators(lab, discovery):
    net = Tunnels(lab)
    r1, r2 = net.r1, net.r2
    r2.config["rpf-routes"] = net.entries(0, EVERYTHING)
    if discovery == "bsr":
        own = [r1.to(net.src).address(family) for family in FAMILIES]
        r1.config["bsr"] = {"override-delay": "50ms", "min-interval": "50ms", "period": "500ms",
                            "advertise-backoff": "20ms", "candidates": own, "candidate-rps": own}
        r1.config["pfm"], r2.config["spt-switch"] = {"enabled": False}, "never"
    net.start(lab)
    if discovery == "bsr":
        wait_equal("the RPs", lambda: r2.column("rp", "rp"), set(own))
    stream = Stream(net.src.port, ASM_GROUPS)
    viewers = net.viewers(stream, any_source=True)
    stream.assert_delivered(*viewers)
    assert r2.column("routes", "in") - {None} == {net.ends[0][1].name}

    # The router's own subnets and addresses are not behind the tunnel.
    sender, receiver = net.hosts
    local = Stream(sender.port)
    local.assert_delivered(Viewer(receiver.port, local))
    for family in FAMILIES:
        assert values(rpf(r2, local.sources[family]), "origin", "connected") == ("unicast", True)
        assert rpf(r2, r2.to(sender).address(family))["origin"] == "local"


def test_a_large_table_is_read_and_followed(lab):
    net = Tunnels(lab)
    r2, (far, near) = net.r2, net.ends[0]
    r2.config["rpf-table"] = 100
    net.start(lab)
    r2.ip(*(f"route add 100.64.{n // 256}.{n % 256}/32 via {far.address(AF_INET)} table 100"
            for n in range(20_000)))
    wait_until("the last route", lambda: rpf(r2, "100.64.78.31")["interface"] == near.name)
    assert values(rpf(r2, "100.64.78.32"), "origin", "note") == (None, "there is no route")
    r2.ip("route flush table 100")
    wait_equal("the first route", lambda: rpf(r2, "100.64.0.0")["origin"], None)


@pytest.mark.parametrize("entries, words", [
    ([{"source": "10.0.0.0/8"}], "leads nowhere"),
    ([{"source": "2001:db8::/32", "via": "10.0.0.1"}], "cannot be behind the IPv4 address"),
    ([{"source": "2001:db8::/32", "via": "fe80::1"}], "add `interface`"),
    ([{"source": "232.0.0.0/8", "via": "10.0.0.1"}], "expected a unicast prefix"),
    ([{"source": "10.0.0.0/8", "via": "10.0.0.1"}] * 1025, "1025 rpf-routes are more than 1024"),
])
def test_wrong_entries_are_refused(tmp_path, entries, words):
    (path := tmp_path / "xpimd.yaml").write_text(json.dumps({"interfaces": ["eth0"],
                                                             "rpf-routes": entries}))
    with pytest.raises(RuntimeError, match=words):
        run(XPIMD, "--check", "-c", path)


@pytest.mark.parametrize("words", [["232.1.1.1"], ["10.0.0.0/8"], ["10.0.0.1", "10.0.0.2"]])
def test_show_rpf_takes_one_unicast_address(tmp_path, words):
    with pytest.raises(RuntimeError, match=f'exited with 2: xpimctl: .*"{words[-1]}"'):
        run(XPIMCTL, "-s", tmp_path / "none.sock", "show", "rpf", *words)
