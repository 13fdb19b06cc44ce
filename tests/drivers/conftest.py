"""The failure reports of the namespace tests, with a lab whose links are emulated cards."""

import pytest

from cabling import CabledLab
from tests.net import conftest as net

pytest_configure = net.pytest_configure
pytest_runtest_makereport = net.pytest_runtest_makereport


@pytest.fixture
def lab():
    with CabledLab() as made:
        yield made
