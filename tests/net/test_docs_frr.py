"""What the guide for users of FRR offers in place of each command exists."""

import re
from pathlib import Path

from tests.lab.namespace import run
from tests.lab.router import XPIMCTL

DOCS = Path(__file__).parents[2] / "docs"


def offered():
    """The code in the last column of each table that begins with FRR's commands."""
    guide = (DOCS / "guides/from-frr.md").read_text()
    tables = re.findall(r"^\| FRR \|.*\n((?:\|.*\n)+)", guide, re.M)
    return {code for row in "".join(tables).splitlines()
            for code in re.findall(r"`(.*?)`", row.split(" | ")[-1])}


def test_the_keys_exist():
    """The unit tests hold the reference to the daemon's tables of settings."""
    reference = (DOCS / "reference/configuration.md").read_text()
    keys = set(re.findall(r"^\| `([\w-]+)` \|", reference, re.M))
    named = {key for code in offered() if not code.startswith("xpimctl")
             for key in code.partition(":")[0].split(".")}
    assert len(named) > 50
    assert named - keys == set()


def test_the_commands_exist():
    commands = re.findall(r"^  (show \w+|[a-z-]+) ", run(XPIMCTL, "--help"), re.M)
    named = {re.match(r"xpimctl (show \w+|\S+)", code)[1]
             for code in offered() if code.startswith("xpimctl")}
    assert len(named) > 10
    assert named - set(commands) == set()
