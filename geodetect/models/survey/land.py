"""From the plots to the land that they sample: a region, its strata, or groups of plots.

In each stratum the density is the ratio of nests to area in its plots, for each posterior draw of
the plots' totals. The land beyond the plots has that density times an error with the relative
variance (c + 1/T) A / (A - a), where c is how much density varies between plots over their number,
T their nests, a their area and A the stratum's. That is the ratio estimator's variance with the
finite-population correction. c has a posterior of its own, which stands in for Student's t: the
larger of the negative binomial's and that of the plain sample variance, since a few very rich
plots hardly move the first.

The nests beyond the plots are then shared out among kinds, or seasons, so that these parts add up
to the whole in every draw. The logs of their shares have a Student t error, with the covariance
that the plots' own mixes give.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln, softmax

from geodetect.core.arrays import Floats, Ints
from geodetect.core.settings import TOTAL
from geodetect.models.data import Detections
from geodetect.models.population import median_and_limits
from geodetect.readers.region import Region

VARIANCE_INFLATION = 1.25
"""A sample of skewed counts mostly shows less variance than there is, and least when its mean is
too low. This factor keeps the interval above 90% where the log of density has an sd of 1.4."""
_LEAST_DRAWS = 20_000
_LEAST_FOR_VARIANCE = 4
"""A stratum with fewer plots goes by the negative binomial alone, which borrows from the others."""
_WITHOUT_END = 1e6
"""Land with no stated area is taken to be this many times that of its plots."""
_SQUARED_CV = np.geomspace(0.002, 20, 60)
_BETWEEN_GROUPS_SD = 1.0
"""Of the log of the squared coefficient of variation."""


@dataclass(frozen=True)
class LandDraws:
    """Parts by strata by draws: the nests `if_typical` plots were searched, and as they may be.

    The draws go through the fit's own in order, and then through them again. `patchiness` is c, as
    strata by draws.
    """

    if_typical: Floats
    nests: Floats
    patchiness: Floats

    def summary(
        self, strata: int | slice = slice(None), parts: int | slice = slice(None)
    ) -> dict[str, float]:
        """Return the estimate and its interval for one stratum or part, or by default for all.

        The estimate is the design-based one, the plots' density times the area.
        """
        (estimate, _, _), (_, low, high) = (
            median_and_limits(x[parts, strata].reshape(-1, x.shape[2]).sum(axis=0))
            for x in (self.if_typical, self.nests)
        )
        return {"estimate": estimate, "low": min(low, estimate), "high": max(high, estimate)}


@dataclass(frozen=True)
class Strata:
    """The strata that have searched plots, and which of them each plot is in.

    A plot in none has the number after the last stratum's. `area_ha` is each stratum's whole area,
    and `unit_ha` each plot's.
    """

    names: list[str]
    area_ha: Floats
    of_unit: Ints
    unit_ha: Floats

    @classmethod
    def of(cls, data: Detections, region: Region | None) -> "Strata":
        """Return a region's strata; or without one, all land like the plots as one stratum."""
        unit_ha = data.units["area"].to_numpy(float) / 10_000
        if region is None:
            return cls.of_groups([TOTAL], [TOTAL] * len(unit_ha), unit_ha)
        return cls.of_region(region.area_ha, data.units["plot"].map(region.stratum_of), unit_ha)

    @classmethod
    def of_region(cls, area_ha: pd.Series, stratum: pd.Series, unit_ha: Floats) -> "Strata":
        """Return those of the strata in `area_ha` that are the `stratum` of some plot."""
        sampled = area_ha[area_ha.index.isin(stratum)]
        of_unit = sampled.index.get_indexer(stratum) % (len(sampled) + 1)
        return cls(list(sampled.index), sampled.to_numpy(float), of_unit, unit_ha)

    @classmethod
    def of_groups(cls, names: list[str], labels: Sequence[str], unit_ha: Floats) -> "Strata":
        """Return a stratum for each name: all land like the plots that have it as their label."""
        of_unit = np.array([names.index(x) if x in names else len(names) for x in labels], np.intp)
        plots_ha = np.bincount(of_unit, unit_ha, len(names))[: len(names)].astype(float)
        return cls(names, _WITHOUT_END * plots_ha, of_unit, unit_ha)

    def summed(self, by_unit: np.ndarray) -> Floats:
        """Return the sums over each stratum's plots, which are the first axis."""
        return (self.of_unit == np.arange(len(self.names))[:, None]) @ by_unit.astype(float)

    def extrapolate(
        self, nests: np.ndarray, seen: np.ndarray, rng: np.random.Generator, paired: bool = False
    ) -> LandDraws:
        """Return draws of the nests on each stratum's land.

        `nests` are parts by plots by draws, and `seen` the nests seen, as parts by plots. The parts
        are kinds; or if they are `paired`, seasons in which much the same nests stand again.
        """
        parts = np.tile([self.summed(own) for own in nests], -(-_LEAST_DRAWS // nests.shape[2]))
        totals, number = parts.sum(axis=0), parts.shape[2]
        members = [self.of_unit == at for at in range(len(self.names))]
        samples = [(seen.sum(axis=0)[m], self.unit_ha[m]) for m in members]
        plain = [_relative_variance(*sample, number, rng) for sample in samples]
        patchiness = np.maximum(draw_patchiness(samples, number, rng), plain)
        plots_ha = self.summed(self.unit_ha)[:, None]
        rest_ha = np.maximum(self.area_ha[:, None] - plots_ha, 1e-9)
        unsearched = rest_ha / (rest_ha + plots_ha)
        # Few plots more often miss the rich patches than hit them, so the error leans upwards, as
        # the posterior of a gamma distribution's mean does. Below a shape of 1 it would explode.
        shape = np.maximum(unsearched / (VARIANCE_INFLATION * patchiness), 1)
        density = rng.gamma(totals + 1 / 3) / plots_ha * shape / rng.gamma(shape)
        land = parts.copy()
        for at, beyond in enumerate(rng.poisson(np.minimum(density * rest_ha, 1e15))):
            mix = _draw_shares(parts[:, at], seen[:, members[at]], unsearched[at, 0], paired, rng)
            land[:, at] += mix * beyond if paired else rng.multinomial(beyond, mix.T).T
        return LandDraws(parts * (1 + rest_ha / plots_ha), land, patchiness)


def _relative_variance(
    counts: Floats, area: Floats, number: int, rng: np.random.Generator
) -> Floats:
    """Draw c from the spread of the plots about their ratio, less that of Poisson counts."""
    plots, total = len(counts), counts.sum()
    if plots < _LEAST_FOR_VARIANCE or not total:
        return np.zeros(number)
    squares = ((counts - total * area / area.sum()) ** 2).sum() * plots / (plots - 1)
    return max(squares - total, 0) / total**2 * (plots - 1) / rng.chisquare(plots - 1, number)


def _draw_shares(
    nests: Floats, seen: np.ndarray, unsearched: float, paired: bool, rng: np.random.Generator
) -> Floats:
    """Draw each part's share of one stratum's nests beyond its plots: parts by draws."""
    plots, counts = seen.shape[1], seen.sum(axis=1, keepdims=True)
    whole = max(counts.sum(), 1e-9)
    gaps = np.where(counts > 0, seen / np.maximum(counts, 1e-9) - seen.sum(axis=0) / whole, 0)
    gaps *= np.sqrt(plots / max(plots - 1, 1))
    if not paired:
        # The chance in which nests fell into the plots is drawn, so the plots add only the rest.
        nests = rng.gamma(nests + 1 / len(nests))
        by_chance = 1 / np.maximum(counts, 1e-9) - 1 / whole
        gaps *= np.sqrt(np.maximum(1 - by_chance / ((gaps**2).sum(1, keepdims=True) + 1e-12), 0))
    axes, sds, _ = np.linalg.svd(gaps, full_matrices=False)
    df, number = max(plots - 1, 1), nests.shape[1]
    errors = axes * sds @ rng.standard_normal((len(sds), number))
    errors /= np.sqrt(unsearched * rng.chisquare(df, number) / df)
    return softmax(np.log(nests + 1e-300) + errors, axis=0) * (1 - 1e-12)


def draw_patchiness(
    groups: Sequence[tuple[Floats, Floats]], number: int, rng: np.random.Generator
) -> Floats:
    """Draw each group's relative variance of density over its plots, beyond that of Poisson counts:
    groups by draws.

    Counts are negative binomial. Each group has its own coefficient of variation, near a common
    one that is HalfNormal(1), so that a group with few plots borrows from the others.
    """
    logs = np.log(_SQUARED_CV)
    near = softmax(-(((logs[:, None] - logs) / _BETWEEN_GROUPS_SD) ** 2) / 2, axis=1)
    own = np.array([softmax(_log_likelihood(*group)) for group in groups])
    by_common = np.log(own @ near.T + 1e-300)
    common = logs / 2 - _SQUARED_CV / 2 + by_common.sum(axis=0)
    draws = []
    for (_, area), likelihood, counted in zip(groups, own, by_common, strict=True):
        belief = likelihood * (softmax(common - counted) @ near)
        squared_cv = rng.choice(_SQUARED_CV, number, p=belief / belief.sum())
        draws.append(squared_cv * (area**2).sum() / area.sum() ** 2)
    return np.array(draws)


def _log_likelihood(counts: Floats, area: Floats) -> Floats:
    """Return the log likelihood at each value of the grid, adjusted for the mean being estimated
    (Cox and Reid 1987).
    """
    if len(counts) < 2 or not counts.any():
        return np.zeros(len(_SQUARED_CV))
    size, density = 1 / _SQUARED_CV[:, None], np.full((len(_SQUARED_CV), 1), 0.0)
    for _ in range(10):
        weights = 1 / (size + density * area)
        density = (weights @ counts / (weights @ area))[:, None]
    mean = density * area
    each = gammaln(counts + size) - gammaln(size) - size * np.log1p(mean / size)
    each += counts * np.log(mean / (size + mean))
    return each.sum(axis=1) - np.log((mean * size / (size + mean)).sum(axis=1)) / 2
