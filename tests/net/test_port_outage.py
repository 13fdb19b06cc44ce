"""PORT over the kernel's TCP, through outages that keep the carrier. The simulator has the bounds
and the long outages."""

from tests.lab.wait import DEADLINE_S
from outage_cases import Switched


def test_an_upstream_router_that_lost_power_is_joined_again(lab):
    Switched(lab, "tcp", active="down").lose_power(DEADLINE_S)


def test_a_join_does_not_wait_behind_the_back_off(lab):
    """The downstream end has data in flight, and the upstream end is idle."""
    net = Switched(lab, "tcp")
    net.join_in_an_outage(lambda: net.gave_up(net.up, net.down), DEADLINE_S)
    for router in (net.up, net.down):
        assert "is down: the peer stopped answering" in router.log(10_000)


def test_bfd_has_a_light_links_connection_opened_anew(lab):
    net = Switched(lab, "tcp", active="up", bfd=True)
    net.join_in_an_outage(lambda: net.gave_up(net.up), DEADLINE_S)
    assert "is down: the peer's BFD session failed" in net.up.log(10_000)
