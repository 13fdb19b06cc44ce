"""The unit when things go wrong, and what its sandbox must allow. conftest.py has the topology."""

import re
from pathlib import Path
from urllib.request import urlopen

import pytest

from tests.lab.namespace import run
from tests.lab.router import KERNEL_TELLS_XDP_OUTPUTS
from tests.lab.wait import DEADLINE_S, wait_until
from service import CONFIG, CURRENT, PINS, apt, systemctl, unit

# systemd's own limit is five starts.
MANY_STARTS = 6


def break_the_file():
    CONFIG.write_text("interfacse: []\n")


def restart_in_vain():
    break_the_file()
    with pytest.raises(RuntimeError, match="Job for xpimd.service failed"):
        systemctl("restart")


def test_a_broken_file_costs_no_datagram_and_no_second_start(running):
    r1 = running.r1
    with running.traffic.losing_nothing():
        break_the_file()
        with pytest.raises(RuntimeError):
            systemctl("reload")
        assert unit("StatusText").startswith("the reload failed")

        restart_in_vain()
        wait_until("many tries", lambda: int(unit("NRestarts")) >= MANY_STARTS)
        r1.write_config()
        systemctl("start")
        assert unit("SubState") == "running"
    assert unit("StartLimitIntervalUSec") == "0"  # an emulated guest may be too slow to meet one

    errors = r1.journal("--priority=err")
    assert errors[0].startswith("the reload failed")
    assert len(errors) > MANY_STARTS and all(line.startswith(f"{CONFIG}:1:") for line in errors[1:])


def test_journal_lines_have_a_priority_and_no_second_timestamp(installed):
    r1 = installed.r1
    r1.config.update({"log-level": "debug", "interfaces": [{"name": "to-*"}, {"name": "hub"}]})
    r1.write_config()
    r1.ip("link add hub type gre local 192.0.2.1 key 7")
    systemctl("start")
    (warning,) = wait_until("a warning", lambda: r1.journal("--priority=warning"))
    r1.ip("link delete hub")
    assert warning.startswith("hub is not routed")
    assert "to-h1 is routed" in r1.journal("--priority=info..info")
    assert r1.journal("--priority=debug..debug")
    assert not [line for line in r1.journal() if re.match(r"\d{4}-|<\d>", line)]


@pytest.mark.parametrize("ending", ["stop", "remove"])
def test_forwarding_ends_with_the_unit_though_no_daemon_runs(running, ending):
    with running.traffic.losing_nothing():
        restart_in_vain()
    if ending == "stop":
        systemctl("stop")
        wait_until("the pins to go", lambda: not PINS.exists())
    else:
        assert "still there" not in apt("purge", "xpimd")
    running.traffic.assert_stopped()
    assert unit("ActiveState") in ("inactive", "failed")


def test_an_upgrade_that_refuses_the_file_leaves_the_daemon_running(running):
    daemon = unit("MainPID")
    break_the_file()
    assert "xpimd was not restarted" in apt("install", "--reinstall", CURRENT)
    assert unit("MainPID") == daemon
    running.traffic.assert_flows()


def test_metrics_take_a_low_port_at_the_start_and_at_a_reload(installed):
    for verb, port in ("start", 80), ("reload", 81):
        installed.r1.config["metrics"] = {"port": port}
        installed.r1.write_config()
        systemctl(verb)
        with urlopen(f"http://127.0.0.1:{port}/metrics", timeout=DEADLINE_S) as answer:
            assert b"\nxpimd_" in answer.read()


def test_the_sandbox_allows_what_the_features_need(installed):
    """XDP through libxdp's dispatcher, the overlay's device and names, SCTP, and a group."""
    r1, traffic = installed.r1, installed.traffic
    Path("/etc/hosts").write_text("127.0.0.1 localhost\n10.0.2.3 peers.test\n")
    r1.config.update({"control-group": "adm", "overlay": {"peers": ["peers.test"]},
                      "interface-defaults": {"dataplane": "xdp", "bfd": True, "port": "sctp"}})
    r1.write_config()
    installed.src.port.finish_checksums()
    for host in installed.hosts:
        host.port.accept_xdp_frames()
    systemctl("start")
    traffic.join(*installed.hosts)
    traffic.assert_flows()
    with traffic.losing_nothing():
        systemctl("restart")

    assert "xdp_dispatcher" in run("ip", "-details", "link", "show", "to-src")
    if KERNEL_TELLS_XDP_OUTPUTS:
        wait_until("XDP to forward", lambda: traffic.assert_flows() or r1.counter("forwarded_xdp"))
    wait_until("the peer", lambda: r1.show("interfaces", peer="10.0.2.3"))
    assert " 8471 " in Path("/proc/net/sctp/eps").read_text()
    assert Path("/run/xpimd.sock").group() == "adm"
    assert r1.journal("--priority=warning") == []
    systemctl("stop")
    traffic.assert_stopped()
    assert not re.search("xdp|xpimd0", run("ip", "link"))


def test_the_sandbox_keeps_the_kernels_settings_read_only(installed):
    systemctl("start")
    paths = "/etc", "/proc/sys/net/ipv4/ip_forward", "/sys/class/net/lo/mtu", "/sys/fs/bpf"
    probe = 'for path; do [ ! -w "$path" ] || echo "$path"; done'
    inside = "nsenter", "--mount", f"--target={unit('MainPID')}"
    assert run("sh", "-c", probe, "sh", *paths).split() == list(paths)
    assert run(*inside, "sh", "-c", probe, "sh", *paths).split() == ["/sys/fs/bpf"]
