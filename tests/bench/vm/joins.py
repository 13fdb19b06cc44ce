"""What (S,G) joins cost a transit router, with FRR and with xpimd.

    upstream - router - downstream

Both neighbours are scripted, and the source is behind the upstream one.
"""

import re
import socket
import time
from pathlib import Path
from socket import AF_INET, IPPROTO_IP
from typing import NamedTuple

from tests.lab.frr import MixedLab
from tests.lab.namespace import RECEIVE_BUFFER_BYTES
from tests.lab.wait import poll, wait_equal
from tests.bench.compare import Table, at_least
from tests.bench.rig import Invalid
from tests.bench.scale.joins import Neighbor, batches, channels, join_prunes

SOURCE = "192.0.2.1"
ETH_P_IP = 0x0800
PORT = 5004
TARGET_JOINS, TARGET_RATIO = 20_000, 20
# A router has finished when it uses less than this share of such a span.
IDLE_SHARE, IDLE_SPAN_S = 0.002, 0.5
JOIN_PERIOD_S = 60


class Cost(NamedTuple):
    instructions: int
    bytes: int


class FrrTransit:
    title = "FRR"

    def __init__(self, lab):
        self.node = lab.frr("router")
        self.node.config["pimd"] = "".join(
            f"interface {name}\n ip pim\n exit\n" for name in ("to-upstream", "to-downstream"))

    def pids(self):
        return [process.pid for process in self.node.processes.values()]

    def neighbors(self):
        return sum(map(len, self.node.show("pimd", "ip pim neighbor").values()))

    def installed(self):
        with self.node.entered():
            return len(Path("/proc/thread-self/net/ip_mr_cache").read_text().splitlines()) - 1


class XpimdTransit:
    title = "xpimd"

    def __init__(self, lab):
        self.node = lab.router("router")
        self.node.config["log-level"] = "info"

    def pids(self):
        return [self.node.process.pid]

    def neighbors(self):
        return len(self.node.show("neighbors"))

    def installed(self):
        return self.node.show("status")[0]["installed_routes"]


def cpu_ns(pids):
    """Of all threads, in user space and in the kernel. These are clock_getcpuclockid's clocks."""
    return sum(time.clock_gettime_ns(~pid << 3 | 2) for pid in pids)


def resident_bytes(pids):
    """Leaves out the programs' code, which does not grow with the routes."""
    statuses = "".join(Path(f"/proc/{pid}/status").read_text() for pid in pids)
    return 1024 * sum(map(int, re.findall(r"^Rss(?:Anon|Shmem):\s*(\d+)", statuses, re.M)))


def use_once_idle(router):
    def is_idle():
        before = cpu_ns(router.pids())
        time.sleep(IDLE_SPAN_S)
        return cpu_ns(router.pids()) - before < IDLE_SHARE * IDLE_SPAN_S * 1e9

    if not poll(is_idle, deadline_s=JOIN_PERIOD_S):
        raise Invalid(f"{router.title} does not come to rest")
    return Cost(cpu_ns(router.pids()), resident_bytes(router.pids()))


def forwarded_groups(upstream, downstream, groups):
    """Sends one datagram to each group, and returns the groups of those that come through."""
    sender = upstream.open_socket(AF_INET, socket.SOCK_DGRAM)
    sender.bind((SOURCE, 0))
    sender.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_IF,
                      socket.inet_aton(upstream.port.address(AF_INET)))
    sender.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_TTL, 8)
    tap = downstream.open_socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_IP))
    seen = []
    for batch in batches(groups, 100):
        for group in batch:
            sender.sendto(b"", (socket.inet_ntoa(group), PORT))
        try:
            while packet := tap.recv(64, socket.MSG_DONTWAIT):
                if packet[9] == socket.IPPROTO_UDP:
                    seen.append(packet[16:20])
        except BlockingIOError:
            continue
    return seen


def measure(kind, count):
    with MixedLab() as lab:
        upstream, router, downstream = lab.host("upstream"), kind(lab), lab.host("downstream")
        lab.link(upstream, router.node, downstream)
        upstream.add_addresses(SOURCE)
        router.node.ip(f"route add {SOURCE} via {upstream.port.address(AF_INET)}")
        router.node.sysctl("ipv4/ip_forward", 1)
        lab.start()
        above, below = Neighbor(upstream.port), Neighbor(downstream.port)
        use_once_idle(router)
        start = time.monotonic()
        above.greet()
        below.greet()
        wait_equal(f"the neighbours of {router.title}", router.neighbors, 2)
        wanted = channels(count, [SOURCE])
        messages = join_prunes(router.node.to(downstream).address(AF_INET), wanted)

        before = use_once_idle(router)
        below.send(messages)
        after = use_once_idle(router)

        if time.monotonic() - start > JOIN_PERIOD_S:
            raise Invalid(f"{router.title} took so long that its count includes a refresh")
        if above.listen() != set(wanted):
            raise Invalid(f"{router.title} sent on {len(above.joined)} joins of {count}")
        if (installed := router.installed()) != count:
            raise Invalid(f"{router.title} gave the kernel {installed} routes of {count}")
        groups = [group for _, group in wanted]
        if sorted(seen := forwarded_groups(upstream, downstream, groups)) != groups:
            raise Invalid(f"{router.title} forwarded {len(seen)} datagrams on {count} routes")
        return Cost(after.instructions - before.instructions, after.bytes - before.bytes)


def against_frr(options):
    table = Table("Joins through a transit router: its daemons' instructions, and their growth",
                  "Joins", "FRR, millions", "xpimd, millions", "FRR / xpimd",
                  "FRR, bytes a route", "xpimd, bytes a route")
    # FRR asks for a large socket buffer, and loses part of a burst unless it gets it.
    Path("/proc/sys/net/core/rmem_max").write_text(str(RECEIVE_BUFFER_BYTES))
    ratios = []
    for count in options.joins:
        frr, xpimd = measure(FrrTransit, count), measure(XpimdTransit, count)
        ratio = frr.instructions / xpimd.instructions
        table.row(count, round(frr.instructions / 1e6), round(xpimd.instructions / 1e6), ratio,
                  frr.bytes // count, xpimd.bytes // count)
        if count == TARGET_JOINS:
            ratios.append(ratio)
    at_least(f"FRR / xpimd at {TARGET_JOINS:,} joins", ratios, TARGET_RATIO)
