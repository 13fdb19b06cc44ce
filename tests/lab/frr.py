"""A node that runs FRR, out of Debian's package as scripts/vm/fetch unpacks it."""

import json
import os
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path
from socket import AF_INET, AddressFamily
from typing import Any

from tests.lab.network import Lab
from tests.lab.node import FAMILIES, Node, Port
from tests.lab.router import Router
from tests.lab.wait import DEADLINE_S, wait_until

PACKAGE = Path(os.environ.get("XPIMD_VM_CACHE", "/var/cache/xpimd-vm"), "frr")

# FRR insists on its group, and on fixed folders. Each daemon gets them in mounts of its own.
PRIVATE_MOUNTS = """
    mount --no-mtab --bind group /etc/group
    mount --no-mtab --bind . /var/tmp
    mount --no-mtab --bind . /run
    exec "$@"
"""


class Frr(Node):
    """`config` maps each daemon that is to run to its configuration. zebra always runs."""

    def __init__(self, name: str, number: int, netns: str, cleanup: ExitStack,
                 folder: Path) -> None:
        super().__init__(name, number, netns, cleanup)
        self.config = {"zebra": ""}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.folder = folder / name
        (self.folder / "frr").mkdir(parents=True)
        (self.folder / "group").write_text("root:x:0:\nfrrvty:x:1:root\n")
        cleanup.callback(self.stop)

    def launch(self, daemon: str) -> None:
        """Starts one daemon, unconfigured, without waiting for it."""
        program = PACKAGE / "usr/lib/frr" / daemon
        if not program.exists():
            raise RuntimeError(f"{program} is missing; `sudo make packages-vm` fetches FRR")
        command: list[str | Path] = ["setpriv", "--pdeathsig", "KILL"]
        command += ["unshare", "--mount", "sh", "-ec", PRIVATE_MOUNTS, "sh"]
        command += [program, "--user", "root", "--group", "root", "--config_file", "/dev/null"]
        command += ["--vty_port", "0", "--log", "stdout"]
        libraries = ":".join(map(str, PACKAGE.glob("usr/lib/*/frr")))
        with self.entered(), (self.folder / f"{daemon}.log").open("a") as log:
            self.processes[daemon] = subprocess.Popen(
                command, cwd=self.folder, env={**os.environ, "LD_LIBRARY_PATH": libraries},
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)

    def start(self) -> None:
        """Starts and configures those daemons that are not running."""
        # A daemon that finds no zebra waits a second or more before it tries again.
        for stage in (["zebra"], list(self.config)):
            daemons = [daemon for daemon in stage if daemon not in self.processes]
            for daemon in daemons:
                self.launch(daemon)
            for daemon in daemons:
                wait_until(f"{daemon} on {self} to answer", lambda: self._answers(daemon))
                self.configure(daemon, self.config[daemon])

    def _answers(self, daemon: str) -> bool:
        if self.processes[daemon].poll() is not None:
            raise RuntimeError(f"{daemon} on {self} is not running:\n{self.log()}")
        try:
            self.vty(daemon)
        except (FileNotFoundError, ConnectionRefusedError):
            return False
        return True

    def stop(self, *daemons: str) -> None:
        """Kills some daemons or all, so that they take no leave of their neighbours."""
        for daemon in daemons or list(self.processes):
            process = self.processes.pop(daemon)
            process.kill()
            process.wait()

    def vty(self, daemon: str, *commands: str) -> str:
        """The last command's output. This speaks to the socket that vtysh uses, since vtysh
        itself takes an emulated guest seconds to start."""
        with socket.socket(socket.AF_UNIX) as session:
            session.settimeout(DEADLINE_S)
            session.connect(str(self.folder / "frr" / f"{daemon}.vty"))
            for command in ("enable", *commands):
                session.sendall(command.encode() + b"\0")
                reply = b""
                while reply[-4:-1] != b"\0\0\0":  # then one byte of status
                    if not (piece := session.recv(65_536)):
                        raise RuntimeError(f"{daemon} on {self} hung up:\n{self.log()}")
                    reply += piece
                output = reply[:-4].decode(errors="replace")
                if reply[-1] != 0:
                    raise RuntimeError(f"{daemon} on {self} refused {command!r}: {output}")
        return output

    def configure(self, daemon: str, text: str) -> None:
        """Adds to a running daemon's configuration. A line that it refuses is an error."""
        lines = filter(None, map(str.strip, text.splitlines()))
        self.vty(daemon, "configure terminal", *lines, "end")

    def show(self, daemon: str, what: str) -> Any:
        """For example, show("pimd", "ip pim neighbor")."""
        return json.loads(self.vty(daemon, f"show {what} json"))

    def log(self, lines: int = 40) -> str:
        return "\n".join(f"{path.stem}: {line}" for path in sorted(self.folder.glob("*.log"))
                         for line in path.read_text(errors="replace").splitlines()[-lines:])


class MixedLab(Lab):
    """A lab whose routers may also be FRR's. They carry routes and start like the others."""

    @property
    def frr_routers(self) -> list[Frr]:
        return [node for node in self.nodes if isinstance(node, Frr)]

    def frr(self, name: str) -> Frr:
        self.nodes.append(router := Frr(*self._identity(name), self.folder))
        return router

    def neighbors(self, port: Port) -> list[Port]:
        return [other for other in self.subnets[port.subnet - 1]
                if other != port and isinstance(other.node, (Router, Frr))]

    def start_daemons(self) -> None:
        """FRR goes first, so that it hears xpimd's first Hello and answers at once."""
        for router in self.frr_routers:
            router.start()
        super().start_daemons()

    def wait_neighbors(self, router: Router) -> None:
        expected = {other.link_address(family) for port in router.ports.values()
                    for other in self.neighbors(port) for family in pim_families(other.node)}
        wait_until(f"{router} to hear from {sorted(expected)}",
                   lambda: router.column("neighbors", "address"), expected.issubset)


def pim_families(router: Node) -> tuple[AddressFamily, ...]:
    """Debian 12's FRR has no pim6d."""
    if isinstance(router, Frr):
        return (AF_INET,) if "pimd" in router.config else ()
    return FAMILIES
