"""A named network namespace, entered with setns(2) instead of a helper process."""

import ctypes
import os
import re
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

CLONE_NEWNET = 0x40000000
SO_RCVBUFFORCE = 33
RECEIVE_BUFFER_BYTES = 32 << 20

KERNEL = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))

libc = ctypes.CDLL(None, use_errno=True)


def run(*command: str | Path, stdin: str = "") -> str:
    """A command's output. Its failure is an exception that carries its complaint."""
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=60)
    if done.returncode != 0:
        words = " ".join(map(str, command))
        raise RuntimeError(f"{words} exited with {done.returncode}: {done.stderr}{stdin:.2000}")
    return done.stdout


def setns(fd: int) -> None:
    if libc.setns(fd, CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), f"setns: {os.strerror(ctypes.get_errno())}")


class Namespace:
    """The namespace and the sockets opened in it last until `cleanup` is closed."""

    def __init__(self, netns: str, cleanup: ExitStack) -> None:
        self.netns = netns
        self._path = Path("/run/netns", netns)
        self._cleanup = cleanup
        cleanup.callback(self._delete)
        self._create()

    def _create(self) -> None:
        run("ip", "netns", "add", self.netns)
        self.ip("link set lo up")

    def _delete(self) -> None:
        if self._path.exists():
            run("ip", "netns", "delete", self.netns)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Moves this thread inside. Sockets and processes that it makes there stay there."""
        with open("/proc/thread-self/ns/net") as home, open(self._path) as inside:
            try:
                setns(inside.fileno())
                yield
            finally:
                setns(home.fileno())

    def run(self, *command: str | Path, stdin: str = "") -> str:
        with self.entered():
            return run(*command, stdin=stdin)

    def ip(self, *commands: str) -> None:
        self.run("ip", "-batch", "-", stdin="".join(f"{command}\n" for command in commands))

    def sysctl(self, path: str, value: int) -> None:
        """Sets a value below /proc/sys/net."""
        with self.entered():
            Path("/proc/sys/net", path).write_text(str(value))

    def open_socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        """A socket with room for all that a test sends, so that a loss is never the reader's."""
        with self.entered():
            opened = self._cleanup.enter_context(socket.socket(family, kind, protocol))
        opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES)
        return opened
