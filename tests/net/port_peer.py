"""A scripted PORT router, written from RFC 6559. It shares no code with xpimd, and does without
scapy, which an emulated guest takes long to load."""

import itertools
import socket
import struct
import time
from collections import namedtuple
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6, IPPROTO_SCTP, IPPROTO_TCP

from tests.lab.node import family_of
from tests.lab.stream import open_sender, pending
from tests.lab.wait import DEADLINE_S, wait_until

PORT, PIM, ETH_P_ALL = 8471, 103, 3
HELLO, JOIN_PRUNE = 0x20, 0x23
PROTOCOLS = {"tcp": IPPROTO_TCP, "sctp": IPPROTO_SCTP}
CAPABLE_OPTIONS, INTERFACE_ID_OPTION = {"tcp": 27, "sctp": 28}, 31
AFI = {AF_INET: 1, AF_INET6: 2}
INTERFACE_ID = bytes.fromhex("00000000 0000002a")
SCTP_NODELAY, SCTP_RECVRCVINFO = 3, 32
SO_RCVBUFFORCE = 33

Packet = namedtuple("Packet", "source ttl protocol payload dscp")


def packed(address):
    return socket.inet_pton(family_of(address), address)


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value


def split_tlv(data):
    """The type, the value and what follows, or None if it has not all come."""
    if len(data) < 4 or len(data) < (end := 4 + int.from_bytes(data[2:4], "big")):
        return None
    return int.from_bytes(data[:2], "big"), data[4:end], data[end:]


def checksum(message, family, addresses=bytes(32)):
    """Inside PORT, the addresses of IPv6's pseudo-header are zero (§5)."""
    if family == AF_INET6:
        message = addresses + struct.pack("!II", len(message), PIM) + message
    total = sum(struct.unpack(f"!{len(message) // 2}H", message))
    return -total % 0xFFFF


def pim(kind, body, family, addresses=bytes(32)):
    total = checksum(bytes([kind, 0, 0, 0]) + body, family, addresses)
    return struct.pack("!BxH", kind, total) + body


def encoded(address, flags=None):
    middle = b"" if flags is None else bytes([flags, 8 * len(packed(address))])
    return bytes([AFI[family_of(address)], 0]) + middle + packed(address)


def join_prune_body(upstream, source, groups, prune=False):
    tail = struct.pack("!HH", not prune, prune) + encoded(source, 4)
    return (encoded(upstream) + struct.pack("!xBH", len(groups), 210)
            + b"".join(encoded(group, 0) + tail for group in groups))


def port_join_prune(*options, interface_id=INTERFACE_ID):
    return tlv(1, bytes(4) + interface_id + b"".join(options))


def keep_alive(holdtime):
    return tlv(2, struct.pack("!4xH", holdtime))


def read_join_prune(message, family):
    """The upstream neighbour, and (joined, source, group) for each entry."""
    assert message[0] == JOIN_PRUNE and checksum(message, family) == 0
    size, position = 4 if family == AF_INET else 16, 4

    def take(count):
        nonlocal position
        position += count
        return message[position - count:position]

    def address(header_size):
        assert take(header_size)[:2] == bytes([AFI[family], 0])
        return socket.inet_ntop(family, take(size))

    upstream, entries = address(2), []
    for _ in range(take(4)[1]):
        group = address(4)
        joins, prunes = struct.unpack("!HH", take(4))
        entries += [(n < joins, address(4), group) for n in range(joins + prunes)]
    assert position == len(message)
    return upstream, entries


class Capture:
    """The IP packets that leave an interface, and on a host those that reach it too."""

    def __init__(self, port):
        self.socket = port.node.open_socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.bind((port.name, ETH_P_ALL))
        self._packets = []

    def packets(self, protocol):
        for frame in pending(self.socket):
            kind, ip = frame[12:14], frame[14:]
            if kind == b"\x08\x00":
                self._packets.append(Packet(socket.inet_ntop(AF_INET, ip[12:16]), ip[8], ip[9],
                                            ip[4 * (ip[0] & 15):], ip[1] >> 2))
            elif kind == b"\x86\xdd":
                self._packets.append(Packet(socket.inet_ntop(AF_INET6, ip[8:24]), ip[7], ip[6],
                                            ip[40:], (ip[0] & 15) << 2 | ip[1] >> 6))
        return [packet for packet in self._packets if packet.protocol == protocol]

    def pim(self, kind):
        return [packet for packet in self.packets(PIM) if packet.payload[0] == kind]


class PortPeer:
    """Plays a router on a host, facing xpimd's interface `far`. Its Connection ID is its link
    address in the first of `families`, and one connection serves them all."""

    def __init__(self, far, port, transport, *families):
        self.far, self.port, self.transport, self.families = far, port, transport, families
        self.id, self.far_id = port.link_address(families[0]), far.link_address(families[0])
        self.capture = Capture(port)
        self.listener = self.connection = None
        self.joined = set()
        self.lanes = {}
        self.bytes_read = 0
        self._unread = {}

    def enable_on_router(self, **settings):
        self.far.node.configure(self.far.name, {"membership": False, "port": {
            "transport": self.transport, "connection-id": self.far_id, **settings}})

    def _capable(self, address):
        return struct.pack("!H2x", AFI[family_of(address)]) + packed(address)

    def send_native(self, kind, body, family):
        source = self.port.link_address(family)
        group = "224.0.0.13" if family == AF_INET else "ff02::d"
        with open_sender(self.port, source, 1, socket.SOCK_RAW, PIM) as sender:
            sender.sendto(pim(kind, body, family, packed(source) + packed(group)), (group, 0))

    def greet(self):
        for family in self.families:
            self.send_native(HELLO, tlv(1, struct.pack("!H", 600)) + tlv(19, bytes(4))
                             + tlv(20, b"once") + tlv(INTERFACE_ID_OPTION, INTERFACE_ID)
                             + tlv(CAPABLE_OPTIONS[self.transport], self._capable(self.id)), family)
        for family in self.families:
            address = self.port.link_address(family)
            wait_until(f"the router to know {address}",
                       lambda: self.far.node.show("neighbors", address=address))

    def _far_interface_id(self, family):
        """From the router's Hello, which must offer the transport and its Connection ID."""
        hellos = wait_until("a Hello", lambda: [packet for packet in self.capture.pim(HELLO)
                                                if packet.source == self.far.link_address(family)])
        options, rest = {}, hellos[-1].payload[4:]
        while rest:
            kind, options[kind], rest = split_tlv(rest)
        assert options[CAPABLE_OPTIONS[self.transport]] == self._capable(self.far_id)
        return options[INTERFACE_ID_OPTION]

    def open(self, port=0, ttl=255, buffer=None):
        """A socket on the Connection ID, for a test to adjust before it is used."""
        made = self.port.node.open_socket(self.families[0], socket.SOCK_STREAM,
                                          PROTOCOLS[self.transport])
        made.settimeout(DEADLINE_S)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self.port.name.encode())
        if buffer:
            made.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, buffer)
        self.set_ttl(made, ttl)
        if self.transport == "tcp":
            made.setsockopt(IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            made.setsockopt(IPPROTO_SCTP, SCTP_NODELAY, 1)
            made.setsockopt(IPPROTO_SCTP, SCTP_RECVRCVINFO, 1)
        made.bind((self.id, port) + self._scope())
        return made

    def _scope(self):
        return () if self.families[0] == AF_INET else (0, self.port.ifindex)

    @staticmethod
    def set_ttl(made, ttl):
        if made.family == AF_INET:
            made.setsockopt(IPPROTO_IP, socket.IP_TTL, ttl)
        else:
            made.setsockopt(IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, ttl)

    def start_connecting(self, made):
        made.setblocking(False)
        made.connect_ex((self.far_id, PORT) + self._scope())
        made.settimeout(DEADLINE_S)
        return made

    def connect(self, made=None):
        self._use(made or self.open())
        self.connection.connect((self.far_id, PORT) + self._scope())

    def listen(self, made=None):
        self.listener = made or self.open(PORT)
        self.listener.listen()

    def accept(self):
        connection, (address, *_) = self.listener.accept()
        assert address == self.far_id
        self._use(connection)

    def _use(self, connection):
        self.close()
        self.connection = connection
        connection.settimeout(DEADLINE_S)
        self.joined.clear()
        self._unread.clear()

    def close(self):
        if self.connection:
            self.connection.close()

    def option(self, source, groups, prune=False):
        family = family_of(source)
        body = join_prune_body(self.far.link_address(family), source, groups, prune)
        return tlv(AFI[family], pim(JOIN_PRUNE, body, family))

    def message(self, stream, prune=False):
        return b"".join(port_join_prune(self.option(stream.source(group), [group], prune))
                        for group in stream.groups)

    def send(self, data):
        self.connection.sendall(data)

    def dribble(self, data):
        """Sends in odd pieces, spaced so that most are read one at a time."""
        for size in itertools.cycle((1, 2, 3, 5, 7, 11, 13, 29)):
            if not data:
                return
            self.send(data[:size])
            data = data[size:]
            time.sleep(0.001)

    def read(self):
        """Takes in what has come, and returns the (source, group) pairs that are joined."""
        self.connection.setblocking(False)
        try:
            while True:
                data, control, _, _ = self.connection.recvmsg(1 << 16, 256)
                assert data, "the router closed the connection"
                self._take(struct.unpack_from("H", control[0][2])[0] if control else 0, data)
        except BlockingIOError:
            return self.joined
        finally:
            self.connection.settimeout(DEADLINE_S)

    def _take(self, lane, data):
        self.bytes_read += len(data)
        self._unread[lane] = self._unread.get(lane, b"") + data
        while message := split_tlv(self._unread[lane]):
            kind, value, self._unread[lane] = message
            afi, payload, rest = split_tlv(value[12:])
            family = {1: AF_INET, 2: AF_INET6}[afi]
            assert (kind, value[:12], rest) == (1, bytes(4) + self._far_interface_id(family), b"")
            upstream, entries = read_join_prune(payload, family)
            assert upstream == self.port.link_address(family)
            self.lanes.setdefault(family, set()).add(lane)
            for joined, *route in entries:
                (self.joined.add if joined else self.joined.discard)(tuple(route))


def wait_closed(connection):
    """The router ends the connection, having sent nothing on it."""
    connection.settimeout(2 * DEADLINE_S)
    try:
        assert connection.recv(1) == b""
    except (ConnectionResetError, BrokenPipeError):
        pass
