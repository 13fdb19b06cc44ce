"""Reads the keys of a pinned route map, without asking the agent."""

import ctypes
import errno
import os
import struct

libbpf = ctypes.CDLL("libbpf.so.1", use_errno=True)


def checked(result, what):
    if result < 0:
        raise OSError(-result, f"{what}: {os.strerror(-result)}")
    return result


def read_routes(path):
    """The packed (source, group) pairs."""
    fd = checked(libbpf.bpf_obj_get(os.fsencode(path)), path)
    try:
        info = ctypes.create_string_buffer(20)
        checked(libbpf.bpf_obj_get_info_by_fd(fd, info, ctypes.byref(ctypes.c_uint32(20))), path)
        _, _, key_bytes, value_bytes, room = struct.unpack("5I", info)
        keys = ctypes.create_string_buffer(key_bytes * (room + 1))
        values = ctypes.create_string_buffer(value_bytes * (room + 1))
        count, place = ctypes.c_uint32(room + 1), ctypes.c_uint64()
        result = libbpf.bpf_map_lookup_batch(fd, None, ctypes.byref(place), keys, values,
                                             ctypes.byref(count), None)
        if result != -errno.ENOENT:  # which says that the batch reached the end
            checked(result, path)
        return set(struct.iter_unpack(2 * f"{key_bytes // 2}s", keys.raw[:key_bytes * count.value]))
    finally:
        os.close(fd)
