"""Ways to get a stream flowing to every viewer, and shapes that have been started with one."""

from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal
from shapes import line, star, use_path


def flowing_line(lab, path="tc"):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    use_path(lab, path, src)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    return r1, stream, viewer


def flowing_through_relay(lab):
    """src - r1 - h1 ... h5, of which h1 takes no XDP frames."""
    src, r1, hosts = star(lab, 5)
    use_path(lab, "xdp", src)
    r1.configure("to-h1", {"dataplane": "tc"})
    lab.start()
    stream = Stream(src.port)
    viewers = [Viewer(host.port, stream) for host in hosts]
    stream.wait_flowing(*viewers)
    return r1, stream, viewers


def join_on_router(port, stream, **how):
    """The router's only application. The data plane learns of it a moment after `show` does."""
    viewer = Viewer(port, stream, **how)
    wait_equal("the router's own memberships",
               lambda: len(port.node.pinned("dump", "local_members")), len(stream.groups))
    return viewer


def hand_over(dr, stream, viewer):
    """Sends one datagram at a time, until the DR has stopped registering."""
    def registered():
        before = dr.counter("register_copied")
        assert_whole(stream.send(), viewer)
        return dr.counter("register_copied") - before

    assert registered() == len(stream.groups)
    wait_equal("the Registers to stop", registered, 0)
