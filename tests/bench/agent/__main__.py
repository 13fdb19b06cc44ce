"""What the agent costs: memory, the delay of a join or a source, a full FIB and many interfaces."""

import argparse

from tests.lab.network import prepare_process
from tests.bench.agent import fib, interfaces, join, memory, onset

PARTS = {"memory": memory, "join": join, "onset": onset, "fib": fib, "interfaces": interfaces}


def main():
    parser = argparse.ArgumentParser(prog="python3 -m tests.bench.agent", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART",
                        help=f"some of {', '.join(PARTS)}; all by default")
    parser.add_argument("--joins", type=int, default=100, help="for each figure (100)")
    parser.add_argument("--prefixes", type=int, default=1_000_000, help="in the FIB (1000000)")
    parser.add_argument("--sources", type=int, nargs="+", default=[1, 10_000],
                        help="multicast routes beside the FIB, each from its own source (1 10000)")
    parser.add_argument("--interfaces", type=int, default=1000, help="how many (1000)")
    options = parser.parse_args()
    for name in set(options.parts) - set(PARTS):
        parser.error(f"there is no part called {name}")
    if min(options.joins, options.interfaces, *options.sources) < 1:
        parser.error("counts start at 1")
    if not 2 * max(options.sources) <= options.prefixes <= 4_000_000:
        parser.error("--prefixes goes from twice the sources to 4000000")

    prepare_process()
    for name in options.parts or PARTS:
        PARTS[name].measure(options)


if __name__ == "__main__":
    main()
