"""`xpimd --self-test`: it passes here, it can fail, and it leaves the machine as it was."""

import ctypes
import os
import re
import subprocess
import termios
from contextlib import ExitStack
from pathlib import Path

import pytest

from flowing import flowing_line
from tests.lab.namespace import run
from tests.lab.process import held_ids
from tests.lab.router import BUILD, XPIMD
from tests.lab.stream import assert_whole
from tests.lab.wait import DEADLINE_S, wait_equal, wait_until
from self_test import assert_passed, faults, self_test
from shapes import wait_on_path

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces and BPF need root")


@needs_root
def test_it_passes_with_no_environment_and_says_what_it_cannot_prove():
    done = self_test(env={})
    assert_passed(done)
    assert os.uname().release in done.stdout
    assert re.search(r"^14 of 14 cases passed\..*NIC's driver", done.stdout, re.M)


@needs_root
def test_it_names_each_fault_of_faulty_programs():
    """The faults are those of faults.h."""
    done = self_test(program=BUILD / "faulty/xpimd")
    found = {case: text.split("; ") for case, text in faults(done).items()}

    def on(outputs, fault):
        return [f"out{number} {fault}" for number in outputs]

    stale_ttl = "got 10 with TTL 16, not 15"
    assert found["IPv4", "TC"] == on(range(1, 6), "got 0 of 10") + on([6], stale_ttl)
    assert found["IPv6", "TC"] == on(range(1, 6), "got 10 duplicates")
    assert any(fault.startswith("sent_shared counted") for fault in found["IPv6", "shared clones"])
    assert found["IPv4", "XDP"] == on(range(1, 5), stale_ttl)
    assert "out5 got 0 of 10" in found["IPv4", "XDP and the relay"]
    assert "XDP carried 10 and TC 10, not 10 and 0" in found["IPv6", "XDP"]
    assert {"out4 got 10 that it should not", "send_denied counted 0 in all, not 20"} <= set(
        found["IPv6", "a rule refuses"])
    assert (done.returncode, done.stderr) == (1, "xpimd: the self-test failed in 14 of 14 cases\n")


@needs_root
@pytest.mark.parametrize("filesystem", ["tmpfs", "bpf"])
def test_it_needs_the_dispatcher_only_where_a_daemon_would(filesystem):
    """libxdp's own programs are hidden, as in a container. It looks for them if it has a bpffs."""
    (dispatcher,) = Path("/usr/lib").glob("*/bpf/xdp-dispatcher.o")
    script = (f"mount --types tmpfs none {dispatcher.parent} && "
              f'mount --types {filesystem} none /sys/fs/bpf && exec "$@"')
    done = self_test("unshare", "--mount", "sh", "-c", script, "sh")
    if filesystem == "tmpfs":
        assert_passed(done)
    else:
        assert done.returncode == 1 and faults(done)["IPv4", "TC"] == ""
        assert faults(done)["IPv4", "XDP"].startswith("XDP could not be attached: ")


def test_a_running_daemon_loses_nothing(lab, path):
    """src - r1 - dst, with the self-test started in r1's namespace."""
    r1, stream, viewer = flowing_line(lab, path)
    wait_on_path(lab, path, stream)

    def state():
        return sorted(r1.pin_dir.rglob("*")), r1.column("interfaces", "interface")

    before, forwarded = state(), r1.counter(f"forwarded_{path}")
    with stream.running() as numbers, r1.entered():
        assert_passed(self_test())
    assert_whole(numbers, viewer)
    assert r1.counter(f"forwarded_{path}") == forwarded + len(numbers) * len(stream.groups)
    assert state() == before and r1.counter("hook_lost") == 0


def loaded(kind):
    """All IDs, without opening the objects as bpftool does. The kernel can leak a jump table that
    is opened and closed while it is being emptied."""
    get_next_id = getattr(ctypes.CDLL("libbpf.so.1"), f"bpf_{kind}_get_next_id")
    ids, current = set(), ctypes.c_uint32(0)
    while get_next_id(current.value, ctypes.byref(current)) == 0:
        ids.add(current.value)
    return ids


@pytest.mark.parametrize("killed", [False, True], ids=["finished", "killed"])
def test_it_leaves_nothing(lab, killed):
    """A terminal whose output is suspended holds the self-test at its report, with all set up.
    Its /sys/fs/bpf is the lab's empty bpffs."""
    node = lab.host("node")
    bpffs = lab.folder / "bpffs"
    before = node.run("ip", "-details", "address"), sorted(bpffs.rglob("*"))

    def assert_untouched():
        assert (node.run("ip", "-details", "address"), sorted(bpffs.rglob("*"))) == before

    with ExitStack() as cleanup:
        screen, terminal = os.openpty()
        cleanup.callback(os.close, screen)
        cleanup.callback(os.close, terminal)
        termios.tcflow(terminal, termios.TCOOFF)
        script = 'mount --bind "$1" /sys/fs/bpf && exec "$0" --self-test'
        with node.entered():
            process = cleanup.enter_context(subprocess.Popen(
                ["unshare", "--mount", "sh", "-c", script, XPIMD, bpffs], stdout=terminal,
                start_new_session=True))
        cleanup.callback(process.kill)

        # The call's number depends on the machine. Only that write has 1 as its first argument.
        own = Path(f"/proc/{process.pid}")
        wait_until("the report", lambda: (own / "comm").read_text() == "xpimd\n"
                   and (own / "syscall").read_text().split()[1:2] == ["0x1"]
                   and "State:\tS" in (own / "status").read_text())
        objects = {kind: held_ids(process.pid, kind) for kind in ("prog", "map")}
        assert all(ids and ids <= loaded(kind) for kind, ids in objects.items())
        assert_untouched()
        if killed:
            process.kill()
        termios.tcflow(terminal, termios.TCOON)
        assert process.wait(DEADLINE_S) == (-9 if killed else 0)

    # A link that was left in some namespace would keep its programs loaded.
    for kind, ids in objects.items():
        wait_equal(f"each {kind} to be gone", lambda: ids & loaded(kind), set())
    assert_untouched()
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


@needs_root
@pytest.mark.parametrize("dropped, named", [
    ("all", "CAP_SYS_ADMIN"), ("sys_admin", "CAP_SYS_ADMIN"), ("net_admin", "CAP_NET_ADMIN")])
def test_a_missing_privilege_is_named(dropped, named):
    done = self_test("setpriv", f"--bounding-set=-{dropped}", "--inh-caps=-all")
    assert (done.returncode, done.stdout) == (1, "")
    assert re.fullmatch(rf"xpimd: .*{named}.*root.*\n", done.stderr)


@pytest.mark.parametrize("words, complaint", [
    ("--check", "--check and --self-test exclude each other"),
    ("--detach", "--detach and --self-test exclude each other"),
    ("eth0", "cannot test a NIC; leave out 'eth0'"),
    ("-c xpimd.yaml", "takes no other option"),
    ("-s xpimd.sock", "takes no other option"),
    ("--pin-dir pins", "takes no other option"),
    ("--watch", "takes no other option"),
])
def test_it_goes_with_nothing_else_on_the_command_line(words, complaint):
    for arguments in (["--self-test", *words.split()], [*words.split(), "--self-test"]):
        with pytest.raises(RuntimeError, match=f"exited with 2: xpimd: .*{complaint}"):
            run(XPIMD, *arguments)
