"""Running `xpimd --self-test`, and reading its report."""

import re
import subprocess

from tests.lab.router import XPIMD
from tests.lab.wait import DEADLINE_S

FAMILIES = ("IPv4", "IPv6")
CASES = ("TC", "shared clones", "XDP", "XDP and the relay", "XDP leaves offloaded checksums to TC",
         "a rule allows", "a rule refuses")
CASE_LINE = re.compile(r"^(ok|FAIL) +(IPv\d) +\d+ outputs +([^:\n]+)(?:: (.+))?$", re.M)


def self_test(*wrapper, program=XPIMD, **options):
    return subprocess.run([*wrapper, program, "--self-test"], capture_output=True, text=True,
                          timeout=4 * DEADLINE_S, **options)


def faults(done):
    """What the report holds against each family and case: nothing if it says "ok"."""
    lines = CASE_LINE.findall(done.stdout)
    assert all((verdict == "FAIL") == bool(text) for verdict, _, _, text in lines), done.stdout
    return {(family, case): text for _, family, case, text in lines}


def assert_passed(done, families=FAMILIES):
    assert (done.returncode, done.stderr) == (0, ""), done.stdout + done.stderr
    assert faults(done) == {(family, case): "" for family in families for case in CASES}
