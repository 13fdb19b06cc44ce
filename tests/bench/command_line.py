"""What the native benchmark's command line shares with the guest's."""

import argparse
import sys
from collections.abc import Callable, Collection

from tests.bench.rig import SOFTIRQ_BUDGET, Invalid


def between(low: int, high: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text} is not from {low} to {high}")
        return int(text)
    return number


def parser_for(target: str, description: str, parts: Collection[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"make {target} ARGS=", description=description,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--parts", choices=parts, nargs="+", default=list(parts),
                        help="what to measure")
    parser.add_argument("--outputs", type=between(1, SOFTIRQ_BUDGET), nargs="+",
                        default=[1, 4, 16, 256],
                        help="copies of each packet, where a part has a choice")
    parser.add_argument("--ip", type=int, choices=(4, 6), nargs="+", default=[4, 6],
                        help="IP versions")
    parser.add_argument("--bytes", type=between(64, 1514), nargs="+", default=[64, 1358],
                        help="frame sizes, with the Ethernet header")
    return parser


def run_parts(parts: dict[str, Callable[[argparse.Namespace], None]],
              options: argparse.Namespace) -> None:
    try:
        for part in options.parts:
            parts[part](options)
    except (Invalid, RuntimeError, TimeoutError) as error:
        sys.exit(f"FAILED: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
    print("\nEvery copy arrived, by the intended path.")
