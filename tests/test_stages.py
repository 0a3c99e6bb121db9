"""The stages on GeoDataFrames: the same answers as a run, in any CRS, with nothing written."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geodetect
from geodetect import InputError
from geodetect.core.notices import Notices
from geodetect.readers.frames import read_frames
from geodetect.readers.survey import read_survey
from tests.field import ORIGIN

PLOT = gpd.GeoDataFrame({"plot": ["A"]}, geometry=[shapely.box(0, 0, 90, 90)], crs=32632)
PLOT = PLOT.set_geometry(PLOT.translate(*ORIGIN))


def layer(table):
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326)


def marks(**columns):
    """Anna finds three nests, and Ben the first two of them."""
    places = gpd.points_from_xy([10, 50, 80, 11, 52], [80, 50, 10, 79, 51]).translate(*ORIGIN)
    table = {"observer": ["anna"] * 3 + ["ben"] * 2, "waypoint": list("12312"), **columns}
    return gpd.GeoDataFrame(table, geometry=places, crs=32632)


def links(records):
    names = (records["observer"] + " " + records["waypoint"]).groupby(records["nest"])
    return {frozenset(pair) for _, own in names for pair in combinations(own, 2)}


@pytest.fixture(scope="module")
def frames(plain_survey):
    survey = read_survey(plain_survey, Notices())
    sheet = pd.read_csv(plain_survey / "sheet.csv", dtype={"waypoint": str})
    points = layer(survey.waypoints[["observer", "waypoint", "time", "lon", "lat"]].merge(sheet))
    tracks = layer(survey.tracks[["observer", "time", "lon", "lat"]])
    return points, tracks, gpd.read_file(plain_survey / "plots.geojson")


@pytest.mark.slow
def test_the_stages_give_what_a_run_of_the_same_survey_gives(sample, frames, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points, tracks, plots = frames
    matching = geodetect.match_records(points.to_crs(3035), plots=plots, tracks=tracks)
    ours, theirs = links(matching.records), links(sample.records)
    assert len(ours & theirs) / len(ours | theirs) > 0.97
    assert matching.records["status"].eq("rejected").equals(points["valid"] == "no")
    assert matching.nests.crs == matching.records.crs == matching.visits.crs == 3035
    centres = matching.nests.set_index("nest").geometry
    linked = matching.records.dropna(subset="nest")
    assert np.median(shapely.distance(linked.geometry.array, centres[linked["nest"]].array)) < 4

    fit = geodetect.fit(matching)
    assert fit.model == "auto" and "every record as real" in " ".join(fit.warnings)
    assert fit.estimate == pytest.approx(sample.estimate.estimate, rel=0.03)
    assert fit.per_plot()["area_ha"].round(2).eq(0.36).all()
    table = geodetect.detection_table(matching)
    assert list(table) == list(sample.detections) and len(table) == len(matching.nests) == fit.seen
    assert geodetect.fit(matching, model="chao").method == "formula"
    own = geodetect.fit(matching, model=geodetect.Model("Mh", priors={"nest_sd": "Uniform(0, 3)"}))
    assert own.priors["nest_sd"] == "Uniform(0, 3)" and own.low > 0.9 * fit.seen
    page = geodetect.map_nests(matching).get_root().render()
    assert all(nest in page for nest in matching.nests["nest"]) and "report.html" not in page
    assert "sampled matchings" in matching._repr_html_() and not list(tmp_path.iterdir())


def test_visits_are_those_of_a_run_whatever_the_order_of_the_rows(sample, frames):
    points, tracks, plots = frames
    shuffled = tracks.sample(frac=1, random_state=0).to_crs(3857)
    visits = geodetect.find_visits(shuffled, plots.to_crs(4326), points=points)
    assert visits.crs == 3857 and visits.intersects(plots.to_crs(3857).union_all()).all()
    pd.testing.assert_frame_equal(
        pd.DataFrame(visits[["observer", "plot", "minutes", "coverage"]]),
        sample.visits[["observer", "plot", "minutes", "coverage"]],
        atol=0.3,
    )
    narrow = geodetect.find_visits(
        tracks[tracks["observer"] == "expert1"], plots, sight_m=np.int8(3)
    )
    assert (
        narrow["coverage"].mean() < visits.query("observer == 'expert1'")["coverage"].mean() - 0.1
    )


@pytest.mark.usefixtures("field")
def test_every_row_comes_back_labelled_with_its_index_and_columns():
    points = marks(plot=list("vwxyz"), height=[10, 50, 90, 11, 52])
    far, nowhere = points.iloc[[0]].assign(waypoint="far"), points.iloc[[1]].assign(waypoint="no")
    extra = [points.iloc[[2]], far.set_geometry(far.translate(900)), nowhere.assign(geometry=None)]
    points = pd.concat([*extra, points]).set_crs(32632).set_axis(list("aabbccdd"))
    before = points.copy()
    with pytest.warns(UserWarning) as heard:
        matching = geodetect.match_records(points, plots=PLOT)
    assert "without a position" in " ".join(str(one.message) for one in heard)
    assert {one.filename for one in heard} == {__file__}
    records = matching.records
    assert points.equals(before) and records.index.equals(points.index)
    assert records.geometry.equals(points.geometry)
    assert records["sheet_plot"].equals(points["plot"])
    assert (
        " ".join(records["status"])
        == "matched outside ignored matched matched ignored matched matched"
    )
    assert list(records["reason"].iloc[[2, 5]]) == ["has no position", "a duplicate"]
    assert matching.nests["height"].tolist() == [10.5, 51, 90]
    assert (matching.draws.max(axis=1) >= 0).equals(records["nest"].notna())


@pytest.mark.usefixtures("field")
def test_decisions_and_settings_are_obeyed():
    decisions = pd.DataFrame(
        [["different", "anna", 1, "ben", 1], ["reject", "anna", 3, None, None]],
        columns=["action", "observer", "waypoint", "other_observer", "other_waypoint"],
    )
    records = geodetect.match_records(marks(), plots=PLOT, decisions=decisions).records
    assert links(records) == {frozenset({"anna 2", "ben 2"})} and records["status"][2] == "rejected"
    with pytest.warns(UserWarning, match="No plots were given"):
        alone = geodetect.match_records(marks(), ignore_observers=("ben",))
    assert len(alone.nests) == 3 and geodetect.fit(alone).estimate is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": None}, "points: must be a GeoDataFrame"),
        ({"points": "points.gpkg"}, "is a str. Read a file"),
        ({"points": pd.DataFrame(marks())}, "is a DataFrame. Give it a geometry"),
        ({"points": marks().drop(columns="observer")}, "points: has no column observer"),
        ({"points": marks(observer=["a", "a", None, "b", "b"])}, "points row 2: has no observer"),
        ({"points": marks().iloc[:0]}, "has no row with a position"),
        ({"points": marks(Height=1, height=2)}, "appears twice"),
        ({"points": marks().set_geometry(marks().buffer(1))}, "row 0: is a Polygon"),
        ({"points": marks().set_crs(None, allow_override=True)}, "no CRS.*as a keyword"),
        ({"plots": PLOT.set_geometry(PLOT.translate(5000))}, "plots: no waypoint or track lies"),
        ({"plots": [1]}, "plots: must be a GeoDataFrame"),
        ({"tracks": marks()[["geometry"]]}, "tracks: has no column observer"),
        ({"decisions": 3}, "decisions: must be a DataFrame"),
        ({"decisions": pd.DataFrame({"observer": ["a"], "waypoint": [1]})}, "columns action"),
        ({"bufer_m": 3}, "Did you mean buffer_m"),
        ({"buffer_m": "3"}, "buffer_m is '3', but must be a number"),
        ({"model": "route"}, "no visit has a track. Give tracks"),
    ],
)
def test_wrong_arguments_are_refused_in_the_callers_terms(arguments, message):
    with pytest.raises(InputError, match=message) as refusal:
        geodetect.match_records(**{"points": marks(), "plots": PLOT, **arguments})
    assert "survey.toml" not in str(refusal.value)


@pytest.mark.parametrize("stage", ["detection_table", "map_nests", "fit"])
def test_later_stages_refuse_what_is_no_matching(stage):
    with pytest.raises(InputError, match="what match_records returned, and was given a list"):
        getattr(geodetect, stage)([1, 2])


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.integers(0, 2)] * 3, st.booleans()), min_size=1, max_size=12))
def test_each_waypoint_that_is_read_points_back_to_its_own_row(rows):
    rows = [(0, 0, 0, True), *rows]
    points = gpd.GeoDataFrame(
        [(f"o{who}", f"w{name}") for who, name, *_ in rows],
        columns=["observer", "waypoint"],
        geometry=[shapely.Point(np.add(ORIGIN, 9 * at)) if has else None for *_, at, has in rows],
        crs=32632,
    )
    read = read_frames(points, None, PLOT, None, {}, Notices())
    waypoints, own = read.survey.waypoints, points.iloc[read.rows]
    assert len(waypoints) == len({row for row in rows if row[3]})
    assert (
        waypoints[["observer", "waypoint"]].values == own[["observer", "waypoint"]].values
    ).all()
    assert np.allclose(waypoints[["x", "y"]], own.get_coordinates(), atol=1e-3, rtol=0)
