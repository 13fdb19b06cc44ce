"""Shared clones between ordinary sockets, under a real daemon with default settings.

src - r1, and r1 - h1 ... r1 - h6
"""

import re
import signal

import pytest

from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal
from sharing import assert_shared, assert_whole_and_in_order, sharing_star, wait_shared
from wire import Tap

GAP_S = 0.005


def test_hosts_get_every_datagram_and_show_names_the_differences(lab):
    r1, stream, viewers = sharing_star(lab)
    near, far = Tap(r1.ports["to-h2"]), Tap(viewers[1].port)
    assert_shared(r1, stream, viewers)

    sources = {packet.src for packet in far.datagrams(stream)}
    assert len(sources) == 1 and not sources & {port.mac for port in r1.ports.values()}
    assert near.datagrams(stream) == []
    for route in r1.show("routes"):
        assert route["path"] == "shared"
        assert f"{sources.copy().pop()}, which tcpdump" in route["path_reason"]
    assert "shared; 6 of 6 outputs" in r1.ctl("why", stream.source("232.1.1.1"), "232.1.1.1")
    assert r1.ctl("show", "interfaces").count("one source MAC, and tcpdump") == 6
    assert "warning" not in r1.log(1000)


def test_trains_and_lone_datagrams_keep_their_order(lab):
    r1, stream, viewers = sharing_star(lab)
    for _ in range(5):
        stream.send(2)
        stream.send_train(10)
    assert_whole_and_in_order(range(stream.sent), *viewers)
    assert (r1.counter("sent_shared", "to-h1"), r1.counter("sent_tc", "to-h1")) == (20, 120)


def test_tc_keeps_each_outputs_address_and_a_reload_loses_nothing(lab):
    r1, stream, viewers = sharing_star(lab)
    far = Tap(viewers[1].port)
    with stream.running(GAP_S) as numbers:
        r1.defaults["dataplane"] = "tc"
        r1.reload()
        wait_shared(r1, 0)
    assert_whole_and_in_order(numbers, *viewers)
    assert far.datagrams(stream)[-1].src == r1.ports["to-h2"].mac


def test_a_shaper_takes_hold_and_costs_the_others_nothing(lab):
    r1, stream, viewers = sharing_star(lab)
    shaped = viewers.pop(2)
    with stream.running(GAP_S) as numbers:
        r1.run("tc", "qdisc", "add", "dev", "to-h3", "root", "pfifo", "limit", "0")
        wait_shared(r1, 5)
    assert_whole_and_in_order(numbers, *viewers)

    first = stream.sent
    assert_shared(r1, stream, viewers)
    assert shaped.tally(range(first, stream.sent)).received == 0
    wait_equal("the reason",
               lambda: r1.column("interfaces", "shared_output_reason", interface="to-h3"),
               {"shared clones would skip its pfifo qdisc"})

    r1.run("tc", "qdisc", "del", "dev", "to-h3", "root")
    wait_shared(r1, 6)
    assert_shared(r1, stream, [*viewers, shaped])


@pytest.mark.parametrize("frozen", [False, True], ids=["awake", "frozen"])
def test_a_host_that_is_torn_down_costs_the_others_nothing(lab, frozen):
    """As when a pod is deleted. A frozen daemon cannot take the output out in time."""
    r1, stream, viewers = sharing_star(lab, 7)
    for command in "link set to-h1 down", "link delete to-h2", "link set to-h3 mtu 128":
        viewers.pop(0)
        with stream.running(GAP_S) as numbers:
            if frozen:
                r1.send_signal(signal.SIGSTOP)
            r1.ip(command)
        r1.send_signal(signal.SIGCONT)
        assert_whole_and_in_order(numbers, *viewers)
        wait_equal("the routes' path", lambda: r1.column("routes", "path"), {"shared"})


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
def test_a_restart_loses_nothing_and_keeps_the_counts(lab, number):
    r1, stream, viewers = sharing_star(lab)
    assert_shared(r1, stream, viewers, count=200)
    with stream.running(4 * GAP_S):
        r1.stop(number)
        r1.start()
        wait_shared(r1, 6)
    assert_whole_and_in_order(range(stream.sent), *viewers)
    assert r1.counter("sent_shared", "to-h1") >= 400
    assert_shared(r1, stream, viewers)

    r1.stop()
    assert ": xpimd-" not in r1.run("ip", "link")


def test_a_shaper_that_comes_while_no_daemon_runs_takes_hold(lab):
    r1, stream, viewers = sharing_star(lab)
    shaped = viewers.pop(2)
    r1.stop(signal.SIGKILL)
    r1.run("tc", "qdisc", "add", "dev", "to-h3", "root", "pfifo", "limit", "0")
    numbers = stream.send(10)
    assert_whole_and_in_order(numbers, *viewers)
    assert shaped.tally(numbers).received == 0
    r1.start()


def test_a_hub_with_rps_is_not_used(lab):
    r1, stream, viewers = sharing_star(lab)
    end = re.search(r": (xpimd-\w+c)@", r1.run("ip", "link"))[1]
    r1.run("ip", "netns", "exec", r1.netns, "tee", f"/sys/class/net/{end}/queues/rx-0/rps_cpus",
           stdin="1")
    wait_equal("RPS as the reason", lambda: {
        "RPS is on" in reason for reason in r1.column("routes", "path_reason")}, {True})
    assert_whole_and_in_order(stream.send(10), *viewers)
    assert r1.counter("sent_shared") == 0


def test_the_routers_own_application_is_shared_too(lab):
    r1, _, others = sharing_star(lab)
    for viewer in others:
        viewer.leave()
    stream = Stream(r1.ports["to-src"], ("232.1.1.2", "ff3e::8000:2"))
    viewers = [Viewer(other.port, stream) for other in others]
    for group in stream.groups:
        wait_equal("the outputs that share",
                   lambda: r1.column("routes", "shared_outputs", group=group), {6})
    assert_shared(r1, stream, viewers)
