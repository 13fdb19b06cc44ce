"""Whole frames: watching a link, and putting frames on it that scapy made."""

import socket
import time

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from scapy.utils import RawPcapWriter

from tests.lab.namespace import run
from tests.lab.stream import STRAGGLER_S, pending
from tests.lab.wait import wait_until

ETH_P_ALL = 3


def multicast_mac(group):
    if ":" in group:
        return (b"\x33\x33" + socket.inet_pton(socket.AF_INET6, group)[-4:]).hex(":")
    _, second, third, fourth = socket.inet_aton(group)
    return bytes([1, 0, 0x5E, second & 0x7F, third, fourth]).hex(":")


def ip_header(source, group, ttl, protocol=None, **fields):
    if ":" in group:
        return IPv6(src=source, dst=group, hlim=ttl, **({"nh": protocol} if protocol else {}))
    return IP(src=source, dst=group, ttl=ttl, **({"proto": protocol} if protocol else {}), **fields)


def frame(port, packet):
    """The bytes of a multicast IP packet as that interface would send it."""
    return bytes(Ether(src=port.mac, dst=multicast_mac(packet.dst)) / packet)


class Tap:
    """A packet socket on an interface. It sees what XDP and TC have not taken away, so put it
    on a host or on the sending side."""

    def __init__(self, port):
        self.port = port
        self.socket = port.node.open_socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.bind((port.name, ETH_P_ALL))
        self._frames = []

    def inject(self, *frames):
        for data in frames:
            self.socket.send(data)

    def frames(self):
        """Everything since the tap was opened or cleared, except what it injected."""
        self._frames.extend(pending(self.socket))
        return self._frames

    def clear(self):
        self.frames().clear()

    def packets(self, layer):
        return [packet for packet in map(Ether, self.frames()) if layer in packet]

    def datagrams(self, stream):
        return [packet for packet in self.packets(UDP) if packet[UDP].dport == stream.udp_port]

    def sample(self, stream):
        """Sends a little of the stream, and returns what of it crosses the link."""
        self.clear()
        stream.send(2)
        time.sleep(STRAGGLER_S)
        return self.datagrams(stream)

    def wait_silent(self, stream):
        wait_until(f"the stream to stop at {self.port}", lambda: len(self.sample(stream)),
                   lambda count: count == 0)

    def tshark(self, folder, display_filter, *fields):
        """An independent reading of the frames: for each that matches, every field's values."""
        capture = folder / f"{self.port.node}-{self.port.name}.pcap"
        with RawPcapWriter(str(capture), linktype=1) as writer:
            for data in self.frames():
                writer.write(data)
        output = run("tshark", "-n", "-r", capture, "-Y", display_filter, "-T", "fields",
                     *(f"-e{field}" for field in fields))
        flags = {"False": "0", "True": "1"}  # Debian 13's tshark prints the words
        return [{field: [flags.get(value, value) for value in text.split(",")] if text else []
                 for field, text in zip(fields, row.split("\t"))}
                for row in output.splitlines()]
