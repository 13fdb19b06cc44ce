"""Link-local PIM under ESP (RFC 5796), with the kernel's own policies and SAs."""

import signal

import pytest

from ipsec_rules import ESP, PIM, add_policies, add_sas, sent_by, wait_ipsec
from peer import Peer, hello, join_prune
from shapes import many_groups
from tests.lab.node import FAMILIES
from tests.lab.router import XPIMD
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer
from tests.lab.wait import wait_equal, wait_until
from wire import Tap

pytestmark = pytest.mark.kernels("6.1", "6.12")


def protected_lan(lab, **settings):
    """src - r1 - lan - r2 - dst, and a host without the keys on the LAN."""
    src, dst, stranger = map(lab.host, ("src", "dst", "stranger"))
    r1, r2 = map(lab.router, ("r1", "r2"))
    lab.link(src, r1)
    lab.link(r2, dst)
    lan = lab.lan("lan", r1, r2, stranger)
    for router in lab.routers:
        router.configure("to-lan", {"ipsec": True, **settings})
        add_policies(router.to(lan))
        add_sas(router.to(lan))
    return src, r1.to(lan), r2.to(lan), dst, stranger


def test_a_full_link_speaks_only_esp(lab):
    src, up, down, dst, stranger = protected_lan(lab)
    r1, r2, tap = up.node, down.node, Tap(stranger.port)
    lab.start()
    stream = Stream(src.port, (*SSM_GROUPS, *ASM_GROUPS))
    viewer = Viewer(dst.port, stream, any_source=True)
    stream.assert_delivered(viewer)
    assert r2.column("summary", "text", kind="problem") == set()

    # Clear messages in a neighbour's name: a goodbye, a Prune and a Join.
    for family, group in zip(FAMILIES, SSM_GROUPS):
        forger = Peer(stranger.port, family, down.link_address(family))
        upstream, source = up.link_address(family), src.port.address(family)
        forger.send(hello(holdtime=0))
        forger.send(join_prune(upstream, source, [group], prune=True))
        forger.send(join_prune(upstream, source, [group + "1"]))
        Peer(stranger.port, family).send(hello())
    wait_equal("the refusals", lambda: r1.counter("pim_unprotected"), 8)
    assert r1.column("routes", "group") == set(stream.groups)
    assert len(r1.show("neighbors")) == 2
    stream.assert_delivered(viewer)

    # Without its policy the kernel would send in the clear.
    r1.ip("xfrm policy flush")
    wait_ipsec(up, "closed", "no policy")
    add_policies(up)
    wait_ipsec(up, "on")
    stream.assert_delivered(viewer)

    r1.stop(signal.SIGTERM)
    stream.assert_delivered(viewer)
    r1.start()
    lab.wait_neighbors(r1)
    stream.assert_delivered(viewer)
    r1.stop(signal.SIGKILL)
    r1.run(XPIMD, "--detach", "--pin-dir", r1.pin_dir)
    wait_equal("r2's neighbours", lambda: r2.show("neighbors"), [])
    for port in (up, down):
        assert not sent_by(tap, port, PIM)
        assert {packet[0] >> 4 for packet in sent_by(tap, port, ESP)} == {4, 6}


def test_a_light_link_waits_for_its_sa_and_fills_whole_packets(lab):
    src, up, down, dst, stranger = protected_lan(lab, pim="light")
    r1, r2, tap = up.node, down.node, Tap(stranger.port)
    r2.ip("xfrm state flush")
    lab.add_routes()
    lab.start_daemons()
    wait_ipsec(down, "closed", "no SA")
    stream = Stream(src.port, many_groups(200))
    viewer = Viewer(dst.port, stream)
    wait_until("the memberships", lambda: len(r2.show("groups")) == len(stream.groups))

    add_sas(down)
    stream.assert_delivered(viewer, count=2)
    assert not sent_by(tap, down, PIM)
    for version in (4, 6):
        sizes = [len(packet) for packet in sent_by(tap, down, ESP) if packet[0] >> 4 == version]
        assert max(sizes) > 1400
    assert r1.counter("pim_protected") == r1.counter("join_prune_received")  # so no fragments
