"""Debian's igmpproxy and then xpimd, with the configurations of the guide "From igmpproxy".

    isp - snooping bridge - r1 - tv
                            | `- guest, whose kernel speaks IGMPv2
                           dmz
"""

import re
from contextlib import contextmanager

from rivals import from_guide, running

from tests.lab.stream import Stream, Viewer, settle
from tests.lab.wait import wait_equal

LINKS = {"wan0": "to-wan", "lan0": "to-tv", "lan1": "to-guest", "dmz0": "to-dmz"}
HEAD_END, STRANGER = "198.51.100.7", "203.0.113.9"
COUNT = 20

# The sender, its address unless that is its link's, the group, and who should get it.
STREAMS = [
    ("isp", HEAD_END, "239.10.1.1", {"tv", "guest"}),
    ("isp", HEAD_END, "239.10.2.2", {"tv"}),
    ("isp", HEAD_END, "232.0.7.7", {"tv"}),
    ("isp", None, "239.10.1.4", {"tv", "guest"}),
    ("isp", HEAD_END, "239.20.0.1", set()),
    ("isp", STRANGER, "239.10.1.3", set()),
    ("isp", None, "239.255.255.250", set()),
    ("tv", None, "239.10.1.5", set()),
    ("tv", None, "239.255.255.250", set()),
]


@contextmanager
def igmpproxy(lab, router):
    config = lab.folder / "igmpproxy.conf"
    config.write_text(from_guide("from-igmpproxy", "quickleave", LINKS))
    with running(router, "igmpproxy/usr/sbin/igmpproxy", "-d", config):
        # It joins this group on each downstream interface once it listens there.
        wait_equal("igmpproxy's interfaces",
                   lambda: router.run("ip", "maddress").count("224.0.0.22"), 2)
        yield


def asked_for(switch):
    return set(re.findall(r"port to-r1 grp (2\S+)", switch.run("bridge", "mdb", "show")))


def measure(hosts, switch):
    """Everybody joins every group. Returns the groups that r1 asks for, and who gets what."""
    streams = [Stream(hosts[sender].port, [group], sources=[source] if source else [])
               for sender, source, group, _ in STREAMS]
    viewers = [{name: Viewer(host.port, stream, any_source=True)
                for name, host in hosts.items() if name != case[0]}
               for case, stream in zip(STREAMS, streams)]
    wait_equal("the groups on the uplink", lambda: len(asked_for(switch)), 6)
    arrivals = []
    for (*_, expected), stream, watching in zip(STREAMS, streams, viewers):
        stream.wait_flowing(*(watching[name] for name in expected))
    for (*_, expected), stream, watching in zip(STREAMS, streams, viewers):
        numbers = stream.send(COUNT)
        settle(numbers, *(watching[name] for name in expected))
        tallies = {name: viewer.tally(numbers) for name, viewer in watching.items()}
        arrivals.append({name: (tally.received, tally.duplicated)
                         for name, tally in tallies.items() if tally.received})
    groups = asked_for(switch)
    for watching in viewers:
        for viewer in watching.values():
            viewer.leave()
    return groups, arrivals


def test_the_same_hosts_get_the_same_streams(lab):
    isp, r1 = lab.host("isp"), lab.router("r1")
    switch = lab.lan("wan", isp, r1)
    hosts = {"isp": isp} | {name: lab.host(name) for name in ("tv", "guest", "dmz")}
    for name in ("tv", "guest", "dmz"):
        lab.link(r1, hosts[name])
    isp.add_addresses(HEAD_END, STRANGER)
    hosts["guest"].sysctl("ipv4/conf/to-r1/force_igmp_version", 2)
    switch.ip("link set bridge type bridge mcast_snooping 1 mcast_igmp_version 3 "
              "mcast_query_response_interval 10 mcast_last_member_interval 10",
              "link set bridge type bridge mcast_querier 1",
              "link set to-r1 type bridge_slave mcast_flood off",
              "link set to-isp type bridge_slave mcast_router 2")
    lab.add_routes()

    with igmpproxy(lab, r1):
        theirs = measure(hosts, switch)
    wait_equal("the groups on the uplink", lambda: asked_for(switch), set())

    config = lab.folder / "translated.yaml"
    config.write_text(from_guide("from-igmpproxy", "any-source-ranges", LINKS))
    r1.start("-c", config)
    ours = measure(hosts, switch)
    wait_equal("the groups on the uplink", lambda: asked_for(switch), set())

    assert ours == theirs
    assert ours[1] == [dict.fromkeys(expected, (COUNT, 0)) for *_, expected in STREAMS]
