import pytest
import shapely

import geodetect
from tests.conftest import small_runs
from tests.field import HOSTILE, Field, lanes, photo

OBSERVER = "`${x}` {{y}} $a_b$ &lt;"


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """A plot, a waypoint, an observer, a sheet column and its entries, all with hostile names.

    Both observers search the first plot. In B, Anna leaves out the north half and Ben is brief.
    """
    field = Field(tmp_path_factory.mktemp("hostile") / "survey")
    field.plots = {HOSTILE: field.plots["A"], "B": field.plots["B"]}
    field.plots["C"] = shapely.box(400, 0, 460, 60)
    field["anna"].walk(lanes()).mark(10, 10, HOSTILE).mark(30, 50).mark(110, 50, HOSTILE + "2")
    field["anna"].walk(lanes(200, height=30), 5).mark(230, 15).mark(50, 40)
    field[OBSERVER].walk(lanes()).mark(12, 10).mark(50, 20).walk(lanes(200, height=30), 30)
    field.put("photos/anna/a #1.jpg", photo(None))
    field.put(
        "sheet.csv",
        f"observer,waypoint,photo,{HOSTILE},remark,valid\nanna,{HOSTILE},a #1.jpg,80,{HOSTILE},\n"
        "anna,002,,20,,\nanna,005,,,,no\n",
    )
    field.put("survey.toml", "planned_minutes = 40")
    with small_runs(figures=True):
        return geodetect.run(field.write())
