"""Moving between two upstream routers that BFD watches, on the default timers. The simulator has
the other cases."""

import signal

import pytest

from tests.lab.node import FAMILIES
from tests.lab.router import XPIMD
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal

GAP_S = 0.005


class Pair:
    """src - top - spare and best - LAN - bottom - dst

    With full PIM, dst is on the LAN and best is its DR."""

    def __init__(self, lab, light):
        src, dst = lab.host("src"), lab.host("dst")
        self.top, self.spare, self.best = map(lab.router, ("top", "spare", "best"))
        lab.link(src, self.top, self.spare)
        lab.link(self.top, self.best)
        if light:
            self.watcher = lab.router("bottom")
            lab.link(self.watcher, dst)
            self.lan = lab.lan("lan", self.spare, self.best, self.watcher)
            self.make_light(self.watcher, self.spare, self.best)
            self.make_light(self.spare, self.watcher)
            self.make_light(self.best, self.watcher)
        else:
            self.watcher = self.spare
            self.lan = lab.lan("lan", self.spare, self.best, dst)
            self.spare.configure("to-lan", {"bfd": True})
            self.best.configure("to-lan", {"bfd": True, "dr-priority": 2})
        for router in lab.routers:
            router.defaults.clear()
        lab.add_routes()
        lab.start_daemons()
        wait_equal("BFD", lambda: len(self.watcher.show("bfd", state="up", detection_time=0.9)),
                   4 if light else 2)
        self.stream = Stream(src.port)
        self.viewer = Viewer(dst.port, self.stream)
        self.wait_sender(self.best)
        self.stream.assert_delivered(self.viewer, count=5)

    def make_light(self, router, *peers):
        router.configure("to-lan", {"pim": "light", "membership": False, "bfd": True, "peers": [
            {"address": peer.to(self.lan).link_address(family), "upstream": router is self.watcher}
            for peer in peers for family in FAMILIES]})

    def wait_sender(self, router):
        wait_equal(f"{router}'s outputs", lambda: len(router.show("routes", out=["to-lan"])), 2)

    def spans_s(self, numbers):
        """For how long datagrams were lost, and for how long doubled, in the worse family."""
        self.stream.wait_flowing(self.viewer)
        tallies = [self.viewer.tally(numbers, [group]) for group in self.stream.groups]
        return (max(tally.lost for tally in tallies) * GAP_S,
                max(tally.duplicated for tally in tallies) * GAP_S)


def test_failing_back_between_light_peers(lab):
    net = Pair(lab, light=True)
    net.lan.ip("link set to-best nomaster")
    net.wait_sender(net.spare)
    net.stream.assert_delivered(net.viewer, count=5)
    with net.stream.running(GAP_S) as numbers:
        net.lan.ip("link set to-best master bridge")
        net.wait_sender(net.best)
        wait_equal("spare's outputs", lambda: net.spare.show("routes", out=["to-lan"]), [])
    dark_s, doubled_s = net.spans_s(numbers)
    assert dark_s == 0 and doubled_s < 1
    net.stream.assert_delivered(net.viewer)


@pytest.mark.parametrize("mode", ["full", "light"])
def test_the_stream_moves_when_its_router_is_detached(lab, mode):
    net = Pair(lab, light=mode == "light")
    with net.stream.running(GAP_S) as numbers:
        net.best.stop(signal.SIGTERM)
        assert not net.spare.show("routes", out=["to-lan"])
        net.best.run(XPIMD, "--detach", "--pin-dir", net.best.pin_dir)
        net.wait_sender(net.spare)
    dark_s, doubled_s = net.spans_s(numbers)
    assert dark_s < 0.4 and doubled_s < 0.4
    if mode == "light":
        assert net.watcher.log(10_000).count("has failed") == 2
    net.stream.assert_delivered(net.viewer)
