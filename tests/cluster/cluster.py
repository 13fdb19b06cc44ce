"""A cluster: workers on a fabric, and a router there that also serves the cluster's DNS.

    pods - ptp       bridge - pods     unnumbered - pods
            a           b                  c
            +-----------+----- fabric -----+---- infra

No node has a route to another's pods, and the fabric drops multicast, unless `lan` is asked for.
"""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from socket import AF_INET, AF_INET6

import cni
from kubelet import CLUSTER_DOMAIN, Kubelet, Podman
from tests.lab.network import Lab
from tests.lab.node import FAMILIES, Node
from tests.lab.wait import wait_equal, wait_until
from manifests import render

STYLES = {"a": "ptp", "b": "bridge", "c": "unnumbered"}


def at_once(action, items):
    with ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(action, items))


class Worker(Node):
    def name_for_port(self, peer, subnet):
        return f"eth{len(self.ports)}"

    @property
    def uplink(self):
        return self.ports["eth0"]


class Cluster(Lab):
    def build(self, lan=False, family=AF_INET):
        """`family` is the cluster's first, which its Services and its DNS server have."""
        self.family = family
        podman = Podman(self.folder, self._cleanup)
        self.infra = self.host("infra")
        self.workers = [self._worker(name, style) for name, style in STYLES.items()]
        self.fabric = self.lan("fabric", self.infra, *self.workers)
        self.published = []
        for worker in self.workers:
            worker.kubelet = Kubelet(worker, podman, self.folder / worker.name,
                                     self.infra.port.address(family), self._cleanup)
            worker.ip(*(f"route add default via {self.infra.port.address(each)}"
                        for each in FAMILIES))
            if lan:
                self._route_pods(worker)
            else:
                self._drop_multicast(worker)
        self._serve_names()
        return self.workers

    def _worker(self, name, style):
        self.nodes.append(worker := Worker(*self._identity(name)))
        worker.style = style
        return worker

    def _drop_multicast(self, worker):
        """That includes neighbour discovery, so the answers are given, as a cloud gives them."""
        self.fabric.ip(f"link set to-{worker} type bridge_slave mcast_flood off")
        for node in {self.infra, *self.workers} - {worker}:
            (port,) = node.ports.values()
            node.ip(f"neighbor add {worker.uplink.address(AF_INET6)} lladdr {worker.uplink.mac} "
                    f"dev {port.name}")

    def _route_pods(self, worker):
        for other in set(self.workers) - {worker}:
            other.ip(*(f"route add {prefix} via {worker.uplink.address(family)}"
                       for family, prefix in zip(FAMILIES, cni.pod_prefixes(worker))))

    def _serve_names(self):
        self.hosts = self.folder / "hosts"
        self.hosts.touch()
        with self.infra.entered():
            self.dns = subprocess.Popen(
                ["dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null", "--user=root",
                 "--pid-file=", "--no-resolv", "--no-hosts", f"--addn-hosts={self.hosts}",
                 "--local=/#/", f"--log-facility={self.folder}/dns.log", "--log-queries"])
        self._cleanup.callback(self.dns.wait)
        self._cleanup.callback(self.dns.kill)
        wait_equal("dnsmasq's readings of its file", lambda: self.dns_log().count("read /"), 1)

    def dns_log(self):
        path = self.folder / "dns.log"
        return path.read_text() if path.exists() else ""

    def publish(self, workers):
        """Makes the Service's name resolve to the nodes that have a pod."""
        service = self.objects["Service"]
        labels = self.objects["DaemonSet"]["spec"]["template"]["metadata"]["labels"]
        assert service["spec"]["selector"].items() <= labels.items()
        assert service["spec"]["clusterIP"] == "None"
        assert service["spec"]["publishNotReadyAddresses"]
        self.service_name = "{name}.{namespace}.svc.".format(**service["metadata"]) + CLUSTER_DOMAIN
        self.hosts.write_text("".join(f"{worker.uplink.address(self.family)} {self.service_name}\n"
                                      for worker in workers))
        readings = self.dns_log().count("read /")
        self.dns.send_signal(signal.SIGHUP)
        wait_until("dnsmasq to read its file", lambda: self.dns_log().count("read /") > readings)
        self.published = list(workers)

    def apply(self, variant, workers=()):
        """Starts the variant's pod on some workers or all, and waits until it is ready."""
        self.objects = render(variant)
        workers = workers or self.workers
        self.publish([*self.published, *workers])
        for worker in workers:
            worker.kubelet.create_pod(self.objects)
        for worker in workers:
            worker.kubelet.wait_ready()

    def pods(self, *workers):
        """A new pod for each mention of a worker."""
        sandboxes = [self.host(f"{worker}{len(self.nodes)}") for worker in workers]
        return at_once(lambda pair: cni.add(*pair, self.folder / "ipam"),
                       list(zip(workers, sandboxes)))
