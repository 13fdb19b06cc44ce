"""PORT under TCP-AO, which Debian's kernels lack. See tests/net/port_cases.py."""

from socket import AF_INET

import pytest

import port_cases as cases
from tests.lab.wait import wait_until

pytestmark = pytest.mark.kernels("custom")


def settings(lab, key=cases.KEY, **more):
    return {"transport": "tcp", **cases.key_settings(lab, "tcp-ao", key), **more}


@pytest.mark.parametrize("algorithm", ["hmac-sha-1", "aes-128-cmac", "hmac-sha-256"])
def test_tcp_ao_carries_streams(lab, algorithm):
    both = settings(lab, algorithm=algorithm, **{"key-id": 7})
    nodes = cases.pair(lab, both, both)
    cases.carry_streams(lab, nodes, "tcp")
    assert all(cases.tcp_statistic(router, "TCPAOGood") for router in lab.routers)


def test_tcp_ao_needs_the_right_key(lab):
    nodes = cases.pair(lab, settings(lab), settings(lab, "wrong"))
    cases.refuse_then_accept(lab, nodes, "tcp", lambda node: cases.tcp_statistic(node, "TCPAOBad"))


def test_tcp_ao_ignores_an_unsigned_syn(lab):
    r1, peer, _, _ = cases.upstream_peer(lab, "tcp", AF_INET,
                                         **cases.key_settings(lab, "tcp-ao"))
    lab.start()
    peer.greet()
    with peer.start_connecting(peer.open()):
        wait_until("the refusal", lambda: cases.tcp_statistic(r1, "TCPAORequired"))
    assert not r1.show("port", state="established")
