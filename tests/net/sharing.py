"""A star whose outputs get shared clones, and what must hold of a stream that crosses it."""

from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal
from shapes import star


def wait_shared(router, outputs):
    wait_equal("the outputs that get shared clones",
               lambda: [route["shared_outputs"] for route in router.show("routes", installed=True)],
               [outputs, outputs])


def sharing_star(lab, outputs=6):
    """src - r1, and r1 - h1 ... r1 - hN, all with default settings."""
    src, r1, hosts = star(lab, outputs)
    lab.start()
    stream = Stream(src.port)
    viewers = [Viewer(host.port, stream) for host in hosts]
    wait_shared(r1, outputs)
    return r1, stream, viewers


def assert_whole_and_in_order(numbers, *viewers):
    assert_whole(numbers, *viewers)
    for viewer in viewers:
        for order in viewer.order.values():
            assert order == sorted(order), viewer


def assert_shared(router, stream, viewers, count=20):
    """Each viewer gets every datagram, and gets it as a shared clone."""
    before = router.counter("sent_shared")
    assert_whole_and_in_order(stream.send(count), *viewers)
    assert router.counter("sent_shared") - before == count * len(stream.groups) * len(viewers)
