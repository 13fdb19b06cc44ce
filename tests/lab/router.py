"""A node that runs xpimd."""

import json
import os
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tests.lab.namespace import KERNEL, run
from tests.lab.node import Node
from tests.lab.wait import DEADLINE_S, wait_until

BUILD = Path(os.environ.get("XPIMD_BUILD", Path(__file__).parents[2] / "build"))
XPIMD = BUILD / "xpimd"
XPIMCTL = BUILD / "xpimctl"
KERNEL_TELLS_XDP_OUTPUTS = KERNEL >= (6, 3)

Row = dict[str, Any]

# Only the delays that follow an event are cut. Periodic timers keep their defaults, so that a
# refresh never hides a message that should have been sent at once.
SHORT_DELAYS = {
    "triggered-hello-delay": "20ms",
    "propagation-delay": "200ms",
    "override-interval": "200ms",
    "query-response-interval": "1s",
    "last-member-query-interval": "200ms",
}


class Router(Node):
    """`config` and `defaults` may be edited like the file that a start or a reload makes."""

    def __init__(self, name: str, number: int, netns: str, cleanup: ExitStack,
                 folder: Path) -> None:
        super().__init__(name, number, netns, cleanup)
        self.defaults: Row = dict(SHORT_DELAYS)
        self.config: Row = {
            "log-level": "debug",
            "interface-defaults": self.defaults,
            "interfaces": [{"name": "to-*"}],
        }
        self.program = XPIMD
        self.environment: dict[str, str] = {}
        self.config_path = folder / f"{name}.yaml"
        self.socket_path = folder / f"{name}.sock"
        self.log_path = folder / f"{name}.log"
        self.pin_dir = folder / "bpffs" / name
        self.process: subprocess.Popen[bytes] | None = None

    def configure(self, interface: str, settings: Row) -> None:
        self.config["interfaces"].insert(0, {"name": interface, **settings})

    def use_xdp(self) -> None:
        """An old kernel cannot tell which veths take XDP frames, so the daemon is made to take all
        of them for hardware, which it trusts. That needs a start, not a reload."""
        self.defaults["dataplane"] = "xdp"
        if not KERNEL_TELLS_XDP_OUTPUTS:
            self.environment["LD_PRELOAD"] = str(BUILD / "tests/veth_as_hardware.so")

    def write_config(self) -> None:
        self.config_path.write_text(json.dumps(self.config, indent=2))  # JSON is YAML

    def reload(self) -> str | None:
        """Has the daemon take `config` as it is now. Returns the top-level keys that changed."""
        self.write_config()
        return ", ".join(json.loads(self.ctl("--json", "reload"))[0]["changed"]) or None

    def launch(self, *arguments: str) -> None:
        """Starts the daemon without waiting for it. Arguments stand in for the config file."""
        self.write_config()
        command: list[str | Path] = ["setpriv", "--pdeathsig", "INT"]
        command += ["ip", "netns", "exec", self.netns, self.program]
        command += ["-s", self.socket_path, "--pin-dir", self.pin_dir]
        command += arguments or ("-c", self.config_path)
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log,
                                            stderr=log, start_new_session=True,
                                            env={**os.environ, **self.environment})

    def wait_ready(self) -> None:
        wait_until(f"xpimd on {self} to answer", self._answers)

    def start(self, *arguments: str) -> None:
        self.launch(*arguments)
        self.wait_ready()

    def _answers(self) -> bool:
        if self.process is None or self.process.poll() is not None:
            raise RuntimeError(f"xpimd on {self} is not running:\n{self.log()}")
        try:
            return bool(self.ctl("show", "status"))
        except RuntimeError:
            return False

    def send_signal(self, number: signal.Signals) -> None:
        if self.process is not None:
            self.process.send_signal(number)

    def stop(self, number: signal.Signals = signal.SIGINT) -> None:
        """Ends the daemon, which after SIGTERM or SIGKILL leaves the node forwarding.
        It is an error if it had ended by itself, or does not end cleanly."""
        process, self.process = self.process, None
        if process is None:
            return
        if process.poll() is not None:
            raise RuntimeError(f"xpimd on {self} died with {process.returncode}:\n{self.log()}")
        # A test may have stopped it. Sent later, SIGCONT could hang LeakSanitizer's exit check.
        process.send_signal(signal.SIGCONT)
        process.send_signal(number)
        try:
            status = process.wait(2 * DEADLINE_S)
        except subprocess.TimeoutExpired:
            threads = Path(f"/proc/{process.pid}/task").iterdir()
            waits = [(thread / "wchan").read_text() for thread in threads]
            process.kill()
            process.wait()
            raise RuntimeError(f"xpimd on {self} hung in {waits}:\n{self.log()}") from None
        if status != (-number if number == signal.SIGKILL else 0):
            raise RuntimeError(f"xpimd on {self} ended with {status}:\n{self.log()}")

    def log(self, lines: int = 60) -> str:
        if not self.log_path.exists():
            return ""
        return "\n".join(self.log_path.read_text(errors="replace").splitlines()[-lines:])

    def ctl(self, *words: str) -> str:
        return run(XPIMCTL, "-s", self.socket_path, *words)

    def show(self, table: str, **where: object) -> list[Row]:
        """The rows of a table that have the given values."""
        rows: list[Row] = json.loads(self.ctl("--json", "show", table))
        return [row for row in rows if all(row[key] == value for key, value in where.items())]

    def column(self, table: str, key: str, **where: object) -> set[Any]:
        return {row[key] for row in self.show(table, **where)}

    def pinned(self, command: str, name: str) -> Any:
        """What `bpftool map` says of one of its maps."""
        return json.loads(self.run("bpftool", "--json", "map", command, "pinned",
                                   self.pin_dir / name))

    def counter(self, name: str, interface: str | None = None) -> int:
        """A counter's total, or its value on one interface."""
        values = {row["interface"]: int(row["value"]) for row in self.show("counters", name=name)}
        if None not in values:
            raise KeyError(f"xpimd has no counter called {name}")
        return values.get(interface, 0)
