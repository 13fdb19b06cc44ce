"""Naming a VRF. What a daemon does in one is in tests/vm/test_vrf.py."""

import json

import pytest

from shapes import line
from tests.lab.namespace import run
from tests.lab.router import XPIMCTL, XPIMD


@pytest.mark.parametrize("config, options, words", [
    ({"vrf": "red"}, ["--vrf", "blue"], "it has `vrf: red`, but --vrf names blue"),
    ({"vrf": "red", "overlay": {"peers": ["192.0.2.1"]}}, [], "the overlay cannot run in"),
    ({"overlay": {"peers": ["192.0.2.1"]}}, ["--vrf", "red"], "the overlay cannot run in"),
    ({"vrf": "../red"}, [], "vrf"),
    ({}, ["--vrf", "../red"], "is no name of a VRF"),
])
def test_what_check_refuses(tmp_path, config, options, words):
    (path := tmp_path / "xpimd.yaml").write_text(json.dumps({"interfaces": ["eth0"], **config}))
    with pytest.raises(RuntimeError, match=f"exited with [12]: .*{words}"):
        run(XPIMD, "--check", "-c", path, *options)


def test_xpimctl_takes_no_path_for_a_name():
    with pytest.raises(RuntimeError, match="exited with 2: .*is no name of a VRF"):
        run(XPIMCTL, "--vrf", "../red")


def test_nothing_is_routed_while_the_vrf_is_missing_and_a_reload_cannot_leave_it(lab):
    _, r1, _ = line(lab, 1)
    r1.config["vrf"] = "red"
    lab.start()
    assert r1.column("interfaces", "state") == {"failed"}
    assert r1.column("status", "router_id") == {None}
    assert "vrf red: no VRF has that name" in r1.log()
    del r1.config["vrf"]
    with pytest.raises(RuntimeError, match="vrf.*restart"):
        r1.reload()


def test_default_names_the_default_vrf(lab):
    _, r1, _ = line(lab, 1)
    r1.config["vrf"] = "default"
    lab.start()
    assert r1.column("interfaces", "state") == {"up"}
