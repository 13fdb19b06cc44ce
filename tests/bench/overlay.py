"""The overlay's sending side, beside a bridge on the kernel's VXLAN with a flood list.

All peers are behind one veth, whose far end counts the copies by their outer destination.
"""

import argparse
from functools import partial
from itertools import product

from tests.lab.network import Lab
from tests.lab.node import Node
from tests.lab.wait import wait_equal
from tests.bench.compare import Table, at_least
from tests.bench.devices import POLICY, Bridge
from tests.bench.forwarding import ONE_OF_EACH, costs, running
from tests.bench.frames import Traffic, flows
from tests.bench.rig import INPUT, Invalid, Rig

PEERS = 1, 16, 64
UNDERLAYS = {4: ("198.19.0.{}", 24), 6: ("2001:db8:1::{:x}", 64)}
OWN_NUMBER = 250


class OnUnderlay(Rig):
    def __init__(self, peers: int, version: int) -> None:
        pattern, self.prefix_length = UNDERLAYS[version]
        self.address = pattern.format(OWN_NUMBER)
        self.peers = [pattern.format(number + 1) for number in range(peers)]
        super().__init__(peers, ONE_OF_EACH)

    def wires(self) -> list[tuple[str, str]]:
        return [("underlay", "underlay")]

    def program_sinks(self) -> list[str]:
        return ["underlay:underlay", *(f"number:{n + 1}" for n in range(len(self.peers)))]

    def reach_peers(self) -> None:
        self.device.sysctl("ipv6/conf/underlay/disable_ipv6", 0)
        self.device.ip(
            f"address add {self.address}/{self.prefix_length} dev underlay nodad",
            *(f"neighbor add {peer} lladdr 02:00:00:00:02:{number:02x} dev underlay"
              for number, peer in enumerate(self.peers)))


class FloodList(OnUnderlay, Bridge):
    title = "The flood list"

    def start_forwarding(self) -> None:
        self.reach_peers()
        self.device.ip(f"link add tunnel up type vxlan id 1 dstport 4789 local {self.address} "
                       "nolearning")
        self.device.run("bridge", "-batch", "-", stdin="".join(
            f"fdb append 00:00:00:00:00:00 dev tunnel dst {peer}\n" for peer in self.peers))
        self.outputs = ["tunnel"]
        super().start_forwarding()


class Overlay(OnUnderlay):
    title = "The overlay"

    def make_device(self, lab: Lab) -> Node:
        self.router = lab.router("device")
        return self.router

    def start_forwarding(self) -> None:
        self.reach_peers()
        self.router.config = {
            "interfaces": [{"name": INPUT, "pim": "passive", "membership": False, **POLICY}],
            "overlay": {"peers": self.peers, "local-address": self.address},
            "static-routes": [{"source": str(flow.source), "group": str(flow.group), "in": INPUT,
                               "out": [f"{self.address[:3]}*"]} for flow in self.routes],
        }
        self.router.start()
        wait_equal("the routes' outputs",
                   lambda: [len(route["out"]) for route in self.router.show("routes")],
                   [len(self.peers)] * len(self.routes))

    def check_path(self) -> None:
        if (carried := self.router.counter("forwarded_tc")) != self.sent:
            raise Invalid(f"{self.title} carried {carried} of {self.sent} packets")
        if not self.router.counter("sent_direct"):
            raise Invalid(f"{self.title} sent every copy through the VXLAN device")


def against_a_flood_list(options: argparse.Namespace) -> None:
    table = Table("Nanoseconds for one IPv4 packet to the peers of an overlay", "Underlay", "Peers",
                  "Bytes", "xpimd", "Flood list", "Flood list / xpimd")
    ratios = []
    for version, peers in product(options.ip, PEERS):
        with running([partial(kind, peers, version) for kind in (Overlay, FloodList)]) as rigs:
            for size in options.bytes:
                ours, kernel = costs(rigs, Traffic(flows(4), size), options.rounds)
                ratios.append(kernel / ours)
                table.row(f"IPv{version}", peers, size, ours, kernel, kernel / ours)
    at_least("Flood list / xpimd", ratios, 1.0)
