"""What default settings give toward veths, beside TC alone and the Linux bridge."""

import argparse
from functools import partial
from itertools import product

from tests.bench.compare import Table, at_least, at_most
from tests.bench.devices import Auto, Bridge, FloorTc, Tc
from tests.bench.forwarding import ONE_OF_EACH, costs, running, shapes
from tests.bench.frames import Traffic, flows

HEADLINE = 16, 1358  # the outputs and the bytes that the targets are set for


def against_the_bridge(options: argparse.Namespace) -> None:
    table = Table("Nanoseconds for one input packet with default settings", "Sinks", "Outputs",
                  "IP", "Bytes", "Default", "Default / TC", "TC floor / default",
                  "Bridge / default", "Packets/s", "Gbit/s out", "Bridge's")
    over_tc, headline = [], []
    for sinks, outputs in product(("tc", "socket"), options.outputs):
        with running([partial(kind, outputs, ONE_OF_EACH, sinks)
                      for kind in (FloorTc, Tc, Auto, Bridge)]) as rigs:
            for version, size in shapes(options):
                if sinks == "socket" and version == 6:
                    continue
                floor, tc, ours, bridge = costs(rigs, Traffic(flows(version), size), options.rounds)
                bits = 8 * size * outputs
                table.row("BPF" if sinks == "tc" else "sockets", outputs, version, size, ours,
                          ours / tc, floor / ours, bridge / ours, int(round(1e9 / ours.median, -2)),
                          bits / ours.median, bits / bridge.median)
                over_tc.append(ours / tc)
                if sinks == "tc" and (outputs, size) == HEADLINE:
                    headline.append((floor / ours, bridge / ours))
    at_most("Default / TC, within the noise,", over_tc, 1.03)
    for what, ratios, target in zip(("TC floor", "Bridge"), zip(*headline), (1.5, 1.15)):
        at_least(f"{what} / default at 16 outputs and 1,358 bytes", ratios, target)
