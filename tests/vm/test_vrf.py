"""One daemon for each VRF, on hosts whose VRFs all have the same addresses and groups.

In each of red, blue and the default VRF: src - r1 - r2 - dst, and r2 - more. The VRFs share the
hosts r1 and r2.
"""

import copy
import json
import signal
import socket
import subprocess
from dataclasses import dataclass
from socket import AF_INET, AF_INET6

import pytest
from scapy.layers.dns import DNS

from discovery import Programs
from ipsec_rules import PIM, add_policies, add_sas, sent_by, wait_ipsec
from mdns import Speaker, assert_once_each, query, wait_reflecting
from port_cases import key_settings, wait_established
from tests.lab.namespace import run
from tests.lab.node import FAMILIES, Port
from tests.lab.router import XPIMCTL, XPIMD, Router
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from wire import Tap

pytestmark = pytest.mark.kernels("6.1", "6.12")

TABLES = {"default": 254, "red": 10, "blue": 11}
RPS = ("192.0.2.9", "2001:db8::9")


@dataclass(frozen=True)
class Twin(Port):
    """An interface with the addresses that its twins have in the other VRFs."""
    vrf: str

    @property
    def ifindex(self):
        return super().ifindex + 10_000 * list(TABLES).index(self.vrf)


class Network:
    """One VRF's hosts, links and daemons."""

    def __init__(self, lab, vrf, hosts):
        self.vrf = vrf
        self.r1, self.r2 = self.daemons = [self.add_daemon(lab, host) for host in hosts]
        src, dst, more = (lab.host(f"{name}-{vrf}") for name in ("src", "dst", "more"))
        src.number, dst.number, more.number = 100, 101, 102
        self.src, self.first = self.add_link(1, src, self.r1)
        self.up, self.down = self.add_link(2, self.r1, self.r2)
        self.last, self.dst = self.add_link(3, self.r2, dst)
        self.side, self.more = self.add_link(4, self.r2, more)
        for port, via in ((self.src, self.first), (self.dst, self.last), (self.more, self.side)):
            port.bring_up()
            port.node.ip(*(f"route add default via {via.address(f)}" for f in FAMILIES))

    def add_daemon(self, lab, host):
        """A further Router on the same namespace."""
        daemon = host
        if self.vrf != "default":
            daemon = copy.copy(host)
            daemon.name = f"{host.name}-{self.vrf}"
            daemon.config = copy.deepcopy(host.config)
            daemon.defaults = daemon.config["interface-defaults"]
            daemon.config["vrf"] = self.vrf
            for path in ("config_path", "socket_path", "log_path", "pin_dir"):
                setattr(daemon, path, getattr(host, path).with_stem(daemon.name))
            lab.nodes.append(daemon)
        return daemon

    def add_link(self, subnet, *nodes):
        ends = [Twin(node, f"to-{self.vrf}{subnet}", subnet, self.vrf) for node in nodes]
        one, other = (f"name {end.name} index {end.ifindex} address {end.mac} "
                      f"netns {end.node.netns}" for end in ends)
        nodes[0].ip(f"link add {one} type veth peer {other}")
        return ends

    def route(self, port, prefixes, via):
        port.node.ip(*(f"route replace {prefix} via {via.link_address(family)} dev {port.name} "
                       f"table {TABLES[self.vrf]}" for prefix, family in zip(prefixes, FAMILIES)))

    def make(self):
        """The VRF on both hosts, with its links and routes. r2 has the RPs' addresses."""
        in_vrf = self.vrf != "default"
        for daemon in self.daemons if in_vrf else ():
            daemon.ip(f"link add {self.vrf} up type vrf table {TABLES[self.vrf]}")
        for port in (self.first, self.up, self.down, self.last, self.side):
            if in_vrf:
                port.node.ip(f"link set {port.name} master {self.vrf}")
            port.bring_up()
        self.r2.ip(*(f"address add {rp} dev {self.vrf if in_vrf else 'lo'} nodad" for rp in RPS))
        self.route(self.down, map(self.src.prefix, FAMILIES), self.up)
        self.route(self.up, map(self.dst.prefix, FAMILIES), self.down)
        self.route(self.up, RPS, self.down)

    def wait_neighbors(self):
        for near, far in ((self.up, self.down), (self.down, self.up)):
            wait_equal(f"the neighbours of {near}",
                       lambda: {(row["interface"], row["address"])
                                for row in near.node.show("neighbors")},
                       {(near.name, far.link_address(family)) for family in FAMILIES})


def build(lab, *vrfs, rp=False):
    hosts = lab.router("r1"), lab.router("r2")
    for host in hosts:
        host.config["log-level"] = "info"
        if rp:
            host.config.update({"rp": list(RPS), "pfm": {"enabled": False}})
    networks = [Network(lab, vrf, hosts) for vrf in vrfs]
    if "default" not in vrfs:
        lab.nodes = [node for node in lab.nodes if node not in hosts]
    return networks


def start(lab, networks):
    for network in networks:
        network.make()
    lab.start_daemons()
    for network in networks:
        network.wait_neighbors()


def assert_apart(networks, groups=SSM_GROUPS, from_the_first=False):
    """The streams differ only in their numbers, so a viewer would take any that strayed."""
    streams = [Stream(network.src, groups) for network in networks]
    for index, stream in enumerate(streams):
        stream.udp_port, stream.sent = streams[0].udp_port, 1_000_000 * index
    viewers = [[Viewer(port, stream, any_source=groups[0].startswith("239"))
                for port in (network.dst, network.more, network.last)]
               for network, stream in zip(networks, streams)]
    for network, stream, own in zip(networks, streams, viewers):
        if from_the_first:
            wait_equal("the shared trees' outputs", lambda: [
                len(row["out"]) for row in network.r2.show("routes", source="*")
                if row["group"] in groups], [2, 2])
        else:
            stream.wait_flowing(*own)
        assert_whole(stream.send(20), *own)
    for index, own in enumerate(viewers):
        for viewer in own:
            viewer.leave()
            assert {number // 1_000_000 for _, number in viewer.copies} == {index}


def test_three_vrfs_with_one_address_plan(lab):
    networks = default, red, blue = build(lab, *TABLES, rp=True)
    for router in lab.routers:
        router.defaults.update({"bfd": True, "bfd-multiplier": 100, "port": "tcp"})
    start(lab, networks)
    for router in lab.routers:
        wait_equal(f"{router}'s BFD sessions", lambda: len(router.show("bfd", state="up")), 2)
        wait_established(router, "tcp")
    assert_apart(networks)

    # Registers inside red reach no other daemon, though all three have the RP's address.
    assert_apart([red], ("239.1.1.2", "ff1e::2"), from_the_first=True)
    registered = [{row["group"] for row in network.r2.show("routes") if row["source"] != "*"}
                  & {"239.1.1.2", "ff1e::2"} for network in networks]
    assert registered == [set(), {"239.1.1.2", "ff1e::2"}, set()]
    assert [network.r2.counter("register_received") > 0 for network in networks] == \
        [False, True, False]
    assert_apart(networks, ASM_GROUPS, from_the_first=True)
    assert red.r2.column("status", "vrf") == {"red"}
    assert red.r2.column("status", "router_id") == {RPS[0]}
    assert red.r2.column("interfaces", "state", interface=blue.down.name) == {"failed"}

    # The default VRF's daemons get their ports when they come last, too.
    for router in default.daemons:
        router.stop()
        router.start()
    for router in default.daemons:
        wait_equal(f"{router}'s BFD sessions", lambda: len(router.show("bfd", state="up")), 2)
        wait_established(router, "tcp")

    # A VRF that lacks a route does not borrow the default VRF's, as the kernel would.
    tap = Tap(default.up)
    red.r2.ip(*(f"route delete {red.src.prefix(family)} vrf red" for family in FAMILIES))
    for family in FAMILIES:
        wait_equal("red's input", lambda: red.r2.column("routes", "in", source=red.src.address(
            family)), {None})
    red.r1.ip(*(f"route delete {rp} vrf red" for rp in RPS))
    stream = Stream(red.src, ("239.1.1.3", "ff1e::3"))
    failures = red.r1.counter("send_failed")
    stream.send(5)
    wait_until("red's Registers to fail", lambda: red.r1.counter("send_failed") >= failures + 10)
    assert_apart([default, blue])
    for group in stream.groups:
        packed = socket.inet_pton(AF_INET6 if ":" in group else AF_INET, group)
        assert not [packet for packet in sent_by(tap, default.up, PIM) if packed in packet]


def test_the_vrf_comes_late_and_is_made_again(lab):
    (red,) = networks = build(lab, "red")
    red.r2.config["bsr"] = {"override-delay": "50ms", "min-interval": "50ms", "period": "1s",
                            "timeout": "60s", "advertise-backoff": "20ms", "candidates": RPS}
    red.r1.config["bsr"] = {"advertise-backoff": "20ms", "advertise-period": "2s",
                            "advertise-holdtime": "60s",
                            "candidate-rps": [red.first.address(family) for family in FAMILIES]}
    for router in red.daemons:
        router.defaults.update({"bfd": True, "bfd-multiplier": 100, "port": "tcp"})
        router.config["pfm"] = {"enabled": False}
    lab.start_daemons()
    assert "no VRF has that name" in red.r1.show("status")[0]["vrf_problem"]
    for groups in (ASM_GROUPS, ("239.1.1.2", "ff1e::2")):
        red.make()
        red.wait_neighbors()
        assert red.r1.column("status", "vrf_problem") == {None}
        for router in red.daemons:
            wait_equal(f"{router}'s BFD sessions", lambda: len(router.show("bfd", state="up")), 2)
            wait_established(router, "tcp")
            wait_equal("the RPs", lambda: router.column("rp", "rp"),
                       set(red.r1.config["bsr"]["candidate-rps"]))
        registers = red.r1.counter("register_received")
        stream = Stream(red.dst, groups)
        stream.assert_delivered(Viewer(red.src, stream, any_source=True), count=20)
        assert red.r1.counter("register_received") > registers
        assert_apart(networks)
        own = Stream(red.last, groups)  # the router's own application sends
        members = [Viewer(port, own, any_source=True) for port in (red.src, red.side, red.first)]
        for receiver in members[-1].sockets.values():  # as under `ip vrf exec`
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"red")
        own.assert_delivered(*members, count=20)
        for router in red.daemons:
            router.ip("link delete red")
        for router in red.daemons:
            wait_equal("the neighbours", lambda: router.show("neighbors"), [])
            assert "up" not in router.column("interfaces", "state")


@pytest.mark.kernels("6.1")  # where both daemons' filters have one place
def test_a_link_moves_between_vrfs(lab):
    networks = red, blue = build(lab, "red", "blue")
    start(lab, networks)
    red.r2.ip(f"link delete {blue.last.name}")
    streams = [Stream(network.src) for network in networks]
    streams[1].udp_port, streams[1].sent = streams[0].udp_port, 1_000_000
    for turn in (1, 0, 1):
        red.r2.ip(f"link set {red.last.name} master {networks[turn].vrf}")
        red.last.bring_up()
        viewer = Viewer(red.dst, streams[turn])
        streams[turn].wait_flowing(viewer)
        strays = streams[1 - turn].send(20)
        assert_whole(streams[turn].send(20), viewer)
        assert not viewer.tally(strays).received
        viewer.leave()


@pytest.mark.slow
def test_ipsec_and_pfm_in_a_vrf(lab):
    (red,) = networks = build(lab, "red")
    for port in (red.up, red.down):
        port.node.configure(port.name, {"ipsec": True})
        add_policies(port)
        add_sas(port)
    red.make()
    for router in red.daemons:
        router.ip("route add multicast ff02::d/128 dev red vrf red")
    tap = Tap(red.up)
    lab.start_daemons()
    red.wait_neighbors()
    wait_ipsec(red.up, "on")
    assert_apart(networks, ASM_GROUPS)
    assert sent_by(tap, red.up, PIM) + sent_by(tap, red.down, PIM) == []


@pytest.mark.slow
def test_mdns_stays_in_its_vrf(lab):
    networks = build(lab, *TABLES)
    for network in networks:
        for port in (network.last, network.side):
            network.r2.configure(port.name, {"reflect": ["mdns"]})
    start(lab, networks)
    for network in networks:
        wait_reflecting(network.r2)
    for family in FAMILIES:
        pairs = [[Speaker(port, family) for port in (network.dst, network.more)]
                 for network in networks]
        for network, (one, other) in zip(networks, pairs):
            assert_once_each(one, [other], f"in-{network.vrf}")
        assert [len(speaker.heard(b"in-")) for pair in pairs for speaker in pair] == [0, 20] * 3

    # A one-shot query is answered by unicast, between addresses that every VRF has.
    with Programs(lab.folder) as programs:
        servers = [programs.avahi(network.more.node) for network in networks]
        for network, server in zip(networks, servers):
            for family, kind in zip(FAMILIES, ("A", "AAAA")):
                legacy = Speaker(network.dst, family, 0)
                legacy.send(query(server.host_name(), kind, 4711))
                reply = DNS(legacy.wait(network.more.node.name.encode()))
                assert (reply.id, reply.an.rdata) == (4711, network.more.address(family))


@pytest.mark.slow
def test_xdp_and_tcp_md5_in_vrfs(lab):
    networks = build(lab, "red", "blue")
    for network in networks:
        for router in network.daemons:
            router.defaults["port"] = {"transport": "tcp",
                                       **key_settings(lab, "tcp-md5", network.vrf)}
            router.use_xdp()
        network.src.finish_checksums()
        for port in (network.dst, network.more):
            port.accept_xdp_frames()
    start(lab, networks)
    for router in lab.routers:
        wait_established(router, "tcp")
    for network in networks:
        stream = Stream(network.src)
        viewer = Viewer(network.dst, stream)

        def carried_by_xdp():
            stream.send()
            return all(router.counter("forwarded_xdp") for router in network.daemons)

        wait_until("XDP to carry the stream", carried_by_xdp)
        stream.assert_delivered(viewer, count=20)
        viewer.leave()
    assert_apart(networks)


class Unsteered(Router):
    """Runs with the default paths."""

    def launch(self):
        self.write_config()
        with self.log_path.open("a") as log, self.entered():
            self.process = subprocess.Popen([XPIMD, "-c", self.config_path], stderr=log)

    def ctl(self, *words):
        return run(XPIMCTL, "--vrf", self.config.get("vrf", "default"), *words)


@pytest.mark.kernels("6.12")
def test_the_default_paths_do_not_clash(lab):
    networks = default, red = build(lab, "default", "red")
    default.r1.config["overlay"] = {"peers": [default.src.address(AF_INET)]}
    for network in networks:
        network.r1.__class__ = Unsteered
    default.make()
    red.make()
    default.r1.start()
    device = default.r1.run("ip", "-oneline", "link", "show", "xpimd0").split(":")[0]
    for router in (red.r1, red.r2, default.r2):
        router.start()
    assert [json.loads(run(XPIMCTL, "-s", path, "--json", "show", "status"))[0]["pin_dir"]
            for path in ("/run/xpimd.sock", "/run/xpimd-red.sock")] == \
        ["/sys/fs/bpf/xpimd", "/sys/fs/bpf/xpimd-red"]
    for network in networks:
        network.wait_neighbors()
    assert_apart(networks)

    stream = Stream(red.src)
    viewer = Viewer(red.dst, stream)
    stream.wait_flowing(viewer)
    with stream.running(0.05) as numbers:
        red.r1.stop(signal.SIGTERM)
        red.r1.start()
        red.r1.stop(signal.SIGTERM)
    assert_whole(numbers, viewer)
    red.r1.run(XPIMD, "--detach", "--vrf", "red")
    wait_equal("red's neighbours", lambda: red.r2.show("neighbors"), [])
    assert_apart([default])
    assert default.r1.run("ip", "-oneline", "link", "show", "xpimd0").split(":")[0] == device
