"""Many interfaces that are there at the start, come and go, are configured away, and are left.

up - r = veths = pods, with BFD toward `up`, whose link r attaches first. The first
pod joins many sources in both families. Half of them have a route through it, and half have none.
One more in each family is attached to the link that comes and goes.
"""

import signal
import time
from socket import AF_INET, AF_INET6, SOCK_DGRAM

from tests.lab.network import Lab, describe_veth
from tests.lab.node import FAMILIES, Port, family_of
from tests.lab.stream import MCAST_JOIN_SOURCE_GROUP, set_membership
from tests.bench.agent.probes import BFD, bfd_watched, cpu_s, figure, heading, require

# Until each link has had its second query, and the hosts have answered.
STARTUP_S = 35
# Each link advertises the router once in this time, and all at about the same moment.
PERIOD_S = 20
SOURCES = 10_000


class PodPort(Port):
    @property
    def ifindex(self):
        """Consecutive, as a kernel gives them out. The lab's are 256 apart, which puts them all
        in one chain of the kernel's hash table, and makes each of its look-ups a walk."""
        return 100_000 * self.node.number + self.subnet


def add_pods(router, pods, numbers):
    near, far = ([PodPort(node, f"pod{n}", 2 + n) for n in numbers] for node in (router, pods))
    router.ip(*(f"link add {describe_veth(one)} type veth peer {describe_veth(other)}"
                for one, other in zip(near, far)))
    router.ip(*(f"address add {port.address(AF_INET)}/24 dev {port.name}" for port in near),
              *(f"address add {port.address(AF_INET6)}/64 dev {port.name} nodad" for port in near))
    for node, ports in ((pods, far), (router, near)):
        node.ip(*(f"link set {port.name} up" for port in ports))


def channel(number):
    """A group and a source."""
    routed, high, low = number // 2 % 2, *divmod(number, 256)
    if number % 2:
        return f"ff3e::5:{number:x}", f"2001:db8:{routed}::{number:x}"
    return f"232.5.{high}.{low}", f"198.{18 + routed}.{high}.{low}"


def join_sources(router, port, visitor):
    port.node.sysctl(f"ipv6/conf/{port.name}/disable_ipv6", 0)
    port.bring_up()
    router.ip(f"route add 198.19.0.0/16 via {port.address(AF_INET)}",
              f"route add 2001:db8:1::/48 via {port.address(AF_INET6)}")
    channels = [channel(number) for number in range(SOURCES)]
    channels += zip(("232.6.0.1", "ff3e::6:1"), map(visitor.address, FAMILIES))
    for group, source in channels:
        set_membership(port.node.open_socket(family_of(group), SOCK_DGRAM),
                       MCAST_JOIN_SOURCE_GROUP, port.ifindex, group, source)
    require("the routes", lambda: len(router.show("routes")) == len(channels))


def attached(router):
    """By the pins, so that asking costs the agent nothing. Without tcx, by its table."""
    pins = router.pin_dir / "tcx_egress"
    if pins.exists():
        return len(list(pins.iterdir()))
    return len(router.show("interfaces", state="up"))


def cost_of(router, action):
    """The seconds that pass, and those of the agent's CPU."""
    start, spent = time.monotonic(), cpu_s(router)
    action()
    return time.monotonic() - start, cpu_s(router) - spent


def timed(name, router, action):
    passed, spent = cost_of(router, action)
    figure(f"{name}: time", passed, "s")
    figure(f"{name}: the agent's CPU", spent, "s")


def measure(options):
    count = options.interfaces
    heading(f"{count:,} interfaces")
    with Lab() as lab:
        up, router, pods = lab.router("up"), lab.router("r"), lab.host("pods")
        lab.link(up, router)
        pods.sysctl("ipv6/conf/default/disable_ipv6", 1)
        for each in lab.routers:
            each.config["log-level"] = "info"
            each.configure("to-*", BFD)
        router.config["limits"] = {"interfaces": max(1024, count + 2)}
        router.configure("pod*", {"pim": "passive"})
        add_pods(router, pods, range(count))

        def wait_for(number):
            require(f"{number} interfaces", lambda: attached(router) == number + 1)

        comings = 0

        def come_and_go():
            nonlocal comings
            end = time.monotonic() + PERIOD_S
            while time.monotonic() < end - 1:
                add_pods(router, pods, [count])
                wait_for(count + 1)
                router.ip(f"link delete pod{count}")
                wait_for(count)
                comings += 1
            time.sleep(1)  # for what the agent puts off

        def restart():
            router.stop(signal.SIGTERM)
            router.start()

        def configure_away():
            router.config["interfaces"][0]["name"] = "pod*[0-8]"
            router.reload()
            wait_for(count - len(range(9, count, 10)))

        def delete_some():
            doomed, left = range(1, count, 10), attached(router) - 1
            router.ip(*(f"link delete pod{n}" for n in doomed))
            wait_for(left - len(doomed))

        start = time.monotonic()
        lab.start_daemons()
        with bfd_watched("Start", up.port):
            wait_for(count)
            figure("Start: time", time.monotonic() - start, "s")
            figure("Start: the agent's CPU", cpu_s(router), "s", under=2.5)
        with bfd_watched(f"{SOURCES:,} joins", up.port):
            join_sources(router, PodPort(pods, "pod0", 2), Port(pods, f"pod{count}", 2 + count))
        time.sleep(STARTUP_S)
        passed, spent = cost_of(router, lambda: time.sleep(PERIOD_S))
        idle = spent / passed
        figure("Idle: the agent's share of a CPU", idle * 100, "%")
        with bfd_watched("One comes and goes", up.port):
            passed, spent = cost_of(router, come_and_go)
            figure("One comes and goes: the agent's CPU", spent / comings * 1000, "ms")
            figure("One comes and goes: the same, less the idle share",
                   (spent - idle * passed) / comings * 1000, "ms", under=2)
        start = time.monotonic()
        restart()
        figure("A restart that keeps forwarding: time", time.monotonic() - start, "s")
        with bfd_watched("A reload drops a tenth", up.port):
            timed("A reload drops a tenth", router, configure_away)
        with bfd_watched("Another tenth is deleted", up.port):
            timed("Another tenth is deleted", router, delete_some)

        process, start = router.process, time.monotonic()
        router.process = None  # It may take longer than the lab would wait.
        process.send_signal(signal.SIGINT)
        if process.wait(300) != 0:
            raise RuntimeError(f"xpimd ended with {process.returncode}:\n{router.log()}")
        figure("Exit, detaching the rest: time", time.monotonic() - start, "s")
