"""mDNS by ordinary sockets, and the reflector's state."""

import socket
import time
from socket import AF_INET, AF_INET6

from scapy.layers.dns import DNS, DNSQR

from tests.lab.stream import STRAGGLER_S, join_any_source, pending
from tests.lab.wait import wait_equal, wait_until

GROUPS = {AF_INET: "224.0.0.251", AF_INET6: "ff02::fb"}
PORT = 5353


def states(router):
    return [row["state"] for row in router.show("mdns")]


def wait_reflecting(router):
    wait_equal(f"the states of {router}", lambda: set(states(router)), {"reflecting"})


def query(name, kind="A", ident=0):
    return bytes(DNS(id=ident, rd=0, qd=DNSQR(qname=name, qtype=kind)))


class Speaker:
    """An ordinary socket of one interface, on the mDNS group unless it has another port."""

    def __init__(self, port, family, udp_port=PORT):
        self.socket = port.node.open_socket(family, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, port.name.encode())
        if family == AF_INET6:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        else:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        self.socket.bind(("", udp_port))
        self.group = GROUPS[family]
        if udp_port == PORT:
            join_any_source(self.socket, port.ifindex, self.group)
        self.messages = []

    def send(self, message, to=None):
        self.socket.sendto(message, (to or self.group, PORT))

    def heard(self, word):
        self.messages.extend(pending(self.socket))
        return [message for message in self.messages if word in message]

    def wait(self, word):
        return wait_until(f"a message with {word}", lambda: self.heard(word))[0]


def assert_once_each(sender, receivers, word, count=20):
    """Numbered queries reach each receiver exactly once, and none comes back."""
    sent = [query(f"{word}-{number}.local") for number in range(count)]
    for message in sent:
        sender.send(message)
    for receiver in receivers:
        receiver.wait(f"{word}-{count - 1}".encode())
    time.sleep(STRAGGLER_S)
    for receiver in receivers:
        assert sorted(receiver.heard(word.encode())) == sorted(sent)
    assert sender.heard(word.encode()) == []
