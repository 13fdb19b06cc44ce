"""Another owner's TC program, put ahead of xpimd's: by tcx, or before Linux 6.6 as a filter."""

import ctypes
import json
import os
import struct
from ctypes import byref, c_uint32, c_uint64
from types import SimpleNamespace

from tests.lab.namespace import KERNEL

HAS_TCX = KERNEL >= (6, 6)
# Its verdicts. One that lets the packet pass still hides it from the programs behind.
NEXT, PASS, DROP = -1, 0, 2

MAP_TYPE_ARRAY, PROG_TYPE_SCHED_CLS = 2, 3
ATTACH_TCX = {"ingress": 46, "egress": 47}
BEFORE = 1 << 3
FILTER = ("prio", "1", "handle", "7", "bpf")

libbpf = ctypes.CDLL("libbpf.so.1")


def checked(result):
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result


def instruction(code, destination=0, source=0, offset=0, value=0):
    return struct.pack("BBhi", code, source << 4 | destination, offset, value)


class Rival:
    """Counts the packets that it sees, and gives them all one verdict."""

    def __init__(self, lab, port, side, verdict):
        self.port, self.side = port, side
        self.count_fd = checked(libbpf.bpf_map_create(MAP_TYPE_ARRAY, None, 4, 8, 1, None))
        code = [
            instruction(0x18, 1, 2, value=self.count_fd), instruction(0),  # r1 = the count
            instruction(0xb7, 2, value=1), instruction(0xdb, 1, 2),  # atomically, *r1 += 1
            instruction(0xb7, 0, value=verdict), instruction(0x95),  # return verdict
        ]
        self.fd = checked(libbpf.bpf_prog_load(PROG_TYPE_SCHED_CLS, b"rival", b"", b"".join(code),
                                               ctypes.c_size_t(len(code)), None))
        self.pin = lab.folder / f"bpffs/rival_{self.fd}"
        checked(libbpf.bpf_obj_pin(self.fd, bytes(self.pin)))
        self.attached = False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.fd)
        os.close(self.count_fd)

    def _filter(self, command, *words):
        self.port.node.run("tc", "filter", command, "dev", self.port.name, self.side, *FILTER,
                           *words)

    def go_first(self):
        self.leave()
        if HAS_TCX:
            with self.port.node.entered():
                checked(libbpf.bpf_prog_attach(self.fd, self.port.ifindex, ATTACH_TCX[self.side],
                                               BEFORE))
        else:
            self._filter("add", "direct-action", "object-pinned", self.pin)
        self.attached = True

    def leave(self):
        if self.attached and HAS_TCX:
            with self.port.node.entered():
                checked(libbpf.bpf_prog_detach2(self.fd, self.port.ifindex, ATTACH_TCX[self.side]))
        elif self.attached:
            self._filter("delete")
        self.attached = False

    def seen(self):
        count = c_uint64()
        checked(libbpf.bpf_map_lookup_elem(self.count_fd, byref(c_uint32(0)), byref(count)))
        return count.value


def own_device(router, kind):
    """The last device of a kind that the daemon has made, in place of a Port."""
    links = json.loads(router.run("ip", "-json", "link", "show", "type", kind))
    name, ifindex = max((link["ifname"], link["ifindex"]) for link in links
                        if not link["ifname"].startswith("to-"))
    return SimpleNamespace(node=router, name=name, ifindex=ifindex)


def problem_of(port):
    (row,) = port.node.show("interfaces", interface=port.name)
    return row["problem"]


def is_first_again(port, times):
    """Whether xpimd has found a program ahead of its own that often, and none is now."""
    return port.node.counter("hook_displaced", port.name) == times and not problem_of(port)
