"""A full Internet table that is loaded, churns and overruns the agent's socket.

up = r - dst, where the table leads over the first of two links to `up`, and BFD runs on the second.
dst joins sources that are spread over the table. That r has noticed a change shows in its Join.
"""

import signal
import socket
import statistics
import time

from tests.lab.network import Lab
from tests.lab.stream import MCAST_JOIN_SOURCE_GROUP, set_membership
from tests.bench.agent import table
from tests.bench.agent.probes import (BFD, Clocked, apart, bfd_watched, cpu_s, figure, heading,
                                      is_ipv4, require, status_kib, wait_bfd_up)

CHURN_PER_S, CHURN_S, TICK_S = 1000, 3, 0.01
OVERRUN_CHANGES = 50_000
PROMPT_MS = 100


class Network:
    def __init__(self, lab, prefixes, sources):
        self.up, self.router, self.dst = lab.router("up"), lab.router("r"), lab.host("dst")
        lab.link(self.up, self.router, self.dst)
        lab.link(self.up, self.router)
        self.links = [tuple(reversed(lab.subnets[n])) for n in (0, 2)]  # r's port, and up's
        for port in self.links[1]:
            port.node.configure(port.name, BFD)
        for router in lab.routers:
            router.config["log-level"] = "info"
        lab.start()
        self.writer = table.Writer(self.router)
        self.moving = next(prefix for prefix in prefixes if prefix[0] == socket.AF_INET)
        self.link_in_use = 0
        self.joined = [self.moving, *prefixes[len(prefixes) - sources + 1:]]
        for number, prefix in enumerate(self.joined):
            group = "232.4.{}.{}" if prefix[0] == socket.AF_INET else "ff3e::8004:{:02x}{:02x}"
            set_membership(self.dst.open_socket(prefix[0], socket.SOCK_DGRAM),
                           MCAST_JOIN_SOURCE_GROUP, self.dst.port.ifindex,
                           group.format(*divmod(number, 256)), table.first_host(prefix))
        require("the routes", lambda: len(self.router.show("routes")) == sources)

    def move_source(self):
        self.link_in_use ^= 1
        self.writer.write(table.messages([self.moving], *self.links[self.link_in_use]))

    def ms_to_join(self, cause):
        """From the end of `cause`, which moves the source, to the Join on its new link."""
        tap = Clocked(self.links[self.link_in_use ^ 1][1])
        source = socket.inet_aton(table.first_host(self.moving))
        start = cause()
        joins = []

        def joined():
            joins.extend(at for at, left, packet in tap.packets()
                         if not left and is_ipv4(packet, socket.IPPROTO_PIM) and source in packet)
            return joins

        require("the Join", joined, deadline_s=15)
        tap.socket.close()
        return (joins[0] - start) / 1e6

    def wait_idle(self):
        while True:
            before = cpu_s(self.router)
            time.sleep(0.3)
            if cpu_s(self.router) - before < 0.01:
                return


def load(network, prefixes):
    """The sources' own prefixes go first: joining them is work that a small table causes too."""
    router, joined = network.router, set(network.joined)
    network.writer.write(table.messages(joined, *network.links[0]))
    requests = table.messages([each for each in prefixes if each not in joined], *network.links[0])
    network.wait_idle()
    memory, spent = status_kib(router, "RssAnon"), cpu_s(router)
    with bfd_watched("Loading", network.links[1][1]):
        start = time.process_time()
        network.writer.write(requests)
        writing = time.process_time() - start
        network.wait_idle()
        spent = cpu_s(router) - spent
    figure("Loading: the agent's CPU", spent, "s")
    figure("Loading: the same, against the kernel's for the routes", 100 * spent / writing, "%",
           under=10)
    figure("Loading: growth of the agent's memory",
           (status_kib(router, "RssAnon") - memory) / 1024, "MiB", under=1)
    if len(router.show("routes", **{"in": network.links[0][0].name})) != len(network.joined):
        raise RuntimeError("some multicast routes have not followed the table")


def churn(network, prefixes):
    """Prefixes are withdrawn and come back, those of sources among them."""
    per_tick = int(CHURN_PER_S * TICK_S) // 2
    others = [prefix for prefix in prefixes[::97] if prefix != network.moving]

    def churn_for(seconds):
        for tick in range(int(seconds / TICK_S)):
            first = tick * per_tick % len(others)
            some = others[first:first + per_tick]
            network.writer.write(table.messages(some, *network.links[0], table.RTM_DELROUTE)
                                 + table.messages(some, *network.links[0]))
            time.sleep(TICK_S)

    def move_amid_churn():
        churn_for(2 * TICK_S)
        start = time.time_ns()
        network.move_source()
        churn_for(2 * TICK_S)
        return start

    with bfd_watched("Churn", network.links[1][1]):
        start, spent = time.monotonic(), cpu_s(network.router)
        churn_for(CHURN_S)
        share = (cpu_s(network.router) - spent) / (time.monotonic() - start)
        delays = [network.ms_to_join(move_amid_churn) for _ in range(9)]
    figure(f"Churn of {CHURN_PER_S:,} changes a second: the agent's CPU", 100 * share, "%", under=1)
    figure("Churn: from a source's change to its Join, median", statistics.median(delays), "ms",
           under=PROMPT_MS)


def overrun(network):
    """The agent is stopped while one route flaps, and the change that matters is lost."""
    router = network.router

    def move_unheard():
        link = network.links[network.link_in_use]
        flap = [*table.messages([network.moving], *link, table.RTM_DELROUTE),
                *table.messages([network.moving], *link)]
        router.send_signal(signal.SIGSTOP)
        network.writer.write(flap * (OVERRUN_CHANGES // 2))
        network.move_source()
        start = time.time_ns()
        router.send_signal(signal.SIGCONT)
        return start

    if not network.link_in_use:  # The stop may end the BFD session, and with it that neighbour.
        network.move_source()
        network.wait_idle()
    losses = router.log(10_000).count("lost track of the kernel's routes")
    figure("After an overrun: from waking to the Join", network.ms_to_join(move_unheard), "ms",
           under=PROMPT_MS)
    if router.log(10_000).count("lost track of the kernel's routes") == losses:
        raise RuntimeError("there was no overrun")
    with bfd_watched("After an overrun", network.links[1][1]):
        network.wait_idle()


def flush(network):
    """The kernel holds its lock on all links until the last route has gone."""
    network.wait_idle()
    with bfd_watched("The table's link goes down", network.links[1][1]):
        start = time.monotonic()
        network.router.ip(f"link set {network.links[0][0].name} down")
        figure("The table's link goes down: the kernel's time", time.monotonic() - start, "s")
        network.wait_idle()


def start_up(router):
    """Seconds until it answers, and its CPU by then."""
    router.stop()
    start = time.monotonic()
    router.start()
    return time.monotonic() - start, cpu_s(router)


def measure(options):
    prefixes = table.make_prefixes(options.prefixes)
    for sources in options.sources:
        heading(f"{options.prefixes:,} prefixes, {table.IPV6_SHARE:.0%} of them IPv6; "
                f"multicast routes: {sources:,}")
        with Lab() as lab:
            network = Network(lab, prefixes, sources)
            if sources == options.sources[0]:
                empty = start_up(network.router)
                wait_bfd_up(network.up)
            with apart(lab.routers):
                load(network, prefixes)
                churn(network, prefixes)
                overrun(network)
            if sources == options.sources[0]:
                full = start_up(network.router)
                figure("Start-up: with an empty table", empty[0], "s")
                figure("Start-up: with the full one", full[0], "s")
                figure("Start-up: the CPU that the table adds", full[1] - empty[1], "s")
            with apart(lab.routers):
                flush(network)
