"""Interfaces that appear, change and vanish."""

from socket import AF_INET

from tests.lab.network import describe_veth
from tests.lab.node import Port
from tests.lab.stream import SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal
from shapes import fork, line
from wire import Tap


def test_300_interfaces_created_after_the_start(lab):
    """src - r1 = 300 veths = pods. The kernel picks their IPv6 addresses, tentative at first."""
    src, r1, pods = lab.host("src"), lab.router("r1"), lab.host("pods")
    lab.link(src, r1)
    r1.configure("pod*", {"pim": "passive"})
    for scope in ("all", "default"):  # One namespace stands in for 300.
        pods.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
    lab.start()

    near, far = ([Port(node, f"pod{n}", 2 + n) for n in range(300)] for node in (r1, pods))
    r1.ip(*(f"link add {describe_veth(one)} type veth peer {describe_veth(other)}"
            for one, other in zip(near, far)))
    for node, ports in ((r1, near), (pods, far)):
        node.ip(*(f"address add {port.address(AF_INET)}/24 dev {port.name}" for port in ports),
                *(f"link set {port.name} up" for port in ports))

    stream = Stream(src.port)
    viewers = [Viewer(port, stream) for port in far]
    wait_equal("the routes' outputs", lambda: [len(row["out"]) for row in r1.show("routes")],
               [300, 300])
    stream.wait_flowing(*viewers)
    for _ in range(10):  # A burst would overflow the default net.core.netdev_max_backlog.
        assert_whole(stream.send(), *viewers)


def test_rename_delete_and_recreate(lab, path):
    """src - r1 - a, and r1 - b. The configuration names to-*."""
    src, r1, a, b = fork(lab)
    r1.defaults["dataplane"] = path
    lab.start()
    stream = Stream(src.port)
    bystander, viewer = Viewer(a.port, stream), Viewer(b.port, stream)
    stream.wait_flowing(bystander, viewer)

    with stream.running() as numbers:
        r1.ip("link set to-b down", "link set to-b name spare", "link set spare up")
        wait_equal("the interfaces", lambda: r1.column("interfaces", "interface"),
                   {"to-src", "to-a"})
    assert_whole(numbers, bystander)
    assert not Tap(b.port).sample(stream)
    assert "xdp" not in r1.run("ip", "link", "show", "spare")

    r1.ip("link set spare down", "link set spare name to-b")
    r1.to(b).bring_up()
    stream.assert_delivered(bystander, viewer)

    lab.unlink(r1, b)
    lab.link(r1, b)  # the same name, with another ifindex and other addresses
    lab.add_routes()
    stream.assert_delivered(bystander, Viewer(b.port, stream))


def test_the_input_flaps_and_the_output_changes_its_mac(lab):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    lab.start()
    stream = Stream(src.port)
    viewer, tap = Viewer(dst.port, stream), Tap(dst.port)
    stream.wait_flowing(viewer)

    r2.ip("link set to-r1 down")
    r2.to(r1).bring_up()
    lab.add_routes()
    stream.assert_delivered(viewer)

    r2.ip("link set to-dst address 02:aa:bb:cc:dd:ee")
    wait_equal("the source MAC", lambda: [packet.src for packet in tap.sample(stream)],
               ["02:aa:bb:cc:dd:ee"] * 4)


def test_ipv6_turned_off_and_on(lab):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    lab.add_routes()
    for router in lab.routers:
        router.sysctl("ipv6/conf/all/disable_ipv6", 1)
    lab.start_daemons()
    stream = Stream(src.port, SSM_GROUPS[:1])
    stream.assert_delivered(Viewer(dst.port, stream))
    assert r1.counter("send_failed") == r2.counter("send_failed") == 0

    for router in lab.routers:
        router.sysctl("ipv6/conf/all/disable_ipv6", 0)
        for port in router.ports.values():
            port.bring_up()
    lab.add_routes()
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))
