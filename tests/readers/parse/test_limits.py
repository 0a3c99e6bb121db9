import gzip
import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
import rasterio
from rasterio.transform import Affine

import geodetect
from geodetect import InputError
from geodetect.core.notices import Notices
from geodetect.readers.parse import limits
from geodetect.readers.survey import read_survey
from tests.conftest import need
from tests.field import ORIGIN, ROOT, Field, kinds
from tests.readers.gps.writers import as_gpx, as_kml, zipped

CAPPED = """
import resource, sys
from pathlib import Path
from geodetect import InputError
from geodetect.core.notices import Notices
from geodetect.readers.survey import read_survey
used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for folder in sys.argv[1:]:
    try:
        print(read_survey(Path(folder), Notices()).name)
    except InputError as error:
        print(error)
"""


def aerial(path, pixels=None, side=100, **options):
    profile = {"count": 3, "dtype": "uint8", "crs": 32632, "sparse_ok": True}
    profile["transform"] = Affine(100 / side, 0, ORIGIN[0], 0, -100 / side, ORIGIN[1] + 100)
    with rasterio.open(path, "w", "GTiff", side, side, **(profile | options)) as image:
        if pixels is not None:
            image.write(pixels)


@pytest.mark.slow
def test_input_past_a_limit_is_refused_within_a_cap_on_memory_and_time(tmp_path):
    need(sys.platform == "linux", "Linux's resource limits")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "observer", "stray"
    book.save(corner := io.BytesIO())
    laughs = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
    laughs = f'<!DOCTYPE kml [<!ENTITY e0 "ha">{laughs}]><kml><name>&e12;</name></kml>'
    # The sizes that a zip states are enough to refuse it by.
    small = zipped({"a.gpx": "x" * 77})
    bomb = small.replace((77).to_bytes(4, "little"), (4 * 10**9).to_bytes(4, "little"))
    nested = zipped({"b.zip": zipped({"c.zip": zipped({"d.zip": small})})})

    def sparse(path):
        with path.open("ab") as stream:
            stream.truncate(5 * 10**9)

    def tiles(side):
        return lambda path: aerial(path, side=side, tiled=True, blockxsize=4096, blockysize=4096)

    cases = [
        ("gps/a.zip", bomb, "1,000 MB unpacked"),
        ("plots.zip", bomb, "1,000 MB unpacked"),
        ("sheet.xlsx", bomb, "1,000 MB unpacked"),
        ("gps/a.gz", gzip.compress(bytes(10**7)) * 500, "200 times its own size"),
        ("gps/a.zip", nested, "3 archives inside each other"),
        ("gps/anna/points.gpx", sparse, "500 MB for a file"),
        ("sheet.csv", sparse, "100 MB for a table"),
        ("sheet.xlsx", corner.getvalue(), "20,000,000 cells"),
        ("sheet.csv", "observer,waypoint" + "," * 10_000 + "\na,1" * 10_000, "20,000,000 cells"),
        ("gps/a.kml", laughs, "XML entities"),
        ("plots.kml", laughs, "XML entities"),
        ("gps/a.kml", "<kml>" + "<Folder>" * 10**5 + "</kml>", "levels of XML"),
        ("gps/a.geojson", '{"features":' + "[" * 10**6, "cannot be read"),
        ("gps/a.csv", "lat,lon\n" + "47.9,8.2\n" * 7000, "pairs of waypoints"),
        ("aerial.tif", tiles(200_000), "2,000 megapixels"),
    ]
    for number, (name, content, _) in enumerate(cases):
        field = Field(tmp_path / str(number)).pair()
        field.plots = {} if name.startswith("plots") else field.plots
        folder = field.write()
        content(folder / name) if callable(content) else field.put(name, content)
    folders = [tmp_path / str(number) for number in range(len(cases))]
    said = subprocess.check_output([sys.executable, "-c", CAPPED, *folders], text=True, cwd=ROOT)
    for line, (name, _, cause) in zip(said.splitlines(), cases, strict=True):
        assert line.startswith(name) and cause in line


@pytest.mark.parametrize("limit", ["WAYPOINTS", "TRACK_POINTS", "MEMBERS", "XML_TAGS"])
def test_counts_are_limited(field, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, getattr(limits, limit)._replace(most=1))
    with pytest.raises(InputError, match=r"a\.zip.*past the limit of 1 "):
        geodetect.read(field.put("a.zip", zipped({"a.gpx": as_gpx(), "b.kml": as_kml()})))


def test_the_manual_states_every_limit():
    manual = (ROOT / "docs" / "formats.md").read_text("utf-8")
    for limit in vars(limits).values():
        assert not isinstance(limit, limits.Limit) or f"{limit.most:,} {limit.unit}" in manual


def test_nothing_is_read_or_written_outside_the_survey(field, tmp_path):
    folder, outside = field.pair().write(), tmp_path / "outside.geojson"
    (folder / "plots.geojson").rename(outside)
    layer = f'<OGRVRTLayer name="plots"><SrcDataSource>{outside}</SrcDataSource></OGRVRTLayer>'
    vrt = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    linked = json.loads(outside.read_text())
    linked["crs"] = {"type": "link", "properties": {"href": outside.as_uri()}}
    for name, content, cause in (
        ("plots.vrt", vrt, "points to other data"),
        ("plots.zip", zipped({"plots.shp": vrt}), "points to other data"),
        ("plots.geojson", json.dumps(linked), "CRS is a link"),
    ):
        path = field.put(name, content)
        with pytest.raises(InputError, match=cause):
            read_survey(folder, Notices())
        path.unlink()
    (tmp_path / "other.kml").write_text(as_kml(), "utf-8")
    link = f"<kml><NetworkLink><Link><href>{tmp_path}/other.kml</href></Link></NetworkLink></kml>"
    field.put("gps/anna/a.zip", zipped({str(tmp_path / "escaped.kml"): link}))
    assert len(read_survey(folder, notices := Notices()).waypoints) == 4
    assert "network-link" in kinds(notices) and not (tmp_path / "escaped.kml").exists()
    aerial(folder / "aerial.tif")
    field.put("aerial.tif.ovr", "<VRTDataset/>")
    with pytest.raises(InputError, match="points to other data"):
        read_survey(folder, Notices())


@pytest.mark.parametrize(
    ("count", "dtype", "options"),
    [
        (1, "float32", {}),
        (2, "uint8", {"alpha": "yes"}),
        (6, "uint16", {"nodata": 0}),
        (1, "complex64", {}),
    ],
)
def test_odd_images_show_their_picture_and_hide_their_gaps(field, count, dtype, options):
    pixels = np.tile(np.arange(100, 200), (count, 100, 1)).astype(dtype)
    pixels[:, :10] = 0 if options else np.nan
    aerial(field.pair().write() / "aerial.tif", pixels, count=count, dtype=dtype, **options)
    shown = read_survey(field.folder, Notices()).aerial.pixels
    assert not shown[:10, :, 3].any() and shown[10:, :, 3].all()
    assert shown[50, 10, 0] < shown[50, 50, 0] < shown[50, 90, 0]


def test_a_huge_image_is_read_only_under_the_plots(field):
    transform = Affine(1, 0, ORIGIN[0] - 1e5, 0, -1, ORIGIN[1] + 1e5)
    tiles = {"tiled": True, "blockxsize": 1024, "blockysize": 1024}
    aerial(field.pair().write() / "aerial.tif", side=200_000, transform=transform, **tiles)
    assert read_survey(field.folder, Notices()).aerial.pixels.shape[:2] == pytest.approx(
        (180, 380), abs=2
    )
