"""How auto and route fare when nests differ in various ways, on tables with a known total.

    python benchmarks/detection.py link|covariate|sight|false [SURVEYS]
    python benchmarks/detection.py stakes DATA

All tables but the stakes are simulated, with the true matching. DATA is a folder with
captures/stakes.csv. To score another checkout on the same tables, put it on PYTHONPATH.
"""

import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from geodetect import Model
from geodetect.effort.exposure import Exposure
from geodetect.models.catalogue import fit_model
from geodetect.models.data import Detections
from geodetect.models.inference.posterior import SamplerOptions

SEED = 20261224
WIDTH_M = 20.0
TEAMS = 28
OPTIONS = SamplerOptions(ess=1500, fall_back=False, floor=False, total_only=True)


def by_hazard(log_hazard):
    return -np.expm1(-np.exp(log_hazard))


def along_a_walk(rng, skill, ease):
    """Each observer passes a nest twice, at distances of their own, and the hazards add up."""
    passes = np.exp(-(rng.uniform(0, 2.5, (2, len(ease), len(skill))) ** 2) / 2).sum(axis=0)
    return by_hazard(np.log(passes) - 0.7 + skill + 1.2 * ease)


# Each gives the chances of a find from the observers' skills and the nests' standard normal ease.
LINKS = {
    "Hazard": lambda rng, skill, ease: by_hazard(-1 + skill + 1.2 * ease),
    "Hazard along a walk": along_a_walk,
    "Hazard, gamma among nests": lambda rng, skill, ease: by_hazard(
        -0.7 + skill + np.log(rng.gamma(1.5, 1 / 1.5, ease.shape))
    ),
    "Logit": lambda rng, skill, ease: expit(-0.7 + skill + 1.6 * ease),
    "Logit, two classes": lambda rng, skill, ease: expit(-0.5 + skill + 1.3 * np.sign(ease)),
}
# From skills, the standard normal log of height, the rest of the ease, and the distance in metres.
COVARIATES = {
    "Logit": lambda skill, size, ease, _: expit(-0.3 + skill + size + ease),
    "Logit, height explains most": lambda skill, size, ease, _: expit(skill + 2 * size + ease / 2),
    "Hazard in proportion to height squared": lambda skill, size, ease, _: by_hazard(
        -0.7 + skill + 1.1 * size + 0.6 * ease
    ),
    "Logit, a step at the median height": lambda skill, size, ease, _: expit(
        -0.3 + skill + 1.2 * np.sign(size) + ease
    ),
    "Logit, height has no effect": lambda skill, size, ease, _: expit(-0.3 + skill + 1.4 * ease),
    "Route, height scales rate and sight": lambda skill, size, ease, distance_m: by_hazard(
        0.3 + skill + (size + ease) / 2 - (distance_m / (9 * np.exp(size / 4))) ** 2 / 2
    ),
}
# From skills, ease, a second ease that is independent of the first, and the distance in metres.
SIGHTS = {
    "Nests differ in sight distance": lambda skill, ease, _, distance_m: by_hazard(
        0.5 + skill + 0.3 * ease - (distance_m / (8 * np.exp(0.5 * ease))) ** 1.5
    ),
    "In rate and in sight, independently": lambda skill, ease, other, distance_m: by_hazard(
        0.5 + skill + 0.7 * ease - (distance_m / (7 * np.exp(0.4 * other))) ** 2 / 2
    ),
    "In rate only": lambda skill, ease, _, distance_m: by_hazard(
        0.5 + skill + 0.8 * ease - (distance_m / 7) ** 2 / 2
    ),
    "In two classes, logistic in distance": lambda skill, ease, _, distance_m: expit(
        1.5 + skill + 0.7 * np.sign(ease) - distance_m / 4
    ),
    "Not at all": lambda skill, ease, _, distance_m: by_hazard(
        0.3 + skill - (distance_m / 7) ** 2 / 2
    ),
}


def fitted(found, height=None, distance_m=None):
    """Fit the nests that were seen: by route if they have distances, and otherwise by auto."""
    seen = found.any(axis=1)
    sheet = None if height is None else pd.DataFrame({"height": height[seen]})
    data = Detections.of_table(pd.DataFrame(found[seen] * 1.0), covariates=sheet)
    if distance_m is not None:
        exposure = Exposure.of_distances(distance_m[seen], WIDTH_M, 1, found.shape[1])
        data = replace(data, exposure=exposure)
    terms = [] if height is None else ["log(height)"]
    model = Model("auto" if distance_m is None else "route", covariates=terms)
    return fit_model(data, model, 1, options=OPTIONS)


def scores(fits, truth):
    """Return how many intervals held the truth, and the median error and width as shares of it."""
    low, estimate, high = np.array([[fit.low, fit.estimate, fit.high] for fit in fits]).T / truth
    held = f"{((low <= 1) & (high >= 1)).sum()} of {len(fits)}"
    return [held, f"{np.median(estimate) - 1:+.0%}", f"{np.median(high - low):.2f}"]


def surveys(number, nests, observers):
    """Yield a generator, the skills, two standard normals for each nest, and the distances."""
    for survey in range(number):
        rng = np.random.default_rng([SEED, survey])
        first, second = rng.normal(size=(2, nests, 1))
        yield rng, rng.normal(0, 0.3, observers), first, second, rng.uniform(0, WIDTH_M, (nests, 1))


def finds(rng, chances):
    return rng.random(chances.shape) < chances


def link(number=40):
    yield ["150 nests, 8 observers", "Held", "Error", "Width"]
    for title, chances in LINKS.items():
        tables = (finds(r, chances(r, skill, e)) for r, skill, e, *_ in surveys(number, 150, 8))
        yield [title, *scores([fitted(found) for found in tables], 150)]


def covariate(number=60):
    yield [
        "50 nests, 4 observers",
        "Ratio of upper limits",
        "Its 90% point",
        "Held",
        "Error",
        "Width",
    ]
    for title, chances in COVARIATES.items():
        plain, fuller = [], []
        for rng, skill, size, ease, distance_m in surveys(number, 50, 4):
            found = finds(rng, chances(skill, size, ease, distance_m))
            known_m = distance_m[:, 0] if title.startswith("Route") else None
            plain.append(fitted(found, None, known_m))
            fuller.append(fitted(found, np.round(45 * np.exp(0.55 * size[:, 0])), known_m))
        ratios = [after.high / before.high for before, after in zip(plain, fuller, strict=True)]
        yield [title, *(f"{x:.2f}" for x in np.quantile(ratios, [0.5, 0.9])), *scores(fuller, 50)]


def sight(number=40):
    yield ["150 nests beside a line, 4 observers", "Held", "Error", "Width"]
    for title, chances in SIGHTS.items():
        fits = [
            fitted(finds(rng, chances(*world)), None, world[-1][:, 0])
            for rng, *world in surveys(number, 150, 4)
        ]
        yield [title, *scores(fits, 150)]


def false(number=20):
    yield ["False lone finds among 150 nests, 8 observers", "Warned", "Held", "Error", "Width"]
    for added in (0, 30, 100):
        fits = []
        for rng, skill, ease, *_ in surveys(number, 150, 8):
            lone = np.eye(8, dtype=bool)[rng.integers(8, size=added)]
            fits.append(fitted(np.vstack([finds(rng, expit(skill + 2 * ease)), lone])))
        warned = sum(any("may be false" in text for text in fit.warnings) for fit in fits)
        yield [str(added), f"{warned} of {number}", *scores(fits, 150)]


def stakes(folder):
    table = pd.read_csv(Path(folder) / "captures" / "stakes.csv")
    found, distance_m = table.filter(regex="^obs").to_numpy(bool), table["distance"].to_numpy()
    yield ["Observers of the 150 stakes", "Held", "Error", "Width"]
    for size in (2, 4, 8):
        teams = np.random.default_rng(SEED).permutation(list(combinations(range(8), size)))[:TEAMS]
        yield [
            str(size),
            *scores([fitted(found[:, team], None, distance_m) for team in teams], 150),
        ]


if __name__ == "__main__":
    study = {one.__name__: one for one in (link, covariate, sight, false, stakes)}[sys.argv[1]]
    for at, row in enumerate(study(*(x if study is stakes else int(x) for x in sys.argv[2:]))):
        print(f"| {' | '.join(row)} |", flush=True)
        if at == 0:
            print("|---" * len(row) + "|")
