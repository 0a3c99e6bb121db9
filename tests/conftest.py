"""Outside data, and runs that several tests share."""

import os
import pickle
import shutil
from contextlib import contextmanager
from copy import deepcopy
from unittest import mock

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright

import geodetect
from geodetect.core.helpers import collect_garbage_seldom
from geodetect.core.progress import silent
from geodetect.match import sampling
from geodetect.match.sampler import posterior
from geodetect.models.data import Detections
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.survey import fit
from geodetect.pages import files as page_files
from tests.field import ROOT, Field

PATIENCE_S = 300
"""How long a test waits for a page or a process. It ends a hang, and is no check of speed."""

# The tests keep every core busy themselves, so a run starts helpers only if it is given `workers`.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
collect_garbage_seldom()
settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a process, and so do all that need the sample's run."""
    for item in items:
        group = "sample" if "sample" in item.fixturenames else item.nodeid.split("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("GEODETECT_NO_SKIPS") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def data():
    folder = ROOT.parent / "shared" / "data"
    need(folder.is_dir(), "the outside data sets")
    return folder


@pytest.fixture(scope="session")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    need(found, "Chromium on the PATH")
    flags = (
        "--disable-quic --disable-background-networking --disable-component-update --disable-sync"
    )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=found, args=flags.split(), timeout=1000 * PATIENCE_S
        )


@pytest.fixture
def open_page(browser):
    """Opens a file. The test fails if the page asks for the network or writes to the console."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(1000 * PATIENCE_S)
    context.on("console", lambda line: faults.append(line.text))
    context.on("weberror", lambda problem: faults.append(problem.error))
    context.on("request", lambda ask: ask.url.startswith("http") and faults.append(ask.url))

    def opened(path):
        page = context.new_page()
        page.goto(path.as_uri())
        return page

    yield opened
    context.close()
    assert not faults


@pytest.fixture(scope="session")
def plain_survey(tmp_path_factory):
    """The sample survey's ground and team, without its photos, false marks and decisions."""
    return geodetect.simulate(tmp_path_factory.mktemp("plain") / "sample_gps").folder


@pytest.fixture(scope="session")
def sample(plain_survey, tmp_path_factory):
    return geodetect.run(plain_survey, tmp_path_factory.mktemp("sample"))


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(page_files, "FIGURES", ())


_MATCHINGS = {}


def sampled_once(evidence, seed, progress=silent, workers=1):
    """Many tests lay out the same records, and the same records and seed give the same draws."""
    key = pickle.dumps((evidence, seed, posterior._WARM_UP, posterior.DRAWS, posterior.LEAST_ESS))
    if key not in _MATCHINGS:
        _MATCHINGS[key] = posterior.sample_matchings(evidence, seed, progress, workers)
    return deepcopy(_MATCHINGS[key])


def shorten_sampling(monkeypatch):
    """The few records of a survey laid out by hand need only short chains."""
    monkeypatch.setattr(posterior, "_WARM_UP", 20)
    monkeypatch.setattr(posterior, "DRAWS", 100)
    monkeypatch.setattr(posterior, "LEAST_ESS", 20)
    monkeypatch.setattr(fit, "FULL", fit.Precision(SamplerOptions(ess=1000, fall_back=False)))


@contextmanager
def small_runs(figures=False):
    """Runs with short chains and no figures, for a fixture that several tests share."""
    with pytest.MonkeyPatch.context() as patch:
        shorten_sampling(patch)
        if not figures:
            patch.setattr(page_files, "FIGURES", ())
        yield


def without_estimate():
    """Within this context, a run fits no model."""
    return mock.patch.object(Detections, "why_no_estimate", return_value="Not fitted.")


@pytest.fixture
def no_estimate():
    """For a test that looks only at the matching, the IDs or the checks."""
    with without_estimate():
        yield


@pytest.fixture
def short_runs():
    """For a test of a small survey that looks at neither the figures nor the sampling error."""
    with small_runs():
        yield


@pytest.fixture
def field(tmp_path, monkeypatch, request):
    """An empty survey. Its runs have short chains, and draw figures only on request."""
    shorten_sampling(monkeypatch)
    monkeypatch.setattr(sampling, "sample_matchings", sampled_once)
    if not request.node.get_closest_marker("figures"):
        request.getfixturevalue("no_figures")
    return Field(tmp_path / "survey")
