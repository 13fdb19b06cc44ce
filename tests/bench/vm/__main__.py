"""Counts instructions in a guest: a packet's beside the kernel's ipmr, and a join's beside FRR."""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from scripts.vm import guest
from tests.bench.vm.options import parse_arguments

KERNEL = "6.12"
TIMEOUT_S = float(os.environ.get("VM_TIMEOUT", 3600))


def main() -> int:
    parse_arguments(__doc__)  # so that a mistake costs no boot
    machine = guest.Machine(guest.find_kernel(KERNEL), count_instructions=True)
    command = ["/usr/bin/python3", "-B", "-u", "-m", "tests.bench.vm.inside", *sys.argv[1:]]
    environment = {name: value for name, value in os.environ.items() if name.startswith("XPIMD_")}
    environment["XPIMD_SLOWDOWN"] = "10"

    with tempfile.TemporaryDirectory(prefix="xpimd-vm-") as name, ThreadPoolExecutor(1) as pool:
        log = Path(name, "output")
        log.touch()
        job = pool.submit(guest.run, machine, Path(name), command, environment, TIMEOUT_S)
        shown = 0
        with log.open(errors="replace") as growing:
            while not wait([job], timeout=0.5).done:
                shown += sys.stdout.write(growing.read())
                sys.stdout.flush()
        succeeded, output = job.result()
    sys.stdout.write(output[shown:])
    return 0 if succeeded else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
