"""The emulated network cards of the driver lane."""

# QEMU's name for the card that each driver serves.
CARDS = {"virtio_net": "virtio-net-pci", "vmxnet3": "vmxnet3", "e1000e": "e1000e"}
# The driver at the router's end of each cable. A host has virtio-net, which QEMU runs fastest.
DRIVERS = ("virtio_net",) * 5 + ("vmxnet3",) * 3 + ("e1000e",) * 3
CABLES = [(CARDS[driver], CARDS["virtio_net"]) for driver in DRIVERS]
