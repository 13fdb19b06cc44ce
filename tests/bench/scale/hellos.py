"""Rounds of Hellos from a crowd on one link: one neighbour for each 25 routes of the load."""

import signal
import struct

from tests.bench.scale import messages
from tests.bench.scale.joins import ALL_PIM_ROUTERS, batches, hello_options, tlv
from tests.bench.scale.rig import Lost

ROUTES_PER_NEIGHBOR = 25
HELLOS_IN_FLIGHT = 250
GOODBYE = tlv(1, bytes(2))
LAN_PRUNE_DELAY = tlv(2, struct.pack("!HH", 500, 2500))
OTHERS = 4  # the rig's own neighbours


class Crowd:
    def __init__(self, rig):
        self.rig = rig
        self.addresses = [rig.plan.neighbors[1 + n].packed
                          for n in range(max(len(rig.pairs) // ROUTES_PER_NEIGHBOR, 1))]
        self.sender = rig.open_packet_sender(rig.down)
        rig.start(**{"max-neighbors": len(self.addresses) + 1, "pim-rate-limit": 1_000_000})

    def send_round(self, options=hello_options() + LAN_PRUNE_DELAY):
        """Waking up costs more than a Hello, and chance decides how many one waking reads. So the
        agent is stopped while a batch is sent, unless BFD is timing it."""
        family, router = self.rig.plan.family, self.rig.router
        for batch in batches(self.addresses, HELLOS_IN_FLIGHT):
            if not self.rig.watched:
                router.send_signal(signal.SIGSTOP)
            for address in batch:
                self.sender.sendto(messages.hello_packet(address, family, options),
                                   (ALL_PIM_ROUTERS[family], 0))
            router.send_signal(signal.SIGCONT)
            self.rig.await_rest()

    def check(self, rounds, present):
        heard = self.rig.router.counter("hello_received") - OTHERS
        known = len(self.rig.router.show("neighbors")) - OTHERS
        if (heard, known) != (rounds * len(self.addresses), present * len(self.addresses)):
            raise Lost(f"{heard:,} Hellos were heard, and {known:,} neighbours are known")


def hellos_new(rig):
    """Each neighbour of a crowd sends its first Hello."""
    crowd = Crowd(rig)
    with rig.measured():
        crowd.send_round()
    crowd.check(rounds=1, present=True)


def hellos_same(rig):
    """Each repeats its Hello."""
    crowd = Crowd(rig)
    crowd.send_round()
    with rig.measured():
        crowd.send_round()
    crowd.check(rounds=2, present=True)


def hellos_last(rig):
    """Each says goodbye."""
    crowd = Crowd(rig)
    crowd.send_round()
    with rig.measured():
        crowd.send_round(GOODBYE)
    crowd.check(rounds=2, present=False)
