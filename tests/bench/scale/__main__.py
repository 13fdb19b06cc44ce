"""What many routes cost a real xpimd. docs/reference/performance.md has the method."""

import argparse
import gc
import sys

from tests.lab.network import prepare_process
from tests.bench.scale import lists, scenarios
from tests.bench.scale.bfd_peer import DETECTION_S
from tests.bench.scale.rig import PLANS, Load, Lost, Rig

PARTS = ("burst", "growth", "idle", "bfd", "check")
BURST_JOINS, BURST_S, BYTES_PER_JOIN = 100_000, 5, 1024
GROWTH_ALLOWANCE = 1.2
CONSTANT_ALLOWANCE = 1.5
STALL_S = 0.05
IDLE_SHARE = 0.01


def parse_options():
    parser = argparse.ArgumentParser(
        prog="python3 -m tests.bench.scale", description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="scenarios:\n" + "\n".join(f"  {name:14}{scenario.__doc__}"
                                          for name, scenario in scenarios.ALL.items()))

    def positive(text):
        if int(text) < 1:
            raise argparse.ArgumentTypeError(f"{text} is not positive")
        return int(text)

    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--ip", nargs="+", type=int, choices=PLANS, default=list(PLANS),
                        help="IP versions (4 6)")
    parser.add_argument("--scenarios", nargs="+", choices=scenarios.ALL, metavar="NAME",
                        default=list(scenarios.ALL), help="for growth and bfd (all)")
    parser.add_argument("--sizes", nargs=2, type=positive, default=[25_000, 250_000],
                        metavar=("SMALL", "LARGE"), help="routes (25000 250000)")
    parser.add_argument("--rounds", type=positive, default=2, help="for growth and check (2)")
    parser.add_argument("--routes-per-source", type=positive, default=10, metavar="N", help="(10)")
    parser.add_argument("--shuffled", action="store_true",
                        help="name the groups in random order, not in rising order")
    return parser.parse_args()


def run(options, plan, name, routes, watched=False):
    gc.collect()
    with Rig(Load(plan, routes, options.routes_per_source, options.shuffled), watched) as rig:
        try:
            scenarios.ALL[name](rig)
        except Lost as lost:
            sys.exit(f"{name} with {routes:,} routes does not count: {lost}")
        return rig.result


def verdict(met):
    return "met" if met else "MISSED"


def burst(options, plan):
    result = run(options, plan, "joins", BURST_JOINS)
    each = result.grown_bytes / BURST_JOINS
    print(f"{BURST_JOINS:,} IPv{plan.version} joins, into the map and on upstream")
    print(f"  {result.wall_s:6.2f} s          target {BURST_S}      "
          f"{verdict(result.wall_s <= BURST_S)}")
    print(f"  {each:6.0f} bytes each target {BYTES_PER_JOIN:,}  "
          f"{verdict(each <= BYTES_PER_JOIN)}\n")


def print_heading(title, sizes):
    print(f"{title:16}{sizes[0]:10,}{sizes[1]:10,}{'ratio':>8}{'target':>8}")


def print_ratio(options, name, cpu_s, grows=True):
    small, large = options.sizes
    target = GROWTH_ALLOWANCE * large / small if grows else CONSTANT_ALLOWANCE
    rounds = [[cpu_s(routes) for routes in options.sizes] for _ in range(options.rounds)]
    few, many = map(min, zip(*rounds))
    print(f"{name:16}{few * 1000:10,.1f}{many * 1000:10,.1f}{many / few:8.1f}{target:8.3g}  "
          f"{verdict(many / few <= target)}")


def growth(options, plan):
    print_heading(f"IPv{plan.version}: CPU, ms", options.sizes)
    for name in filter((scenarios.LINEAR | scenarios.CONSTANT).get, options.scenarios):
        print_ratio(options, name, lambda routes: run(options, plan, name, routes).cpu_s,
                    grows=name in scenarios.LINEAR)
    print()


def idle(options, plan):
    large = options.sizes[1]
    result = run(options, plan, "monitor-idle", large)
    share = result.cpu_s / result.wall_s
    print(f"An idle monitor of {large:,} IPv{plan.version} routes, memberships and sources each")
    print(f"  {share:6.1%} of a CPU   target {IDLE_SHARE:.0%}     {verdict(share <= IDLE_SHARE)}\n")


def bfd(options, plan):
    large = options.sizes[1]
    print(f"BFD at 3 x 100 ms beside {large:,} IPv{plan.version} routes; a silence of "
          f"{DETECTION_S * 1000:.0f} ms is a drop\n"
          f"{'':16}{'took, s':>10}{'stall, ms':>11}{'silence, ms':>13}{'drops':>7}  "
          f"target: none, and no stall over {STALL_S * 1000:.0f} ms")
    for name in options.scenarios:
        result = run(options, plan, name, large, watched=True)
        found = result.bfd
        print(f"{name:16}{result.wall_s:10.1f}{found.stall_s * 1000:11.0f}"
              f"{found.silence_s * 1000:13.0f}{found.drops:7}  "
              f"{verdict(found.up and not found.drops and found.stall_s <= STALL_S)}")
    print()


def check(options):
    print_heading("--check: CPU, ms", [size // lists.ROUTES_PER_ENTRY for size in options.sizes])
    for name in lists.FILES:
        try:
            print_ratio(options, name, lambda routes: lists.check_cpu_s(name, routes))
        except Lost as lost:
            sys.exit(f"the file of {name} does not count: {lost}")


def main():
    options = parse_options()
    prepare_process()
    sys.stdout.reconfigure(line_buffering=True)
    gc.disable()  # its passes over a million tuples would take longer than the router does
    for version in options.ip:
        for part in (burst, growth, idle, bfd):
            if part.__name__ in options.parts:
                part(options, PLANS[version])
    if "check" in options.parts:
        check(options)


if __name__ == "__main__":
    main()
