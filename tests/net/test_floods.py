"""Ten times a limit, from one host, while a stream flows.

    src - r1 - r2 - dst, and rogue - r1 - bystander
"""

import signal
import socket
import time
from contextlib import contextmanager
from pathlib import Path
from socket import AF_INET

from tests.lab.node import FAMILIES
from tests.lab.stream import Stream, Viewer, assert_whole, open_sender
from tests.lab.wait import wait_equal, wait_until
from peer import Peer, gsh, hello, join_prune, pfm, report, tlv
from port_peer import PORT
from shapes import line

LIMIT = 200
PORT_CALLERS = 128
BATCH = 25
LINES_PER_WINDOW, WINDOW_S = 20, 10


def batches(group):
    return [list(map(group, range(at, at + BATCH))) for at in range(0, 10 * LIMIT, BATCH)]


def channel(family):
    return lambda n: f"232.2.{n // 256}.{n % 256}" if family == AF_INET else f"ff3e::8001:{n:x}"


def any_source_group(n):
    return f"239.2.{n // 256}.{n % 256}"


class Scene:
    def __init__(self, lab):
        self.src, self.r1, self.r2, dst = line(lab, 2)
        self.rogue, self.bystander = lab.host("rogue"), lab.host("bystander")
        lab.link(self.rogue, self.r1, self.bystander)
        self.r1.configure("to-rogue", {
            "max-memberships": LIMIT, "max-joins": LIMIT, "max-sources": LIMIT, "max-flows": LIMIT,
            "port": {"transport": "tcp", "connection-id": self.facing(AF_INET)}})
        # Without those four, the rogue would leave nothing to others.
        self.r1.config["limits"] = dict.fromkeys(
            ("routes", "memberships", "sources", "local-flows"), 5 * LIMIT)
        lab.start()
        self.stream = Stream(self.src.port)
        self.viewer = Viewer(dst.port, self.stream)
        self.stream.wait_flowing(self.viewer)

    def facing(self, family):
        return self.r1.to(self.rogue).link_address(family)

    def rows(self, table, **where):
        return len(self.r1.show(table, **where))

    def wait_refused(self, counter, count):
        wait_until(f"{count} times {counter}", lambda: self.r1.counter(counter),
                   lambda seen: seen >= count)

    @contextmanager
    def unharmed(self, words):
        """The stream and the neighbours outlast the block, and it logs the words, sparingly."""
        started = time.monotonic()
        with self.stream.running(gap_s=0.02) as numbers:
            yield
        assert_whole(numbers, self.viewer)
        logged = self.r1.log(100_000).count(words)
        assert 0 < logged <= (2 + (time.monotonic() - started) // WINDOW_S) * LINES_PER_WINDOW
        for router in (self.r1, self.r2):
            assert " is down" not in router.log(100_000)

    def assert_others_are_served(self):
        stream = Stream(self.bystander.port, ("232.9.9.9", "ff3e::8009:9"))
        stream.assert_delivered(Viewer(self.viewer.port, stream), count=5)
        self.stream.assert_delivered(Viewer(self.bystander.port, self.stream), count=5)


def test_reports_and_joins(lab):
    scene = Scene(lab)
    peers = [Peer(scene.rogue.port, family) for family in FAMILIES]
    with scene.unharmed("raise max-memberships"):
        for peer in peers:
            peer.inject(*(peer.report_frame(report(scene.src.port.address(peer.family), groups))
                          for groups in batches(channel(peer.family))))
        # A group and its source are two memberships.
        scene.wait_refused("member_limit", 2 * (10 * LIMIT - LIMIT // 2))
    assert scene.rows("groups", interface="to-rogue") == LIMIT

    routes = scene.rows("routes")
    with scene.unharmed("raise max-joins"):
        for peer in peers:
            peer.greet(scene.r1)
            for groups in batches(channel(peer.family)):
                peer.send(join_prune(scene.facing(peer.family),
                                     scene.bystander.port.address(peer.family), groups))
        scene.wait_refused("join_limit", 19 * LIMIT)
    assert scene.rows("routes") == routes + LIMIT
    scene.assert_others_are_served()


def test_announcements_and_unjoined_data(lab):
    scene = Scene(lab)
    # r2 may yet tell its new neighbour r1 all that it knows, and by then that includes the flood.
    scene.r1.configure("to-r2", {"pfm-boundary": "in"})
    scene.r1.reload()
    peer, address = Peer(scene.rogue.port, AF_INET), scene.rogue.port.address(AF_INET)
    peer.greet(scene.r1)
    with scene.unharmed("raise max-sources"):
        for groups in batches(any_source_group):
            peer.send(pfm(address, *(gsh(group, "198.51.100.7") for group in groups)))
        scene.wait_refused("source_limit", 9 * LIMIT)
    assert scene.rows("sources") == LIMIT

    routes = scene.rows("routes")
    with scene.unharmed("raise max-flows"):
        for family in FAMILIES:
            with open_sender(scene.rogue.port, scene.rogue.port.address(family)) as sender:
                for group in map(channel(family), range(5 * LIMIT)):
                    sender.sendto(b"unwanted", (group, 9))
        scene.wait_refused("local_flow_limit", 9 * LIMIT)
    assert scene.rows("routes") == routes + LIMIT
    scene.assert_others_are_served()


def test_port_connections(lab):
    scene = Scene(lab)
    descriptors = Path(f"/proc/{scene.r1.process.pid}/fd")
    idle = len(list(descriptors.iterdir()))
    for node, route in ((scene.rogue, "local 10.200.0.0/16 dev lo"),
                        (scene.r1, f"10.200.0.0/16 via {scene.rogue.port.address(AF_INET)}")):
        node.ip(f"route add {route}")

    with scene.unharmed("reset a PORT connection"):
        for n in range(10 * PORT_CALLERS):
            with scene.rogue.open_socket(AF_INET, socket.SOCK_STREAM) as caller:
                caller.bind((f"10.200.{n // 250}.{1 + n % 250}", 0))
                caller.connect((scene.facing(AF_INET), PORT))
            if n % 64 == 63:  # within the listener's backlog
                scene.wait_refused("port_stranger", n + 1 - PORT_CALLERS)
    assert len(list(descriptors.iterdir())) <= idle + PORT_CALLERS + 4
    scene.assert_others_are_served()


def test_rings_that_one_link_has_filled_serve_the_others(lab):
    scene = Scene(lab)
    peer = Peer(scene.rogue.port, AF_INET)
    source, groups = scene.src.port.address(AF_INET), list(map(channel(AF_INET), range(100)))
    frames = {"member_ring_full": peer.report_frame(report(source, groups)),
              "pim_ring_full": peer.pim_frame(hello(holdtime=0, extra=tlv(999, bytes(1400))))}
    bystander = Peer(scene.bystander.port, AF_INET)

    with scene.unharmed("a policer or a full ring"):
        scene.r1.send_signal(signal.SIGSTOP)
        try:
            peer.inject(*[frames["member_ring_full"]] * 2000, *[frames["pim_ring_full"]] * 7000)
            bystander.inject(bystander.report_frame(report(source, ["232.8.8.8"])),
                             bystander.pim_frame(hello()))
        finally:
            scene.r1.send_signal(signal.SIGCONT)
        wait_equal("the bystander's groups",
                   lambda: scene.r1.column("groups", "group", interface="to-bystander"),
                   {"232.8.8.8"})
        wait_until("its Hello", lambda: scene.rows("neighbors", interface="to-bystander"))
        wait_until("the log line", lambda: "a full ring" in scene.r1.log(100_000))
    for counter in frames:
        assert scene.r1.counter(counter, "to-rogue") > 0
    peer.greet(scene.r1)
