"""PORT over SCTP. The topologies are described in tests/net/port_cases.py."""

import struct
from socket import AF_INET, AF_INET6, IPPROTO_SCTP, SOCK_STREAM

import pytest

import port_cases as cases
from tests.lab.node import FAMILIES
from tests.lab.stream import Viewer
from tests.lab.wait import wait_equal, wait_until
from port_peer import keep_alive, wait_closed

SCTP = {"transport": "sctp"}
SCTP_AUTH_CHUNK, SCTP_AUTH_KEY, SCTP_AUTH_ACTIVE_KEY = 21, 23, 24
DATA = 0


def enable_authentication(*nodes):
    nodes[0].open_socket(AF_INET, SOCK_STREAM, IPPROTO_SCTP)  # loads the module and its settings
    for node in nodes:
        node.sysctl("sctp/auth_enable", 1)


def discards(node):
    counts = dict(map(str.split, node.run("cat", "/proc/net/sctp/snmp").splitlines()))
    return int(counts["SctpInPktDiscards"])


@pytest.mark.kernels("6.1", "6.12")
def test_sctp_is_preferred_and_carries_streams(lab):
    settings = {"transport": "both", "min-ttl": 255}
    cases.carry_streams(lab, cases.pair(lab, settings, settings), "sctp")


def test_sctp_serves_a_scripted_downstream_router(lab):
    cases.serve_a_downstream_peer(lab, "sctp", FAMILIES)


def test_sctp_joins_a_scripted_upstream_router_with_a_stream_for_each_family(lab):
    peer = cases.join_an_upstream_peer(lab, "sctp", FAMILIES[::-1])
    assert peer.lanes == {AF_INET: {0}, AF_INET6: {1}}


def test_sctp_outlasts_a_stalled_reader(lab):
    cases.outlast_a_stalled_reader(lab, "sctp", 4000)


@pytest.mark.parametrize("family", FAMILIES, ids=["ipv4", "ipv6"])
def test_sctp_gtsm_holds_before_and_after_the_handshake(lab, family):
    r1, peer = cases.check_ttl(lab, "sctp", family)
    before = discards(r1)
    peer.set_ttl(peer.connection, 254)
    peer.send(keep_alive(0))
    wait_until("the packet to be dropped", lambda: discards(r1) > before)
    assert r1.column("port", "keep_alives_received") == {0}
    peer.set_ttl(peer.connection, 255)
    wait_equal("its repetition", lambda: r1.column("port", "keep_alives_received"), {1})


@pytest.mark.kernels("6.1", "6.12")
def test_sctp_authentication_needs_the_right_key(lab):
    nodes = cases.pair(lab, {**SCTP, **cases.key_settings(lab, "sctp-auth")},
                       {**SCTP, **cases.key_settings(lab, "sctp-auth", "wrong")})
    enable_authentication(*nodes)
    cases.refuse_then_accept(lab, nodes, "sctp", discards)


def with_key(made):
    key = cases.KEY.encode()
    made.setsockopt(IPPROTO_SCTP, SCTP_AUTH_CHUNK, bytes([DATA]))
    made.setsockopt(IPPROTO_SCTP, SCTP_AUTH_KEY, struct.pack("iHH", 0, 1, len(key)) + key)
    made.setsockopt(IPPROTO_SCTP, SCTP_AUTH_ACTIVE_KEY, struct.pack("iH2x", 0, 1))
    return made


@pytest.mark.kernels("6.1", "6.12")
def test_sctp_refuses_a_peer_that_does_not_authenticate(lab):
    r1, peer, stream = cases.downstream_peer(lab, "sctp", *FAMILIES,
                                             **cases.key_settings(lab, "sctp-auth"))
    viewer = Viewer(peer.port, stream)
    enable_authentication(r1)
    lab.start()

    # Its kernel offers no authentication: first as the one that listens, then as the caller.
    peer.listen()
    peer.greet()
    cases.wait_logged(r1, "does not authenticate")
    peer.listener.close()
    with peer.start_connecting(peer.open()) as caller:
        wait_closed(caller)

    # It authenticates with the empty key that every socket starts with.
    enable_authentication(peer.port.node)
    before = discards(r1)
    with peer.start_connecting(peer.open()):
        wait_until("the empty key to be refused", lambda: discards(r1) > before)
    assert not r1.show("port", state="established")

    peer.connect(with_key(peer.open()))
    peer.send(peer.message(stream))
    stream.assert_delivered(viewer)


def test_sctp_authentication_names_the_setting_that_it_needs(lab):
    r1, peer, _ = cases.downstream_peer(lab, "sctp", AF_INET,
                                        **cases.key_settings(lab, "sctp-auth"))
    lab.start()
    cases.wait_logged(r1, "sysctl net.sctp.auth_enable=1")
    with pytest.raises(ConnectionRefusedError):
        peer.connect()
