"""The guest itself as a router, whose daemon comes from a package and is run by systemd."""

import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.lab.namespace import run
from tests.lab.router import Router
from tests.lab.stream import ASM_GROUPS, SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal, wait_until

CURRENT, RELEASED = "/srv/packages/current.deb", "/srv/packages/released.deb"
CONFIG = Path("/etc/xpimd/xpimd.yaml")
PINS = Path("/sys/fs/bpf/xpimd")


def apt(*words):
    """Keeps an edited configuration, as dpkg's question does by default. Returns all it wrote."""
    done = subprocess.run(["apt-get", "--yes", "-o", "Dpkg::Options::=--force-confold", *words],
                          text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.returncode == 0, done.stdout
    return done.stdout


def systemctl(*words):
    return run("systemctl", *words, "xpimd")


def unit(name):
    return systemctl("show", "--value", f"--property={name}").strip()


def wait_state(state):
    wait_equal("the unit's state", lambda: unit("SubState"), state)


class Service(Router):
    """Its configuration names the interfaces and nothing else."""

    def __init__(self, *identity):
        super().__init__(*identity)
        self.config = {"interfaces": [{"name": "to-*"}]}
        self.config_path = CONFIG
        # Not a cursor: with a filter, --after-cursor passes over the first line that matches.
        self.since = f"--since=@{time.time():.6f}"

    def _create(self):
        run("ip", "netns", "attach", self.netns, "1")

    def ctl(self, *words):
        return run("xpimctl", *words)

    def journal(self, *options):
        """What the unit's programs have written since this object was made."""
        run("journalctl", "--sync")
        return run("journalctl", self.since, "--identifier=xpimd", "--output=cat",
                   *options).splitlines()

    def log(self, lines=60):
        return run("journalctl", "--unit=xpimd*", f"--lines={lines}")


class Traffic:
    """A source-specific and an any-source stream, each in both families, and their viewers."""

    def __init__(self, sender):
        self.viewers = {Stream(sender.port, groups): [] for groups in (SSM_GROUPS, ASM_GROUPS)}

    def join(self, *hosts):
        for stream, viewers in self.viewers.items():
            viewers += [Viewer(host.port, stream, any_source=stream.groups == ASM_GROUPS)
                        for host in hosts]

    def wait_known_to(self, router):
        """Until a daemon that has taken over has heard from every viewer."""
        joined = {(viewer.port.node.name, group) for stream, viewers in self.viewers.items()
                  for viewer in viewers for group in stream.groups}
        wait_until("the members to be learned again", lambda: {
            (row["interface"].removeprefix("to-"), row["group"]) for row in router.show("groups")
        }, joined.issubset)

    def assert_flows(self):
        for stream, viewers in self.viewers.items():
            stream.assert_delivered(*viewers, count=20)

    def assert_stopped(self):
        """A veth delivers within the call that sends, so there is nothing to wait for."""
        assert not PINS.exists()
        for stream, viewers in self.viewers.items():
            numbers = stream.send(20)
            assert [viewer.tally(numbers).received for viewer in viewers] == [0] * len(viewers)

    @contextmanager
    def losing_nothing(self):
        with ExitStack() as running:
            sent = {stream: running.enter_context(stream.running(gap_s=0.05))
                    for stream in self.viewers}
            yield
        for stream, viewers in self.viewers.items():
            assert_whole(sent[stream], *viewers)
