"""Topologies that several tests share. Each returns its nodes and starts nothing."""

from tests.lab.wait import wait_until


def line(lab, routers):
    """src - r1 - ... - rN - dst"""
    nodes = [lab.host("src"), *(lab.router(f"r{n + 1}") for n in range(routers)), lab.host("dst")]
    lab.link(*nodes)
    return nodes


def fork(lab):
    """src - r1 - a, and r1 - b"""
    src, r1, a, b = lab.host("src"), lab.router("r1"), lab.host("a"), lab.host("b")
    lab.link(src, r1, a)
    lab.link(r1, b)
    return src, r1, a, b


def star(lab, outputs):
    """src - r1, and r1 - h1 ... r1 - hN"""
    src, r1 = lab.host("src"), lab.router("r1")
    hosts = [lab.host(f"h{n + 1}") for n in range(outputs)]
    lab.link(src, r1)
    for host in hosts:
        lab.link(r1, host)
    return src, r1, hosts


def diamond(lab):
    """src - top - left - bottom - dst, and top - right - bottom. Routes prefer left."""
    src, dst = lab.host("src"), lab.host("dst")
    top, left, right, bottom = map(lab.router, ("top", "left", "right", "bottom"))
    lab.link(src, top, left, bottom, dst)
    lab.link(top, right, bottom)
    return src, top, left, right, bottom, dst


def use_path(lab, path, sender):
    """Before the start: TC is what veths get by default, and XDP needs some help."""
    if path == "xdp":
        lab.use_xdp()
        sender.port.finish_checksums()


def wait_on_path(lab, path, stream):
    """Sends until each router has carried a whole round on the path. TC carries a new route
    until its XDP output set is ready."""
    def carried():
        before = [router.counter(f"forwarded_{path}") for router in lab.routers]
        stream.send()
        return [router.counter(f"forwarded_{path}") - count
                for router, count in zip(lab.routers, before)]

    wait_until(f"{path} to carry the stream", carried,
               lambda counts: min(counts) >= len(stream.groups))


def many_groups(count):
    """Source-specific groups, half of each family."""
    return [group for n in range(count // 2)
            for group in (f"232.2.{n // 256}.{n % 256}", f"ff3e::8001:{n:x}")]
