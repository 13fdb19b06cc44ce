"""What keeps XDP from an output, with veths that pass for cards: src - r1 - a, and r1 - b.

tests/drivers has real drivers.
"""

from pathlib import Path

import pytest

from tests.lab.router import BUILD
from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import wait_until
from needs import needs_told_xdp_outputs
from shapes import fork, wait_on_path

CPUS = int(Path("/sys/devices/system/cpu/online").read_text().replace(",", "-").split("-")[-1]) + 1


def claim_driver(lab, driver, channels):
    (lab.folder / "new").write_text(f"{driver} {channels}")
    (lab.folder / "new").rename(lab.folder / "driver")


def start_on_cards(lab, driver="veth", channels=1):
    src, r1, a, b = fork(lab)
    claim_driver(lab, driver, channels)
    r1.environment.update(LD_PRELOAD=str(BUILD / "tests/veth_as_hardware.so"),
                          VETH_DRIVER=str(lab.folder / "driver"))
    src.port.finish_checksums()
    for host in (a, b):
        host.port.accept_xdp_frames()
    lab.start()
    stream = Stream(src.port)
    viewers = [Viewer(host.port, stream) for host in (a, b)]
    stream.wait_flowing(*viewers)
    return r1, stream, viewers


def output_reason(router):
    (reason,) = router.column("interfaces", "xdp_output_reason", interface="to-a")
    return reason or ""


@needs_told_xdp_outputs
def test_a_chosen_qdisc_gets_its_copies_and_its_drops_are_counted(lab):
    """A pfifo with no room drops all that it is given."""
    r1, stream, (shaped, other) = start_on_cards(lab)
    wait_on_path(lab, "xdp", stream)
    r1.run("tc", "qdisc", "add", "dev", "to-a", "root", "pfifo", "limit", "0")
    assert output_reason(r1) == "XDP would send past its pfifo qdisc"

    numbers = stream.send(50)
    assert_whole(numbers, other)
    assert shaped.tally(numbers).received == 0
    wait_until("the drops to be shown", lambda: r1.counter("link_dropped", "to-a") >= 100)
    assert r1.counter("link_dropped", "to-b") == 0

    r1.run("tc", "qdisc", "delete", "dev", "to-a", "root")
    wait_on_path(lab, "xdp", stream)
    assert_whole(stream.send(50), shaped, other)


@needs_told_xdp_outputs
@pytest.mark.parametrize("driver", ["mlx5_core", "i40e"])
def test_xdp_sends_only_where_each_cpu_has_a_channel(lab, driver):
    r1, stream, viewers = start_on_cards(lab, driver, CPUS)
    wait_on_path(lab, "xdp", stream)

    claim_driver(lab, driver, CPUS - 1)
    wait_until("the channels to be missed", lambda: output_reason(r1),
               lambda reason: f"each of {CPUS} CPUs, and has {CPUS - 1}" in reason)
    on_xdp = r1.counter("sent_xdp", "to-a")
    assert_whole(stream.send(50), *viewers)
    assert r1.counter("sent_xdp", "to-a") == on_xdp

    claim_driver(lab, driver, CPUS)
    wait_on_path(lab, "xdp", stream)


def test_a_virtual_function_is_explained(lab):
    r1, _, _ = start_on_cards(lab, "iavf")
    assert "to-src is an SR-IOV virtual function" in r1.log(lines=1000)
    silent = ("10.0.1.77", "232.1.1.7")
    assert "trust on" in r1.ctl("why", *silent)
