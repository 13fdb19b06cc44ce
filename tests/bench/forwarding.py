"""The cost of forwarding one packet: beside the floor, with many routes, and with mixed outputs."""

import argparse
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import product

from tests.bench.compare import Figure, Table, at_least, at_most, in_turns
from tests.bench.devices import Bridge, FloorTc, FloorXdp, Mixed, Tc, Xdp
from tests.bench.frames import Traffic, flows
from tests.bench.rig import LONGEST_BURST, Rig

ONE_OF_EACH = flows(4) + flows(6)
BURSTS = 15
SHORTCUTS_S = 2  # for the agent to see that its routes are many, and to list them


@contextmanager
def running(makers: Sequence[partial[Rig]]) -> Iterator[list[Rig]]:
    with ExitStack() as stack:
        rigs = [stack.enter_context(make()) for make in makers]
        yield rigs
        for rig in rigs:
            rig.check_path()


def costs(rigs: Sequence[Rig], traffic: Traffic, rounds: int) -> list[Figure]:
    return in_turns(rounds, [partial(rig.cost, traffic, BURSTS) for rig in rigs])


def shapes(options: argparse.Namespace) -> Iterator[tuple[int, int]]:
    return product(options.ip, options.bytes)


def against_the_floor(options: argparse.Namespace) -> None:
    table = Table("Nanoseconds for one input packet", "Outputs", "IP", "Bytes", "XDP", "TC",
                  "XDP / floor", "TC / floor", "Bridge / XDP", "Bridge / TC")
    over_floor, headline = [], []
    for outputs in options.outputs:
        with running([partial(kind, outputs, ONE_OF_EACH)
                      for kind in (FloorXdp, Xdp, Bridge, Tc, FloorTc)]) as rigs:
            for version, size in shapes(options):
                xdp_floor, xdp, bridge, tc, tc_floor = costs(
                    rigs, Traffic(flows(version), size), options.rounds)
                over_floor.append((xdp / xdp_floor, tc / tc_floor))
                table.row(outputs, version, size, xdp, tc, *over_floor[-1],
                          bridge / xdp, bridge / tc)
                if (outputs, size) == (1, 64):
                    headline.append(bridge / xdp)
    for path, ratios in zip(("XDP", "TC"), zip(*over_floor)):
        at_most(f"{path} / floor", ratios, 1.25)
    at_least("Bridge / XDP at 1 output and 64 bytes", headline, 4)


def with_many_routes(options: argparse.Namespace) -> None:
    """Each round sends one packet on every route, in an order that no prefetcher can guess."""
    table = Table(f"The cost with {options.routes:,} active routes over the cost with one",
                  "Outputs", "IP", "Bytes", "XDP", "TC", "XDP floor", "TC floor")
    ratios = []
    for outputs, version in product(sorted({1, 4} & set(options.outputs)), options.ip):
        routes = flows(version, sources=100, groups=options.routes // 100)
        random.Random(1).shuffle(routes)
        with running([partial(kind, outputs, routes)
                      for kind in (Xdp, Tc, FloorXdp, FloorTc)]) as rigs:
            time.sleep(SHORTCUTS_S)
            for size in options.bytes if outputs == 1 else options.bytes[:1]:
                one, many = Traffic(routes[:1], size), Traffic(routes, size)
                row = [many_over_one(rig, one, many, len(routes)) for rig in rigs]
                table.row(outputs, version, size, *row)
                ratios += row[:2]
    at_most("many routes / one", ratios, 1.5)


def many_over_one(rig: Rig, one: Traffic, many: Traffic, routes: int) -> float:
    cycle = routes // LONGEST_BURST + 1
    rig.cost(many, cycle)
    few, spread = in_turns(10, [partial(rig.cost, one, BURSTS),
                                partial(rig.cost, many, cycle // 5 + 1)])
    return spread / few


def with_mixed_outputs(options: argparse.Namespace) -> None:
    table = Table("Nanoseconds for one input packet when one output cannot take XDP frames",
                  "Outputs", "Bytes", "Mixed", "Mixed / all on XDP", "Mixed / all on TC")
    for outputs in 4, 16:
        with running([partial(kind, outputs, flows(4)) for kind in (Xdp, Mixed, Tc)]) as rigs:
            for size in options.bytes:
                xdp, mixed, tc = costs(rigs, Traffic(flows(4), size), options.rounds)
                table.row(outputs, size, mixed, mixed / xdp, mixed / tc)
