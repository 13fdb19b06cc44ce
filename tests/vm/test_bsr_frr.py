"""FRR's pimd, which can only listen, learns its RPs from our BSR."""

import pytest

from tests.lab.wait import wait_equal

pytestmark = pytest.mark.kernels("6.1")

GROUPS = [*(f"239.1.{n}.{8 * n}/32" for n in range(8)), *(f"239.{n}.0.0/16" for n in range(2, 6))]


def test_frr_learns_our_rp_set_and_hashes_alike(lab):
    """ours - theirs - far. FRR hashes a range's first address, not each group, so that is
    what is compared. `far` hears the BSR only through FRR."""
    ours, theirs, far = lab.router("ours"), lab.frr("theirs"), lab.router("far")
    lab.link(ours, theirs, far)
    rps = ["192.0.2.1", "192.0.2.77", "192.0.2.130"]
    ours.add_addresses(*rps)
    ours.config["bsr"] = {
        "candidates": rps[0], "period": "2s", "override-delay": "100ms",
        "advertise-backoff": "100ms",
        "candidate-rps": [{"address": rp, "groups": GROUPS} for rp in rps]}
    theirs.config["pimd"] = "".join(f"interface {name}\n ip pim\nexit\n" for name in theirs.ports)
    lab.start()

    def chosen_by_frr():
        return {row["group"]: rp
                for rp, rows in theirs.show("pimd", "ip pim rp-info").items() for row in rows
                if row["source"] == "BSR"}

    wait_equal("the groups that FRR has an RP for", lambda: set(chosen_by_frr()), set(GROUPS))
    assert theirs.show("pimd", "ip pim bsr")["bsr"] == rps[0]
    wait_equal("far's mappings", lambda: len(far.show("rp")), len(GROUPS) * len(rps))

    chosen = {row["group"]: row["rp"] for row in far.show("rp", chosen=True)}
    assert len(set(chosen.values())) > 1
    wait_equal("FRR's choices", chosen_by_frr, chosen)
