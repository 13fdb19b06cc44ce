"""Kinds of link that the host's kernel may lack."""

import base64
from socket import AF_INET

import pytest
from link_cases import assert_refused, build, check, identity, underlay_address
from shapes import fork

from tests.lab.namespace import run
from tests.lab.node import FAMILIES
from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal


def vlan(port, _):
    port.node.ip(f"link add link wire {identity(port)} type vlan id 7")


def vlan_without_offload(port, far):
    port.node.run("ethtool", "--offload", "wire", "rxvlan", "off", "txvlan", "off")
    vlan(port, far)


def bond(port, _):
    port.node.ip(f"link add {identity(port)} type bond mode active-backup",
                 "address flush dev wire", "link set wire down",
                 f"link set wire master {port.name}")


def gre(port, far):
    port.node.ip(f"link add {identity(port, ethernet=False)} type gre ttl 64 "
                 f"local {underlay_address(port)} remote {underlay_address(far)}")


def private_key(port):
    return base64.b64encode(bytes([port.node.number]) * 32).decode()


def wireguard(port, far):
    port.node.ip(f"link add {identity(port, ethernet=False)} type wireguard")
    peer = run("wg", "pubkey", stdin=private_key(far)).strip()
    # Only one end knows the other's address: handshakes that cross are retried after 5 s.
    endpoint = f"Endpoint={underlay_address(far)}:5000\n" * (port.node.number > far.node.number)
    settings = port.node.config_path.with_suffix(".wg")
    settings.write_text(f"[Interface]\nPrivateKey={private_key(port)}\nListenPort=5000\n"
                        f"[Peer]\nPublicKey={peer}\nAllowedIPs=0.0.0.0/0,::/0\n{endpoint}")
    port.node.run("wg", "setconf", port.name, settings)


@pytest.mark.parametrize("make_end", [
    pytest.param(vlan, marks=pytest.mark.kernels("6.1", "6.12")),
    vlan_without_offload, bond, gre, wireguard])
def test_link_kind(lab, make_end):
    check(lab, *build(lab, make_end))


@pytest.mark.slow
@pytest.mark.parametrize("make_end", [gre, wireguard])
def test_rpf_routes_draw_streams_through_a_tunnel(lab, make_end):
    """The unicast routes lead over the wire beneath it, where no PIM runs."""
    src, r1, r2, dst = build(lab, make_end)
    far, near = r1.to(r2), r2.to(r1)
    lab.add_routes()
    r2.ip(*(f"route replace {src.port.prefix(family)} dev wire" for family in FAMILIES))
    lab.start_daemons()
    lab.wait_neighbors(r2)
    for number, way in enumerate(("via", "interface"), 1):
        r2.config["rpf-routes"] = [
            {"source": src.port.prefix(family),
             way: far.address(family) if way == "via" else near.name}
            for family in FAMILIES]
        r2.reload()
        for groups in ((f"232.1.1.{number}", f"ff3e::8000:{number}"),
                       (f"239.1.1.{number}", f"ff1e::{number}")):
            stream = Stream(src.port, groups)
            viewer = Viewer(dst.port, stream, any_source=groups[0].startswith("239"))
            stream.assert_delivered(viewer, count=20)
        assert r2.column("rpf", "origin", address=src.port.address(AF_INET)) == {"rpf-routes"}


def test_tunnels_that_keep_an_outer_header_are_refused(lab):
    r1 = lab.router("r1")
    r1.ip("link add ipsec type xfrm dev lo if_id 7",
          "link add keyed type vti local 192.0.2.1 remote 192.0.2.2 key 7",
          "link add hub type gre local 192.0.2.1 key 7",
          "link add hub6 type ip6gre local 2001:db8::1 key 7")
    assert_refused(lab, r1, {"ipsec": "IPsec", "keyed": "IPsec", "hub": "multipoint GRE",
                             "hub6": "multipoint GRE"})


@pytest.mark.kernels("6.1")
def test_a_link_is_known_to_carry_vlans(lab):
    """r1 - dst. The kernel says nothing about the link itself when one comes or goes."""
    r1, dst = lab.router("r1"), lab.host("dst")
    lab.link(r1, dst)
    r1.ip("link add link to-dst name seven type vlan id 7")
    lab.start()

    def keeps_off_xdp_for_vlans():
        (reason,) = r1.column("interfaces", "path_reason", interface="to-dst")
        return "VLANs" in reason

    assert keeps_off_xdp_for_vlans()
    r1.ip("link delete seven")
    wait_equal("VLANs as the reason", keeps_off_xdp_for_vlans, False)
    r1.ip("link add link to-dst name eight type vlan id 8")
    wait_equal("VLANs as the reason", keeps_off_xdp_for_vlans, True)


def test_nothing_crosses_into_a_vrf(lab):
    """src - r1 - a, and r1 - b, whose link a glob matches and which enters and leaves a VRF"""
    src, r1, a, b = fork(lab)
    r1.ip("link add red up type vrf table 7", "link add spare index 3000 master red type bridge",
          "address add 192.0.2.1/32 dev red", "link set to-b master red")
    r1.to(b).bring_up()
    r1.config["interfaces"] += [{"name": "red"}, {"name": "spare"}]
    lab.start_daemons()
    stream = Stream(src.port)
    outside, inside = Viewer(a.port, stream), Viewer(b.port, stream)

    def wait_refused(name, reason):
        wait_equal(f"{name} to be refused",
                   lambda: [(row["state"], row["note"].partition(",")[0])
                            for row in r1.show("interfaces", interface=name)], [("failed", reason)])

    def assert_kept_out():
        wait_refused("to-b", "it is in a VRF")
        stream.wait_flowing(outside)
        numbers = stream.send(10)
        assert_whole(numbers, outside)
        assert not inside.tally(numbers).received

    assert_kept_out()
    wait_refused("red", "it is a VRF")
    advice = r1.ctl("why", b.port.address(AF_INET), "232.1.1.1")
    assert "to-b: it is in a VRF" in advice and "behind a link that has failed" in advice
    assert r1.column("status", "router_id") < {r1.to(host).address(AF_INET) for host in (src, a)}

    r1.ip("link set to-b nomaster")
    r1.to(b).bring_up()
    stream.assert_delivered(outside, inside, count=10)
    r1.ip("link set to-b master red")
    assert_kept_out()

    # Nothing else changes about a link that is down and has no address.
    wait_refused("spare", "it is in a VRF")
    r1.ip("link set spare nomaster")
    wait_equal("spare's state", lambda: r1.column("interfaces", "state", interface="spare"),
               {"down"})
