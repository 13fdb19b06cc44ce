"""What one input packet costs the kernel's ipmr and xpimd, in the rig of `make bench-data`."""

from functools import partial

from tests.bench.compare import Table, at_least, at_most
from tests.bench.defaults import HEADLINE
from tests.bench.devices import Auto, Bridge, FloorTc, FloorXdp, Tc, Trains, Xdp
from tests.bench.forwarding import BURSTS, ONE_OF_EACH, running, shapes
from tests.bench.frames import Traffic, flows
from tests.bench.overlay import PEERS, FloodList, Overlay
from tests.bench.trains import OUTPUTS, form_trains
from tests.bench.unicast import FLOWS, BesideTc, BesideXdp, Kernel
from tests.bench.vm.ipmr import MAXVIFS, Ipmr, IpmrBehindGro
from tests.bench.vm.trunk import AutoOnTrunk, TcOnTrunk

XDP_TARGETS = {1: 4.5, 16: 2.3}
TC_TARGET, TRAINS_TARGET = 1.4, 10


def counts(rigs, traffic):
    """Counts repeat, so one round is enough."""
    return [round(rig.cost(traffic, BURSTS)) for rig in rigs]


def verdict(ratio, target):
    return f"{target} {'met' if ratio >= target else 'MISSED'}" if target else ""


def cost_of_a_burst(rig):
    """What a burst costs besides its packets: two context switches and the start of a poll."""
    traffic = Traffic(flows(4), 64)
    return 2 * (rig.cost(traffic, BURSTS, burst=1) - rig.cost(traffic, BURSTS, burst=2))


def against_ipmr(options):
    table = Table("Instructions for one input packet", "Outputs", "IP", "Bytes", "ipmr", "XDP",
                  "TC", "XDP / floor", "TC / floor", "ipmr / XDP", "XDP target", "ipmr / TC",
                  " TC target")
    overheads = []
    for outputs in options.outputs:
        kinds = [Xdp, Tc, FloorXdp, FloorTc] + [Ipmr] * (outputs < MAXVIFS)
        with running([partial(kind, outputs, ONE_OF_EACH) for kind in kinds]) as rigs:
            for version, size in shapes(options):
                xdp, tc, xdp_floor, tc_floor, *rest = counts(rigs, Traffic(flows(version), size))
                ours = xdp, tc, xdp / xdp_floor, tc / tc_floor
                if not rest:
                    table.row(outputs, version, size, "none", *ours,
                              f"ipmr stops at {MAXVIFS} interfaces", "", "", "")
                    continue
                (ipmr,) = rest
                table.row(outputs, version, size, ipmr, *ours,
                          ipmr / xdp, verdict(ipmr / xdp, XDP_TARGETS.get(outputs)),
                          ipmr / tc, verdict(ipmr / tc, TC_TARGET))
            if outputs == 1:
                overheads = [f"{cost_of_a_burst(rig):,.0f} with {rig.title}" for rig in rigs]
    if overheads:
        print(f"\nThese include a share of what each burst costs: {', '.join(overheads)}.")


def defaults(options):
    table = Table("Instructions for one input packet with default settings", "Outputs", "IP",
                  "Bytes", "Default", "Default / TC", "Bridge / default", "ipmr / default")
    headline = []
    for outputs in options.outputs:
        kinds = [Auto, Tc, Bridge] + [Ipmr] * (outputs < MAXVIFS)
        with running([partial(kind, outputs, ONE_OF_EACH) for kind in kinds]) as rigs:
            for version, size in shapes(options):
                ours, tc, *rivals = counts(rigs, Traffic(flows(version), size))
                ratios = [rival / ours for rival in rivals]
                table.row(outputs, version, size, ours, ours / tc, *(ratios + ["none"])[:2])
                headline += [ratios] * ((outputs, size) == HEADLINE)
    for what, ratios, target in zip(("Bridge", "ipmr"), zip(*headline), (1.05, 2.0)):
        at_least(f"{what} / default at 16 outputs and 1,358 bytes", ratios, target)


def trunk(options):
    table = Table(f"Instructions for one input packet, to {OUTPUTS} VLANs of one trunk", "IP",
                  "Bytes", "Default", "TC", "Default / TC")
    headline = []
    kinds = AutoOnTrunk, TcOnTrunk
    with running([partial(kind, OUTPUTS, ONE_OF_EACH) for kind in kinds]) as rigs:
        for version, size in shapes(options):
            ours, tc = counts(rigs, Traffic(flows(version), size))
            table.row(version, size, ours, tc, ours / tc)
            headline += [ours / tc] * ((OUTPUTS, size) == HEADLINE)
    at_most("Default / TC at 1,358 bytes", headline, 0.55)


def overlay(options):
    table = Table("Instructions for one input packet, to the peers of an overlay on IPv4", "Peers",
                  "Bytes", "xpimd", "Flood list / xpimd")
    for peers in PEERS:
        with running([partial(kind, peers, 4) for kind in (Overlay, FloodList)]) as rigs:
            for size in options.bytes:
                ours, kernel = counts(rigs, Traffic(flows(4), size))
                table.row(peers, size, ours, kernel / ours)


def unicast(options):
    table = Table("Instructions for one unicast packet, in and out through routed interfaces",
                  "IP", "Bytes", "Kernel alone", "Added by TC", "Added by XDP and TC")
    with running([partial(kind, 1, []) for kind in (Kernel, BesideTc, BesideXdp)]) as rigs:
        for version, size in shapes(options):
            alone, tc, xdp = counts(rigs, Traffic([FLOWS[version]], size))
            table.row(version, size, alone, tc - alone, xdp - alone)


def trains(options):
    table = Table(f"Instructions for one datagram of one bursty flow, to {OUTPUTS} outputs",
                  "IP", "Bytes", "ipmr", "ipmr behind GRO", "Trains", "ipmr / trains", "   Target",
                  "Behind GRO / trains")
    kinds = Ipmr, IpmrBehindGro, Trains
    with running([partial(kind, OUTPUTS, ONE_OF_EACH) for kind in kinds]) as rigs:
        for version, size in shapes(options):
            traffic = Traffic(flows(version), size)
            form_trains(rigs[-1], traffic)
            ipmr, behind_gro, ours = counts(rigs, traffic)
            table.row(version, size, ipmr, behind_gro, ours, ipmr / ours,
                      verdict(ipmr / ours, TRAINS_TARGET), behind_gro / ours)
