"""A log whose reader has stopped must not stop the daemon."""

import os
import re
import socket
import subprocess
import termios
from contextlib import suppress

import pytest

from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_equal, wait_until
from shapes import line

NOBODY = 65534


def open_log(kind):
    """The reader's descriptor and the daemon's."""
    if kind == "socket":
        return [end.detach() for end in socket.socketpair()]
    ends = os.openpty() if kind == "terminal" else os.pipe()
    if kind == "foreign-pipe":
        os.fchown(ends[1], NOBODY, NOBODY)
    return ends


def stall(kind, writer):
    if kind == "terminal":
        termios.tcflow(writer, termios.TCOOFF)
        return
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n" * 4096)
    os.set_blocking(writer, True)


@pytest.mark.parametrize("kind", ["pipe", "foreign-pipe", "socket", "terminal"])
def test_unread_lines_are_dropped_and_counted(lab, kind):
    """src - r1 - dst. Without CAP_DAC_OVERRIDE, another user's pipe cannot be opened anew."""
    src, r1, dst = line(lab, 1)
    lab.add_routes()
    r1.config["log-level"] = "info"
    r1.write_config()
    reader, writer = open_log(kind)
    with open(reader, "rb", buffering=0) as log, open(writer, "wb"):
        stall(kind, writer)
        with r1.entered():
            r1.process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "INT", "--bounding-set", "-dac_override", r1.program,
                 "-c", r1.config_path, "-s", r1.socket_path, "--pin-dir", r1.pin_dir],
                stdin=subprocess.DEVNULL, stderr=writer)
        r1.wait_ready()
        stream = Stream(src.port)
        viewer = Viewer(dst.port, stream)
        stream.assert_delivered(viewer)
        assert r1.counter("log_dropped") > 0
        assert "log_dropped" in r1.ctl("show", "summary")
        assert os.get_blocking(writer)

        if kind == "terminal":
            termios.tcflow(writer, termios.TCOON)
        os.set_blocking(reader, False)
        text = bytearray()

        def read():
            while chunk := log.read(65_536):
                text.extend(chunk)
            return text.decode()

        def untold():
            told = re.findall(r"Z warning: (\d+) log lines were dropped", read())
            return r1.counter("log_dropped") - sum(map(int, told))

        wait_equal("the dropped lines that the log does not mention", untold, 0)
        r1.stop()
        wait_until("the last line", lambda: "info: stopping" in read())
