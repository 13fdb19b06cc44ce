"""Many interfaces that are there at the start, come and go, are configured away, and are left.

up - r = veths = pods, with BFD toward `up`, whose link r attaches first. Each
change of links has r look up all sources again, so a pod joins many, and none has a route.
"""

import signal
import time
from socket import AF_INET, SOCK_DGRAM

from tests.lab.network import Lab, describe_veth
from tests.lab.node import Port
from tests.lab.stream import MCAST_JOIN_SOURCE_GROUP, set_membership
from tests.bench.agent.probes import BFD, bfd_watched, cpu_s, figure, heading, require

COMINGS = 10
SOURCES = 10_000


def add_pods(router, pods, numbers):
    near, far = ([Port(node, f"pod{n}", 2 + n) for n in numbers] for node in (router, pods))
    router.ip(*(f"link add {describe_veth(one)} type veth peer {describe_veth(other)}"
                for one, other in zip(near, far)))
    router.ip(*(f"address add {port.address(AF_INET)}/24 dev {port.name}" for port in near))
    for node, ports in ((pods, far), (router, near)):
        node.ip(*(f"link set {port.name} up" for port in ports))


def join_unreachable_sources(router, port):
    port.node.ip(f"address add {port.address(AF_INET)}/24 dev {port.name}")
    for number in range(SOURCES):
        tail = "{}.{}".format(*divmod(number, 256))
        set_membership(port.node.open_socket(AF_INET, SOCK_DGRAM), MCAST_JOIN_SOURCE_GROUP,
                       port.ifindex, f"232.5.{tail}", f"198.18.{tail}")
    require("the routes", lambda: len(router.show("routes")) == SOURCES)


def attached(router):
    """By the pins, so that asking costs the agent nothing. Without tcx, by its table."""
    pins = router.pin_dir / "tcx_egress"
    if pins.exists():
        return len(list(pins.iterdir()))
    return len(router.show("interfaces", state="up"))


def timed(name, router, action):
    start, spent = time.monotonic(), cpu_s(router)
    action()
    figure(f"{name}: time", time.monotonic() - start, "s")
    figure(f"{name}: the agent's CPU", cpu_s(router) - spent, "s")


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

        def come_and_go():
            for _ in range(COMINGS):
                add_pods(router, pods, [count])
                wait_for(count + 1)
                router.ip(f"link delete pod{count}")
                wait_for(count)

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

        lab.start_daemons()
        with bfd_watched("Start", up.port):
            timed("Start", router, lambda: wait_for(count))
        with bfd_watched(f"{SOURCES:,} joins", up.port):
            join_unreachable_sources(router, Port(pods, "pod0", 2))
        with bfd_watched("One comes and goes", up.port):
            spent = cpu_s(router)
            come_and_go()
            figure("One comes and goes: the agent's CPU", (cpu_s(router) - spent) / COMINGS * 1000,
                   "ms")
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
