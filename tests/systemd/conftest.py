"""src - r1, and r1 - h1 ... r1 - h4, where r1 is the guest itself."""

import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.lab.network import Lab, prepare_process

pytest.register_assert_rewrite("service")

from service import CONFIG, CURRENT, Service, Traffic, apt, systemctl  # noqa: E402

DROP_INS = Path("/etc/systemd/system/xpimd.service.d")


class SystemLab(Lab):
    def service(self, name):
        self.nodes.append(router := Service(*self._identity(name), self.folder))
        return router


def pytest_configure():
    prepare_process()


@pytest.fixture
def net():
    with SystemLab() as lab:
        src, r1 = lab.host("src"), lab.service("r1")
        hosts = [lab.host(f"h{n + 1}") for n in range(4)]
        for host in src, *hosts:
            lab.link(r1, host)
        lab.add_routes()
        try:
            yield SimpleNamespace(r1=r1, src=src, hosts=hosts, traffic=Traffic(src),
                                  drop_ins=DROP_INS)
        finally:
            subprocess.run(["systemctl", "disable", "--now", "xpimd"], capture_output=True)
            if DROP_INS.exists():
                shutil.rmtree(DROP_INS)
                subprocess.run(["systemctl", "daemon-reload"], check=True)
            # A namespace is freed some time after it is deleted, and its links with it.
            r1.ip(*(f"link delete {name}" for name in r1.ports))


@pytest.fixture
def purged():
    if CONFIG.exists():
        subprocess.run(["dpkg", "--purge", "xpimd"], check=True)


@pytest.fixture
def installed(net):
    if not Path("/lib/systemd/system/xpimd-forwarding.service").exists():
        apt("install", CURRENT)
    net.r1.write_config()
    return net


@pytest.fixture
def running(installed):
    systemctl("start")
    installed.traffic.join(*installed.hosts)
    installed.traffic.assert_flows()
    return installed


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and "net" in item.funcargs:
        report.sections.append(("the journal", item.funcargs["net"].r1.log()))
