"""A join waits for no RCU grace period, which on Linux 6.1 each change to a map of maps does."""

import ctypes
import os
import re
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.lab.namespace import libc, run
from tests.lab.router import BUILD
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal, wait_until
from shapes import line, use_path, wait_on_path

pytestmark = pytest.mark.kernels("6.1")

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207
WAIT_FOR_THREADS = 0x40000000
# __wait_rcu_gp serves the other flavours of RCU too.
WAITS = ("synchronize_rcu", "synchronize_rcu_expedited", "__wait_rcu_gp", "rcu_barrier")
# More than there are spare devmaps of one size.
JOINS = 4


def ptrace(request, thread):
    if libc.ptrace(request, thread, None, None) != 0:
        raise OSError(ctypes.get_errno(), "ptrace")


@contextmanager
def held_back(thread):
    ptrace(PTRACE_SEIZE, thread)
    ptrace(PTRACE_INTERRUPT, thread)
    os.waitpid(thread, WAIT_FOR_THREADS)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH, thread)


@contextmanager
def traced_waits(folder):
    """Yields a function that gives the threads that have waited for RCU."""
    with ExitStack() as cleanup:
        run("mount", "--types", "tracefs", "tracefs", folder)
        cleanup.callback(run, "umount", folder)
        (folder / "kprobe_events").write_text("".join(f"p:waits/{n} {n}\n" for n in WAITS))
        cleanup.callback((folder / "kprobe_events").write_text, "")
        (folder / "events/waits/enable").write_text("1")
        cleanup.callback((folder / "events/waits/enable").write_text, "0")
        yield lambda: set(map(int, re.findall(r"-(\d+) +\[\d+\]", (folder / "trace").read_text())))


def test_joins_complete_while_the_rcu_worker_is_held_back(lab, monkeypatch, tmp_path):
    """src - r1 - dst, on XDP"""
    monkeypatch.setenv("LD_PRELOAD", str(BUILD / "tests/veth_as_hardware.so"))
    src, r1, dst = line(lab, 1)
    use_path(lab, "xdp", src)
    r1.defaults["fast-leave"] = True
    lab.start()
    loop = r1.process.pid
    (worker,) = (int(task.name) for task in Path(f"/proc/{loop}/task").iterdir()
                 if (task / "comm").read_text() == "xpimd-rcu\n")
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    wait_on_path(lab, "xdp", stream)

    with traced_waits(tmp_path) as waiters:
        with held_back(worker):
            for _ in range(JOINS):
                viewer.leave()
                wait_equal("the outputs", lambda: [row["out"] for row in r1.show("routes")
                                                   if row["out"]], [])
                viewer = Viewer(dst.port, stream)
                stream.assert_delivered(viewer, count=5)
            assert r1.column("routes", "path") == {"tc"}, "the joins did not outrun the spares"
        wait_on_path(lab, "xdp", stream)
        wait_until("the trace to show the worker's waits", waiters, lambda seen: worker in seen)
        assert loop not in waiters()
