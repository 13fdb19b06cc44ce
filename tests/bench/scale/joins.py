"""A scripted PIM neighbour that sends and counts Joins in bulk (RFC 7761 §4.9).

    below, above = Neighbor(down.port), Neighbor(up.port)
    below.greet(), above.greet()
    wanted = channels(20_000, ["10.9.0.1"])
    below.send(join_prunes(router.to(down).address(AF_INET), wanted))
    poll(lambda: len(above.listen()) == len(wanted))    # and then compare the sets

It needs nothing but the standard library, and is quick enough for an emulated guest. The addresses
that a function is given tell it the family.
"""

import socket
import struct
import time
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6

PIM = 103
HELLO, JOIN_PRUNE = 0x20, 0x23
ALL_PIM_ROUTERS = {AF_INET: "224.0.0.13", AF_INET6: "ff02::d"}
FOREVER = 0xFFFF
CHECKSUM_AT = 2


class Encoding:
    """One family's encoded addresses, each up to where the address itself begins."""

    def __init__(self, number, size, header_bytes):
        self.number, self.size = number, size
        self.unicast = bytes([number, 0])
        self.group = bytes([number, 0, 0, 8 * size])
        self.source = bytes([number, 0, 4, 8 * size])
        self.room = 1500 - header_bytes - 32  # of an Ethernet frame, less what PORT would add


IPV4, IPV6 = Encoding(1, 4, 20), Encoding(2, 16, 40)


def pack(address):
    return socket.inet_pton(AF_INET6 if ":" in address else AF_INET, address)


def unpack(packed):
    return socket.inet_ntop(AF_INET if len(packed) == IPV4.size else AF_INET6, packed)


def encoding_of(packed):
    return IPV4 if len(packed) == IPV4.size else IPV6


def encoding_in(message):
    """Of a PIM message that begins with a unicast address."""
    return IPV4 if message[4] == IPV4.number else IPV6


def channels(count, sources, first_group="232.16.0.0"):
    """Packed (source, group) pairs: each has its own group, and the sources take turns."""
    first, size = int.from_bytes(pack(first_group), "big"), len(pack(first_group))
    packed = [pack(source) for source in sources]
    return [(packed[n % len(packed)], (first + n).to_bytes(size, "big")) for n in range(count)]


def batches(items, size):
    return (items[start:start + size] for start in range(0, len(items), size))


def with_checksum(kind, body, ipv6_addresses=None):
    """A PIM, IGMP or MLD message of even length. An IPv6 socket replaces the checksum."""
    total = (kind << 8) + int.from_bytes(body, "big")
    if ipv6_addresses is not None:
        total += int.from_bytes(ipv6_addresses, "big") + 4 + len(body) + PIM
    return struct.pack("!BxH", kind, -total % 0xFFFF) + body


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value


def hello_options(generation=1, priority=0):
    """Of a Hello that holds for ever."""
    return (tlv(1, struct.pack("!H", FOREVER)) + tlv(19, struct.pack("!I", priority))
            + tlv(20, struct.pack("!I", generation)))


def join_prunes(upstream, pairs, holdtime=210, prune=False):
    """Full messages to the router with that address. Each group has one source, which is the most
    bytes and work for each Join. The checksum is PORT's, for which IPv6's addresses are zero."""
    code = encoding_of(pack(upstream))
    head = code.unicast + pack(upstream)
    counts = struct.pack("!HH", not prune, prune) + code.source
    per_message = (code.room - 8 - len(head)) // (12 + 2 * code.size)
    return [with_checksum(JOIN_PRUNE, head + struct.pack("!xBH", len(batch), holdtime)
                          + b"".join(code.group + group + counts + source
                                     for source, group in batch),
                          bytes(32) if code is IPV6 else None)
            for batch in batches(pairs, per_message)]


def apply_join_prune(message, joined):
    """Adds the message's Joins to the set, and takes its Prunes out."""
    size = encoding_in(message).size
    at, group_layout = 10 + size, f"!4x{size}sHH"
    for _ in range(message[at - 3]):
        group, joins, prunes = struct.unpack_from(group_layout, message, at)
        at += 8 + size
        for index in range(joins + prunes):
            at += 4 + size
            (joined.add if index < joins else joined.discard)((message[at - size:at], group))


def open_raw(port, protocol, group):
    """A raw socket that sends to a link-local group on that interface, and hears it."""
    family = AF_INET6 if ":" in group else AF_INET
    made = port.node.open_socket(family, socket.SOCK_RAW, protocol)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, port.name.encode())
    if family == AF_INET:
        request = pack(group) + struct.pack("4xi", port.ifindex)
        made.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_IF, request)
        made.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        made.setsockopt(IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        return made
    made.setsockopt(IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
    made.setsockopt(IPPROTO_IPV6, socket.IPV6_JOIN_GROUP,
                    pack(group) + struct.pack("i", port.ifindex))
    if protocol != socket.IPPROTO_ICMPV6:  # which always has one
        made.setsockopt(IPPROTO_IPV6, socket.IPV6_CHECKSUM, CHECKSUM_AT)
    return made


class Neighbor:
    """Plays a router on a host's interface."""

    def __init__(self, port, family=AF_INET):
        self.port, self.family = port, family
        self.address = port.link_address(family)
        self.socket = open_raw(port, PIM, ALL_PIM_ROUTERS[family])
        self.joined = set()

    def greet(self, generation=1, options=b""):
        """One Hello that holds for ever. Its DR priority is the lowest."""
        self.send([with_checksum(HELLO, hello_options(generation) + options)])

    def send(self, messages, gap_s=0):
        """At once, or with pauses for a router whose socket holds only a few."""
        for message in messages:
            self.socket.sendto(message, (ALL_PIM_ROUTERS[self.family], 0))
            if gap_s:
                time.sleep(gap_s)

    def receive(self):
        """The PIM messages that have come since the last call."""
        try:
            while True:
                packet = self.socket.recv(2048, socket.MSG_DONTWAIT)
                yield packet[4 * (packet[0] & 15):] if self.family == AF_INET else packet
        except BlockingIOError:
            return

    def listen(self):
        """Takes in what has come, and returns the pairs that the link's routers have joined."""
        for message in self.receive():
            if message[0] == JOIN_PRUNE:
                apply_join_prune(message, self.joined)
        return self.joined
