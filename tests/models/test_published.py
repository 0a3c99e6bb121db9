"""Published values, and those of other programs. docs/model-validation.md has their sources."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from tests.field import ANTS

SHELLS = {"covariates": ["width"], "max_size": 293, "priors": {"sd": "Uniform(0, 5)"}}


def chances(fit, key="mean"):
    return [value[key] for name, value in fit.parameters.items() if name.startswith("p[")]


@pytest.mark.parametrize(
    ("table", "name", "options", "mean", "interval", "ess"),
    [
        ("ants", "Mt", {"max_size": 197}, 147.47, (147, 149), 10_000),
        ("ants", "Mt", {"max_size": 197, "covariates": ["height>=70"]}, 147.66, (147, 150), 10_000),
        ("ants", "Mth", {}, 198, (172, 237), 1400),
        ("birds", "M0", {"max_size": 146}, 37.88, (32, 47), 1000),
        (
            "birds",
            "Mtbh",
            {"max_size": 146, "priors": {"nest_sd": "Uniform(0,3)"}},
            42.7,
            (33, 62),
            1000,
        ),
        ("birds", "Mt", {"max_size": 181, "covariates": ["log_size"]}, 42.6, None, 178),
        ("shells", "Mt", SHELLS, 191.4, (163, 238), 1000),
        ("tees", "Mth", {}, 219, (190, 262), 300),
        ("counts", "counts", {}, 190.5, (171, 218), 1000),
    ],
)
def test_posteriors_from_jags_and_nuts(fitted, table, name, options, mean, interval, ess):
    """Within three Monte Carlo errors of a reference with `ess` effective draws."""
    fit = fitted(table, name, **options)
    error = fit.sd * np.sqrt(1 / ess + 1 / fit.ess)
    assert fit.method == "bayes" and fit.mean == approx(mean, abs=3 * error)
    assert interval is None or (fit.low, fit.high) == approx(interval, abs=1, rel=0.01)


@pytest.mark.parametrize(
    ("table", "values"), [("ants", (177, 218, 313)), ("tees", (199, 244, 353))]
)
def test_auto_with_its_link_held_at_the_logit_is_as_nuts_gave_it(fitted, table, values):
    fit = fitted(table, priors={"link_shape": "Gamma(10000, 10000)"})
    assert (fit.low, fit.estimate) == approx(values[:2], rel=0.015)
    assert fit.high == approx(values[2], rel=0.03)
    assert fit.ess > 4000 and not fit.warnings


def test_the_birds_published_chance(fitted):
    assert chances(fitted("birds", "M0", max_size=146))[0] == approx(0.301, abs=0.004)


def test_the_ants_published_parameters(fitted):
    published = [0.403, 0.413, 0.467, 0.436, 0.523, 0.461, 0.643, 0.672]
    assert chances(fitted("ants", "Mt", max_size=197)) == approx(published, abs=0.007)
    slope = fitted("ants", "Mt", max_size=197, covariates=["height>=70"]).parameters
    assert (slope["slope[height>=70]"]["mean"], slope["slope[height>=70]"]["sd"]) == approx(
        (0.817, 0.165), abs=0.007
    )
    counts = fitted("counts", "counts")
    assert chances(counts) == approx(
        [0.313, 0.323, 0.364, 0.345, 0.406, 0.359, 0.499, 0.520], abs=0.004
    )
    first = counts._fitted.numbers[0]
    # Published as 28.9 (sd 2.85); 100,000 draws of JAGS give these, with an error of 0.03.
    assert (first.mean(), first.std()) == approx((29.11, 2.87), abs=0.1)


@pytest.mark.parametrize(
    ("table", "name", "values", "digit"),
    [
        ("hares", "M0", (74.70, 69.47, 82.99), 0.01),
        ("hares", "Mt", (74.34, 69.29, 82.40), 0.01),
        ("tees", "Mth", (243, 197, 376), 1),
        ("tees", "Mt", (163.5, 162, 167), 0.5),
    ],
)
def test_maximum_likelihood_and_its_profile(fitted, table, name, values, digit):
    fit = fitted(table, name, "ml")
    assert (fit.estimate, fit.low, fit.high) == approx(values, abs=digit / 2)


def test_ants_taken_as_equally_easy_fail_the_check(fitted):
    fit = fitted("ants", "Mt", max_size=197)
    assert not fit.check.passed and "use auto" in fit.warnings[0]
    assert fitted("ants").check.table["observed"].iloc[[0, -1]].tolist() == [29, 22]


def test_tees_taken_as_equally_easy_fail_the_check(fitted):
    fit = fitted("tees", "Mt", "ml")
    assert not fit.check.passed and "use auto" in fit.warnings[0]
    assert fitted("tees").low < 250 < fitted("tees").high


def test_the_binomial_count_model_and_the_poisson_one_that_fixes_no_total(fitted):
    fit = fitted("counts", "counts", "ml")
    assert (fit.estimate, fit.aic / 2 - 24) == approx((181.67, 186.484), abs=0.005)
    assert (fit.plots["estimate"] >= fit.plots["seen"]).all() and fit.low < 181 < 182 < fit.high
    counts = pd.read_csv(ANTS / "counts.csv").filter(like="obs").to_numpy()
    for total in (168.2, 500):
        numbers, p = counts.sum(1) * total / counts.sum(), counts.sum(0) / total
        assert -stats.poisson.logpmf(counts, np.outer(numbers, p)).sum() == approx(
            198.443, abs=1e-3
        )


def test_missed_nests_go_to_plots_in_proportion_to_those_seen(fitted):
    plots = fitted("ants").plots
    assert plots["estimate"].sum() == approx(fitted("ants").estimate)
    assert np.corrcoef(plots["seen"], plots["estimate"] - plots["seen"])[0, 1] > 0.99


def test_n_mixtures_as_unmarked_gives_them(fitted):
    fit = fitted("mallards", "nmixture")
    values = [fit.parameters[name]["estimate"] for name in ("log_lambda", "logit_p")]
    assert values == approx([-1.0612, 0.6112], abs=2e-4) and fit.aic == approx(631.891, abs=5e-4)


def test_the_ants_n_mixture_is_unbounded_as_in_unmarked(fitted):
    terms = {"covariates": ["plot"], "visit_covariates": ["observer"]}
    at_50, at_100, free = (
        fitted("counts", "nmixture", max_size=k, **terms) for k in (50, 100, None)
    )
    assert at_50.aic == approx(449.1964, abs=5e-4)
    assert (at_50.estimate, at_100.estimate) == approx((278, 559), abs=0.5)
    assert free.estimate is None
    assert all("unbounded" in fit.warnings[0] for fit in (at_50, at_100, free))


def test_the_ants_height_regressions_as_r_gives_them(fitted):
    effects = fitted("ants").effects("height", degree=2)
    assert effects.glm["estimate"].tolist() == approx([0.01676, 6.73074, -3.77773], abs=1e-5)
    assert (effects.dispersion, effects.deviance) == approx((2.6735, 443.53), rel=3e-5)
    assert effects.mixed["estimate"].tolist() == approx(
        [0.01972, 19.769, -11.100], rel=1e-4, abs=5e-5
    )
    assert effects.observer_variance == approx(0.1622, abs=1e-4)
    assert effects.aic == approx(1498.2, abs=0.05)
    assert "only the nests that someone found" in str(effects)


@pytest.mark.slow
def test_nuts_agrees_with_bayes_and_hands_over_its_chains(fitted):
    fast, nuts = fitted("tees", "auto"), fitted("tees", "auto", "nuts")
    error = np.sqrt(fast.sd**2 / fast.ess + nuts.sd**2 / nuts.ess)
    assert nuts.method == "nuts" and nuts.mean == approx(fast.mean, abs=3.5 * error)
    assert not any("converge" in warning for warning in nuts.warnings)
    chains = nuts.to_arviz().posterior
    assert float(chains["N"].mean()) == approx(fast.mean, abs=3.5 * error)
    assert "logit[obs1]" in chains and "logit[obs1]" in nuts.to_pymc().named_vars
