"""One device under test between the meter's feed and its sinks.

    tester:  send = relay -> feed        sink0 ... sinkN
                               ||          ||        ||
    device:                  input  ->   out0  ... outN
"""

import json
import os
import socket
import statistics
import struct
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from tests.lab.network import Lab
from tests.lab.node import Node
from tests.lab.router import BUILD
from tests.lab.wait import wait_equal
from tests.bench.frames import INPUT_MAC, PORT, Flow, Traffic

CPU = max(os.sched_getaffinity(0))
LONGEST_BURST = 240  # a veth's ring holds 256
NAPI_POLL_PACKETS = 64
SOFTIRQ_BUDGET = 300  # the default of net.core.netdev_budget
UDP_GRO = 104
# The input's name is in its NAPI thread's, and thread names are not kept apart by namespaces.
INPUT = f"in{os.getpid()}"


class Invalid(Exception):
    """The measurement does not show what it was meant to."""


class Burst(NamedTuple):
    ns: int
    copies: int  # that arrived during those nanoseconds
    first_ns: int
    last_ns: int


def burst_for(outputs: int) -> int:
    """The copies of one NAPI poll must fit one softirq, or ksoftirqd delivers them, untimed.

    A packet that is shared takes two more places in the backlog than it has copies.
    """
    most = SOFTIRQ_BUDGET // (outputs + 2 * (outputs > 1))
    return LONGEST_BURST if most >= NAPI_POLL_PACKETS else most


def napi_threads() -> set[int]:
    found = set()
    for name in Path("/proc").glob("[0-9]*/comm"):
        try:
            if name.read_text().startswith(f"napi/{INPUT}-"):
                found.add(int(name.parent.name))
        except (FileNotFoundError, ProcessLookupError):
            continue
    return found


class Tool:
    """One of the benchmark's programs. It answers in lines of JSON, and ends with its input."""

    def __init__(self, cleanup: ExitStack, node: Node, command: Sequence[object],
                 descriptors: Sequence[int] = ()) -> None:
        self.name = str(command[0])
        with node.entered():
            self.process = cleanup.enter_context(subprocess.Popen(
                [BUILD / "bench" / self.name, *map(str, command[1:])], text=True,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, pass_fds=descriptors))
        os.sched_setaffinity(self.process.pid, {CPU})

    def tell(self, lines: str) -> None:
        self.process.stdin.write(lines)
        self.process.stdin.flush()

    def ask(self, lines: str) -> dict[str, list]:
        self.tell(lines)
        if not (answer := self.process.stdout.readline()):
            raise Invalid(f"{self.name} ended with status {self.process.wait()}")
        return json.loads(answer)


class Rig(ExitStack):
    """Subclasses make the device forward, each in its own way. Use one in a `with` block.

    `sinks` is "tc" or "xdp" for programs that count and drop, or "socket" or "gro-socket" for
    UDP sockets that have joined the first route's group.
    """

    title: str
    default_sinks = "tc"
    output_queues = 1

    def __init__(self, outputs: int, routes: Sequence[Flow], sinks: str = "") -> None:
        super().__init__()
        self.routes = routes
        self.outputs = [f"out{number}" for number in range(outputs)]
        self.sinks = [f"sink{number}" for number in range(outputs)]
        self.sink_kind = sinks or self.default_sinks
        self.burst = burst_for(outputs)
        self.sent = 0
        try:
            lab = self.enter_context(Lab())
            self.tester, self.device = lab.host("tester"), self.make_device(lab)
            self._connect()
            self._start_meter()
            self.start_forwarding()
            self._take_over_napi()
        except BaseException:
            self.close()
            raise

    def make_device(self, lab: Lab) -> Node:
        return lab.host("device")

    def start_forwarding(self) -> None:
        raise NotImplementedError

    def check_path(self) -> None:
        """Raises Invalid unless all that was sent went the intended way."""

    def let_sinks_take_xdp(self, sinks: Sequence[str]) -> None:
        for sink in sinks if self.sink_kind != "xdp" else ():
            self.tester.run("ethtool", "--offload", sink, "gro", "on")

    def sink_hook(self, sink: str) -> str:
        return self.sink_kind

    def wires(self) -> list[tuple[str, str]]:
        """The veths behind the device: the tester's end and the device's."""
        return list(zip(self.sinks, self.outputs))

    def program_sinks(self) -> list[str]:
        return [f"{self.sink_hook(sink)}:{sink}" for sink in self.sinks]

    def _connect(self) -> None:
        for node in self.tester, self.device:
            node.sysctl("ipv6/conf/default/disable_ipv6", 1)
            for scope in "all", "default":
                node.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
        pairs = [("feed", INPUT), *self.wires()]
        queues = [f"numrxqueues {count} numtxqueues {count}"
                  for count in [1] + [self.output_queues] * len(pairs)]
        # Ends with different ifindexes have their carrier announced without delay.
        self.tester.ip(
            "link add send up type veth peer name relay", "link set relay up",
            *(f"link add {near} index {10 + number} {queues[number]} up type veth peer name {far} "
              f"index {10_000 + number} {queues[number]} netns {self.device.netns}"
              for number, (near, far) in enumerate(pairs)))
        self.device.ip(f"link set {INPUT} address {INPUT_MAC.hex(':')}",
                       *(f"link set {far} up" for _, far in pairs))
        for node, count in (self.tester, len(pairs) + 2), (self.device, len(pairs)):
            wait_equal(f"the links of {node} that are up",
                       lambda: node.run("ip", "-oneline", "link").count("state UP"), count)
        # GRO gives a veth a ring and a NAPI. It merges no forwarded UDP unless asked to.
        self.device.run("ethtool", "--offload", INPUT, "gro", "on")

    def _join(self, sink: str) -> int:
        receiver = self.tester.open_socket(socket.AF_INET, socket.SOCK_DGRAM)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, sink.encode())
        receiver.setsockopt(socket.SOL_UDP, UDP_GRO, self.sink_kind == "gro-socket")
        receiver.bind(("", PORT))
        with self.tester.entered():
            request = struct.pack("4s4xi", self.routes[0].group.packed, socket.if_nametoindex(sink))
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        return receiver.fileno()

    def _start_meter(self) -> None:
        sockets = [self._join(sink) for sink in self.sinks if "socket" in self.sink_kind]
        sinks = [f"socket:{descriptor}" for descriptor in sockets] or self.program_sinks()
        self.meter = Tool(self, self.tester, ["meter", "send", "relay", "feed", *sinks], sockets)
        self.meter.ask("")

    def _take_over_napi(self) -> None:
        """Gives the input's NAPI a thread, which shares the meter's CPU and priority."""
        earlier = napi_threads()
        self.device.run("ip", "netns", "exec", self.device.netns,
                        "tee", f"/sys/class/net/{INPUT}/threaded", stdin="1")
        threads = napi_threads() - earlier
        if not threads:
            raise Invalid("no NAPI thread is in sight; the benchmark needs the host's processes")
        self.threads = threads
        self.move_to(CPU)
        for thread in threads:
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(1))

    def move_to(self, cpu: int) -> None:
        for task in self.meter.process.pid, *self.threads:
            os.sched_setaffinity(task, {cpu})

    def send(self, traffic: Traffic, bursts: int, burst: int, times: bool = False) -> list[Burst]:
        """The bursts during which exactly their own work was done. Every copy must arrive."""
        frames = f"{traffic.file.name} {traffic.header_bytes} {traffic.payload_bytes}"
        reading = self.meter.ask(f"{frames} {burst} {bursts} {times:d}\n")
        self.sent += burst * bursts
        if set(reading["copies"]) != {self.sent}:
            wait_equal(f"the copies at each sink behind {self.title}",
                       lambda: set(self.meter.ask(f"{frames} 0 1 0\n")["copies"]), {self.sent})
        timed = (Burst(*numbers) for numbers in reading["bursts"])
        return [one for one in timed if one.copies == burst * len(self.sinks)]

    def cost(self, traffic: Traffic, bursts: int, burst: int = 0) -> float:
        """Nanoseconds for each input packet, in the median burst."""
        burst = burst or self.burst
        for _ in range(3):
            if len(whole := self.send(traffic, bursts, burst)) >= bursts / 2:
                return statistics.median(one.ns for one in whole) / burst
        raise Invalid(f"{self.title}: only {len(whole)} of {bursts} bursts were timed whole")
