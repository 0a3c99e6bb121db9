"""Seasons together with each other feature: every pair works, or is refused in plain words."""

import shutil

import pandas as pd
import pytest

import geodetect
from geodetect import InputError
from tests.field import HOSTILE
from tests.seasons.ground import BORN, GONE, NESTS, check_one_answer, check_rows, season

HEIGHT, NO_KINDS = 'covariates = ["height"]', 'estimate_by = ""'


@pytest.fixture(scope="module")
def laid_out(tmp_path_factory):
    root = tmp_path_factory.mktemp("strips")
    return [season(root, 2015, BORN, strips=True), season(root, 2016, GONE, strips=True)]


def with_settings(laid_out, tmp_path, *settings):
    folders = [shutil.copytree(folder, tmp_path / folder.name) for folder in laid_out]
    for folder, lines in zip(folders, settings, strict=True):
        (folder / "survey.toml").write_text("\n".join(["gps_precision_m = 3", *lines]))
    return folders


@pytest.fixture(scope="module")
def everything(laid_out, tmp_path_factory):
    """Other models and covariates in the two seasons, with kinds, groups, a region, and in the
    first season checks and a decision. The nest a33 is rejected there."""
    first = [HEIGHT, 'compare_by = "mowing"', "region_ha = 40", "all_checked = true"]
    second = ['model = "route"', 'compare_by = "mowing"', "region_ha = 50"]
    folders = with_settings(laid_out, tmp_path_factory.mktemp("all"), first, second)
    sheet = pd.read_csv(folders[0] / "sheet.csv")
    sheet.query("waypoint == 'a33'")[["observer", "waypoint"]].assign(action="reject").to_csv(
        folders[0] / "decisions.csv", index=False
    )
    for folder in folders:
        plots = folder / "plots.geojson"
        label = HOSTILE.replace("\\", "")
        plots.write_text(plots.read_text().replace('"mowing": "B"', f'"mowing": "{label}"'))
    return folders, geodetect.change(folders)


def test_seasons_with_every_feature_give_one_answer(everything):
    folders, found = everything
    check_one_answer(folders, found)
    first, second = found.seasons["model"]
    assert first.startswith("auto with height") and second.startswith("route with species")
    assert "Warning: The seasons have different models" in found.summary
    assert "kinds-together" in set(found.notices["kind"])
    assert list(found.totals["seen"]) == [len(NESTS) - len(BORN) - 1, len(NESTS) - len(GONE)]
    assert "This takes every record of 2016 as real" in found.summary


def test_groups_are_sums_of_the_same_draws(everything):
    found = everything[1]
    groups = found.groups.set_index(["group", "quantity"])
    names = sorted(set(found.groups["group"]), key=len)
    labels = found.draws["plot"].str[0].map(dict(zip("AB", names, strict=True)))
    check_rows(found.draws, found.groups, "group", labels)
    for name in names:
        plots, land = groups.loc[name, "ratio"], groups.loc[name, "ratio_on_land"]
        assert land["low"] < plots["low"] and plots["high"] < land["high"]
        assert f"In the 3 plots of the group {name}, the change is" in found.summary
    assert groups.xs("against_reference", level=1)["estimate"].count() == 1
    assert pd.read_csv(found.folder / "groups.csv").shape == found.groups.shape


def test_the_region_is_the_last_seasons_and_has_the_plots_density(everything):
    found = everything[1]
    assert "The change is for that of 2016, which has 50.0 ha" in found.summary
    region = found.region.set_index("quantity")
    per_ha = found.totals["estimate"].to_numpy() / 0.72
    assert list(region["estimate"][["earlier", "later"]]) == pytest.approx(50 * per_ha, rel=1e-3)
    plots, land = found.change.iloc[0], region.loc["ratio"]
    assert land["low"] < plots["low"] and plots["high"] < land["high"]
    earlier = "{estimate:,.0f} ({low:,.0f} to {high:,.0f})".format(**region.loc["earlier"])
    assert f"In the region of 50.0 ha, the total went from {earlier}" in found.summary
    assert len(found.to_dict()["region"]) == len(pd.read_csv(found.folder / "region.csv")) == 3


def test_the_report_shows_the_region_and_the_groups(everything, open_page):
    found = everything[1]
    page = open_page(found.folder / "report.html")
    assert "onerror" in page.inner_text("#groups") and "50.0" in page.inner_text("#region")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "models"),
    [
        (
            [HEIGHT, NO_KINDS],
            ['covariates = ["log(height)"]'],
            ["auto with height", "auto with log"],
        ),
        (
            ['model = "M0"', 'compare_by = "mowing"'],
            ['model = "Mth"', "region_ha = 9"],
            ["M0", "Mth"],
        ),
        (['model = "route"', HEIGHT], ['model = "route"', HEIGHT], ["route with height"] * 2),
    ],
)
def test_each_season_keeps_its_own_model(laid_out, tmp_path, first, second, models):
    folders = with_settings(laid_out, tmp_path, first, second)
    found = geodetect.change(folders)
    check_one_answer(folders, found)
    assert all(map(str.startswith, found.seasons["model"], models))
    settings = " ".join(first + second)
    assert found.region.empty != ("region_ha" in settings)
    assert found.groups.empty != ("compare_by" in settings)


@pytest.mark.parametrize(
    ("model", "reason"), [("chao", "formula"), ("Mtb", "finds before"), ("Mh2", "two classes")]
)
def test_a_model_that_cannot_follow_nests_is_refused_before_any_run(
    laid_out, tmp_path, model, reason
):
    folders = with_settings(laid_out, tmp_path, [], [f'model = "{model}"'])
    with pytest.raises(InputError, match=f'In 2016, .*model = "{model}".*{reason}.*Remove that'):
        geodetect.change(folders)
    assert not [*tmp_path.rglob("results")]


@pytest.mark.slow
def test_a_small_teams_warning_goes_wherever_the_numbers_go(laid_out, tmp_path, open_page):
    folders = with_settings(laid_out, tmp_path, [], [])
    shutil.rmtree(folders[0] / "gps" / "dora")
    found = geodetect.change(folders)
    check_one_answer(folders, found)
    said = "2015: No nest had four or more visits"
    assert said in found.summary and said in (found.folder / "run.json").read_text()
    page = open_page(found.folder / "map.html")
    page.click("#cautions summary")
    assert said in page.inner_text("#cautions")
