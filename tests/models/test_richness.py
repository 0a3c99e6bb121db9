import numpy as np
import pandas as pd
import pytest

import geodetect


@pytest.mark.parametrize(
    ("model", "estimate", "sd"),
    [("chao", 163.7244, 8.247339), ("jack1", 172.375, 11.809027), ("jack2", 179.9821, None)],
)
def test_published_values_and_vegans_errors(data, model, estimate, sd):
    fit = geodetect.fit(data / "ant_nests" / "detections_rebuilt.csv", model=model)
    assert fit.estimate == pytest.approx(estimate, abs=1e-4)
    assert sd is None or fit.sd == pytest.approx(sd, abs=1e-6)
    assert fit.seen < fit.low < fit.estimate < fit.high


def test_jack1_is_the_jackknife_of_leaving_out_each_observer():
    cells = np.random.default_rng(2).random((80, 5)) < 0.25
    without = [np.delete(cells, j, axis=1).any(axis=1).sum() for j in range(5)]
    fit = geodetect.fit(pd.DataFrame(cells).add_prefix("obs"), model="jack1")
    assert fit.estimate == pytest.approx(5 * fit.seen - 4 * np.mean(without))
