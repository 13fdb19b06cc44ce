"""Outputs that are the VLANs of one trunk. Not every kernel has 802.1Q, and the guest's does."""

from tests.bench.devices import Auto, Tc


class TcOnTrunk(Tc):
    title = "TC on a trunk"

    def wires(self):
        return [("trunk", "trunk")]

    def program_sinks(self):
        return ["trunk:trunk", *(f"number:{tag + 1}" for tag in range(len(self.outputs)))]

    def start_forwarding(self):
        self.device.ip(*(f"link add link trunk name {name} up type vlan id {tag + 1}"
                         for tag, name in enumerate(self.outputs)))
        super().start_forwarding()


class AutoOnTrunk(TcOnTrunk, Auto):
    title, dataplane = "The default on a trunk", "auto"
