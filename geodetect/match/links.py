"""Which nests of a later survey are which of an earlier one.

Each nest has at most one partner. A link's weight is the odds that the earlier nest was found
again, times the density of the step between the two places, over the density of nests that are
seen for the first time there. The caller gives the odds and any other evidence. The law of the
steps and that density are learned along with the links.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geodetect.core.arrays import Floats, Ints
from geodetect.match.sampler.compiling import entry
from geodetect.match.sampler.metropolis import random_walk

NO_LINK = -1
_NEIGHBOURS, _REACH = 10, 2.5
"""A nest may link to its nearest ten within this multiple of the GPS precision."""
_TAIL_DF = 4
# Normal priors of: the shift between the seasons' receivers east and north, in multiples of the
# precision; the log of the factor on the matcher's variances, which leave out shared drift; and
# the log of how far the marked spot itself wanders, also in multiples of the precision.
_LAW_MEAN = np.array([0.0, 0.0, 0.3, np.log(0.03)])
_LAW_SD = np.array([0.15, 0.15, 0.5, 0.8])
_KERNELS = np.array([1.0, 2.5])
"""New nests gather round old ones at these multiples of the usual gap between neighbours."""
_LEAST_KERNEL = 3.0
"""In sds of a nest's place. A narrower kernel could not be told from the nest itself."""
_KERNEL_NEIGHBOURS = 30
_FORCED = 1e6
_PROPOSALS_A_PAIR = 4


@dataclass(frozen=True)
class Ground:
    """The `area_m2` and `outline_m` of each plot that the later survey searched, and 0 of
    others."""

    area_m2: Floats
    outline_m: Floats


class Linker:
    """A Markov chain over the links, whose learned parameters last from one `start` to the next.

    `earlier` and `later` give the two nests of each pair that could be one, and `step` the way
    from the first to the second.
    """

    def __init__(self, ground: Ground, precision_m: float) -> None:
        self._ground, self._precision_m = ground, precision_m
        self._law = _LAW_MEAN.copy()
        self._rates: Floats | None = None

    def start(self, earlier: Floats, later: Floats, plot: Ints, forced: Ints | None = None) -> None:
        """Begin with no links between these nests, which are rows of x, y and the sd of each.

        `plot` is where each later nest lies. `forced` has rows of an earlier and a later nest that
        are known to be one.
        """
        reach_m, tree = _REACH * self._precision_m, KDTree(earlier[:, :2])
        near = tree.query(later[:, :2], _NEIGHBOURS, distance_upper_bound=reach_m)[1]
        second, column = np.nonzero(near < len(earlier))
        keys = near[second, column] * len(later) + second
        known = np.empty(0, np.intp) if forced is None else forced @ [len(later), 1]
        keys = np.union1d(keys, known)
        self.earlier, self.later = np.divmod(keys, len(later))
        self.is_forced = np.isin(keys, known)
        self.step = later[self.later, :2] - earlier[self.earlier, :2]
        self._variance = later[self.later, 2] ** 2 + earlier[self.earlier, 2] ** 2
        self._starts = np.searchsorted(self.earlier, np.arange(len(earlier) + 1))
        self._of_earlier, self._of_later = (np.full(len(x), NO_LINK) for x in (earlier, later))
        self._sources = self._newcomer_sources(tree, later, plot)
        if self._rates is None:
            self._rates = np.full(len(self._sources), len(later) / 2 / len(self._sources))
            self._law[:2] = self._commonest_step() / self._precision_m

    @property
    def linked(self) -> Ints:
        """The pairs that are now one nest."""
        return self._of_later[self._of_later != NO_LINK]

    def advance(self, evidence: Floats, rng: np.random.Generator) -> None:
        """Draw the links, given the rest of each pair's log weight, and then what is learned."""
        assert self._rates is not None
        weights = evidence + self._log_steps(self._law, slice(None))
        weights -= np.log(self._rates @ self._sources)[self.later]
        weights = np.where(self.is_forced, _FORCED, np.maximum(weights, -_FORCED / 10))
        picks = rng.integers(max(len(weights), 1), size=_PROPOSALS_A_PAIR * len(weights))
        picks = np.r_[picks, np.flatnonzero(self.is_forced)]
        luck = -rng.standard_exponential(len(picks))
        pairs = self.earlier, self.later, self._starts
        _relink(*pairs, weights, self._of_earlier, self._of_later, picks, luck)

        linked = self.linked

        def density(law: Floats) -> float:
            return (
                self._log_steps(law, linked).sum() - (((law - _LAW_MEAN) / _LAW_SD) ** 2).sum() / 2
            )

        steps = np.diag([0.3, 0.3, 3, 6]) / np.sqrt(len(linked) + 10)
        self._law = random_walk(self._law, density, steps, rng)
        shares = (self._rates[:, None] * self._sources[:, self._of_later == NO_LINK]).cumsum(axis=0)
        source = (shares < rng.random(shares.shape[1]) * shares[-1]).sum(axis=0)
        self._rates = rng.gamma(0.5 + np.bincount(source, minlength=len(shares))) + 1e-9

    def _log_steps(self, law: Floats, pairs: Ints | slice) -> Floats:
        """Return the log density of these pairs' steps, which is a bivariate Student t."""
        scale_m2 = (
            np.exp(law[2]) * self._variance[pairs] + (np.exp(law[3]) * self._precision_m) ** 2
        )
        squares = ((self.step[pairs] - law[:2] * self._precision_m) ** 2).sum(axis=1) / scale_m2
        return -np.log(2 * np.pi * scale_m2) - (_TAIL_DF / 2 + 1) * np.log1p(squares / _TAIL_DF)

    def _commonest_step(self) -> Floats:
        """Return the step that most pairs share, which shows a shift even of several metres."""
        if len(self.step) < 3 * _NEIGHBOURS:
            return np.zeros(2)
        tried = self.step[:: 1 + len(self.step) // 500]
        radius_m = 1.5 * np.sqrt(np.median(self._variance))
        alike = KDTree(self.step).query_ball_point(tried, radius_m, return_length=True)
        return tried[alike.argmax()]

    def _newcomer_sources(self, earlier: KDTree, later: Floats, plot: Ints) -> Floats:
        """Return densities at the later nests, each of which integrates to about 1.

        A newcomer stands anywhere, or in a plot that has many nests, or near an earlier nest.
        Without that last, a young nest beside a dead one would seem too much of a coincidence.
        """
        area_m2, outline_m = self._ground.area_m2, self._ground.outline_m
        by_plot = np.bincount(plot, minlength=len(area_m2))[plot] / len(later) / area_m2[plot]
        sources = np.zeros((2 + len(_KERNELS), len(later)))
        sources[:2] = np.full(len(later), 1 / area_m2.sum()), by_plot
        if earlier.n > 1:
            gap_m = np.median(earlier.query(earlier.data, 2)[0][:, 1])
            distances_m = earlier.query(later[:, :2], _KERNEL_NEIGHBOURS)[0]
            spreads_m = _KERNELS * max(gap_m, _LEAST_KERNEL * np.median(later[:, 2]))
            for row, spread_m in zip(sources[2:], spreads_m, strict=True):
                # This share of a kernel falls within the plots.
                within = 1 / (1 + spread_m * outline_m.sum() / area_m2.sum() / np.sqrt(2 * np.pi))
                kernels = np.exp(-((distances_m / spread_m) ** 2) / 2) / (2 * np.pi * spread_m**2)
                row[:] = kernels.sum(axis=1) / earlier.n / within
        return sources


@entry
def _relink(
    earlier: Any,
    later: Any,
    starts: Any,
    weights: Any,
    of_earlier: Any,
    of_later: Any,
    picks: Any,
    luck: Any,
) -> None:
    """Propose to make or break each picked pair, by Metropolis (Zanella 2020, JASA 115: 852).

    Making a link frees both nests' partners, and links those two if there are two.
    """
    for turn in range(len(picks)):
        pair = picks[turn]
        one, other = of_earlier[earlier[pair]], of_later[later[pair]]
        if one == pair:
            if luck[turn] < -weights[pair]:
                of_earlier[earlier[pair]] = of_later[later[pair]] = NO_LINK
            continue
        gain, crossed = weights[pair], NO_LINK
        gain -= (weights[one] if one != NO_LINK else 0) + (
            weights[other] if other != NO_LINK else 0
        )
        if one != NO_LINK and other != NO_LINK:
            for option in range(starts[earlier[other]], starts[earlier[other] + 1]):
                if later[option] == later[one]:
                    crossed = option
            if crossed != NO_LINK:
                gain += weights[crossed]
            elif weights[pair] < _FORCED:
                continue
        if luck[turn] < gain:
            for old in (one, other):
                if old != NO_LINK:
                    of_earlier[earlier[old]] = of_later[later[old]] = NO_LINK
            for new in (pair, crossed):
                if new != NO_LINK:
                    of_earlier[earlier[new]] = of_later[later[new]] = new


def sampled_nests(labels: np.ndarray, xy: Floats, places: np.ndarray) -> tuple[Ints, Floats]:
    """Return a record of each nest in a sampled matching, and that nest's x, y and sd.

    `labels`, the waypoints' `xy` and `places` go by record, as in `Matching`. The nests are in
    the order of their labels.
    """
    distinct, record = np.unique(labels, return_index=True)
    record = record[distinct >= 0]
    return record, np.column_stack([xy[record] + places[record, :2], places[record, 2]])
