"""Reloading a running daemon."""

import fcntl
import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.lab.stream import Stream, Viewer, assert_whole
from tests.lab.wait import DEADLINE_S, wait_equal, wait_until
from shapes import fork, line, use_path, wait_on_path
from wire import Tap


def status(router, key):
    return router.show("status")[0][key]


def md5(key_file):
    return {"transport": "tcp", "authentication": "tcp-md5", "key-file": str(key_file)}


def register_interval_ns(router):
    return router.pinned("dump", "register_policer")[0]["formatted"]["value"]["rate"]["interval_ns"]


def test_a_reload_on_every_hop_loses_nothing(lab, path):
    """src - r1 - r2 - r3 - dst"""
    src, *routers, dst = line(lab, 3)
    use_path(lab, path, src)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    wait_on_path(lab, path, stream)
    generations = [router.column("neighbors", "generation_id") for router in routers]

    with stream.running() as numbers:
        for router in routers:
            router.config["ssm-ranges"] = ["239.232.0.0/16"]
            router.config["limits"] = {"register-rate": 100}
            assert router.reload() == "ssm-ranges, limits"
            assert register_interval_ns(router) == 10**9 // 100
            router.defaults.update({"dr-priority": 7, "allow": ["232.0.0.0/8", "ff3e::/16"]})
            router.write_config()
            router.send_signal(signal.SIGHUP)
            wait_equal("the second reload", lambda: status(router, "reloads"), 2)
            assert router.reload() is None
        for router in routers:
            wait_equal("the priorities", lambda: router.column("neighbors", "dr_priority"), {7})
    assert_whole(numbers, viewer)
    assert [router.column("neighbors", "generation_id") for router in routers] == generations


def test_a_bad_file_changes_nothing(lab):
    """src - r1 - dst"""
    src, r1, dst = line(lab, 1)
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    before = r1.ctl("show", "config")
    keyed = md5(lab.folder / "none")

    with stream.running() as numbers:
        for text, complaint in [
            ("interfaces: []\nlog-levl: info", 'r1.yaml:2:1: unknown key "log-levl"'),
            ("limits: {routes: 10}", "limits.routes cannot change.*restart"),
            ("control-group: adm", "control-group cannot change.*restart"),
            (json.dumps({"interfaces": [{"name": "x", "port": keyed}]}), "cannot read the key"),
        ]:
            r1.config_path.write_text(text)
            with pytest.raises(RuntimeError, match=complaint):
                r1.ctl("reload")
            assert status(r1, "reload_error") in r1.log()
            assert status(r1, "reload_error") in r1.show("summary", kind="problem")[0]["text"]
        r1.config_path.unlink()
        os.mkfifo(r1.config_path)
        r1.send_signal(signal.SIGHUP)
        wait_until("the refusal", lambda: "not a regular file" in status(r1, "reload_error"))
    assert_whole(numbers, viewer)
    assert r1.ctl("show", "config") == before

    r1.config_path.unlink()
    r1.config["log-level"] = "warning"
    assert r1.reload() == "log-level"
    assert (status(r1, "reload_error"), status(r1, "log_level")) == (None, "warning")


@contextmanager
def held_open(path):
    """Whoever opens the file waits until the block ends. Gives a test of whether somebody does."""
    with path.open() as file:
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # which is ignored, unlike SIGIO
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        yield lambda: fcntl.fcntl(file, fcntl.F_GETLEASE) != fcntl.F_WRLCK


def send_reload(router):
    """Returns the connection, without waiting for the answer."""
    client = socket.socket(socket.AF_UNIX)
    client.connect(str(router.socket_path))
    client.sendall(b"json\treload\n")
    return client


def test_the_daemon_goes_on_while_it_reads_and_a_later_request_reads_again(lab):
    r1 = lab.router("r1")
    r1.start()
    r1.config["route-preference"] = 5
    r1.write_config()

    with ThreadPoolExecutor() as pool:
        with held_open(r1.config_path) as is_awaited:
            first = pool.submit(r1.ctl, "--json", "reload")
            wait_until("the daemon to open the file", is_awaited)
            r1.config_path.unlink()
            r1.config["restart-grace"] = "9s"
            r1.write_config()
            send_reload(r1).close()
            second = send_reload(r1)
            assert status(r1, "reloads") == 0
        assert json.loads(first.result()) == [{"changed": ["route-preference"]}]
    with second, second.makefile() as answer:
        assert '["restart-grace"]' in answer.read()
    assert status(r1, "reloads") == 2


def test_a_stop_during_a_reload_is_clean(lab):
    r1 = lab.router("r1")
    r1.start()
    with held_open(r1.config_path) as is_awaited, send_reload(r1):
        wait_until("the daemon to open the file", is_awaited)
        r1.send_signal(signal.SIGINT)
        wait_until("the socket to go", lambda: not r1.socket_path.exists())
    process, r1.process = r1.process, None
    assert process.wait(DEADLINE_S) == 0


def test_static_routes_are_replaced_when_the_reload_returns(lab):
    """src - r1 - dst, with more routes than a slice makes, and room for only one set of them."""
    _, r1, _ = line(lab, 1)
    count = 3000

    def groups(second_byte):
        return {f"232.{second_byte}.{n // 256}.{n % 256}" for n in range(count)}

    r1.config.update({"limits": {"routes": count}, "log-level": "info"})
    r1.start()
    for each in (groups(1), groups(2), set(), groups(3)):
        r1.config["static-routes"] = [
            {"source": "192.0.2.1", "group": group, "in": "to-src", "out": "to-dst"}
            for group in each]
        assert r1.reload() == "static-routes"
        assert status(r1, "routes") == len(each)
        assert r1.column("routes", "group", origin="static") == each


def test_watch_follows_a_config_map(lab):
    """src - r1 - a, and r1 - b. Two interfaces are named on the command line."""
    src, r1, a, b = fork(lab)
    volume = lab.folder / "volume"

    def publish(version, interfaces):
        """As the kubelet does it."""
        (volume / version).mkdir(parents=True)
        (volume / version / "xpimd.yaml").write_text(json.dumps({
            "interfaces": interfaces, "interface-defaults": r1.defaults}))
        (volume / "..data_tmp").symlink_to(version)
        (volume / "..data_tmp").rename(volume / "..data")

    publish("..1", [])
    (volume / "xpimd.yaml").symlink_to("..data/xpimd.yaml")
    r1.start("--watch", "-c", str(volume / "xpimd.yaml"), "to-src", "to-a")
    stream = Stream(src.port)
    steady, late = Viewer(a.port, stream), Viewer(b.port, stream)
    stream.wait_flowing(steady)
    with stream.running() as numbers:
        publish("..2", ["to-b"])
        wait_until("the stream to reach b", lambda: late.has_any(numbers))
        publish("..3", [])
        wait_equal("the interfaces", lambda: status(r1, "interfaces"), 2)
        # A Secret may arrive after the ConfigMap that names it.
        publish("..4", [{"name": "to-none", "port": md5(volume / "key")}])
        wait_until("the refusal", lambda: status(r1, "reload_error"))
        (volume / "key").write_text("late")
        wait_until("the retry", lambda: "to-none" in r1.ctl("show", "config"))
    assert_whole(numbers, steady)
    Tap(b.port).wait_silent(stream)


def test_a_port_key_is_changed_in_its_file(lab):
    """src - r1 - r2 - dst"""
    src, r1, r2, dst = line(lab, 2)
    # A call reads the file anew, so with one for both, r2 could connect before its reload.
    keys = {router: lab.folder / f"key-{router}" for router in (r1, r2)}
    for router, peer in ((r1, r2), (r2, r1)):
        keys[router].write_text("first")
        router.configure(f"to-{peer}", {"port": md5(keys[router])})
    lab.start()
    stream = Stream(src.port)
    viewer = Viewer(dst.port, stream)
    stream.wait_flowing(viewer)
    assert r1.reload() is None

    with stream.running() as numbers:
        keys[r1].write_text("second")
        assert r1.reload() == "interfaces"
        assert "established" not in r1.column("port", "state")
        keys[r2].write_text("second")
        assert r2.reload() == "interfaces"
        wait_equal("the connections", lambda: r1.column("port", "state"), {"established"})
    assert_whole(numbers, viewer)
    assert "differently" not in r1.log(1000)


def test_the_metrics_server_starts_and_stops(lab):
    r1 = lab.router("r1")
    r1.start()

    def listens(port):
        return r1.open_socket(socket.AF_INET, socket.SOCK_STREAM).connect_ex(
            ("127.0.0.1", port)) == 0

    r1.config["metrics"] = {"port": 9001}
    assert r1.reload() == "metrics" and listens(9001)

    taken = r1.open_socket(socket.AF_INET, socket.SOCK_STREAM)
    taken.bind(("127.0.0.1", 9002))
    taken.listen()
    r1.config.update({"metrics": {"port": 9002}, "route-preference": 5})
    with pytest.raises(RuntimeError, match="9002"):
        r1.reload()
    assert listens(9001)

    del r1.config["metrics"]
    assert r1.reload() == "metrics, route-preference" and not listens(9001)
