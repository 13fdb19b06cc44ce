"""Metrics, health checks, rates and the stream of events, on src - r1 - dst unless said."""

import http.client
import json
import socket
import subprocess
from socket import AF_INET

import pytest

import shapes
from tests.lab.namespace import run
from tests.lab.router import BUILD, XPIMCTL
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import DEADLINE_S, wait_equal, wait_until

PORT = 9100
PROMTOOL = BUILD / "tools" / "promtool"


def get(router, path, port=PORT):
    with router.entered():
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=DEADLINE_S)
        connection.request("GET", path)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def connect(router, request):
    client = router.open_socket(AF_INET, socket.SOCK_STREAM)
    client.settimeout(DEADLINE_S)
    client.connect(("127.0.0.1", PORT))
    client.sendall(request)
    return client


def test_metrics_pass_promtool_and_agree_with_the_tables(lab):
    if not PROMTOOL.exists():
        pytest.skip("promtool is missing; `make test-net` fetches it")
    src, r1, dst = shapes.line(lab, 1)
    r1.config["metrics"] = {"port": PORT, "per-route": True}
    r1.run("ip", "link", "add", 'to-"\\x', "type", "bridge")
    lab.start()
    stream = Stream(src.port)
    stream.assert_delivered(Viewer(dst.port, stream))

    status, text = get(r1, "/metrics")
    assert status == 200
    run(PROMTOOL, "check", "metrics", stdin=text)
    values = dict(line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")
    assert values['xpimd_interface_up{interface="to-src"}'] == "1"
    assert values['xpimd_interface_up{interface="to-\\"\\\\x"}'] == "0"
    assert values['xpimd_events_total{layer="dataplane",name="forwarded_tc"}'] == str(
        r1.counter("forwarded_tc"))
    (route,) = r1.show("routes", group="232.1.1.1")
    assert values['xpimd_route_packets_total{source="10.0.1.1",group="232.1.1.1"}'] == str(
        route["packets"])

    with stream.running():
        (rated,) = json.loads(r1.ctl("--json", "show", "routes", "rates", "group", "232.0.0.0/8"))
    assert 0 < rated["packets_per_second"] <= 500
    assert rated["bits_per_second"] / 8 == pytest.approx(228 * rated["packets_per_second"], 0.1)


def test_health_and_bad_clients(lab):
    _, r1, _ = shapes.line(lab, 1)
    r1.config["metrics"] = {"port": PORT}
    lab.start()
    assert [line.split()[3] for line in r1.run("ss", "-Hltn").splitlines()] == [f"127.0.0.1:{PORT}"]
    assert "xpimd_route_" not in get(r1, "/metrics")[1]
    assert get(r1, "/other")[0] == 404
    for request, status in ((b"POST /metrics HTTP/1.1\r\n\r\n", b"405"), (b"\0\xff\n\n", b"400"),
                            (b"x" * 8192, b"431"), (b"GET /metrics?a HTTP/1.0\n\n", b"200")):
        assert connect(r1, request).recv(12) == b"HTTP/1.1 " + status

    for _ in range(40):
        connect(r1, b"GET /met")
    wait_until("the summary to tell of them", lambda: "control_client_limit" in r1.ctl())
    assert get(r1, "/readyz")[0] == 200
    r1.ip("link set to-src down", "link set to-dst down")
    wait_equal("readiness", lambda: get(r1, "/readyz")[0], 503)
    assert get(r1, "/healthz")[0] == 200


def test_metrics_are_off_by_default_and_a_taken_port_is_named(lab):
    _, r1, _ = shapes.line(lab, 1)
    lab.start()
    assert not r1.run("ss", "-Hltn")
    r1.stop()
    holder = r1.open_socket(AF_INET, socket.SOCK_STREAM)
    holder.bind(("127.0.0.1", PORT))
    holder.listen()
    r1.config["metrics"] = {"port": PORT}
    r1.launch()
    process, r1.process = r1.process, None
    assert process.wait(DEADLINE_S) == 1
    assert f"port {PORT}: Address already in use; stop the program" in r1.log()


def test_monitor_tells_of_changes(lab):
    """src - r1 - r2 - dst, with BFD, PORT and r1 as BSR and RP of 238/8"""
    src, r1, r2, dst = shapes.line(lab, 2)
    address = r1.to(r2).address(AF_INET)
    for router, peer in ((r1, "to-r2"), (r2, "to-r1")):
        router.configure(peer, {"bfd": True, "port": {"transport": "tcp"}})
    r1.config["bsr"] = {"candidates": [address], "override-delay": "100ms", "min-interval": "100ms",
                        "candidate-rps": [{"address": address, "groups": "238.0.0.0/8"}]}
    lab.add_routes()
    r2.start()
    paths = [lab.folder / "events.json", lab.folder / "events.txt"]
    monitors = []
    for path, words in zip(paths, (["--json", "monitor"], ["monitor", "neighbors"])):
        with path.open("w") as out:
            monitors.append(subprocess.Popen([XPIMCTL, "-s", r2.socket_path, *words], stdout=out))
        wait_until("the monitor to start", path.read_text)

    def seen():
        events = map(json.loads, paths[0].read_text().split("\n")[:-1])
        return {(event["table"], event["event"]) for event in events}

    r1.start()
    stream = Stream(src.port, ["239.1.1.1"])
    viewer = Viewer(dst.port, stream, any_source=True)
    stream.wait_flowing(viewer)
    tables = ("neighbors", "groups", "routes", "sources", "port", "bfd", "rp")
    wait_until("additions", seen, {(table, "added") for table in tables}.issubset)
    viewer.leave()
    r1.stop()
    wait_until("removals", seen, {(table, "removed") for table in tables[:3]}.issubset)
    wait_until("the text", paths[1].read_text,
               lambda text: f"Z neighbors removed interface=to-r1 address={address} " in text)
    assert " routes " not in paths[1].read_text()
    r2.stop()
    assert [monitor.wait(DEADLINE_S) for monitor in monitors] == [1, 1]
