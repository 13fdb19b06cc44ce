"""What happens to a running cluster: updates, new and dead nodes, and the uninstall."""

import copy
import json
import time
from socket import AF_INET

import pytest

from tests.lab.namespace import run
from tests.lab.stream import ASM_GROUPS, STRAGGLER_S, Stream, Viewer
from tests.lab.wait import poll, wait_until
from manifests import pod_spec, render
from traffic import assert_all_hear_all, connect_all, losing_nothing

# Longer than the overlay's Hello holdtime.
DEATH_S = 50
# By then a new agent has taken away the outputs that no host or peer has asked for again.
RELEARN_S = 24


def wait_for_lookups(cluster, workers):
    """Until each has asked for the Service's full name again."""
    def lookups(worker):
        return cluster.dns_log().count(
            f"query[A] {cluster.service_name} from {worker.uplink.address(AF_INET)}\n")

    before = {worker: lookups(worker) for worker in workers}
    for worker in workers:
        wait_until(f"{worker} to look its peers up", lambda: lookups(worker) > before[worker])


def test_a_rolling_update_loses_nothing(cluster):
    """Between its two pods, a node is missing from the Service, and the others see that."""
    workers = cluster.build()
    pods = [*cluster.pods(*workers), workers[0].uplink]
    cluster.apply("base")
    with losing_nothing(connect_all(pods)):
        for worker in workers:
            others = [other for other in workers if other is not worker]
            cluster.publish(others)
            assert worker.kubelet.delete_pod() == 0
            wait_for_lookups(cluster, others)
            cluster.apply("base", [worker])
        # The new agents are in charge: they serve new pods and new sources.
        assert_all_hear_all(cluster.pods(*workers))
        time.sleep(RELEARN_S)  # nothing marks that moment: with nothing stale, nothing happens


def test_a_changed_config_map_carries_ttl_1(cluster):
    workers = cluster.build()
    sender, *others = pods = cluster.pods(*workers)
    cluster.apply("base")
    chosen = Stream(sender, ("239.255.0.1", "ff15::1"), ttl=1)
    other = Stream(sender, ("239.255.0.2", "ff15::2"), ttl=1)
    viewers = {stream: [Viewer(pod, stream, any_source=True) for pod in others]
               for stream in (chosen, other)}
    text = cluster.objects["ConfigMap"]["data"]["xpimd.yaml"]

    def change(line):
        for worker in workers:
            worker.kubelet.project({"xpimd.yaml": text.replace("# ttl-override: [", line)})

    with losing_nothing(connect_all(pods)), other.running():
        before = chosen.send(10)
        change("ttl-overide: [")
        for worker in workers:
            wait_until("the complaint", lambda: "ttl-overide" in worker.kubelet.log())
        change('ttl-override: ["ff15::1/128", ')
        chosen.assert_delivered(*viewers[chosen])
    assert not any(viewer.tally(before).received for viewer in viewers[chosen])
    assert not any(viewer.tally(range(other.sent)).received for viewer in viewers[other])


def test_a_node_is_added_and_one_dies(cluster):
    a, b, c = cluster.build()
    on_a, on_b, on_c = cluster.pods(a, b, c)
    cluster.apply("base", [a, b])
    with losing_nothing(connect_all([on_a, on_b])):
        cluster.apply("base", [c])
        assert_all_hear_all([on_a, on_b, on_c])

    stream = Stream(on_a, ("239.3.0.1", "ff1e::3:1"))
    survivor, victim = (Viewer(pod, stream, any_source=True) for pod in (on_c, on_b))
    stream.assert_delivered(survivor, victim)

    def outputs():
        return [len(row["out"]) for row in a.kubelet.show("routes")
                if row["group"] in stream.groups]

    assert outputs() == [2, 2]
    with losing_nothing({stream: [survivor]}):
        b.ip("link set eth0 down")  # it stays in the Service, as until its Node is deleted
        b.kubelet.kill()
        assert poll(outputs, [1, 1].__eq__, DEATH_S) == [1, 1]


def traces(worker):
    """All that xpimd might have changed on a node."""
    def state(link):
        bridge = link.get("linkinfo", {}).get("info_data", {})
        return (link.get("allmulti"), "ALLMULTI" in link["flags"], link["promiscuity"],
                link.get("xdp"), bridge.get("mcast_router"))

    links = json.loads(worker.run("ip", "-details", "-json", "link"))
    return {
        "links": {link["ifname"]: state(link) for link in links},
        "qdiscs": worker.run("tc", "qdisc"),
        "pins": sorted(worker.kubelet.host_paths["/sys/fs/bpf"].rglob("*")),
    }


def test_the_uninstall_leaves_nothing(cluster):
    workers = cluster.build()
    pods = cluster.pods(*workers)
    before = list(map(traces, workers))
    cluster.apply("base")
    streams = connect_all(pods)
    for worker in workers:
        assert worker.kubelet.delete_pod() == 0
    assert all(traces(worker) != clean for worker, clean in zip(workers, before))
    for worker in workers:
        worker.kubelet.create_pod(render("uninstall"))
    for worker in workers:
        wait_until("the pod to run", lambda: worker.kubelet.name in worker.kubelet.podman("ps"))
    assert list(map(traces, workers)) == before
    for stream, viewers in streams.items():  # no tool here lists tcx links, but they would forward
        numbers = stream.send(10)
        time.sleep(STRAGGLER_S)
        assert not any(viewer.tally(numbers).received for viewer in viewers)


def test_metrics_and_xpimctl(cluster):
    a, b, _ = cluster.build()
    cluster.apply("base", [a, b])
    assert_all_hear_all(cluster.pods(a, b))
    (port,) = cluster.objects["Service"]["spec"]["ports"]
    status, page = a.kubelet.get("/metrics", port["targetPort"])
    assert status == 200 and "forwarded_tc" in page
    assert ASM_GROUPS[0] in a.kubelet.exec("xpimctl", "show", "routes")


def capabilities(objects):
    return pod_spec(objects)["containers"][0]["securityContext"]["capabilities"]["add"]


@pytest.mark.parametrize("capability", capabilities(render("base")))
def test_the_kernel_needs_each_capability(cluster, capability, tmp_path):
    """xpimd checks its capabilities first. That check is blinded, so the kernel has to object."""
    source = "int cap_get_flag(void *c, int v, int f, int *set) { *set = 1; return 0; }"
    run("gcc", "-shared", "-xc", "-o", tmp_path / "blind.so", "-", stdin=source)
    kubelet = cluster.build()[0].kubelet
    kubelet.extra_options = [f"--volume={tmp_path}:/test:ro", "--env=LD_PRELOAD=/test/blind.so"]
    capabilities(objects := copy.deepcopy(render("base"))).remove(capability)
    kubelet.create_pod(objects)
    assert kubelet.process.wait(30) == 1
    assert "missing CAP_" not in kubelet.log()
    assert "Operation not permitted" in kubelet.log() or "Permission denied" in kubelet.log()
