"""allow, allow-send, boundaries and ttl-override."""

import json
import signal

import pytest
from flowing import hand_over
from shapes import line, use_path

from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until

OTHER_GROUPS = ("239.2.2.2", "ff1e::2")
SCOPED_GROUPS = ("239.192.0.1", "ff15::1")
RPS = ("192.0.2.9", "2001:db8:ffff::9")


def watch(router, host, stream):
    viewer = Viewer(host.port, stream, any_source=True)
    wait_until("the join to be heard", lambda: router.column("routes", "group"),
               set(stream.groups).issubset)
    return viewer


def test_a_denied_source_gets_not_one_datagram_through(lab, path):
    """src - r1 - r2 - far, and r1 - near. IPv4 has an RP, and IPv6 uses PFM."""
    src, r1, r2, far = line(lab, 2)
    lab.link(r1, near := lab.host("near"))
    use_path(lab, path, src)
    r2.add_addresses(RPS[0])
    for router in lab.routers:
        router.config["rp"] = [RPS[0]]
    r1.configure("to-src", {"allow-send": [
        {"group": OTHER_GROUPS[0], "source": "10.0.1.0/24"}, OTHER_GROUPS[1]]})
    lab.start()
    allowed = Stream(src.port, OTHER_GROUPS)
    denied, named = Stream(src.port, ASM_GROUPS), Stream(src.port, SSM_GROUPS)
    shut_out = [watch(r1, near, denied), watch(r2, far, denied), Viewer(far.port, named)]
    wait_until("the Joins", lambda: r1.column("routes", "group"), set(SSM_GROUPS).issubset)
    welcome = watch(r1, near, allowed)

    numbers = denied.send(10)
    named.send(10)
    wait_equal("the refusals", lambda: r1.counter("send_denied", "to-src"), 40)
    assert r1.counter("register_copied") == 0
    assert_whole(allowed.send(10), welcome)
    wait_equal("the announced groups", lambda: r2.column("sources", "group"), {OTHER_GROUPS[1]})
    assert [viewer.tally(numbers).received for viewer in shut_out] == [0, 0, 0]


def test_nothing_of_a_bounded_group_crosses(lab):
    """a - r1 - r2 - b, with the boundary on r1's side of the middle link."""
    a, r1, r2, b = line(lab, 2)
    r1.configure("to-r2", {"boundaries": ["239.192.0.0/14", "232.192.0.0/14", "ff05::/16"]})
    lab.start()
    named_groups = ("232.192.0.1", "ff34::8000:1")
    outward, inward = Stream(a.port, SCOPED_GROUPS), Stream(b.port, SCOPED_GROUPS)
    named_out, named_in = Stream(a.port, named_groups), Stream(b.port, named_groups)
    beside = Stream(r2.to(r1), ("239.192.0.2", "ff15::2"))
    shut_out = [watch(r2, b, outward), watch(r1, a, inward), watch(r1, a, beside),
                Viewer(b.port, named_out), Viewer(a.port, named_in),
                Viewer(r2.to(r1), outward, any_source=True)]

    def counts():
        for stream in (outward, inward, named_out, named_in, beside):
            stream.send()
        return [r1.counter(f"boundary_{name}", "to-r2")
                for name in ("data", "join", "report", "source")]

    wait_until("each kind to be stopped", counts, lambda seen: min(seen) >= 2 and seen[3] >= 4)
    unbounded = Stream(a.port, ASM_GROUPS)
    unbounded.assert_delivered(Viewer(b.port, unbounded, any_source=True))
    counts()
    assert [viewer.tally(range(viewer.stream.sent)).received for viewer in shut_out] == [0] * 6
    assert not r1.show("sources", state="learned")
    assert r2.column("sources", "group", state="learned") == set(ASM_GROUPS)
    assert r1.counter("join_prune_sent", "to-r2") == 0


@pytest.mark.parametrize("ends", ["both", "rp"])
def test_registers_do_not_cross_a_boundary(lab, ends):
    """src - dr - rp - dst, with the boundary on the middle link."""
    src, dr, rp, dst = line(lab, 2)
    rp.add_addresses(*RPS)
    for router in lab.routers:
        router.config["rp"] = list(RPS)
    for router, peer in [(rp, dr), (dr, rp)][:2 if ends == "both" else 1]:
        router.configure(f"to-{peer}", {"boundaries": ["239.192.0.0/14", "ff05::/16"]})
    lab.start()
    bounded, unbounded = Stream(src.port, SCOPED_GROUPS), Stream(src.port, ASM_GROUPS)
    shut_out, welcome = watch(rp, dst, bounded), watch(rp, dst, unbounded)

    bounded.send(5)
    hand_over(dr, unbounded, welcome)
    assert_whole(unbounded.send(50), welcome)
    assert shut_out.tally(range(bounded.sent)).received == 0
    if ends == "both":
        assert dr.counter("boundary_register", f"to-{rp}") == 2
        group = SCOPED_GROUPS[0]
        verdict = json.loads(dr.ctl("--json", "why", bounded.source(group), group))[-1]
        assert verdict["cause"] == "boundary" and "not registered" in verdict["detail"]
    else:
        assert rp.counter("boundary_register", f"to-{dr}") >= 2
    assert not rp.column("routes", "source", group=SCOPED_GROUPS[0]) & {
        bounded.source(SCOPED_GROUPS[0])}


@pytest.mark.parametrize("tree", ["channel", "pfm", "source-tree", "shared-tree"])
def test_a_restart_with_a_tighter_allow_stops_the_denied_source_at_once(lab, tree):
    """src - r1 - r2 - dst, and other - r1. r2 restarts, and then allows only src."""
    src, r1, r2, dst = line(lab, 2)
    lab.link(r1, other := lab.host("other"))
    r1.add_addresses(*RPS)
    for router in lab.routers:
        router.config["rp"] = list(RPS) if tree.endswith("tree") else []
        router.config["spt-switch"] = "never" if tree == "shared-tree" else "immediate"
    lab.start()
    groups = SSM_GROUPS if tree == "channel" else ASM_GROUPS
    kept, denied = Stream(src.port, groups), Stream(other.port, groups)
    welcome, shut_out = (Viewer(dst.port, each, any_source=tree != "channel")
                         for each in (kept, denied))
    kept.wait_flowing(welcome)
    denied.wait_flowing(shut_out)

    r2.stop(signal.SIGTERM)
    r2.configure("to-dst", {"allow": [{"source": kept.source(group)} for group in groups]})
    r2.start()
    numbers = denied.send(20)
    kept.assert_delivered(welcome)
    assert shut_out.tally(numbers).received == 0


def test_a_ttl_of_1_is_raised_once_and_only_in_listed_groups(lab, path):
    """src - r1 - r2 - r3 - far, and r2 - near. Raised to 3, it runs out at r3."""
    src, r1, r2, r3, far = line(lab, 3)
    lab.link(r2, near := lab.host("near"))
    use_path(lab, path, src)
    for router in lab.routers:
        router.defaults["ttl-override"] = [{"group": group, "ttl": 3} for group in SSM_GROUPS]
    lab.start()
    listed, other = Stream(src.port, ttl=1), Stream(src.port, ("232.9.9.9", "ff3e::9"), ttl=1)
    shut_out = [Viewer(far.port, listed), Viewer(near.port, other)]

    listed.assert_delivered(Viewer(near.port, listed))
    wait_until("the TTL to run out", lambda: listed.send() and r3.counter("ttl_expired"))
    other.send(5)
    wait_equal("the others to expire", lambda: r1.counter("ttl_expired"), 10)
    assert [viewer.tally(range(viewer.stream.sent)).received for viewer in shut_out] == [0, 0]
    assert [router.counter("ttl_raised") for router in lab.routers] == [2 * listed.sent, 0, 0]
