"""What the programs do with Asserts, fragments and ESP, as each compiler makes them."""

import pytest

from test_ipsec import test_the_key_fails_closed  # noqa: F401
from test_ipsec_esp import test_a_full_link_speaks_only_esp  # noqa: F401
from test_pim_fragments import (  # noqa: F401
    test_a_link_refuses_in_fragments_what_it_refuses_whole, test_fragmented_messages_are_taken_once)
from test_yield import test_duplicates_end_within_a_second  # noqa: F401

pytestmark = [pytest.mark.kernels("6.1", "6.12"), pytest.mark.usefixtures("compiled"),
              pytest.mark.slow]
