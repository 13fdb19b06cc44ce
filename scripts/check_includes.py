"""Fails unless includes point one way, in the order of the architecture page's table of folders.

The protocols' folders stand at the table's row for `agent/proto/*/`, in the order of their own
table. Also fails if the core includes a system header that does I/O, or if a folder lacks its note.
Run it from the project's root.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path, PurePath

PAGE = Path("docs/internals/architecture.md")
AGENT = Path("agent")
PROTOCOL_TABLE = AGENT / "proto/table.h"
FOLDERS_WITHOUT_IO = re.compile(r"lib/wire|proto(/.*)?")
WITHOUT_IO = re.compile(r"(assert|ctype|fnmatch|inttypes|limits|math|std\w+|string|bsd/.*)\.h")


def folder_order() -> list[str]:
    protocols = re.findall(r"^\tX\(\w+, (\w+),", PROTOCOL_TABLE.read_text(), re.MULTILINE)
    order: list[str] = []
    for row in re.findall(r"^\| `agent/([\w/*]+)/` \|", PAGE.read_text(), re.MULTILINE):
        order += [f"proto/{name}" for name in protocols] if row == "proto/*" else [row]
    return order


def faults() -> Iterator[str]:
    order = folder_order()
    folders = {path: str(path.parent.relative_to(AGENT)) for path in AGENT.rglob("*.[ch]")}
    if set(order) != set(folders.values()):
        yield (f"{AGENT}/ differs from the tables of {PAGE} and {PROTOCOL_TABLE} in "
               f"{sorted(set(order) ^ set(folders.values()))}")
        return
    for folder in order:
        if not (AGENT / folder / "README.md").exists():
            yield f"{AGENT / folder}/ needs a README.md that names its structs and its entry point"
    graph = {}
    for path, here in sorted(folders.items()):
        text = path.read_text()
        ours = re.findall(r'^#include "(.*)"', text, re.MULTILINE)
        graph[f"{here}/{path.name}"] = ours
        later = order[order.index(here) + 1:]
        for header in ours:
            lists_counters = path == PROTOCOL_TABLE and header.endswith("/counters.h")
            if header.startswith(".") or (str(PurePath(header).parent) in later
                                          and not lists_counters):
                yield f"{path}: {header} does not come before it in {PAGE}"
        for header in re.findall(r"^#include <(.*)>", text, re.MULTILINE):
            if FOLDERS_WITHOUT_IO.fullmatch(here) and not WITHOUT_IO.fullmatch(header):
                yield f"{path}: the core does no I/O, and has no use for <{header}>"
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield "headers include each other: " + ", ".join(error.args[1])


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
