"""Copies of the project that hold nothing that was built or left lying about."""

import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def copy_tracked_files(target: Path) -> None:
    for name in subprocess.check_output(["git", "ls-files"], text=True, cwd=ROOT).splitlines():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, target / name)
