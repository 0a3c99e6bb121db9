"""Whole fits against JAGS and known truth, and what they write. Two models are compiled in all."""

import json
import re
from contextlib import chdir
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import geodetect
from benchmarks.community import held, small_case
from geodetect.cli.main import app
from geodetect.communities.report import check_folder, write_community
from tests.communities.simulated import simulate_community
from tests.field import HOSTILE, ROOT

pytestmark = pytest.mark.slow

MANUAL = (ROOT / "docs" / "community.md").read_text("utf-8")
# Each mean with its Monte Carlo error, from `python -m benchmarks.community selection`.
JAGS = {
    "x1": (0.648, 0.013),
    "x2": (0.882, 0.013),
    "x3": (0.058, 0.002),
    "x4": (0.660, 0.015),
    "N": (17.117, 0.045),
    "occurrence_mean": (-0.437, 0.018),
    "occurrence_sd": (0.815, 0.036),
    "capture_mean": (-2.748, 0.006),
    "capture_sd": (0.778, 0.006),
    "correlation": (-0.057, 0.014),
}


def example(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]


def test_the_butterflies_agree_with_jags(data):
    table = str(data / "community" / "butterflies.csv")
    result = CliRunner().invoke(app, ["community", table, "--visits", "18", "--json"])
    fit = json.loads(result.stdout)
    assert (fit["seen"], fit["max_size"], fit["estimate"], fit["low"]) == (28, 75, 28, 28)
    assert fit["mean"] == pytest.approx(28.5, abs=0.15)
    assert fit["high"] == pytest.approx(31, abs=1)
    assert fit["ess"] > 1000
    assert {"model", "sd", "parameters"} <= set(fit)
    assert len(fit["warnings"]) == 1
    assert "vary more between its sites" in fit["warnings"][0]


def test_covariate_probabilities_and_parameters_agree_with_a_long_jags_run():
    case = small_case()
    fit = geodetect.community(case.table, visits=20, sites=case.sites, max_size=30)
    draws = fit.draws | {x: fit.draws[f"slope_sd[{x}]"] > 0 for x in fit.covariates["covariate"]}
    for name, (mean, error) in JAGS.items():
        own_error = draws[name].std() / np.sqrt(400)
        assert draws[name].mean() == pytest.approx(mean, abs=3 * np.hypot(error, own_error)), name
    subsets = fit.subsets.set_index("covariates")["probability"]
    assert (len(subsets), subsets.sum()) == (16, pytest.approx(1))
    assert subsets.filter(like="x4").sum() == pytest.approx(fit.to_dict()["covariates"]["x4"])


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """The manual's command on a simulated community, with the fit that it made."""
    slopes = ((-1.5, 0.8), (1.0, 1.2), (0, 0))
    case = simulate_community(1, species=24, sites=14, visits=20, slopes=slopes)
    table = case.table.replace({"species1": HOSTILE, "species2": r"=$\frac$"})
    sites = case.sites.rename(columns={"x1": "elevation", "x2": "$<b>_$"})
    sites = sites.assign(elevation=500 + 100 * sites["elevation"], habitat=["bog", HOSTILE] * 7)
    folder, fits = tmp_path_factory.mktemp("known"), []
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        table.to_csv("catches.csv", index=False)
        sites.to_csv("sites.csv", index=False)
        patch.setattr(
            import_module("geodetect.communities.report"),
            "write_community",
            lambda fit, *rest: fits.append(fit) or write_community(fit, *rest),
        )
        result = CliRunner().invoke(app, example("sh").split()[1:])
    assert str(fits[0]) in result.stdout
    return case, fits[0], folder


def test_the_intervals_hold_the_truth_and_the_active_covariates_are_preferred(known):
    case, fit, _ = known
    assert fit.seen < 24
    assert fit.low <= 24 <= fit.high
    assert held(fit.alpha, case.present.sum().to_numpy()) > 0.85
    assert held(fit.species, case.capture[case.table["species"]].to_numpy(), "capture_") > 0.8
    occupied = case.present.sum(axis=1)[case.table["species"]].to_numpy()
    assert held(fit.species, occupied, "sites_") > 0.8
    assert list(fit.covariates["probability"] > 0.5) == [True, True, False, False]
    assert fit.subsets["covariates"][0] == "elevation + $<b>_$"
    along = fit.responses.query("covariate == 'elevation'").groupby("value")["estimate"].mean()
    assert along.is_monotonic_decreasing
    assert along.index[[0, -1]].tolist() == pytest.approx(
        list(500 + 100 * case.sites["x1"].agg(["min", "max"]))
    )
    assert fit.check_p_value > 0.025


def test_the_manuals_python_works_and_the_figures_fit_a_page(known, monkeypatch):
    _, fit, folder = known
    module = import_module("geodetect.commands.community")
    monkeypatch.setattr(module, "fit_community", lambda *_: fit)  # The command made the same call.
    with chdir(folder):
        exec(example("python"), {})
    assert (folder / "elevation.pdf").stat().st_size > 5000
    figures = [fit.plot_gamma(), fit.plot_beta(), fit.plot_responses("elevation", HOSTILE)]
    assert all(figure.get_figwidth() <= 6.5 for figure in figures)
    with pytest.raises(geodetect.InputError, match="Did you mean elevation"):
        fit.plot_responses("elevaton")
    assert "<img" not in fit._repr_html_()


def test_the_report_stands_alone_and_names_stay_text(known, open_page):
    _, fit, folder = known
    page = open_page(folder / "community" / "report.html")
    assert page.inner_text("h1") == str(fit)
    assert HOSTILE in page.locator("td").all_text_contents()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    written = {path.stem: pd.read_csv(path) for path in (folder / "community").glob("*.csv")}
    assert set(written) == set(fit.tables())
    assert all(f"`{name}.csv`" in MANUAL for name in written)
    assert r"'=$\frac$" in set(written["species"]["species"])
    assert written["beta"]["high"].tolist() == pytest.approx(fit.beta["high"].tolist(), abs=1e-5)


def test_a_failed_write_keeps_the_earlier_results_and_the_users_files(known, monkeypatch):
    def full(table, path):
        raise OSError(28, "No space left on device", str(path))

    _, fit, folder = known
    (folder := folder / "community").joinpath("notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    check_folder(folder)
    module = import_module("geodetect.communities.report")
    monkeypatch.setattr(module, "community_page", lambda *_: "new")
    with monkeypatch.context() as patch:
        patch.setattr(module, "write_csv", full)
        with pytest.raises(geodetect.InputError, match="No space left"):
            write_community(fit, folder, "", 1, False)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    write_community(fit, folder, "", 1, False)
    assert [(folder / name).read_text() for name in ("report.html", "notes.txt")] == ["new", "mine"]
