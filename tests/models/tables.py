"""Detections simulated with a known truth, without the package's own simulator, and their fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from geodetect.core.progress import silent
from geodetect.models.data import Detections
from geodetect.models.model import Model
from geodetect.models.survey.alternatives import AlternativeFits
from geodetect.models.survey.fit import ModelInput, fit_survey
from geodetect.models.survey.specification import Choice, SurveyModel, group_labels


def table(rows, **columns):
    return pd.DataFrame(np.array(rows, float)).add_prefix("obs").assign(**columns)


def slow_link(x, k):
    """The link of Aranda-Ordaz, moved and stretched to have the logit's value and slope at 0."""
    middle = np.log((2**k - 1) / k)
    slope = np.exp(middle) * (1 + k * np.exp(middle)) ** (-1 / k - 1)
    return -np.expm1(-np.logaddexp(0, np.log(k) + middle + x / (4 * slope)) / k)


def population(
    rng, nests=150, observers=8, plots=16, mean=-0.3, slope=1.0, nest_sd=1.0, visits=None
):
    """All nests, seen or not, with a sheet as untidy as real ones; and who visited which plot.

    Only log(height) affects detection, by `slope` per standard deviation.
    """
    visited = np.argsort(rng.random((plots, observers)), axis=1) < (visits or observers)
    plot = rng.choice(plots, nests, p=rng.dirichlet(np.full(plots, 2)))
    size = rng.normal(size=nests)
    ease = slope * size + rng.normal(0, nest_sd, nests)
    found = rng.random((nests, observers)) < expit(rng.normal(mean, 0.4, observers) + ease[:, None])
    height = np.round(45 * np.exp(0.55 * size))
    nests = table(np.where(visited[plot], found, np.nan)).assign(
        plot=plot,
        height=height,
        diameter=np.round(height * rng.lognormal(0.5, 0.15, nests)),
        forest=rng.choice(["spruce", "beech", "pine"], nests),
        tag=rng.permutation(nests),
        words=[f"near tree {at}" for at in range(nests)],
        year=2015,
    )
    return nests, pd.DataFrame(visited).add_prefix("obs")


def survey(nests, visited, **more):
    """The nests that were seen."""
    seen = nests[nests[visited.columns].eq(1).any(axis=1)]
    sheet = seen.drop(columns=[*visited.columns, "plot"])
    area = pd.Series(3600.0, visited.index)
    return Detections.of_plots(seen[visited.columns], seen["plot"], visited, area, sheet, **more)


def rematched(nests, visited, rng, splits):
    """Another matching: `splits` records are taken from their nests and made nests of their own."""
    columns, nests = list(visited.columns), nests.copy()
    cells = nests[columns].to_numpy(copy=True)
    rows = rng.choice(np.flatnonzero(np.nansum(cells, axis=1) > 1), splits, replace=False)
    alone = 0 * cells[rows]
    for at, row in enumerate(rows):
        observer = rng.choice(np.flatnonzero(cells[row] == 1))
        cells[row, observer], alone[at, observer] = 0, 1
    both = pd.concat([nests, nests.iloc[rows]], ignore_index=True)
    both[columns] = np.vstack([cells, alone])
    return survey(both, visited)


def model_input(best, matchings=None, groups=None):
    """What a survey's one fit is given, where auto leads."""
    labels = None if groups is None else group_labels(groups, best.units["plot"])
    model = SurveyModel.resolve(Choice(Model("auto")), best, labels)
    return ModelInput(model, best, [best] if matchings is None else matchings)


def fit_headline(best, matchings, selection, seed):
    """Return the draws of auto with these covariates."""
    model = SurveyModel.resolve(Choice(Model("auto")), best)
    model = replace(model, selection=selection)
    model = replace(model, model=model.with_terms(Model("auto"), best))
    return fit_survey(ModelInput(model, best, matchings), seed).pooled


def fit_with_alternatives(best, matchings, seed):
    given = model_input(best, matchings)
    others, fit = AlternativeFits(given, seed), fit_survey(given, seed)
    return fit, others.beside(fit, silent)
