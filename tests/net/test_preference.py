"""The preference in our Asserts, from the protocol of the kernel's route."""

from peer import Peer, assertion
from shapes import line
from tests.lab.node import family_of
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import wait_until

METRIC = 7
DISTANCES = {"static": 1, "bgp": 20, "ospf": 110, "isis": 115, "rip": 120, "boot": 1, "bird": 110}


def test_the_protocol_decides_unless_the_key_is_set(lab):
    """src - r1 - r2 - dst, which plays a rival with a worse route. Only the protocol changes."""
    src, r1, r2, dst = line(lab, 2)
    lab.start()
    stream = Stream(src.port)
    stream.wait_flowing(viewer := Viewer(dst.port, stream))
    rivals = {group: Peer(dst.port, family_of(group)) for group in stream.groups}
    for rival in rivals.values():
        rival.greet(r2)

    def expect(protocol, preference):
        for group, rival in rivals.items():
            source = stream.source(group)
            r2.ip(f"route replace {source} via {r1.to(r2).link_address(rival.family)} "
                  f"dev to-r1 metric {METRIC} proto {protocol}")
            wanted = assertion(source, group, preference, METRIC)[4:]

            def answered():
                rival.send(assertion(source, group, 1000, 0))
                return any(data.endswith(wanted) for data in rival.frames())

            rival.clear()
            wait_until(f"the preference {preference} for {protocol} in {group}", answered)

    for protocol, distance in DISTANCES.items():
        expect(protocol, distance)
    r2.config["route-preference"] = 50
    r2.reload()
    expect("static", 50)
    expect("rip", 50)
    stream.assert_delivered(viewer)
