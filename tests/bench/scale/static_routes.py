"""Reloads of a file in which every route of the load is a static one."""

import json

from tests.bench.scale.rig import Lost

FEW = 10


def reload_twice(rig, replaced):
    """So many routes give way to others, and return. Only the second reload frees a configuration,
    since the daemon keeps the one that it started with."""
    rig.start(static_pairs=rig.pairs)
    others = rig.load.pairs(rig.plan.other_channel_group)[:replaced] + rig.pairs[replaced:]
    files = [rig.write_static_routes(others, "there"), rig.write_static_routes(rig.pairs, "back")]
    with rig.measured():
        for file in files:
            file.rename(rig.static_path)
            changed = json.loads(rig.router.ctl("--json", "reload"))[0]["changed"]
            if changed != (["static-routes"] if replaced else []):
                raise Lost(f"the reload changed {changed}")
    rig.check_forwarding(rig.up)


def static_same(rig):
    """Two reloads of static routes that are as they were."""
    reload_twice(rig, 0)


def static_few(rig):
    """Two reloads that each replace ten static routes."""
    reload_twice(rig, FEW)


def static_all(rig):
    """Two reloads that each replace every static route."""
    reload_twice(rig, len(rig.pairs))
