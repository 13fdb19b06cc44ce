"""PORT beside datagram mode: control bytes in a steady state, and join latency under loss.

Every run has its own network, src - r1 - r2 - dst, and all go at once. The periodic timers keep
their defaults, so this takes some minutes, nearly all of them spent waiting.
"""

import json
import math
import time
from concurrent.futures import ProcessPoolExecutor

from tests.lab.network import Lab, prepare_process
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import poll

ROUTES = 10_000
WINDOW_S = 120  # two Join/Prune periods, and four Hello periods
JOINS, JOIN_SPACING_S, PROBE_S, PATIENCE_S = 200, 0.5, 0.005, 200
LOSS = 0.3

MODES = {
    "datagram": {"transport": "off"},
    "PORT on TCP": {"transport": "tcp"},
    "PORT on TCP, keep-alive 60s": {"transport": "tcp", "keep-alive": "60s"},
}

# Classic BPF for a bridge port, since not every kernel has netem. ARP and the data pass.
DROP_SOME_CONTROL = [
    (0x30, 0, 0, 23),  # load the IPv4 protocol
    (0x15, 1, 0, 103),  # PIM
    (0x15, 0, 3, 6),  # or TCP
    (0x20, 0, 0, 0xFFFFF000 + 56),  # load a random number
    (0x35, 1, 0, int(LOSS * 2**32)),
    (0x06, 0, 0, 2),  # TC_ACT_SHOT
    (0x06, 0, 0, 0),  # TC_ACT_OK
]


def group(number):
    return f"232.2.{number // 256}.{number % 256}"


def build(lab, mode, **settings):
    src, r1, r2, dst = lab.host("src"), lab.router("r1"), lab.router("r2"), lab.host("dst")
    lab.link(src, r1)
    lab.link(r2, dst)
    switch = lab.lan("lan", r1, r2)
    for router in (r1, r2):
        router.config["log-level"] = "info"
        router.configure("to-lan", {"membership": False, "port": MODES[mode], **settings})
    del r2.defaults["query-response-interval"]
    lab.start()
    if mode != "datagram":
        require("the connections", lambda: len(r2.show("port", state="established")) == 2)
    return src, r1, switch, dst


def require(what, condition):
    if not poll(condition, deadline_s=120):
        raise TimeoutError(f"waited in vain for {what}")


def control_bytes(mode):
    """Bytes of whole frames on the routers' link, both ways: to join, and then in an hour."""
    with Lab() as lab:
        src, r1, switch, dst = build(lab, mode)

        def link_bytes():
            (link,) = json.loads(switch.run("ip", "-json", "-stats", "link", "show", "to-r1"))
            return link["stats64"]["rx"]["bytes"] + link["stats64"]["tx"]["bytes"]

        def all_joined():
            return sum(bool(row["out"]) for row in r1.show("routes")) == ROUTES

        start = link_bytes()
        Viewer(dst.port, Stream(src.port, [group(n) for n in range(ROUTES)]))
        require("the routes", all_joined)
        joining = link_bytes() - start
        time.sleep(20)  # so that neither end of the window meets a refresh
        start = link_bytes()
        time.sleep(WINDOW_S)
        steady = link_bytes() - start
        if not all_joined():
            raise RuntimeError("routes were lost")
        return joining, steady * 3600 // WINDOW_S


def join_latencies(mode):
    """Seconds from a socket's join to its first datagram, sorted; infinite if none came."""
    with Lab() as lab:
        # Lost Hellos would end the adjacency now and then, in either mode.
        src, _, switch, dst = build(lab, mode, **{"hello-holdtime": "3600s"})
        code = ",".join([str(len(DROP_SOME_CONTROL)),
                         *(" ".join(map(str, step)) for step in DROP_SOME_CONTROL)])
        for name in ("to-r1", "to-r2"):
            switch.run("tc", "qdisc", "add", "dev", name, "clsact")
            switch.run("tc", "filter", "add", "dev", name, "ingress", "protocol", "ip", "bpf",
                       "bytecode", code, "direct-action")

        waiting, latencies = {}, []
        start = time.monotonic()
        end = start + JOINS * JOIN_SPACING_S + PATIENCE_S
        while len(latencies) < JOINS and (now := time.monotonic()) < end:
            begun = len(waiting) + len(latencies)
            if begun < JOINS and now >= start + begun * JOIN_SPACING_S:
                viewer = Viewer(dst.port, Stream(src.port, [group(begun)]))
                waiting[viewer] = time.monotonic()
            for viewer in list(waiting):
                viewer.stream.send()
                if viewer.has_any(range(viewer.stream.sent)[-5:]):
                    latencies.append(time.monotonic() - waiting.pop(viewer))
            time.sleep(PROBE_S)
        return sorted(latencies) + [math.inf] * (JOINS - len(latencies))


def main():
    with ProcessPoolExecutor(5, initializer=prepare_process) as pool:
        volumes = {mode: pool.submit(control_bytes, mode) for mode in MODES}
        delays = {mode: pool.submit(join_latencies, mode) for mode in list(MODES)[:2]}

        print(f"{f'Bytes at {ROUTES:,} routes':30}{'to join':>12}{'per hour':>12}")
        for mode, result in volumes.items():
            print(f"{mode:30}" + "".join(f"{count:12,}" for count in result.result()), flush=True)

        shares = {"median": 0.5, "75%": 0.75, "90%": 0.9, "99%": 0.99, "worst": 1}
        print(f"\n{f'Seconds to join, {LOSS:.0%} loss':30}"
              + "".join(f"{name:>9}" for name in shares))
        for mode, result in delays.items():
            print(f"{mode:30}" + "".join(f"{result.result()[math.ceil(share * JOINS) - 1]:9.3f}"
                                         for share in shares.values()))


if __name__ == "__main__":
    main()
