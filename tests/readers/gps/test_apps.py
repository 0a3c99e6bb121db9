import re
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geodetect
from geodetect import InputError
from geodetect.core.notices import Notices
from tests.conftest import small_runs
from tests.field import Field, kinds, lanes, lonlat, message, visits_and_matching
from tests.readers.gps import app_layouts


def outcome(folder):
    """Each record's observer, time and nest mates, the visits, the traits and the warnings."""
    notices = Notices()
    with small_runs():
        visits, matching = visits_and_matching(folder, notices)
    records = matching.records.sort_values(["observer", "time"])
    return {
        "records": records[["observer", "time", "status"]].to_numpy().tolist(),
        "nests": pd.factorize(records["nest"])[0].tolist(),
        "visits": visits[["observer", "plot", "minutes"]].round(1).to_numpy().tolist(),
        "traits": [column for column in matching.sheet if column != "height"],
        "warnings": {notice.kind for notice in notices if notice.level == "warning"},
    }


@pytest.fixture(scope="module")
def as_gpx(tmp_path_factory):
    """A simulated survey with GPX files and a sheet, what it gives, and its finds and fixes."""
    folder = tmp_path_factory.mktemp("apps") / "survey"
    options = {"colony_m": 1000, "noise_m": 0.3, "drift_m": 0.5, "false_positives": 0}
    geodetect.simulate(folder, observers=3, plots=2, nests_per_plot=7, seed=4, **options)
    for name in ("aerial.tif", "survey.toml"):
        (folder / name).unlink(missing_ok=True)
    sheet = pd.read_csv(folder / "sheet.csv", dtype=str)[["observer", "waypoint", "height"]]
    names = dict(zip(sorted(set(sheet["observer"])), ("anna", "ben", "cleo"), strict=True))
    sheet["observer"] = sheet["observer"].map(names)
    sheet.to_csv(folder / "sheet.csv", index=False)
    finds, fixes = [], []
    for old, observer in names.items():
        data = geodetect.read((folder / "gps" / old).rename(folder / "gps" / observer))
        finds.append(data.waypoints.assign(observer=observer).merge(sheet))
        segment = data.tracks.groupby(["source", "segment"]).ngroup()
        fixes.append(data.tracks.assign(observer=observer, segment=segment))
    finds = pd.concat(finds, ignore_index=True).rename(columns={"waypoint": "number"})
    finds["accuracy"] = 4.5
    return folder, outcome(folder), finds, pd.concat(fixes, ignore_index=True)


@pytest.mark.slow
@pytest.mark.parametrize("layout", app_layouts.LAYOUTS, ids=lambda layout: layout.__name__)
def test_a_survey_in_an_apps_layout_gives_what_its_gpx_form_gives(as_gpx, tmp_path, layout):
    source, expected, finds, fixes = as_gpx
    shutil.copytree(
        source, tmp_path, ignore=shutil.ignore_patterns("gps", "sheet.*"), dirs_exist_ok=True
    )
    (tmp_path / "gps").mkdir()
    if not layout(tmp_path / "gps", finds, fixes):
        only_tracks = shutil.ignore_patterns("Waypoints*")
        shutil.copytree(source / "gps", tmp_path / "gps", ignore=only_tracks, dirs_exist_ok=True)
    assert len(set(expected["nests"])) > 8 and outcome(tmp_path) == expected


def read(field, text, settings="", name="a.csv"):
    return geodetect.read(field.put(name, text), settings=field.put("s.toml", settings))


def test_the_settings_overrule_every_choice(field):
    text = "name,who,user,time,back,a,b,lat,lon\n"
    text += "x,anna,u,2026-05-04 10:00Z,2026-05-04 11:00Z,47.91,8.25,1,2"
    lines = '[columns]\nobserver = "Who"\nwaypoint = "user"\ntime = ["gone", "back"]\n'
    lines += 'lat = "a"\nlon = "b"'
    data = read(field, text, lines)
    assert data.waypoints.iloc[0, :5].tolist() == [
        "anna",
        "u",
        pd.Timestamp("2026-05-04 11:00Z"),
        8.25,
        47.91,
    ]
    assert "no table has such a column" in message(data.notices, "columns-unmet")
    assert read(field, text, '[columns]\ntime = ""').waypoints["time"].isna().all()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('observer = "Surveyr"', "observer is 'Surveyr'.*Did you mean Surveyor"),
        ('finds = ["mound"]', "no table or layer is called so. Did you mean mounds"),
        ('observr = "Surveyor"', "Did you mean observer"),
        ('clock = "summer"', 'clock = "utc"'),
    ],
)
def test_a_line_of_the_settings_that_names_nothing_is_refused(field, line, cause):
    field.put("gps/mounds.csv", "Surveyor,lon,lat\nanna,{},{}".format(*lonlat(9, 9)))
    field.put("survey.toml", f"[columns]\n{line}")
    with pytest.raises(InputError, match=cause):
        geodetect.check(field.write())


DOUBTS = {
    "observer-doubt": "team,lat,lon\nred,47.912345,8.25\nblue,47.912346,8.25",
    "time-column": "ObjectID,GlobalID,CreationDate,x,y\n1,a,2026-05-24 19:00:01,8.25,47.912345",
    "position-column": "a_lat,a_lon,b_lat,b_lon\n47.912345,8.25,47.923456,8.26",
    "table-track": "time,lat,lon\n"
    + "\n".join(f"2026-05-04T10:{m:02}:07Z,47.9{m:02}123,8.25" for m in range(40)),
}


@pytest.mark.parametrize("kind", DOUBTS)
def test_a_doubt_comes_with_a_setting_that_settles_it(field, kind):
    said = message(read(field, DOUBTS[kind]).notices, kind)
    lines = re.findall(r'\w+ = (?:"[^"]+"|\[.*?\])', said)
    assert kind not in kinds(read(field, DOUBTS[kind], "\n".join(["[columns]", *lines])).notices)


def test_rows_that_an_app_rejects_or_blurs_are_left_out_by_row(field):
    rows = ["1,present,false", "2,absent,false", "3,present,true"]
    text = "id,occurrenceStatus,coordinates_obscured,lat,lon\n"
    data = read(field, text + "\n".join(f"{row},47.91234{row[0]},8.25" for row in rows))
    assert list(data.waypoints["waypoint"]) == ["1"]
    assert "row 3" in message(data.notices, "not-a-find")
    assert "row 4" in message(data.notices, "obscured")


def test_an_upload_never_stands_in_for_an_unknown_time(field):
    text = "id,observed_on,time_observed_at,created_at,latitude,longitude\n"
    data = read(field, text + "7,2026-05-04,,2026-05-04 19:00:00 UTC,47.912345,8.25")
    assert data.waypoints["time"].isna().all() and list(data.waypoints["date"]) == ["2026-05-04"]


def test_an_apps_word_can_be_kept_as_a_trait(field):
    text = "Waypoint ID,Waypoint Date,Distance,X,Y\n1,2026-05-24,12,8.251234,47.912345"
    assert "Distance" not in read(field, text).waypoints
    assert read(field, text, '[columns]\ntraits = ["distance"]').waypoints["Distance"][0] == "12"


@pytest.mark.parametrize("header", ["Year,Month,Day,Time,tag", "Jahr,Monat,Tag,Uhrzeit,Baum"])
def test_a_date_in_parts(field, header):
    data = read(field, f"{header},lat,lon\n2025,7,13,08:12,4,47.912345,8.25")
    assert data.waypoints["time"][0] == pd.Timestamp("2025-07-13T06:12Z")


def test_two_things_on_one_fix_stay_two_beside_a_copy_of_their_file(field):
    text = "lat,lon,dbh\n47.912345,8.251234,12\n47.912345,8.251234,61\n47.912345,8.251234,61"
    data = geodetect.read(field.put("a.csv", text), field.put("b.csv", text))
    assert (list(data.waypoints["dbh"]), data.duplicates) == (["12", "61"], 4)


def test_people_with_finds_alone_beside_people_with_tracks_alone_get_the_setting(field):
    for observer in ("anna", "ben"):
        field[observer].walk(lanes())
    rows = [
        f"{who},{lonlat(9, 9 * n)[0]},{lonlat(9, 9 * n)[1]}"
        for n, who in enumerate(("ak7", "bt2"), 1)
    ]
    field.put("gps/finds.csv", "\n".join(["Creator,lon,lat", *rows]))
    assert "[observer_aliases]" in str(geodetect.check(field.write()))
    field.put("survey.toml", '[observer_aliases]\nanna = ["AK7"]\nben = ["bt2"]')
    assert geodetect.check(field.folder).visits["waypoints"].tolist() == [1, 1]


def test_folders_that_differ_in_case_get_a_warning(field):
    field.pair().write()
    field.put("gps/Anna.gpx", field["ben"].gpx())
    assert "Anna and anna count as two" in str(geodetect.check(field.folder))


@pytest.mark.parametrize("title", ["corner_posts", "Pfosten"])
def test_a_layer_for_reference_is_no_finds_unless_the_settings_say_so(field, title):
    for number, observer in enumerate(("anna", "ben")):
        field[observer].walk(lanes())
        (field.folder / "gps" / observer).mkdir()
        path, plots = field.folder / "gps" / observer / "project.gpkg", field.layer()
        plots.set_geometry(plots.centroid.translate(7 + number))[:1].to_file(path, layer="mounds")
        corners = plots.extract_unique_points().explode()
        corners.to_file(path, layer=title)
    found = geodetect.check(field.write())
    assert found.visits["waypoints"].sum() == 2 and f'finds = ["{title}"]' in str(found)
    field.put("survey.toml", f'[columns]\nfinds = ["{title}"]')
    assert geodetect.check(field.folder).visits["waypoints"].sum() == 16


def test_worksheets_of_one_layout_are_joined(field):
    with pd.ExcelWriter(path := field.folder / "gps" / "all.xlsx") as book:
        for number, observer in enumerate(("anna", "ben"), 1):
            field[observer].walk(lanes())
            rows = pd.DataFrame([lonlat(9, 9 * n) for n in range(number)], columns=["lon", "lat"])
            rows.to_excel(book, sheet_name=observer, index=False)
    assert len(geodetect.read(path).waypoints) == 2  # Without folders, the two are one observer.
    assert geodetect.check(field.write()).visits["waypoints"].tolist() == [1, 2]


CELLS = {
    "name": st.sampled_from(["1", "x", ""]),
    "Surveyor": st.sampled_from(["anna", "ben"]),
    "Editor": st.sampled_from(["anna", "office"]),
    "time": st.sampled_from(["10:01", "2026-05-24T10:00:00Z", "", "soon"]),
    "date": st.sampled_from(["2026-05-24", "24.5.2026", "", "260524"]),
    "created_at": st.just("2026-05-24 19:00:00 UTC"),
    "year": st.just("2026"),
    "_uuid": st.uuids().map(str),
    "_submission_time": st.just("2026-05-24T19:00:00"),
    "accuracy (ft)": st.sampled_from(["3", "0", "", "poor"]),
    "height": st.integers(0, 99).map(str),
    "type": st.sampled_from(["W", "T"]),
    "ReviewState": st.sampled_from(["", "rejected"]),
    "geoprivacy": st.sampled_from(["", "obscured"]),
    "Easting": st.just("444000"),
    "notes": st.sampled_from(["", 'a "big", old one']),
}


@given(
    st.data(),
    st.sets(st.sampled_from(sorted(CELLS))),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16"]),
)
@settings(max_examples=150)
def test_each_row_and_column_is_used_or_accounted_for(
    tmp_path_factory, draw, headers, separator, encoding
):
    headers = draw.draw(st.permutations([*sorted(headers), "lat", "lon"]))
    rows = [
        {"lat": draw.draw(st.sampled_from([f"47.9{n}1234", "", "n/a"])), "lon": "8.251234"}
        | {header: draw.draw(CELLS[header]) for header in headers if header in CELLS}
        for n in range(draw.draw(st.integers(1, 6)))
    ]
    text = pd.DataFrame(rows)[headers].to_csv(index=False, sep=separator)
    data = geodetect.read(Field(tmp_path_factory.mktemp("t")).put("a.csv", text.encode(encoding)))
    said = message(data.notices, "columns")
    assert all(re.search(rf"(: |, | and ){re.escape(header)}[,. ]", said) for header in headers), (
        said
    )
    left_out = [
        int(re.search(r"(?:^|: )(\d+) ", notice.message)[1])
        for notice in data.notices
        if notice.kind in ("no-position", "bad-position", "not-a-find", "obscured")
    ]
    assert len(data.waypoints) + len(data.tracks) + np.sum(left_out) == len(rows)
