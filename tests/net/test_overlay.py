"""The overlay. The topology is described in mesh.py."""

import signal
import socket
import time
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from socket import AF_INET, AF_INET6, SOCK_DGRAM

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.layers.vxlan import VXLAN

from tests.lab.node import FAMILIES
from tests.lab.router import XPIMD
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole, pending
from tests.lab.wait import wait_equal, wait_until
from mesh import Mesh, carry_every_size
from name_server import serving_names
from port_cases import key_settings, wait_established

UDP_PORT = 8473
WITH_PORT = {"port": {"transport": "tcp"}}
NAME, FULL_NAME, SEARCH = "xpimd.svc", "xpimd.svc.cluster.test", "other.test cluster.test"
either_outside = pytest.mark.parametrize("outside", FAMILIES, ids=["ipv4", "ipv6"])


def status(node, key):
    return node.show("status")[0][key]


def peers(node):
    return node.column("interfaces", "peer") - {None}


@either_outside
@pytest.mark.parametrize("links", [{}, WITH_PORT], ids=["native", "port"])
def test_every_host_hears_every_other_once(lab, outside, links):
    mesh = Mesh(lab, 3, outside, links=links)
    mesh.start()
    if links:
        for node in mesh.nodes:
            others = {mesh.address(other) for other in mesh.nodes if other != node}
            wait_equal("PORT's peers", lambda: node.column("port", "remote_id"), others)
    audiences = {}
    for groups in SSM_GROUPS, ASM_GROUPS:
        for sender in mesh.hosts:
            stream = Stream(sender.port, groups)
            audiences[stream] = [Viewer(host.port, stream, any_source=groups == ASM_GROUPS)
                                 for host in mesh.hosts if host != sender]
            stream.send()
    for stream, viewers in audiences.items():
        stream.assert_delivered(*viewers)
    assert {mesh.nodes[0].counter("wrong_interface"), mesh.nodes[0].counter("send_failed")} == {0}


@either_outside
def test_an_address_that_every_node_has_names_none_of_them(lab, outside):
    mesh = Mesh(lab, 2, outside)
    for node in mesh.nodes:
        node.add_addresses("10.96.0.10", "fd00:96::a")
    mesh.start()
    stream, viewers = mesh.flow()
    stream.assert_delivered(*viewers)


def test_the_nodes_own_applications_reach_each_other(lab):
    mesh = Mesh(lab, 2)
    near, far = (node.to(host) for node, host in zip(mesh.nodes, mesh.hosts))
    mesh.start()
    stream = Stream(near, ASM_GROUPS)
    stream.assert_delivered(Viewer(far, stream, any_source=True))


def test_a_node_with_no_member_gets_one_announcement_and_no_data(lab):
    mesh = Mesh(lab, 4)
    first, member, *idle = mesh.nodes
    mesh.start()
    stream = Stream(mesh.hosts[0].port, ASM_GROUPS[:1])
    stream.assert_delivered(Viewer(mesh.hosts[1].port, stream, any_source=True))
    assert first.counter("sent_tc", mesh.address(member)) >= 50
    assert member.counter("forwarded_tc", mesh.address(first)) >= 50
    for node in idle:
        wait_equal(f"{node}'s sources", lambda: len(node.show("sources")), 1)
        assert first.counter("sent_tc", mesh.address(node)) == node.counter("no_route") == 0
    assert first.counter("pfm_originated") == 1
    for node in member, *idle:
        assert node.counter("pfm_sent") == 0
        # The greeting of a peer that has only just come up may repeat the source.
        assert first.counter("pfm_sent", mesh.address(node)) in (1, 2)


@either_outside
def test_full_size_datagrams_and_trains_arrive_whole(lab, outside):
    carry_every_size(Mesh(lab, 3, outside))


@either_outside
def test_only_a_peers_multicast_comes_out_of_the_tunnel(lab, outside):
    mesh = Mesh(lab, 2, outside)
    near, far = mesh.nodes
    mesh.start()
    stream, (viewer,) = mesh.flow(SSM_GROUPS[:1])
    service = far.open_socket(AF_INET, SOCK_DGRAM)
    service.bind(("0.0.0.0", 9))
    far.sysctl("ipv4/conf/xpimd0/rp_filter", 0)

    def send(node, number, vni=1, to=SSM_GROUPS[0], port=stream.udp_port, mac="01:00:5e:01:01:01"):
        frame = (VXLAN(flags=8, vni=vni) / Ether(src="02:00:00:00:00:09", dst=mac)
                 / IP(src=stream.sources[AF_INET], dst=to) / UDP(sport=9, dport=port)
                 / stream.payload(number))
        node.open_socket(outside, SOCK_DGRAM).sendto(bytes(frame), (mesh.address(far), UDP_PORT))

    send(mesh.stranger, 9001)
    send(near, 9002, vni=2)
    send(near, 9003, to=far.to(mesh.hosts[1]).address(AF_INET), port=9, mac="02:78:70:69:6d:64")
    send(near, 9004, to="224.0.0.1", port=9)
    send(near, 9005)
    assert_whole([9005], viewer)
    assert viewer.tally([9001, 9002]).received == 0
    assert not list(pending(service))
    assert far.counter("tunnel_stranger") >= 1
    for name in "tunnel_wrong_vni", "tunnel_refused", "link_local_group":
        assert far.counter(name, mesh.address(near)) == 1


def test_a_dead_node_slows_nobody_and_leaves_the_outputs(lab):
    mesh = Mesh(lab, 3, links={"hello-period": "1s"})
    first = mesh.nodes[0]
    mesh.start()
    stream, viewers = mesh.flow(size=1200)
    # The last output, which elsewhere gets the sender's own buffer and not a clone.
    last = max(first.show("interfaces"), key=lambda row: row["ifindex"])["peer"]
    (dead,) = (node for node in mesh.nodes if mesh.address(node) == last)
    del viewers[mesh.nodes.index(dead) - 1]
    mesh.switch.ip(f"link set to-{dead} nomaster")
    first.ip(f"neighbour flush dev {first.to(mesh.switch).name} to {last}")
    for sender in stream.sockets.values():
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16384)
        sender.setblocking(False)
    assert_whole(stream.send(300), *viewers)
    wait_equal("the peers that are up", lambda: status(first, "overlay_peers_up"), 1)
    assert "silent" in first.show("interfaces", peer=last)[0]["note"]
    assert f"{last}: the peer is silent" in first.ctl()
    sent = first.counter("sent_tc", last)
    assert_whole(stream.send(20), *viewers)
    assert first.counter("sent_tc", last) == sent


@either_outside
def test_peers_follow_a_name(lab, outside):
    mesh = Mesh(lab, 2, outside, **{"resolve-period": "100ms"})
    near, far = mesh.nodes
    near.config["overlay"]["peers"] = [NAME]
    ours, theirs, spare = map(mesh.address, (near, far, mesh.stranger))
    names = {FULL_NAME: [ours, theirs, spare]}
    with serving_names(near, names, SEARCH) as server:
        mesh.start()
        assert peers(near) == {theirs, spare}
        stream, viewers = mesh.flow()
        with stream.running() as numbers:
            for names[FULL_NAME] in None, []:
                failures = status(near, "overlay_failed_lookups")
                wait_until("look-ups to fail",
                           lambda: status(near, "overlay_failed_lookups") > failures + 1)
                assert NAME in status(near, "overlay_problem")
                assert f"cannot look up {NAME}" in near.ctl()
                assert peers(near) == {theirs, spare}
            names[FULL_NAME] = [ours]
            wait_equal("the peers", lambda: peers(near), {theirs})
            assert status(near, "overlay_problem") is None
            assert "last answer" in near.show("interfaces", peer=theirs)[0]["note"]
            server.silent = True
            time.sleep(0.2)
            assert status(near, "overlay_peers_up") == 1
        assert_whole(numbers, *viewers)


def test_a_stranger_hastens_a_look_up_with_500_answers(lab):
    mesh = Mesh(lab, 2, **{"resolve-period": "600s"})
    near, far = mesh.nodes
    near.config["overlay"]["peers"] = [NAME]
    near.config["log-level"] = "info"
    near.ip(f"route add 10.9.0.0/16 via {mesh.address(mesh.stranger)}")
    names = {FULL_NAME: [mesh.address(near)]}
    with serving_names(near, names, SEARCH) as server:
        near.start()
        wait_until("the first look-up", lambda: server.questions == 4)
        names[FULL_NAME] = [f"10.9.{i // 250}.{i % 250 + 1}" for i in range(499)]
        names[FULL_NAME] += [mesh.address(far), "fd00:9::1"]
        far.start()
        wait_equal("the peers", lambda: status(near, "overlay_peers"), 500)
        stream, viewers = mesh.flow()
        stream.assert_delivered(*viewers)
        assert server.questions == 8  # two names of the search list, in two families


@pytest.mark.parametrize("outside, links", [(AF_INET, {}), (AF_INET6, WITH_PORT)],
                         ids=["ipv4-native", "ipv6-port"])
def test_restarts_lose_nothing_though_no_name_is_answered(lab, outside, links):
    mesh = Mesh(lab, 2, outside, links=links)
    names = {FULL_NAME: list(map(mesh.address, mesh.nodes))}
    with ExitStack() as stack:
        servers = [stack.enter_context(serving_names(node, names, SEARCH)) for node in mesh.nodes]
        for node in mesh.nodes:
            node.config["overlay"]["peers"] = [NAME]
        mesh.start()
        ssm, (ssm_viewer,) = mesh.flow()
        asm = Stream(mesh.hosts[0].port, ASM_GROUPS)
        asm.wait_flowing(asm_viewer := Viewer(mesh.hosts[1].port, asm, any_source=True))
        for server in servers:
            server.silent = True
        with ssm.running() as ssm_numbers, asm.running() as asm_numbers:
            for node, ending in product(mesh.nodes, (signal.SIGKILL, signal.SIGTERM)):
                node.stop(ending)
                node.start()
                mesh.wait_neighbors()
                ssm_viewer.tally(()), asm_viewer.tally(())  # empties their sockets
    assert_whole(ssm_numbers, ssm_viewer)
    assert_whole(asm_numbers, asm_viewer)


def test_a_reload_changes_the_peers_and_not_the_port(lab):
    mesh = Mesh(lab, 3)
    first, second, third = mesh.nodes
    mesh.start()
    stream, viewers = mesh.flow()
    with stream.running() as numbers:
        first.config["overlay"]["peers"] = [mesh.address(second)]
        assert first.reload() == "overlay"
        assert peers(first) == {mesh.address(second)}
    assert_whole(numbers, viewers[0])
    first.config["overlay"]["peers"].append(mesh.address(third))
    first.reload()
    stream.assert_delivered(*viewers)
    first.config["overlay"]["udp-port"] = 9000
    with pytest.raises(RuntimeError, match="overlay.udp-port cannot change"):
        first.reload()


def test_a_reload_moves_a_node_to_another_of_its_addresses(lab):
    """The other node has been restarted, and so has adopted the peer that it must now drop."""
    mesh = Mesh(lab, 2)
    near, far = mesh.nodes
    moved = mesh.address(near).rpartition(".")[0] + ".200"
    near.ip(f"address add {moved}/24 dev {near.to(mesh.switch).name}")
    mesh.start()
    far.stop(signal.SIGTERM)
    far.start()
    mesh.wait_neighbors()
    for node in far, near:
        node.config["overlay"]["peers"] = [moved, mesh.address(far)]
        node.reload()
        assert peers(far) == {moved}
    wait_equal("the neighbours' links", lambda: far.column("neighbors", "interface"), {moved})


def test_a_reload_reads_the_key_of_the_links_again(lab):
    """Each node has its own file, or one could call with the new key before its reload."""
    mesh = Mesh(lab, 2)
    near, far = mesh.nodes
    keyed = {node: key_settings(lab, "tcp-md5") for node in mesh.nodes}
    for node in mesh.nodes:
        node.config["overlay"]["links"] = {"port": {"transport": "tcp", **keyed[node]}}
    mesh.start()
    wait_established(near, "tcp")
    Path(keyed[near]["key-file"]).write_text("another")
    assert near.reload() == "overlay"
    assert "established" not in near.column("port", "state")
    Path(keyed[far]["key-file"]).write_text("another")
    assert far.reload() == "overlay"
    wait_established(near, "tcp")


def test_the_device_is_made_again_and_detach_removes_it(lab):
    mesh = Mesh(lab, 2)
    mesh.start()
    stream, viewers = mesh.flow()
    near, far = mesh.nodes
    near.ip("link delete xpimd0")
    far.ip("link set xpimd0 down")
    stream.assert_delivered(*viewers)
    near.stop(signal.SIGKILL)
    assert "xpimd0" in near.run("ip", "link")
    near.run(XPIMD, "--detach", "--pin-dir", near.pin_dir)
    assert "xpimd0" not in near.run("ip", "link")
    far.stop(signal.SIGTERM)
    del far.config["overlay"]
    far.start()
    assert "xpimd0" not in far.run("ip", "link")


@pytest.mark.parametrize("theirs, complaint", [
    ("xpimd0 type vxlan id 5 dstport 4789", "is not xpimd's"),
    (f"other up type vxlan id 5 dstport {UDP_PORT}", "change overlay.udp-port"),
], ids=["name", "port"])
def test_someone_elses_device_is_left_alone(lab, theirs, complaint):
    (node,) = Mesh(lab, 1).nodes
    node.ip(f"link add {theirs}")
    with pytest.raises(RuntimeError, match=complaint):
        node.start()
    node.process = None
    assert node.run("ip", "-details", "link").count("vxlan id") == 1
    assert "vxlan id 5" in node.run("ip", "-details", "link")
