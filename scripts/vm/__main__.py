"""Finds out which tests want which kernel, and runs them in one guest for each."""

import argparse
import io
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from scripts.vm.cards import CABLES
from scripts.vm.guest import CUSTOM, DEBIAN_KERNELS, Machine, find_kernel
from scripts.vm.suite import run_suite

DEFAULT_KERNEL = "6.12"
TESTS = "tests/vm"
# The two lanes that share those tests.
MARKS = {"vm": "not slow", "slow": "slow"}


class Selection:
    """A pytest plugin that notes the kernels that each test asks for."""

    def __init__(self) -> None:
        self.kernels: dict[str, set[str]] = {}

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        for item in session.items:
            mark = item.get_closest_marker("kernels")
            names = set(mark.args) if mark else {DEFAULT_KERNEL}
            if not names or not names <= {*DEBIAN_KERNELS, CUSTOM}:
                raise pytest.UsageError(f"{item.nodeid} asks for the kernels {names}; there are "
                                        f"{', '.join(DEBIAN_KERNELS)} and {CUSTOM}")
            if DEFAULT_KERNEL in names:
                names.add(CUSTOM)
            self.kernels[f"{TESTS}/{item.nodeid}"] = names


def collect(words: str, marks: str) -> dict[str, set[str]]:
    """Also compiles all that the tests import, which is slow work for a guest."""
    selection = Selection()
    sys.dont_write_bytecode = False
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    with redirect_stdout(io.StringIO()) as output:
        status = pytest.main(["--collect-only", "-k", words, "-m", marks, TESTS], [selection])
    # The tests' set-up took these over. Their default ends us at once, and the guests with us.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
        sys.exit(output.getvalue())
    return selection.kernels


def name_of(choice: str) -> str:
    return choice if choice in DEBIAN_KERNELS else CUSTOM


def plan(choices: list[str], words: str, suite: str) -> dict[str, list[str]]:
    """pytest's arguments for each kernel that has anything to run."""
    if suite not in MARKS:
        return {choice: ["--verbosity=1", "-k", words, f"tests/{suite}"] for choice in choices}
    wishes = collect(words, MARKS[suite])
    tests = {choice: [test for test, kernels in wishes.items() if name_of(choice) in kernels]
             for choice in choices}
    return {choice: some for choice, some in tests.items() if some}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m scripts.vm", description=__doc__)
    parser.add_argument("--kernel", help=f"{', '.join(DEBIAN_KERNELS)}, or the path of an image")
    parser.add_argument("--words", default="", help="picks tests by name, like pytest's -k")
    parser.set_defaults(suite="vm")
    for suite in ("net", "drivers"):
        parser.add_argument(f"--{suite}", action="store_const", dest="suite", const=suite,
                            help=f"runs tests/{suite} in place of {TESTS}")
    parser.add_argument("--slow", action="store_const", dest="suite", const="slow",
                        help="runs the tests that are marked slow in place of the others")
    parser.add_argument("--jobs", type=int, required=True, help="how many guests run at once")
    parser.add_argument("--timeout", type=float, required=True, help="a guest's life, in seconds")
    parser.add_argument("--reports", type=Path, required=True, help="the folder for the results")
    options = parser.parse_args()
    if options.kernel and not (options.kernel in DEBIAN_KERNELS or Path(options.kernel).is_file()):
        parser.error(f"{options.kernel} is neither a file nor one of {', '.join(DEBIAN_KERNELS)}")

    choices = [options.kernel] if options.kernel else list(DEBIAN_KERNELS)
    arguments = plan(choices, options.words, options.suite)
    if not arguments:
        sys.exit(f"No test in {TESTS} for {' or '.join(choices)} matches '{options.words}'.")

    def run(choice: str) -> bool:
        machine = Machine(find_kernel(choice), cables=CABLES if options.suite == "drivers" else ())
        return run_suite(f"{options.suite}-{name_of(choice)}", machine, arguments[choice],
                         options.reports, options.timeout)

    with ThreadPoolExecutor(options.jobs) as pool:
        return 0 if all(list(pool.map(run, arguments))) else 1


if __name__ == "__main__":
    sys.exit(main())
