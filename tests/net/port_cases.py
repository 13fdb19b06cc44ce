"""What PORT must do over either transport. tests/net runs these on TCP, and tests/vm on SCTP."""

import time
from contextlib import closing
from socket import AF_INET, AF_INET6

from tests.lab.node import FAMILIES, family_of
from tests.lab.stream import STRAGGLER_S, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from port_peer import (JOIN_PRUNE, PROTOCOLS, Capture, PortPeer, join_prune_body, keep_alive,
                       port_join_prune, tlv, wait_closed)
from shapes import line

FAR_SOURCES = {AF_INET: "192.0.2.7", AF_INET6: "2001:db8::7"}
KEY = "correct horse battery staple"
ROUNDS = 4
CLASS_CS6 = 48


def key_settings(lab, authentication, key=KEY):
    path = lab.folder / f"key-{len(list(lab.folder.glob('key-*')))}"
    path.write_text(key + "\n")
    return {"authentication": authentication, "key-file": str(path)}


def wait_established(router, transport, rows=2):
    wait_equal(f"{router}'s connections", lambda: [
        row["transport"] for row in router.show("port", state="established")], [transport] * rows)


def wait_stopped(stream, viewer):
    """The viewer stays joined, and hears no more."""
    def sample():
        numbers = stream.send(2)
        time.sleep(STRAGGLER_S)
        return viewer.tally(numbers).received

    wait_equal("what still arrives", sample, 0)


def wait_logged(router, words):
    wait_until(f"{router} to log {words!r}", lambda: router.log(10_000), lambda log: words in log)


def assert_key_is_hidden(router):
    shown = [router.ctl(*form, "show", table)
             for table in ("port", "config") for form in ((), ("--json",))]
    assert KEY not in "".join(shown) + router.log(10_000)


def pair(lab, upstream, downstream):
    """src - r1 - r2 - dst, with these PORT settings between the routers."""
    src, r1, r2, dst = line(lab, 2)
    r1.configure("to-r2", {"port": upstream})
    r2.configure("to-r1", {"port": downstream})
    return src, r1, r2, dst


def carry_streams(lab, nodes, transport):
    src, r1, r2, dst = nodes
    captures = Capture(r1.to(r2)), Capture(r2.to(r1))
    lab.start()
    wait_established(r1, transport)
    wait_established(r2, transport)
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)
    viewer.leave()
    wait_until("the Prunes", lambda: not any(row["out"] for row in r1.show("routes")))

    for capture, port in zip(captures, (r1.to(r2), r2.to(r1))):
        assert not capture.pim(JOIN_PRUNE)
        own = {port.address(AF_INET), port.address(AF_INET6), port.link_local}
        sent = [packet for packet in capture.packets(PROTOCOLS[transport])
                if packet.source in own and not is_refusal(packet)]
        assert {(family_of(packet.source), packet.ttl) for packet in sent} == {
            (family, 255) for family in FAMILIES}
        latest = {family_of(packet.source): packet.dscp for packet in sent}
        assert latest == dict.fromkeys(FAMILIES, CLASS_CS6)


def is_refusal(packet):
    """A reset or an ABORT, which the kernel may send on no socket's behalf."""
    if packet.protocol == PROTOCOLS["tcp"]:
        return packet.payload[13] & 4
    return packet.payload[12] == 6


def refuse_then_accept(lab, nodes, transport, refusals):
    """r2 has the wrong key, so nothing flows by any means. Then it is given the right one."""
    src, r1, r2, dst = nodes
    capture = Capture(r2.to(r1))
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    wait_equal("r2's routes", lambda: len(r2.show("routes")), 2)
    wait_until("a kernel to refuse the key", lambda: refusals(r1) + refusals(r2))
    assert not r1.show("port", state="established") + r2.show("port", state="established")
    assert not r1.show("routes") and not capture.pim(JOIN_PRUNE)

    r2.stop()
    r2.config["interfaces"][0]["port"].update(key_settings(lab, r1.config["interfaces"][0][
        "port"]["authentication"]))
    r2.start()
    wait_established(r1, transport)
    stream.assert_delivered(viewer)
    assert_key_is_hidden(r1)


def tcp_statistic(node, name):
    names, values = (row.split() for row in node.run("cat", "/proc/net/netstat").splitlines()[:2])
    return int(values[names.index(name)])


def downstream_peer(lab, transport, *families, **settings):
    """src - r1 - dst, which plays a downstream router with the higher Connection ID."""
    src, r1, dst = line(lab, 1)
    peer = PortPeer(r1.to(dst), dst.port, transport, *families)
    peer.enable_on_router(**settings)
    return r1, peer, Stream(src.port)


def upstream_peer(lab, transport, *families, **settings):
    """src - r1 - dst, where src plays the router toward FAR_SOURCES, with the lower ID."""
    src, r1, dst = line(lab, 1)
    peer = PortPeer(r1.to(src), src.port, transport, *families)
    peer.enable_on_router(**settings)
    for family, source in FAR_SOURCES.items():
        src.add_addresses(source)
        r1.ip(f"route add {source} via {src.port.link_address(family)} dev to-src")
    return r1, peer, Stream(src.port, sources=list(FAR_SOURCES.values())), dst


def routes_of(stream):
    return {(stream.source(group), group) for group in stream.groups}


def serve_a_downstream_peer(lab, transport, families):
    r1, peer, stream = downstream_peer(lab, transport, *families)
    viewer = Viewer(peer.port, stream)
    lab.start()
    peer.listen()
    peer.greet()
    with closing(peer):
        peer.accept()
        peer.dribble(keep_alive(0) + peer.message(stream))
        stream.assert_delivered(viewer)

        group = stream.groups[0]
        source = stream.source(group)
        prune = peer.option(source, [group], prune=True)
        bad = [
            tlv(65532, b"an unknown type"),
            tlv(1, b"short"),
            port_join_prune(),
            port_join_prune(prune, prune),
            port_join_prune(prune[:-1]),
            port_join_prune(prune[:6] + bytes([prune[6] ^ 1]) + prune[7:]),
            port_join_prune(prune, tlv(32764, b"critical")),
        ]
        peer.send_native(JOIN_PRUNE, join_prune_body(peer.far.address(AF_INET), source, [group],
                                                     prune=True), AF_INET)
        peer.dribble(b"".join(bad))
        wait_equal("the bad messages", lambda: (r1.counter("port_malformed"),
                                                r1.counter("port_unknown")), (5, 2))
        assert_whole(stream.send(20), viewer)

        peer.dribble(b"".join(
            port_join_prune(tlv(65532, b"not critical"),
                            peer.option(stream.source(group), [group], prune=True))
            for group in stream.groups))
        wait_stopped(stream, viewer)

        peer.send(peer.message(stream) + keep_alive(1))
        wait_closed(peer.connection)
        assert_whole(stream.send(20), viewer)  # the state outlives the connection
        peer.accept()
        peer.send(peer.message(stream, prune=True))
        wait_stopped(stream, viewer)


def join_an_upstream_peer(lab, transport, families):
    r1, peer, stream, dst = upstream_peer(lab, transport, *families, **{"on-demand": True})
    lab.start()
    peer.connect()  # before its Hello
    peer.greet()
    wait_established(r1, transport)
    viewer = Viewer(dst.port, stream)
    wait_equal("the Joins", peer.read, routes_of(stream))
    stream.assert_delivered(viewer)

    peer.connect()
    wait_equal("the full update", peer.read, routes_of(stream))
    viewer.leave()
    wait_equal("the Prunes", peer.read, set())
    assert not peer.capture.pim(JOIN_PRUNE)
    return peer


def outlast_a_stalled_reader(lab, transport, count):
    """r1 is between two scripted routers. The upstream one reads nothing while the downstream
    one joins and prunes far more than the sockets hold."""
    r1, up, stream, dst = upstream_peer(lab, transport, AF_INET6, AF_INET, **{"on-demand": True})
    down = PortPeer(r1.to(dst), dst.port, transport, AF_INET6, AF_INET)
    down.enable_on_router()
    r1.config["log-level"] = "info"
    source, groups = FAR_SOURCES[AF_INET6], [f"ff3e::8001:{n:x}" for n in range(1, count + 1)]
    viewer = Viewer(dst.port, stream)
    lab.start()
    up.greet()
    up.connect(up.open(buffer=4096))
    down.listen()
    down.greet()

    def churn(groups, prune):
        return b"".join(port_join_prune(down.option(source, groups[n:n + 200], prune))
                        for n in range(0, len(groups), 200))

    join_all, prune_most = churn(groups, False), churn(groups[100:], True)
    with closing(down):
        down.accept()
        for _ in range(ROUNDS):
            down.send(join_all + down.message(stream))
            stream.assert_delivered(viewer, count=5)
            down.send(prune_most + down.message(stream, prune=True))
            wait_stopped(stream, viewer)
        expected = {(source, group) for group in groups[:100]}
        down.send(down.message(stream))
        wait_equal("the last state", up.read, expected | routes_of(stream))
    assert up.bytes_read < (ROUNDS - 1) * len(join_all + prune_most), "old states were queued"


def check_ttl(lab, transport, family):
    """A connection from one hop too far gets no answer, and one from the link is served."""
    r1, peer, stream, _ = upstream_peer(lab, transport, family,
                                        **{"min-ttl": 255, "on-demand": True})
    lab.start()
    peer.greet()
    far = peer.start_connecting(peer.open(ttl=254))
    peer.connect()
    wait_established(r1, transport, rows=1)
    answered = {int.from_bytes(packet.payload[2:4], "big")
                for packet in peer.capture.packets(PROTOCOLS[transport])
                if packet.source == peer.far_id}
    assert answered == {peer.connection.getsockname()[1]} != {far.getsockname()[1]}
    far.close()
    return r1, peer
