"""A lab: nodes, the links between them, their unicast routes, and the removal of it all."""

import resource
import signal
import tempfile
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from tests.lab.namespace import run
from tests.lab.node import FAMILIES, Node, Port, family_of
from tests.lab.router import Router
from tests.lab.wait import wait_until

INTERRUPTS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


def prepare_process() -> None:
    """Lets every request to end unwind like Ctrl-C, and allows a socket for each of many groups."""
    if threading.current_thread() is threading.main_thread():
        for number in INTERRUPTS:
            signal.signal(number, signal.default_int_handler)
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


class Lab:
    """Use it in a `with` block. Leaving raises an error if a daemon did not end cleanly."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.subnets: list[list[Port]] = []
        with ExitStack() as cleanup:
            self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="xpimd-")))
            bpffs = self.folder / "bpffs"
            bpffs.mkdir()
            run("mount", "--types", "bpf", "bpf", bpffs)
            cleanup.callback(run, "umount", "--lazy", bpffs)
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> "Lab":
        return self

    def __exit__(self, *_: object) -> None:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, INTERRUPTS)
        try:
            with self._cleanup, ThreadPoolExecutor(len(self.routers) + 1) as pool:
                list(pool.map(Router.stop, self.routers))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    @property
    def routers(self) -> list[Router]:
        return [node for node in self.nodes if isinstance(node, Router)]

    def _identity(self, name: str) -> tuple[str, int, str, ExitStack]:
        return name, len(self.nodes) + 1, f"{self.folder.name}-{name}", self._cleanup

    def host(self, name: str) -> Node:
        self.nodes.append(host := Node(*self._identity(name)))
        return host

    def router(self, name: str) -> Router:
        self.nodes.append(router := Router(*self._identity(name), self.folder))
        return router

    def new_subnet(self, *ends: tuple[Node, Node]) -> list[Port]:
        subnet = len(self.subnets) + 1
        ports = [Port(node, node.name_for_port(peer, subnet), subnet) for node, peer in ends]
        for port in ports:
            port.node.ports[port.name] = port
        self.subnets.append(ports)
        return ports

    def link(self, *path: Node) -> None:
        """Joins each node to the next, with a subnet for each veth pair."""
        for left, right in zip(path, path[1:]):
            ports = self.new_subnet((left, right), (right, left))
            add_veth(*ports)
            for port in ports:
                port.bring_up()

    def unlink(self, left: Node, right: Node) -> None:
        """Deletes the first link between two nodes, which frees its names."""
        port = left.to(right)
        left.ip(f"link delete {port.name}")
        for end in self.subnets[port.subnet - 1]:
            del end.node.ports[end.name]

    def lan(self, name: str, *members: Node) -> Node:
        """Puts the nodes on one subnet, behind a bridge that floods all multicast."""
        switch = self.host(name)
        switch.sysctl("ipv6/conf/default/disable_ipv6", 1)
        switch.ip("link add bridge up type bridge mcast_snooping 0")
        for port in self.new_subnet(*((member, switch) for member in members)):
            # The kernel grants a peer its ifindex only if the first end asks for one too.
            switch.ip(f"link add to-{port.node} index {100 + port.node.number} up master bridge "
                      f"type veth peer {describe_veth(port)}")
            port.bring_up()
        wait_until(f"{name} to forward",
                   lambda: switch.run("bridge", "link").count("state forwarding") == len(members))
        return switch

    def neighbors(self, port: Port) -> list[Port]:
        """The routers' interfaces that share a subnet with this one."""
        return [other for other in self.subnets[port.subnet - 1]
                if other != port and isinstance(other.node, Router)]

    def add_routes(self) -> None:
        """Gives every node a shortest route to every subnet, and to the routers' loopback
        addresses. Among equals the older link wins."""
        for node in self.nodes:
            reached = {port.subnet for port in node.ports.values()}
            visited = {node}
            frontier = deque((port, via, via.node)
                             for port in node.ports.values() for via in self.neighbors(port))
            while frontier:
                port, via, router = frontier.popleft()
                if router not in visited:
                    visited.add(router)
                    for address in router.loopbacks:
                        node.ip(f"route replace {address} dev {port.name} "
                                f"via {via.link_address(family_of(address))}")
                for far in router.ports.values():
                    if far.subnet not in reached:
                        reached.add(far.subnet)
                        port.route(far, via)
                        frontier.extend((port, via, other.node) for other in self.neighbors(far))

    def start(self) -> None:
        """Adds the routes, starts the daemons and waits until all know their neighbours."""
        self.add_routes()
        self.start_daemons()
        for router in self.routers:
            self.wait_neighbors(router)

    def start_daemons(self) -> None:
        for router in self.routers:
            router.launch()
        for router in self.routers:
            router.wait_ready()

    def wait_neighbors(self, router: Router) -> None:
        expected = {other.link_address(family) for port in router.ports.values()
                    for other in self.neighbors(port) for family in FAMILIES}
        wait_until(f"{router} to hear from {sorted(expected)}",
                   lambda: router.column("neighbors", "address"), expected.issubset)

    def use_xdp(self) -> None:
        """Asks for XDP on every router's interfaces, and lets the hosts take its frames."""
        for node in self.nodes:
            if isinstance(node, Router):
                node.use_xdp()
            else:
                for port in node.ports.values():
                    port.accept_xdp_frames()


def describe_veth(port: Port) -> str:
    return f"name {port.name} index {port.ifindex} address {port.mac} netns {port.node.netns}"


def add_veth(one: Port, other: Port) -> None:
    one.node.ip(f"link add {describe_veth(one)} type veth peer {describe_veth(other)}")
