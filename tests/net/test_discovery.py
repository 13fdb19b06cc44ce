"""mDNS and SSDP across links, with avahi, python3-zeroconf, gssdp and ordinary sockets."""

import json
import socket
import struct
import time
from socket import AF_INET, AF_INET6

import pytest
import zeroconf
from scapy.layers.dns import DNS, DNSRR

from discovery import Programs
from mdns import GROUPS, PORT, Speaker, assert_once_each, query, states, wait_reflecting
from tests.lab.node import FAMILIES
from tests.lab.stream import STRAGGLER_S
from tests.lab.wait import DEADLINE_S, wait_equal, wait_until
from wire import Tap

IPP, SSH = "_ipp._tcp.local.", "_ssh._tcp.local."


@pytest.fixture
def programs(lab):
    with Programs(lab.folder) as started:
        yield started


def star(lab, *names):
    """A router that reflects between hosts of those names, each on a link of its own."""
    router, hosts = lab.router("r"), [lab.host(name) for name in names]
    router.defaults["reflect"] = ["mdns"]
    for host in hosts:
        lab.link(router, host)
    return router, *hosts


def start(lab):
    lab.start()
    for router in lab.routers:
        wait_reflecting(router)


def why(router, source, family=AF_INET):
    return json.loads(router.ctl("--json", "why", source, GROUPS[family]))[-1]["cause"]


def test_zeroconf_and_avahi_find_each_other_within_the_filters(lab, programs):
    """printer (avahi), phone and guest (zeroconf), each on a link of r"""
    r, printer, phone, guest = star(lab, "printer", "phone", "guest")
    r.configure("to-guest", {"reflect": [{"offer": "none", "find": ["_ipp._tcp"]}]})
    start(lab)
    tap = Tap(guest.port)
    avahi = programs.avahi(printer, services=["_ipp._tcp", "_ssh._tcp"])
    own = programs.zeroconf(phone)
    own.register_service(zeroconf.ServiceInfo(
        SSH, f"phone.{SSH}", 22, server="phone.local.",
        parsed_addresses=["169.254.7.7", phone.port.address(AF_INET)]))

    at_home = programs.browse(own, IPP, SSH)
    wait_equal("the phone's list", lambda: at_home.names,
               {f"printer.{IPP}", f"printer.{SSH}", f"phone.{SSH}"})
    assert avahi.resolve("phone.local", AF_INET) == phone.port.address(AF_INET)
    for family in FAMILIES:
        visitor = programs.zeroconf(guest, family)
        found = programs.browse(visitor, f"_color._sub.{IPP}", SSH)
        wait_equal("the guest's list", lambda: found.names, {f"printer.{IPP}"})
        info = visitor.get_service_info(IPP, f"printer.{IPP}", 1000 * DEADLINE_S)
        assert info.port == 631 and printer.port.address(family) in info.parsed_addresses()

    avahi.process.terminate()
    wait_equal("the phone's list", lambda: at_home.names, {f"phone.{SSH}"})
    replies = tap.tshark(lab.folder, "mdns && dns.flags.response == 1", "dns.resp.name",
                         "dns.ptr.domain_name", "_ws.malformed", "ip.ttl", "ipv6.hlim")
    assert "_ipp" in str(replies) and "_ssh" not in str(replies) and "phone" not in str(replies)
    assert {(*row["_ws.malformed"], *row["ip.ttl"], *row["ipv6.hlim"]) for row in replies} == \
        {("255",)}


def test_legacy_and_unicast_queries_beside_avahi_on_the_router(lab, programs):
    """printer (avahi) - r (avahi too) - laptop"""
    r, printer, laptop = star(lab, "printer", "laptop")
    early = programs.avahi(r)
    assert early.host_name() == "r.local"
    start(lab)
    assert programs.avahi(printer).host_name() == "printer.local"
    for family, kind in zip(FAMILIES, ("A", "AAAA")):
        legacy, full = Speaker(laptop.port, family, 0), Speaker(laptop.port, family)
        legacy.send(query("printer.local", kind, 4711))
        reply = DNS(legacy.wait(b"printer"))
        assert (reply.id, reply.qd.qname, reply.an.rclass, reply.an.rdata) == \
            (4711, b"printer.local.", 1, printer.port.address(family))

        # The router's avahi keeps its unicast, and speaks with each link's own address alone.
        for ident in range(10):
            direct = Speaker(laptop.port, family, 0)
            direct.send(query("r.local", kind, ident), r.to(laptop).address(family))
            assert DNS(direct.wait(b"local")).an.rdata == r.to(laptop).address(family)
        far = Speaker(printer.port, family)

        def ask_for_unicast():
            for name in "r.local", "printer.local":
                full.send(query(name, kind)[:-2] + struct.pack("!H", 0x8001))
            time.sleep(0.1)
            return full.heard(socket.inet_pton(family, printer.port.address(family)))

        wait_until("an answer to a QU question", ask_for_unicast)
        assert full.heard(socket.inet_pton(family, r.to(printer).address(family))) == []
        assert far.heard(socket.inet_pton(family, r.to(laptop).address(family))) == []
    assert r.counter("mdns_legacy_answered") == 2
    assert "conflict" not in early.log()


def test_a_host_with_two_legs_keeps_its_name_and_a_namesake_does_not(lab, programs):
    """nas has two links to r; other has one, and comes later with the same name"""
    r, nas, other = star(lab, "nas", "other")
    lab.link(r, nas)
    nas.ip(f"address delete {nas.to(r).address(AF_INET6)}/64 dev to-r")  # so it offers fe80::
    start(lab)
    listener = Speaker(other.port, AF_INET)
    first = programs.avahi(nas, services=["_ssh._tcp"])
    assert first.host_name() == "nas.local"
    wait_until("the service", lambda: "successfully established" in first.log())
    assert programs.avahi(other, "nas").host_name() == "nas-2.local"
    assert "conflict" not in first.log()
    assert r.counter("mdns_link_local", "to-other") > 0
    assert listener.heard(socket.inet_pton(AF_INET6, nas.to(r).link_local)) == []


def two_lans(lab, *between):
    a, b = lab.host("a"), lab.host("b")
    lab.lan("left", a, *between)
    lab.lan("right", b, *between)
    for router in lab.routers:
        router.defaults["reflect"] = ["mdns"]
    return [(Speaker(a.port, family), Speaker(b.port, family)) for family in FAMILIES]


def test_one_of_two_reflectors_serves_and_the_other_takes_over(lab):
    """a - left - r1 and r2 - right - b"""
    r1, r2 = lab.router("r1"), lab.router("r2")
    pairs = two_lans(lab, r1, r2)
    lab.start()
    wait_equal("r2's states", lambda: states(r2), ["reflecting"] * 2 + ["standby"] * 2)
    wait_reflecting(r1)
    assert why(r2, "10.0.1.4") == why(r2, "10.0.2.4") == "mdns_standby"
    for a, b in pairs:
        assert_once_each(a, [b], "there")
        assert_once_each(b, [a], "back")
    r1.stop()
    wait_reflecting(r2)
    for a, b in pairs:
        assert_once_each(a, [b], "later")


def test_it_stands_by_for_avahis_reflector(lab, programs):
    """a - left - r and old (avahi with enable-reflector) - right - b"""
    r, old = lab.router("r"), lab.host("old")
    pairs = two_lans(lab, r, old)
    start(lab)
    programs.avahi(old, reflector=True).host_name()
    a, b = pairs[0]

    def provoke():
        for sender, _ in pairs:
            sender.send(query(f"first{time.monotonic_ns()}.local"))
        return states(r).count("standby")

    wait_equal("the links on standby", provoke, 2)
    assert len(b.heard(b"first")) <= 4 * len(set(b.heard(b"first")))
    for a, b in pairs:
        a.send(query("then.local"))
        b.wait(b"then")
        time.sleep(STRAGGLER_S)
        assert (len(a.heard(b"then")), len(b.heard(b"then"))) == (0, 1)


def test_two_links_on_one_wire_count_as_one(lab):
    """far - r, which has two links to a host that bridges them"""
    r, far, near = star(lab, "far", "near")
    lab.link(r, near)
    near.ip("link add bridge up type bridge mcast_snooping 0",
            *(f"link set {name} master bridge" for name in near.ports))
    lab.start()
    wait_equal("the states", lambda: states(r), ["reflecting"] * 4 + ["standby"] * 2)
    assert r.column("mdns", "interface", state="standby") == {"to-near-3"}


def test_a_link_that_cannot_speak_says_so(lab):
    """a and b, each on a link of r, which loses an address and then filters its output"""
    r, a, b = star(lab, "a", "b")
    start(lab)
    r.ip("address flush dev to-b to 0.0.0.0/0")
    wait_equal("the states", lambda: states(r), ["reflecting"] * 2 + ["down", "reflecting"])

    r.run("nft", "add table inet f; add chain inet f o { type filter hook output priority 0; };"
          "add rule inet f o oifname to-b udp dport 5353 drop")
    speaker = Speaker(a.port, AF_INET6)

    def state_after_a_query():
        speaker.send(query("any.local"))
        return states(r)[-1]

    wait_equal("the state", state_after_a_query, "blocked")
    assert "firewall" in r.ctl("show", "summary")
    r.run("nft", "flush ruleset")
    wait_equal("the state", state_after_a_query, "reflecting")


def test_links_and_settings_come_and_go(lab):
    """a, b and c, each on a link of r; at first only a and b reflect, and the port is taken"""
    r, a, b, c = star(lab, "a", "b", "c")
    r.configure("to-c", {"reflect": []})
    holder = r.open_socket(AF_INET, socket.SOCK_DGRAM)
    holder.bind(("", PORT))
    lab.start()
    assert r.column("mdns", "state", family="ipv4") == {"blocked"}
    assert "another program holds UDP port 5353" in r.ctl("show", "summary")
    holder.close()
    wait_reflecting(r)

    at_a, at_b, at_c = (Speaker(host.port, AF_INET) for host in (a, b, c))
    at_c.send(query("outside.local"))
    assert_once_each(at_a, [at_b], "first")
    assert at_c.heard(b"") == at_a.heard(b"outside") == []
    assert [why(r, host.port.address(AF_INET)) for host in (a, c)] == \
        ["mdns_reflected", "mdns_not_reflected"]

    del r.config["interfaces"][0]
    r.reload()
    lab.unlink(r, b)
    lab.link(r, b)
    r.ip("link set to-b mtu 1280")
    wait_equal("the states", lambda: states(r), ["reflecting"] * 6)
    assert_once_each(at_c, [at_a, Speaker(b.port, AF_INET)], "second")

    for family in FAMILIES:
        near, far = Speaker(a.port, family), Speaker(b.port, family)
        text = DNSRR(rrname=f"long.{IPP}", type="TXT", ttl=120, rdata=[b"x" * 200] * 15)
        near.send(b"\0" * 5)
        near.send(message := bytes(DNS(qr=1, aa=1, rd=0, qd=None, an=text)))
        assert far.wait(b"long") == message
    assert r.counter("mdns_malformed", "to-a") == 2


@pytest.mark.parametrize("family", FAMILIES)
def test_gssdp_finds_a_device_on_another_link(lab, programs, family):
    """nas - r - tv, both of which send SSDP with a TTL of 1"""
    r, nas, tv = star(lab, "nas", "tv")
    r.defaults["ttl-override"] = ["239.255.255.250", "ff05::c"]
    r.sysctl("ipv4/ip_forward", 1)
    r.sysctl("ipv6/conf/all/forwarding", 1)
    # gssdp sends to ff05::c only from a site-local address.
    at = {port: port.address(family).replace("fd00:", "fec0:")
          for node in lab.nodes for port in node.ports.values()}
    if family == AF_INET6:
        for port, address in at.items():
            port.node.ip(f"address add {address}/64 dev {port.name} nodad")
        for host in nas, tv:
            host.ip(f"route add fec0::/10 via {at[r.to(host)]}")
    lab.start()
    offer = programs.gssdp(nas.port, at[nas.port], "offer", 1)
    wait_until("the device to start", offer)
    found = programs.gssdp(tv.port, at[tv.port], "search", 1)
    wait_until("the device to be found", found,
               lambda lines: any(at[nas.port] in line for line in lines))
