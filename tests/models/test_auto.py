from itertools import product

import numpy as np
import pandas as pd
import pytest
from geodetect.models.likelihood import Likelihood
from scipy import stats
from scipy.integrate import quad
from scipy.special import expit, softmax

import geodetect
from geodetect.models.data import Detections


def table(rows):
    return pd.DataFrame(np.array(rows, float)).add_prefix("obs")


def chance(history, logits, sd):
    def given_effect(z):
        p = expit(logits + sd * z)
        return np.nanprod(np.where(history == 1, p, 1 - p + 0 * history)) * stats.norm.pdf(z)

    return quad(given_effect, -9, 9, points=np.linspace(-2, 2, 9), epsabs=1e-14)[0]


@pytest.mark.parametrize("sd", [0, 0.3, 2, 5])
def test_the_likelihood_agrees_with_direct_integration(sd):
    rows = np.array([*list(product([0, 1], repeat=4))[1:], [1, np.nan, 0, 1], [np.nan, 1, 0, 0]])
    logits = np.array([-2.0, -0.5, 0.3, 1.5])
    slow = sum(np.log(chance(row, logits, sd) / (1 - chance(0 * row, logits, sd))) for row in rows)
    fast = Likelihood(Detections.of_table(table(rows)))(logits[None], np.array([sd]))
    assert fast[0] == pytest.approx(slow, abs=1e-4)


def test_the_posterior_agrees_with_weighting_draws_from_the_prior():
    rows = [[1, 1, 0]] * 4 + [[1, 0, 0]] * 7 + [[0, 1, 0]] * 3 + [[1, 1, 1], [0, 0, 1]]
    rng, seen, finds = np.random.default_rng(0), len(rows), np.sum(rows, axis=0)
    mean, sd = rng.logistic(size=(400_000, 1)), np.abs(rng.normal(size=(400_000, 1)))
    logits = mean + sd * rng.normal(size=(400_000, 3))
    log_none = -np.logaddexp(0, logits).sum(axis=1)
    totals = np.arange(seen, 200)
    # The full likelihood of N, with N! / (N - n)! and the prior 1 / N.
    log_ways = np.array([np.log(np.arange(n - seen + 1, n)).sum() for n in totals])
    mass = softmax(
        [
            w + np.logaddexp.reduce(logits @ finds + n * log_none)
            for n, w in zip(totals, log_ways, strict=True)
        ]
    )
    fit = geodetect.fit(table(rows))
    assert fit.mean == pytest.approx(mass @ totals, abs=0.3)
    quantiles = totals[np.searchsorted(mass.cumsum(), [0.025, 0.5, 0.975])]
    assert [fit.low, fit.estimate, fit.high] == pytest.approx(quantiles, abs=1)


@pytest.mark.parametrize(
    ("name", "reference"),
    [("ant_nests/detections_rebuilt", (177, 218, 313)), ("captures/golf_tees", (199, 244, 353))],
)
def test_reference_values_from_nuts(data, name, reference):
    fit = geodetect.fit(data / f"{name}.csv")
    assert (fit.low, fit.estimate) == pytest.approx(reference[:2], rel=0.015)
    assert fit.high == pytest.approx(reference[2], rel=0.03)
    assert fit.ess > 4000 and not fit.warnings


def test_not_visited_is_not_missed():
    rng = np.random.default_rng(3)
    cells = (rng.random((3000, 6)) < expit(rng.normal(-0.5, 1, (3000, 1)))).astype(float)
    cells[:1500, :2] = cells[1500:, 4:] = np.nan
    seen = table(cells).assign(plot=np.repeat(["west", "east"], 1500))[(cells == 1).any(axis=1)]
    fit = geodetect.fit(seen)
    assert fit.low < 3000 < fit.high < 3400
    assert fit.parameters["nest_sd"]["estimate"] == pytest.approx(1, abs=0.2)
    assert fit.plots["estimate"].sum() == pytest.approx(fit.estimate, abs=0.5)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([[1], [1]], "only one observer"),
        ([[1, np.nan], [np.nan, 1]], "more than one observer"),
        ([[1, 0], [0, 1]], "no upper limit"),
        (np.empty((0, 3)), "No nest was found"),
    ],
)
@pytest.mark.parametrize("model", ["auto", "chao"])
def test_no_estimate_comes_with_its_reason(rows, reason, model):
    fit = geodetect.fit(table(rows), model=model)
    assert fit.estimate is None and reason in fit.warnings[0]


def test_weak_data_get_warnings():
    fit = geodetect.fit(table([[1, 0]] * 20 + [[0, 1]] * 20 + [[1, 1]]))
    assert "lower bound" in fit.warnings[0] and "so little overlap" in fit.warnings[1]


def test_when_everyone_finds_everything_nothing_is_missed():
    assert geodetect.fit(table(np.ones((40, 5)))).estimate == 40
