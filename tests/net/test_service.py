"""The daemon as a service: its socket's group, its capabilities, and what it tells its manager."""

import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests.lab.router import BUILD, XPIMCTL
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import DEADLINE_S
from needs import needs_told_xdp_outputs
from shapes import line, use_path, wait_on_path

DAC_READ_SEARCH, NET_BIND_SERVICE, NET_ADMIN, NET_RAW = 2, 10, 12, 13
SYS_ADMIN, PERFMON, BPF = 21, 38, 39
ALWAYS = {DAC_READ_SEARCH, NET_BIND_SERVICE, NET_ADMIN, NET_RAW, PERFMON, BPF}


def capabilities(task):
    """The union of all of a thread's sets, the bounding one included."""
    text = (task / "status").read_text()
    assert "NoNewPrivs:\t1" in text
    masks = [int(mask, 16) for mask in re.findall(r"^Cap\w+:\t(\w+)", text, re.M)]
    return {bit for bit in range(64) for mask in masks if mask >> bit & 1}


@needs_told_xdp_outputs
@pytest.mark.parametrize("start, kept", [("tc", ALWAYS), ("auto", ALWAYS | {SYS_ADMIN})])
def test_capabilities_are_dropped_and_xdp_still_comes_later(lab, start, kept):
    """src - r1 - dst, with links that are made after the start"""
    src, r1, dst = lab.host("src"), lab.router("r1"), lab.host("dst")
    r1.defaults["dataplane"] = start
    r1.start()
    tasks = {int(task.name): capabilities(task)
             for task in Path(f"/proc/{r1.process.pid}/task").iterdir()}
    assert tasks.pop(r1.process.pid) == kept
    assert sorted(tasks.values(), key=len) == [{BPF}, {BPF, NET_ADMIN}]

    lab.link(src, r1, dst)
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.assert_delivered(viewer)
    use_path(lab, "xdp", src)
    r1.reload()
    wait_on_path(lab, "xdp", stream)
    stream.assert_delivered(viewer)


def test_the_socket_is_for_root_and_one_group(lab):
    r1 = lab.router("r1")
    lab.folder.chmod(0o755)
    program = shutil.copy(XPIMCTL, lab.folder)

    def ask(group):
        return subprocess.run([program, "-s", r1.socket_path], user=54320, group=group,
                              extra_groups=[], capture_output=True, text=True)

    r1.config["control-group"] = "no-such-group"
    with pytest.raises(RuntimeError, match='there is no group "no-such-group"'):
        r1.start()
    r1.process = None
    r1.config["control-group"] = 54321
    r1.start()
    assert "xpimd" in ask(54321).stdout
    refused = ask(54322)
    assert (refused.returncode, refused.stdout) == (1, "")


def test_the_manager_is_notified(lab, monkeypatch):
    _, r1, _ = line(lab, 1)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(lab.folder / "notify"))
        manager.settimeout(DEADLINE_S)
        monkeypatch.setenv("NOTIFY_SOCKET", manager.getsockname())
        monkeypatch.setenv("WATCHDOG_USEC", "600000")

        def event():
            for _ in range(50):
                if (message := manager.recv(4096).decode()) != "WATCHDOG=1":
                    return message.split("\n")
            pytest.fail("only the watchdog was fed")

        r1.launch()
        assert event() == ["READY=1", "STATUS=routing"]
        assert r1.show("status")[0]["interfaces_up"] == 2
        assert [manager.recv(4096), manager.recv(4096)] == [b"WATCHDOG=1"] * 2

        r1.config_path.write_text('"a\\nMAINPID=1": 1')
        r1.send_signal(signal.SIGHUP)
        assert event()[0] == "RELOADING=1"
        ready, status = event()
        assert ready == "READY=1" and status.startswith("STATUS=the reload failed")
        r1.stop()
        assert event() == ["STOPPING=1"]


@pytest.mark.parametrize("inherited", [False, True])
def test_only_the_journal_gets_priorities(lab, monkeypatch, inherited):
    r1 = lab.router("r1")
    r1.log_path.touch()
    file = (lab.folder if inherited else r1.log_path).stat()
    monkeypatch.setenv("JOURNAL_STREAM", f"{file.st_dev}:{file.st_ino}")
    r1.start()
    (start,) = re.findall(r"^(.*)xpimd \S+ is running", r1.log(1000), re.M)
    assert re.fullmatch(r"\d{4}-\S+Z info: " if inherited else "<6>", start)


def test_a_refusal_by_the_verifier_is_quoted(lab):
    r1 = lab.router("r1")
    r1.program = BUILD / "unverifiable/xpimd"
    r1.config["log-level"] = "error"
    r1.launch()
    process, r1.process = r1.process, None
    assert process.wait(DEADLINE_S) == 1
    head, *quoted, last = r1.log().splitlines()
    assert "error: the kernel's verifier refused the program xpimd_route" in head
    assert len(quoted) == 10 and any("call bpf_skb_load_bytes" in line for line in quoted)
    assert any("invalid access to map value" in line for line in quoted)
    complaint = quoted[-1].partition("error:   ")[2]
    assert f"verifier refused xpimd_route: {complaint}." in last
