"""What guests of every architecture share: the initrd, and the run of QEMU that ends a job."""

import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

CONSOLE_TAIL_BYTES = 6000


def module_files(root: Path, names: Sequence[str]) -> list[Path]:
    """Those modules of the one kernel in `root`, and what they need, in the order of loading."""
    (release,) = (root / "lib/modules").iterdir()
    plan = subprocess.check_output(["modprobe", "--dirname", root, "--set-version", release.name,
                                    "--show-depends", "--all", *names], text=True)
    return [Path(path) for path in dict.fromkeys(re.findall(r"^insmod (.*\.ko\S*)", plan, re.M))]


def pack_initrd(tree: Path, initrd: Path) -> Path:
    names = "\n".join(str(path.relative_to(tree)) for path in sorted(tree.rglob("*")))
    subprocess.run(["cpio", "--create", "--format=newc", "--quiet", "-O", initrd],
                   input=names, text=True, cwd=tree, check=True)
    return initrd


def run_job(qemu_command: Sequence[str | Path], folder: Path,
            timeout_s: float) -> tuple[int | None, str]:
    """The status and output that the job left in `folder`. With no status, the text says why."""
    def read(name: str) -> str:
        return (folder / name).read_text(errors="replace") if (folder / name).exists() else ""

    try:
        qemu = subprocess.run(qemu_command, text=True, stdin=subprocess.DEVNULL,
                              capture_output=True, timeout=timeout_s)
        ending = f"ended before its job did. {qemu.stderr}"
    except subprocess.TimeoutExpired:
        ending = f"was stopped after {timeout_s:g} s; VM_TIMEOUT sets that limit."
    if status := read("status").strip():
        return int(status), read("output")
    console = read("console")[-CONSOLE_TAIL_BYTES:]
    return None, f"{read('output')}\nThe guest {ending}\nIts console:\n{console}"
