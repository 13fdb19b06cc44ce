"""What the kernel says of a process."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def open_files(pid: int) -> Iterator[dict[str, str]]:
    """The numeric fields of each descriptor, such as the `prog_id` of a BPF program."""
    for path in Path(f"/proc/{pid}/fdinfo").iterdir():
        with suppress(FileNotFoundError):  # it has been closed meanwhile
            yield dict(re.findall(r"(\w+):\s+(\d+)", path.read_text()))


def held_ids(pid: int, kind: str) -> set[int]:
    """The IDs of the BPF objects of a kind ("map", "prog" or "link") that it has open."""
    return {int(fields[f"{kind}_id"]) for fields in open_files(pid) if f"{kind}_id" in fields}
