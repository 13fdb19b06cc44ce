"""What the benchmark puts between its feed and its sinks."""

from pathlib import Path

from tests.lab.network import Lab
from tests.lab.node import Node
from tests.lab.wait import wait_equal
from tests.bench.frames import Traffic
from tests.bench.rig import INPUT, LONGEST_BURST, Invalid, Rig, Tool, burst_for

SHARED_OUTPUTS_MIN = 4
POLICY = {"allow-send": [{"source": "198.18.0.0/16"}, {"source": "2001:db8::/64"}],
          "boundaries": ["239.192.0.0/10", "ff05::/16"]}


class Bridge(Rig):
    title = "Bridge"

    def start_forwarding(self) -> None:
        """The bridge at its fastest: it floods, and calls no firewall."""
        ports = [INPUT, *self.outputs]
        self.device.ip("link add bridge up type bridge mcast_snooping 0",
                       *(f"link set {port} master bridge" for port in ports))
        for table in Path("/proc/sys/net/bridge").glob("bridge-nf-call-*"):
            self.device.sysctl(f"bridge/{table.name}", 0)
        wait_equal("the bridge's forwarding ports",
                   lambda: self.device.run("bridge", "link").count("state forwarding"), len(ports))


class FloorTc(Rig):
    title, path = "the TC floor", "tc"

    def start_forwarding(self) -> None:
        floor = Tool(self, self.device,
                     ["floor", self.path, len(self.routes), INPUT, *self.outputs])
        floor.ask("".join(f"{flow.source} {flow.group}\n" for flow in self.routes))


class FloorXdp(FloorTc):
    title, path, default_sinks = "the XDP floor", "xdp", "xdp"


class Tc(Rig):
    title, path = "TC", "tc"
    dataplane = "tc"
    input_settings: dict[str, object] = {}

    def make_device(self, lab: Lab) -> Node:
        self.router = lab.router("device")
        return self.router

    def start_forwarding(self) -> None:
        settings = {"pim": "passive", "membership": False, **POLICY}
        self.router.config = {
            "interfaces": [
                {"name": INPUT, "dataplane": self.dataplane, **settings, **self.input_settings},
                {"name": "out*", **settings}],
            "static-routes": [
                {"source": str(flow.source), "group": str(flow.group), "in": INPUT, "out": ["out*"]}
                for flow in self.routes if flow.group.is_multicast
            ],
        }
        self.router.start()
        self.wait_routes(len(self.router.config["static-routes"]))

    def wait_routes(self, count: int) -> None:
        wait_equal(f"the interfaces of {self.title}",
                   lambda: len(self.router.column("interfaces", "interface", state="up")),
                   1 + len(self.outputs))
        wait_equal(f"the routes on {self.title}", lambda: sum(
            len(route["out"]) == len(self.outputs)
            for route in self.router.show("routes", path=self.path)), count)

    def check_path(self) -> None:
        if (carried := self.router.counter(f"forwarded_{self.path}")) != self.sent:
            raise Invalid(f"{self.title} carried {carried} of {self.sent} packets")


class Auto(Tc):
    """Default settings, which on veths and VLANs mean shared clones wherever those pay."""

    title, dataplane = "The default", "auto"

    @property
    def path(self) -> str:
        return "shared" if len(self.outputs) >= SHARED_OUTPUTS_MIN else "tc"

    def wait_routes(self, count: int) -> None:
        super().wait_routes(count)
        wait_equal("the outputs that share", lambda: self.router.column("routes", "shared_outputs"),
                   {len(self.outputs) * (self.path == "shared")})

    def check_path(self) -> None:
        shared = self.sent * len(self.outputs) * (self.path == "shared")
        counted = self.router.counter("forwarded_tc"), self.router.counter("sent_shared")
        if counted != (self.sent, shared):
            raise Invalid(f"{self.title} carried and shared {counted}, not {self.sent, shared}")


class Xdp(Tc):
    title, path, dataplane, default_sinks = "XDP", "xdp", "xdp", "xdp"

    def start_forwarding(self) -> None:
        self.let_sinks_take_xdp(self.sinks)
        super().start_forwarding()


class Mixed(Xdp):
    """The last output cannot take XDP frames."""

    title = "XDP with one output on TC"

    def sink_hook(self, sink: str) -> str:
        return "tc" if sink == self.sinks[-1] else "xdp"


class Trains(Xdp):
    """XDP is attached and could reach every output, so it has to stand aside by itself."""

    title, default_sinks = "Trains", "tc"
    input_settings = {"packet-trains": "on"}

    def settle(self, traffic: Traffic) -> str:
        """Lets the router choose a path for the traffic. Returns it, and sets `burst` to suit."""
        self.burst = burst_for(len(self.outputs))
        self.send(traffic, 1 + 20_000 // self.burst, self.burst)
        before = self.router.counter("forwarded_tc")
        self.send(traffic, 10, self.burst)
        if self.router.counter("forwarded_tc") - before < 10 * self.burst:
            return "XDP"
        self.burst = LONGEST_BURST
        return "trains"

    def check_path(self) -> None:
        """`settle` says which it was."""


class TrainsOnly(Tc):
    """With no XDP to fall back on."""

    title, input_settings = "TC behind GRO", Trains.input_settings


class CutTrains(TrainsOnly):
    """The outputs have no segmentation offload, so the kernel cuts each copy up."""

    title = "Trains cut in software"

    def start_forwarding(self) -> None:
        for output in self.outputs:
            self.device.run("ethtool", "--offload", output, "tx-udp-segmentation", "off")
        super().start_forwarding()
