"""The guest's side of the benchmark."""

import ctypes
import mmap
import os
import platform
import sys
import time

from tests.lab.network import prepare_process
from tests.bench.command_line import run_parts
from tests.bench.vm.options import PARTS, parse_arguments

COUNT_DOWN = bytes.fromhex("48ffcf 75fb c3")  # 1: dec %rdi; jnz 1b; ret
TURNS = 10_000_000


def check_clock():
    """Times a loop of known length. The guest's timer interrupts add a little."""
    code = mmap.mmap(-1, len(COUNT_DOWN), prot=mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
    code.write(COUNT_DOWN)
    loop = ctypes.CFUNCTYPE(None, ctypes.c_long)(ctypes.addressof(ctypes.c_char.from_buffer(code)))
    start = time.thread_time_ns()
    loop(TURNS)
    counted = time.thread_time_ns() - start
    if abs(counted / (2 * TURNS) - 1) > 0.01:
        sys.exit(f"FAILED: the clock counted {counted:,} for a loop of {2 * TURNS:,} instructions")


def main():
    options = parse_arguments()
    prepare_process()
    check_clock()
    # Waits for the kernel's random generator. Until it is seeded, ipmr and TC cost a sixth more.
    os.getrandom(1)
    print(f"Linux {platform.release()} under QEMU. Every cost is in instructions, not in time.")
    run_parts(PARTS, options)


if __name__ == "__main__":
    main()
