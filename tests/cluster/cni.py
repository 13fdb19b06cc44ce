"""Pods, wired by the CNI project's own plugins."""

import json
import socket
from dataclasses import dataclass
from pathlib import Path

from tests.lab.node import Node, family_of

PLUGINS = Path("/usr/lib/cni")
NETWORKS = {
    "ptp": {"type": "ptp"},
    "unnumbered": {"type": "ptp"},
    # As Flannel configures it.
    "bridge": {"type": "bridge", "bridge": "cni0", "isDefaultGateway": True, "hairpinMode": True},
}


@dataclass(frozen=True, eq=False)
class Pod:
    """A pod's interface, which streams and viewers take for a lab's port."""

    node: Node
    ifindex: int
    addresses: dict
    name = "eth0"

    def __repr__(self):
        return self.node.name

    def address(self, family):
        return self.addresses[family]


def pod_prefixes(worker):
    return f"10.244.{worker.number}.0/24", f"fd00:244:{worker.number}::/64"


def add(worker, sandbox, state_folder):
    network = {"cniVersion": "1.0.0", "name": worker.name, **NETWORKS[worker.style], "ipam": {
        "type": "host-local", "dataDir": str(state_folder),
        "ranges": [[{"subnet": prefix}] for prefix in pod_prefixes(worker)],
        "routes": [] if worker.style == "bridge" else [{"dst": "0.0.0.0/0"}, {"dst": "::/0"}],
    }}
    result = json.loads(worker.run(
        "env", "CNI_COMMAND=ADD", f"CNI_CONTAINERID={sandbox.name}", f"CNI_IFNAME={Pod.name}",
        f"CNI_NETNS=/run/netns/{sandbox.netns}", f"CNI_PATH={PLUGINS}", PLUGINS / network["type"],
        stdin=json.dumps(network)))
    addresses = [entry["address"].split("/")[0] for entry in result["ips"]]
    if worker.style == "unnumbered":
        unnumber(worker, result["interfaces"][0]["name"], addresses[0])
    with sandbox.entered():
        ifindex = socket.if_nametoindex(Pod.name)
    return Pod(sandbox, ifindex, {family_of(address): address for address in addresses})


def unnumber(worker, veth, pod_address):
    """Leaves the node's end as Calico and Cilium do: with a host route, and no address."""
    worker.ip(f"address flush dev {veth} scope global", f"route replace {pod_address} dev {veth}")
