"""Links with so many alternative names that the kernel's message about one outgrows usual buffers.

The sizes are those that outgrow a page, the 32 KiB of a dump's datagram, and 64 KiB.
"""

import signal

import pytest
from mesh import Mesh
from shapes import line

from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal

MOST_ALTNAMES = 496


def add_altnames(node, link, count=MOST_ALTNAMES):
    names = [f"altname {link}-{n}-".ljust(len("altname ") + 127, "x") for n in range(count)]
    node.ip(*(f"link property add dev {link} " + " ".join(names[first:first + 6])
              for first in range(0, count, 6)))


def add_bystander(node, count=MOST_ALTNAMES):
    """Its ifindex puts it ahead of the lab's links in a dump, by number and by hash."""
    node.ip("link add bystander index 512 up type bridge")
    add_altnames(node, "bystander", count)


@pytest.mark.parametrize("count", [20, 280, MOST_ALTNAMES])
def test_altnames_on_an_unrelated_link_at_the_start(lab, count):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    add_bystander(r1, count)
    lab.start()
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))


def test_altnames_that_a_routed_link_gains_while_it_runs(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    for link in "to-src", "to-dst":
        add_altnames(r1, link)
    r1.ip("link set to-dst mtu 1400")
    wait_equal("the MTU", lambda: r1.column("interfaces", "mtu", interface="to-dst"), {1400})
    stream.assert_delivered(viewer)
    assert "lost track" not in r1.log(1000)

    r1.stop(signal.SIGTERM)
    r1.start()
    stream.assert_delivered(viewer)
    r1.stop()
    assert "ALLMULTI" not in r1.run("ip", "link", "show", "to-dst")


def test_altnames_do_not_hide_the_overlays_device(lab):
    (node,) = Mesh(lab, 1).nodes
    add_bystander(node)
    node.start()
    add_altnames(node, "xpimd0")
    node.stop(signal.SIGTERM)
    node.start()
    node.stop()
    assert "xpimd0" not in node.run("ip", "-brief", "link")
