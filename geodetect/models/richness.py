"""Chao's lower bound and the jackknives, which need only how often each nest was found.

Estimates, and the standard errors of chao and jack1, follow `specpool` of the R package vegan.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate
from geodetect.wording import count

_Z = 1.959964

Found = NDArray[np.bool_]
Formula = Callable[[Found, int], tuple[float, float]]
"""From nests by observers and their number of visits: the number missed, and its variance."""


def _rare(found: Found) -> tuple[int, int]:
    """How many nests were found once, and twice."""
    found_by = found.sum(axis=1)
    return int((found_by == 1).sum()), int((found_by == 2).sum())


def _chao(found: Found, visits: int) -> tuple[float, float]:
    (once, twice), k = _rare(found), (visits - 1) / visits
    if twice:
        ratio = once / twice
        return k * once * ratio / 2, once * k * ratio * (0.5 + k * ratio * (1 + ratio / 4))
    missed = k * once * (once - 1) / 2
    return missed, missed + k**2 * (
        once * (2 * once - 1) ** 2 - once**4 / (len(found) + missed)
    ) / 4


def _jack1(found: Found, visits: int) -> tuple[float, float]:
    sole_finds = found[found.sum(axis=1) == 1].sum(axis=0)
    once, k = int(sole_finds.sum()), (visits - 1) / visits
    return k * once, k * (int(sole_finds @ sole_finds) - once / visits)


def _jack2(found: Found, visits: int) -> tuple[float, float]:
    once, twice = _rare(found)
    a, b = (2 * visits - 3) / visits, -((visits - 2) ** 2) / (visits * (visits - 1))
    # vegan gives no error here; this is Burnham and Overton's (1978).
    return a * once + b * twice, a * (a + 1) * once + b * (b + 1) * twice


FORMULAS: dict[str, Formula] = {"chao": _chao, "jack1": _jack1, "jack2": _jack2}


def fit_richness(data: Detections, model: str) -> Estimate:
    """The formulas assume equal effort, so nests are taken apart by their number of visits."""
    if reason := data.why_no_estimate():
        return Estimate(model, "formula", data.seen, warnings=(reason,))
    missed = variance = 0.0
    for visits in set(data.searched_by.tolist()) - {1}:
        part, spread = FORMULAS[model](data.found[data.searched_by == visits], visits)
        missed, variance = missed + part, variance + max(spread, 0)
    warnings = []
    if alone := int((data.searched_by == 1).sum()):
        warnings.append(
            f"{model} adds no missed nests for ground that only one observer searched "
            f"({count(alone, 'nest')} seen there)."
        )
    if missed < 0:
        warnings.append(f"{model} came out below the number seen, and was raised to it.")
        missed = 0.0
    low, high = _interval(missed, variance)
    return Estimate(
        model,
        "formula",
        data.seen,
        estimate=data.seen + missed,
        sd=math.sqrt(variance),
        low=data.seen + low,
        high=data.seen + high,
        warnings=tuple(warnings),
    )


def _interval(missed: float, variance: float) -> tuple[float, float]:
    """Log-normal in the number missed (Chao 1987), so that it never falls below those seen."""
    if missed == 0:
        return 0.0, _Z * math.sqrt(variance)
    factor = math.exp(_Z * math.sqrt(math.log1p(variance / missed**2)))
    return missed / factor, missed * factor
