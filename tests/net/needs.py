"""Marks for the tests that Debian 12's own kernel, or an emulated processor, cannot run."""

import pytest

from tests.lab.namespace import KERNEL
from tests.lab.router import KERNEL_TELLS_XDP_OUTPUTS
from tests.lab.wait import SLOWDOWN

KERNEL_SUMS_TRAINS = KERNEL >= (6, 11)

needs_told_xdp_outputs = pytest.mark.skipif(
    not KERNEL_TELLS_XDP_OUTPUTS, reason="only Linux 6.3 and later tell who takes XDP frames")
needs_summed_trains = pytest.mark.skipif(
    not KERNEL_SUMS_TRAINS, reason="only Linux 6.11 and later send trains without checksum offload")
needs_real_speed = pytest.mark.skipif(
    SLOWDOWN > 1, reason="under emulation the gaps in a burst are too long for it to leave XDP")
needs_prompt_joins = pytest.mark.skipif(
    SLOWDOWN > 1, reason="under emulation a Join may take longer than first datagrams are kept")
