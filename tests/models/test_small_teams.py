"""Teams of two and three: the floor, the prior's part, and plots that were searched again."""

from itertools import islice

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import softmax

import geodetect
from benchmarks import small_teams as study
from geodetect import Model
from geodetect.models.catalogue import fit_model
from geodetect.models.data import Detections
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.inference.priors import Prior
from geodetect.models.small_teams import ENOUGH_NESTS, high_under_half_prior, prior_share
from geodetect.models.survey.selection import select_covariates
from geodetect.pages.explanation import methods
from tests.models.tables import (
    fit_headline,
    fit_with_alternatives,
    population,
    rematched,
    slow_link,
    survey,
    table,
)

BOTH, FIRST, SECOND = 20, 15, 10
PAIR = table([[1, 1]] * BOTH + [[1, 0]] * FIRST + [[0, 1]] * SECOND)
QUICK = SamplerOptions(ess=1000, fall_back=False)


def pair_quantiles(sd_scale):
    """Return the 95% limits and median for PAIR, by weighting draws from the prior."""
    rng, draws, seen = np.random.default_rng(0), 300_000, len(PAIR)
    observer_sd = np.abs(rng.normal(size=draws))
    logits = rng.logistic(size=draws) + observer_sd * rng.normal(size=(2, draws))
    nest_sd = sd_scale * np.abs(rng.normal(size=draws))
    shape = np.abs(rng.normal(size=draws))
    both, first, second = np.zeros((3, draws))
    grid = np.linspace(-6, 6, 49)
    for z, weight in zip(grid, softmax(-(grid**2) / 2), strict=True):
        one, other = slow_link(logits + nest_sd * z, shape)
        both += weight * one * other
        first += weight * one * (1 - other)
        second += weight * (1 - one) * other
    any_find = np.minimum(both + first + second, 1)
    shares = [both, first, second] / any_find
    log_likelihood = np.array([BOTH, FIRST, SECOND]) @ np.log(shares + 1e-300)
    chances = rng.choice(any_find, draws, p=softmax(log_likelihood))
    return np.quantile(seen + rng.negative_binomial(seen, chances), [0.025, 0.5, 0.975])


def test_a_pair_gets_the_interval_floor_and_prior_share_that_brute_force_gives():
    fit = geodetect.fit(PAIR)
    assert [fit.low, fit.estimate, fit.high] == approx(pair_quantiles(2), rel=0.05)
    assert fit.floor == approx(pair_quantiles(0)[1], abs=1) and fit.to_dict()["floor"] == fit.floor
    (warning,) = fit.warnings
    assert f"about {fit.floor:.0f}: take that as the floor" in warning
    assert "four or more observers search a few of the plots" in warning
    halved, high = warning.split("it would be ")[1].split(".")[0].split(", not ")
    assert float(halved) == approx(pair_quantiles(1)[2], rel=0.05) and float(high) == fit.high


@pytest.mark.parametrize(
    ("prior", "distribution"),
    [
        ("HalfNormal(2)", stats.halfnorm(scale=2)),
        ("HalfCauchy(1)", stats.halfcauchy()),
        ("Gamma(2, 1)", stats.gamma(2)),
        ("Uniform(1, 5)", stats.uniform(1, 4)),
    ],
)
def test_reweighting_draws_from_a_prior_gives_that_prior_half_as_wide(prior, distribution):
    nest_sd, least = distribution.rvs(400_000, random_state=0), distribution.support()[0]
    expected = least + (distribution.ppf(0.975) - least) / 2
    halved = high_under_half_prior(nest_sd, [(nest_sd, Prior.parse(prior))])
    assert halved == approx(expected, rel=0.03)


def test_no_figure_is_given_for_a_narrower_prior_that_the_draws_rule_out():
    nest_sd = np.linspace(3, 5, 4000)
    for prior in map(Prior.parse, ("Uniform(0, 5)", "HalfNormal(0.3)")):
        assert high_under_half_prior(100 * nest_sd, [(nest_sd, prior)]) is None
        assert "the data speak against" in prior_share(100 * nest_sd, {"sd": (nest_sd, prior)})


def test_the_floor_keeps_to_the_users_priors_and_limit():
    fit = geodetect.fit(PAIR, model=Model(priors={"nest_sd": "Uniform(0, 3)"}, max_size=50))
    assert fit.seen <= fit.floor <= fit.estimate <= 50 and "Uniform(0, 3)" in fit.warnings[0]


def test_the_number_of_well_searched_nests_decides_whether_there_is_a_floor():
    rng = np.random.default_rng(0)
    again = (rng.random((ENOUGH_NESTS, 4)) < 0.5) | np.eye(4, dtype=bool)[np.arange(20) % 4]
    twice = PAIR.reindex(columns=[f"obs{at}" for at in range(4)]).to_numpy()
    few, enough = (geodetect.fit(table([*twice, *rows])) for rows in (again[1:], again))
    assert few.floor and "Only 19 nests had four or more visits" in few.warnings[0]
    assert enough.floor is None and not any("floor" in text for text in enough.warnings)
    assert geodetect.fit(PAIR, model="Mt").floor is None


def test_maximum_likelihood_gives_a_pair_only_the_floor():
    fit = geodetect.fit(PAIR, method="ml")
    assert fit.estimate is None and fit.high is None and "--method bayes" in fit.warnings[0]
    totals = np.arange(len(PAIR), 100)
    one, other = (BOTH + FIRST) / totals, (BOTH + SECOND) / totals
    cells = [one * other, one * (1 - other), (1 - one) * other, (1 - one) * (1 - other)]
    profile = [
        stats.multinomial.logpmf([BOTH, FIRST, SECOND, total - len(PAIR)], total, chances)
        for total, chances in zip(totals, np.transpose(cells), strict=True)
    ]
    assert fit.floor == approx(totals[np.argmax(profile)], abs=0.6)


def test_maximum_likelihood_gives_three_observers_an_interval_and_the_floor():
    nests = population(np.random.default_rng(0), 1000, 3)[0].filter(like="obs")
    fit, alike = (geodetect.fit(nests, model=name, method="ml") for name in ("auto", "Mt"))
    assert alike.high < 1000 and fit.low < 1000 < fit.high
    assert fit.floor == approx(alike.estimate, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("visits", [1, 2])
def test_a_few_plots_searched_again_inform_the_rest(visits):
    """Four of twenty plots get eight visits. They are compared with two visits everywhere."""
    held, widths, errors = 0, [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        nests, everyone = population(rng, 600, plots=20, slope=0, nest_sd=1.5)
        data = survey(nests[[*everyone, "plot"]], everyone)
        turn = np.argsort(rng.random(everyone.shape), axis=1)
        again = np.arange(20)[:, None] < 4
        mixed, pairs = (
            fit_model(data.limited_to(kept), "auto", seed, options=QUICK)
            for kept in (again | (turn < visits), turn < 2)
        )
        assert mixed.floor is None and pairs.floor
        held += mixed.low <= 600 <= mixed.high
        widths.append((mixed.high - mixed.low) / (pairs.high - pairs.low))
        rest = mixed.plots.query("plot >= 4")["estimate"].sum()
        errors.append(rest / (nests["plot"] >= 4).sum() - 1)
    assert held >= 8  # Fails 1 time in 90 at 95%.
    assert np.median(widths) < 0.5 and abs(np.median(errors)) < 0.1


@pytest.mark.parametrize("nests", [30, 300, 10_000])
@pytest.mark.parametrize("mean", [-1.5, 1.5])
def test_importance_sampling_follows_the_ridge_that_two_observers_give(nests, mean):
    found = population(np.random.default_rng(nests), nests, 2, mean=mean)[0].filter(like="obs")
    data = Detections.of_table(found[found.any(axis=1)])
    fit = fit_model(data, "auto", 1, options=SamplerOptions(ess=5000, fall_back=False))
    assert fit._fitted.sample.doubt() is None
    assert fit.seen <= fit.floor <= fit.estimate


def test_the_floor_is_pooled_over_matchings_and_stated_in_the_methods():
    rng = np.random.default_rng(0)
    nests, visited = population(rng, 300, 2, slope=0)
    matchings = [rematched(nests, visited, rng, splits) for splits in (1, 15, 30)]
    middle = fit_headline(matchings[1], matchings[1:2], select_covariates(matchings[0]), 1).estimate
    fit, others = fit_with_alternatives(matchings[0], matchings, 1)
    assert fit.estimate.floor == approx(middle.floor, rel=0.02)
    assert list(others.estimates) == ["auto", "Mt", "chao", "jack1", "jack2"]
    assert f"without the nest effect the estimate was {fit.estimate.floor:.0f}" in methods(
        fit, others.estimates
    )


@pytest.mark.parametrize(("name", "truth"), study.TRUE_TOTALS.items())
def test_real_pairs_hold_their_known_total_only_with_the_nest_effect(data, name, truth):
    teams = list(islice(study.pairs(study.read_finds(data, name)), 0, None, 7))
    auto, alike = (study.score(teams, truth, model) for model in ("auto", "Mt"))
    assert auto["held"].sum() >= 3 and not auto["nuts"].any()
    assert not alike["held"].any()
