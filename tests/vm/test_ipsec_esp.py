"""Link-local PIM under ESP (RFC 5796), with the kernel's own policies and SAs."""

import signal

import pytest

from ipsec_rules import ESP, PIM, add_policies, add_sas, delete_sas, sent_by, wait_ipsec
from peer import Peer, hello, join_prune
from shapes import many_groups
from tests.lab.node import FAMILIES
from tests.lab.router import XPIMD
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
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


def assert_delivered(viewers):
    for viewer in viewers:
        viewer.stream.assert_delivered(viewer, count=20)


def test_a_full_link_speaks_only_esp(lab):
    src, up, down, dst, stranger = protected_lan(lab)
    r1, r2, tap = up.node, down.node, Tap(stranger.port)
    lab.start()
    viewers = (Viewer(dst.port, Stream(src.port)),
               Viewer(dst.port, Stream(src.port, ASM_GROUPS), any_source=True))
    assert_delivered(viewers)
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
    assert r1.column("routes", "group") == {*SSM_GROUPS, *ASM_GROUPS}
    assert len(r1.show("neighbors")) == 2
    assert_delivered(viewers)

    # Without its policy the kernel would send in the clear.
    r1.ip("xfrm policy flush")
    wait_ipsec(up, "closed", "no policy")
    add_policies(up)
    wait_ipsec(up, "on")
    assert_delivered(viewers)

    r1.stop(signal.SIGTERM)
    assert_delivered(viewers)
    r1.start()
    lab.wait_neighbors(r1)
    assert_delivered(viewers)
    r1.stop(signal.SIGKILL)
    r1.run(XPIMD, "--detach", "--pin-dir", r1.pin_dir)
    wait_equal("r2's neighbours", lambda: r2.show("neighbors"), [])
    for port in (up, down):
        assert not sent_by(tap, port, PIM)
        assert {packet[0] >> 4 for packet in sent_by(tap, port, ESP)} == {4, 6}


def failed_checks(router):
    """The kernel counts a wrong integrity check value as an error of the protocol."""
    rows = dict(map(str.split, router.run("cat", "/proc/net/xfrm_stat").splitlines()))
    return int(rows["XfrmInStateProtoError"])


def test_keys_change_without_a_loss_and_a_wrong_key_is_refused(lab):
    src, up, down, dst, stranger = protected_lan(lab, **{"hello-period": "500ms",
                                                         "hello-holdtime": "60s"})
    r1, r2, tap = up.node, down.node, Tap(stranger.port)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)

    def wait_for_hellos():
        before = r1.counter("hello_received")
        wait_until("more Hellos", lambda: r1.counter("hello_received") >= before + 4)

    # RFC 5796 §9.1, to the algorithm that §4 requires.
    for step in (lambda port: add_sas(port, 0x200, "6b", "sha1"),
                 lambda port: add_policies(port, ["out"], spi=0x200),
                 lambda port: delete_sas(port, 0x100)):
        for port in (up, down):
            step(port)
            wait_for_hellos()
    assert_whole(stream.send(20), viewer)
    for router in (r1, r2):
        assert router.counter("ipsec_closed") == failed_checks(router) == 0
    assert not sent_by(tap, up, PIM) and not sent_by(tap, down, PIM)

    delete_sas(down, 0x200)
    wait_ipsec(down, "closed", "no SA")
    add_sas(down, 0x200, "7c", "sha1")
    wait_until("the kernels to refuse Hellos",
               lambda: min(failed_checks(r1), failed_checks(r2)) >= 4)
    assert not r2.show("neighbors")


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
    # Joins may still arrive. Read in this order, the two can agree only if none came in fragments.
    wait_until("one packet for each message",
               lambda: r1.counter("join_prune_received") == r1.counter("pim_protected"))
