import os

import pytest

from tests.lab.network import Lab, prepare_process

pytest.register_assert_rewrite("wire", "mesh", "peer", "port_peer", "port_cases", "link_cases",
                               "sharing")


def pytest_configure():
    prepare_process()


@pytest.fixture
def lab():
    if os.geteuid() != 0:
        pytest.skip("network namespaces and BPF need root")
    with Lab() as made:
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
