"""Measures the data plane. docs/reference/performance.md has the method."""

import argparse
import platform
import re
from pathlib import Path

from tests.lab.network import prepare_process
from tests.bench import cores, defaults, forwarding, overlay, trains, unicast
from tests.bench.command_line import between, parser_for, run_parts

PARTS = {
    "floor": forwarding.against_the_floor,
    "defaults": defaults.against_the_bridge,
    "overlay": overlay.against_a_flood_list,
    "routes": forwarding.with_many_routes,
    "cores": cores.on_two_cpus,
    "mixed": forwarding.with_mixed_outputs,
    "unicast": unicast.added_cost,
    "trains": trains.router_cost,
    "sockets": trains.with_receivers,
    "delay": trains.delay,
}


def parse_arguments() -> argparse.Namespace:
    parser = parser_for("bench-data", __doc__, PARTS)
    parser.add_argument("--routes", type=between(100, 250_000), default=100_000,
                        help="how many are active, in the part routes")
    parser.add_argument("--rounds", type=between(1, 1000), default=21,
                        help="turns that each device takes for one figure")
    return parser.parse_args()


def describe_machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"one core of {model[1] if model else platform.machine()}, Linux {platform.release()}"


def main() -> None:
    options = parse_arguments()
    prepare_process()
    print(f"Over veth, on {describe_machine()}")
    run_parts(PARTS, options)


if __name__ == "__main__":
    main()
