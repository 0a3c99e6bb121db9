"""What the headline says of itself, and the settings by which the user overrules it."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rasterio.transform import rowcol

import geodetect
from geodetect import InputError
from geodetect.assumptions import list_assumptions
from geodetect.pages.summary import answer
from tests.field import lanes

SPOTS = [(x, y) for x in range(5, 60, 12) for y in (5, 25, 45)]


def states(analysis):
    return {one.name: one.state for one in list_assumptions(analysis)}


@pytest.fixture
def pair(field):
    """Anna and Ben comb one plot, Ben after Anna. Each misses a third of the nests."""
    del field.plots["B"]
    field["anna"].walk(lanes())
    field["ben"].knots.append((4000, 0, 5))
    field["ben"].walk(lanes()[::-1])
    rows = ["observer,waypoint,height,no_of_entrances"]
    for turn, (name, start) in enumerate((("anna", 0), ("ben", 4400))):
        for i, (x, y) in enumerate(SPOTS):
            if i % 3 != turn:
                field[name].mark(x, y, f"{i:03d}", start + 150 * i)
                rows.append(f"{name},{i:03d},{20 + 7 * i},{i % 4}")
    field.put("sheet.csv", "\n".join(rows))
    return field


def test_the_sample_lists_its_assumptions_under_the_headline(sample):
    assert states(sample._analysis) == {
        "One season": "met",
        "Independent searches": "met",
        "Ground covered": "met",
        "Records verified": "unchecked",
        "Matching converged": "met",
        "Model fits": "met",
    }
    assert sample.estimate.model == "auto"
    report = (sample.folder / "report.html").read_text("utf-8")
    for text in (sample.summary, report):
        order = ["of an estimated", "takes every record as real", "2015-04-20 to 2015-04-23"]
        assert sorted(order, key=text.index) == order
    tenth, quarter = map(int, re.search(r"about (\d+); if a quarter, (\d+)", report).groups())
    assert sample.estimate.estimate > tenth > quarter
    stored = json.loads((sample.folder / "run.json").read_text("utf-8"))["assumptions"]
    assert {one["name"]: one["state"] for one in stored} == states(sample._analysis)


def test_the_headline_never_has_more_seen_than_estimated(sample):
    analysis, seen = sample._analysis, sample.estimate.seen
    fewer = replace(sample.estimate, estimate=seen - 1.0)
    text = answer(replace(analysis, fit=replace(analysis.fit, estimate=fewer)))
    assert text.startswith(f"An estimated {seen - 1} nests") and f"Of the {seen} seen" in text


def test_a_pair_gets_a_floor_and_all_checked_settles_the_records(pair):
    pair.put("survey.toml", "all_checked = true")
    analysis = pair.analyse()
    assert states(analysis)["Model fits"] == "unchecked" and analysis.headline.floor
    assert states(analysis)["Records verified"] == "met" and not analysis.alternatives.if_false


@pytest.mark.parametrize("model", ["Mt", "chao", pytest.param("route", marks=pytest.mark.slow)])
@pytest.mark.figures
def test_the_user_chooses_the_model(pair, model):
    pair.put("survey.toml", f'model = "{model.upper()}"')
    results = geodetect.run(pair.write())
    table = results.estimates
    assert set(table["model"][table["headline"]]) == {model} == {results.estimate.model}
    assert "auto" in set(table["model"]) and "A" in set(table["plot"][table["headline"]])
    assert "survey.toml asks for it" in (results.folder / "report.html").read_text("utf-8")


def test_the_user_chooses_covariates_and_columns(pair):
    pair.put("survey.toml", 'covariates = ["no_of_entrances"]\nignore_columns = ["height"]')
    analysis = pair.analyse()
    assert "slope[no_of_entrances]" in analysis.headline.parameters
    assert analysis.matching.traits == ["no_of_entrances"] and "height" in analysis.matching.nests
    pair.put("survey.toml", 'covariates = ["height"]\nmodel = "chao"')
    with pytest.raises(InputError, match="takes no covariates"):
        pair.analyse()


def test_the_route_model_cannot_be_had_without_tracks(field):
    field["anna"].mark(10, 10)
    field["ben"].mark(11, 10)
    field.put("survey.toml", 'model = "route"')
    with pytest.raises(InputError, match="no visit has a track"):
        field.analyse()


def test_people_who_walked_together_break_independence(field):
    assert states(field.pair().analyse())["Independent searches"] == "broken"


@pytest.mark.slow
def test_two_years_are_not_one_season(data, tmp_path, short_runs):
    results = geodetect.run(data.parent / "cases" / "two-years-as-observers", tmp_path)
    first = results.notices["message"][0]
    assert all(part in first for part in ("2015-04-20", "2016-04-20", "geodetect change"))
    assert states(results._analysis)["One season"] == "broken"


@pytest.mark.slow
def test_a_forest_given_as_one_plot_has_the_density_of_the_ground_searched(
    data, tmp_path, short_runs
):
    survey = data.parent / "cases" / "forest-as-plot"
    results = geodetect.run(survey, tmp_path)
    assert "low-coverage" in set(results.notices["kind"]) & set(
        geodetect.check(survey).notices.kind
    )
    report = (tmp_path / "report.html").read_text("utf-8")
    density = float(re.search(r"per hectare searched in this plot<dd>([\d.]+)", report)[1])
    assert density == pytest.approx(results.estimate.estimate / (0.005 * 400), rel=0.15)
    assert "up to about" not in report and states(results._analysis)["Ground covered"] == "broken"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["split", "transect"])
def test_surveys_from_another_simulator_hold_their_truth(name, data, tmp_path, no_figures):
    source = data / "simulated" / name
    results = geodetect.run(shutil.copytree(source / "survey", tmp_path / name), tmp_path / "out")
    nests, records = (pd.read_csv(source / "truth" / f"{x}.csv") for x in ("nests", "records"))
    fit, analysis = results.estimate, results._analysis
    assert fit.model == "route" and fit.low <= len(nests) <= fit.high
    assert fit.seen == pytest.approx(records["nest"].nunique(), rel=0.02)

    # The layer adds up to the nests missed, and rates the truly missed ones above the average.
    layers = analysis.unfound
    total = sum(np.nansum(layer.nests) for layer in layers.values())
    assert total == pytest.approx(fit.missed, abs=0.1)
    ratios = []
    for nest in nests[~nests["nest"].isin(records["nest"])].itertuples():
        layer = layers[nest.plot]
        cell = rowcol(layer.transform, *analysis.survey.frame.from_lonlat(nest.lon, nest.lat))
        row, column = np.clip(np.ravel(cell), 0, np.array(layer.nests.shape) - 1)
        ratios.append(layer.nests[row, column] / np.nanmean(layer.nests))
    assert np.nanmean(ratios) > 1
    assert "on ground that nobody walked" in (tmp_path / "out" / "report.html").read_text("utf-8")
