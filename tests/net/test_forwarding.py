"""What happens to datagrams, on both paths."""

import itertools
import socket

from scapy.layers.inet import UDP, IPOption_NOP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6ExtHdrDestOpt, IPv6ExtHdrHopByHop

from tests.lab.node import FAMILIES
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, TTL, Stream, Viewer, assert_whole, pending
from tests.lab.wait import wait_equal, wait_until
from needs import needs_told_xdp_outputs
from shapes import fork, line, star, use_path, wait_on_path
from wire import Tap, frame, ip_header

IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE = 23, 3

EXPERIMENTAL_PROTOCOL = 253
LINK_LOCAL_GROUPS = ("224.0.0.251", "ff02::fb")


def odd_packets(stream, ttl):
    """Packets for a stream's routes that no plain UDP socket would send."""
    udp = UDP(sport=9, dport=9) / b"odd packet with enough bytes to need no padding"
    v4, v6 = ((stream.source(group), group, ttl) for group in stream.groups)
    return [
        ip_header(*v4, EXPERIMENTAL_PROTOCOL) / udp.load,
        ip_header(*v6, EXPERIMENTAL_PROTOCOL) / udp.load,
        ip_header(*v4, options=[IPOption_Router_Alert()]) / udp,
        ip_header(*v4, options=[IPOption_NOP()] * 40, tos=0xB8) / udp,
        ip_header(*v6) / IPv6ExtHdrHopByHop() / udp,
        ip_header(*v6) / IPv6ExtHdrHopByHop() / IPv6ExtHdrDestOpt() / udp,
    ]


def test_line(lab, path):
    """src - r1 - r2 - r3 - dst"""
    src, r1, r2, r3, dst = line(lab, 3)
    use_path(lab, path, src)
    lab.start()
    stream = Stream(src.port)
    viewer, tap = Viewer(dst.port, stream), Tap(dst.port)
    stream.wait_flowing(viewer)
    wait_on_path(lab, path, stream)

    other = "forwarded_xdp" if path == "tc" else "forwarded_tc"
    before = [router.counter(other) for router in lab.routers]
    assert_whole(stream.send(200), viewer)
    assert [router.counter(other) for router in lab.routers] == before
    for group in stream.groups:
        (route,) = r2.show("routes", source=stream.source(group), group=group)
        assert (route["in"], route["out"]) == ("to-r1", ["to-r3"])

    # Only the TTL, the header checksum and the source MAC change.
    tap.clear()
    Tap(src.port).inject(*(frame(src.port, packet) for packet in odd_packets(stream, TTL)))
    wait_equal("the frames", lambda: sorted(data for data in tap.frames() if b"odd packet" in data),
               sorted(frame(r3.to(dst), packet) for packet in odd_packets(stream, TTL - 3)))

    viewer.leave()
    Tap(r1.to(r2)).wait_silent(stream)


def test_each_of_many_outputs_gets_every_datagram(lab, path):
    """src - r1, and r1 - h1 ... r1 - h17, which is more than one chunk of an output set holds."""
    src, r1, hosts = star(lab, 17)
    use_path(lab, path, src)
    lab.start()
    stream = Stream(src.port)
    viewers = [Viewer(host.port, stream) for host in hosts]
    wait_equal("the routes' outputs",
               lambda: [len(route["out"]) for route in r1.show("routes", installed=True)], [17, 17])
    assert_whole(stream.send(10), *viewers)
    wait_on_path(lab, path, stream)
    stream.send(10)
    assert_whole(range(stream.sent), *viewers)


def test_sizes_and_fragments(lab, path):
    """src - r1 - dst"""
    src, _, dst = line(lab, 1)
    use_path(lab, path, src)
    lab.start()
    for size in (4, 1452, 9000):  # tiny, the most that IPv6 fits in a frame, and seven fragments
        stream = Stream(src.port, size=size)
        viewer = Viewer(dst.port, stream)
        stream.wait_flowing(viewer)
        wait_on_path(lab, path, stream)
        assert_whole(stream.send(20), viewer)


def test_ttl_and_scope_end_at_the_router(lab, path):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    use_path(lab, path, src)
    lab.start()
    tap = Tap(dst.port)
    expiring = Stream(src.port, ttl=1)
    link_local = Stream(src.port, LINK_LOCAL_GROUPS)
    just_enough = Stream(src.port, ttl=2)
    Viewer(dst.port, link_local, any_source=True)
    just_enough.assert_delivered(Viewer(dst.port, just_enough))

    assert not tap.sample(expiring)
    wait_equal("ttl_expired", lambda: r1.counter("ttl_expired", "to-src"), 4)
    assert not tap.sample(link_local)


def test_each_output_has_its_own_mac_and_survives_the_other(lab, path):
    """src - r1 - a, and r1 - b. The output set changes under traffic."""
    src, r1, a, b = fork(lab)
    use_path(lab, path, src)
    lab.start()
    stream = Stream(src.port)
    staying = Viewer(a.port, stream)
    stream.wait_flowing(staying)

    with stream.running() as numbers:
        visiting = Viewer(b.port, stream)
        wait_until("b to be served", lambda: visiting.has_any(numbers))
        copies = r1.counter(f"sent_{path}", "to-b")
        wait_until(f"{path} to serve b", lambda: r1.counter(f"sent_{path}", "to-b") > copies + 20)
        for host in (a, b):
            tap = Tap(host.port)
            seen = wait_until("some frames", lambda: tap.datagrams(stream))
            assert {packet.src for packet in seen} == {r1.to(host).mac}
        visiting.leave()
        wait_until("b to be dropped",
                   lambda: all(route["out"] == ["to-a"] for route in r1.show("routes")))
    assert_whole(numbers, staying)


def test_xdp_leaves_offloaded_checksums_to_tc(lab):
    """src - r1 - dst. Redirected by XDP, these datagrams would arrive with a wrong checksum."""
    src, r1, dst = line(lab, 1)
    lab.use_xdp()
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)
    assert r1.counter("forwarded_xdp") == 0

    src.port.finish_checksums()
    wait_on_path(lab, "xdp", stream)
    assert_whole(stream.send(50), viewer)


@needs_told_xdp_outputs
def test_xdp_leaves_an_output_without_napi_to_tc(lab):
    """src - r1 - a, and r1 - b, where XDP frames for b would vanish."""
    src, r1, a, b = fork(lab)
    r1.defaults["dataplane"] = "xdp"
    src.port.finish_checksums()
    a.port.accept_xdp_frames()
    lab.start()
    stream = Stream(src.port)
    able = Viewer(a.port, stream)
    stream.wait_flowing(able)
    wait_on_path(lab, "xdp", stream)

    unable = Viewer(b.port, stream)
    stream.assert_delivered(able, unable)

    b.port.accept_xdp_frames()
    wait_on_path(lab, "xdp", stream)
    assert_whole(stream.send(50), able, unable)


def test_a_small_mtu_costs_only_its_own_output(lab, path):
    """src - r1 - a, and r1 - b with an MTU of 1,280."""
    src, r1, a, b = fork(lab)
    r1.ip("link set to-b mtu 1280")
    b.ip("link set to-r1 mtu 1280")
    use_path(lab, path, src)
    lab.start()
    small, large = Stream(src.port), Stream(src.port, size=1400)
    small.assert_delivered(Viewer(a.port, small), Viewer(b.port, small))

    # A sender that heeds our Packet Too Big would start to fragment.
    large.sockets[socket.AF_INET6].setsockopt(socket.IPPROTO_IPV6, IPV6_MTU_DISCOVER,
                                              IPV6_PMTUDISC_PROBE)
    viewer = Viewer(a.port, large)
    assert_whole(large.send(10), viewer)
    assert r1.counter("output_mtu", "to-b") == 20


def test_a_new_source_loses_nothing_to_local_members(lab, path):
    """src - r1 - a, and r1 - b. Once a hears b, src starts to send."""
    src, r1, a, b = fork(lab)
    use_path(lab, path, src)
    lab.start()
    established = Stream(b.port, ASM_GROUPS)
    established.wait_flowing(Viewer(a.port, established, any_source=True))

    stream = Stream(src.port, ASM_GROUPS)
    viewer = Viewer(a.port, stream, any_source=True)
    with stream.running() as numbers:
        wait_until("the stream to get its own routes", lambda: set(stream.sources.values())
                   <= r1.column("routes", "source"))
    assert numbers[0] == 0
    assert_whole(numbers, viewer)


def test_static_routes(lab, path):
    """src - r1 - a, and r1 - b, with neither PIM nor IGMP and MLD."""
    src, r1, a, b = fork(lab)
    stream = Stream(src.port)
    r1.defaults.update({"pim": "passive", "membership": False})
    r1.config["static-routes"] = [
        {"source": stream.source(group), "group": group, "in": "to-src", "out": ["to-a"]}
        for group in SSM_GROUPS]
    use_path(lab, path, src)
    lab.start()
    Viewer(b.port, stream)
    stream.assert_delivered(Viewer(a.port, stream))
    assert not Tap(b.port).sample(stream)

    # The same source and group from another side fail the RPF check.
    tap = Tap(a.port)
    Tap(b.port).inject(*(frame(b.port, packet) for packet in odd_packets(stream, TTL)))
    wait_equal("wrong_interface", lambda: r1.counter("wrong_interface", "to-b"), 6)
    assert not [data for data in tap.frames() if b"odd packet" in data]


def test_unicast_and_link_local_traffic_reach_the_kernel(lab, path):
    """src - r1 - dst, with r1 forwarding unicast."""
    src, r1, dst = line(lab, 1)
    r1.sysctl("ipv4/ip_forward", 1)
    r1.sysctl("ipv6/conf/all/forwarding", 1)
    use_path(lab, path, src)
    lab.start()
    for family, port in itertools.product(FAMILIES, (r1.to(src), dst.port)):
        receiver = port.node.open_socket(family, socket.SOCK_DGRAM)
        receiver.bind((port.address(family), 9))
        src.open_socket(family, socket.SOCK_DGRAM).sendto(b"unicast", receiver.getsockname())
        assert wait_until(f"unicast at {port}", lambda: list(pending(receiver))) == [b"unicast"]

    discovery = Stream(src.port, LINK_LOCAL_GROUPS, ttl=1)
    discovery.assert_delivered(Viewer(r1.to(src), discovery, any_source=True))
