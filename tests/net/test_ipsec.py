"""What `ipsec: true` does short of cryptography. tests/vm/test_ipsec_esp.py has real SAs."""

import json
from socket import AF_INET, AF_INET6

from ipsec_rules import PIM, add_policies, sent_by, wait_ipsec
from peer import Peer, hello
from shapes import line
from tests.lab.node import FAMILIES
from tests.lab.wait import wait_equal
from wire import Tap


def problems(router):
    return router.column("summary", "text", kind="problem")


def test_a_policy_is_reported_without_the_key(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    port = r1.to(dst)
    add_policies(port, ["in"], [AF_INET])
    lab.start()
    problem = wait_ipsec(port, "bypassed", "IPv4 PIM bypasses")
    assert problems(r1) == {f"{port.name}: {problem}"}

    r1.ip("xfrm policy flush")
    wait_ipsec(port, "off")
    assert not problems(r1)
    add_policies(port, ["out"], [AF_INET6])
    wait_ipsec(port, "bypassed", "IPv6 PIM bypasses")
    assert r1.column("interfaces", "ipsec", interface=r1.to(src).name) == {"off"}


def test_the_key_fails_closed(lab):
    """src - r1 - dst, which plays a router without IPsec."""
    src, r1, dst = line(lab, 1)
    port, peers = r1.to(dst), [Peer(dst.port, family) for family in FAMILIES]
    lab.start()
    for peer in peers:
        peer.greet(r1, holdtime=0xffff)

    r1.configure(port.name, {"ipsec": True})
    r1.reload()
    tap = Tap(dst.port)
    problem = wait_ipsec(port, "closed", "IPv4 and IPv6 PIM is off")
    assert "no policy requires" in problem and problems(r1) == {f"{port.name}: {problem}"}
    steps = json.loads(r1.ctl("--json", "why", dst.port.address(AF_INET), "232.1.1.1"))
    assert f"{port.name}: {problem}" in [step["detail"] for step in steps]
    for peer in peers:
        peer.send(hello())
    wait_equal("the refusals", lambda: r1.counter("pim_unprotected", port.name), 2)
    assert not r1.show("neighbors")

    add_policies(port, ["out"])
    wait_ipsec(port, "closed", "no inbound policy")
    add_policies(port, ["in"])
    wait_ipsec(port, "closed", "no SA")
    assert not sent_by(tap, port, PIM)

    r1.ip("xfrm policy flush")
    r1.config["interfaces"].pop(0)
    r1.reload()
    wait_equal("the families of the clear Hellos",
               lambda: {packet[0] >> 4 for packet in sent_by(tap, port, PIM)}, {4, 6})
    peers[0].greet(r1)
