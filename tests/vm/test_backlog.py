"""A burst into a large fan-out, under the sysctls that a kernel boots with."""

import json
from pathlib import Path

import pytest

from tests.lab.stream import SSM_GROUPS, Stream
from tests.lab.wait import wait_equal, wait_until

OUTPUTS, BURST = 24, 60
PAYLOAD_BYTES, HEADER_BYTES = 1000, 42


@pytest.mark.parametrize("dataplane, path", [("tc", "tc"), ("auto", "shared")])
def test_what_overflows_the_backlog_is_counted_and_explained(lab, dataplane, path):
    """src - r1 = sinks"""
    assert Path("/proc/sys/net/core/netdev_max_backlog").read_text() == "1000\n"
    src, r1, sinks = lab.host("src"), lab.router("r1"), lab.host("sinks")
    lab.link(src, r1)
    src.port.finish_checksums()  # so that r1 gets a burst and not a train
    for node in r1, sinks:
        node.sysctl("ipv6/conf/default/disable_ipv6", 1)
    r1.ip(*(f"link add out{n} up type veth peer name in{n} netns {sinks.netns}"
            for n in range(OUTPUTS)))
    sinks.ip(*(f"link set in{n} up" for n in range(OUTPUTS)))
    stream = Stream(src.port, SSM_GROUPS[:1], size=PAYLOAD_BYTES)
    r1.configure("out*", {"pim": "passive", "membership": False, "dataplane": dataplane})
    r1.config["static-routes"] = [{"source": stream.source(SSM_GROUPS[0]), "group": SSM_GROUPS[0],
                                   "in": "to-src", "out": ["out*"]}]
    lab.start()

    def received():
        """By bytes, since r1's own few IGMP reports add up to less than one copy."""
        return sum(link["stats64"]["rx"]["bytes"] // (PAYLOAD_BYTES + HEADER_BYTES)
                   for link in json.loads(sinks.run("ip", "-json", "-statistics", "link")))

    def copies_of_one():
        earlier = r1.counter("sent_tc")
        stream.send()
        return r1.counter("sent_tc") - earlier

    wait_equal("the path", lambda: r1.column("routes", "path"), {path})
    wait_equal("the copies of one datagram", copies_of_one, OUTPUTS)
    before = r1.counter("sent_tc")
    stream.send_train(BURST)
    wait_until("drops", lambda: r1.counter("link_dropped"))
    wait_equal("the copies received or counted as dropped",
               lambda: received() + r1.counter("link_dropped"), before + OUTPUTS * BURST)
    assert (path == "tc") <= r1.counter("output_failed") <= r1.counter("link_dropped")
    assert "a higher net.core.netdev_max_backlog" in r1.log(1000)
