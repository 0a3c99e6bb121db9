"""The first and last season of every nest, seen or not, from which all numbers are counted.

A nest that some team found stood from its first sighting to its last, and may have stood before and
after. The nests that no team found are a part of those that each season's own fit says it missed.

Several seasons can speak for one nest. Their fits may all count it as missed, or their matchings
may differ on whether it is a nest of its own. Each nest is therefore counted by just one season of
its life, which is picked at random.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geodetect.core.arrays import Floats, Ints, Mask
from geodetect.seasons.artefacts import left_over_chances
from geodetect.seasons.sightings import PRIOR, Nests, Sightings, normalised
from geodetect.seasons.step import BACKWARDS, FORGOTTEN, FORWARDS, Step


@dataclass(frozen=True)
class Lifespans:
    """The nests that some team found, as individuals by seasons.

    `first` and `last` are the chances that a season is a nest's first and its last. `left_over` is
    the chance that, if the nest stood in a season unseen, that season's matching merged it with
    another.
    """

    plot: Ints
    first: Floats
    last: Floats
    left_over: Floats

    @property
    def present(self) -> Floats:
        """The chance that each nest stood in each season."""
        return self.first.cumsum(axis=1) * self.last[:, ::-1].cumsum(axis=1)[:, ::-1]

    def count(self, searched: Mask, draws: int, rng: np.random.Generator) -> Ints:
        """Draw how many nests begin and how many end: those two by seasons by plots by draws.

        `searched` is seasons by plots.
        """
        luck = rng.random((3, len(self.plot), draws))
        first, last = (
            (own[..., None] > chances.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
            for own, chances in zip(luck, (self.first, self.last), strict=False)
        )

        def over_life(values: np.ndarray) -> Floats:
            sums = np.pad(values, [(0, 0), (1, 0)]).cumsum(axis=1)
            return np.take_along_axis(sums, last + 1, 1) - np.take_along_axis(sums, first, 1)

        nest, draw = np.nonzero(
            luck[2] * over_life(searched.T[self.plot]) >= over_life(self.left_over)
        )
        counts = np.zeros((2, *searched.shape, draws), np.int64)
        for own, season in zip(counts, (first, last), strict=True):
            np.add.at(own, (season[nest, draw], self.plot[nest], draw), 1)
        return counts


@dataclass(frozen=True)
class Timeline:
    """All seasons under one linking, with the steps between them."""

    seasons: Sequence[Sightings]
    steps: Sequence[Step]

    def lifespans(self, found: Sequence[Nests], there: Floats) -> Lifespans:
        """Return the lifespans of the nests `found` in each season.

        `there` is individuals by seasons: 1 or 0 where someone knows whether the nest stood.
        """
        plot, (first, last, left_over) = np.zeros(len(there), np.intp), np.zeros((3, *there.shape))
        numbers = np.arange(len(self.seasons))
        # Each sighting overwrites what the one before it said of the seasons beyond.
        for way, ends in ((BACKWARDS, first), (FORWARDS, last)):
            for at in numbers[::way]:
                nests, beyond = found[at], (numbers - at) * way >= 0
                share = self.steps[np.clip(min(at, at + way), 0, len(self.steps) - 1)].left_over
                linkable = 1 - left_over_chances(nests.places, share)
                chances, merged = self._follow(nests, at, way, linkable)
                plot[nests.individual] = nests.plot
                ends[nests.individual] = chances + 1e-12 * beyond
                left_over[np.ix_(nests.individual, beyond)] = merged[:, beyond]
        left_over[there == 1] = 0
        stands_later = (there == 1)[:, ::-1].cumsum(axis=1)[:, ::-1] > (there == 1)
        last *= np.where(stands_later | (there == 0).cumsum(axis=1).astype(bool), 1e-30, 1)
        return Lifespans(plot, normalised(first), normalised(last), left_over)

    def count_never_found(
        self, missed: Ints, searched: Mask, order: Ints, rng: np.random.Generator
    ) -> Ints:
        """Draw how many nests begin and end that no team found, in the form of `Lifespans.count`.

        `missed` is seasons by plots by draws, from each season's own fit. A nest is counted by the
        season of its life that comes first in the `order`.
        """
        counts, counted = np.zeros((2, *missed.shape), np.int64), np.zeros_like(searched)
        for at in order:
            nests, weights = self.seasons[at].examples_of_missed(rng)
            first, last = (
                self._follow(nests, at, way, np.ones(len(nests)), counted)[0]
                for way in (BACKWARDS, FORWARDS)
            )
            by_plot = [
                (weights[:, None] * own * other.sum(axis=1)[:, None])
                .reshape(searched.shape[1], -1, len(searched))
                .sum(axis=1)
                for own, other in ((first, last), (last, first))
            ]
            share = by_plot[0].sum(axis=1, keepdims=True)
            number = rng.binomial(missed[at], np.minimum(share, 1))
            for own, chances in zip(counts, by_plot, strict=True):
                shares = chances / (share + 1e-300) * (1 - 1e-12)
                own += rng.multinomial(number, shares[:, None]).transpose(2, 0, 1)
            counted[at] = searched[at]
        return counts

    def _follow(
        self, nests: Nests, at: int, way: int, linkable: Floats, barred: Mask | None = None
    ) -> tuple[Floats, Floats]:
        """Follow nests one way from the season `at`, and return two tables of nests by seasons.

        The first has the chance that a nest stands as far as that season and no further, without
        being found and linked on the way. The second is as `Lifespans.left_over`. A nest that
        reaches a season in which its plot is `barred` counts as found.
        """
        ends, left_over = np.zeros((2, len(nests), len(self.seasons)))
        unseen, standing, added = nests.ease, np.ones(len(nests)), 0.0
        while 0 <= at + way < len(self.seasons):
            if np.mean(standing / (standing + ends.sum(axis=1) + 1e-300)) < FORGOTTEN:
                break
            step = self.steps[min(at, at + way)]
            lasting = step.persistence[way].lasting(nests.detectability, nests.plot)
            ends[:, at] = standing * (1 - lasting)
            at, added, kept = at + way, added + step.gain(way), step.resighting.carry_over
            if barred is not None:
                lasting = lasting * ~barred[at, nests.plot]
            unseen = lasting[:, None] * (kept * unseen + (1 - kept) * standing[:, None] * PRIOR)
            found = unseen * self.seasons[at].chance_of_seeing(nests, np.array([added]))[0]
            unseen = unseen - linkable[:, None] * found
            standing = unseen.sum(axis=1)
            left_over[:, at] = (1 - linkable) * found.sum(axis=1) / (standing + 1e-300)
        ends[:, at] = standing
        return ends, left_over
