"""Reloads of a file in which every route of the load is a static one."""

import json

from tests.bench.scale.rig import Lost

FEW = 10


def reload_with(rig, replaced):
    """So many routes give way to others."""
    rig.start(static_pairs=rig.pairs)
    rig.pairs[:replaced] = rig.load.pairs(rig.plan.other_channel_group)[:replaced]
    rig.write_static_routes(rig.pairs)
    with rig.measured():
        changed = json.loads(rig.router.ctl("--json", "reload"))[0]["changed"]
    if changed != (["static-routes"] if replaced else []):
        raise Lost(f"the reload changed {changed}")
    rig.check_forwarding(rig.up)


def static_same(rig):
    """A reload of static routes that are as they were."""
    reload_with(rig, 0)


def static_few(rig):
    """A reload that replaces ten static routes."""
    reload_with(rig, FEW)


def static_all(rig):
    """A reload that replaces every static route."""
    reload_with(rig, len(rig.pairs))
