"""Estimators that need only how often each nest was found.

Estimates, and the standard errors of chao, jack1 and boot, follow the R package vegan.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodetect.core.wording import count
from geodetect.models.accumulation import pairs_missed_by
from geodetect.models.closed.cautions import data_cautions
from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate
from geodetect.models.fitted import Fitted
from geodetect.models.inference.density import Array
from geodetect.models.model import Model

_Z = 1.959964

Found = NDArray[np.bool_]
Formula = Callable[[Found], tuple[float, float]]
"""From nests by visits: the number missed, and its variance."""


def _rare(found: Found) -> tuple[int, int, int]:
    """Return how many nests were found once and twice, and the number of visits."""
    found_by = found.sum(axis=1)
    return int((found_by == 1).sum()), int((found_by == 2).sum()), found.shape[1]


def chao_missed(once: Array, twice: Array, visits: int) -> Array:
    """Return Chao's number missed, from the numbers found once and twice; with none found twice, in
    its bias-corrected form.
    """
    return (1 - 1 / visits) * once * (once - (twice == 0)) / (2 * np.maximum(twice, 1))


def jack2_weights(visits: int) -> tuple[float, float]:
    """Return how many missed nests one found once stands for, and one found twice."""
    return 2 - 3 / visits, -((visits - 2) ** 2) / (visits * (visits - 1))


def _chao(found: Found) -> tuple[float, float]:
    once, twice, visits = _rare(found)
    k, missed = (visits - 1) / visits, float(chao_missed(once, twice, visits))
    if twice:
        ratio = once / twice
        return missed, once * k * ratio * (0.5 + k * ratio * (1 + ratio / 4))
    spread = once * (2 * once - 1) ** 2 - once**4 / (len(found) + missed)
    return missed, missed + k**2 * spread / 4


def _jackknife(found: Found, a: float, b: float) -> tuple[float, float]:
    """Return a f1 + b f2, with Burnham and Overton's (1978) variance."""
    once, twice, _ = _rare(found)
    return a * once + b * twice, a * (a + 1) * once + b * (b + 1) * twice


def _jack1(found: Found) -> tuple[float, float]:
    return _jackknife(found, 1 - 1 / found.shape[1], 0)


def _jack1_as_vegan(found: Found) -> tuple[float, float]:
    """Return jack1 with vegan's variance, which subtracts f1 / visits where the jackknife's own has
    f1^2 / visits.
    """
    sole_finds, visits = found[found.sum(axis=1) == 1].sum(axis=0), found.shape[1]
    spread = int(sole_finds @ sole_finds) - int(sole_finds.sum()) / visits
    return _jack1(found)[0], (1 - 1 / visits) * spread


def _jack2(found: Found) -> tuple[float, float]:
    return _jackknife(found, *jack2_weights(found.shape[1]))


def _boot(found: Found) -> tuple[float, float]:
    """Return the nests that a resample of the visits leaves out, on average."""
    visits = found.shape[1]
    lost = (np.arange(visits + 1) / visits) ** visits
    missed = lost[(~found).sum(axis=1)].sum()
    return missed, pairs_missed_by(found) @ lost - missed**2


FORMULAS: dict[str, Formula] = {
    "chao": _chao,
    "jack1": _jack1_as_vegan,
    "jack2": _jack2,
    "boot": _boot,
}


def fit_richness(model: Model, data: Detections, matchings: Sequence[Detections]) -> Estimate:
    """Return the mean over `matchings`, whose spread adds to the variance. Plots are of `data`."""
    formula = FORMULAS[model.name]
    each = np.array([_by_effort(formula, other.found, other.visited) for other in matchings])
    seen = np.array([other.seen for other in matchings])
    missed, variance = np.maximum(each[:, 0], 0).mean(), each[:, 1].mean()
    between = (seen + np.maximum(each[:, 0], 0)).var()
    low, high = _interval(missed, variance + between)
    warnings = data_cautions(data)
    if alone := int((data.searched_by == 1).sum()):
        warnings.append(
            f"{model.name} adds no missed nests for ground that only one observer searched "
            f"({count(alone, 'nest')} seen there)."
        )
    if each[:, 0].mean() < 0:
        warnings.append(f"{model.name} came out below the number seen, and was raised to it.")
    if model.name == "jack1":
        other = _by_effort(_jack1, data.found, data.visited)[1]
        if variance > 4 * other > 0:
            warnings.append(
                f"jack1 has the standard error of the R package vegan, {math.sqrt(variance):.1f}, "
                "which is too large where observers have many sole finds each. Burnham and "
                f"Overton's is {math.sqrt(other):.1f}."
            )
    return Estimate(
        model.name,
        "formula",
        data.seen,
        estimate=float(seen.mean() + missed),
        missed=float(missed),
        sd=math.sqrt(variance + between),
        low=float(min(seen.mean() + low, np.quantile(seen + np.maximum(each[:, 0], 0), 0.025))),
        high=float(seen.mean() + high),
        warnings=tuple(warnings),
        plots=_per_plot(formula, data),
        _fitted=Fitted(model, data),
    )


def _by_effort(formula: Formula, found: Found, visited: Found) -> tuple[float, float]:
    """Apply a formula, which assumes equal effort, to the nests with each number of visits."""
    missed = variance = 0.0
    searched_by = visited.sum(axis=1)
    for visits in set(searched_by.tolist()) - {1}:
        rows = searched_by == visits
        part, spread = formula(found[rows][visited[rows]].reshape(-1, visits))
        missed, variance = missed + part, variance + max(spread, 0)
    return missed, variance


def _per_plot(formula: Formula, data: Detections) -> pd.DataFrame:
    """Return the formula on each plot alone. For chao these do not add up to the total."""
    plots = data.units["plot"]
    nests = pd.Series(data.unit).groupby(plots.to_numpy()[data.unit]).indices
    rows = []
    for plot in plots.unique():
        here = nests.get(plot, [])
        missed, variance = _by_effort(formula, data.found[here], data.visited[here])
        numbers = np.array([max(missed, 0), *_interval(max(missed, 0), variance)]) + len(here)
        rows.append((plot, len(here), *numbers))
    return pd.DataFrame(rows, columns=["plot", "seen", "estimate", "low", "high"])


def _interval(missed: float, variance: float) -> tuple[float, float]:
    """Return an interval that is log-normal in the number missed (Chao 1987), so that it never
    falls below those seen.
    """
    if missed == 0:
        return 0.0, _Z * math.sqrt(variance)
    factor = math.exp(_Z * math.sqrt(math.log1p(variance / missed**2)))
    return missed / factor, missed * factor
