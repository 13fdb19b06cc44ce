"""Forwarding through the drivers of emulated cards: src - r1 - h1 ... r1 - hN.

The settings are the defaults unless a test says otherwise.
"""

import signal
import subprocess
from socket import SOCK_DGRAM

import pytest

from cabling import carrier_changes, details, runs_xdp, wait_up
from tests.lab.node import FAMILIES, family_of
from tests.lab.router import KERNEL_TELLS_XDP_OUTPUTS as NEW_KERNEL
from tests.lab.stream import SSM_GROUPS, Stream, Viewer, assert_whole, pending, settle
from tests.lab.wait import wait_until
from shapes import wait_on_path

VIRTIO, VMXNET3, E1000E = "virtio_net", "vmxnet3", "e1000e"
JUMBO_MTU, JUMBO = 9000, 8000
SHAPER = "tbf rate 8kbit burst 4k limit 2k"


def default_path(driver):
    return "xdp" if NEW_KERNEL and driver != E1000E else "tc"


def row(port):
    (found,) = port.node.show("interfaces", interface=port.name)
    return found


def problems(router):
    return router.column("summary", "text", kind="problem")


def watch(lab, src, hosts, path, **options):
    """A stream that has reached every host, on that path."""
    stream = Stream(src.port, **options)
    viewers = [Viewer(host.port, stream) for host in hosts]
    stream.wait_flowing(*viewers)
    wait_on_path(lab, path, stream)
    return stream, viewers


def set_mtu(lab, mtu):
    """One change at a time, as an operator would: some drivers start the link anew for it."""
    ports = [port for node in lab.nodes for port in node.ports.values()]
    for port in ports:
        port.node.ip(f"link set {port.name} mtu {mtu}")
    wait_up(*ports)
    for router in lab.routers:
        wait_until(f"{router} to have seen it", lambda: router.show("interfaces"),
                   lambda rows: {(row["state"], row["mtu"]) for row in rows} == {("up", mtu)})


def assert_jumbos_pass(lab, src, r1, hosts):
    stream = Stream(src.port, ("232.1.1.9", "ff3e::8000:9"), size=JUMBO)
    stream.assert_delivered(*(Viewer(host.port, stream) for host in hosts), count=10)
    for family in FAMILIES:
        receiver, sender = (node.open_socket(family, SOCK_DGRAM) for node in (r1, src))
        receiver.bind((r1.to(src).address(family), 0))
        sender.sendto(bytes(JUMBO), receiver.getsockname())
        wait_until("a unicast jumbo frame", lambda: list(pending(receiver)),
                   lambda payloads: payloads == [bytes(JUMBO)])


def has_lro(port):
    return "large-receive-offload: on" in port.node.run("ethtool", "--show-offload", port.name)


@pytest.mark.parametrize("drivers", [[VIRTIO] * 5, [VMXNET3] * 3, [E1000E] * 3],
                         ids=lambda drivers: drivers[0])
def test_every_output_gets_the_stream_across_a_restart_and_in_jumbo_frames(lab, drivers):
    src, r1, hosts = lab.star(*drivers)
    path = default_path(drivers[0])
    lab.start()
    stream, viewers = watch(lab, src, hosts, path)
    assert [runs_xdp(port) for port in r1.ports.values()] == [path == "xdp"] * len(drivers)

    changes = [carrier_changes(port) for port in r1.ports.values()]
    with stream.running(gap_s=0.1) as numbers:
        r1.stop(signal.SIGTERM)
        r1.start()
    assert_whole(numbers, *viewers)
    assert [carrier_changes(port) for port in r1.ports.values()] == changes

    set_mtu(lab, JUMBO_MTU)
    assert_jumbos_pass(lab, src, r1, hosts)
    # Of these, only virtio-net hands a program a frame in several buffers.
    assert runs_xdp(r1.to(src)) == (NEW_KERNEL and drivers[0] == VIRTIO)
    assert not problems(r1)

    set_mtu(lab, 1500)
    wait_on_path(lab, path, stream)
    stream.assert_delivered(*viewers)


def test_outputs_of_every_driver_share_a_route(lab):
    src, r1, hosts = lab.star(VIRTIO, VIRTIO, VIRTIO, VMXNET3, E1000E)
    lab.start()
    stream, viewers = watch(lab, src, hosts, default_path(VIRTIO))
    stream.assert_delivered(*viewers)


@pytest.mark.parametrize("driver", [VIRTIO, VMXNET3])
def test_a_card_with_no_partner_for_xdp_is_left_alone(lab, driver):
    src, r1, hosts = lab.star(driver, E1000E)
    before = carrier_changes(r1.to(src)), has_lro(r1.to(src))
    lab.start()
    stream, viewers = watch(lab, src, hosts, "tc")
    stream.assert_delivered(*viewers)
    assert not runs_xdp(r1.to(src))
    assert (carrier_changes(r1.to(src)), has_lro(r1.to(src))) == before
    assert ("no other card" if NEW_KERNEL else "before Linux 6.3") in row(r1.to(src))["note"]


@pytest.mark.parametrize("ending", ["stop", "detach"])
def test_vmxnet3_gets_its_lro_back(lab, ending):
    src, r1, hosts = lab.star(VMXNET3, VMXNET3)
    assert has_lro(r1.to(src))
    lab.start()
    assert has_lro(r1.to(src)) != NEW_KERNEL
    assert ("to-src: XDP is attached, for which some drivers drop the carrier briefly; LRO is off"
            in r1.log()) == NEW_KERNEL
    if ending == "stop":
        r1.stop()
    else:
        r1.stop(signal.SIGTERM)
        assert detach(r1).returncode == 0
    assert has_lro(r1.to(src))


def detach(router):
    return subprocess.run(["ip", "netns", "exec", router.netns, router.program, "--detach",
                           "--pin-dir", router.pin_dir, "-s", router.socket_path],
                          text=True, capture_output=True)


def test_jumbo_frames_pass_where_xdp_was_asked_for(lab):
    src, r1, hosts = lab.star(VIRTIO, VIRTIO)
    r1.defaults["dataplane"] = "xdp"
    lab.start()
    watch(lab, src, hosts, "xdp")
    set_mtu(lab, JUMBO_MTU)
    assert_jumbos_pass(lab, src, r1, hosts)
    assert runs_xdp(r1.to(src)) == NEW_KERNEL
    assert {details(port)["mtu"] for port in r1.ports.values()} == {JUMBO_MTU}
    assert not problems(r1)


def test_a_program_that_the_driver_keeps_is_a_problem_until_it_has_gone(lab):
    """With a VLAN device on the link, xpimd does not lower the MTU to get the program off."""
    src, r1, hosts = lab.star(VIRTIO, VIRTIO)
    r1.ip("link add link to-src name trunked type vlan id 7")
    r1.defaults["dataplane"] = "xdp"
    lab.start()
    r1.ip("link set to-src mtu 9000")
    wait_until("the MTU to be known", lambda: row(r1.to(src))["mtu"] == 9000)
    assert [text[:41] for text in problems(r1)] == (
        [] if NEW_KERNEL else ["to-src: the XDP program cannot be removed"])

    r1.ip("link set to-src mtu 1500")
    r1.defaults["dataplane"] = "tc"
    r1.reload()
    wait_until("the problem to go", lambda: not problems(r1) and not runs_xdp(r1.to(src)))


def test_detach_fails_while_the_driver_keeps_the_program(lab):
    src, r1, hosts = lab.star(VIRTIO, VIRTIO)
    r1.defaults["dataplane"] = "xdp"
    lab.start()
    r1.stop(signal.SIGTERM)
    r1.ip("link set to-src mtu 9000")
    first = detach(r1)
    assert (first.returncode == 0) == (not runs_xdp(r1.to(src))) == NEW_KERNEL
    assert NEW_KERNEL or "to-src" in first.stderr and "MTU" in first.stderr
    assert not runs_xdp(r1.to(hosts[0]))

    r1.ip("link set to-src mtu 1500")
    assert detach(r1).returncode == 0
    assert not runs_xdp(r1.to(src))


def kernel_drops(port):
    """The qdisc's and the device's. The device drops what is sent while its qdisc is replaced."""
    qdisc = port.node.run("tc", "-s", "qdisc", "show", "dev", port.name, "root")
    return int(qdisc.split("dropped ")[1].split(",")[0]) + details(port)["stats64"]["tx"]["dropped"]


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("outputs", [1, 4], ids=["alone", "relayed"])
def test_a_shaper_gets_its_copies_and_its_drops_are_counted(lab, outputs, when):
    """The shaper comes before xpimd or after. Beside three XDP outputs, the relay serves it."""
    src, r1, hosts = lab.star(*[VIRTIO] * (outputs + 1))
    shaped = r1.to(hosts[0])
    if when == "before":
        r1.run("tc", "qdisc", "add", "dev", shaped.name, "root", "pfifo")
    lab.start()
    stream, viewers = watch(lab, src, hosts,
                            "tc" if (outputs, when) == (1, "before") else default_path(VIRTIO))
    r1.run("tc", "qdisc", "replace", "dev", shaped.name, "root", "handle", "7:", *SHAPER.split())
    assert not NEW_KERNEL or "qdisc" in row(shaped)["xdp_output_reason"]

    numbers = stream.send(50)
    assert_whole(numbers, *viewers[1:])
    wait_until("the shaper's drops to be shown",
               lambda: (r1.counter("link_dropped", shaped.name), kernel_drops(shaped)),
               lambda counts: 50 <= counts[0] <= counts[1])
    assert viewers[0].tally(numbers).received <= 50

    r1.run("tc", "qdisc", "delete", "dev", shaped.name, "root")
    wait_until("XDP to be back", lambda: row(shaped)["xdp_output"] == NEW_KERNEL)
    wait_on_path(lab, default_path(VIRTIO), stream)
    stream.assert_delivered(*viewers)


def test_drops_in_an_xdp_ring_are_counted(lab):
    """h1 stops taking frames, so QEMU stops emptying r1's ring. h2 shows what was sent.
    h1 may leave the groups as it goes, so the routes are static and its card filters nothing."""
    src, r1, hosts = lab.star(VIRTIO, VIRTIO, VIRTIO)
    r1.defaults["dataplane"] = "xdp"
    r1.config["static-routes"] = [
        {"source": src.port.address(family_of(group)), "group": group, "in": "to-src",
         "out": ["to-h1", "to-h2"]} for group in SSM_GROUPS]
    hosts[0].ip(f"link set {hosts[0].port.name} promisc on")
    lab.start()
    stream, viewers = watch(lab, src, hosts, "xdp")
    hosts[0].ip(f"link set {hosts[0].port.name} down")
    for _ in range(10):
        settle(stream.send(50), viewers[1])

    def ring_drops():
        lines = r1.run("ethtool", "--statistics", "to-h1").splitlines()
        return max(int(line.split()[-1]) for line in lines if "xdp_tx_drops" in line)

    assert ring_drops() > 100
    # The full ring may also cost the router some packets of its own.
    wait_until("the ring's drops to be shown",
               lambda: r1.counter("link_dropped", "to-h1") - ring_drops(),
               lambda others: 0 <= others <= details(r1.to(hosts[0]))["stats64"]["tx"]["dropped"])
    assert r1.counter("link_dropped", "to-h2") == 0
