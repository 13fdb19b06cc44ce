"""xpimd beside FRR's pimd, which needs a kernel with multicast routing."""

from socket import AF_INET

import pytest

from tests.lab.wait import wait_equal

pytestmark = pytest.mark.kernels("6.1")


def test_pimd_and_xpimd_become_neighbors(lab):
    """ours - theirs"""
    ours, theirs = lab.router("ours"), lab.frr("theirs")
    lab.link(ours, theirs)
    theirs.config["pimd"] = """
        interface to-ours
         ip pim
         ip pim drpriority 7
    """
    lab.start()

    (neighbor,) = ours.show("neighbors")
    assert (neighbor["address"], neighbor["dr_priority"]) == (theirs.port.address(AF_INET), 7)
    wait_equal("FRR's neighbours",
               lambda: list(theirs.show("pimd", "ip pim neighbor").get("to-ours", {})),
               [ours.port.address(AF_INET)])
