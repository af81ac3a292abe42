import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def isolated_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QAPSOLVER_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("QAPSOLVER_MIRRORS", "")  # no test may reach the network
        yield


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A script's `&` starts pytest with SIGINT ignored, and every command under test would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def data_dirs():
    folders = [Path(folder) for folder in os.environ.get("QAPSOLVER_DATA", "").split(os.pathsep) if folder]
    if not folders:
        pytest.skip("needs the public instance files: set QAPSOLVER_DATA to their folders")
    return folders


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every tool, so there a skipped test is a check that silently did not happen."""
    report = yield
    if report.skipped and os.environ.get("QAPSOLVER_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although QAPSOLVER_NO_SKIPS is set: {report.longrepr}"
    return report
