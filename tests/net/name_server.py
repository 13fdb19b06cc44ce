"""A DNS server for one node of a lab, on that node's own loopback interface."""

import select
import shutil
import socket
import struct
import threading
from contextlib import contextmanager
from pathlib import Path
from socket import AF_INET, AF_INET6, SOCK_DGRAM, SOCK_STREAM

from tests.lab.node import family_of

RECORD_FAMILIES = {1: AF_INET, 28: AF_INET6}
RESPONSE, TRUNCATED, SERVER_FAILURE, NO_SUCH_NAME = 0x8180, 0x0200, 2, 3
DATAGRAM_MAX = 512


class NameServer:
    """`names` maps a name to its addresses, or to None for a server failure. Questions about the
    families in `failing` get a server failure too."""

    def __init__(self, node, names):
        self.names = names
        self.failing = set()
        self.silent = False
        self.questions = 0
        self.stopping = False
        self.udp = node.open_socket(AF_INET, SOCK_DGRAM)
        self.tcp = node.open_socket(AF_INET, SOCK_STREAM)
        for server in self.udp, self.tcp:
            server.bind(("127.0.0.1", 53))
        self.tcp.listen()

    def answer(self, query, room):
        labels, end = [], 12
        while query[end]:
            labels.append(query[end + 1:end + 1 + query[end]].decode())
            end += 1 + query[end]
        (kind,) = struct.unpack_from("!H", query, end + 1)
        name, family = ".".join(labels), RECORD_FAMILIES[kind]
        packed = [socket.inet_pton(family, address) for address in self.names.get(name) or ()
                  if family_of(address) == family]
        records = [struct.pack("!HHHIH", 0xc00c, kind, 1, 5, len(each)) + each for each in packed]
        flags = RESPONSE
        if name not in self.names:
            flags |= NO_SUCH_NAME
        elif self.names[name] is None or family in self.failing:
            flags, records = flags | SERVER_FAILURE, []
        if end + 5 + sum(map(len, records)) > room:
            flags, records = flags | TRUNCATED, []
        return (query[:2] + struct.pack("!5H", flags, 1, len(records), 0, 0) + query[12:end + 5]
                + b"".join(records))

    def serve(self):
        clients = []
        while not self.stopping:
            for ready in select.select([self.udp, self.tcp, *clients], [], [], 0.05)[0]:
                if ready is self.udp:
                    query, client = ready.recvfrom(DATAGRAM_MAX)
                    self.questions += 1
                    if not self.silent:
                        ready.sendto(self.answer(query, DATAGRAM_MAX), client)
                elif ready is self.tcp:
                    clients.append(ready.accept()[0])
                elif not self.serve_client(ready):
                    clients.remove(ready)
                    ready.close()
        for client in clients:
            client.close()

    def serve_client(self, client):
        try:
            length = int.from_bytes(client.recv(2, socket.MSG_WAITALL), "big")
            if length:
                answer = self.answer(client.recv(length, socket.MSG_WAITALL), 65_535)
                client.sendall(len(answer).to_bytes(2, "big") + answer)
            return bool(length)
        except ConnectionError:
            return False


@contextmanager
def serving_names(node, names, search, hosts=""):
    """`ip netns exec` puts the files of /etc/netns/NAME in place of those in /etc."""
    folder = Path("/etc/netns", node.netns)
    server = NameServer(node, names)
    thread = threading.Thread(target=server.serve)
    folder.mkdir(parents=True)
    thread.start()
    try:
        (folder / "resolv.conf").write_text(
            f"nameserver 127.0.0.1\nsearch {search}\noptions ndots:5\n")
        (folder / "hosts").write_text(hosts)
        yield server
    finally:
        server.stopping = True
        thread.join()
        shutil.rmtree(folder)
