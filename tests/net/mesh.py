"""An overlay. Each node has one host, no route to any other, and addresses of one family on an
underlay that drops multicast.

    h1 -- n1 --+
    h2 -- n2 --+-- underlay
    h3 -- n3 --+
"""

from socket import AF_INET, AF_INET6

from tests.lab.node import FAMILIES
from tests.lab.stream import SSM_GROUPS, Stream, Viewer, assert_whole
from tests.lab.wait import wait_equal


class Mesh:
    def __init__(self, lab, count, outside=AF_INET, **overlay):
        self.lab = lab
        self.outside = outside
        self.nodes = [lab.router(f"n{i + 1}") for i in range(count)]
        self.hosts = [lab.host(f"h{i + 1}") for i in range(count)]
        self.stranger = lab.host("stranger")
        self.switch = lab.lan("underlay", *self.nodes, self.stranger)
        members = [node.to(self.switch) for node in (*self.nodes, self.stranger)]
        for port in members:
            self.switch.ip(f"link set to-{port.node} type bridge_slave mcast_flood off")
            port.node.run("ip", "-6" if outside == AF_INET else "-4", "address", "flush", port.name)
            if outside == AF_INET6:  # which finds its neighbours by multicast
                port.node.ip(*(f"neighbour add {other.address(outside)} lladdr {other.mac} "
                               f"dev {port.name}" for other in members if other != port))
        for node, host in zip(self.nodes, self.hosts):
            lab.link(node, host)
            host.ip(*(f"route add default via {node.to(host).link_address(family)} "
                      f"dev {host.port.name}" for family in FAMILIES))
            node.config["interfaces"] = [{"name": "to-h*"}]
            node.config["overlay"] = {"peers": list(map(self.address, self.nodes)), **overlay}

    def address(self, node):
        return node.to(self.switch).address(self.outside)

    def start(self):
        self.lab.start_daemons()
        self.wait_neighbors()

    def wait_neighbors(self):
        for node in self.nodes:
            wait_equal(f"{node}'s neighbours", lambda: len(node.show("neighbors")),
                       len(FAMILIES) * (len(self.nodes) - 1))

    def flow(self, groups=SSM_GROUPS, **options):
        """A stream from the first host that flows to all the others."""
        stream = Stream(self.hosts[0].port, groups, **options)
        viewers = [Viewer(host.port, stream) for host in self.hosts[1:]]
        stream.wait_flowing(*viewers)
        return stream, viewers


def carry_every_size(mesh):
    mesh.start()
    stream, viewers = mesh.flow()
    # Around the longest that fits in either family's tunnel, a full frame, and two of them.
    for stream.size in 1382, 1383, 1402, 1403, 1422, 1423, 1452, 1472, 2500:
        assert_whole(stream.send(5), *viewers)
    for finish_checksums in False, True:
        if finish_checksums:
            mesh.nodes[0].to(mesh.switch).finish_checksums()
        for stream.size in 1000, 1452:
            assert_whole(stream.send_train(20), *viewers)
    assert bool(mesh.nodes[0].counter("output_fragmented")) == (mesh.outside == AF_INET6)
