"""Whole IPv4 streams through every mix of xpimd and FRR as first hop, RP and last hop."""

import pytest

from tests.lab.frr import Frr
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole, settle
from tests.lab.wait import wait_until

pytestmark = pytest.mark.kernels("6.1")

RP = "192.0.2.9"
SSM_GROUP, ASM_GROUP = SSM_GROUPS[0], ASM_GROUPS[0]
SEATS = ("first", "rp", "last")


def configure(router):
    if not isinstance(router, Frr):
        router.config["rp"] = [RP]
        return
    lines = [f"interface {name}\n ip pim\n ip igmp\n exit" for name in router.ports]
    router.config["pimd"] = "\n".join([*lines, "interface lo\n ip pim\n exit", f"ip pim rp {RP}"])


def forwards(router, source, group, interface):
    if isinstance(router, Frr):
        entry = router.show("pimd", "ip pim state").get(group, {}).get(source, {})
        return any(isinstance(outputs, dict) and interface in outputs for outputs in entry.values())
    return bool(router.show("routes", source=source, group=group, out=[interface]))


def count_start(stream, viewer):
    """Sends until the stream flows, and returns what became of the numbers until then."""
    with stream.running() as numbers:
        wait_until("the stream to arrive", lambda: viewer.has_any(numbers))
    settle(numbers[-1:], viewer)
    return viewer.tally(numbers)


@pytest.mark.parametrize("frr_seats", ["first", "rp", "last", "rp+last", "first+last", "first+rp"])
def test_streams_with_frr_as(lab, frr_seats):
    """src - first - rp - last - dst"""
    src, dst = lab.host("src"), lab.host("dst")
    first, rp, last = routers = [
        (lab.frr if seat in frr_seats.split("+") else lab.router)(seat) for seat in SEATS]
    lab.link(src, *routers, dst)
    rp.add_addresses(RP)
    for router in routers:
        configure(router)
        router.sysctl("ipv4/ip_forward", 1)
    lab.start()

    ssm, asm = Stream(src.port, [SSM_GROUP]), Stream(src.port, [ASM_GROUP])
    ssm_viewer, asm_viewer = Viewer(dst.port, ssm), Viewer(dst.port, asm, any_source=True)
    source = ssm.source(SSM_GROUP)
    wait_until("the source tree", lambda: forwards(first, source, SSM_GROUP, "to-rp"))
    wait_until("the shared tree", lambda: forwards(rp, "*", ASM_GROUP, "to-last"))

    starts = {"ssm": count_start(ssm, ssm_viewer)}
    assert_whole(ssm.send(100), ssm_viewer)

    with asm.running() as numbers:
        wait_until("the RP to join the source", lambda: forwards(first, source, ASM_GROUP, "to-rp"))
        wait_until("the last hop to switch", lambda: forwards(last, source, ASM_GROUP, "to-dst"))
        joined = len(numbers)
        wait_until("the stream to settle", lambda: asm_viewer.has_any(numbers[joined + 100:]))
    settle(numbers[-1:], asm_viewer)
    starts["asm"] = asm_viewer.tally(numbers)
    print(f"FRR as {frr_seats}: {starts}")
    assert_whole(asm.send(100), asm_viewer)
    assert starts["ssm"].lost == starts["ssm"].duplicated == 0
