"""The route model against a plain slow likelihood, known truth, and real stakes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import geodetect
from geodetect import InputError, Model
from geodetect.effort.exposure import LADDER, Exposure
from geodetect.models.catalogue import fit_pooled
from geodetect.models.closed.design import lay_out
from geodetect.models.data import Detections
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.loading import Strip, load_table
from geodetect.models.route.likelihood import RoutePosterior


def line_table(seed, nests=300, observers=4):
    """Logistic in distance with two classes of nest, neither of which the model assumes."""
    rng = np.random.default_rng(seed)
    distance = rng.uniform(0, 30, nests)
    logit = 1.5 - distance / 5 + rng.choice([-0.7, 0.7], nests)
    found = rng.random((nests, observers)) < 1 / (1 + np.exp(-logit[:, None]))
    table = pd.DataFrame(found * 1).add_prefix("obs").assign(distance=distance)
    return table[found.any(axis=1)].reset_index(drop=True)


def test_the_likelihood_is_that_of_plain_integration():
    rng = np.random.default_rng(3)
    cells = pd.DataFrame([[1, 0, 0], [1, 1, 0], [0, 0, 1], [1, 1, 1], [0, 1, 0], [0, 1, 1]])
    size = pd.DataFrame({"size": [1.0, 3, 2, 5, 1, 4]})
    data = Detections.of_table(cells, pd.Series(list("AAABBB")), covariates=size)
    at_places = rng.gamma(1, 1, (6, 3, len(LADDER))).astype(np.float32)
    ground = rng.gamma(0.3, 1, (2, 7, 3, len(LADDER))).astype(np.float32)
    data = replace(data, exposure=Exposure(10, at_places, np.arange(6), ground, neighbours=0.6))
    posterior = RoutePosterior(lay_out(Model("route", covariates="size"), [data], rng))

    for free in rng.normal(0, 0.8, (3, posterior.size, 1)):
        values = posterior.parameters(free)
        of = {name: value.item() for name, value in values.of.items()}

        def chance(exposure, x, found=None, of=of, values=values):
            def given_ease(e):
                centre = of["log_sigma"] + of["sigma_slope[size]"] * x + of["sight_sd"] * e
                gaps = (np.log(10 * LADDER) - centre) / np.hypot(0.2, of["sigma_spread"])
                weights = np.exp(-(gaps**2) / 2)
                weights = np.r_[0, 0, 0, weights[:4].sum(), weights[4:]]
                hazard = (exposure @ weights / weights.sum() + 1e-3) * np.exp(values.logits[:, 0])
                p = -np.expm1(-hazard * np.exp(of["slope[size]"] * x + of["nest_sd"] * e))
                return 1 - np.prod(1 - p) if found is None else np.prod(np.where(found, p, 1 - p))

            return quad(lambda e: norm.pdf(e) * given_ease(e), -8, 8)[0]

        total, sizes, stands_for = 0, size["size"] - size["size"].mean(), []
        for nest, x in enumerate(sizes):
            anywhere = np.mean([chance(spot, x) for spot in ground[data.unit[nest]]])
            total += np.log(chance(at_places[nest], x, data.found[nest]) / anywhere) / 1.6
            stands_for.append(1 / anywhere)
        # The priors of the mean and of the slope are for all nests, seen or not.
        effect, mean = of["slope[size]"] * sizes, of["mean_log_rate"]
        shift, square = (np.average(x, weights=stands_for) for x in (effect, effect**2))
        total += norm.logpdf(mean + shift, 0, 1.5) - norm.logpdf(mean, 0, 1.5)
        total -= max(square - np.mean(effect**2), 0) / (2 * 0.75**2)
        assert (posterior(free) - values.log_prior).item() == pytest.approx(total, abs=0.02)


def test_a_strip_is_counted_out_to_its_width_and_the_curve_is_the_true_one():
    fit = geodetect.fit(line_table(1), distance="distance", width=30)
    assert fit.model == "route" and fit.low < 300 < fit.high and fit.high - fit.low < 150
    assert geodetect.fit(line_table(1), model="Mt").high < 250
    curve = fit.detection("distance")
    true = np.mean([1 / (1 + np.exp(curve["value"] / 5 - 1.5 + e)) for e in (-0.7, 0.7)], axis=0)
    assert list(curve["estimate"]) == pytest.approx(true, abs=0.1)
    assert list(fit.per_observer()["estimate"]) == pytest.approx([true.mean()] * 4, abs=0.07)


def test_a_max_size_cuts_the_posterior_off_as_rejecting_its_draws_would():
    table, strip = line_table(4, 80, observers=2), Strip.of("distance", 30)
    data = load_table(table, Model("route"), None, None, strip).data
    options, rng = SamplerOptions(floor=False, total_only=True), np.random.default_rng(1)
    free = fit_pooled(Model("route"), data, [data], options, rng).totals
    limit = int(np.median(free))
    limited = fit_pooled(Model("route", max_size=limit), data, [data], options, rng).totals
    assert limited.max() <= limit
    assert limited.mean() == pytest.approx(free[free <= limit].mean(), abs=free.std() / 20)


def test_two_observers_of_real_stakes_hold_the_known_total(data):
    table, team = data / "captures" / "stakes.csv", ["obs_3", "obs_7"]
    fit = geodetect.fit(table, distance="distance", width=20, observers=team)
    assert fit.low <= 150 <= fit.high and fit.floor <= fit.estimate
    assert "nest_sd, HalfNormal(0.8), and sight_sd, HalfNormal(0.6)" in fit.warnings[0]


def test_eight_observers_of_real_stakes_come_within_a_tenth_of_the_known_total(data):
    fit = geodetect.fit(data / "captures" / "stakes.csv", distance="distance", width=20)
    assert fit.estimate == pytest.approx(150, rel=0.1) and fit.low < 150 < fit.high


def test_sides_do_not_matter_and_nests_beyond_the_width_are_named():
    table = line_table(2, 120)
    signed = table.assign(distance=table["distance"] * (-1) ** table.index.to_numpy())
    fit = geodetect.fit(signed, distance="Distance", width=15)
    assert fit.seen == (table["distance"] <= 15).sum()
    assert any(f"{len(table) - fit.seen} nests further than 15" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distance": "distance"}, "go together"),
        ({"distance": "distanse", "width": 30}, "Did you mean distance"),
        ({"distance": "distance", "width": 0}, "above 0"),
        ({"distance": "gappy", "width": 30}, "row 3, column gappy: has no distance"),
        ({"distance": "distance", "width": 30, "model": "Mt"}, "--covariate distance"),
        ({"distance": "distance", "width": 30, "method": "ml"}, "Leave --method out"),
        ({"model": "route"}, "--distance COLUMN"),
    ],
)
def test_refusals(options, message):
    table = line_table(2, 60)
    with pytest.raises(InputError, match=message):
        geodetect.fit(table.assign(gappy=table["distance"].drop(2)), **options)
