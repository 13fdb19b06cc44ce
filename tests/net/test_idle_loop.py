"""An idle agent's event loop leaves all waiting for the kernel's lock on links to a thread."""

import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from flowing import flowing_line, flowing_through_relay
from mesh import Mesh
from sharing import sharing_star
from tests.lab.wait import wait_until

# Any request over netlink but for a route counts, and so does a tcx link's description.
TAKES_RTNL = re.compile(r"(socket|sendto|sendmsg)\(.*AF_NETLINK|SIOCETHTOOL|BPF_PROG_QUERY|"
                        r"BPF_OBJ_GET_INFO_BY_FD.*bpf.link")
ASKS_FOR_A_ROUTE = re.compile(r"nlmsg_type=(RTM_GETROUTE|0x1a)\b")
# Of the checks of each link. All other periodic questions come up at least twice in that many.
ROUNDS = 6


@contextmanager
def traced(router, path):
    """Yields a function that gives the calls that take the lock, each with its thread's name."""
    pid = router.process.pid
    names = {task.name: (task / "comm").read_text().strip()
             for task in Path(f"/proc/{pid}/task").iterdir()}
    path.touch()
    tracer = subprocess.Popen(["strace", "-qq", "-f", "-y", "-o", path, "-p", str(pid),
                               "-e", "trace=socket,sendto,sendmsg,ioctl,bpf"])
    try:
        yield lambda: [(names[line.split()[0]], line) for line in path.read_text().splitlines()
                       if TAKES_RTNL.search(line) and not ASKS_FOR_A_ROUTE.search(line)]
    finally:
        tracer.terminate()
        tracer.wait()


def rounds_left_to_the_thread(calls, links):
    """Since the last call of any other thread, which the start may still account for."""
    readings = 0
    for thread, call in calls:
        readings = readings + ("SIOCETHTOOL" in call) if thread == "xpimd-rtnl" else 0
    return readings // links, [call for thread, call in calls if thread != "xpimd-rtnl"][-3:]


def flowing_overlay(lab):
    mesh = Mesh(lab, 2, **{"resolve-period": "200ms"})
    mesh.start()
    return mesh.nodes[0], *mesh.flow()


@pytest.mark.parametrize("build",
                         [flowing_line, flowing_through_relay, sharing_star, flowing_overlay],
                         ids=["tc", "relay", "hub", "overlay"])
def test_only_the_thread_asks_about_links(lab, build, tmp_path):
    router, stream, viewers = build(lab)
    with traced(router, tmp_path / "calls") as calls:
        wait_until(f"{ROUNDS} rounds of checks with no call by the loop",
                   lambda: rounds_left_to_the_thread(calls(), len(router.ports)),
                   lambda seen: seen[0] >= ROUNDS)
    stream.assert_delivered(*(viewers if isinstance(viewers, list) else [viewers]))
