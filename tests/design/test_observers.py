import json
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from geodetect import InputError, Model
from geodetect.design import observers
from geodetect.design.team_size import pick_teams
from geodetect.models.catalogue import fit_model
from geodetect.models.data import Detections
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.misses import Complementarity, forecast_misses
from tests.field import ANTS
from tests.models.tables import population, survey, table


@pytest.fixture(scope="module")
def ants():
    return pd.read_csv(ANTS / "detections_rebuilt.csv")


def missed(curve, rule, team="all"):
    return curve.query("rule == @rule and team == @team").set_index("observers")["missed"]


def test_published_complementarity_and_its_rule(ants):
    plan = observers(ants, model="jack1", teams=0)
    printed = plan.to_dict()
    assert printed["mean_complementarity"] == pytest.approx(0.2568836, abs=1e-7)
    assert printed["jack1_unseen"] == 25
    row = [0, 0.159, 0.265, 0.257, 0.283, 0.239, 0.442, 0.496]
    assert printed["complementarity"][0] == pytest.approx(row, abs=0.0005)
    rule = (1 - ants.filter(like="obs").sum().mean() / 172) * (1 - 0.2568836) ** np.arange(50)
    assert list(plan.curve["missed"]) == pytest.approx(rule, rel=1e-4)
    assert list(plan.needed["observers"]) == [1 + np.argmax(rule <= x) for x in (0.1, 0.05, 0.01)]
    assert (plan.curve["low"] < rule).all() and (rule < plan.curve["high"]).all()


def test_complementarity_is_of_the_ground_that_both_searched():
    rows = [[1, 1, None]] * 3 + [[1, 0, None]] * 4 + [[None, 1, 1]] * 2 + [[None, 0, 1]] * 2
    pairs = Complementarity(Detections.of_table(table([*rows, [1, None, None]])))
    # Half a nest is unseen for each that was found once.
    expected = [[0, 0, np.nan], [4 / 6, 0, 2 / 3], [np.nan, 0, 0]]
    np.testing.assert_allclose(pairs.matrix, expected)
    np.testing.assert_allclose(pairs.chances, [7 / 9, 5 / 14, 4 / 5])


def test_the_models_curve_is_the_true_share_missed():
    rng = np.random.default_rng(1)
    size, hidden = rng.normal(size=(2, 4000))
    chances = expit((size + 0.8 * hidden)[:, None] + np.repeat([0.8, -0.8], [2, 6]))
    found = rng.random(chances.shape) < chances
    nests = table(found, size=size)[found.any(axis=1)]
    groups = {"obs0": "expert", "obs1": "expert"}
    seen = Detections.of_table(nests.filter(like="obs"), covariates=nests[["size"]])
    # These nests follow the logit. test_detection.py has a forecast under a learned link.
    model = Model(covariates=["size"], groups=groups, priors={"link_shape": "Gamma(1e4, 1e4)"})
    plan = forecast_misses(
        fit_model(seen, model, 1, options=SamplerOptions(1000, fall_back=False)), 1
    )
    expert, other, anyone = 1 - chances[:, 0], 1 - chances[:, -1], 1 - chances.mean(axis=1)
    for team, number, truth in [
        ("all", 1, anyone),
        ("all", 12, anyone**12),
        ("expert only", 3, expert**3),
        ("other only", 6, other**6),
        ("2 expert, the rest other", 5, expert**2 * other**3),
    ]:
        assert missed(plan.curve, "model", team)[number] == pytest.approx(truth.mean(), rel=0.12)
    assert missed(plan.curve, "complementarity")[12] < (anyone**12).mean() / 3
    assert plan.advice[3].startswith("Plan by the model")


@pytest.mark.parametrize(
    "model", [Model("M0"), Model("Mth2"), Model("Mtb", covariates=["height>=70"])], ids=str
)
def test_the_curve_at_the_teams_own_size_gives_the_estimate(ants, model):
    data = Detections.of_table(ants.filter(like="obs"), covariates=ants[["height"]])
    fit = fit_model(data, model, 1, options=SamplerOptions(1000, fall_back=False))
    share = missed(forecast_misses(fit, 1).curve, "model")[8]
    assert fit.seen / (1 - share) == pytest.approx(fit.estimate, rel=0.02)


def test_refits_are_those_of_every_pair_and_triple(ants):
    four = ants.drop(columns=["obs1", "obs2", "obs3", "obs4"])
    plan = observers(four, model="jack1")
    fewer = plan.fewer.set_index(["plot", "observers"])
    for plot, rows in (("all", four), ("2", four[four["plot"] == 2])):
        for size in (2, 3):
            teams = combinations(rows.filter(like="obs"), size)
            finds = [rows[list(team)].sum(axis=1) for team in teams]
            each = [(x > 0).sum() + (x == 1).sum() * (size - 1) / size for x in finds]
            row = fewer.loc[(plot, size), ["estimate", "least", "most", "teams"]]
            assert list(row) == pytest.approx([np.median(each), min(each), max(each), len(each)])
    assert "nobody found left out" in plan.to_dict()["warnings"][-1]


def test_teams_are_different_and_use_everyone_equally():
    rng = np.random.default_rng(0)
    teams = np.vstack(pick_teams(np.ones((1, 8), bool), 3, 8, rng))
    assert len(np.unique(teams, axis=0)) == 8
    assert set(teams.sum(axis=0)) == set(teams.sum(axis=1)) == {3}
    visited = rng.random((40, 9)) < 0.4
    for kept in pick_teams(visited, 3, 5, rng):
        assert (kept <= visited).all()
        assert (kept.sum(axis=1) == np.minimum(visited.sum(axis=1), 3)).all()


def test_plots_not_visited_by_everyone_and_any_workers():
    nests, _ = population(np.random.default_rng(2), observers=7, plots=5, visits=3)
    nests = nests[nests.filter(like="obs").sum(axis=1) > 0]
    options = {"groups": {"obs0": "expert"}, "teams": 2}
    plan = observers(nests, **options, workers=1)
    with ThreadPoolExecutor(2) as pool:
        shared = observers(nests, **options, workers=pool)
    assert json.dumps(plan.to_dict(), allow_nan=False) == json.dumps(shared.to_dict())
    assert list(plan.fewer.query("plot == 'all'")["observers"]) == [2, 3]
    assert plan.curve.notna().all(axis=None)
    assert "A team of 3 misses" in plan.advice[0]


def test_a_pairs_forecast_allows_for_hard_nests_unless_the_model_rules_them_out():
    pair = table([[1, 1]] * 20 + [[1, 0], [0, 1]] * 20)
    plan, alike = observers(pair), observers(pair, model="Mt")
    assert missed(alike.curve, "model")[3] == pytest.approx(0.5**3, abs=0.02)
    assert "the fewest that could do" in str(alike)
    three = plan.curve.query("rule == 'model' and observers == 3").iloc[0]
    assert three["low"] < 0.5**3 < three["missed"]
    assert plan.to_dict()["floor"] == pytest.approx(80, abs=2) and "the floor" in str(plan)
    assert list(plan.fewer["observers"]) == [2]


def test_observers_who_found_everything_or_nothing():
    assert list(observers(table([[1, 1, 1]] * 9), model="chao").needed["observers"]) == [1, 1, 1]
    idle = observers(table([[1, 1, 0]] * 9), model="Mt", groups={"obs2": "idle"}, teams=0)
    assert (missed(idle.curve, "complementarity", "idle only") == 1).all()
    assert "found nothing" in str(idle)


def test_no_estimate_gives_no_forecast():
    nests, visited = population(np.random.default_rng(0), observers=1)
    assert forecast_misses(fit_model(survey(nests, visited), "auto", 1), 1) is None


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ([[1], [1]], {}, "only one observer"),
        (list(permutations([1, 0])), {}, "No nest was found by more than one"),
        ([[4, 2], [1, 3]], {}, "counts"),
        ([[1, 1], [1, 0]], {"model": "nmixture"}, "nmixture is for counts"),
        ([[1, 1], [1, 0]], {"groups": {"eva": "expert"}}, "The groups name eva"),
        ([[1, 1], [1, 0]], {"teams": -1}, "teams is -1"),
    ],
)
def test_refusals(rows, options, cause):
    with pytest.raises(InputError, match=cause):
        observers(table(rows, plot=["A", "B"]), **options)
