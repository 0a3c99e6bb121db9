"""Outside data, and runs that several tests share."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import geodetect
from tests.field import ROOT, Field

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("GEODETECT_NO_SKIPS") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def data():
    folder = ROOT.parent / "shared" / "data"
    need(folder.is_dir(), "the outside data sets")
    return folder


@pytest.fixture(scope="session")
def chromium():
    found = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    need(found, "Chromium on the PATH")
    return Path(found)


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return geodetect.run(ROOT / "sample_gps", tmp_path_factory.mktemp("sample"))


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path / "survey")
