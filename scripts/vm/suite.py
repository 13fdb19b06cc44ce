"""Runs pytest in one guest, and keeps its report and its output."""

import os
import shutil
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from scripts.vm import guest

EMULATION_SLOWDOWN = 3


def run_suite(name: str, machine: guest.Machine, arguments: Sequence[str], reports: Path,
              timeout_s: float) -> bool:
    command = ["/usr/bin/python3", "-B", "-u", "-m", "pytest",
               f"--junitxml={guest.JOB}/report.xml", *arguments]
    environment = {"XPIMD_SLOWDOWN": str(1 if guest.has_kvm() else EMULATION_SLOWDOWN),
                   "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    environment.update(item for item in os.environ.items()
                       if item[0].startswith(("XPIMD_", "PYTEST_")))
    reports.mkdir(parents=True, exist_ok=True)
    (reports / f"{name}.xml").unlink(missing_ok=True)
    start = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="xpimd-vm-") as job:
        print(f"  BOOT  {name}, with its output in {job}", flush=True)
        passed, output = guest.run(machine, Path(job), command, environment, timeout_s)
        if Path(job, "report.xml").exists():
            shutil.copy(Path(job, "report.xml"), reports / f"{name}.xml")
    (reports / f"{name}.log").write_text(output)
    verdict = "PASS" if passed else "FAIL"
    print(f"{output}  {verdict}  {name} in {time.monotonic() - start:.0f} s", flush=True)
    return passed
