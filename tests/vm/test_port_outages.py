"""PORT through long outages that keep the carrier: over SCTP, and over a TCP whose back-off
cannot be limited."""

import time

import pytest

from outage_cases import Switched

pytestmark = [pytest.mark.slow, pytest.mark.kernels("6.1", "6.12"),
              pytest.mark.parametrize("transport", ["tcp", "sctp"])]


def test_an_upstream_router_that_lost_power_is_joined_again(lab, transport):
    print(f"{Switched(lab, transport, active='down').lose_power(20):.2f} s")


@pytest.mark.parametrize("active, bfd",
                         [(None, False), ("up", False), (None, True), ("down", True)])
def test_a_join_follows_the_paths_return(lab, transport, active, bfd):
    """After either outage the kernel's next retransmission would be more than 20 s away."""
    outage_s, bound_s = (30, 2) if bfd else (55, 10)
    net = Switched(lab, transport, active, bfd)
    end = time.monotonic() + outage_s
    delay_s = net.join_in_an_outage(lambda: time.monotonic() > end, outage_s + 10)
    print(f"{delay_s:.2f} s")
    assert delay_s < bound_s
