"""From a host's report to the first datagram that it gets, both timed by its kernel.

src - r - dst. The source sends as fast as Python can, so a figure includes the wait for its next
datagram. Each join is the only one, so the router has to make a route and a set of outputs.
"""

import socket
import statistics
import time
from socket import AF_INET, AF_INET6

from tests.lab.network import Lab
from tests.lab.node import family_of
from tests.lab.stream import Stream, Viewer
from tests.bench.agent.probes import Clocked, figure, heading

GROUPS = {AF_INET: "232.3.{}.{}", AF_INET6: "ff3e::8003:{:02x}{:02x}"}
LEAD_S, PATIENCE_S, REST_S = 0.002, 5, 0.02


def is_udp(packet):
    return packet[9 if packet[0] >> 4 == 4 else 6] == socket.IPPROTO_UDP


def join_delay_ms(src, dst, tap, group):
    stream = Stream(src.port, [group])
    packed = socket.inet_pton(family_of(group), group)
    start = time.monotonic()
    while time.monotonic() < start + LEAD_S:
        stream.send()
    viewer = Viewer(dst.port, stream)
    reported = None
    while time.monotonic() < start + PATIENCE_S:
        stream.send()
        for at, left, packet in tap.packets():
            if left and packed in packet:
                reported = reported or at
            elif packed in packet and is_udp(packet):
                if not reported:
                    raise RuntimeError(f"{group} was forwarded before it was joined")
                viewer.leave()
                return (at - reported) / 1e6
    raise TimeoutError(f"{group} never arrived")


def measure(options):
    heading(f"From a report to the first datagram, {options.joins} joins each")
    for path in ("tc", "xdp"):
        with Lab() as lab:
            src, router, dst = lab.host("src"), lab.router("r"), lab.host("dst")
            lab.link(src, router, dst)
            router.config["log-level"] = "info"
            router.defaults["fast-leave"] = True
            if path == "xdp":
                lab.use_xdp()
                src.port.finish_checksums()
            lab.start()
            if router.column("interfaces", "path") != {path}:
                raise RuntimeError(f"the interfaces are not on {path}")
            tap = Clocked(dst.port)
            for family, pattern in GROUPS.items():
                delays = []
                for number in range(options.joins):
                    group = pattern.format(*divmod(number, 256))
                    delays.append(join_delay_ms(src, dst, tap, group))
                    time.sleep(REST_S)  # for the leave, and for the agent to fall asleep
                name = f"{path.upper()}, {'IGMP' if family == AF_INET else 'MLD'}"
                figure(f"{name}: median", statistics.median(delays), "ms", under=1)
                figure(f"{name}: 90th percentile", sorted(delays)[len(delays) * 9 // 10], "ms")
