"""The scripted neighbour with its Joins on TCP (RFC 6559). It has the lower address, and so opens
the connection."""

import socket
import struct

from tests.bench.scale.joins import Neighbor, apply_join_prune, encoding_of, pack, tlv

TCP_PORT = 8471
TCP_CAPABLE, INTERFACE_ID = 27, 31
OUR_INTERFACE = struct.pack("!II", 0, 1)
JOIN_PRUNE_MESSAGE = 1
HEADERS_BYTES = 4 + 12 + 4


class PortNeighbor(Neighbor):
    def __init__(self, port, family):
        super().__init__(port, family)
        # It is the type of the option that holds a Join/Prune, too.
        self.family_number = encoding_of(pack(self.address)).number
        self.connection = None
        self.unread = b""

    def greet(self, generation=1, options=b""):
        connection_id = struct.pack("!H2x", self.family_number) + pack(self.address)
        super().greet(generation, options + tlv(INTERFACE_ID, OUR_INTERFACE)
                      + tlv(TCP_CAPABLE, connection_id))

    def connect(self, address):
        self.connection = self.port.node.open_socket(self.family, socket.SOCK_STREAM)
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE,
                                   self.port.name.encode())
        self.connection.connect((address, TCP_PORT))

    def disconnect(self):
        self.connection.close()
        self.unread = b""
        self.joined.clear()

    def send_joins(self, messages):
        self.connection.sendall(b"".join(
            tlv(JOIN_PRUNE_MESSAGE, bytes(4) + OUR_INTERFACE + tlv(self.family_number, message))
            for message in messages))

    def listen(self):
        try:
            data = self.unread + self.connection.recv(8 << 20, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return self.joined
        at = 0
        while (end := at + 4 + int.from_bytes(data[at + 2:at + 4], "big")) <= len(data):
            apply_join_prune(data[at + HEADERS_BYTES:end], self.joined)
            at = end
        self.unread = data[at:]
        return self.joined
