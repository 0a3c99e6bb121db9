"""One small run with everything that makes an export awkward."""

import csv
import io

import pytest
import shapely

import geodetect
from tests.conftest import small_runs
from tests.field import HOSTILE, Field, lanes

FORMULA = "=A1*/;" + HOSTILE


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Three observers. 001 is searched by all, NA by two, FORMULA is empty and Z_1 unsearched."""
    field = Field(tmp_path_factory.mktemp("awkward"))
    names = ["001", "NA", FORMULA, "Z_1"]
    field.plots = {n: shapely.box(200 * i, 0, 200 * i + 60, 60) for i, n in enumerate(names)}
    field["=ann"].walk(lanes()).walk(lanes(200)).walk(lanes(400))
    field["=ann"].mark(10, 10).mark(50, 50).mark(210, 10, seconds=3900)
    field["Jörg"].walk(lanes()).mark(10.5, 10).mark(50, 10)
    field["NA"].walk(lanes()).walk(lanes(200)).mark(10, 10.5).mark(50.5, 10)
    field["NA"].mark(210.5, 10, seconds=3900).mark(250, 50, seconds=4000)
    rows = [["observer", "waypoint", "Höhe (cm)", "code", "-note", "girth"]]
    for observer, heights in {
        "=ann": [10, 20, 40],
        "Jörg": [10, 30],
        "NA": [10, 30, 40, 50],
    }.items():
        for number, height in enumerate(heights, 1):
            note = "'=1+1" if height == 10 else "@sum\x07"
            rows.append([observer, number, height, f"0{height}", note, "" if height > 30 else 2.5])
    csv.writer(sheet := io.StringIO()).writerows(rows)
    field.put("sheet.csv", sheet.getvalue())
    with small_runs():
        return geodetect.run(field.write())
