"""One series of three seasons, which the tests share and copy."""

import shutil

import pytest

import geodetect
from geodetect.commands import change as command
from geodetect.pages.change import change_figures
from geodetect.seasons import joint_draws
from tests.conftest import small_runs
from tests.seasons.ground import BORN, GONE, MISSED, season


@pytest.fixture(scope="module", autouse=True)
def few_linkings():
    """The links between nests on a lattice are plain, so a few linkings do. Figures are slow, and
    only the shared series has them."""
    with small_runs(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(joint_draws, "_LINKINGS", 16)
        patch.setattr(command, "change_figures", lambda *_: {})
        yield


@pytest.fixture(scope="module")
def series(tmp_path_factory, few_linkings):
    root = tmp_path_factory.mktemp("series")
    folders = [
        season(root, 2015, BORN),
        season(root, 2016, GONE + MISSED),
        season(root, 2017, GONE, settings='object_name = "orchid"'),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(command, "change_figures", change_figures)
        return folders, geodetect.change(*folders)


@pytest.fixture
def pair(series, tmp_path):
    return [shutil.copytree(folder, tmp_path / folder.name) for folder in series[0][:2]]
