"""The template unit, with every link of conftest.py's topology in one VRF."""

from pathlib import Path

from service import CONFIG, CURRENT, apt
from tests.lab.namespace import run
from tests.lab.wait import wait_equal

UNIT = "xpimd@red-1"
PINS = Path("/sys/fs/bpf/xpimd-red-1")


def test_the_daemon_of_a_vrf_from_start_to_removal(installed):
    r1, traffic = installed.r1, installed.traffic
    config = CONFIG.with_stem("xpimd-red-1")
    config.write_text(CONFIG.read_text())
    try:
        run("systemctl", "enable", "--now", UNIT)
        r1.ip("link add red-1 up type vrf table 10")  # the sandbox must let the sockets follow
        for port in r1.ports.values():
            r1.ip(f"link set {port.name} master red-1")
            port.bring_up()
        traffic.join(*installed.hosts)
        traffic.assert_flows()
        with traffic.losing_nothing():
            run("systemctl", "reload", UNIT)
            run("systemctl", "restart", UNIT)
        assert "cannot move" not in r1.log(1000)

        pid = run("systemctl", "show", "--value", "--property=MainPID", UNIT)
        apt("reinstall", CURRENT)
        assert run("systemctl", "show", "--value", "--property=MainPID", UNIT) not in (pid, "0\n")
        assert "red-1" in run("xpimctl", "--vrf", "red-1", "show", "status")
        run("systemctl", "kill", "--signal=KILL", UNIT)
        run("systemctl", "stop", UNIT)
        wait_equal("the pins to exist", PINS.exists, False)

        run("systemctl", "start", UNIT)
        apt("remove", "xpimd")
        assert not PINS.exists()
        assert not list(Path("/etc/systemd/system").glob("*/xpimd@*"))
    finally:
        config.unlink()
        r1.ip("link delete red-1")
