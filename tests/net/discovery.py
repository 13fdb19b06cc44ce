"""Other people's discovery programs on a lab's nodes: avahi, python3-zeroconf and gssdp."""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from socket import AF_INET, AF_INET6

import zeroconf

from tests.lab.wait import DEADLINE_S, wait_until

AVAHI = Path(os.environ.get("XPIMD_VM_CACHE", "/var/cache/xpimd-vm"), "avahi-daemon",
             "usr/sbin/avahi-daemon")

# avahi insists on its user, and on fixed folders. Each daemon gets them in mounts of its own.
PRIVATE_MOUNTS = """
    mount --no-mtab --bind run /run
    mount --no-mtab --bind etc /etc
    exec "$@"
"""
AVAHI_CONFIG = """
[server]
host-name={name}
enable-dbus=no
[publish]
publish-workstation=no
[reflector]
enable-reflector={reflector}
"""
AVAHI_SERVICE = """<service-group><name>{name}</name>
<service><type>{kind}</type><subtype>_color._sub.{kind}</subtype><port>631</port></service>
</service-group>
"""


@contextmanager
def running(node, command, log, **options):
    with node.entered(), log.open("a") as output:
        process = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *command],
                                   stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                                   start_new_session=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Avahi:
    def __init__(self, folder):
        self.folder = folder
        self.process = None

    def log(self):
        return (self.folder / "log").read_text()

    def host_name(self):
        """The name that it has settled on."""
        return wait_until("avahi to start", lambda: re.findall(
            r"startup complete. Host name is (\S+)\. ", self.log()))[-1]

    def resolve(self, name, family):
        with socket.socket(socket.AF_UNIX) as client:
            client.settimeout(DEADLINE_S)
            client.connect(str(self.folder / "run/avahi-daemon/socket"))
            client.send(f"RESOLVE-HOSTNAME-IPV{4 if family == AF_INET else 6} {name}\n".encode())
            return client.recv(512).decode().split()[-1]


class Browser:
    """The names of the instances that python3-zeroconf has found of some types."""

    def __init__(self, instance, kinds):
        self.names = set()
        self.browser = zeroconf.ServiceBrowser(instance, kinds, handlers=[self._changed])

    def _changed(self, name, state_change, **_):
        if state_change == zeroconf.ServiceStateChange.Removed:
            self.names.discard(name)
        else:
            self.names.add(name)


class Programs(ExitStack):
    """Starts them, and ends them all when its `with` block ends."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def avahi(self, node, name=None, services=(), reflector=False):
        if not AVAHI.exists():
            raise RuntimeError(f"{AVAHI} is missing; `sudo make test-net` fetches avahi")
        avahi = Avahi(self.folder / f"avahi-{node}")
        etc, name = avahi.folder / "etc", name or node.name
        (etc / "avahi/services").mkdir(parents=True)
        (avahi.folder / "run").mkdir()
        (etc / "passwd").write_text("avahi:x:0:0::/:/bin/false\n")
        (etc / "group").write_text("avahi:x:0:\n")
        (etc / "avahi/avahi-daemon.conf").write_text(
            AVAHI_CONFIG.format(name=name, reflector="yes" if reflector else "no"))
        for kind in services:
            (etc / f"avahi/services/{kind}.service").write_text(
                AVAHI_SERVICE.format(name=name, kind=kind))
        command = ["unshare", "--mount", "sh", "-ec", PRIVATE_MOUNTS, "sh", AVAHI,
                   "--no-drop-root", "--no-chroot", "--no-rlimits", "--debug"]
        avahi.process = self.enter_context(
            running(node, command, avahi.folder / "log", cwd=avahi.folder))
        return avahi

    def zeroconf(self, node, family=AF_INET):
        with node.entered():
            instance = zeroconf.Zeroconf(
                interfaces=[port.address(family) for port in node.ports.values()],
                ip_version=zeroconf.IPVersion.V6Only if family == AF_INET6
                else zeroconf.IPVersion.V4Only)
        self.callback(instance.close)
        return instance

    def browse(self, instance, *kinds):
        browser = Browser(instance, list(kinds))
        self.callback(browser.browser.cancel)
        return browser

    def gssdp(self, port, address, role, ttl):
        """Runs `ssdp_node.py`. Returns a function that gives the lines it has printed."""
        log = self.folder / f"gssdp-{port.node}.log"
        command = [sys.executable, "-B", Path(__file__).with_name("ssdp_node.py"), role,
                   port.name, address, str(ttl)]
        self.enter_context(running(port.node, command, log))
        return lambda: log.read_text().splitlines()
