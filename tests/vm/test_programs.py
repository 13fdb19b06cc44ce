"""The BPF programs, as each compiler makes them, under each kernel's verifier.

A verifier does not only accept or refuse a program: it deletes what it takes for dead code. So the
tests that show what the programs do run here too, and those that are imported are from tests/net.
"""

import re
import subprocess
from pathlib import Path

import pytest

from lab.namespace import KERNEL
from lab.node import FAMILIES
from mesh import Mesh, carry_every_size
from source_lines import compiled_lines, loaded_lines
from test_forwarding import (test_a_small_mtu_costs_only_its_own_output,  # noqa: F401
                             test_each_of_many_outputs_gets_every_datagram)
from test_mtu import test_ipv4_is_fragmented_unless_it_says_not_to  # noqa: F401
from test_own_host import test_members_on_inputs_and_outputs_get_one_copy  # noqa: F401
from test_policy import (test_a_denied_source_gets_not_one_datagram_through,  # noqa: F401
                         test_a_ttl_of_1_is_raised_once_and_only_in_listed_groups,
                         test_nothing_of_a_bounded_group_crosses)

pytestmark = [pytest.mark.kernels("6.1", "6.12"), pytest.mark.usefixtures("compiled")]

PACKET_SUITES = ("control", "differential", "outputs", "register_copies")


def test_the_bpf_suite(compiled):
    """Each test loads the programs, so the whole suite takes minutes. It runs with the compiler
    that Debian pairs with this kernel, and the tests of single packets with the other too."""
    whole = compiled.name == ("clang-14" if KERNEL < (6, 12) else "clang-19")
    chosen = "*" if whole else f"@({'|'.join(PACKET_SUITES)})/*"
    done = subprocess.run([compiled / "bpf-tests", "--jobs=1", "--tap=-", f"--filter={chosen}"],
                          text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.returncode == 0, re.sub(r"(?m)^(ok |#).*\n", "", done.stdout)
    assert re.findall(r".*# SKIP (?!test was skipped).*", done.stdout) == []
    assert set(re.findall(r"(?m)^ok - (\w+)::(?!.*# SKIP)", done.stdout)) >= set(PACKET_SUITES)


@pytest.mark.parametrize("outside", FAMILIES, ids=["ipv4", "ipv6"])
def test_the_tunnel_carries_every_size_to_each_peer(lab, outside):
    carry_every_size(Mesh(lab, 3, outside))


def test_the_verifier_deletes_no_line_of_a_callback(lab, compiled):
    """With an overlay, since the code for one is meant to go without it."""
    sources = "".join(path.read_text() for path in Path("bpf").iterdir())
    callbacks = set(re.findall(r"\bbpf_loop\([^,]+,\s*(\w+)", sources))
    written = {line for line in compiled_lines(compiled / "router.bpf.o") if line[0] in callbacks}
    assert {function for function, _, _ in written} == callbacks != set()

    (node,) = Mesh(lab, 1).nodes
    node.start()
    kept = loaded_lines(node.process.pid, {"xpimd_route", "xpimd_relay"})
    assert not written - kept, sorted(written - kept)
