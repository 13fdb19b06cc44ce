"""Waiting on conditions."""

import os
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# The VM lane sets this in an emulated guest.
SLOWDOWN = float(os.environ.get("XPIMD_SLOWDOWN", 1))
# Long enough for a loaded machine, yet shorter than any periodic timer of the protocols: what
# happens within it was triggered, not repaired by a refresh.
DEADLINE_S = 15.0 * SLOWDOWN


def poll(probe: Callable[[], T], accept: Callable[[T], bool] = bool,
         deadline_s: float = DEADLINE_S) -> T:
    """The probe's first acceptable value, or its last one before the deadline."""
    end = time.monotonic() + deadline_s
    pause_s = 0.005
    while not accept(value := probe()) and time.monotonic() < end:
        time.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 0.1)
    return value


def wait_until(what: str, probe: Callable[[], T], accept: Callable[[T], bool] = bool) -> T:
    value = poll(probe, accept)
    if not accept(value):
        raise TimeoutError(f"waited {DEADLINE_S:g} s for {what}; last saw {value!r:.600}")
    return value


def wait_equal(what: str, probe: Callable[[], T], expected: T) -> None:
    wait_until(f"{what} to be {expected!r:.300}", probe, lambda value: value == expected)
