"""What a member that has joined gets of a new any-source sender, at several rates.

src - r1 - r2 - r3 - dst, under PFM or with r2 as the RP. The member's socket has room for it all.
"""

import socket
import statistics
import struct
import time

from tests.bench.agent.probes import SO_TIMESTAMPNS, heading, require
from tests.lab.network import Lab
from tests.lab.stream import Stream, Viewer

SO_RCVBUFFORCE = 33
RPS = ("192.0.2.9", "2001:db8:ffff::9")
PROMISED = 64
SENDING_S, REST_S = 0.3, 0.3
ROUNDS = 10
# Datagrams a second, and in each system call. The last two are as fast as Python can send.
PACES = [(1000, 1), (10_000, 1), (50_000, 1), (None, 1), (None, 64)]


def send(stream, rate, train):
    start = time.monotonic()
    while (elapsed := time.monotonic() - start) < SENDING_S and stream.sent < 100_000:
        if train > 1:
            stream.send_train(train)
        elif not rate or stream.sent <= elapsed * rate:
            stream.send()
    return stream.sent / elapsed


def arrivals(receiver):
    """Yields the number and the time of each datagram that is waiting."""
    try:
        while True:
            payload, notes, _, _ = receiver.recvmsg(4, 64, socket.MSG_DONTWAIT)
            seconds, nanoseconds = struct.unpack("ll", notes[0][2])
            yield int.from_bytes(payload, "big"), seconds * 10**9 + nanoseconds
    except BlockingIOError:
        return


def start_one(src, last_hop, dst, group, pace):
    stream = Stream(src.port, [group])
    viewer = Viewer(dst.port, stream, any_source=True)
    receiver = viewer.sockets[group]
    receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
    receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    require("the join", lambda: group in last_hop.column("routes", "group"))
    begun = time.time_ns()
    rate = send(stream, *pace)
    time.sleep(REST_S)
    got = list(arrivals(receiver))
    viewer.leave()
    numbers = [number for number, _ in got]
    return {"rate": rate, "lost": stream.sent - len(set(numbers)),
            "doubled": len(numbers) - len(set(numbers)),
            "whole": numbers[:PROMISED] == list(range(PROMISED)),
            "delay": (got[0][1] - begun) / 1e6 if got else float("inf")}


def measure_network(with_rp):
    with Lab() as lab:
        src, dst = lab.host("src"), lab.host("dst")
        routers = [lab.router(f"r{number}") for number in (1, 2, 3)]
        lab.link(src, *routers, dst)
        routers[1].add_addresses(*RPS)
        for router in routers:
            router.config["log-level"] = "info"
            router.sysctl("ipv4/ip_forward", 1)
            router.sysctl("ipv6/conf/all/forwarding", 1)
            if with_rp:
                router.config["rp"] = list(RPS)
        lab.start()
        for index, pace in enumerate(PACES, 1):
            groups = [f"ff1e::{index}:{n}" if n % 2 else f"239.1.{index}.{n}"
                      for n in range(ROUNDS)]
            starts = [start_one(src, routers[-1], dst, group, pace) for group in groups]
            column = {key: [start[key] for start in starts] for key in starts[0]}
            print(f"  {statistics.median(column['rate']):10,.0f}{sum(column['whole']):8}"
                  f"{statistics.median(column['lost']):8,.0f}{max(column['lost']):8,}"
                  f"{sum(column['doubled']):9,}{max(column['delay']):11.1f}", flush=True)


def measure(_):
    for with_rp in (False, True):
        heading(f"A new source {'with an RP' if with_rp else 'under PFM'}, {ROUNDS} starts each")
        print(f"  {'A second':>10}{'Whole':>8}{'Lost':>8}{'At most':>8}{'Doubled':>9}"
              f"{'First, ms':>11}")
        measure_network(with_rp)
