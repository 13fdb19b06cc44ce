"""`xpimd --self-test` on each supported kernel, where libxdp uses its dispatcher."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.lab.namespace import run
from self_test import assert_passed, self_test

pytestmark = pytest.mark.kernels("6.1", "6.12")

BPFFS = Path("/sys/fs/bpf")


def test_the_self_test_passes_and_pins_nothing():
    before = sorted(BPFFS.rglob("*"))
    assert_passed(self_test())
    assert sorted(BPFFS.rglob("*")) == before


def test_the_self_test_passes_whatever_its_namespaces_inherit():
    """These are the whole machine's settings, so only a guest may change them. Each of the modules
    puts devices into every new namespace."""
    if Path("/lib/modules", os.uname().release).exists():
        run("modprobe", "--all", "ip_gre", "ip6_gre")
    with ExitStack() as cleanup:
        for name in ("core/devconf_inherit_init_net", "ipv4/conf/all/rp_filter",
                     "ipv6/conf/default/disable_ipv6"):
            setting = Path("/proc/sys/net", name)
            cleanup.callback(setting.write_text, setting.read_text())
            setting.write_text("1")
        assert_passed(self_test())
