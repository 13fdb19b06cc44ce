"""Another TC program that has been put ahead of ours."""

import json
import signal
from socket import AF_INET, SOCK_DGRAM

from flowing import flowing_through_relay, join_on_router
from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until
from mesh import Mesh
from rival import DROP, NEXT, PASS, Rival, is_first_again, own_device, problem_of
from shapes import line, wait_on_path


def test_a_program_that_hides_packets_is_overtaken(lab):
    """src - r1 - dst, without the CAP_SYS_ADMIN that only XDP needs."""
    src, r1, dst = line(lab, 1)
    r1.defaults["dataplane"] = "tc"
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    with Rival(lab, r1.to(src), "ingress", PASS) as rival:
        rival.go_first()
        stream.assert_delivered(viewer)
        wait_until("the repair", lambda: is_first_again(r1.to(src), 1))
        assert "has been put ahead of ours on ingress" in r1.log(1000)

        before = rival.seen()
        sender = src.open_socket(AF_INET, SOCK_DGRAM)
        for _ in range(50):
            sender.sendto(b"unicast", (r1.to(src).address(AF_INET), 9))
        wait_until("the other program to see unicast", lambda: rival.seen() >= before + 50)

        with stream.running() as numbers:  # the new link has been pinned
            r1.stop(signal.SIGKILL)
            r1.start()
        assert_whole(numbers, viewer)
    assert r1.counter("hook_lost") == 0


def test_overtaking_loses_and_doubles_nothing(lab):
    """src - r1 - dst. What r1's own host sends passes both hooks, and so does what it hears."""
    src, r1, dst = line(lab, 1)
    lab.start()
    port = r1.to(src)
    through, own = Stream(src.port), Stream(port, ("232.1.1.2", "ff3e::8000:2"))
    viewers = [Viewer(dst.port, through), join_on_router(port, through)]
    own_viewer = Viewer(dst.port, own)
    through.wait_flowing(*viewers)
    own.wait_flowing(own_viewer)
    with (Rival(lab, port, "ingress", NEXT) as inward, Rival(lab, port, "egress", NEXT) as outward,
          through.running(gap_s=0.001) as numbers, own.running(gap_s=0.001) as own_numbers):
        inward.go_first()
        outward.go_first()
        wait_until("both repairs", lambda: is_first_again(port, 2))
    assert_whole(numbers, *viewers)
    assert_whole(own_numbers, own_viewer)


def test_a_restart_inherits_hooks_that_are_no_longer_first(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    lab.start()
    r1.stop(signal.SIGTERM)
    port = r1.to(src)
    with Rival(lab, port, "ingress", PASS) as inward, Rival(lab, port, "egress", PASS) as outward:
        inward.go_first()
        outward.go_first()
        r1.start()
        for stream in (Stream(src.port), Stream(port)):
            stream.assert_delivered(Viewer(dst.port, stream))
        wait_until("both repairs", lambda: is_first_again(port, 2))


def test_a_program_that_keeps_returning_is_reported(lab):
    """src - r1 - dst. After three moves the next is 4 s away, and after four 8 s."""
    src, r1, dst = line(lab, 1)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    ports = (r1.to(src), r1.to(dst))
    with (Rival(lab, ports[0], "ingress", DROP) as inward,
          Rival(lab, ports[1], "egress", NEXT) as outward):
        for times in range(1, 5):
            inward.go_first()
            outward.go_first()
            wait_until("the repairs", lambda: all(is_first_again(port, times) for port in ports))
        inward.go_first()
        outward.go_first()
        wait_until("the problems", lambda: all(map(problem_of, ports)))
        assert "keeps being put first" in r1.ctl("show", "summary")
        group = stream.groups[0]
        steps = json.loads(r1.ctl("--json", "why", stream.source(group), group))
        assert [step["detail"] for step in steps if step["step"] == "problem"] == [
            f"{port.name}: {problem_of(port)}" for port in ports]
        assert steps[-1]["cause"] == "input_problem"

        inward.leave()
        outward.leave()
        wait_equal("the problems", lambda: list(map(problem_of, ports)), [None, None])
    stream.assert_delivered(viewer)


def test_the_relay_is_avoided_while_a_program_is_ahead_there(lab):
    """src - r1 - h1 ... h5, of which h1 takes no XDP frames."""
    r1, stream, viewers = flowing_through_relay(lab)
    wait_on_path(lab, "xdp", stream)
    with Rival(lab, own_device(r1, "veth"), "ingress", DROP) as rival:
        rival.go_first()
        stream.assert_delivered(*viewers)
        assert r1.counter("hook_displaced") == 1
        rival.leave()
    wait_on_path(lab, "xdp", stream)
    stream.assert_delivered(*viewers)


def test_a_program_ahead_on_the_overlay_is_reported(lab):
    mesh = Mesh(lab, 2)
    mesh.start()
    node = mesh.nodes[1]
    with Rival(lab, own_device(node, "vxlan"), "ingress", DROP) as rival:
        rival.go_first()
        wait_until("the problem", lambda: "the overlay's device" in node.ctl("show", "summary"))
        rival.leave()
    wait_equal("the problems", lambda: node.column("interfaces", "problem"), {None})
    assert node.counter("hook_displaced") == 1
