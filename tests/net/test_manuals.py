"""The manual pages, the completion and the operations page agree with the programs."""

import os
import re
import subprocess
import sys
from pathlib import Path
from socket import AF_INET

import pytest

from tests.lab.namespace import run
from tests.lab.router import XPIMCTL, XPIMD
from tests.lab.stream import Stream, Viewer
from shapes import line

ROOT = Path(__file__).parents[2]
OPERATIONS = (ROOT / "docs/guides/operations.md").read_text()


def tags(page, source):
    """What the manual page has an entry for. It must be free of warnings."""
    roff = subprocess.run([sys.executable, ROOT / "scripts/manual.py", page, "0"], check=True,
                          input=(ROOT / "docs/reference" / source).read_bytes(),
                          capture_output=True).stdout
    done = subprocess.run(["groff", "-man", "-Tutf8", "-wall", "-z"], input=roff, check=True,
                          capture_output=True)
    assert done.stderr == b""
    plain = re.sub(r"\\f[BR]|\\", "", roff.decode())
    return re.findall(r"^\.TP\n(.*)", plain, re.M)


def options(text):
    return set(re.findall(r"--[a-z][a-z-]+", text))


def commands():
    listing = run(XPIMCTL, "--help").split("Commands:\n")[1].split("\n\n")[0]
    return re.findall(r"^  (show [a-z]+|[a-z-]+)", listing, re.M)


def settings():
    tables = "".join(path.read_text() for path in ROOT.glob("agent/proto/*/*.c")
                     if "struct setting " in path.read_text())
    return set(re.findall(r'^\t\{"([a-z0-9-]+)",', tables, re.M))


@pytest.mark.parametrize("program", [XPIMD, XPIMCTL], ids=lambda path: path.name)
def test_a_page_has_exactly_the_options(program):
    entries = tags(f"{program.name}.8", f"{program.name}.md")
    documented = options(" ".join(entry for entry in entries if entry.startswith("-")))
    assert documented == options(run(program, "--help"))
    assert re.fullmatch(rf"{program.name} \d+\.\d+\.\d+\s*", run(program, "--version"))


def test_the_pages_have_every_command_and_setting():
    entries = tags("xpimctl.8", "xpimctl.md")
    assert "reload" in commands() and "hello-period" in settings()
    assert [each for each in commands() if not any(tag.startswith(each) for tag in entries)] == []
    assert settings() - set(tags("xpimd.yaml.5", "configuration.md")) == set()


@pytest.mark.parametrize("program, previous, word, offers", [
    (XPIMCTL, XPIMCTL, "rel", ["reload"]),
    (XPIMCTL, "--json", "sh", ["show"]),
    (XPIMCTL, "show", "nei", ["neighbors"]),
    (XPIMCTL, "log-level", "d", ["debug"]),
    (XPIMCTL, "--vrf", "lo", ["lo"]),
    (XPIMCTL, "--vrf red", "sh", ["show"]),
    (XPIMD, XPIMD, "--wa", ["--watch"]),
    (XPIMD, XPIMD, "--se", ["--self-test"]),
    (XPIMD, "-c", "lo", []),
    (XPIMD, XPIMD, "lo", ["lo"]),
], ids=lambda value: Path(str(value)).name)
def test_completion(program, previous, word, offers):
    script = ('. "$0"; COMP_WORDS=("$1" $3 "$2"); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); '
              f'_{program.name} "$1" "$2" "${{3##* }}"; echo "${{COMPREPLY[@]}}"')
    assert run("bash", "-c", script, ROOT / "deploy/completion.bash", program, word,
               previous).split() == offers


def test_the_bpftool_recipes(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    r1.config["limits"] = {"routes": 1234, "interfaces": 8}
    lab.start()
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))
    recipes = re.search(r"## Looking with bpftool.*?```sh\n(.*?)```", OPERATIONS, re.S)[1]

    lines = subprocess.run(["bash", "-euo", "pipefail", "-c", recipes], check=True, text=True,
                           env={**os.environ, "PINS": str(r1.pin_dir)},
                           stdout=subprocess.PIPE).stdout.splitlines()
    assert set(lines) >= {
        f"{src.port.address(AF_INET)} {stream.groups[0]} in {r1.to(src).ifindex}",
        f"routed {r1.to(dst).ifindex}",
        f"forwarded_tc {r1.counter('forwarded_tc')}",
        "room for 1234",
    }
