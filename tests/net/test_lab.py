"""The lab itself, with a plain Linux bridge in place of a router: it must see every fault."""

import signal
from pathlib import Path

import pytest

from tests.lab.network import Lab
from tests.lab.stream import Stream, Tally, Viewer, assert_whole
from tests.lab.wait import wait_equal
from wire import Tap


def test_counts_losses_and_duplicates(lab):
    """src - bridge - dst"""
    src, dst = lab.host("src"), lab.host("dst")
    switch = lab.lan("lan", src, dst)
    src.port.finish_checksums()
    stream = Stream(src.port)
    viewer, tap = Viewer(dst.port, stream), Tap(src.port)
    stream.assert_delivered(viewer)

    tap.clear()
    doubled = stream.send(3)
    tap.inject(*map(bytes, tap.datagrams(stream)))
    wait_equal("the tally", lambda: viewer.tally(doubled), Tally(6, lost=0, duplicated=6))
    with pytest.raises(AssertionError, match="duplicated=3"):
        assert_whole(doubled, viewer)

    switch.ip("link set to-dst nomaster")
    assert viewer.tally(stream.send(3)) == Tally(0, lost=6, duplicated=0)


@pytest.mark.usefixtures("lab")
def test_reports_a_dead_daemon_and_still_cleans_up():
    with pytest.raises(RuntimeError, match="xpimd on r1 (died|ended) with -9"):
        with Lab() as doomed:
            router = doomed.router("r1")
            router.start()
            router.send_signal(signal.SIGKILL)
    assert not Path("/run/netns", router.netns).exists()
    assert not doomed.folder.exists()
