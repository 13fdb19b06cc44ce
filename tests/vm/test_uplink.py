"""The programs' part in a proxy's uplink, under the oldest verifier."""

import pytest

from test_proxy import (test_a_program_that_ends_with_many_groups_leaves_the_tv_on,  # noqa: F401
                        test_receive_lets_television_in_and_nothing_else_across,
                        test_the_kernel_and_xpimd_do_not_cut_each_other_off)

pytestmark = pytest.mark.kernels("6.1")
