"""A clsact filter ahead of ours, on the kernel that has no tcx."""

import pytest

from test_hook_order import test_a_program_that_hides_packets_is_overtaken  # noqa: F401
from test_hook_order import test_overtaking_loses_and_doubles_nothing  # noqa: F401

pytestmark = pytest.mark.kernels("6.1")
