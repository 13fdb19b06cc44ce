"""A scripted PIM router and IGMP/MLD host that shares no code with xpimd (RFC 7761 §4.9)."""

import socket
import struct
from socket import AF_INET, AF_INET6

from scapy.contrib import pim
from scapy.layers.inet import IPOption_Router_Alert
from scapy.layers.inet6 import IPv6ExtHdrHopByHop, RouterAlert, in6_chksum
from scapy.packet import Raw
from scapy.utils import checksum

from tests.lab.node import family_of
from tests.lab.wait import wait_until
from wire import Tap, frame, ip_header

PIM, IGMP, ICMPV6 = 103, 2, 58
HELLO, JOIN_PRUNE, ASSERT, PFM = 0, 3, 5, 12
ALL_PIM_ROUTERS = {AF_INET: "224.0.0.13", AF_INET6: "ff02::d"}
ALL_REPORT_ROUTERS = {AF_INET: "224.0.0.22", AF_INET6: "ff02::16"}
SPARSE = 4
TRANSITIVE, GSH, GSI = 0x8000, 1, 32767
ADDRESS_LIST_OPTION, GSI_OPTION = 24, 65010
ALLOW_NEW_SOURCES, BLOCK_OLD_SOURCES = 5, 6


def packed(address):
    return socket.inet_pton(family_of(address), address)


def encoded(address, flags=None):
    """An Encoded-Unicast address or, with flags, an Encoded-Group or Encoded-Source."""
    data = packed(address)
    middle = b"" if flags is None else bytes([flags, 8 * len(data)])
    return bytes([1 if len(data) == 4 else 2, 0]) + middle + data


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value


def hello(holdtime=105, priority=0, generation=1, extra=b""):
    return bytes(pim.PIMv2Hdr(type=HELLO, chksum=0) / pim.PIMv2Hello(option=[
        pim.PIMv2HelloHoldtime(holdtime=holdtime),
        pim.PIMv2HelloDRPriority(dr_priority=priority),
        pim.PIMv2HelloGenerationID(generation_id=generation),
    ])) + extra


def join_prune(upstream, source, groups, *, prune=False, holdtime=210):
    counts = struct.pack("!HH", not prune, prune)
    return (bytes(pim.PIMv2Hdr(type=JOIN_PRUNE, chksum=0)) + encoded(upstream)
            + struct.pack("!xBH", len(groups), holdtime)
            + b"".join(encoded(group, 0) + counts + encoded(source, SPARSE) for group in groups))


def assertion(source, group, preference, metric):
    return (bytes(pim.PIMv2Hdr(type=ASSERT, chksum=0)) + encoded(group, 0) + encoded(source)
            + struct.pack("!II", preference, metric))


def pfm(originator, *tlvs):
    return bytes(pim.PIMv2Hdr(type=PFM, chksum=0)) + encoded(originator) + b"".join(tlvs)


def gsh(group, *sources, holdtime=210):
    """A Group Source Holdtime TLV (RFC 8364 §4.1)."""
    return tlv(TRANSITIVE | GSH, encoded(group, 0) + struct.pack("!HH", len(sources), holdtime)
               + b"".join(map(encoded, sources)))


def gsi(group, source, *sub_tlvs, holdtime=210):
    """A Group Source Info TLV (draft-ietf-pim-pfm-forwarding-enhancements §2.1)."""
    return tlv(TRANSITIVE | GSI, encoded(group, 0) + encoded(source) + struct.pack("!H", holdtime)
               + b"".join(sub_tlvs))


def report(source, groups, record_type=ALLOW_NEW_SOURCES):
    """An IGMPv3 or MLDv2 report that asks for a source in each group, or gives it up."""
    kind = 0x22 if family_of(source) == AF_INET else 143
    return struct.pack("!B5xH", kind, len(groups)) + b"".join(
        struct.pack("!BxH", record_type, 1) + packed(group) + packed(source)
        for group in groups)


def with_checksum(header, protocol, message, error):
    total = checksum(message) if header.version == 4 else in6_chksum(protocol, header, message)
    return Raw(message[:2] + struct.pack("!H", total ^ error) + message[4:])


class Peer(Tap):
    """Speaks one family on a host's interface, from its own address unless given another."""

    def __init__(self, port, family, address=None):
        super().__init__(port)
        self.family = family
        self.address = address or port.link_address(family)

    def pim_frame(self, message, checksum_error=0):
        header = ip_header(self.address, ALL_PIM_ROUTERS[self.family], 1, PIM)
        return frame(self.port, header / with_checksum(header, PIM, message, checksum_error))

    def report_frame(self, message, checksum_error=0):
        group = ALL_REPORT_ROUTERS[self.family]
        if self.family == AF_INET:
            header = ip_header(self.address, group, 1, IGMP, options=[IPOption_Router_Alert()])
            return frame(self.port, header / with_checksum(header, IGMP, message, checksum_error))
        header = ip_header(self.address, group, 1)
        return frame(self.port, header / IPv6ExtHdrHopByHop(nh=ICMPV6, options=[RouterAlert()])
                     / with_checksum(header, ICMPV6, message, checksum_error))

    def send(self, message):
        self.inject(self.pim_frame(message))

    def greet(self, router, **options):
        self.send(hello(**options))
        wait_until(f"{router} to know {self.address}",
                   lambda: router.show("neighbors", address=self.address))

    def expect(self, message):
        """Waits for exactly this PIM message, checksum aside, and forgets what came so far."""
        def heard():
            start = 14 + (20 if self.family == AF_INET else 40)
            return any(data[start:start + 2] + b"\0\0" + data[start + 4:] == message
                       for data in self.frames())

        wait_until(f"the PIM message {message.hex()}", heard)
        self.clear()
