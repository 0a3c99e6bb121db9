"""Each likelihood against a slow one that enumerates and integrates without any short cut."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import expit, logsumexp, softmax

import geodetect
from geodetect import Model
from geodetect.models.closed.design import lay_out
from geodetect.models.closed.likelihood import Posterior
from geodetect.models.counts.sites import NMixture, SeenPlusOverlooked
from geodetect.models.data import Counts, Detections
from geodetect.models.inference.density import NUMPY
from geodetect.models.inference.priors import Parameter, Prior, unpack
from tests.models.tables import slow_link, table

ROWS = np.array([*list(product([0, 1], repeat=4))[1:], [1, np.nan, 0, 1], [np.nan, 1, 0, 0]])
# This leaves auto with its observers alone. test_small_teams.py checks it with the nest effect.
NESTS_ALIKE = {"nest_sd": "HalfNormal(0.001)"}
Z = np.linspace(-9, 9, 361)
Z_WEIGHT = softmax(-(Z**2) / 2)


def tiny(model, complete=False):
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame({"x": rng.normal(3, 1, 17).round(), "kind": rng.choice(list("abc"), 17)})
    sheet["x"] += np.arange(17) % 2 / 4
    if not complete:
        sheet.loc[[2, 5], "x"] = sheet.loc[[5, 9], "kind"] = np.nan
    minutes = pd.DataFrame(rng.uniform(1, 3, (3, 4))[np.arange(17) % 3])
    data = Detections.of_table(table(ROWS), covariates=sheet, effort={"minutes": minutes})
    return Posterior(lay_out(model, [data], rng)), sheet, minutes.to_numpy()


def slow_chance(history, x, kind, minutes, logits, of, model, sheet):
    """Of a history and the covariates that are given; those that are NaN are summed over."""
    given = model.name == "auto"
    effect, weight = np.zeros(1), np.ones(1)

    def spread(values, weights):
        return np.add.outer(effect, values).ravel(), np.outer(weight, weights).ravel()

    if "nest_sd" in of:
        effect, weight = spread(of["nest_sd"] * Z, Z_WEIGHT)
    if "class_gap" in of:
        gap, hard = of["class_gap"][0], of["hard_share"][0]
        effect, weight = spread([-gap / 2, gap / 2], [hard, 1 - hard])
    if "x" in model.covariates:
        values, weights = np.array([x]), [1]
        if np.isnan(x):
            values, weights = of["mean[x]"] + of["sd[x]"] * Z[::4], softmax(-(Z[::4] ** 2) / 2)
        elif not given:
            weights = stats.norm.pdf(x, of["mean[x]"], of["sd[x]"])
        effect, weight = spread(of["slope[x]"] * (values - sheet["x"].mean()), weights)
    if "kind" in model.covariates:
        levels = np.append(0, of["slope[kind]"])
        levels -= levels @ sheet["kind"].value_counts(normalize=True).sort_index()
        at = [0, 1, 2] if pd.isna(kind) else ["abc".index(kind)]
        effect, weight = spread(levels[at], [1] if given else of["share[kind]"][at])
    before = 0
    for found, logit, time in zip(history, logits, minutes, strict=True):
        if not np.isnan(found):
            logit += of.get("slope[minutes]", 0) * time + of.get("behaviour", 0) * before
            p = slow_link(logit + effect, of.get("link_shape", 1))
            weight = weight * (p if found else 1 - p)
            before = max(before, found) if model.behaviour == "permanent" else found
    return weight.sum()


@pytest.mark.parametrize(
    "model",
    [
        *map(Model, ["M0", "Mt", "Mb", "Mh", "Mh2", "Mth", "Mtbh", "auto"]),
        Model("Mtbh2", behaviour="permanent"),
        Model("Mt", covariates=["x", "kind"]),
        Model("Mth", covariates=["x", "kind"], groups={"obs0": "a", "obs2": "a"}),
        Model("Mbh2", covariates=["kind"], visit_covariates=["minutes"]),
        Model("Mth", observer_effects="random", visit_covariates=["minutes"]),
        Model("auto", covariates=["x", "kind"]),
    ],
    ids=lambda model: str(model).splitlines()[0],
)
def test_the_likelihood_agrees_with_enumeration(model, monkeypatch):
    monkeypatch.setattr("geodetect.models.closed.design._KINDS", {"auto": 100})
    given = model.name == "auto"
    posterior, sheet, minutes = tiny(model, complete=given)
    values = posterior.parameters(np.random.default_rng(1).normal(0, 0.8, (posterior.size, 1)))
    of, design = {k: v[:, 0] for k, v in values.of.items()}, posterior.parameters.design
    minutes = minutes - sum(covariate.centre for covariate in design.visit_covariates)
    slow = 0
    for row, x, kind, time in zip(ROWS, sheet["x"], sheet["kind"], minutes, strict=True):
        rest = (time, values.logits[:, 0], of, model, sheet)
        others = np.unique([np.nan_to_num(h + 0 * row, nan=-1) for h in ROWS[:15]], axis=0)
        seen = [np.where(h < 0, np.nan, h) for h in others if h.max() == 1]
        unseen = (x, kind) if given else (np.nan, np.nan)
        slow += np.log(slow_chance(row, x, kind, *rest))
        slow -= np.log(sum(slow_chance(h, *unseen, *rest) for h in seen))
    assert posterior.likelihood(values)[0].item() == pytest.approx(slow, abs=1e-4)


@pytest.mark.parametrize("sd", [0.01, 0.3, 2, 5])
def test_the_quadrature_holds_at_any_sd(sd):
    logits = np.array([-2.0, -0.5, 0.3, 1.5])

    def chance(history):
        def given_effect(z):
            return np.nanprod(expit((2 * history - 1) * (logits + sd * z))) * stats.norm.pdf(z)

        return quad(given_effect, -9, 9, points=np.linspace(-2, 2, 9), epsabs=1e-14)[0]

    posterior = tiny(Model("Mth"))[0]
    values = posterior.parameters(np.zeros((posterior.size, 1)))
    values = replace(values, of={"nest_sd": np.array([[sd]])}, cells=logits[:, None])
    slow = sum(np.log(chance(row) / (1 - chance(0 * row))) for row in ROWS)
    assert posterior.likelihood(values)[0].item() == pytest.approx(slow, abs=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        Model(priors=NESTS_ALIKE),
        Model(priors=NESTS_ALIKE, groups={"obs0": "expert"}),
        Model("Mt", max_size=22),
        Model("Mt", priors={"N": "1/N", "p": "Beta(2, 5)"}, max_size=25),
    ],
)
def test_the_posterior_agrees_with_weighting_draws_from_the_prior(model):
    rows = [[1, 1, 0]] * 4 + [[1, 0, 0]] * 7 + [[0, 1, 0]] * 3 + [[1, 1, 1], [0, 0, 1]]
    rng, seen, size = np.random.default_rng(0), len(rows), (200_000, 3)
    if model.name == "auto":
        mean, sd = rng.logistic(size=(size[0], 1)), np.abs(rng.normal(size=(size[0], 1)))
        logits = mean + sd * rng.normal(size=size)
        logits += rng.normal(0, 2, (size[0], 1)) * np.array([-2, 1, 1]) / 3 * bool(model.groups)
    else:
        p = rng.beta(*((2, 5) if model.priors else (1, 1)), size)
        logits = np.log(p / (1 - p))
    finds, log_none = logits @ np.sum(rows, axis=0), -np.logaddexp(0, logits).sum(axis=1)
    totals = np.arange(seen, (model.max_size or 120) + 1)
    uniform = model.name != "auto" and not model.priors
    ways = [np.log(np.arange(n - seen + 1, n + uniform)).sum() for n in totals]
    mass = softmax([w + logsumexp(finds + n * log_none) for n, w in zip(totals, ways, strict=True)])
    fit = geodetect.fit(table(rows), model=model)
    assert fit.mean == pytest.approx(mass @ totals, abs=0.2)
    quantiles = totals[np.searchsorted(mass.cumsum(), [0.025, 0.5, 0.975])]
    assert [fit.low, fit.estimate, fit.high] == pytest.approx(quantiles, abs=1)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("Normal(1, 2)", stats.norm(1, 2)),
        ("Logistic(-1, 0.5)", stats.logistic(-1, 0.5)),
        ("HalfNormal(2)", stats.halfnorm(0, 2)),
        ("Gamma(3, 2)", stats.gamma(3, scale=0.5)),
        ("Uniform(-2, 5)", stats.uniform(-2, 7)),
        ("Uniform(0.2, 0.6)", stats.uniform(0.2, 0.4)),
        ("Beta(2, 5)", stats.beta(2, 5)),
        ("HalfCauchy(0.01)", stats.halfcauchy(0, 0.01)),
    ],
)
def test_a_prior_on_the_free_scale_is_the_prior_asked_for(text, reference):
    free = np.linspace(-25, 25, 50_001)[None]
    values, log_prior = unpack([Parameter("x", Prior.parse(text))], free, NUMPY)
    assert softmax(log_prior).cumsum() == pytest.approx(reference.cdf(values["x"][0]), abs=1e-3)


def tiny_counts():
    cells = table([[2, 0, 1], [0, 0, 0], [3, np.nan, 4]])
    sheet, seen = pd.DataFrame({"x": [1.0, 2, 6]}), pd.Series([3, 0, 5])
    return Counts.of_table(cells, pd.Series(list("abc")), None, seen, sheet, {})


def slow_counts(data, chance_of, p, most):
    def in_plot(plot, counts):
        known = ~np.isnan(counts)
        given = [stats.binom.pmf(counts[known], n, p[known]).prod() for n in range(most + 1)]
        return np.log(sum(chance_of(plot, n) * c for n, c in enumerate(given) if c))

    return sum(in_plot(plot, counts) for plot, counts in enumerate(data.counts))


@pytest.mark.parametrize("name", ["nmixture", "nmixture-nb"])
def test_the_n_mixture_agrees_with_enumeration(name):
    data, model = tiny_counts(), Model(name, covariates=["x"], visit_covariates=["observer"])
    sites = NMixture(model, data, np.full(3, 15.0))
    sites.use_priors, free = False, np.random.default_rng(2).normal(size=(sites.size, 1))
    of = {key: value[:, 0] for key, value in sites.values(free).items()}
    mean = np.exp(of["log_lambda"] + of["slope[x]"] * np.array([-2, -1, 3]))
    effect = np.append(0, of["slope[p:observer]"])
    p = expit(of["logit_p"] + effect - effect @ [3, 2, 3] / 8)

    def chance_of(plot, n):
        if name == "nmixture":
            return stats.poisson.pmf(n, mean[plot])
        size = 1 / of["dispersion"][0]
        return stats.nbinom.pmf(n, size, size / (size + mean[plot]))

    assert sites(free).item() == pytest.approx(slow_counts(data, chance_of, p, 15), abs=1e-8)


def test_the_count_model_agrees_with_enumeration():
    data, seen = tiny_counts(), [3, 0, 5]
    sites = SeenPlusOverlooked(Model("counts"), data, np.full(3, 15.0))
    sites.use_priors, free = False, np.random.default_rng(2).normal(size=(sites.size, 1))
    of = sites.values(free)

    def chance_of(plot, n):
        def given(o):
            mean = seen[plot] * (1 + o)
            chance = stats.poisson.pmf(n, mean) / stats.poisson.sf(seen[plot] - 1, mean)
            return chance * rate * np.exp(-rate * o)

        rate = of["rate"].item()
        if not seen[plot] or n < seen[plot]:
            return float(n == seen[plot])
        return quad(given, 0, 20, epsabs=1e-7)[0]

    slow = slow_counts(data, chance_of, of["p"][:, 0], 15)
    assert sites(free).item() == pytest.approx(slow, abs=1e-4)
