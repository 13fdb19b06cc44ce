"""The fixtures and failure reports of the namespace tests, with a lab that can hold FRR."""

import pytest

from tests.lab import router as routers
from tests.lab.frr import MixedLab
from tests.lab.namespace import KERNEL
from tests.net import conftest as net

path = net.path
pytest_configure = net.pytest_configure


@pytest.fixture
def lab():
    with MixedLab() as made:
        yield made


@pytest.fixture(params=["usual", pytest.param("other", marks=pytest.mark.slow)])
def compiled(request, monkeypatch):
    """The folder of the build whose BPF programs that compiler made. The lab's routers run it.
    The usual compiler is the one that Debian pairs with this kernel."""
    older = (KERNEL < (6, 12)) == (request.param == "usual")
    folder = routers.BUILD / ("clang-14" if older else "clang-19")
    monkeypatch.setattr(routers, "XPIMD", folder / "xpimd")
    return folder


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and report.when != "teardown" and "lab" in item.funcargs:
        lab = item.funcargs["lab"]
        report.sections += [(f"xpimd on {router}", net.describe(router)) for router in lab.routers]
        report.sections += [(f"FRR on {router}", router.log()) for router in lab.frr_routers]
