"""Every pair of features gives one answer, or is refused in plain words."""

import json
import re
import shutil
from html import unescape
from itertools import combinations, product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import geodetect
from geodetect import InputError, Model
from geodetect.cli.main import app
from tests.conftest import small_runs

FEATURES = ("covariates", "kinds", "groups", "region", "checks", "decisions", "seasons")
# Each model has a row and its opposite. No two columns are the same, or each other's opposite.
PATTERNS = {"auto": "0110100", "route": "0101010", "Mt": "0011001", "chao": "0111111"}
CASES = [
    (model, tuple(name for name, on in zip(FEATURES, pattern, strict=True) if on == wanted))
    for model, pattern in PATTERNS.items()
    for wanted in "10"
]
QUICK = [CASES[0], CASES[2]]
RANGE = ["estimate", "low", "high"]
REGION_HA = 50


def test_the_cases_cross_every_pair_of_features():
    for one, other in combinations(FEATURES, 2):
        assert len({(one in on, other in on) for _, on in CASES}) == 4
    for model, feature in product(PATTERNS, FEATURES):
        assert {feature in on for own, on in CASES if own == model} == {True, False}


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    """Two simulated seasons of four plots, whose plots are of two treatments."""
    folder = tmp_path_factory.mktemp("pairs") / "series"
    options = {"observers": 3, "plots": 4, "nests_per_plot": 14, "detection": 0.55, "kinds": 2}
    geodetect.simulate(folder, seasons=2, interval_s=30, minutes=30, false_share=0.05, **options)
    seasons = sorted(path for path in folder.iterdir() if (path / "gps").is_dir())
    for season in seasons:
        (season / "aerial.tif").unlink(missing_ok=True)
        plots = gpd.read_file(season / "plots.geojson")
        plots.assign(mowing=["early", "late"] * 2).to_file(season / "plots.geojson")
    with small_runs():
        return seasons, geodetect.run(seasons[0])


def write_settings(folder, model, on):
    lines = [f'model = "{model}"']
    lines += ['covariates = ["height>=50"]'] * ("covariates" in on)
    lines += ['estimate_by = ""'] * ("kinds" not in on)
    lines += ['compare_by = "mowing"'] * ("groups" in on)
    lines += [f"region_ha = {REGION_HA}"] * ("region" in on)
    (folder / "survey.toml").write_text("\n".join(lines))


def write_decisions(folder, first, on):
    rows = []
    if "checks" in on:
        head = first.checks[first.checks["order"] <= 12]
        for one in head.itertuples():
            action = "reject" if one.found_by == 1 and one.order % 3 == 0 else "keep"
            rows.append({"action": action, "observer": one.observer, "waypoint": one.waypoint})
    if "decisions" in on:
        last = first.checks[first.checks["found_by"] > 1].tail(2)[["observer", "waypoint"]]
        assert first.checks["nest"][last.index].nunique() == 1
        rows.append({"action": "different", **last.iloc[0], **last.iloc[1].add_prefix("other_")})
    if rows:
        pd.DataFrame(rows).to_csv(folder / "decisions.csv", index=False)


def figures(draws):
    return list(np.quantile(draws, [0.5, 0.025, 0.975], method="nearest"))


def text_of(page):
    html = re.sub(r"<(style|script).*?</\1>", "", page.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(unescape(re.sub("<[^>]+>", " ", html)).split())


def check_the_headline_is_the_same_everywhere(results, folder):
    fit, loaded = results.estimate, geodetect.load(results.folder)
    numbers = [getattr(fit, key) for key in RANGE]
    printed = json.loads(CliRunner().invoke(app, ["run", str(folder), "--json"]).stdout)
    assert [printed[key] for key in RANGE] == numbers and printed["missed"] == fit.missed
    assert loaded.estimate == fit and loaded.estimate.total()["missed"] == fit.missed
    pd.testing.assert_frame_equal(loaded.draws, results.draws)
    row = results.estimates.query("headline and plot == 'all'")[RANGE]
    assert list(row.iloc[0]) == approx(numbers, abs=0.005)
    report = text_of(results.folder / "report.html")
    interval = f"(95% interval {fit.low:,.0f} to {fit.high:,.0f})"
    assert interval in results.summary and interval in report
    assert interval in (results.folder / "map.html").read_text("utf-8")
    assert f"Missed by everyone {fit.missed:,.0f} " in report
    assert all(warning in report for warning in fit.warnings)
    assert not re.search(r"\b(nan|None)\b(?! checked)", report)


def check_every_part_is_a_sum_of_the_draws(results, on):
    fit, draws = results.estimate, results.draws
    totals = draws.groupby("draw")[["nests", "missed"]].sum()
    assert figures(totals["nests"]) == [getattr(fit, key) for key in RANGE]
    assert figures(totals["missed"])[0] == fit.missed
    assert draws["missed"].between(0, draws["nests"]).all()

    def by(labels):
        return draws.groupby([labels, "draw"])["nests"].sum().unstack()

    plots = results.layers["plots"].set_index("plot")
    assert list(plots[["estimate", "missed"]].sum()) == approx([fit.estimate, fit.missed], abs=0.05)
    for plot, own in by(draws["plot"]).iterrows():
        median, low, high = figures(own)
        assert list(plots.loc[plot, ["low", "high"]]) == [low, high]
        assert low <= plots.loc[plot, "estimate"] <= high
        assert plots.loc[plot, "estimate"] == approx(median, rel=0.1, abs=1)
    assert (set(draws["kind"]) == {"all"}) == results.kinds.empty == ("kinds" not in on)
    for kind, own in by(draws["kind"]).iterrows() if "kinds" in on else ():
        assert list(results.kinds.set_index("kind").loc[kind, RANGE]) == figures(own)
    if "groups" in on:
        mowing = gpd.read_file(results.folder.parent / "plots.geojson").set_index("plot")["mowing"]
        for group, own in by(draws["plot"].map(mowing)).iterrows():
            assert results.groups.set_index("group")["estimate"][group] == figures(own)[0]
    assert results.region.empty == ("region" not in on)
    if "region" in on:
        whole, land = results.region.iloc[0], results._analysis.land.draws
        assert whole["per_ha"] == approx(fit.estimate / plots["area_ha"].sum(), abs=0.001)
        assert figures(land.nests.sum(axis=(0, 1)))[1:] == list(whole[["low", "high"]])
        if "kinds" in on:
            assert results.kinds["region_high"].max() <= whole["high"]


def check_a_formula_says_what_it_cannot_give(results, on):
    assert results.draws.empty and list(results.draws) == [
        "draw",
        "plot",
        "kind",
        "nests",
        "missed",
    ]
    said = " ".join(results.notices.query("level == 'warning'")["message"])
    parts = {"by plot": results.layers["plots"]}
    parts |= {"by species": results.kinds} if "kinds" in on else {}
    parts |= {"by group": results.groups} if "groups" in on else {}
    parts |= {"for the region": results.region} if "region" in on else {}
    for part, table in parts.items():
        assert table["estimate"].isna().all() and f"there is no estimate {part}" in said


def check_the_change(seasons, model, on):
    if model == "chao":
        with pytest.raises(InputError, match=r"chao.*formula"):
            geodetect.change(seasons)
        return
    change = geodetect.change(seasons)
    ratio = change.change.query("plot == 'all' and quantity == 'ratio'").iloc[0]
    before, after = change.totals["estimate"]
    assert ratio["estimate"] == approx(after / before, rel=0.05)
    assert "four or more visits" in change.summary or model == "Mt"
    assert bool(re.search(r"\bregion\b", change.summary)) == ("region" in on)
    assert bool(re.search(r"\blate\b", change.summary)) == ("groups" in on)


@pytest.mark.parametrize(
    ("model", "on"),
    [
        pytest.param(*case, id="-".join([case[0], *case[1]]), marks=[pytest.mark.slow] * slow)
        for case in CASES
        for slow in [case not in QUICK]
    ],
)
def test_features_together_give_one_answer(series, tmp_path, model, on):
    seasons = [shutil.copytree(season, tmp_path / season.name) for season in series[0]]
    write_decisions(folder := seasons[0], series[1], on)
    with small_runs():
        if model == "chao" and "covariates" in on:
            write_settings(folder, model, on)
            with pytest.raises(InputError, match="chao is a formula and takes no covariates"):
                geodetect.run(folder)
            on = on[1:]
        for season in seasons:
            write_settings(season, model, on)
        results = geodetect.run(folder)
        assert results.estimate.model == model
        assert ("slope[height>=50]" in results.estimate.parameters) or "covariates" not in on
        assert results._analysis.false_records.corrected == ("checks" in on)
        check_the_headline_is_the_same_everywhere(results, folder)
        if model == "chao":
            check_a_formula_says_what_it_cannot_give(results, on)
        else:
            check_every_part_is_a_sum_of_the_draws(results, on)
        if "seasons" in on:
            check_the_change(seasons, model, on)


@pytest.mark.slow
def test_a_model_without_an_upper_limit_gives_no_number_anywhere(series, tmp_path):
    folder = shutil.copytree(series[0][0], tmp_path / "survey")
    settings = f'model = "Mt"\ncovariates = ["log(height)"]\nregion_ha = {REGION_HA}'
    (folder / "survey.toml").write_text(settings)
    with small_runs():
        results = geodetect.run(folder)
    assert results.estimate.estimate is None and "no upper limit" in results.summary
    assert results.draws.empty and results.kinds["estimate"].isna().all()
    assert results.region["estimate"].isna().all()


@pytest.mark.slow
def test_a_matching_keeps_its_model_whatever_options_are_given(series):
    folder = series[0][0]
    read = {path.name: geodetect.read(path) for path in sorted((folder / "gps").iterdir())}

    def layer(name):
        rows = pd.concat([getattr(own, name).assign(observer=who) for who, own in read.items()])
        places = gpd.points_from_xy(rows["lon"], rows["lat"], crs=4326)
        return gpd.GeoDataFrame(rows[["observer", "time"]].reset_index(drop=True), geometry=places)

    points, tracks = layer("waypoints"), layer("tracks")
    plots = gpd.read_file(folder / "plots.geojson")
    with small_runs():
        matching = geodetect.match_records(points, plots=plots, tracks=tracks, model="route")
        assert geodetect.fit(matching, model="auto").model == "auto"
        narrow = geodetect.fit(matching, model=Model(priors={"nest_sd": "HalfNormal(0.1)"}))
        assert (narrow.model, narrow.priors["nest_sd"]) == ("route", "HalfNormal(0.1)")
        limited = geodetect.fit(matching, max_size=narrow.seen + 10)
        assert limited.model == "route" and limited.high <= narrow.seen + 10
        fixed = geodetect.fit(matching, model=Model(observer_effects="fixed"))
        assert fixed.model == "auto" and "calls for the model route" in " ".join(fixed.warnings)
