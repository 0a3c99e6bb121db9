"""Surveys simulated from a closed-population model, and the fit check that they give."""

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.models.closed.design import Design
from geodetect.models.closed.missed import CovariateClasses
from geodetect.models.closed.parameters import Parameters, Values
from geodetect.models.fit_check import FitCheck, check_finders
from geodetect.models.inference.density import batches

_MOST_PER_SEEN = 50
_CHECKED_VERSIONS = 25
"""Each version of the data has a cost of its own, and they differ little in how well they fit."""


def simulate_nests(
    design: Design,
    classes: CovariateClasses,
    values: Values,
    odds: Floats,
    rng: np.random.Generator,
) -> tuple[Ints, Floats, np.ndarray]:
    """Simulate every nest's unit, covariates and finds, at the first draw of `values`.

    Each nest seen stands for a Poisson number of nests, with mean 1 + its `odds` of being missed.
    """
    expected = classes.sizes * (1 + odds)
    expected *= min(1, _MOST_PER_SEEN * classes.data.seen / expected.sum())
    of_class = np.repeat(np.arange(len(odds)), rng.poisson(expected))
    of, size = {name: value[:, 0] for name, value in values.of.items()}, len(of_class)
    unit, codes = classes.unit[of_class], classes.kinds[of_class]
    effect = rng.normal(0, of.get("nest_sd", 0) * values.spread(design.group_of(codes))[:, 0], size)
    if "class_gap" in of:
        effect += of["class_gap"] * (0.5 - (rng.random(size) < of["hard_share"]))
    for covariate, column in zip(design.covariates, codes.T, strict=True):
        name = covariate.name
        if f"share[{name}]" in of:
            column[:] = rng.choice(len(covariate.levels), size, p=of[f"share[{name}]"])
        elif f"mean[{name}]" in of:
            column[:] = rng.normal(of[f"mean[{name}]"], of[f"sd[{name}]"], size)
        effect += covariate.features(column) @ of[f"slope[{name}]"]
    visited = classes.data.unit_visited[unit]
    logits = values.cells[design.cell[unit], 0] + effect[:, None]
    luck = rng.random(logits.shape)
    found = visited & (luck < -np.expm1(values.log_miss(logits)))
    if design.terms.behaviour:
        again = visited & (luck < -np.expm1(values.log_miss(logits + of["behaviour"])))
        before = np.zeros(size, bool)
        for column, repeated, searched in zip(found.T, again.T, visited.T, strict=True):
            column[before] = repeated[before]
            before = design.found_before(before, column, searched)
    return unit, codes, found


def draws_to_check(versions: Ints, number: int) -> list[tuple[int, Ints]]:
    """Return some versions of the data, each with its part of `number` draws at most."""
    some = list(dict.fromkeys(versions))[:_CHECKED_VERSIONS]
    return [(at, np.flatnonzero(versions == at)[: number // len(some)]) for at in some]


def check_fit(
    parameters: Parameters, free: Floats, versions: Ints, rng: np.random.Generator
) -> FitCheck | None:
    """Compare how many nests were found by 1, 2, ... observers with simulations from the draws.

    Each simulation is set against the version of the data that its draw was for. With two
    observers any model can match those numbers, so there is nothing to check.
    """
    design = parameters.design
    if design.versions[0].searched_by.max() < 3:
        return None
    bins = len(design.observers) + 1
    number = int(np.clip(3e7 / design.versions[0].found.size, 40, min(300, free.shape[1])))
    observed, simulated = [], []
    for version, draws in draws_to_check(versions, number):
        classes = CovariateClasses(design, version)
        for part in batches(draws, classes.cost):
            values = parameters(free[:, part])
            for at, odds in enumerate(classes.odds_missed(values)[0].T):
                found = simulate_nests(design, classes, values.draw(at), odds, rng)[2]
                tally = np.bincount(found.sum(axis=1), minlength=bins)[1:]
                simulated.append(tally * classes.data.seen / max(tally.sum(), 1))
        observed += [np.bincount(classes.data.found_by, minlength=bins)[1:]] * len(draws)
    return check_finders(observed, simulated)
