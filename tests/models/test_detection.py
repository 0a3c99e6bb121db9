"""How nests differ: the learned link, the priors for unseen nests, and the warnings they bring."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit

import geodetect
from benchmarks import detection as study
from geodetect import InputError, Model
from geodetect.effort.exposure import Exposure
from geodetect.models.catalogue import fit_model
from geodetect.models.closed.cautions import without_false_limits
from geodetect.models.closed.design import lay_out
from geodetect.models.closed.likelihood import Posterior
from geodetect.models.closed.parameters import Values
from geodetect.models.data import Detections
from geodetect.models.inference.density import NUMPY
from geodetect.models.route.likelihood import RoutePosterior
from tests.models.tables import population, slow_link, survey, table

NODES = np.linspace(-7, 7, 281)
WEIGHTS = stats.norm.pdf(NODES) / stats.norm.pdf(NODES).sum()
SMALL = survey(*population(np.random.default_rng(0), 30, 3, plots=1))


def chance_of_a_find(x, shape):
    return -np.expm1(Values({"link_shape": shape}, None, None, None).log_miss(x))


def test_the_link_runs_from_the_log_hazard_to_the_logit():
    x = np.linspace(-6, 6, 13)
    assert chance_of_a_find(x, 1) == approx(expit(x))
    hazard = np.log(2) * np.exp(x / np.log(4))
    assert chance_of_a_find(x, 1e-9) == approx(-np.expm1(-hazard))


@pytest.mark.parametrize("shape", [0.01, 0.5, 3])
def test_every_link_has_the_logits_value_and_slope_at_even_odds(shape):
    x = np.array([-0.001, 0, 0.001])
    assert chance_of_a_find(x, shape) == approx(expit(x), abs=1e-6)


@pytest.mark.parametrize("name", ["auto", "route"])
def test_the_chances_of_a_miss_give_the_likelihood_and_the_prior_of_the_unseen(name):
    rng, data = np.random.default_rng(1), SMALL
    if name == "route":
        data = replace(
            data, exposure=Exposure.of_distances(rng.uniform(0, 20, data.seen), 20, 1, 3)
        )
    design = lay_out(Model(name, covariates="log(height)"), [data], rng)
    posterior, codes = (RoutePosterior if name == "route" else Posterior)(design), design.kinds[0]
    free = rng.normal(0, 0.5, (posterior.size, 1))
    values = posterior.parameters(free)

    def misses(exposure):
        return np.exp(posterior.parameters.log_miss(values, data.unit, codes, exposure, NODES, 0))

    own = misses(data.exposure and data.exposure.at_places)
    history = np.where(data.found[:, :, None], 1 - own, own).prod(axis=1) @ WEIGHTS
    spots = data.exposure.ground[0][:, None].repeat(data.seen, axis=1) if data.exposure else [None]
    seen = 1 - np.mean([misses(spot).prod(axis=1) @ WEIGHTS for spot in spots], axis=0)
    effect = values.of["slope[log(height)]"].item() * (codes[:, 0] - design.covariates[0].centre)
    shift, square = (np.average(x, weights=1 / seen) - x.mean() for x in (effect, effect**2))
    key, prior, scale = {
        "auto": ("mean_logit", stats.logistic(), 2),
        "route": ("mean_log_rate", stats.norm(0, 1.5), 0.75),
    }[name]
    mean = values.of[key].item()
    slow = np.log(history / seen).sum() + prior.logpdf(mean + shift) - prior.logpdf(mean)
    slow -= max(square, 0) / (2 * scale**2)
    assert (posterior(free) - values.log_prior).item() == approx(slow, abs=0.02)


def test_kinds_keep_their_pooled_prior_and_nothing_more():
    data = replace(SMALL, kind_column="forest")
    parameters = Posterior(
        lay_out(Model(covariates="forest"), [data], np.random.default_rng(0))
    ).parameters
    values, codes = parameters(np.ones((parameters.size, 1))), np.arange(3.0)[:, None]
    assert parameters.priors()["slope[forest]"].startswith("PooledT")
    assert parameters.log_prior_of_unseen(values, codes, np.ones(3), 0.1 + codes / 3, NUMPY) == 0


def test_simulations_and_forecasts_use_the_learned_link():
    rng = np.random.default_rng(0)
    chances = slow_link(-0.5 + 2 * rng.normal(size=(3000, 1)), 0.01).repeat(8, axis=1)
    found = study.finds(rng, chances)
    fit = study.fitted(found)
    assert fit.parameters["link_shape"]["high"] < 0.5 and fit.estimate == approx(3000, rel=0.05)
    by_all = np.mean([fit.simulate(seed).all(axis=1).mean() for seed in range(10)])
    assert by_all == approx(found.all(axis=1).mean(), rel=0.1)
    missed, shares = next(fit._fitted.population())
    assert (shares * missed.mean(axis=0)).sum(axis=0).mean() == approx(1 - chances.mean(), abs=0.03)


def test_maximum_likelihood_says_that_it_keeps_to_the_logit():
    nests = population(np.random.default_rng(0), 100, 4)[0].filter(like="obs")
    fit = geodetect.fit(nests, method="ml")
    assert "link_shape" not in fit.parameters and "logit p" in fit.summary()
    assert any("uses the logit link" in warning for warning in fit.warnings)


@pytest.mark.parametrize(("name", "key"), [("auto", "link_shape"), ("route", "sight_sd")])
def test_a_shape_or_a_spread_cannot_be_negative(name, key):
    with pytest.raises(InputError, match="cannot be negative"):
        Model(name, priors={key: "Normal(0, 1)"})


def test_many_false_lone_finds_bring_a_warning_and_real_nests_do_not():
    rng = np.random.default_rng(0)
    real = study.finds(rng, expit(2 * rng.normal(size=(150, 1))).repeat(8, axis=1))
    lone = np.eye(8, dtype=bool)[rng.integers(8, size=150)]
    for found, expected in ((real, False), (np.vstack([real, lone]), True)):
        assert any("may be false" in text for text in study.fitted(found).warnings) == expected


def test_a_named_model_without_an_upper_limit_gives_no_absurd_number():
    data = survey(*population(np.random.default_rng(2), 50, 4, plots=3, slope=1.5))
    model = Model("Mth", covariates="height", priors={"N": "1/N"})
    fit = fit_model(data, model, 1, options=study.OPTIONS)
    assert fit.high is None and "no upper limit" in fit.warnings[0]
    assert fit.estimate is None or fit.estimate < 200 * fit.seen


def test_a_sound_median_is_kept_where_only_the_upper_limit_is_not():
    data = Detections.of_table(table([[1, 1], [1, 0], [0, 1]] * 10), pd.Series(["A"] * 30))
    sound = fit_model(data, "Mt", 1, options=study.OPTIONS)
    fit = without_false_limits(replace(sound, high=1e9))
    assert (fit.low, fit.estimate, fit.high) == (sound.low, sound.estimate, None)
    assert "to no upper limit" in fit.summary() and without_false_limits(sound) is sound


@pytest.mark.slow
def test_a_true_covariate_hardly_raises_the_upper_limit(monkeypatch):
    title = "Logit, height explains most"
    monkeypatch.setattr(study, "COVARIATES", {title: study.COVARIATES[title]})
    _, (_, ratio, _, held, *_) = study.covariate(20)
    assert float(ratio) <= 1.25 and int(held.split()[0]) >= 17  # Fails 1 time in 60 at 95%.
