"""What a second CPU does to the cost of a packet on the first."""

import argparse
import os
from collections.abc import Sequence
from functools import partial

from tests.lab.wait import wait_equal
from tests.bench.compare import Table, at_most, in_turns
from tests.bench.devices import Auto, Tc, Xdp
from tests.bench.forwarding import BURSTS, running
from tests.bench.frames import Flow, Traffic, flows
from tests.bench.rig import CPU, INPUT, Invalid, Tool

FLOWS = 256
OTHER_CPU = min(os.sched_getaffinity(0))
SECOND_INPUT = "second"
OWN_FLOWS, OTHER_FLOWS = flows(4, groups=2 * FLOWS)[:FLOWS], flows(4, groups=2 * FLOWS)[FLOWS:]
SIZE = 1358
OTHER_SIZE = SIZE - 8  # so that the sinks do not count them


class TwoInputs(Tc):
    """A second sender, on another CPU, feeds the same outputs through a second input."""

    output_queues = CPU + 1  # as a card has, so that each CPU's XDP frames stay on it

    def start_forwarding(self) -> None:
        self.tester.ip("link add send2 up type veth peer name relay2", "link set relay2 up",
                       f"link add feed2 index 2000 up type veth peer name {SECOND_INPUT} "
                       f"netns {self.device.netns}")
        self.device.ip(f"link set {SECOND_INPUT} up")
        self.device.run("ethtool", "--offload", SECOND_INPUT, "gro", "on")
        self.second = Tool(self, self.tester, ["meter", "send2", "relay2", "feed2", "number:1"])
        os.sched_setaffinity(self.second.process.pid, {OTHER_CPU})
        self.second.ask("")
        super().start_forwarding()
        config = self.router.config
        config["interfaces"].append({**config["interfaces"][0], "name": SECOND_INPUT})
        config["static-routes"] += [
            {"source": str(flow.source), "group": str(flow.group), "in": SECOND_INPUT,
             "out": ["out*"]} for flow in OTHER_FLOWS]
        self.router.reload()
        wait_equal("the routes", lambda: len(self.router.show("routes", path=self.path)), 2 * FLOWS)

    def check_path(self) -> None:
        if self.router.counter(f"forwarded_{'xdp' if self.path == 'xdp' else 'tc'}",
                               INPUT) != self.sent:
            raise Invalid(f"{self.title} did not carry all {self.sent} packets")


def cost_beside(rig: TwoInputs, busy: TwoInputs, own: Traffic, other: Traffic) -> float:
    """While `busy` forwards on the other CPU, for longer than the measurement takes."""
    before = busy.router.counter("sent_xdp") + busy.router.counter("sent_tc")
    busy.second.tell(f"{other.file.name} {other.header_bytes} {other.payload_bytes} "
                     f"{busy.burst} {8 * BURSTS} 0\n")
    cost = rig.cost(own, 2 * BURSTS)
    busy.second.ask("")
    if busy.router.counter("sent_xdp") + busy.router.counter("sent_tc") - before < (
            8 * BURSTS * busy.burst * len(busy.outputs)):
        raise Invalid("the other CPU did not forward all that it was given")
    return cost


def move(rig: Tc, routes: Sequence[Flow]) -> Traffic:
    """Lets the routes meet the other CPU first, and then ours for a few hundred datagrams each."""
    traffic = Traffic(routes, SIZE)
    for cpu, datagrams in (OTHER_CPU, 2), (CPU, 300):
        rig.move_to(cpu)
        rig.send(traffic, datagrams * len(routes) // rig.burst + 1, rig.burst)
    return traffic


def on_two_cpus(options: argparse.Namespace) -> None:
    """Two virtual CPUs may be one core's threads, so a second router is the control."""
    if CPU == OTHER_CPU:
        raise Invalid("this part needs two CPUs")
    table = Table(f"The cost of a packet of one of {FLOWS} flows, while another CPU forwards as "
                  "many, over its cost", "Path", "Outputs", "On one CPU",
                  "Beside another router", "After a move / before")
    ratios = []
    for kind, outputs in (Xdp, 1), (Xdp, 4), (Auto, 1), (Auto, 16):
        both = type(kind.__name__, (TwoInputs, kind), {"title": kind.title})
        with running([partial(both, outputs, OWN_FLOWS)] * 2) as (rig, control):
            own, other = Traffic(OWN_FLOWS[::2], SIZE), Traffic(OTHER_FLOWS, OTHER_SIZE)
            moved = move(rig, OWN_FLOWS[1::2])
            together, alone, apart, after = in_turns(options.rounds, [
                partial(cost_beside, rig, rig, own, other), partial(rig.cost, own, 2 * BURSTS),
                partial(cost_beside, rig, control, own, other),
                partial(rig.cost, moved, 2 * BURSTS)])
            table.row(rig.path, outputs, together / alone, together / apart, after / alone)
            ratios.append(together / alone)
    at_most("two CPUs / one", ratios, 1.1)
