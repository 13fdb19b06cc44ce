"""The `ip xfrm` commands of docs/reference/security.md, and reading what crosses an IPsec link."""

from socket import AF_INET, AF_INET6

from tests.lab.node import FAMILIES
from tests.lab.wait import wait_until

PIM, ESP = 103, 50
GROUPS = {AF_INET: "224.0.0.13", AF_INET6: "ff02::d"}
ANY = {AF_INET: "0.0.0.0", AF_INET6: "::"}


def add_policies(port, directions=("out", "in"), families=FAMILIES, spi=0):
    """They replace those that are there. An SPI of 0 stands for any."""
    def selector(family, direction):
        by_subnet = family == AF_INET and direction == "in"
        return f"src {port.prefix(family)}" if by_subnet else f"dev {port.name}"

    port.node.ip(*(
        f"xfrm policy update dst {GROUPS[family]} {selector(family, direction)} proto {PIM} "
        f"dir {direction} tmpl src {ANY[family]} proto esp spi {spi} reqid {port.subnet} "
        "mode transport"
        for family in families for direction in directions))


def add_sas(port, spi=0x100, key="5a", digest="sha512"):
    """By default with the algorithms that make a packet longest."""
    size, bits = {"sha512": (64, 256), "sha1": (20, 96)}[digest]
    port.node.ip(*(
        f"xfrm state add src {ANY[family]} dst {GROUPS[family]} proto esp spi {spi} "
        f"reqid {port.subnet} mode transport auth-trunc hmac({digest}) 0x{key * size} {bits} "
        f"enc cbc(aes) 0x{key * 16}" for family in FAMILIES))


def delete_sas(port, spi):
    port.node.ip(*(f"xfrm state delete src {ANY[family]} dst {GROUPS[family]} proto esp spi {spi}"
                   for family in FAMILIES))


def wait_ipsec(port, state, words=""):
    """Returns the interface's problem, once that has those words."""
    def row():
        (found,) = port.node.show("interfaces", interface=port.name)
        return found["ipsec"], found["problem"] or ""

    return wait_until(f"IPsec on {port} to be {state}: {words}", row,
                      lambda seen: seen[0] == state and words in seen[1])[1]


def sent_by(tap, port, protocol):
    """The IP packets of that protocol from that interface, in either family."""
    offsets = {b"\x08\x00": 23, b"\x86\xdd": 20}
    return [data[14:] for data in tap.frames() if data[6:12].hex(":") == port.mac
            and data[12:14] in offsets and data[offsets[data[12:14]]] == protocol]
