"""The package from its installation to its purge, under traffic. conftest.py has the topology."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from tests.lab.namespace import run
from tests.lab.wait import wait_equal
from service import CONFIG, CURRENT, RELEASED, apt, systemctl, unit, wait_state

pytestmark = pytest.mark.usefixtures("purged")


def version_of(package):
    return run("dpkg-deb", "--field", package, "Version").strip()


def assert_runs(router, package):
    assert unit("SubState") == "running"
    assert Path(f"/proc/{unit('MainPID')}/exe").readlink() == Path("/usr/sbin/xpimd")
    assert router.column("status", "version") == {version_of(package)}


def test_install_to_purge(net):
    r1, traffic = net.r1, net.traffic
    apt("install", CURRENT)
    assert (unit("ActiveState"), unit("UnitFileState")) == ("inactive", "disabled")
    run("xpimd", "--self-test")
    r1.write_config()
    systemctl("enable")
    run("systemctl", "start", "multi-user.target")  # as the next boot would
    assert_runs(r1, CURRENT)
    traffic.join(*net.hosts)
    traffic.assert_flows()
    assert "no problems found" in r1.ctl()

    with traffic.losing_nothing():
        first = unit("MainPID")
        r1.config["limits"] = {"memberships": 5000}
        r1.write_config()
        systemctl("reload")
        assert "reloaded; changed: limits" in r1.journal() and unit("MainPID") == first

        systemctl("restart")
        assert unit("MainPID") != first

        for restarts, number in enumerate((signal.SIGKILL, signal.SIGTERM), 1):
            os.kill(int(unit("MainPID")), number)
            wait_equal("the restarts", lambda: int(unit("NRestarts")), restarts)
            wait_state("running")

        apt("install", "--reinstall", CURRENT)  # to dpkg, an upgrade like any other
        assert_runs(r1, CURRENT)
        traffic.wait_known_to(r1)

    systemctl("stop")
    traffic.assert_stopped()
    assert unit("Result") == "success"
    systemctl("start")
    traffic.assert_flows()
    assert r1.journal("--priority=warning") == []

    apt("remove", "xpimd")
    traffic.assert_stopped()
    assert "memberships" in CONFIG.read_text()
    assert run("systemctl", "list-units", "--no-legend", "xpimd*") == ""

    apt("install", CURRENT)
    systemctl("enable", "--now")
    traffic.assert_flows()

    apt("purge", "xpimd")
    traffic.assert_stopped()
    assert run("find", "/etc", "/run", "/usr", "/var/lib", "-xdev", "-name", "xpim*",
               "-not", "-path", "/run/tmp/*", "-not", "-path", "/run/netns/*") == ""
    assert subprocess.run(["pidof", "xpimd"]).returncode == 1


def test_an_upgrade_from_the_release_loses_nothing(net):
    """The release needs a drop-in to start, and on Linux 6.1 it can serve only one output."""
    r1, traffic = net.r1, net.traffic
    net.drop_ins.mkdir()
    (net.drop_ins / "override.conf").write_text("[Service]\nProtectKernelTunables=no\n")
    apt("install", RELEASED)
    r1.write_config()
    systemctl("enable", "--now")
    assert_runs(r1, RELEASED)
    traffic.join(net.hosts[0])
    traffic.assert_flows()

    with traffic.losing_nothing():
        apt("install", CURRENT)
        assert_runs(r1, CURRENT)
        traffic.wait_known_to(r1)
    traffic.join(*net.hosts[1:])
    traffic.assert_flows()
    systemctl("stop")
    traffic.assert_stopped()


def test_an_upgrade_starts_the_release_that_could_not_start(net):
    """It gives up after five tries in ten seconds, for which an emulated guest is too slow."""
    net.drop_ins.mkdir()
    (net.drop_ins / "override.conf").write_text(
        "[Unit]\nStartLimitIntervalSec=1h\nStartLimitBurst=1\n")
    apt("install", RELEASED)
    net.r1.write_config()
    with pytest.raises(RuntimeError):
        systemctl("enable", "--now")
    assert re.search("pin directory.*Read-only", net.r1.log())
    wait_state("failed")

    apt("install", CURRENT)
    assert_runs(net.r1, CURRENT)
    net.traffic.join(*net.hosts)
    net.traffic.assert_flows()
