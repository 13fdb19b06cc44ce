"""PORT over TCP (RFC 6559). The topologies are described in port_cases.py."""

import socket
from socket import AF_INET, AF_INET6

import pytest

import port_cases as cases
from tests.lab.node import FAMILIES
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal, wait_until
from port_peer import JOIN_PRUNE, Capture, wait_closed

TCP = {"transport": "tcp"}
TCP_AO_INFO = 40
either_id = pytest.mark.parametrize("families", [FAMILIES, FAMILIES[::-1]], ids=["ipv4", "ipv6"])


def test_streams_cross_a_tcp_connection(lab):
    settings = {**TCP, "min-ttl": 255}
    cases.carry_streams(lab, cases.pair(lab, settings, settings), "tcp")


@either_id
def test_a_scripted_downstream_router_is_served(lab, families):
    cases.serve_a_downstream_peer(lab, "tcp", families)


@either_id
def test_a_scripted_upstream_router_is_joined(lab, families):
    cases.join_an_upstream_peer(lab, "tcp", families)


def test_a_stalled_reader_ends_with_the_right_state(lab):
    cases.outlast_a_stalled_reader(lab, "tcp", 6000)


def test_joins_that_precede_the_hello_count_once_it_comes(lab):
    r1, peer, stream = cases.downstream_peer(lab, "tcp", *FAMILIES, **{"on-demand": True})
    viewer = Viewer(peer.port, stream)
    lab.start()
    peer.connect()
    peer.send(peer.message(stream))
    assert not r1.show("routes")
    peer.greet()
    stream.assert_delivered(viewer)


def test_a_stranger_is_not_heard_and_is_cut_off(lab):
    r1, peer, stream = cases.downstream_peer(lab, "tcp", *FAMILIES)
    lab.start()
    peer.connect()
    peer.send(peer.message(stream))
    wait_closed(peer.connection)
    assert not r1.show("routes") and not r1.show("port", state="established")


@pytest.mark.parametrize("family", [AF_INET, AF_INET6], ids=["ipv4", "ipv6"])
def test_gtsm_ignores_a_distant_syn(lab, family):
    cases.check_ttl(lab, "tcp", family)


def test_md5_needs_the_right_key(lab):
    nodes = cases.pair(lab, {**TCP, **cases.key_settings(lab, "tcp-md5")},
                       {**TCP, **cases.key_settings(lab, "tcp-md5", "wrong")})
    cases.refuse_then_accept(lab, nodes, "tcp",
                             lambda node: cases.tcp_statistic(node, "TCPMD5Failure"))


def kernel_has(feature):
    try:
        if feature == "SCTP":
            socket.socket(AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
        else:
            with socket.socket() as probe:
                probe.setsockopt(socket.IPPROTO_TCP, TCP_AO_INFO, bytes(48))
    except OSError:
        return False
    return True


@pytest.mark.parametrize("feature, remedy", [("SCTP", "modprobe sctp"),
                                             ("TCP-AO", "CONFIG_TCP_AO")])
def test_a_feature_works_or_its_lack_is_named(lab, feature, remedy):
    """Which of the two depends on the kernel. A protected Join never goes by other means."""
    settings = ({"transport": "sctp", "min-ttl": 255} if feature == "SCTP"
                else {**TCP, **cases.key_settings(lab, "tcp-ao")})
    src, r1, r2, dst = nodes = cases.pair(lab, settings, settings)
    if kernel_has(feature):
        cases.carry_streams(lab, nodes, settings["transport"])
        return
    capture = Capture(r2.to(r1))
    lab.start()
    Viewer(dst.port, Stream(src.port))
    wait_equal("r2's routes", lambda: len(r2.show("routes")), 2)
    for router in (r1, r2):
        cases.wait_logged(router, f"this kernel has no {feature}")
        wait_until("the remedy", lambda: router.ctl("show", "port"), lambda text: remedy in text)
    assert not r1.show("routes")
    assert not capture.pim(JOIN_PRUNE) + capture.packets(socket.IPPROTO_TCP)
