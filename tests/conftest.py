"""Netgen and ObsPy have no wheels for ARM. A test that fails only for lack of one is skipped."""

from importlib.util import find_spec

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    for name in ("netgen", "obspy") if report.failed else ():
        said = report.longreprtext + report.capstderr
        if not find_spec(name) and f"No module named '{name}" in said:
            report.outcome, report.longrepr = "skipped", (str(item.path), 0, f"needs {name}")
    return report
