import fcntl
import os
from contextlib import contextmanager, nullcontext

import pytest

from tests.lab.network import Lab, prepare_process

pytest.register_assert_rewrite("wire", "mesh", "peer", "port_peer", "port_cases", "link_cases")


def pytest_configure():
    prepare_process()


@contextmanager
def turn(folder, alone):
    """Among the tests that run at once. One that waits to be alone keeps later ones at the door."""
    with open(folder / "door", "w") as door, open(folder / "room", "w") as room:
        fcntl.flock(door, fcntl.LOCK_EX)
        fcntl.flock(room, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        fcntl.flock(door, fcntl.LOCK_UN)
        try:
            yield
        finally:
            fcntl.flock(room, fcntl.LOCK_UN)


@pytest.fixture
def lab_alone(lab):
    """A lab with no other beside it. Their links come and go under RTNL, the lock that all
    namespaces share. A daemon that looks at its overlay's device just then may wait 100 ms."""
    return lab


@pytest.fixture
def lab(request):
    if os.geteuid() != 0:
        pytest.skip("network namespaces and BPF need root")
    place = nullcontext()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = request.getfixturevalue("tmp_path_factory").getbasetemp().parent
        place = turn(shared, "lab_alone" in request.fixturenames)
    with place, Lab() as made:
        yield made


@pytest.fixture(params=["tc", "xdp"])
def path(request):
    """The hook that is to carry the data; see `shapes.use_path`."""
    return request.param


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Adds every router's log and tables to a failure's report."""
    report = (yield).get_result()
    if report.failed and report.when != "teardown" and "lab" in item.funcargs:
        for router in item.funcargs["lab"].routers:
            report.sections.append((f"xpimd on {router}", describe(router)))


def describe(router):
    parts = [router.log()]
    for table in ("interfaces", "neighbors", "groups", "sources", "routes", "counters"):
        try:
            parts.append("\n".join(router.ctl("show", table).splitlines()[:60]))
        except RuntimeError as error:
            parts.append(str(error))
            break
    return "\n\n".join(parts)
