import pytest

from tests.lab.network import prepare_process

pytest.register_assert_rewrite("cluster", "kubelet", "manifests")


def pytest_configure():
    prepare_process()


@pytest.fixture
def cluster():
    from cluster import Cluster  # only now, so that its assertions are rewritten

    with Cluster() as made:
        yield made


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Adds every agent's log and tables to a failure's report."""
    report = (yield).get_result()
    if report.failed and report.when == "call":
        for worker in getattr(item.funcargs.get("cluster"), "workers", []):
            report.sections.append((f"xpimd on {worker}", describe(worker.kubelet)))


def describe(kubelet):
    parts = [kubelet.log()[-4000:]]
    for table in ("interfaces", "neighbors", "groups", "sources", "routes", "counters"):
        try:
            if kubelet.process:
                parts.append("\n".join(kubelet.ctl("show", table).splitlines()[:40]))
        except RuntimeError as error:
            parts.append(str(error))
            break
    return "\n".join(parts)
