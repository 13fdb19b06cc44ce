"""What every kind of link must carry. The namespace tests and the VM lane each make some kinds.

src - r1 = r2 - dst, where = is the link under test, made on top of a veth called `wire`
"""

from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal

UNDERLAY = "192.168.0"


def underlay_address(port):
    return f"{UNDERLAY}.{port.node.number}"


def identity(port, *, ethernet=True):
    return f"name {port.name} index {port.ifindex}" + (f" address {port.mac}" if ethernet else "")


def build(lab, make_end):
    """`make_end(port, far)` makes one end's device."""
    src, r1, r2, dst = lab.host("src"), lab.router("r1"), lab.router("r2"), lab.host("dst")
    lab.link(src, r1)
    lab.link(r2, dst)
    r1.ip(f"link add wire index 90 mtu 1600 type veth peer wire index 91 mtu 1600 netns {r2.netns}")
    ends = lab.new_subnet((r1, r2), (r2, r1))
    for port in ends:
        port.node.ip(f"address add {underlay_address(port)}/24 dev wire", "link set wire up")
    for port, far in (ends, reversed(ends)):
        make_end(port, far)
        port.bring_up()
    return src, r1, r2, dst


def check(lab, src, r1, r2, dst):
    """Forwarded datagrams cross it, and so do the routers' own, to members on either router."""
    lab.start()
    forwarded, own = Stream(src.port), Stream(r1.to(r2), ("232.1.1.2", "ff3e::8000:2"))
    viewers = {
        forwarded: [Viewer(port, forwarded) for port in (dst.port, r1.to(r2), r2.to(r1))],
        own: [Viewer(port, own) for port in (dst.port, r1.to(src))],
    }
    for stream, members in viewers.items():
        stream.wait_flowing(*members)
        assert_whole(stream.send(30), *members)


def assert_refused(lab, router, reasons):
    """`reasons` has, for each of the router's devices, how the refusal begins."""
    lab.link(router, lab.host("dst"))
    router.config["interfaces"] += [{"name": name} for name in reasons]
    lab.start()
    for name, reason in reasons.items():
        wait_equal(f"the state of {name}",
                   lambda: router.column("interfaces", "state", interface=name), {"failed"})
        (note,) = router.column("interfaces", "note", interface=name)
        assert note.startswith(reason)
        assert router.log(1000).count(f"{name} is not routed: {note}") == 1
