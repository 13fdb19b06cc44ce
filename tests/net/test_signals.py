"""Signals that come while the daemon is starting or stopping."""

import os
import re
import signal
from pathlib import Path

import pytest

from tests.lab.wait import DEADLINE_S, wait_until


def test_sighup_while_the_configuration_is_being_read(lab):
    r1 = lab.router("r1")
    pipe = lab.folder / "pipe"
    os.mkfifo(pipe)
    r1.launch("-c", pipe)
    with pipe.open("w") as config:  # returns once the daemon has opened it too
        r1.send_signal(signal.SIGHUP)
        config.write(r1.config_path.read_text())
    r1.wait_ready()


def test_sighups_throughout_a_start_and_a_stop(lab):
    r1 = lab.router("r1")
    r1.launch()
    process = r1.process

    def expects_sighup():
        status = Path(f"/proc/{process.pid}/status").read_text()
        masks = re.findall(r"^Sig(?:Blk|Cgt):\s(\w+)", status, re.M)
        return "xpimd" in status and any(int(mask, 16) & 1 for mask in masks)

    def pester_until(what, done):
        def pester():
            for _ in range(2000):
                process.send_signal(signal.SIGHUP)
            return done()

        wait_until(what, pester)

    wait_until("main() to begin", expects_sighup)
    pester_until("the start", lambda: "is running" in r1.log(10_000) or process.poll() is not None)
    r1.wait_ready()
    wait_until("a reload", lambda: r1.show("status")[0]["reloads"])
    r1.process = None
    process.send_signal(signal.SIGINT)
    pester_until("the end", lambda: process.poll() is not None)
    assert process.returncode == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["int", "term"])
def test_a_stop_that_is_pending_at_the_start_is_carried_out(lab, number):
    r1 = lab.router("r1")
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {number})  # the child inherits it
    try:
        r1.launch()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    process, r1.process = r1.process, None
    try:
        process.send_signal(number)
        assert process.wait(DEADLINE_S) == 0
    finally:
        process.kill()
    assert r1.pin_dir.exists() == (number == signal.SIGTERM)
