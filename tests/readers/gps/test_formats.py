import gzip
import re
import shutil
import subprocess
from datetime import timedelta

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import geodetect
from geodetect import InputError
from geodetect.core.notices import Notices
from geodetect.readers.gps.formats.fit import parse_fit
from geodetect.readers.gps.formats.garmin_text import parse_mapsource
from geodetect.readers.gps.formats.kml import parse_kml
from geodetect.readers.gps.formats.nmea import parse_nmea
from geodetect.readers.gps.formats.point_table import Context
from geodetect.readers.gps.formats.tcx import parse_tcx
from tests.conftest import need
from tests.field import START, kinds, message
from tests.readers.gps import writers
from tests.readers.gps.writers import FIXES, MARKS, zipped

# Each file, and whether it has the waypoints, their times and the track.
FILES = {
    "a.gpx": (writers.as_gpx(), True, True, True),
    "a.kml": (writers.as_kml(), True, True, True),
    "a.kmz": (zipped({"doc.kml": writers.as_kml()}), True, True, True),
    "a.tcx": (writers.as_tcx(), False, False, True),
    "a.fit": (writers.as_fit(), True, True, True),
    "a.nmea": (writers.as_nmea(), True, False, True),
    "mapsource.txt": (writers.as_mapsource(), True, True, True),
    "basecamp.csv": (writers.as_basecamp(), True, True, True),
    "a.csv": (writers.as_csv(), True, True, False),
    "a.geojson": (writers.as_geojson(), True, True, False),
    "a.fit.gz": (gzip.compress(writers.as_fit()), True, True, True),
    "a.zip": (zipped({"x/in.zip": zipped({"../a.gpx": writers.as_gpx()})}), True, True, True),
}


def assert_same(table, expected, timed=True):
    assert table[["lon", "lat"]].to_numpy() == pytest.approx(
        np.array([row[-2:] for row in expected]).reshape(-1, 2), abs=1e-5
    )
    if timed:
        assert list(table["time"]) == [row[-3] for row in expected]


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_points_whatever_it_is_called(field, name):
    content, marked, timed, tracked = FILES[name]
    for called in (name, "download", "wrong.gpx"):
        data = geodetect.read(field.put(called, content))
        assert list(data.waypoints["waypoint"]) == ["001", "002", "Bär"] * marked
        assert_same(data.waypoints, MARKS * marked, timed)
        assert_same(data.tracks, FIXES * tracked)
        assert not data.notices.by_kind("warning")


def test_copies_in_all_formats_count_once_and_the_least_rounded_stays(field):
    for name, (content, *_) in FILES.items():
        field.put(name, content)
    field.put("excel.csv", writers.as_csv(decimals=4).replace("\n00", "\n"))
    field.put("rezoned.csv", writers.as_csv().replace("Z,", "-03:00,"))
    line = " ".join(f"{lon:.5f},{lat:.5f}" for _, lon, lat in FIXES)
    field.put(
        "line.kml",
        f"<Placemark><LineString><coordinates>{line}</coordinates></LineString></Placemark>",
    )
    data = geodetect.read(field.folder)
    assert (len(data.waypoints), data.duplicates, len(data.tracks)) == (3, 3 * 12, 6)
    assert data.waypoints["lon"].tolist() == pytest.approx([m[2] for m in MARKS], abs=1e-7)
    assert data.waypoints["height"].tolist() == ["10", "20", "30"]
    assert_same(data.tracks, FIXES)
    assert "coarse" not in kinds(data.notices)


@pytest.mark.parametrize(
    ("name", "crs"), [("a.gpkg", 31467), ("a.shp", 3857), ("a.geojson", 25832), ("a.fgb", 4326)]
)
def test_gis_points_in_any_crs_also_in_a_zip(field, name, crs):
    layer = gpd.read_file(writers.as_geojson().encode()).to_crs(crs)
    layer.assign(time=[m[1].isoformat() for m in MARKS]).to_file(field.folder / "gps" / name)
    parts = {f"in/{path.name}": path.read_bytes() for path in (field.folder / "gps").iterdir()}
    for path in (field.folder / "gps", field.put("a.zip", zipped(parts))):
        data = geodetect.read(path)
        assert_same(data.waypoints.sort_values("waypoint"), MARKS)
        assert kinds(data.notices) == ["columns"]


@pytest.mark.parametrize("name", ["out.csv", "out.gpkg"])
def test_what_read_writes_reads_back(field, name):
    source = field.put("a.kml", writers.as_kml().replace("001", "=1+1"))
    first = geodetect.read(source, out=field.folder / name)
    again = geodetect.read(field.folder / name)
    columns = ["waypoint", "time", "lon", "lat", "height", "tree"]
    pd.testing.assert_frame_equal(again.waypoints[columns], first.waypoints[columns])
    assert_same(again.tracks, FIXES * name.endswith("gpkg"))
    with pytest.raises(InputError, match="being read"):
        geodetect.read(field.folder, out=field.folder / name)


degrees = st.tuples(st.floats(-179.999, 179.999), st.floats(-90, 90))


@given(st.lists(degrees, max_size=3), st.lists(degrees, max_size=3))
@settings(max_examples=10)
def test_a_fit_file_cut_at_any_byte_keeps_exactly_its_complete_points(marked, walked):
    marks, fixes = [("x", START, *p) for p in marked], [(START, *p) for p in walked]
    data, records = writers.as_fit(marks, fixes), writers.fit_records(marks, fixes)
    ends = (12 + np.cumsum([len(record) for record, _ in records]))[[p for _, p in records]]
    for size in range(12, len(data)):
        raw = parse_fit(data[:size], "a.fit", notices := Notices())
        places = [(w.lon, w.lat) for w in raw.waypoints]
        places += [place for s in raw.stretches for place in zip(s.lon, s.lat, strict=True)]
        whole = (marked + walked)[: (ends <= size).sum()]
        assert np.array(places) == pytest.approx(np.array(whole), abs=1e-7)
        assert kinds(notices) == ["cut-off" if size < len(data) - 2 else "checksum"]


def test_fit_without_a_size_a_header_a_position_or_the_right_checksum(field):
    whole = writers.as_fit([*MARKS, ("lost", START, None, None)], [(START, None, None), *FIXES])
    for content, kind in (
        (whole[:4] + bytes(4) + whole[8:-2], "cut-off"),
        (whole[:-2] + b"no", "checksum"),
    ):
        data = geodetect.read(field.put("a.fit", content))
        assert (len(data.waypoints), len(data.tracks)) == (3, 6)
        assert kinds(data.notices) == ["no-position", kind]
    assert kinds(geodetect.read(field.put("a.fit", whole[:9])).notices) == ["empty-file"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parse", "text", "end"),
    [
        (
            lambda text, name, notices: parse_kml(text, name, Context(notices)),
            writers.as_kml(),
            r"</Point></Placemark>|</gx:coord>",
        ),
        (parse_tcx, writers.as_tcx(), r"</Trackpoint>"),
        (parse_nmea, writers.as_nmea(), r"(WPL|GGA).*\*.."),
        (parse_mapsource, writers.as_mapsource().decode("cp1252"), r"900 m\r|[AP]M\t"),
    ],
    ids=["kml", "tcx", "nmea", "mapsource"],
)
def test_other_formats_cut_anywhere_keep_exactly_their_complete_points(parse, text, end):
    def places(raw):
        return [w.lat for w in raw.waypoints] + [lat for s in raw.stretches for lat in s.lat]

    whole = places(parse(text, "a", Notices()))
    for size in range(50, len(text)):
        complete = len(re.findall(end, text[:size]))
        assert places(parse(text[:size], "a", Notices())) == whole[:complete], text[:size]


def test_nmea_passes_midnight_and_leaves_out_void_and_damaged_fixes(field):
    night = [(time + timedelta(hours=17, seconds=-15), *place) for time, *place in FIXES]
    lines = writers.as_nmea(night).splitlines(keepends=True)[3:]
    void = writers.sentence("GPRMC,235900,V,4700.0,N,00800.0,E,,,010180,,")
    text = "".join([void, *lines[:2], *lines[2::2], lines[0].replace("47", "48", 1)])
    data = geodetect.read(field.put("log.txt", text))
    assert_same(data.tracks, night)
    assert "1 sentence left out" in message(data.notices, "checksum")
    assert "1 void fix" in message(data.notices, "void-fixes")


def test_an_export_in_the_computers_zone_is_still_a_copy(field):
    field.put("a.gpx", writers.as_gpx())
    field.put("a.txt", writers.as_mapsource().replace(b" 09:", b" 02:"))
    data = geodetect.read(field.folder)
    assert_same(data.waypoints, MARKS)
    assert_same(data.tracks, FIXES)
    assert "UTC-5 h" in message(data.notices, "local-time")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", writers.as_mapsource().replace(b"WGS 84", b"Potsdam"), "line 2: the datum is"),
        ("a.txt", writers.as_mapsource().replace(b"N47", b"SU 1", 1), "line 6: 'SU 1.*position"),
        ("a.kml", writers.as_kml().replace("<coordinates>", "<coordinates>99", 1), "'001'"),
        ("a.kml", writers.as_kml().replace("</name>", "", 1), "line 2: the XML is broken"),
        ("a.fit", b"this is no activity", "not a FIT file"),
        ("a.zip", zipped({"a.gpx": writers.as_gpx()})[:-30], "cannot be unpacked"),
        ("a.gdb", b"MsRcf\0", "gpsbabel.*export it as GPX"),
    ],
    ids=range(7),
)
def test_refusals_name_the_place(field, monkeypatch, name, content, cause):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        geodetect.read(field.put(name, content))


def gpsbabel(source, form, target, to="gpx"):
    need(shutil.which("gpsbabel"), "gpsbabel on the PATH")
    subprocess.run(["gpsbabel", "-i", form, "-f", source, "-o", to, "-F", target], check=True)
    return target


@pytest.mark.parametrize(
    "form", ["gdb", "kml", "garmin_fit", "gtrnctr", "nmea", "garmin_txt,utc=2"]
)
def test_what_gpsbabel_writes_is_read(field, form):
    data = geodetect.read(
        gpsbabel(field.put("a.gpx", writers.as_gpx()), "gpx", field.folder / "b", form)
    )
    assert_same(data.tracks, FIXES)
    assert_same(data.waypoints, MARKS * (form != "gtrnctr"), timed=False)


def test_every_real_file_agrees_with_gpsbabel(data, tmp_path):
    forms = {".fit": "garmin_fit", ".txt": "garmin_txt", ".jpg": "exif"}
    not_waypoints = {"garmin-edge-800.fit": 1, "segmented_tracks-track.kml": 69}
    files = [path for path in (data / "gps").rglob("*.*") if path.stat().st_size]
    assert len(files) > 50
    for path in files:
        form = forms.get(path.suffix, path.suffix[1:])
        theirs = etree.parse(gpsbabel(path, form, tmp_path / "out.gpx"))
        ours = geodetect.read(path)
        for table, tag in ((ours.waypoints, "wpt"), (ours.tracks, "trkpt")):
            places = [
                (float(p.get("lon")), float(p.get("lat"))) for p in theirs.iter(f"{{*}}{tag}")
            ]
            if tag == "wpt" and path.name in not_waypoints:
                assert (len(table), len(places)) == (0, not_waypoints[path.name])
                continue
            own = sorted(table[["lon", "lat"]].to_numpy().tolist())
            assert np.array(own) == pytest.approx(np.array(sorted(places)), abs=2e-7), path


@pytest.mark.parametrize("name", [name for name in FILES if name.count(".") == 1][:-1])
@given(damage=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3))))
@settings(max_examples=15)
def test_damage_gives_points_or_a_refusal_in_every_format(tmp_path_factory, name, damage):
    content = FILES[name][0]
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for place, length, junk in damage:
        content[(at := int(place * len(content))) : at + length] = junk
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(content)
    try:
        data = geodetect.read(path)
    except InputError as error:
        assert name in str(error)
    else:
        assert (data.waypoints["lat"].abs() <= 90).all() and (data.tracks["lat"].abs() <= 90).all()
