import json
import re
import shutil

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geodetect
from tests.conftest import small_runs
from tests.field import HOSTILE, lanes

COLUMNS = {
    "records": "observer waypoint time lon lat plot nest status confidence source",
    "nests": "nest plot lon lat error_m found_by confidence height",
    "visits": "observer plot start end minutes distance_m speed_m_min coverage records "
    "false_positives",
    "estimates": "model method plot seen estimate low high headline",
    "detections": "nest plot obs_beginner1",
    "counts": "plot obs_beginner1",
}


@pytest.mark.parametrize("name", COLUMNS)
def test_columns_that_scripts_rely_on(sample, name):
    wanted = COLUMNS[name].split()
    assert list(pd.read_csv(sample.folder / f"{name}.csv"))[: len(wanted)] == wanted


def test_the_tables_agree_with_each_other(sample):
    found = sample.detections.filter(like="obs_")
    matched = sample.records.query("status == 'matched'")
    assert sample.nests["nest"].is_unique
    assert list(found.sum(axis=1)) == list(sample.nests["found_by"])
    assert found.sum().equals(sample.counts.filter(like="obs_").sum())
    assert found.sum().sum() == len(matched) == sample.visits["records"].sum()
    headline = sample.estimates.query("headline").set_index("plot")
    for column in ("seen", "estimate"):
        assert headline[column].drop("all").sum() == pytest.approx(headline[column]["all"], abs=0.1)
    assert (headline["low"] <= headline["estimate"]).all()
    assert (headline["estimate"] <= headline["high"]).all()
    nests = gpd.read_file(sample.folder / "survey.gpkg", layer="nests")
    assert nests.crs.to_epsg() == 5677
    assert list(nests.to_crs(4326).geometry.x) == pytest.approx(list(sample.nests["lon"]), abs=3e-5)


def test_the_samples_visits_are_the_true_ones(sample, plain_survey):
    truth = pd.read_csv(plain_survey / "truth" / "visits.csv")
    both = sample.visits.merge(truth, on=["observer", "plot"])
    assert len(both) == len(truth) == len(sample.visits)
    assert (both["minutes_x"] - both["minutes_y"]).abs().max() <= 2
    assert (both["distance_m"] / both["walked_m"] - 1).abs().median() <= 0.1


@pytest.mark.figures
def test_did_not_visit_differs_from_found_nothing(field):
    field.plots |= {"C": shapely.box(400, 0, 460, 60), "D": shapely.box(600, 0, 660, 60)}
    field.pair()["anna"].walk(lanes(200)).walk(lanes(400)).mark(210, 10)
    field["cleo"].walk(lanes(200))
    folder = geodetect.run(field.write()).folder
    assert (folder / "counts.csv").read_text().split() == [
        "plot,obs_anna,obs_ben,obs_cleo,seen",
        "A,2,2,,3",
        "B,1,,0,1",
        "C,0,,,0",
        "D,,,,",
    ]
    assert (folder / "detections.csv").read_text().split()[1:] == [
        "A-N01,A,1,0,",
        "A-N02,A,0,1,",
        "A-N03,A,1,1,",
        "B-N01,B,1,,0",
    ]
    estimates = pd.read_csv(folder / "estimates.csv", index_col="plot")
    assert estimates.loc["C", "high"] > 0 and pd.isna(estimates.loc["D", "estimate"])


@pytest.mark.parametrize("plots", [True, False])
@pytest.mark.figures
def test_a_survey_that_found_nothing(field, plots):
    field.plots = field.plots if plots else {}
    field["anna"].walk(lanes())
    field["ben"].walk(lanes())
    field.put("sheet.csv", "observer,waypoint,height\n")
    results = geodetect.run(field.write())
    assert (len(results.visits), len(results.nests), results.estimate.estimate) == (2, 0, None)
    assert "No nest was found" in (results.folder / "report.html").read_text("utf-8")


def test_a_real_receivers_folder_with_no_plots(data, tmp_path, short_runs):
    shutil.copytree(data / "gps" / "etrex10", tmp_path / "gps" / "diver")
    results = geodetect.run(tmp_path)
    records = results.records.set_index("waypoint")
    assert len(records) == 143
    assert set(records.loc[["Garmin USA", "Garmin Asia", "Garmin Europe"], "status"]) == {"outside"}
    assert results.notices["message"].str.startswith("3 duplicate waypoints").sum() == 1
    assert "only one observer" in (results.folder / "report.html").read_text("utf-8")
    view = re.search(r'"view":(\[\[.*?\]\])', (results.folder / "map.html").read_text("utf-8"))
    (south, west), (north, east) = json.loads(view[1])
    assert 36.61 < south < north < 36.63 and -121.91 < west < east < -121.89


def test_the_sheet_reaches_the_model(sample):
    slopes = [value for key, value in sample.estimate.parameters.items() if "height" in key]
    assert [slope["low"] > 0 for slope in slopes] == [True]


@pytest.mark.slow
def test_groups_of_observers_reach_the_model_and_groups_of_plots_are_compared(tmp_path):
    geodetect.simulate(tmp_path, observers=4, plots=9, minutes=15, drift_m=1)
    (path,) = tmp_path.glob("plots.*")
    kinds = [HOSTILE, "control", "control"] * 3
    gpd.read_file(path).assign(Habitat=kinds).to_file(path)
    settings = tmp_path / "survey.toml"
    settings.write_text('[observer_groups]\nskilled = ["expert1"]\nkeen = ["expert1"]')
    with pytest.raises(geodetect.InputError, match="expert1 must be in one group only"):
        geodetect.run(tmp_path)
    settings.write_text('[observer_groups]\nskilled = ["expert1"]')
    with small_runs(figures=True):
        results = geodetect.run(tmp_path)
    assert results.estimate.parameters["group[skilled]"]["estimate"] > 0
    report = (results.folder / "report.html").read_text("utf-8")
    assert "<td>skilled<td>" in report and "Comparison by Habitat" in report
    assert "<img src=x" not in report and (results.folder / "figures" / "groups.png").exists()
    groups = pd.read_csv(results.folder / "groups.csv", index_col="group")
    assert groups["seen"].to_dict() == results.counts["seen"].groupby(kinds).sum().to_dict()
    assert groups["ratio_low"][HOSTILE] < 1 < groups["ratio_high"][HOSTILE]
