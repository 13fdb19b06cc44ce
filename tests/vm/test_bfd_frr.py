"""BFD against FRR's bfdd."""

import signal

import pytest

from tests.lab.node import FAMILIES
from tests.lab.wait import wait_equal

pytestmark = pytest.mark.kernels("6.1")


def test_bfd_comes_up_against_bfdd(lab):
    """ours - theirs, on a Light link, with IPv4, global IPv6 and link-local sessions."""
    ours, theirs = lab.router("ours"), lab.frr("theirs")
    lab.link(ours, theirs)
    near, far = ([*map(node.port.address, FAMILIES), node.port.link_local]
                 for node in (ours, theirs))
    ours.configure("to-theirs", {"pim": "light", "peers": far, "bfd": True, "bfd-multiplier": 20,
                                 "bfd-transmit-interval": "200ms", "bfd-receive-interval": "250ms"})
    theirs.config["bfdd"] = "bfd\n" + "".join(f"""
        peer {peer} local-address {local} interface to-ours
         detect-multiplier 10
         receive-interval 100
         transmit-interval 100
        exit
    """ for peer, local in zip(near, far))
    lab.start()

    def wait_ours(*expected):
        keys = ("state", "remote_state", "failures")
        wait_equal("our sessions", lambda: [tuple(map(row.get, keys)) for row in ours.show("bfd")],
                   [expected] * 3)

    def wait_theirs(**expected):
        wait_equal("FRR's sessions",
                   lambda: {row["peer"]: {key: row[key.replace("_", "-")] for key in expected}
                            for row in theirs.show("bfdd", "bfd peers")},
                   dict.fromkeys(near, expected))

    def tell_peers(command):
        theirs.configure("bfdd", "bfd\n" + "".join(
            f"peer {peer} local-address {local} interface to-ours\n{command}\nexit\n"
            for peer, local in zip(near, far)))

    wait_ours("up", "up", 0)
    wait_theirs(status="up", remote_transmit_interval=200, remote_receive_interval=250,
                remote_detect_multiplier=20)
    wait_equal("our Detection Times", lambda: ours.column("bfd", "detection_time"), {2.5})

    tell_peers("shutdown")
    wait_equal("our states", lambda: ours.column("bfd", "state"), {"down"})
    tell_peers("no shutdown")
    wait_ours("up", "up", 0)

    theirs.stop("bfdd")
    wait_ours("down", None, 1)
    theirs.start()
    wait_ours("up", "up", 1)
    wait_theirs(status="up")

    ours.stop(signal.SIGTERM)
    wait_theirs(status="down", remote_diagnostic="administratively down")
