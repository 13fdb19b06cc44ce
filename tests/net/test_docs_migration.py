"""What the guides for users of other routers offer in place of each command exists."""

import re
from pathlib import Path

from tests.lab.namespace import run
from tests.lab.router import XPIMCTL

DOCS = Path(__file__).parents[2] / "docs"


def offered():
    """The code in the last column of each table that begins with another router's commands."""
    guides = "".join(path.read_text() for path in DOCS.glob("guides/from-*.md"))
    tables = re.findall(r"^\| (?:FRR|smcroute|igmpproxy) \|.*\n((?:\|.*\n)+)", guides, re.M)
    return {code for row in "".join(tables).splitlines()
            for code in re.findall(r"`(.*?)`", row.split(" | ")[-1])}


def test_the_keys_exist():
    """The unit tests hold the reference to the daemon's tables of settings."""
    reference = (DOCS / "reference/configuration.md").read_text()
    keys = set(re.findall(r"^\| `([\w-]+)` \|", reference, re.M))
    named = {key for code in offered() if re.fullmatch(r"[a-z][a-z0-9.-]*(: .*)?", code)
             for key in code.partition(":")[0].split(".")}
    assert len(named) > 50
    assert named - keys == {"receive", "debug", "altnet"}  # two values, and a word of igmpproxy's


def test_the_commands_exist():
    commands = re.findall(r"^  (show \w+|[a-z-]+) ", run(XPIMCTL, "--help"), re.M)
    named = {re.match(r"xpimctl (show \w+|\S+)", code)[1]
             for code in offered() if re.match(r"xpimctl [a-z]", code)}
    assert len(named) > 10
    assert named - set(commands) == set()
