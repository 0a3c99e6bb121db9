"""From the chance of being seen to the number of nests missed, in total and per plot."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import betainc, gammaln, softmax

from geodetect.core.arrays import Floats, Ints
from geodetect.models.closed.design import Design
from geodetect.models.closed.integrals import Integrals
from geodetect.models.closed.parameters import Parameters, Values
from geodetect.models.data import distinct
from geodetect.models.inference.density import batches

_POOLING = np.geomspace(0.1, 100, 40)
_MOST_MISSED = 1e12


class CovariateClasses:
    """The nests seen in one version of the data, grouped by unit and by what is known of the
    unseen nests that they stand for. `of_nest` is each nest's class."""

    def __init__(self, design: Design, version: int) -> None:
        self._group(design, version)
        cells = design.unit_cells()
        all_cells = np.vstack([cells[self.unit], cells])
        all_kinds = np.vstack([self.kinds, np.tile(design.typical_kind(), (len(cells), 1))])
        rows, self._row = distinct(np.column_stack([all_cells, all_kinds]))
        self._integrals = Integrals(design, all_cells[rows], all_kinds[rows], 0 * rows)
        self.cost = self._integrals.cost + len(all_cells)

    def _group(self, design: Design, version: int) -> None:
        self.data, kinds = design.versions[version], design.unseen_kinds(version)
        first, self.of_nest = distinct(np.column_stack([self.data.unit, kinds]))
        self.unit, self.kinds = self.data.unit[first], kinds[first]
        self.sizes = np.bincount(self.of_nest)

    def odds_missed(self, values: Values) -> list[Floats]:
        """Return the odds of a miss for each class, and for a typical nest in each unit; by
        draws.
        """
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
    version: int,
    rng: np.random.Generator,
    classes: CovariateClasses | None = None,
) -> NDArray[np.int64]:
    """Draw the nests missed by all: units by draws.

    Each nest seen stands for its odds of being missed. The classes are weighted by a Bayesian
    bootstrap, which with one class leaves the total exactly negative binomial. Units are pooled
    partly, so that an empty plot is not certain to be empty; how strongly is learned from how
    evenly the nests seen are spread.
    """
    classes = classes or CovariateClasses(parameters.design, version)
    data, units = classes.data, len(classes.data.units)
    in_unit = csr_array(
        (np.ones(len(classes.unit)), (classes.unit, np.arange(len(classes.unit)))),
        shape=(units, len(classes.unit)),
    )
    prior, belief = _pooling(classes, classes.odds_missed(parameters(free[:, :20]))[1])
    size = data.seen + (parameters.total_prior == "Uniform")
    limit = parameters.design.model.max_size
    missed = np.empty((units, free.shape[1]), np.int64)
    for part in batches(np.argsort(parameters.nest_sd(free)), classes.cost / 2):
        odds, typical = classes.odds_missed(parameters(free[:, part]))
        own = rng.gamma(classes.sizes[:, None], size=odds.shape)
        lent = rng.gamma(prior[rng.choice(len(prior), len(part), p=belief)].T)
        typical = typical * (own * odds).sum(axis=0) / (own * typical[classes.unit]).sum(axis=0)
        rates = (in_unit @ (own * odds) + lent * typical) / (own.sum(axis=0) + lent.sum(axis=0))
        total = _negative_binomial(size, rates.sum(axis=0), limit and limit - data.seen, rng)
        missed[:, part] = rng.multinomial(total, (rates / rates.sum(axis=0)).T * (1 - 1e-12)).T
    return missed


def plot_estimates(
    units: pd.DataFrame, seen: Ints, seen_draws: np.ndarray, missed: np.ndarray, total: float
) -> pd.DataFrame:
    """Return for each plot the number seen, an interval, and estimates that add up to `total`.

    `seen` goes by unit in the reported data; `seen_draws` and `missed` are units by draws.
    """
    plot, names = pd.factorize(units["plot"])
    in_plot = csr_array((np.ones(len(plot)), (plot, np.arange(len(plot)))))
    seen, usual = in_plot @ seen, in_plot @ seen_draws.mean(axis=1)
    shares = in_plot @ (missed / np.maximum(missed.sum(axis=0), 1)).sum(axis=1)
    middle = usual + shares / max(shares.sum(), 1) * max(total - usual.sum(), 0)
    if total >= seen.sum():
        excess = np.maximum(middle - seen, 0) + 1e-9 * seen
        middle = seen + excess / excess.sum() * (total - seen.sum())
    else:
        middle *= total / middle.sum()
    draws = in_plot @ (seen_draws + missed)
    low, high = np.quantile(draws, [0.025, 0.975], axis=1, method="nearest")
    return pd.DataFrame(
        {
            "plot": names,
            "seen": seen.astype(int),
            "estimate": middle,
            "low": np.minimum(low, np.floor(middle + 1e-6)),
            "high": np.maximum(high, np.ceil(middle - 1e-6)),
        }
    )


def _pooling(classes: CovariateClasses, typical_odds: Floats) -> tuple[Floats, Floats]:
    """Return nests lent to each unit at each strength of pooling, and the chance of each
    strength.
    """
    data = classes.data
    seen = np.bincount(data.unit, minlength=len(data.units))
    area = data.units["area"].to_numpy()
    exposure = (1 if np.isnan(area).any() else area) * (1 / (1 + typical_odds)).mean(axis=1)
    prior = np.outer(_POOLING, np.maximum(exposure / exposure.mean(), 1e-9))
    evidence = (gammaln(prior + seen) - gammaln(prior)).sum(axis=1)
    evidence += gammaln(prior.sum(axis=1)) - gammaln(prior.sum(axis=1) + data.seen)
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
