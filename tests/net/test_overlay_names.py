"""Which peers a name yields, from DNS and from /etc/hosts. The topology is described in mesh.py."""

from socket import AF_INET, AF_INET6

import pytest
from mesh import Mesh
from name_server import serving_names

from tests.lab.wait import wait_equal, wait_until

NAME, SEARCH = "mesh", "cluster.test outside.test"
OURS, STRANGERS = "mesh.cluster.test", "mesh.outside.test"


def mesh_by_name(lab, outside=AF_INET):
    """Only the first node looks the name up."""
    mesh = Mesh(lab, 2, outside, **{"resolve-period": "100ms"})
    mesh.nodes[0].config["overlay"]["peers"] = [NAME]
    return mesh, *mesh.nodes


def status(node, key):
    return node.show("status")[0][key]


def peers(node):
    return node.column("interfaces", "peer") - {None}


def wait_problem(node, words):
    wait_until(f"the problem '{words}'", lambda: status(node, "overlay_problem"),
               lambda problem: problem and words in problem)


@pytest.mark.parametrize("beyond", [None, ["192.0.2.99"]], ids=["failure", "wildcard"])
def test_the_search_ends_at_a_name_with_only_ipv6(lab, beyond):
    mesh, near, far = mesh_by_name(lab, AF_INET6)
    names = {OURS: [mesh.address(near), mesh.address(far)], STRANGERS: beyond}
    with serving_names(near, names, SEARCH):
        mesh.start()
        assert peers(near) == {mesh.address(far)}
        stream, viewers = mesh.flow()
        stream.assert_delivered(*viewers)


def test_the_search_ends_at_a_name_without_the_local_addresses_family(lab):
    mesh, near, _ = mesh_by_name(lab)
    near.config["overlay"]["local-address"] = mesh.address(near)
    with serving_names(near, {OURS: ["2001:db8::1"], STRANGERS: ["192.0.2.99"]}, SEARCH):
        near.start()
        wait_problem(near, "no IPv4 address")
        assert not peers(near)


def test_a_name_leaves_ipv4_only_with_the_third_answer_that_lacks_it(lab):
    _, near, _ = mesh_by_name(lab)
    with serving_names(near, {OURS: ["192.0.2.2", "2001:db8::2"]}, SEARCH) as server:
        near.start()
        wait_equal("the peers", lambda: peers(near), {"192.0.2.2"})
        server.failing = {AF_INET}
        wait_equal("the peers", lambda: peers(near), {"2001:db8::2"})
        assert status(near, "overlay_failed_lookups") == 2
        server.failing = set()
        wait_equal("the peers", lambda: peers(near), {"192.0.2.2"})


def test_a_name_that_yields_only_ourselves_is_reported(lab):
    mesh, near, far = mesh_by_name(lab)
    names = {OURS: [mesh.address(near), "127.0.1.1"]}
    with serving_names(near, names, SEARCH) as server:
        near.start()
        wait_problem(near, f"{NAME} resolves only to this node")
        asked = server.questions
        wait_until("more look-ups", lambda: server.questions > asked + 4)
        assert near.log(1000).count(f"{NAME} resolves only to this node") == 1
        names[OURS] = [mesh.address(near), mesh.address(far)]
        wait_equal("the problem", lambda: status(near, "overlay_problem"), None)


@pytest.mark.parametrize("listed, shared", [([NAME], NAME), (["n1", "n2"], "")],
                         ids=["shared-name", "own-names"])
def test_a_hosts_file_with_one_line_for_each_address(lab, listed, shared):
    mesh, near, far = mesh_by_name(lab)
    near.config["overlay"]["peers"] = listed
    hosts = "".join(f"{mesh.address(node)} {node} {shared}\n" for node in mesh.nodes)
    with serving_names(near, {}, SEARCH, hosts):
        mesh.start()
        assert peers(near) == {mesh.address(far)}
        assert status(near, "overlay_problem") is None
