"""Hosts and their interfaces.

Names and addresses follow from the order of creation. On subnet N, node K has 10.0.N.K/24,
fd00:N::K/64 and fe80::N:K. Its interface is called to-PEER, after the node or LAN that it faces,
and a further one to the same peer to-PEER-N.
"""

from contextlib import ExitStack
from dataclasses import dataclass
from ipaddress import ip_network
from socket import AF_INET, AF_INET6, AddressFamily

from tests.lab.namespace import Namespace

FAMILIES = (AF_INET, AF_INET6)


def family_of(address: str) -> AddressFamily:
    return AF_INET6 if ":" in address else AF_INET


class Node(Namespace):
    def __init__(self, name: str, number: int, netns: str, cleanup: ExitStack) -> None:
        super().__init__(netns, cleanup)
        self.name = name
        self.number = number
        self.ports: dict[str, Port] = {}
        self.loopbacks: list[str] = []

    def __repr__(self) -> str:
        return self.name

    def add_addresses(self, *addresses: str) -> None:
        """Puts host addresses on the loopback interface, usable at once."""
        self.ip(*(f"address add {address} dev lo nodad" for address in addresses))
        self.loopbacks += addresses

    def name_for_port(self, peer: "Node", subnet: int) -> str:
        name = f"to-{peer.name}"
        return f"{name}-{subnet}" if name in self.ports else name

    def to(self, peer: "Node") -> "Port":
        return self.ports[f"to-{peer.name}"]

    @property
    def port(self) -> "Port":
        """A host's only interface."""
        (port,) = self.ports.values()
        return port


@dataclass(frozen=True)
class Port:
    node: Node
    name: str
    subnet: int

    def __repr__(self) -> str:
        return f"{self.node.name}/{self.name}"

    @property
    def ifindex(self) -> int:
        """Large and sparse, as on a long-lived host. The two ends of a veth never share one,
        which would make the kernel take up to a second to announce their carrier."""
        return 70_000 + 256 * self.subnet + self.node.number

    @property
    def mac(self) -> str:
        return bytes([2, 0, 0, *divmod(self.subnet, 256), self.node.number]).hex(":")

    @property
    def link_local(self) -> str:
        return f"fe80::{self.subnet}:{self.node.number}"

    def address(self, family: AddressFamily) -> str:
        if family == AF_INET:
            return f"10.{self.subnet // 256}.{self.subnet % 256}.{self.node.number}"
        return f"fd00:{self.subnet}::{self.node.number}"

    def prefix(self, family: AddressFamily) -> str:
        length = 24 if family == AF_INET else 64
        return str(ip_network((self.address(family), length), strict=False))

    def link_address(self, family: AddressFamily) -> str:
        """What PIM, IGMP and MLD are sent from, and routes point at."""
        return self.address(family) if family == AF_INET else self.link_local

    def bring_up(self) -> None:
        """Skips duplicate address detection, which would cost every test two seconds."""
        self.node.ip(
            f"link set {self.name} addrgenmode none",
            f"link set {self.name} up",
            f"address replace {self.address(AF_INET)}/24 dev {self.name}",
            f"address replace {self.address(AF_INET6)}/64 dev {self.name} nodad",
            f"address replace {self.link_local}/64 dev {self.name} nodad",
        )

    def route(self, toward: "Port", via: "Port") -> None:
        """Routes the subnet of `toward` out of this interface, in both families."""
        self.node.ip(*(
            f"route replace {toward.prefix(family)} via {via.link_address(family)} dev {self.name}"
            for family in FAMILIES
        ))

    def finish_checksums(self) -> None:
        """Sends whole checksums, as a NIC would. A veth leaves them out, which XDP cannot carry."""
        self.node.run("ethtool", "--offload", self.name, "tx", "off")

    def accept_xdp_frames(self) -> None:
        """A veth takes frames from its peer's XDP program only if it runs NAPI, as GRO makes it."""
        self.node.run("ethtool", "--offload", self.name, "gro", "on")
