"""The source lines that BPF functions have code for, as (function, file, line).

The kernel keeps a line's record for as long as one of its instructions is left.
"""

import json
import re
import struct
from bisect import bisect_right
from pathlib import Path

from tests.lab.namespace import run
from tests.lab.process import open_files

BTF_HEADER = struct.Struct("=4xIIIII")


def bpftool(*words):
    return json.loads(run("bpftool", "--json", *words))


def string_at(strings, offset):
    return strings[offset:strings.index(0, offset)].decode()


def sections(path):
    """Of a 64-bit ELF file, by name."""
    data = path.read_bytes()
    table, entry_size, count, names = struct.unpack_from("=40xQ10xHHH", data)
    headers = [struct.unpack_from("=I20xQQ", data, table + n * entry_size) for n in range(count)]
    return {string_at(data, headers[names][1] + name): data[offset:offset + size]
            for name, offset, size in headers}


def records(table):
    """Of a table in .BTF.ext: each one's section, as the offset of its name, and its words."""
    (size,), at = struct.unpack_from("=I", table), 4
    while at < len(table):
        name, count = struct.unpack_from("=II", table, at)
        for number in range(count):
            yield name, *struct.unpack_from(f"={size // 4}I", table, at + 8 + number * size)
        at += 8 + count * size


def compiled_lines(path):
    """What an object file has."""
    btf, extension = map(sections(path).get, (".BTF", ".BTF.ext"))
    start, _, _, strings_at, _ = BTF_HEADER.unpack_from(btf)
    strings = btf[start + strings_at:]
    types = bpftool("btf", "dump", "file", path)["types"]
    start, functions_at, functions_size, lines_at, lines_size = BTF_HEADER.unpack_from(extension)
    functions = sorted(records(extension[start + functions_at:][:functions_size]))

    found = set()
    for name, offset, file, _, position in records(extension[start + lines_at:][:lines_size]):
        *_, type_id = functions[bisect_right(functions, (name, offset, len(types))) - 1]
        if line := position >> 10:
            found.add((types[type_id - 1]["name"], Path(string_at(strings, file)).name, line))
    return found


def held_programs(pid):
    """As bpftool shows them, and with how many instructions the verifier walked."""
    verified = {fields["prog_id"]: fields["verified_insns"] for fields in open_files(pid)
                if "verified_insns" in fields}
    return [{**program, "verified": int(verified[str(program["id"])])}
            for program in bpftool("prog", "show") if str(program["id"]) in verified]


def loaded_lines(pid, names):
    """What the kernel has left in the programs of those names that a process holds."""
    found = set()
    for program in held_programs(pid):
        if program["name"] not in names:
            continue
        for step in bpftool("prog", "dump", "xlated", "id", str(program["id"]), "linum"):
            if "proto" in step:
                function = re.search(r"(\w+)\(", step["proto"])[1]
            if "line_num" in step:
                found.add((function, Path(step["file"]).name, step["line_num"]))
    return found
