"""The promises of docs/reference/compatibility.md, held against the files of tests/released."""

import json
import re
import subprocess
from pathlib import Path
from socket import AF_INET
from urllib.request import ProxyHandler, build_opener

from tests.lab.namespace import run
from tests.lab.router import BUILD, XPIMCTL, XPIMD
from tests.lab.stream import Stream, Viewer
from tests.lab.wait import DEADLINE_S, wait_until
from shapes import line

ROOT = Path(__file__).parents[2]
METRICS_PORT = 9473


def released(pattern):
    paths = sorted((ROOT / "tests/released").glob(pattern))
    assert paths
    return [path.read_text() for path in paths]


def test_released_configurations_load(tmp_path):
    for document in "---\n".join(released("*.yaml")).split("---\n"):
        (tmp_path / "xpimd.yaml").write_text(document)
        run(XPIMD, "--check", "-c", tmp_path / "xpimd.yaml")


def options():
    for program in XPIMD, XPIMCTL:
        for option in re.findall(r"(?<= )--?[a-zA-Z][a-z-]*", run(program, "--help")):
            yield f"option {program.name} {option}"


def answers(router, source, group):
    """Each command with its JSON keys. Every table must have a row."""
    def ask(command):
        return json.loads(router.ctl("--json", *command.split()))

    tables = re.findall(r"^  (show \w+)", run(XPIMCTL, "--help"), re.M)
    arguments = {"why": f"{source} {group}", "log-level": "debug",
                 "show routes": f"source {source} group {group} interface to-*"}
    for command in (*tables, "reload", "why", "log-level"):
        rows = wait_until(command, lambda: ask(f"{command} {arguments.get(command, '')}"))
        yield from (f"key {command} {key}" for row in rows for key in row)
    yield from (f"counter {name}" for name in router.column("counters", "name"))


def events(router):
    """The tables that are named here must stay, or the monitor prints nothing."""
    tables = "interfaces", "neighbors", "groups", "routes", "sources", "rp", "port", "bfd"
    with subprocess.Popen([XPIMCTL, "-s", router.socket_path, "--json", "monitor", *tables],
                          stdout=subprocess.PIPE) as monitor:
        first = monitor.stdout.readline()
        monitor.terminate()
    return [f"key monitor {key}" for key in json.loads(first)]


def metrics(router):
    with router.entered():
        url = f"http://127.0.0.1:{METRICS_PORT}/metrics"
        text = build_opener(ProxyHandler({})).open(url, timeout=DEADLINE_S).read().decode()
    for name, labels in re.findall(r"^(xpimd_\w+)(\S*)", text, re.M):
        yield f"metric {name}"
        yield from (f"label {name} {label}" for label in re.findall(r'(\w+)="', labels))


def words_in_the_code():
    """What no single run would show: every cause, and what is looked for in an old agent's maps."""
    verdicts = (ROOT / "agent/control/why_verdict.c").read_text()
    for causes in re.findall(r"conclude\(\s*verdict,([^,]*),", verdicts):
        yield from (f"cause {cause}" for cause in re.findall(r'"(\w+)"', causes))
    for reader in "predecessor.c", "overlay_maps.c":
        text = (ROOT / "agent/linux/dataplane" / reader).read_text()
        yield from (f"pin {name}" for name in re.findall(r'"([a-z][\w.]*)"', text))


def test_released_names_are_still_there(lab):
    """src - r1 - r2 - dst, with BFD, PORT, an RP for other groups, and a source that PFM finds"""
    src, r1, r2, dst = line(lab, 2)
    for router, peer in ((r1, r2), (r2, r1)):
        router.configure(f"to-{peer}", {"bfd": True, "port": "tcp"})
    r2.config["rp"] = [{"address": r1.to(r2).address(AF_INET), "groups": "238.0.0.0/8"}]
    r2.defaults["reflect"] = ["mdns"]
    r2.config["metrics"] = {"port": METRICS_PORT, "per-route": True}
    lab.start()
    stream = Stream(src.port, ["239.1.1.1"])
    stream.wait_flowing(Viewer(dst.port, stream, any_source=True))

    names = {*options(), *answers(r2, src.port.address(AF_INET), "239.1.1.1"), *events(r2),
             *metrics(r2), *words_in_the_code()}
    (BUILD / "reports").mkdir(exist_ok=True)
    (BUILD / "reports/names.txt").write_text("".join(f"{name}\n" for name in sorted(names)))
    assert {name for text in released("*.txt") for name in text.splitlines()} - names == set()
