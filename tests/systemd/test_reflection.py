"""The mDNS reflector opens its sockets inside the sandbox. conftest.py has the topology."""

import socket

from tests.lab.node import FAMILIES
from tests.lab.stream import join_any_source
from tests.lab.wait import DEADLINE_S, wait_equal
from service import systemctl

QUERY = b"\0\0\0\0\0\1\0\0\0\0\0\0\7printer\5local\0\0\1\0\1"


def test_mdns_is_reflected_after_a_reload(installed):
    r1, near, far = installed.r1, installed.src, installed.hosts[0]
    systemctl("start")
    r1.config["interface-defaults"] = {"reflect": ["mdns"]}
    r1.write_config()
    systemctl("reload")
    wait_equal("the states", lambda: r1.column("mdns", "state"), {"reflecting"})
    for family, group in zip(FAMILIES, ("224.0.0.251", "ff02::fb")):
        sender, receiver = (node.open_socket(family, socket.SOCK_DGRAM) for node in (near, far))
        for each, node in (sender, near), (receiver, far):
            each.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, node.port.name.encode())
            each.bind((group, 5353))
        join_any_source(receiver, far.port.ifindex, group)
        receiver.settimeout(DEADLINE_S)
        sender.sendto(QUERY, (group, 5353))
        assert QUERY in (receiver.recv(512) for _ in range(4))  # Hellos may come first
    assert r1.journal("--priority=warning") == []
