import numpy as np
import pandas as pd
import pytest

import geodetect
from geodetect import InputError
from geodetect.simulate.receiver import drift, noise
from geodetect.simulate.scenario import Scenario
from tests.field import ROOT


def test_the_default_is_the_sample_survey(tmp_path):
    made, kept = geodetect.simulate(tmp_path).folder, ROOT / "sample_gps"
    files = [path.relative_to(made) for path in made.rglob("*.*")]
    assert sum((kept / name).stat().st_size for name in files) < 5_000_000
    for name in files:
        if name.suffix != ".tif":  # JPEG libraries differ.
            assert (made / name).read_text() == (kept / name).read_text(), name


def test_drift_has_exponential_covariance():
    error = drift(np.arange(0, 2e6, 60), Scenario(drift_m=3), np.random.default_rng(0))[:, 0]
    assert error.std() == pytest.approx(3, rel=0.03)
    assert np.corrcoef(error[5:], error[:-5])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_noise_has_student_tails():
    error = noise(100_000, 2, 3, np.random.default_rng(0))[:, 0]
    assert np.quantile(error, 0.995) == pytest.approx(2 * 5.841, rel=0.05)


def test_with_perfect_receivers_the_run_recovers_the_truth(tmp_path):
    options = {"drift_m": 0, "noise_m": 0, "double_marks": 0.2, "false_positives": 1}
    truth = geodetect.simulate(tmp_path, observers=3, plots=3, **options)
    (tmp_path / "survey.toml").write_text("gps_precision_m = 0.8")
    records = geodetect.run(tmp_path).records.merge(truth.records, on=["observer", "waypoint"])
    assert len(records) == len(truth.records)
    expected = np.select(
        [records["nest_y"] == "", records["repeat"]], ["rejected", "repeat"], "matched"
    )
    assert set(expected) == {"rejected", "repeat", "matched"}
    assert list(records["status"]) == list(expected)
    real = records[records["nest_y"] != ""]
    assert list(pd.factorize(real["nest_x"])[0]) == list(pd.factorize(real["nest_y"])[0])


def test_refusals(tmp_path):
    with pytest.raises(InputError, match=r"detection is 1\.5"):
        geodetect.simulate(tmp_path, detection=1.5)
    (tmp_path / "mine.txt").write_text("")
    with pytest.raises(InputError, match="not an empty folder"):
        geodetect.simulate(tmp_path)
