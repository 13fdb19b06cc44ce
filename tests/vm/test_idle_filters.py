"""The idle loop's test, on the kernel whose TC hooks are clsact filters."""

import pytest

from test_idle_loop import test_only_the_thread_asks_about_links  # noqa: F401

pytestmark = pytest.mark.kernels("6.1")
