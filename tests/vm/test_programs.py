"""The BPF programs, as each compiler makes them, under each kernel's verifier.

A verifier does not only accept or refuse a program: it deletes what it takes for dead code. So the
tests that show what the programs do run here too, and those that are imported are from tests/net.
"""

import fnmatch
import re
import subprocess
from pathlib import Path

import pytest

from tests.lab.node import FAMILIES
from mesh import Mesh, carry_every_size
from shapes import line, use_path
from source_lines import compiled_lines, held_programs, loaded_lines
from test_forwarding import (test_a_small_mtu_costs_only_its_own_output,  # noqa: F401
                             test_each_of_many_outputs_gets_every_datagram)
from test_gateways import (test_every_ttl_that_is_too_low_is_raised,  # noqa: F401
                           test_gateways_that_do_not_know_each_other_drop_echoes)
from test_masquerade import test_checksums_hold_for_datagrams_trains_and_fragments  # noqa: F401
from test_mtu import test_ipv4_is_fragmented_unless_it_says_not_to  # noqa: F401
from test_onset import (test_a_burst_that_the_daemon_reads_late_is_not_overtaken,  # noqa: F401
                        test_up_a_proxy)
from test_own_host import test_members_on_inputs_and_outputs_get_one_copy  # noqa: F401
from test_policy import (test_a_denied_source_gets_not_one_datagram_through,  # noqa: F401
                         test_a_ttl_of_1_is_raised_once_and_only_in_listed_groups,
                         test_nothing_of_a_bounded_group_crosses)
from test_static_ranges import (  # noqa: F401
    test_a_range_keeps_to_boundaries_and_serves_the_routers_own_programs)

pytestmark = [pytest.mark.kernels("6.1", "6.12"), pytest.mark.usefixtures("compiled")]

both_compilers = pytest.mark.parametrize("compiled", ["usual", "other"], indirect=True)

# The kernel gives up at a million.
VERIFIED_INSTRUCTIONS_MAX = 100_000
# These are about the agent's use of the kernel. The others are about what the programs do.
AGENT_SUITES = "choice|full|lifecycle|os_*|rounds|scale|xdp_hook"


@pytest.mark.parametrize("compiled, suites", [
    pytest.param("usual", f"!({AGENT_SUITES})", id="usual-programs"),
    pytest.param("usual", f"@({AGENT_SUITES})", id="usual-agent", marks=pytest.mark.slow),
    pytest.param("other", "@(control|differential|hub_queue|shortcuts)", id="other-differential"),
    pytest.param("other", "@(outputs|register_copies)", id="other-copies", marks=pytest.mark.slow),
    pytest.param("other", "@(policer|yield)", id="other-pim", marks=pytest.mark.slow),
], indirect=["compiled"])
def test_the_bpf_suite(compiled, suites):
    """In parts, since each test loads the programs, which takes an emulated guest seconds."""
    done = subprocess.run([compiled / "bpf-tests", "--jobs=1", "--tap=-", f"--filter={suites}/*"],
                          text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.returncode == 0, re.sub(r"(?m)^(ok |#).*\n", "", done.stdout)
    assert re.findall(r".*# SKIP (?!test was skipped).*", done.stdout) == []

    names = suites[2:-1].split("|")
    present = set(re.findall(r"(?m)^# Running \d+ tests from (\w+)", done.stdout))
    named = {suite for name in names for suite in fnmatch.filter(present, name)}
    assert all(fnmatch.filter(present, name) for name in names)
    ran = set(re.findall(r"(?m)^ok - (\w+)::(?!.*# SKIP)", done.stdout))
    assert ran == (present - named if suites.startswith("!") else named)


@pytest.mark.parametrize("outside", FAMILIES, ids=["ipv4", "ipv6"])
def test_the_tunnel_carries_every_size_to_each_peer(lab, outside):
    carry_every_size(Mesh(lab, 3, outside))


@both_compilers
def test_the_verifier_deletes_no_line_of_a_callback(lab, compiled):
    """With an overlay, since the code for one is meant to go without it."""
    sources = "".join(path.read_text() for path in Path("bpf").iterdir())
    callbacks = set(re.findall(r"\bbpf_loop\([^,]+,\s*(\w+)", sources))
    written = {each for each in compiled_lines(compiled / "router.bpf.o") if each[0] in callbacks}
    assert {function for function, _, _ in written} == callbacks != set()

    (node,) = Mesh(lab, 1).nodes
    node.start()
    kept = loaded_lines(node.process.pid,
                        {"xpimd_route", "xpimd_share", "xpimd_hub_serve"})
    assert not written - kept, sorted(written - kept)


@both_compilers
def test_the_verifier_stays_far_from_its_limit(lab):
    """How much it has to walk depends on the compiler, and decides how long a start takes."""
    src, r1, _ = line(lab, 1)
    use_path(lab, "xdp", src)
    lab.start()
    walked = {program["name"]: program["verified"] for program in held_programs(r1.process.pid)}
    assert {"xpimd_route", "xpimd_xdp"} <= walked.keys()
    assert max(walked.values()) < VERIFIED_INSTRUCTIONS_MAX, walked
