"""A monitor of all tables, beside as many routes as memberships and announced sources."""

import json
import subprocess
import time

from tests.lab.router import XPIMCTL
from tests.bench.scale import messages
from tests.bench.scale.joins import join_prunes
from tests.bench.scale.rig import Lost

IDLE_S = 10
READINGS = 5  # a monitor that read the tables again after a long rest must not go unseen
CHANGES = 1000


def start_monitor(rig):
    """Returns a function that gives the events so far, and how long the first reading took."""
    rig.start(**{"max-memberships": 2 * len(rig.pairs), "join-prune-period": "600s"})
    rig.report(messages.reports(rig.pairs))
    rig.send(rig.up, rig.announcements(rig.load.pairs(rig.plan.any_source_group)))
    rig.await_rest()
    path = rig.lab.folder / "events"
    with path.open("w") as output:
        monitor = subprocess.Popen([XPIMCTL, "-s", rig.router.socket_path, "--json", "monitor"],
                                   stdout=output)
    rig.callback(monitor.wait)
    rig.callback(monitor.kill)

    def events():
        return [json.loads(line) for line in path.read_text().split("\n")[:-1]]

    start = time.monotonic()
    rig.require("the monitor to start", events)
    return lambda: events()[1:], time.monotonic() - start


def monitor_idle(rig):
    """A monitor runs while nothing changes."""
    events, reading_s = start_monitor(rig)
    with rig.measured():
        time.sleep(max(IDLE_S, READINGS * reading_s))
    if events():
        raise Lost(f"the monitor told of {events()[0]}")


def monitor_few(rig):
    """It tells of a thousand routes that gain an output."""
    events, _ = start_monitor(rig)
    some = rig.pairs[::-(-len(rig.pairs) // CHANGES)]
    burst = join_prunes(rig.facing(rig.other), some)
    with rig.measured():
        rig.other.send(burst)
        rig.require("the events", lambda: len(events()) >= len(some))
    if [(each["event"], len(each["out"])) for each in events()] != len(some) * [("changed", 2)]:
        raise Lost("the monitor told of other changes")
