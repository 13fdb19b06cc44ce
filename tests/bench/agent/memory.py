"""An idle router with default limits: its own pages, and the kernel's for its maps and programs."""

import json
import os
import re
from pathlib import Path

from tests.lab.namespace import run
from tests.lab.network import Lab
from tests.lab.process import held_ids
from tests.bench.agent.probes import figure, heading

MIB = 1 << 20
TARGET_MIB = 32
MANY_CPUS = 64


def resident_bytes(pid):
    """Without the mappings of maps: those pages are the kernel's, and a ring's appear twice."""
    total, counts = 0, True
    for line in Path(f"/proc/{pid}/smaps").read_text().splitlines():
        if re.match(r"[0-9a-f]+-", line):
            counts = "bpf-map" not in line
        elif counts and line.startswith("Rss:"):
            total += 1024 * int(line.split()[1])
    return total


def held(pid, kind):
    """What bpftool says of each map or program that the process has open."""
    return [json.loads(run("bpftool", "--json", kind, "show", "id", str(each)))
            for each in held_ids(pid, kind)]


def bytes_per_cpu(bpf_map):
    """A per-CPU array has its values for each CPU. A hash map that allocates on demand keeps four
    small elements, or one large one, ready on each: memlock leaves those out."""
    if bpf_map["type"] == "percpu_array":
        return bpf_map["max_entries"] * bpf_map["bytes_value"]
    if "hash" in bpf_map["type"] and bpf_map["flags"] & 1:
        element = 1 << (56 + bpf_map["bytes_key"] + bpf_map["bytes_value"] - 1).bit_length()
        return element * (4 if element <= 256 else 1)
    return 0


def possible_cpus():
    return int(re.split("[-,]", Path("/sys/devices/system/cpu/possible").read_text())[-1]) + 1


def measure(_):
    with Lab() as lab:
        router = lab.router("r")
        lab.link(lab.host("src"), router, lab.host("dst"))
        router.config["log-level"] = "info"
        lab.use_xdp()
        lab.start()
        pid = router.process.pid
        maps, programs, own = held(pid, "map"), held(pid, "prog"), resident_bytes(pid)

    cpus = possible_cpus()
    parts = {
        "The agent's resident pages, shared libraries included": own,
        "Programs": sum(each["bytes_memlock"] + each.get("bytes_jited", 0) for each in programs),
        "Rings": 0, "Hash maps": 0, "Other maps": 0,
    }
    for each in maps:
        if "hash" in each["type"]:
            parts["Hash maps"] += each["bytes_memlock"] + cpus * bytes_per_cpu(each)
        else:
            parts["Rings" if each["type"] == "ringbuf" else "Other maps"] += each["bytes_memlock"]
    total, per_cpu = sum(parts.values()), sum(map(bytes_per_cpu, maps))

    heading(f"An idle router with default limits, on {cpus} CPUs")
    if tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 4):
        print("  Before Linux 6.4 the kernel only estimates a map's memory, as if it were full.")
    for name, size in parts.items():
        figure(name, size / MIB, "MiB")
    figure("In all", total / MIB, "MiB", under=TARGET_MIB)
    figure("For each further CPU, calculated", per_cpu / MIB, "MiB")
    figure(f"On {MANY_CPUS} CPUs, calculated", (total + (MANY_CPUS - cpus) * per_cpu) / MIB, "MiB")
    largest = sorted(maps, key=lambda each: -each["bytes_memlock"])[:8]
    print("  Largest:", ", ".join(f"{each['name']} {each['bytes_memlock'] / MIB:.1f}"
                                  for each in largest))
