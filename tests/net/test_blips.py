"""Links that go down for a moment, and a daemon that stalls."""

import signal

import pytest
from shapes import line

from tests.lab.stream import ASM_GROUPS, Stream, Viewer
from tests.lab.wait import wait_equal, wait_until


def set_link(node, name, state, router, port):
    node.ip(f"link set {name} {state}")
    wait_equal(f"{port}'s state", lambda: router.column("interfaces", "state", interface=port.name),
               {state})


@pytest.mark.parametrize("older_hosts", [False, True])
def test_members_behind_a_switch_are_asked_quickly(lab, older_hosts):
    """src - r1, and r1 and dst on a switch. The usual query would give dst 50 minutes."""
    src, r1, dst = lab.host("src"), lab.router("r1"), lab.host("dst")
    lab.link(src, r1)
    switch = lab.lan("lan", r1, dst)
    r1.defaults.update({"query-interval": "1h", "query-response-interval": "50m"})
    for key in "ipv4/conf/to-lan/igmpv3", "ipv4/conf/to-lan/igmpv2", \
            "ipv6/conf/to-lan/mldv2", "ipv6/conf/to-lan/mldv1":
        dst.sysctl(f"{key}_unsolicited_report_interval", 1)
    if older_hosts:
        dst.sysctl("ipv4/conf/to-lan/force_igmp_version", 2)
        dst.sysctl("ipv6/conf/to-lan/force_mld_version", 1)
    lab.start()
    stream = Stream(src.port, ASM_GROUPS)

    set_link(switch, "to-r1", "down", r1, r1.to(switch))
    viewer = Viewer(dst.port, stream, any_source=True)
    assert not r1.show("groups")
    set_link(switch, "to-r1", "up", r1, r1.to(switch))
    stream.assert_delivered(viewer)


def test_members_outlast_a_blip_without_being_asked(lab):
    """src - r1 - r2, and r2 and dst on a switch"""
    src, r1, r2, dst = lab.host("src"), lab.router("r1"), lab.router("r2"), lab.host("dst")
    lab.link(src, r1, r2)
    switch = lab.lan("lan", r2, dst)
    r2.defaults["querier"] = False
    for key in "ipv4/conf/to-lan/igmpv3", "ipv6/conf/to-lan/mldv2":
        dst.sysctl(f"{key}_unsolicited_report_interval", 1)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)

    set_link(switch, "to-r2", "down", r2, r2.to(switch))
    wait_equal("r2's routes", lambda: r2.show("routes"), [])
    set_link(switch, "to-r2", "up", r2, r2.to(switch))
    stream.assert_delivered(viewer)


def test_a_stall_does_not_expire_a_neighbor_whose_hellos_wait(lab):
    """src - r1 - r2 - dst. r1 gives r2 up after twice r1's own holdtime."""
    _, r1, r2, _ = line(lab, 2)
    r1.defaults.update({"hello-period": "100ms", "hello-holdtime": "1s"})
    r2.defaults.update({"hello-period": "100ms", "hello-holdtime": "2s"})
    lab.start()

    r2.send_signal(signal.SIGSTOP)
    wait_equal("r1's neighbours", lambda: r1.show("neighbors"), [])
    r2.send_signal(signal.SIGCONT)
    lab.wait_neighbors(r1)
    assert "holdtime ran out" not in r2.log(10_000)
    wait_until("r1 to ask for r2's Joins again", lambda: "has restarted" in r2.log(10_000))
