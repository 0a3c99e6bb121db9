import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import geodetect
from benchmarks.sample import OPTIONS
from geodetect import InputError
from geodetect.cli.main import app
from geodetect.simulation.fieldwork import Plan, do_fieldwork
from geodetect.simulation.receiver import drift, noise, smooth_noise
from geodetect.simulation.routes import plan_routes
from geodetect.simulation.scenario import Scenario
from geodetect.simulation.survey import make_ground
from tests.field import ROOT


@pytest.mark.slow
def test_the_sample_is_what_its_mark_says_and_its_checks_are_true(tmp_path):
    made, kept = geodetect.simulate(tmp_path, **OPTIONS), ROOT / "sample_gps"
    files = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")]
    assert sum((kept / name).stat().st_size for name in files) < 5_000_000
    for name in files:
        if name.suffix not in (".tif", ".jpg"):  # JPEG libraries differ.
            assert (tmp_path / name).read_text() == (kept / name).read_text(), name
    answers = pd.read_csv(kept / "decisions.csv", dtype=str).merge(made.records)
    assert ((answers["action"] == "keep") == (answers["nest"] != "")).all()
    assert set(answers["action"]) == {"keep", "reject"}


def test_drift_has_exponential_covariance():
    error = drift(np.arange(0, 2e6, 60), Scenario(drift_m=3), np.random.default_rng(0))[:, 0]
    assert error.std() == pytest.approx(3, rel=0.03)
    assert np.corrcoef(error[5:], error[:-5])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_noise_has_student_tails():
    error = noise(100_000, 2, 3, np.random.default_rng(0))[:, 0]
    assert np.quantile(error, 0.995) == pytest.approx(2 * 5.841, rel=0.05)


@pytest.mark.usefixtures("no_estimate")
def test_with_perfect_receivers_the_run_recovers_the_truth(tmp_path, short_runs):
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


def test_smooth_error_has_student_tails_and_the_autocorrelation_of_real_receivers():
    seconds, rng = np.arange(0, 2e6, 10), np.random.default_rng(0)
    error = smooth_noise(seconds, Scenario(), rng)[:, 0]
    expected = stats.t.ppf([0.75, 0.95, 0.99], 3) * Scenario.noise_m
    assert np.quantile(error, [0.75, 0.95, 0.99]) == pytest.approx(expected, rel=0.06)
    error += drift(seconds, Scenario(), rng)[:, 0]
    for lag, low, high in [(1, 0.93, 0.97), (6, 0.5, 0.7), (30, 0.05, 0.4)]:
        assert low < np.corrcoef(error[lag:], error[:-lag])[0, 1] < high


@pytest.mark.parametrize(
    ("options", "low_m", "high_m"),
    [({}, 1.5, 3), ({"marks_on_track": True}, 0, 0.5), ({"route": "wander"}, 0, 0.5)],
)
def test_how_far_a_waypoint_lies_from_the_track_point_nearest_in_time(options, low_m, high_m):
    scenario, rng = Scenario(**options), np.random.default_rng(0)
    plots, nests = make_ground(scenario, 0)
    plan = Plan(plan_routes(plots, 1, scenario, rng)[0]) if "route" in options else None
    work = do_fieldwork("a", 2, plots, nests, scenario, rng, plan)
    both = pd.merge_asof(work.records, work.track, on="seconds", direction="nearest")
    assert low_m < np.hypot(both["x_x"] - both["x_y"], both["y_x"] - both["y_y"]).median() < high_m


@pytest.mark.parametrize(
    ("shape", "skewness"),
    [("normal", 0), ("two-class", -0.4 / np.sqrt(0.21)), ("skewed", -np.sqrt(2))],
)
def test_every_shape_of_heterogeneity_has_the_same_sd(shape, skewness):
    scenario = Scenario(plots=200, nests_per_plot=40, heterogeneity=2, heterogeneity_shape=shape)
    nests = make_ground(scenario, 0)[1]
    hidden = nests["ease"] / np.sqrt(2) - np.log(nests["height"] / 45) / 0.55
    assert (nests["ease"].mean(), nests["ease"].std()) == pytest.approx((0, 2), abs=0.07)
    assert hidden.skew() == pytest.approx(skewness, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("sight_m", [0, 8])
def test_false_records_make_up_their_share_and_the_sheet_does_not_flag_them(tmp_path, sight_m):
    options = {"false_share": 0.2, "look_alikes": 0.5, "false_positives": 0, "sight_m": sight_m}
    records = geodetect.simulate(tmp_path, workers=1, plots=9, minutes=15, **options).records
    false = records[records["nest"] == ""]
    assert len(false) / len(records) == pytest.approx(0.2, abs=0.02)
    assert (false["look_alike"] != "").mean() == pytest.approx(0.5, abs=0.15)
    assert false[false["look_alike"] != ""].groupby("look_alike")["observer"].nunique().max() > 2
    assert set(pd.read_csv(tmp_path / "sheet.csv")["valid"]) == {"yes"}


@pytest.mark.parametrize("route", ["lanes", "wander"])
def test_a_pair_shares_its_finds_and_times_but_not_its_errors(tmp_path, route):
    truth = geodetect.simulate(tmp_path, workers=1, observers=3, plots=3, pairs=1, route=route)
    first, second, alone = (
        list(own["nest"]) for _, own in truth.records.query("~repeat").groupby("observer")
    )
    assert first == second != alone
    minutes = truth.visits.groupby("observer")["minutes"].sum()
    assert minutes["beginner1"] == minutes["beginner2"] != minutes["beginner3"]
    assert len({path.read_text() for path in tmp_path.rglob("Current.gpx")}) == 3


def test_the_options_in_the_mark_make_the_same_survey_again(tmp_path):
    options = {"route": "split", "marks_on_track": True, "false_share": 0.1, "pairs": 1}
    first = geodetect.simulate(tmp_path / "a", workers=1, observers=3, plots=2, **options).folder
    flags = (first / "SIMULATED.txt").read_text().split("with:")[1].split()
    done = CliRunner().invoke(app, ["simulate", str(tmp_path / "b"), *flags])
    assert done.exit_code == 0, done.output
    for path in first.rglob("*.*"):
        assert path.read_bytes() == (tmp_path / "b" / path.relative_to(first)).read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"route": "wonder"}, "Did you mean wander"),
        ({"sight_m": 0.2}, "Give 0, or at least 1"),
        ({"pairs": 5}, "at most 4"),
        ({"look_alikes": 0.5}, "false_share is 0"),
        ({"detection_function": "exponential"}, "unless sight_m"),
        ({"marks_on_track": "no"}, "True or False"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Scenario(**options)


def test_refusals(tmp_path):
    with pytest.raises(InputError, match=r"detection is 1\.5"):
        geodetect.simulate(tmp_path, detection=1.5)
    (tmp_path / "mine.txt").write_text("")
    with pytest.raises(InputError, match="not an empty folder"):
        geodetect.simulate(tmp_path)
