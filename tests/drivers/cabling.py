"""A lab whose links are the guest's emulated network cards."""

import json
from pathlib import Path

from tests.lab.namespace import run
from tests.lab.network import Lab
from tests.lab.wait import wait_until
from scripts.vm.cards import DRIVERS
from scripts.vm.guest import card_slot

PCI = Path("/sys/bus/pci")


def fresh_card(slot):
    """Binds the card's driver anew, which undoes all that a test did. Returns the link's name."""
    card = PCI / f"devices/0000:00:{slot:02x}.0"
    if (card / "driver").exists():
        (card / "driver/unbind").write_text(card.name)
    (PCI / "drivers_probe").write_text(card.name)
    (link,) = [*card.glob("net/*"), *card.glob("virtio*/net/*")]
    return link.name


def details(port):
    """What `ip link` says of it."""
    return json.loads(port.node.run("ip", "-json", "-details", "-s", "-s", "link", "show",
                                    port.name))[0]


def runs_xdp(port):
    return "xdp" in details(port)


def carrier_changes(port):
    return details(port)["stats64"]["tx"]["carrier_changes"]


def wait_up(*ports):
    for port in ports:
        wait_until(f"{port} to have a carrier", lambda: details(port),
                   lambda link: "LOWER_UP" in link["flags"] and link["operstate"] != "DOWN")


class CabledLab(Lab):
    def __init__(self):
        super().__init__()
        self.free_cables = dict(enumerate(DRIVERS))

    def cable(self, router, host, driver):
        """Like `link`, with that driver at the router's end. The cards keep their own MAC
        addresses, because QEMU's vmxnet3 hears no unicast for any other."""
        run("modprobe", "--all", driver, "virtio_net")
        cable = next(number for number, its in self.free_cables.items() if its == driver)
        del self.free_cables[cable]
        ports = self.new_subnet((router, host), (host, router))
        for end, port in enumerate(ports):
            run("ip", "link", "set", fresh_card(card_slot(cable, end)), "netns", port.node.netns,
                "index", str(port.ifindex), "name", port.name)
            port.bring_up()

    def star(self, *drivers):
        """src - r1, and r1 - h1 ... r1 - hN. r1 has the first driver toward src, and no settings
        but its interfaces."""
        src, r1 = self.host("src"), self.router("r1")
        hosts = [self.host(f"h{number}") for number in range(1, len(drivers))]
        for host, driver in zip([src, *hosts], drivers):
            self.cable(r1, host, driver)
        r1.defaults.clear()
        del r1.config["log-level"]
        wait_up(*r1.ports.values())
        return src, r1, hosts
