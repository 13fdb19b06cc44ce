"""Next hops that are virtual addresses, on a macvlan as keepalived's use_vmac makes it."""

from socket import AF_INET, AF_INET6

import pytest

from tests.lab.stream import ASM_GROUPS, Stream, Viewer
from tests.lab.wait import wait_equal

VIRTUAL = {AF_INET: "10.0.1.254", AF_INET6: "fe80::5e00:201"}


def hold(router, verb):
    router.ip(f"address {verb} {VIRTUAL[AF_INET]}/24 dev vrrp4",
              f"address {verb} {VIRTUAL[AF_INET6]}/64 dev vrrp6 nodad")


@pytest.mark.parametrize("names", ["to-*", "*"])
def test_joins_follow_the_virtual_address(lab, names):
    """src - first - left and right, which share a LAN with last - dst"""
    src, dst = lab.host("src"), lab.host("dst")
    first, left, right, last = map(lab.router, ("first", "left", "right", "last"))
    lab.lan("lan", left, right, last)
    lab.link(src, first, left)
    lab.link(first, right)
    lab.link(last, dst)
    for router in left, right:
        router.config["interfaces"] = [{"name": names}]
        router.ip(*(f"link add link to-lan name vrrp{version} address 00:00:5e:00:0{kind}:01 up "
                    "type macvlan mode private" for version, kind in ((4, 1), (6, 2))))
    hold(left, "add")
    lab.start()
    last.ip(*(f"route replace {port.prefix(family)} via {address} dev to-lan"
              for family, address in VIRTUAL.items() for port in first.ports.values()))

    channel, announced = Stream(src.port), Stream(src.port, ASM_GROUPS)
    viewers = Viewer(dst.port, channel), Viewer(dst.port, announced, any_source=True)
    for viewer in viewers:
        viewer.stream.assert_delivered(viewer)
    assert len(last.show("neighbors")) == 4

    hold(left, "delete")
    hold(right, "add")
    wait_equal("left's outputs", lambda: left.show("routes"), [])
    for viewer in viewers:
        viewer.stream.assert_delivered(viewer)
