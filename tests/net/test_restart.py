"""Streams across a kill, a restart and an upgrade, and what becomes of forwarding with no agent."""

import re
import signal
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.lab.router import BUILD, XPIMD
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from shapes import fork, line, use_path, wait_on_path
from wire import Tap

OTHER_LAYOUT = BUILD / "other-layout/xpimd"
RPS = ("192.0.2.9", "2001:db8::9")


def wait_relearned(router, viewers=()):
    def ended():
        for viewer in viewers:
            viewer.tally(())  # empties its sockets
        return "relearning has ended" in router.log(100_000).rpartition("adopted")[2]

    wait_until(f"{router} to relearn", ended)


def detach(router):
    return subprocess.run(["ip", "netns", "exec", router.netns, XPIMD, "--detach", "--pin-dir",
                           router.pin_dir], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("discovery", ["rp", "pfm"])
def test_no_datagram_is_lost_or_doubled(lab, path, discovery):
    """src - r1 - r2 - r3 - dst. Each router is killed, stopped and upgraded."""
    src, *routers, dst = line(lab, 3)
    use_path(lab, path, src)
    routers[0].add_addresses(*RPS)
    for router in routers:
        router.config["log-level"] = "info"
        if discovery == "rp":
            router.config["rp"] = list(RPS)
        else:  # no announcement crosses a stopped router, so the holdtime must outlast them all
            router.config["pfm"] = {"announce-period": "1s", "announce-holdtime": "210s"}
            router.config["bsr"] = {"enabled": False}
    lab.start()
    streams = [Stream(src.port, SSM_GROUPS), Stream(src.port, ASM_GROUPS)]
    viewers = [Viewer(dst.port, streams[0]), Viewer(dst.port, streams[1], any_source=True)]
    for stream, viewer in zip(streams, viewers):
        stream.wait_flowing(viewer)
        wait_on_path(lab, path, stream)

    def restart(router, ending):
        router.stop(ending)
        router.start()
        for viewer in viewers:
            viewer.tally(())

    with ExitStack() as running:
        sent = [running.enter_context(stream.running()) for stream in streams]
        for router in routers:
            size = router.pinned("show", "routes4")["bytes_value"]
            forwarded = router.counter(f"forwarded_{path}")
            packets = max(router.column("routes", "packets"))
            restart(router, signal.SIGKILL)
            restart(router, signal.SIGTERM)
            router.program = OTHER_LAYOUT
            router.config["limits"] = {"routes": 1000, "interfaces": 8}
            restart(router, signal.SIGTERM)
            assert router.pinned("show", "routes4")["bytes_value"] != size
            assert router.counter(f"forwarded_{path}") >= forwarded
            assert max(router.column("routes", "packets")) > packets
        if discovery == "pfm":  # an adopted source is held for the router's own holdtime
            for router in routers:
                router.config["pfm"]["announce-holdtime"] = "6s"
                router.reload()
        for router in routers:
            wait_relearned(router, viewers)
        time.sleep(0.2)
    for numbers, viewer in zip(sent, viewers):
        assert_whole(numbers, viewer)
    wait_on_path(lab, path, streams[0])
    assert [router.counter("held_swept") for router in routers] == [0, 0, 0]


def test_what_nobody_asks_for_again_is_swept(lab):
    """src - r1 - a, and r1 - b. While no agent runs, b joins another group and leaves all."""
    src, r1, a, b = fork(lab)
    lab.start()
    stream = Stream(src.port)
    stays, leaves = Viewer(a.port, stream), Viewer(b.port, stream)
    stream.wait_flowing(stays, leaves)
    r1.stop(signal.SIGTERM)
    Viewer(b.port, Stream(src.port, ("232.9.9.9",))).leave()
    leaves.leave()
    with stream.running() as numbers:
        r1.start()
        assert [route["out"] for route in r1.show("routes")] == [["to-a", "to-b"]] * 2
        wait_relearned(r1, [stays])
    assert_whole(numbers, stays)
    Tap(b.port).wait_silent(stream)
    assert r1.counter("held_swept") == 2


def test_forwarding_lapses_with_no_agent(lab, path):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    use_path(lab, path, src)
    r1.config["restart-grace"] = "2s"
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    wait_on_path(lab, path, stream)
    r1.stop(signal.SIGKILL)
    assert_whole(stream.send(5), viewer)
    Tap(dst.port).wait_silent(stream)
    r1.start()
    assert r1.counter("lapsed", "to-src") > 0
    stream.assert_delivered(viewer)


def test_only_detach_says_goodbye(lab):
    """src - r1 - r2 - dst"""
    _, r1, r2, _ = line(lab, 2)
    lab.start()
    refused = detach(r1)
    assert refused.returncode == 1 and "another xpimd is running" in refused.stderr
    r1.stop(signal.SIGTERM)
    assert len(r2.show("neighbors")) == 2
    assert r1.run("ip", "link").count("ALLMULTI") == 2
    assert detach(r1).returncode == 0
    wait_equal("r2's neighbours", lambda: r2.show("neighbors"), [])
    assert "ALLMULTI" not in r1.run("ip", "link")
    assert not r1.pin_dir.exists()


def test_without_a_bpffs_sigterm_cleans_up(lab):
    """src - r1 - r2 - dst"""
    _, r1, r2, _ = line(lab, 2)
    r1.pin_dir = lab.folder / "plain"
    lab.start()
    assert "a restart interrupts streams" in r1.log(1000)
    r1.stop(signal.SIGTERM)
    wait_equal("r2's neighbours", lambda: r2.show("neighbors"), [])
    assert "ALLMULTI" not in r1.run("ip", "link")


def test_a_lost_hook_is_repaired(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    use_path(lab, "xdp", src)
    lab.start()
    r1.ip("link set to-src xdp off")
    wait_equal("the losses", lambda: r1.counter("hook_lost", "to-src"), 1)
    link = r1.pin_dir / "tcx_ingress" / str(r1.to(dst).ifindex)
    if link.exists():
        r1.run("bpftool", "link", "detach", "pinned", link)
    else:
        r1.run("tc", "qdisc", "delete", "dev", "to-dst", "clsact")
    wait_equal("the losses", lambda: r1.counter("hook_lost", "to-dst"), 1)
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))
    wait_on_path(lab, "xdp", stream)
    assert r1.counter("hook_lost") == 2


def test_an_interface_recreated_100_times_leaks_nothing(lab):
    """src - r1 - dst, and an output of the same routes that keeps being deleted."""
    src, r1, dst = line(lab, 1)
    stream = Stream(src.port)
    r1.config["log-level"] = "info"
    r1.config["static-routes"] = [
        {"source": stream.source(group), "group": group, "in": "to-src", "out": ["to-new"]}
        for group in stream.groups]
    lab.start()
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    process = Path(f"/proc/{r1.process.pid}")

    def recreate(times):
        for _ in range(times):
            r1.ip("link add to-new up type veth peer name far", "link set far up")
            wait_until("the new output", lambda: all("to-new" in route["out"]
                                                     for route in r1.show("routes")))
            r1.ip("link delete to-new")
            viewer.tally(())

    def holdings():
        maps = ("interface_slots", "outputs", "routes4", "routes6", "neighbors", "onlink")
        return (len(list((process / "fd").iterdir())), sorted(r1.pin_dir.rglob("*")),
                [len(r1.pinned("dump", name)) for name in maps])

    def memory_kib():
        return int(re.search(r"RssAnon:\s*(\d+)", (process / "status").read_text())[1])

    with stream.running() as numbers:
        recreate(3)
        wait_until("the link to go", lambda: not r1.show("interfaces", interface="to-new"))
        time.sleep(0.5)
        before, memory = holdings(), memory_kib()
        recreate(100)
    assert_whole(numbers, viewer)
    wait_until(f"no more than {before}", holdings,
               lambda now: now[0] <= before[0] and now[1] == before[1]
               and all(count <= old for count, old in zip(now[2], before[2])))
    assert memory_kib() - memory < 128
