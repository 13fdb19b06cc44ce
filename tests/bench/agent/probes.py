"""Ways to watch an agent from outside, and to print what was seen."""

import os
import socket
import struct
import time
from contextlib import contextmanager
from pathlib import Path

from tests.lab.wait import poll

ETH_P_ALL = 3
SO_TIMESTAMPNS = 35
BFD_PORT = 3784
BFD = {"bfd": True, "bfd-transmit-interval": "100ms", "bfd-receive-interval": "100ms",
       "bfd-multiplier": 3}
DETECTION_MS = 300


def heading(text):
    print(f"\n{text}", flush=True)


def figure(name, value, unit, under=None):
    verdict = "" if under is None else f"under {under:g}: {'met' if value < under else 'MISSED'}"
    digits = 0 if isinstance(value, int) else 2
    print(f"  {name:56}{value:10,.{digits}f} {unit:4} {verdict}".rstrip(), flush=True)


def require(what, condition, deadline_s=300):
    if not poll(condition, deadline_s=deadline_s):
        raise TimeoutError(f"waited in vain for {what}")


def cpu_s(router):
    """In user space and in the kernel, by all its threads."""
    threads = Path(f"/proc/{router.process.pid}/task").iterdir()
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


@contextmanager
def apart(routers):
    """Gives the agents one CPU, and this process and its commands the others. A kernel that does
    not preempt itself would leave an agent queued behind a long system call of ours."""
    allowed = os.sched_getaffinity(0)
    theirs = {min(allowed)}
    for router in routers:
        for thread in Path(f"/proc/{router.process.pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), theirs)
    os.sched_setaffinity(0, allowed - theirs or allowed)
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def fields(path):
    """A file of /proc that has `name: value` on each line."""
    lines = (line.partition(":") for line in Path(path).read_text().splitlines())
    return {name: value.strip() for name, _, value in lines}


def status_kib(router, name):
    return int(fields(f"/proc/{router.process.pid}/status")[name].split()[0])


class Clocked:
    """The frames of an interface, with the times at which the kernel saw them."""

    def __init__(self, port):
        self.socket = port.node.open_socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.socket.bind((port.name, ETH_P_ALL))

    def packets(self):
        """Yields what is waiting: nanoseconds as in time.time_ns, whether it left, the packet."""
        try:
            while True:
                packet, notes, _, address = self.socket.recvmsg(2048, 64, socket.MSG_DONTWAIT)
                seconds, nanoseconds = struct.unpack("ll", notes[0][2])
                yield seconds * 10**9 + nanoseconds, address[2] == socket.PACKET_OUTGOING, packet
        except BlockingIOError:
            return


def is_ipv4(packet, protocol):
    return packet[0] >> 4 == 4 and packet[9] == protocol


def wait_bfd_up(peer):
    require("BFD", lambda: len(peer.show("bfd", state="up", detection_time=0.3)) == 2)


@contextmanager
def bfd_watched(name, port):
    """Prints the longest silence of the router that `port` faces. 100 ms are no stall at all."""
    peer = port.node
    wait_bfd_up(peer)
    failures = peer.counter("bfd_failed")
    tap = Clocked(port)
    start = time.time_ns()
    yield
    heard = [at for at, left, packet in tap.packets() if not left
             and is_ipv4(packet, socket.IPPROTO_UDP) and packet[22:24] == BFD_PORT.to_bytes(2)]
    times = [start, *heard, time.time_ns()]
    tap.socket.close()
    figure(f"{name}: longest gap in BFD", max(b - a for a, b in zip(times, times[1:])) / 1e6, "ms",
           under=DETECTION_MS)
    if lost := peer.counter("bfd_failed") - failures:
        figure(f"{name}: BFD sessions lost", lost, "", under=1)
