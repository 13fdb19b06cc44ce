"""What many routes cost a real xpimd. docs/reference/performance.md has the method."""

import argparse
import gc
import sys

from tests.lab.network import prepare_process
from tests.bench.scale import scenarios
from tests.bench.scale.bfd_peer import DETECTION_S
from tests.bench.scale.rig import Load, Lost, Rig

PARTS = ("burst", "growth", "bfd")
BURST_JOINS, BURST_S, BYTES_PER_JOIN = 100_000, 5, 1024
GROWTH_ALLOWANCE = 1.2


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
    parser.add_argument("--scenarios", nargs="+", choices=scenarios.ALL, metavar="NAME",
                        default=list(scenarios.ALL), help="for growth and bfd (all)")
    parser.add_argument("--sizes", nargs=2, type=positive, default=[25_000, 250_000],
                        metavar=("SMALL", "LARGE"), help="routes (25000 250000)")
    parser.add_argument("--rounds", type=positive, default=2, help="for growth (2)")
    parser.add_argument("--routes-per-source", type=positive, default=10, metavar="N", help="(10)")
    parser.add_argument("--shuffled", action="store_true",
                        help="name the groups in random order, not in rising order")
    return parser.parse_args()


def run(options, name, routes, watched=False):
    gc.collect()
    with Rig(Load(routes, options.routes_per_source, options.shuffled), watched) as rig:
        try:
            scenarios.ALL[name](rig)
        except Lost as lost:
            sys.exit(f"{name} with {routes:,} routes does not count: {lost}")
        return rig.result


def verdict(met):
    return "met" if met else "MISSED"


def burst(options):
    result = run(options, "joins", BURST_JOINS)
    each = result.grown_bytes / BURST_JOINS
    print(f"{BURST_JOINS:,} joins, into the map and on upstream")
    print(f"  {result.wall_s:6.2f} s          target {BURST_S}      "
          f"{verdict(result.wall_s <= BURST_S)}")
    print(f"  {each:6.0f} bytes each target {BYTES_PER_JOIN:,}  "
          f"{verdict(each <= BYTES_PER_JOIN)}\n")


def growth(options):
    small, large = options.sizes
    target = GROWTH_ALLOWANCE * large / small
    print(f"{'CPU, ms':14}{small:10,}{large:10,}{'ratio':>8}{'target':>8}")
    for name in filter(scenarios.LINEAR.get, options.scenarios):
        rounds = [[run(options, name, routes).cpu_s for routes in options.sizes]
                  for _ in range(options.rounds)]
        few, many = map(min, zip(*rounds))
        print(f"{name:14}{few * 1000:10,.1f}{many * 1000:10,.1f}{many / few:8.1f}{target:8.3g}  "
              f"{verdict(many / few <= target)}")
    print()


def bfd(options):
    large = options.sizes[1]
    print(f"BFD at 3 x 100 ms beside {large:,} routes; a silence of {DETECTION_S * 1000:.0f} ms "
          f"is a drop\n{'':14}{'took, s':>10}{'stall, ms':>11}{'silence, ms':>13}{'drops':>7}"
          f"{'target':>8}")
    for name in options.scenarios:
        result = run(options, name, large, watched=True)
        found = result.bfd
        print(f"{name:14}{result.wall_s:10.1f}{found.stall_s * 1000:11.0f}"
              f"{found.silence_s * 1000:13.0f}{found.drops:7}{0:8}  "
              f"{verdict(found.up and not found.drops)}")


def main():
    options = parse_options()
    prepare_process()
    sys.stdout.reconfigure(line_buffering=True)
    gc.disable()  # its passes over a million tuples would take longer than the router does
    for part in (burst, growth, bfd):
        if part.__name__ in options.parts:
            part(options)


if __name__ == "__main__":
    main()
