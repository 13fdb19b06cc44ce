"""Numbered datagrams between ordinary UDP sockets, with a count of what was lost or doubled."""

import itertools
import socket
import struct
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from socket import AF_INET, IPPROTO_IP, IPPROTO_IPV6, SOCK_DGRAM

from tests.lab.node import Port, family_of
from tests.lab.wait import DEADLINE_S, poll, wait_until

MCAST_BLOCK_SOURCE = 43
MCAST_JOIN_SOURCE_GROUP = 46
UDP_SEGMENT = 103
IP_MTU_DISCOVER, IP_PMTUDISC_DONT, IP_PMTUDISC_DO = 10, 0, 2

SSM_GROUPS = ("232.1.1.1", "ff3e::8000:1")
ASM_GROUPS = ("239.1.1.1", "ff1e::1")
TTL = 16
# How long a late copy is given to turn up once everything else has.
STRAGGLER_S = 0.03

udp_ports = itertools.count(20_000)


def pending(receiver: socket.socket) -> Iterator[bytes]:
    """What is waiting in a socket."""
    try:
        while True:
            yield receiver.recv(65_536, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return


def set_membership(receiver: socket.socket, option: int, ifindex: int, *addresses: str) -> None:
    """Sets an option of RFC 3678 that takes a group, or a group and a source."""
    family = receiver.family
    request = struct.pack("I0L", ifindex)
    for address in addresses:
        header = struct.pack("H2x" if family == AF_INET else "H6x", family)
        request += (header + socket.inet_pton(family, address)).ljust(128, b"\0")
    receiver.setsockopt(IPPROTO_IP if family == AF_INET else IPPROTO_IPV6, option, request)


def join_any_source(receiver: socket.socket, ifindex: int, group: str) -> None:
    """The plain join that most applications use."""
    packed = socket.inet_pton(receiver.family, group)
    if receiver.family == AF_INET:
        receiver.setsockopt(IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                            struct.pack("4s4xI", packed, ifindex))
    else:
        receiver.setsockopt(IPPROTO_IPV6, socket.IPV6_JOIN_GROUP,
                            struct.pack("16sI", packed, ifindex))


def open_sender(port: Port, source: str, ttl: int = TTL, kind: int = SOCK_DGRAM,
                protocol: int = 0) -> socket.socket:
    sender = port.node.open_socket(family_of(source), kind, protocol)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, port.name.encode())
    sender.bind((source, 0))
    if sender.family == AF_INET:
        sender.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
    else:
        sender.setsockopt(IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, ttl)
    return sender


@dataclass(frozen=True)
class Tally:
    received: int
    lost: int
    duplicated: int


class Stream:
    """Sends each number to each of its groups, so one stream covers both families."""

    def __init__(self, port: Port, groups: Sequence[str] = SSM_GROUPS, *, size: int = 200,
                 ttl: int = TTL, sources: Sequence[str] = ()) -> None:
        """`sources` replaces the interface's own addresses, with one for each family."""
        self.groups = groups
        self.size = size
        self.udp_port = next(udp_ports)
        self.sent = 0
        self.sizes_sent: dict[int, int] = {}  # a datagram may arrive after `size` has changed
        self.sources = {family: port.address(family) for family in map(family_of, groups)}
        self.sources.update({family_of(source): source for source in sources})
        self.sockets = {family: open_sender(port, source, ttl)
                        for family, source in self.sources.items()}

    def source(self, group: str) -> str:
        return self.sources[family_of(group)]

    def payload(self, number: int) -> bytes:
        size = self.sizes_sent.get(number, self.size)
        return (struct.pack("!I", number) * (size // 4 + 1))[:size]

    def send(self, count: int = 1) -> range:
        first = self.sent
        for number in range(first, first + count):
            self.sizes_sent[number] = self.size
            for group in self.groups:
                self.sockets[family_of(group)].sendto(self.payload(number), (group, self.udp_port))
            self.sent += 1
        return range(first, self.sent)

    def send_train(self, count: int) -> range:
        """Hands the kernel all the numbers in one call, for it to cut up as late as it can."""
        numbers = range(self.sent, self.sent + count)
        self.sent = numbers.stop
        self.sizes_sent.update(dict.fromkeys(numbers, self.size))
        for group in self.groups:
            self.sockets[family_of(group)].sendmsg(
                map(self.payload, numbers),
                [(socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", self.size))], 0,
                (group, self.udp_port))
        return numbers

    @contextmanager
    def running(self, gap_s: float = 0.002) -> Iterator[list[int]]:
        """Sends every `gap_s` while the block runs, and once before and after it.
        Yields the list that the numbers are added to."""
        numbers = list(self.send())
        done = threading.Event()

        def keep_sending() -> None:
            while not done.wait(gap_s):
                numbers.extend(self.send())

        thread = threading.Thread(target=keep_sending)
        thread.start()
        try:
            yield numbers
        finally:
            done.set()
            thread.join()
        numbers.extend(self.send())

    def wait_flowing(self, *viewers: "Viewer") -> None:
        """Sends until one number has reached every viewer in every group."""
        first = self.sent

        def still_waiting() -> list[Viewer]:
            self.send()
            return [viewer for viewer in viewers if not viewer.has_any(range(first, self.sent))]

        wait_until("the stream to reach everyone", still_waiting, lambda waiting: not waiting)

    def assert_delivered(self, *viewers: "Viewer", count: int = 50) -> None:
        """Once the stream flows, every viewer gets each of `count` numbers exactly once."""
        self.wait_flowing(*viewers)
        assert_whole(self.send(count), *viewers)


class Viewer:
    """A receiving application: a socket for each of a stream's groups."""

    def __init__(self, port: Port, stream: Stream, *, any_source: bool = False) -> None:
        self.port = port
        self.stream = stream
        self.copies: Counter[tuple[str, int]] = Counter()
        self.order: dict[str, list[int]] = {group: [] for group in stream.groups}
        self.sockets = {group: self._join(group, any_source) for group in stream.groups}

    def __repr__(self) -> str:
        return repr(self.port)

    def _join(self, group: str, any_source: bool) -> socket.socket:
        receiver = self.port.node.open_socket(family_of(group), SOCK_DGRAM)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self.port.name.encode())
        receiver.bind((group, self.stream.udp_port))
        if any_source:
            join_any_source(receiver, self.port.ifindex, group)
        else:
            set_membership(receiver, MCAST_JOIN_SOURCE_GROUP, self.port.ifindex, group,
                           self.stream.source(group))
        return receiver

    def block(self, stream: Stream) -> None:
        """Has an any-source viewer exclude a stream's sources."""
        for group, receiver in self.sockets.items():
            set_membership(receiver, MCAST_BLOCK_SOURCE, self.port.ifindex, group,
                           stream.source(group))

    def leave(self) -> None:
        self._read()
        while self.sockets:
            self.sockets.popitem()[1].close()

    def _pending(self, group: str) -> Iterator[bytes]:
        return pending(self.sockets[group])

    def _read(self) -> None:
        for group in self.sockets:
            for payload in self._pending(group):
                number = int.from_bytes(payload[:4], "big")
                if payload != self.stream.payload(number):
                    raise AssertionError(f"{self} got a damaged datagram in {group}: {payload!r}")
                self.copies[group, number] += 1
                self.order[group].append(number)

    def has_any(self, numbers: Sequence[int]) -> bool:
        """Whether one of the numbers has come in every group."""
        self._read()
        return any(all(self.copies[group, number] for group in self.stream.groups)
                   for number in reversed(numbers))

    def tally(self, numbers: Sequence[int], groups: Sequence[str] = ()) -> Tally:
        """What has become of the numbers so far, in some or all of the groups."""
        self._read()
        copies = [self.copies[group, number]
                  for group in groups or self.stream.groups for number in numbers]
        lost = copies.count(0)
        received = len(copies) - lost
        return Tally(received, lost, sum(copies) - received)


def settle(numbers: Sequence[int], *viewers: Viewer) -> None:
    """Waits until the numbers, and any copies of them, have arrived or can be given up."""
    poll(lambda: not any(viewer.tally(numbers).lost for viewer in viewers),
         deadline_s=DEADLINE_S / 3)
    time.sleep(STRAGGLER_S)


def assert_whole(numbers: Sequence[int], *viewers: Viewer) -> None:
    """Every viewer gets each of the numbers exactly once in every group."""
    settle(numbers, *viewers)
    faults = [
        f"{viewer} in {group}: {viewer.tally(numbers, [group])}"
        for viewer in viewers if (total := viewer.tally(numbers)).lost or total.duplicated
        for group in viewer.stream.groups[:4]
    ]
    if faults:
        raise AssertionError("datagrams were lost or duplicated:\n" + "\n".join(faults[:20]))
