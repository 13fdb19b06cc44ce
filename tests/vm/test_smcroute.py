"""Debian's smcroute and then xpimd, with the configurations of the guide "From smcroute".

    a - r1 - b
         `-- c
"""

import time

from rivals import from_guide, running

from tests.lab.node import Port
from tests.lab.stream import STRAGGLER_S, Stream, Viewer, settle
from tests.lab.wait import wait_until

LINKS = {"eth0": "to-a", "eth1": "to-b", "eth2": "to-c"}
NEIGHBOR, FAR = "10.0.1.77", "198.51.100.7"
COUNT = 20

# The sender, its address unless that is its link's, the group, and who should get it.
STREAMS = [
    ("a", None, "225.1.2.3", {"b", "c"}),
    ("a", NEIGHBOR, "225.1.2.3", set()),
    ("a", FAR, "225.3.2.1", {"b", "c"}),
    ("b", None, "225.3.2.1", {"a"}),
    ("c", None, "225.3.2.1", set()),
    ("a", None, "225.0.200.9", {"b"}),
    ("a", None, "225.2.0.1", set()),
    ("a", NEIGHBOR, "226.0.0.5", {"c"}),
    ("a", FAR, "226.0.0.5", set()),
    ("a", None, "ff15::7:9", {"c"}),
    ("a", None, "ff15::8:9", set()),
]


def measure(hosts, warm_up):
    """Everybody listens to every group. Returns who gets what."""
    streams = [Stream(hosts[sender].port, [group], sources=[source] if source else [])
               for sender, source, group, _ in STREAMS]
    arrivals = []
    for (sender, *_, expected), stream in zip(STREAMS, streams):
        viewers = {name: Viewer(host.port, stream, any_source=True)
                   for name, host in hosts.items() if name != sender}
        if warm_up:
            stream.wait_flowing(*(viewers[name] for name in expected))
            time.sleep(STRAGGLER_S)
        numbers = stream.send(COUNT)
        settle(numbers, *(viewers[name] for name in expected))
        tallies = {name: viewer.tally(numbers) for name, viewer in viewers.items()}
        arrivals.append({name: (tally.received, tally.duplicated)
                         for name, tally in tallies.items() if tally.received})
    return arrivals


def test_the_same_hosts_get_the_same_datagrams(lab, monkeypatch):
    """smcroute adds a flow's route only after its first datagrams, so it gets a warm-up."""
    # The kernel's IPv6 multicast routing has 16 bits for an ifindex.
    monkeypatch.setattr(Port, "ifindex", property(lambda port: 16 * port.subnet + port.node.number))
    hosts = {name: lab.host(name) for name in "abc"}
    r1 = lab.router("r1")
    for host in hosts.values():
        lab.link(host, r1)
    hosts["a"].add_addresses(NEIGHBOR, FAR)
    lab.add_routes()

    config = lab.folder / "smcroute.conf"
    config.write_text(from_guide("from-smcroute", "phyint", LINKS))
    with running(r1, "smcroute/usr/sbin/smcrouted", "-n", "-N", "-f", config,
                 "-P", lab.folder / "smcroute.pid", "-u", lab.folder / "smcroute.sock"):
        wait_until("smcroute to be ready", (lab.folder / "smcroute.pid").exists)
        theirs = measure(hosts, warm_up=True)

    config = lab.folder / "translated.yaml"
    config.write_text(from_guide("from-smcroute", "static-routes", LINKS))
    r1.start("-c", config)
    ours = measure(hosts, warm_up=False)

    assert ours == theirs
    assert ours == [dict.fromkeys(expected, (COUNT, 0)) for *_, expected in STREAMS]
