"""Source announcements (RFC 8364), IGMPv3 and MLDv2 reports, and whole IP packets, in bulk."""

import socket
import struct
from socket import AF_INET, AF_INET6

from tests.bench.scale.joins import (ALL_PIM_ROUTERS, HELLO, IPV4, PIM, batches, encoding_in,
                                     encoding_of, open_raw, pack, tlv, with_checksum)

PFM, GROUP_SOURCE_HOLDTIME = 0x2C, 0x8001
IGMP_REPORT, MLD_REPORT, ALLOW_NEW_SOURCES = 0x22, 143, 5
ALL_REPORT_ROUTERS = {AF_INET: "224.0.0.22", AF_INET6: "ff02::16"}
IPV4_ROUTER_ALERT, IPV6_ROUTER_ALERT = b"\x94\4\0\0", b"\0\0\5\2\0\0\1\0"


def announcement_bytes(code):
    return 14 + 2 * code.size


def announcements(originators, pairs, holdtime=210):
    """Full messages, from the originators in turn."""
    code = encoding_of(pack(originators[0]))
    counts = struct.pack("!HH", 1, holdtime) + code.unicast
    per_message = (code.room - 6 - code.size) // announcement_bytes(code)
    return [with_checksum(PFM, code.unicast + pack(originators[n % len(originators)])
                          + b"".join(tlv(GROUP_SOURCE_HOLDTIME,
                                         code.group + group + counts + source)
                                     for source, group in batch))
            for n, batch in enumerate(batches(pairs, per_message))]


def announced(message):
    """The pairs of a message whose TLVs each have one source."""
    code = encoding_in(message)
    return [(source, group) for group, source in
            struct.iter_unpack(f"8x{code.size}s6x{code.size}s", message[6 + code.size:])]


def records_per_report(pairs):
    code = encoding_of(pairs[0][0])
    return (code.room - 8) // (4 + 2 * code.size)


def reports(pairs):
    kind = IGMP_REPORT if encoding_of(pairs[0][0]) is IPV4 else MLD_REPORT
    head = struct.pack("!BxH", ALLOW_NEW_SOURCES, 1)
    return [with_checksum(kind, struct.pack("!2xH", len(batch))
                          + b"".join(head + group + source for source, group in batch))
            for batch in batches(pairs, records_per_report(pairs))]


def open_reporter(port, family):
    """A socket whose packets have the Router Alert."""
    if family == AF_INET:
        made = open_raw(port, socket.IPPROTO_IGMP, ALL_REPORT_ROUTERS[family])
        made.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, IPV4_ROUTER_ALERT)
    else:
        made = open_raw(port, socket.IPPROTO_ICMPV6, ALL_REPORT_ROUTERS[family])
        made.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_HOPOPTS, IPV6_ROUTER_ALERT)
    return made


def ip_packet(source, destination, protocol, ttl, payload):
    """For an IPPROTO_RAW socket, which completes an IPv4 header. The addresses are packed."""
    if encoding_of(source) is IPV4:
        return struct.pack("!B7xBB2x", 0x45, ttl, protocol) + source + destination + payload
    header = struct.pack("!B3xHBB", 0x60, len(payload), protocol, ttl)
    return header + source + destination + payload


def read_ip_packet(packet):
    """Its protocol, and its (source, destination)."""
    if packet[0] >> 4 == 4:
        return packet[9], (packet[12:16], packet[16:20])
    return packet[6], (packet[8:24], packet[24:40])


def hello_packet(sender, family, options):
    destination = pack(ALL_PIM_ROUTERS[family])
    message = with_checksum(HELLO, options, sender + destination if family == AF_INET6 else None)
    return ip_packet(sender, destination, PIM, 1, message)
