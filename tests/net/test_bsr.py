"""RPs from a bootstrap router (RFC 5059)."""

import struct
from socket import AF_INET, AF_INET6

from tests.lab.node import FAMILIES
from tests.lab.stream import ASM_GROUPS, Stream, Viewer
from tests.lab.wait import wait_equal
from peer import Peer, encoded
from shapes import fork, line
from wire import Tap

QUICK = {"override-delay": "50ms", "min-interval": "50ms", "advertise-backoff": "20ms"}
ALL_GROUPS = ("224.0.0.0/4", "ff00::/8")


def add_loopbacks(router):
    addresses = [f"192.0.2.{router.number}", f"2001:db8::{router.number}"]
    router.add_addresses(*addresses)
    return addresses


def mappings(router):
    return {(row["group"], row["rp"]) for row in router.show("rp") if row["rp"]}


def test_a_stream_moves_from_the_learned_rp_to_pfm(lab, tmp_path):
    """src - r1 - r2 - r3 - dst, and r3 - rp. r1 is the BSR."""
    src, r1, r2, r3, dst = line(lab, 3)
    rp = lab.router("rp")
    lab.link(r3, rp)
    bsrs, rps = add_loopbacks(r1), add_loopbacks(rp)
    r1.config["bsr"] = {**QUICK, "candidates": bsrs, "period": "500ms"}
    rp.config["bsr"] = {**QUICK, "candidate-rps": [{"address": a, "priority": 7} for a in rps]}
    for router in lab.routers:
        router.sysctl("ipv4/ip_forward", 1)
        router.sysctl("ipv6/conf/all/forwarding", 1)
    tap = Tap(r3.to(rp))
    lab.start()

    for router in lab.routers:
        wait_equal(f"the RPs of {router}", lambda: mappings(router), set(zip(ALL_GROUPS, rps)))
        assert router.column("rp", "local") == {router is rp}
        assert router.column("rp", "bsr") == set(bsrs)
        assert router.column("rp", "bsr_state") == {
            "elected" if router is r1 else "accept-preferred"}
    assert f"{rps[0]} 224.0.0.0/4 bsr" in " ".join(r2.ctl("show", "rp").split())

    fields = ("pim.type", "pim.cksum.status", "pim.bsr", "pim.bsr_ip6", "pim.bsr_priority",
              "pim.hash_mask_len", "pim.rp", "pim.rp_ip6", "pim.priority", "pim.holdtime",
              "pim.mask_len", "_ws.malformed")
    read = {" ".join(value for field in fields for value in row[field])
            for row in tap.tshark(tmp_path, "pim.type in {4, 8} && pim.holdtime", *fields)}
    assert read == {f"4 1 {bsrs[0]} 64 30 {rps[0]} 7 150 4", f"8 1 {rps[0]} 7 150 4",
                    f"4 1 {bsrs[1]} 64 126 {rps[1]} 7 150 8", f"8 1 {rps[1]} 7 150 8"}

    stream = Stream(src.port, ASM_GROUPS)
    viewer = Viewer(dst.port, stream, any_source=True)
    with stream.running():  # The move from Registers to the source tree can lose part of a burst.
        wait_equal("the groups on the source tree",
                   lambda: r3.column("routes", "group", tree="source"), set(ASM_GROUPS))
    stream.assert_delivered(viewer)
    assert not r3.show("sources")

    rp.stop()
    wait_equal("r3's RPs", lambda: mappings(r3), set())
    wait_equal("r3's sources", lambda: r3.column("sources", "group"), set(ASM_GROUPS))
    stream.assert_delivered(viewer)


def test_a_boundary_drops_bootstraps_in_bpf(lab):
    """a - r1 - b. Both hosts play a BSR, a's with the higher priority and behind a boundary."""
    _, r1, a, b = fork(lab)
    r1.configure("to-a", {"bsr-boundary": True})
    lab.start()

    for family, group in {AF_INET: "239.1.1.1", AF_INET6: "ff1e::1"}.items():
        for host, priority in ((a, 200), (b, 1)):
            peer, address = Peer(host.port, family), encoded(host.port.address(family))
            peer.greet(r1, extra=struct.pack("!HH", 24, len(address)) + address)
            peer.send(struct.pack("!BxxxHBB", 0x24, 1, 0, priority) + address
                      + encoded(group, 0) + bytes([1, 1, 0, 0])
                      + address + struct.pack("!HBx", 150, 0))
    wait_equal("the RPs", lambda: r1.column("rp", "rp"), set(map(b.port.address, FAMILIES)))
    wait_equal("the drops", lambda: r1.counter("pim_not_allowed", "to-a"), 2)
    assert r1.counter("bootstrap_received", "to-a") == 0
