"""PORT through long outages that keep the carrier: over SCTP, and over a TCP whose back-off
cannot be limited."""

import time

import pytest

from outage_cases import Switched

pytestmark = [pytest.mark.slow, pytest.mark.kernels("6.1", "6.12"),
              pytest.mark.parametrize("transport", ["tcp", "sctp"])]


def test_an_upstream_router_that_lost_power_is_joined_again(lab, transport):
    print(f"{Switched(lab, transport, active='down').lose_power(20):.2f} s")


@pytest.mark.parametrize("active, bfd", [(None, False), ("up", False), ("down", True)])
def test_a_join_follows_the_paths_return(lab, transport, active, bfd):
    """After 30 s the kernel's next retransmission would be more than 20 s away."""
    net = Switched(lab, transport, active, bfd)
    end = time.monotonic() + 30
    delay_s = net.join_in_an_outage(lambda: time.monotonic() > end, 40)
    print(f"{delay_s:.2f} s")
    assert delay_s < 15
