"""Runs another multicast router, out of Debian's package, with a configuration from a guide."""

import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.lab.frr import PACKAGE as FRR
from tests.lab.wait import DEADLINE_S

GUIDES = Path(__file__).parents[2] / "docs/guides"


def from_guide(guide, first_words, links):
    """The example that starts so, with the lab's names for the guide's interfaces."""
    page = (GUIDES / f"{guide}.md").read_text()
    (text,) = re.findall(rf"^```\w*\n({first_words}.*?)^```", page, re.M | re.S)
    return re.sub("|".join(links), lambda name: links[name[0]], text)


@contextmanager
def running(node, program, *arguments):
    """`program` starts with the name of its package."""
    path = FRR.parent / program
    assert path.exists(), f"`sudo make packages-vm` fetches {path}"
    with node.entered():
        process = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", path, *arguments])
    try:
        yield
    finally:
        process.terminate()
        process.wait(DEADLINE_S)
