"""A freshly installed Debian system in a folder, and commands run inside it."""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

CACHE = Path(os.environ.get("XPIMD_VM_CACHE", "/var/cache/xpimd-vm"))
SUITES = {"12": "bookworm", "13": "trixie"}
ENTER = Path(__file__).resolve().parent / "enter"


@dataclass(frozen=True)
class Root:
    folder: Path

    def run(self, script: str, quiet: bool = True) -> None:
        """Runs a shell script inside. A failure ends the lane, and shows what the script wrote."""
        environment = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "HOME": "/root", "LANG": "C.UTF-8",
                       "DEBIAN_FRONTEND": "noninteractive"}
        environment.update(item for item in os.environ.items() if item[0].endswith("_proxy"))
        done = subprocess.run([ENTER, self.folder, "sh", "-ec", script], env=environment, text=True,
                              stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT,
                              stdout=subprocess.PIPE if quiet else None)
        if done.returncode != 0:
            sys.exit(f"{done.stdout or ''}This failed in the Debian root: {script}")

    def install(self, *packages: str) -> None:
        self.run(f"apt-get install --yes {' '.join(packages)}")


def bootstrap(suite: str) -> Path:
    """The cached system, which is only ever copied."""
    folder = CACHE / f"root-{suite}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if folder.exists():
            return folder
        print(f"  FETCH Debian {suite}", flush=True)
        with tempfile.TemporaryDirectory(prefix="partial.", dir=CACHE) as work:
            # In a mount namespace, so that nothing stays mounted in there if it is interrupted.
            done = subprocess.run(["unshare", "--mount", "debootstrap", suite, f"{work}/root"],
                                  text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
            if done.returncode != 0:
                sys.exit(f"{done.stdout}debootstrap could not install {suite}.")
            Path(work, "root").rename(folder)
    return folder


@contextmanager
def fresh_root(release: str) -> Iterator[Root]:
    pristine = bootstrap(SUITES[release])
    with tempfile.TemporaryDirectory(prefix="copy.", dir=CACHE) as work:
        folder = Path(work, "root")
        subprocess.run(["cp", "--archive", "--reflink=auto", pristine, folder], check=True)
        for name in "hostname", "hosts", "resolv.conf":
            if Path("/etc", name).exists():
                shutil.copy(Path("/etc", name), folder / "etc")
        root = Root(folder)
        root.run("apt-get update")
        yield root
