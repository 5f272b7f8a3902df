import os
from pathlib import Path

import pytest
from helpers import ROOT, Folder
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=12,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference():
    folder = Path(os.environ.get("NOISEMAP_REFERENCE_DATA", ROOT.parent / "shared"))
    if not (folder / "cases").is_dir():
        pytest.skip(f"no reference data in {folder}; set NOISEMAP_REFERENCE_DATA")
    return folder


@pytest.fixture
def folder(tmp_path, capsys):
    return Folder(tmp_path, capsys)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("NOISEMAP_NO_SKIPS"):
        report.outcome = "failed"
    return report


def pytest_collection_modifyitems(items):
    # This tutorial takes longest by far. If it came last, the other cores would stand idle.
    items.sort(key=lambda item: item.name != "test_two_downloads_to_a_map")
