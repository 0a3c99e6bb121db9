import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import geodetect
from geodetect import InputError
from geodetect.core.notices import Notices
from geodetect.models.data import Detections
from geodetect.models.population import Population
from geodetect.models.survey.region import estimate_land
from geodetect.readers.region import Region
from geodetect.readers.survey import read_survey
from tests.field import ORIGIN, lanes, message


def land(counts, region=None):
    """Plots of 1 ha, in which everything was found."""
    plots = pd.Index([f"P{n}" for n in range(len(counts))])
    cells = pd.DataFrame(1.0, range(sum(counts)), ["obs_a", "obs_b"])
    visited = pd.DataFrame(True, plots, cells.columns)
    data = Detections.of_plots(
        cells, pd.Series(plots.repeat(counts)), visited, pd.Series(1e4, plots)
    )
    if isinstance(region, int):
        region = Region(pd.Series({"all": region}), pd.Series("all", plots))
    nests = np.array(counts)[:, None, None]
    population = Population(list(plots), ["all"], nests, 0 * nests)
    return estimate_land(data, region, population, np.random.default_rng(1))


@pytest.mark.parametrize("region_ha", [10_000, 120])
def test_many_plots_give_about_the_textbook_interval(region_ha):
    counts = list(np.random.default_rng(1).negative_binomial(8, 0.2, 60))
    whole = land(counts, region_ha).table.iloc[0]
    reach = stats.t.ppf(0.975, 59) * stats.sem(counts) * np.sqrt(1 - 60 / region_ha) * region_ha
    assert whole["estimate"] == pytest.approx(np.mean(counts) * region_ha)
    assert 1 < (whole["high"] - whole["low"]) / (2 * reach) < 1.25


def test_a_census_has_no_sampling_error_and_one_plot_has_no_interval():
    census = land([3, 20, 7], 3)
    assert list(census.table.iloc[0][["estimate", "low", "high"]].round()) == [30, 30, 30]
    assert "The plots cover the region" in census.advice(2, None)
    lone = land([12], 50)
    assert np.isnan(lone.table["low"][0]) and "One plot cannot show" in lone.warnings[0]
    assert land([12]) is None


def test_strata_are_weighted_by_area_and_one_without_plots_is_left_out():
    strata = pd.Series(["wet"] * 4 + ["dry"] * 4, [f"P{n}" for n in range(8)])
    found = land(
        [20, 25, 15, 20, 0, 0, 0, 0], Region(pd.Series({"dry": 900, "wet": 100, "bog": 7}), strata)
    )
    table = found.table.set_index("stratum")
    assert table["estimate"].round().fillna(-1).to_dict() == {
        "all": 2000,
        "dry": 0,
        "wet": 2000,
        "bog": -1,
    }
    assert table["area_ha"]["all"] == 1000 and table["high"]["dry"] > 100
    assert "No plot was searched in bog" in found.warnings[0]


def test_the_interval_holds_on_patchy_land_with_six_plots():
    rng, held = np.random.default_rng(3), 0
    for _ in range(100):
        counts = rng.poisson(10 * rng.lognormal(0, 0.9, 300))
        whole = land(list(counts[:6]), 300).table.iloc[0]
        held += whole["low"] <= counts.sum() <= whole["high"]
    assert held >= 88


def write_region(field, boxes, names=None, name="region.geojson"):
    shapes = shapely.transform([shapely.box(*box) for box in boxes], lambda xy: xy + ORIGIN)
    columns = {"Stratum": names} if names else {}
    gpd.GeoDataFrame(columns, geometry=shapes, crs=32632).to_crs(4326).to_file(field.folder / name)


@pytest.mark.parametrize("name", ["region.geojson", "Region.gpkg", "region.shp"])
def test_a_region_file_gives_areas_and_each_plots_stratum(field, name):
    field.pair().plots["C"] = shapely.box(900, 0, 960, 60)
    write_region(
        field, [(-100, 0, 100, 500), (100, 0, 300, 200), (100, 200, 300, 300)], [1, 2, 2], name
    )
    region = read_survey(field.write(), notices := Notices()).region
    assert region.area_ha.to_dict() == pytest.approx({"1": 10, "2": 6}, rel=0.001)
    assert region.stratum_of.to_dict() == {"A": "1", "B": "2"}
    assert "leaves out 1 plot" in message(notices, "outside-region")


@pytest.mark.parametrize(
    ("boxes", "names", "settings", "refusal"),
    [
        ([], None, "region_ha = 0.5", "plots alone cover 0.72 ha"),
        ([(0, 0, 300, 100)], None, "region_ha = 30", "region.geojson covers 3.0 ha"),
        ([(5000, 0, 6000, 100)], None, "", "none of the plots lies in it"),
        ([(0, 0, 300, 100), (0, 0, 100, 100)], ["a", "b"], "", "strata overlap"),
        ([(0, 0, 100, 100), (100, 0, 300, 100)], ["a", None], "", "feature 2 has no Stratum"),
    ],
)
def test_a_region_that_cannot_be_is_refused(field, boxes, names, settings, refusal):
    field.pair().put("survey.toml", settings)
    if boxes:
        write_region(field, boxes, names)
    with pytest.raises(InputError, match=refusal):
        geodetect.check(field.write())


def test_a_run_gives_the_region_or_says_that_the_density_is_for_the_plots(field, open_page):
    field.pair()
    for person in ("anna", "ben"):
        field[person].walk(lanes(200)).mark(220, 20).mark(240, 40)
    results = geodetect.run(field.write())
    tiles = open_page(results.folder / "report.html").inner_text(".tiles")
    assert "in these plots" in tiles and "on the land around" in tiles and results.region.empty

    field.put("survey.toml", "region_ha = 72")
    results = geodetect.run(field.folder)
    whole = results.region.iloc[0]
    assert list(whole.index) == ["stratum", "area_ha", "plots", "per_ha", "estimate", "low", "high"]
    assert whole["estimate"] == pytest.approx(100 * results.estimate.estimate, rel=0.01)
    assert whole["low"] < 100 * results.estimate.low / 2
    pd.testing.assert_frame_equal(
        geodetect.load(results.folder).region, results.region, check_dtype=False
    )
    assert "would help most" in open_page(results.folder / "report.html").inner_text("body")
