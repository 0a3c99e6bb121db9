"""From the chance of being seen to draws of the nests missed, by unit of ground and by kind."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.special import betainc, gammaln, softmax

from geodetect.core.arrays import Floats, Ints
from geodetect.models.closed.design import Design
from geodetect.models.closed.integrals import Integrals
from geodetect.models.closed.parameters import Parameters, Values
from geodetect.models.data import Detections, distinct
from geodetect.models.inference.density import batches

_POOLING = np.geomspace(0.1, 100, 40)
"""The nests that the other units may lend to an average one, all equally likely beforehand."""
_IF_NONE_SEEN = 0.5
"""A group of plots with no find counts as having this many, as under the Jeffreys prior."""
_MOST_MISSED = 1e12


class CovariateClasses:
    """The nests seen in one version of the data, grouped by unit and by what is known of the
    unseen nests that they stand for. `of_nest` is each nest's class.

    With `as_measured`, the unseen nests are taken to have the covariates of the nest that stands
    for them, even in a model that gives them a distribution.
    """

    def __init__(self, design: Design, version: int, as_measured: bool = False) -> None:
        self._group(design, version, as_measured)
        cells = design.unit_cells()
        all_cells = np.vstack([cells[self.unit], cells])
        all_kinds = np.vstack([self.kinds, np.tile(design.typical_kind(), (len(cells), 1))])
        rows, self._row = distinct(np.column_stack([all_cells, all_kinds]))
        self._integrals = Integrals(design, all_cells[rows], all_kinds[rows])
        self.cost = self._integrals.cost + len(all_cells)

    def _group(self, design: Design, version: int, as_measured: bool = False) -> None:
        self.data, self.version = design.versions[version], version
        kinds = design.kinds[version] if as_measured else design.unseen_kinds(version)
        first, self.of_nest = distinct(np.column_stack([self.data.unit, kinds]))
        self.unit, self.kinds = self.data.unit[first], kinds[first]
        self.sizes = np.bincount(self.of_nest)

    def odds_missed(self, values: Values) -> list[Floats]:
        """Return draws of the odds of a miss in each class, and of a typical nest in each unit."""
        with np.errstate(all="ignore"):
            odds = np.nan_to_num(np.expm1(-self._integrals(values)), nan=_MOST_MISSED)
        return np.split(np.clip(odds, 1e-300, _MOST_MISSED)[self._row], [len(self.unit)])

    def colony_variance(self, free: Floats, missed: Floats) -> Floats:
        """Return by unit the variance that clustering adds to the number `missed` on average.

        There is none where a nest's place has no bearing on its detection.
        """
        return np.zeros(len(missed))


def draw_missed(
    parameters: Parameters,
    free: Floats,
    classes: CovariateClasses,
    rng: np.random.Generator,
    kind: Ints | None = None,
    kinds: int = 1,
) -> NDArray[np.int64]:
    """Draw the nests missed by all: units by kinds by draws. `kind` numbers each nest's.

    Their total is negative binomial, given how many are missed for each nest seen. Where colonies
    are missed together, each unit's part of that has a gamma-distributed factor of its own.
    """
    seen, limit = classes.data.seen, parameters.design.model.max_size
    kind = np.zeros(seen, np.intp) if kind is None else kind
    rates = _missed_per_nest_seen(parameters, free, classes, kind, kinds, rng)
    by_unit = rates.sum(axis=1, keepdims=True)
    expected = seen * by_unit.mean(axis=(1, 2))
    if (variance := classes.colony_variance(free, expected)).any():
        relative = np.maximum(variance / np.maximum(expected, 1) ** 2, 1e-9)[:, None, None]
        rates = by_unit * rng.gamma(rates / by_unit / relative, relative) + 1e-300
    cells = rates.reshape(-1, free.shape[1])
    size = seen + (parameters.total_prior == "Uniform")
    total = _negative_binomial(size, cells.sum(axis=0), limit and limit - seen, rng)
    return rng.multinomial(total, (cells / cells.sum(axis=0)).T * (1 - 1e-12)).T.reshape(
        rates.shape
    )


def _missed_per_nest_seen(
    parameters: Parameters,
    free: Floats,
    classes: CovariateClasses,
    kind: Ints,
    kinds: int,
    rng: np.random.Generator,
) -> Floats:
    """Return units by kinds by draws: the nests missed there, over all the nests seen anywhere.

    Each nest seen stands for its odds of being missed, weighted by a Bayesian bootstrap. Units are
    pooled partly, so that an empty plot is not certain to be empty; how strongly is learned from
    how evenly the nests seen are spread. Groups that are to be compared lend nothing to each other.
    """
    data, design, units = classes.data, parameters.design, len(classes.data.units)
    # Kinds differ in their covariates, and so in the odds of a miss, in any model.
    apart = kinds > 1 and design.covariates and not design.conditional
    measured = CovariateClasses(design, classes.version, True) if apart else classes
    first, alike = distinct(np.column_stack([measured.of_nest, kind]))
    unit, sizes = data.unit[first], np.bincount(alike)
    group = pd.factorize(data.units["group"])[0] if "group" in data.units else np.zeros(units, int)
    in_unit, in_cell = _summing(unit, units), _summing(unit * kinds + kind[first], units * kinds)
    in_group = _summing(group, group.max() + 1)
    empty = (in_group @ (in_unit @ sizes) == 0)[:, None]
    sources, pooling = np.where(empty, 1, in_group.toarray()), None
    rates = np.empty((units, kinds, free.shape[1]))
    for part in batches(np.argsort(parameters.nest_sd(free)), classes.cost / 2):
        values = parameters(free[:, part])
        odds, typical = classes.odds_missed(values)
        prior, belief = pooling = pooling or _pooling(data, in_group, typical)
        weights = rng.gamma(sizes[:, None], size=(len(sizes), len(part)))
        stands_for = weights * odds[classes.of_nest[first]]
        if apart:
            own = weights * measured.odds_missed(values)[0][measured.of_nest[first]]
            stands_for = own * (in_unit @ stands_for)[unit] / (in_unit @ own)[unit]
        missed, seen = (in_cell @ stands_for).reshape(units, -1), in_unit @ weights
        # A lent nest stands for as many, and for the same mix of kinds, as those of its group.
        mix = (sources @ missed).reshape(len(empty), kinds, -1)
        mix /= (sources @ (seen * typical))[:, None]
        lent = rng.gamma(prior[rng.choice(len(prior), len(part), p=belief)].T) + 1e-100
        in_all = in_group @ seen + rng.gamma(empty * _IF_NONE_SEEN, size=(len(empty), len(part)))
        share = in_all / (in_group @ (seen + lent)) / weights.sum(axis=0)
        missed = missed.reshape(units, kinds, -1) + (lent * typical)[:, None] * mix[group]
        rates[:, :, part] = missed * share[group, None] + 1e-300
    return rates


def _summing(owner: Ints, owners: int) -> csc_array:
    """Return the matrix that adds up rows by their `owner`."""
    return csc_array((np.ones(len(owner)), owner, np.arange(len(owner) + 1)), (owners, len(owner)))


def _pooling(data: Detections, in_group: csc_array, typical_odds: Floats) -> tuple[Floats, ...]:
    """Return the nests lent to each unit at each strength of pooling, and each one's chance."""
    seen = np.bincount(data.unit, minlength=len(data.units))
    area, chance = data.units["area"].to_numpy(), 1 / (1 + typical_odds)
    exposure = (1 if np.isnan(area).any() else area) * chance.mean(axis=1)
    prior = np.outer(_POOLING, np.maximum(exposure / exposure.mean(), 1e-9))
    evidence = (gammaln(prior + seen) - gammaln(prior)).sum(axis=1)
    evidence += (gammaln(in_group @ prior.T) - gammaln(in_group @ (prior + seen).T)).sum(axis=0)
    return prior, softmax(evidence)


def _negative_binomial(
    size: int, odds: Floats, most: int | None, rng: np.random.Generator
) -> NDArray[np.int64]:
    draws = rng.poisson(np.minimum(rng.gamma(size, odds), _MOST_MISSED))
    if most is not None and (over := draws > most).any():
        # Those past the limit are drawn again within it, by bisecting the distribution function.
        chance = 1 / (1 + odds[over])
        level = rng.random(len(chance)) * betainc(size, most + 1, chance)
        low, high = np.zeros(len(chance), np.int64), np.full(len(chance), most)
        while (low < high).any():
            middle = (low + high) // 2
            enough = betainc(size, middle + 1, chance) > level
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        draws[over] = high
    return draws
