"""The far end of a 3 x 100 ms BFD session (RFC 5880), which times the router.

It runs in a process of its own and reads the kernel's time of arrival, so the benchmark's own work
is not taken for the router's.
"""

import multiprocessing
import select
import socket
import struct
import time
from dataclasses import dataclass
from socket import AF_INET, SOCK_DGRAM

from tests.lab.node import family_of

UDP_PORT, SOURCE_PORT = 3784, 49152
ADMIN_DOWN, DOWN, INIT, UP = range(4)
POLL, FINAL = 0x20, 0x10
MULTIPLIER, INTERVAL_S = 3, 0.1
DETECTION_S = MULTIPLIER * INTERVAL_S
POLL_GAP_S = 0.005
SO_TIMESTAMPNS = 35

NEXT_STATE = {(DOWN, DOWN): INIT, (DOWN, INIT): UP, (INIT, INIT): UP, (INIT, UP): UP,
              (INIT, ADMIN_DOWN): DOWN, (UP, ADMIN_DOWN): DOWN, (UP, DOWN): DOWN}


@dataclass
class Findings:
    up: bool = False
    drops: int = 0
    stall_s: float = 0  # the longest wait for a Final, which the router sends when its loop turns
    silence_s: float = 0  # the longest gap between its periodic packets, which come from a timer


class Session:
    def __init__(self, port, router_address):
        family = family_of(router_address)
        self.receiver = port.node.open_socket(family, SOCK_DGRAM)
        self.receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.receiver.bind(("", UDP_PORT))
        self.sender = port.node.open_socket(family, SOCK_DGRAM)
        self.sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, port.name.encode())
        if family == AF_INET:
            self.sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 255)
        else:
            self.sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 255)
        self.sender.bind(("", SOURCE_PORT))
        self.destination = (router_address, UDP_PORT)
        self.state, self.remote = DOWN, 0
        self.heard = self.polled = None
        self.findings = Findings()

    def send(self, flags):
        interval_us = round(INTERVAL_S * 1e6)
        self.sender.sendto(struct.pack("!4B5I", 0x20, self.state << 6 | flags, MULTIPLIER, 24, 1,
                                       self.remote, interval_us, interval_us, 0), self.destination)

    def note_silence(self, now):
        self.findings.silence_s = max(self.findings.silence_s, now - self.heard)
        self.findings.drops += now - self.heard > DETECTION_S
        self.heard = now

    def receive(self):
        """Finals do not count as signs of life: a peer that does not poll would get none."""
        packet, ((_, _, stamp),), _, _ = self.receiver.recvmsg(64, 64)
        seconds, nanoseconds = struct.unpack("qq", stamp)
        now, state = seconds + nanoseconds / 1e9, packet[1] >> 6
        if self.state == UP:
            if not packet[1] & FINAL:
                self.note_silence(now)
            elif self.polled:
                self.findings.stall_s = max(self.findings.stall_s, now - self.polled)
                self.polled = None
            self.findings.drops += state == DOWN
        else:
            self.heard, self.polled = now, None
        self.state = NEXT_STATE.get((self.state, state), self.state)
        self.remote = int.from_bytes(packet[4:8], "big") if state != ADMIN_DOWN else 0
        if packet[1] & POLL:
            self.send(FINAL)

    def serve(self, pipe):
        sent = 0
        while True:
            readable, _, _ = select.select([self.receiver, pipe], [], [], POLL_GAP_S)
            now = time.time()
            if self.receiver in readable:
                self.receive()
            elif pipe in readable:
                pipe.recv()
                self.findings.up = self.state == UP
                if self.findings.up and now - self.heard > DETECTION_S:
                    self.note_silence(now)
                pipe.send(self.findings)
                self.findings = Findings()
            polls = self.state == UP and not self.polled
            if now - sent >= (POLL_GAP_S if polls else INTERVAL_S * 3 / 4):
                sent = time.time()
                self.polled = sent if polls else self.polled
                self.send(POLL if polls else 0)


class BfdPeer:
    def __init__(self, port, router_address):
        self.pipe, far_end = multiprocessing.Pipe()
        self.process = multiprocessing.get_context("fork").Process(
            target=Session(port, router_address).serve, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()

    def take(self):
        """What has happened since the last call."""
        self.pipe.send(None)
        return self.pipe.recv()

    def close(self):
        self.process.kill()
        self.process.join()
