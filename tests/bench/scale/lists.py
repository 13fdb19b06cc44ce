"""What `xpimd --check` costs for each list of the configuration, by the list's length."""

import json
import resource
import subprocess
import tempfile

from tests.lab.router import XPIMD
from tests.bench.scale.rig import Lost

ROUTES_PER_ENTRY = 5


def address(n):
    return f"10.{1 + (n >> 16)}.{n >> 8 & 255}.{n & 255}"


def group(n):
    return f"239.{n >> 16}.{n >> 8 & 255}.{n & 255}"


def static_route(n, output):
    return {"source": address(n), "group": group(n), "in": f"in{n}", "out": [output]}


def light(peers, **keys):
    return {"interfaces": [{"name": "eth0", "pim": "light", "peers": peers, **keys}]}


# Each makes a file from the numbers of its entries.
FILES = {
    "interfaces": lambda ns: {"interfaces": [f"eth{n}" for n in ns]},
    "globs": lambda ns: {"interfaces": [f"eth{n}.*" if n % 2 else f"eth{n}" for n in ns]},
    "port-ids": lambda ns: {"interfaces": [
        {"name": f"eth{n}", "port": {"transport": "tcp", "connection-id": address(n // 2)}}
        for n in ns]},
    "static-routes": lambda ns: {
        "limits": {"interfaces": 65535}, "interfaces": [f"eth{n}.7" for n in ns],
        "static-routes": [static_route(n % 60_000, f"eth{n}.*") | {"group": group(n)} for n in ns]},
    "light-peers": lambda ns: light([address(n) for n in ns]),
    "port-peers": lambda ns: light([{"address": address(n), "role": "active"} for n in ns],
                                   port="tcp"),
    "candidates": lambda ns: {"bsr": {"candidates": [
        {"address": address(0), "scope": group(n)} for n in ns]}},
    "rps": lambda ns: {"rp": [{"address": address(n), "groups": [group(n)]} for n in ns],
                       "bsr": {"candidate-rps": [address(n) for n in ns]}},
    "rules": lambda ns: {
        "interfaces": [{"name": "eth0", "allow": [group(n) for n in ns],
                        "accept-neighbors": [address(n) for n in ns]}],
        "ssm-ranges": [group(n) for n in ns], "pfm": {"accept": [group(n) for n in ns]}},
    "overlay-peers": lambda ns: {"overlay": {"peers": [address(n) for n in ns]}},
}


def children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def check_cpu_s(name, routes):
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        json.dump(FILES[name](range(max(routes // ROUTES_PER_ENTRY, 1))), file)
        file.flush()
        before = children_cpu_s()
        done = subprocess.run([XPIMD, "--check", "-c", file.name], capture_output=True, text=True)
    if done.returncode:
        raise Lost(done.stderr)
    return children_cpu_s() - before
