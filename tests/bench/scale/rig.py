"""One transit router among scripted neighbours, and the means to measure and to check it.

      up ---+                 The sources lie behind `up`, or after a route change behind `other`.
            +--- router --- down
   other ---+       |
                  watch       Holds the BFD session.
"""

import json
import random
import signal
import socket
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network
from pathlib import Path
from socket import AF_INET, AF_INET6

from tests.lab.network import Lab
from tests.lab.stream import pending
from tests.lab.wait import poll, wait_until
from tests.bench.scale import messages
from tests.bench.scale.bfd_peer import BfdPeer, Findings
from tests.bench.scale.joins import Neighbor, batches, channels, join_prunes, unpack
from tests.bench.scale.route_map import read_routes

DEFAULT_ROUTES = 250_000
PATIENCE_S = 30
SAMPLED_ROUTES = 500
EXPERIMENTAL_PROTOCOL = 253
METRICS_PORT = 9100
ORIGINATORS = 64
# Hosts spread their answers over seconds. This keeps as few unread as the agent's ring holds.
REPORTS_IN_FLIGHT = 200
# So many full PIM messages fit in their ring: all of 250,000 routes in IPv4, and half in IPv6.
MESSAGES_IN_FLIGHT = 4000


class Lost(Exception):
    """The router did not do all of the work, so the run does not count."""


@dataclass(frozen=True)
class Plan:
    """What differs between the families. Each single address is the first of a run."""
    version: int
    family: socket.AddressFamily
    ether_type: int
    sources: IPv4Network | IPv6Network
    neighbors: IPv4Network | IPv6Network
    channel_group: str
    other_channel_group: str
    any_source_group: str


PLANS = {
    4: Plan(4, AF_INET, 0x0800, IPv4Network("10.128.0.0/9"), IPv4Network("10.64.0.0/10"),
            "232.16.0.0", "232.128.0.0", "239.16.0.0"),
    6: Plan(6, AF_INET6, 0x86DD, IPv6Network("fd80::/64"), IPv6Network("fe80::1:0:0/96"),
            "ff3e::8000:0", "ff3e::9000:0", "ff1e::8000:0"),
}


@dataclass(frozen=True)
class Load:
    plan: Plan
    routes: int
    routes_per_source: int
    shuffled: bool

    def pairs(self, first_group=None):
        sources = [str(self.plan.sources[1 + n])
                   for n in range(-(-self.routes // self.routes_per_source))]
        pairs = channels(self.routes, sources, first_group or self.plan.channel_group)
        if self.shuffled:
            random.Random(0).shuffle(pairs)
        return pairs


@dataclass
class Result:
    cpu_s: float = 0
    wall_s: float = 0
    grown_bytes: int = 0  # of the agent's resident memory, up to its peak
    bfd: Findings | None = None


def require_same(what, found, expected):
    if found != expected:
        raise Lost(f"{what}: {len(expected - found):,} of {len(expected):,} are missing, and "
                   f"{len(found - expected):,} should not be there")


class Rig(ExitStack):
    """Use it in a `with` block. Only a `watched` router has BFD, which has its own cost."""

    def __init__(self, load, watched):
        super().__init__()
        self.load, self.plan, self.watched = load, load.plan, watched
        self.pairs = load.pairs()
        self.result = Result()
        self.peer = self.static_path = None

    def __enter__(self):
        with ExitStack() as undo:
            undo.push(self)
            self.lab = self.enter_context(Lab())
            hosts = [self.lab.host(name) for name in ("up", "other", "down", "watch")]
            self.router = self.lab.router("router")
            for host in hosts:
                self.lab.link(host, self.router)
            self.up, self.other, self.down, self.watch = (
                Neighbor(host.port, self.plan.family) for host in hosts)
            undo.pop_all()
        return self

    @property
    def neighbors(self):
        return self.up, self.other, self.down, self.watch

    def facing(self, neighbor):
        """The router's address on that neighbour's link."""
        return self.router.to(neighbor.port.node).link_address(self.plan.family)

    def start(self, static_pairs=(), **interface_settings):
        router = self.router
        router.config["log-level"] = "info"
        router.config["limits"] = {"routes": (room := max(len(self.pairs), DEFAULT_ROUTES)),
                                   "sources": room, "memberships": 4 * room}
        router.defaults.clear()
        router.defaults.update({"max-joins": 2 * room, "max-sources": room, **interface_settings})
        router.configure("to-watch", {"port": "off", "bfd": self.watched,
                                      "bfd-transmit-interval": "100ms",
                                      "bfd-receive-interval": "100ms"})
        self.route_via(self.up)
        if self.watched:
            self.peer = BfdPeer(self.watch.port, self.facing(self.watch))
            self.callback(self.peer.close)
        if static_pairs:
            self.static_path = self.write_static_routes(static_pairs, "static")
            router.start("-c", self.static_path)
        else:
            router.start()
        self.callback(router.stop, signal.SIGKILL)  # a clean end would only take longer
        self.greet()

    def write_static_routes(self, pairs, name):
        """The lab's own file has too much white space to hold so many. Returns the path."""
        path = self.lab.folder / f"{name}.yaml"
        routes = [{"source": unpack(source), "group": unpack(group), "in": "to-up",
                   "out": ["to-down"]} for source, group in pairs]
        path.write_text(json.dumps(self.router.config | {"static-routes": routes}))
        return path

    def greet(self):
        for neighbor in self.neighbors:
            neighbor.greet()
        wait_until("the neighbours", lambda: len(self.router.show("neighbors")) == 4)
        if self.watched:
            wait_until("the BFD session", lambda: self.router.show("bfd", state="up"))

    def route_via(self, neighbor):
        self.router.ip(f"route replace {self.plan.sources} via {neighbor.address} "
                       f"dev to-{neighbor.port.node}")

    def joins(self, holdtime=210):
        return join_prunes(self.facing(self.down), self.pairs, holdtime)

    def send(self, neighbor, burst):
        """At once, as far as the agent's ring holds it."""
        for number, batch in enumerate(batches(burst, MESSAGES_IN_FLIGHT)):
            if number:
                self.await_rest()
            neighbor.send(batch)

    def fill(self, holdtime=210):
        self.send(self.down, self.joins(holdtime))
        self.await_joined(self.up, len(self.pairs))
        self.await_rest()

    def announcements(self, pairs):
        return messages.announcements(
            [str(self.plan.sources[-2 - n]) for n in range(ORIGINATORS)], pairs)

    def report(self, reports):
        """A host behind `down` asks for every route."""
        host = messages.open_reporter(self.down.port, self.plan.family)
        for number, batch in enumerate(batches(reports, REPORTS_IN_FLIGHT)):
            earlier = (number - 1) * REPORTS_IN_FLIGHT * messages.records_per_report(self.pairs)
            self.require("Joins for the reports", lambda: len(self.up.listen()) >= earlier)
            for report in batch:
                host.sendto(report, (messages.ALL_REPORT_ROUTERS[self.plan.family], 0))
        self.await_joined(self.up, len(self.pairs))

    # Measuring. Nothing here asks the agent, which would cost it CPU.

    def cpu_s(self):
        threads = Path(f"/proc/{self.router.process.pid}/task").iterdir()
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9

    def status_bytes(self, key):
        status = Path(f"/proc/{self.router.process.pid}/status").read_text()
        return 1024 * int(status.partition(f"\n{key}:")[2].split()[0])

    def await_rest(self):
        """Until the agent has slept through nearly all of a twentieth of a second."""
        stat = Path(f"/proc/{self.router.process.pid}/stat")

        def rests():
            before = self.cpu_s()
            time.sleep(0.05)
            return self.cpu_s() - before < 0.002 and stat.read_text().split()[2] == "S"

        self.require("the agent to come to rest", rests)

    @contextmanager
    def measured(self):
        self.await_rest()
        if self.peer and not self.peer.take().up:
            raise Lost("the BFD session was not up")
        Path(f"/proc/{self.router.process.pid}/clear_refs").write_text("5")  # resets the peak
        resident, cpu_s, start = self.status_bytes("VmRSS"), self.cpu_s(), time.monotonic()
        yield
        wall_s = time.monotonic() - start
        self.await_rest()
        self.result = Result(self.cpu_s() - cpu_s, wall_s, self.status_bytes("VmHWM") - resident,
                             self.peer and self.peer.take())

    # Checking.

    def require(self, what, condition):
        if not poll(condition, deadline_s=PATIENCE_S):
            raise Lost(f"waited in vain for {what}; the router says:\n"
                       f"{self.router.ctl('show', 'summary')}{self.router.log(10)}")

    def await_joined(self, neighbor, count):
        self.require(f"{count:,} Joins at {neighbor.port.node}",
                     lambda: len(neighbor.listen()) == count)

    def check_map(self, pairs):
        found = read_routes(self.router.pin_dir / f"routes{self.plan.version}")
        require_same("the route map", found, set(pairs))

    def open_packet_sender(self, neighbor):
        """A socket on its link that takes whole IP packets."""
        sender = neighbor.port.node.open_socket(self.plan.family, socket.SOCK_RAW,
                                                socket.IPPROTO_RAW)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, neighbor.port.name.encode())
        return sender

    def check_routes(self, upstream):
        """Every route is in the map and joined there, and a sample of them carries a datagram."""
        require_same(f"Joins at {upstream.port.node}", upstream.listen(), set(self.pairs))
        self.check_forwarding(upstream)

    def check_forwarding(self, upstream):
        self.check_map(self.pairs)
        sample = set(self.pairs[::-(-len(self.pairs) // SAMPLED_ROUTES)])
        tap = self.down.port.node.open_socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        tap.bind((self.down.port.name, self.plan.ether_type))
        sender = self.open_packet_sender(upstream)
        for source, group in sample:
            sender.sendto(messages.ip_packet(source, group, EXPERIMENTAL_PROTOCOL, 16, bytes(26)),
                          (unpack(group), 0))
        arrived = set()

        def all_arrived():
            arrived.update(pair for protocol, pair in map(messages.read_ip_packet, pending(tap))
                           if protocol == EXPERIMENTAL_PROTOCOL)
            return arrived == sample

        poll(all_arrived)
        require_same("forwarded datagrams", arrived, sample)
