"""Each scenario starts a router, has one `measured` block, and checks that nothing was lost."""

import http.client
import math
import signal
import time

from tests.bench.scale import hellos, messages, monitors, static_routes
from tests.bench.scale.port_neighbor import PortNeighbor
from tests.bench.scale.rig import METRICS_PORT, Lost, require_same


def ample_s(rig):
    """Whole seconds in which all routes can be joined, on a busy machine too."""
    return 1 + math.ceil(len(rig.pairs) / 50_000)


def joins(rig):
    """All Joins come in one burst."""
    rig.start()
    burst = rig.joins()
    with rig.measured():
        rig.send(rig.down, burst)
        rig.await_joined(rig.up, len(rig.pairs))
    rig.check_routes(rig.up)


def refresh(rig):
    """One period, in which each Join is repeated from below and repeated upstream."""
    period_s = ample_s(rig)
    rig.start(**{"join-prune-period": f"{period_s}s"})
    burst = rig.joins()
    rig.fill()
    rig.up.listen().clear()
    heard = rig.router.counter("join_prune_received")
    with rig.measured():
        rig.send(rig.down, burst)
        rig.await_joined(rig.up, len(rig.pairs))
    if rig.router.counter("join_prune_received") != heard + len(burst):
        raise Lost("some of the refreshes were not read")
    rig.check_routes(rig.up)


def expiry(rig):
    """The Joins are not repeated, so each route is pruned upstream and leaves the map."""
    rig.start()
    rig.fill(holdtime=ample_s(rig))
    with rig.measured():
        if len(rig.up.listen()) != len(rig.pairs):
            raise Lost("Joins expired before the measurement began")
        rig.await_joined(rig.up, 0)
    rig.check_map([])


def mappings(rig):
    """PFM announces the sources, which are cached and flooded on."""
    rig.start()
    pairs = rig.load.pairs(rig.plan.any_source_group)
    burst = rig.announcements(pairs)
    flooded = set()

    def all_flooded():
        for message in rig.down.receive():
            if message[0] == messages.PFM:
                flooded.update(messages.announced(message))
        return len(flooded) >= len(pairs)

    with rig.measured():
        rig.send(rig.up, burst)
        rig.require("the flood", all_flooded)
    require_same("flooded sources", flooded, set(pairs))
    if rig.router.show("status")[0]["sources_learned"] != len(pairs):
        raise Lost("some of the sources were not cached")


def start_for_hosts(rig):
    rig.start(**{"max-memberships": 2 * len(rig.pairs)})


def memberships(rig):
    """A host asks for each source and group with IGMPv3 or MLDv2."""
    start_for_hosts(rig)
    reports = messages.reports(rig.pairs)
    with rig.measured():
        rig.report(reports)
    rig.check_routes(rig.up)


def port_resync(rig):
    """The PORT connections on both sides are lost and made again, each with a full update."""
    rig.up, rig.down = (PortNeighbor(each.port, each.family) for each in (rig.up, rig.down))
    rig.start(port="tcp")
    burst = rig.joins()

    def synchronize():
        for neighbor in (rig.up, rig.down):
            neighbor.connect(rig.facing(neighbor))
        rig.down.send_joins(burst)
        rig.await_joined(rig.up, len(rig.pairs))

    synchronize()
    with rig.measured():
        rig.up.disconnect()
        rig.down.disconnect()
        rig.await_rest()
        synchronize()
    if rig.router.counter("port_join_prune_received") != 2 * len(burst):
        raise Lost("some of the full update was not read")
    rig.check_routes(rig.up)


def route_change(rig):
    """One unicast route moves every source to another neighbour."""
    rig.start()
    rig.fill()
    with rig.measured():
        rig.route_via(rig.other)
        rig.await_joined(rig.other, len(rig.pairs))
        rig.await_joined(rig.up, 0)
    rig.check_routes(rig.other)


def show(rig):
    """`show status`, `show routes` and `show summary`."""
    rig.start()
    rig.fill()
    with rig.measured():
        status, rows = rig.router.show("status"), rig.router.ctl("show", "routes").count("\n") - 1
        rig.router.ctl("show", "summary")
    if not rows == status[0]["routes"] == len(rig.pairs):
        raise Lost(f"{rows:,} routes were shown")


def metrics(rig):
    """A scrape with the series of each route."""
    rig.router.config["metrics"] = {"port": METRICS_PORT, "per-route": True}
    rig.start()
    rig.fill()
    with rig.measured(), rig.router.entered():
        connection = http.client.HTTPConnection("127.0.0.1", METRICS_PORT, timeout=60)
        connection.request("GET", "/metrics")
        series = connection.getresponse().read().count(b"\nxpimd_route_packets_total{")
    if series != len(rig.pairs):
        raise Lost(f"{series:,} routes were scraped")


def reload(rig):
    """A new policy on every interface, against which each Join is checked."""
    rig.start()
    rig.fill()
    rig.router.defaults["allow"] = [{"source": str(rig.plan.sources)}]
    with rig.measured():
        if not rig.router.reload():
            raise Lost("the reload changed nothing")
    rig.check_routes(rig.up)


def restart(rig):
    """SIGTERM, a new agent that adopts the routes, and the Joins that it learns them from."""
    rig.start()
    rig.fill()
    burst = rig.joins()
    with rig.measured():
        rig.router.stop(signal.SIGTERM)
        rig.router.start()
        rig.up.listen().clear()
        rig.greet()
        rig.send(rig.down, burst)
        rig.await_joined(rig.up, len(rig.pairs))
        time.sleep(2)  # adopted routes are reviewed each second
    rig.check_routes(rig.up)


def lose_link(rig):
    with rig.measured():
        rig.router.ip("link set to-down down")
        rig.await_joined(rig.up, 0)
    rig.check_map([])


def joins_lost(rig):
    """The link with all the Joins goes down."""
    rig.start()
    rig.fill()
    lose_link(rig)


def members_lost(rig):
    """The link with all the members goes down."""
    start_for_hosts(rig)
    rig.report(messages.reports(rig.pairs))
    lose_link(rig)


def by_name(*scenarios):
    return {scenario.__name__.replace("_", "-"): scenario for scenario in scenarios}


# The first must grow in step with the routes, and the second not at all. All must leave BFD up.
LINEAR = by_name(joins, refresh, expiry, mappings, memberships, port_resync, route_change,
                 hellos.hellos_new, hellos.hellos_same, hellos.hellos_last)
CONSTANT = by_name(monitors.monitor_few)
ALL = LINEAR | CONSTANT | by_name(
    monitors.monitor_idle, show, metrics, reload, static_routes.static_same,
    static_routes.static_few, static_routes.static_all, restart, joins_lost, members_lost)
