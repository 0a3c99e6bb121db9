import numpy as np
import pytest
import rasterio

import geodetect
from tests.field import ORIGIN, lanes


@pytest.mark.usefixtures("no_estimate")
def test_coverage_of_straight_lanes_is_their_width(field):
    field["anna"].walk(lanes(height=40)).mark(10, 10)
    field["ben"].walk([(x, y + 10) for x, y in lanes(height=40)]).mark(11, 10)
    results = geodetect.run(field.write())
    assert list(results.visits["coverage"]) == pytest.approx([4 / 6, 4 / 6], abs=0.02)
    with rasterio.open(results.folder / "coverage" / "A.tif") as raster:
        spots = [ORIGIN + np.array([30, y]) for y in (5, 25, 45, 55)]
        assert [value[0] for value in raster.sample(spots)] == [1, 2, 1, 0]
        assert (raster.read(1) > 0).mean() == pytest.approx(5 / 6, abs=0.02)


@pytest.mark.usefixtures("no_estimate")
def test_unknown_coverage_differs_from_none(field):
    field["anna"].mark(10, 10)
    field.put("survey.toml", '[visits]\nanna = ["A"]')
    coverage = field.analyse().coverage
    assert np.isnan(coverage["A"].share)
    assert coverage["B"].share == 0
