"""PORT through silent outages, over either transport. Each case returns the seconds from the
path's return to the stream's."""

import time

from tests.lab.node import FAMILIES
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import poll, wait_equal
from port_cases import wait_established

NEW_GROUPS = ("232.1.1.2", "ff3e::8000:2")


class Switched:
    """src - up - switch - down - dst. A port that leaves the switch's bridge keeps its carrier.

    `active` names the end that opens a Light link's connections. Without it the link is full."""

    def __init__(self, lab, transport, active=None, bfd=False):
        self.src, self.dst = lab.host("src"), lab.host("dst")
        self.up, self.down = lab.router("up"), lab.router("down")
        lab.link(self.src, self.up)
        self.switch = lab.lan("switch", self.up, self.down)
        lab.link(self.down, self.dst)
        for router, other in ((self.up, self.down), (self.down, self.up)):
            router.defaults.clear()  # the bounds are for the default timers
            settings = {"port": transport, "bfd": bfd}
            if active:
                role = "active" if router.name == active else "passive"
                settings |= {"pim": "light", "membership": False, "peers": [
                    {"address": other.to(self.switch).link_address(family), "role": role}
                    for family in FAMILIES]}
            router.configure("to-switch", settings)
        lab.add_routes()
        lab.start_daemons()
        wait_established(self.down, transport)
        if bfd:
            wait_equal("BFD", lambda: [row["state"] for row in self.down.show("bfd")], ["up"] * 2)
        self.viewers = [Viewer(self.dst.port, Stream(self.src.port))]
        self.viewers[0].stream.assert_delivered(*self.viewers, count=5)

    def cut(self):
        self.switch.ip("link set to-up nomaster")

    def mend(self, deadline_s):
        firsts = [viewer.stream.sent for viewer in self.viewers]

        def all_flow():
            for viewer in self.viewers:
                viewer.stream.send()
            return all(viewer.has_any(range(first, viewer.stream.sent))
                       for viewer, first in zip(self.viewers, firsts))

        self.switch.ip("link set to-up master bridge")
        start = time.monotonic()
        assert poll(all_flow, deadline_s=deadline_s), f"no stream after {deadline_s} s"
        return time.monotonic() - start

    def lose_power(self, deadline_s):
        """Whatever the upstream router says as it stops is lost in the switch."""
        self.cut()
        self.up.stop()
        self.up.start()
        return self.mend(deadline_s)

    def join_in_an_outage(self, is_over, deadline_s):
        self.cut()
        self.viewers.append(Viewer(self.dst.port, Stream(self.src.port, NEW_GROUPS)))
        assert poll(is_over, deadline_s=deadline_s)
        return self.mend(deadline_s)

    @staticmethod
    def gave_up(*routers):
        return not any(router.show("port", state="established") for router in routers)
