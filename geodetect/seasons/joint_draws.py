"""Joint draws of the population in all seasons, of which every number of a change is a summary.

Linking the seasons is slow, and counting nests once they are linked is quick. So the draws of the
seasons' fits are put into groups with similar totals. Each group is linked once, and each of its
draws has its own numbers of nests missed and its own luck in the nests' lifespans.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from geodetect.core.arrays import Floats, Ints
from geodetect.core.progress import Progress, tracked
from geodetect.match.links import NO_LINK, Ground
from geodetect.models.population import RANGE, median_and_limits
from geodetect.seasons.artefacts import left_over_share
from geodetect.seasons.coupling import couple
from geodetect.seasons.known import Known, Place
from geodetect.seasons.lifespans import Lifespans, Timeline
from geodetect.seasons.likeness import Traits
from geodetect.seasons.season import Season
from geodetect.seasons.series import Series
from geodetect.seasons.sightings import Nests, Scene, Sightings, normalised
from geodetect.seasons.step import FORGOTTEN, Rulings, Step

DRAWS = 2048
_LINKINGS, _LINKINGS_IF_LARGE, _LARGE_NESTS = 128, 64, 2000
"""Both are powers of 2, since the groups of draws come from halving."""


@dataclass(frozen=True)
class JointDraws:
    """Each array is seasons by plots by draws. Of the `nests`, the `births` did not stand in the
    season before, and the rest are its survivors."""

    nests: Ints
    births: Ints

    def summarise(self, first: int, second: int, parts: Sequence[Ints]) -> dict[str, pd.DataFrame]:
        """Return each quantity of the change between two seasons, with a row for each of the
        `parts`, which are sets of plots. Survival and births are from one season to the next."""
        before, after, births = (
            np.array([counts[plots].sum(axis=0) for plots in parts])
            for counts in (self.nests[first], self.nests[second], self.births[second])
        )
        quantities = {"earlier": _summarise(before), "later": _summarise(after)}
        quantities["ratio"] = summarise_ratios(after, before)
        if second == first + 1:
            quantities["survival"] = summarise_ratios(after - births, before)
            quantities["births"] = _summarise(births)
        return quantities


def _summarise(draws: Ints) -> pd.DataFrame:
    return pd.DataFrame(median_and_limits(draws).T, columns=RANGE)


def summarise_ratios(above: np.ndarray, below: np.ndarray) -> pd.DataFrame:
    """Return the estimate, low and high of the ratio in each row of draws.

    Draws of 0 over 0 say nothing. Ground that probably had no nest has no ratio, and ground that
    may have had none has no upper limit.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.sort(above / below, axis=1)
    last = np.maximum((~np.isnan(ratios)).sum(axis=1) - 1, 0)
    numbers = np.take_along_axis(ratios, np.outer(last, [0.5, 0.025, 0.975]).round().astype(int), 1)
    is_known = np.isfinite(numbers) & (np.median(below, axis=1) > 0)[:, None]
    return pd.DataFrame(np.where(is_known, numbers, np.nan), columns=RANGE)


@dataclass(frozen=True)
class Fates:
    """The reported nests of all seasons are numbered on, from each season's entry in `starts`.

    `same` has for two of them the chance that a record of each is of one nest, and `present` for
    each its chance of being there in every season.
    """

    starts: Ints
    same: csr_array
    present: Floats


def follow_nests(
    series: Series,
    seasons: Sequence[Season],
    known: Known,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[JointDraws, Fates]:
    """Link the seasons many times, and return the population and the fates of the nests seen."""
    follower, searched = _Follower(series, seasons, known, rng), np.array(series.searched)
    draws = couple(seasons, DRAWS, rng)
    missed = np.array([s.missed(len(series.plots), d) for s, d in zip(seasons, draws, strict=True)])
    totals = np.log([s.pooled.totals[own] for s, own in zip(seasons, draws, strict=True)])
    is_large = max(len(season.nests) for season in seasons) > _LARGE_NESTS
    groups = _similar_groups(totals, _LINKINGS_IF_LARGE if is_large else _LINKINGS)
    variances = [np.log(season.pooled.totals).var() + 1e-9 for season in seasons]

    starts = np.cumsum([0, *(len(season.nests) for season in seasons)])
    same, present = csr_array((starts[-1], starts[-1])), np.zeros((starts[-1], len(seasons)))
    real, counts = np.zeros(starts[-1]), np.zeros((2, *missed.shape), np.int64)
    for group in tracked(groups, "Linking the seasons", progress):
        individual, found, timeline = follower.follow(draws[:, rng.choice(group)], rng)
        # A season comes first with a chance in proportion to the precision of its own total.
        order = np.argsort(rng.exponential(variances))
        counts[..., group] = found.count(searched, len(group), rng)
        counts[..., group] += timeline.count_never_found(missed[..., group], searched, order, rng)
        members = vstack(
            [_members(*pair, len(found.plot)) for pair in zip(seasons, individual, strict=True)],
            "csr",
        )
        same += members @ members.T
        present += members @ found.present
        real += members.sum(axis=1)
    begun, ended = counts
    fates = Fates(starts, same / len(groups), present / np.maximum(real, 1e-9)[:, None])
    return JointDraws((begun - ended).cumsum(axis=0) + ended, begun), fates


def _similar_groups(totals: Floats, number: int) -> list[Ints]:
    """Halve the draws again and again, each time by the season whose `totals` differ most."""
    groups = [np.arange(totals.shape[1])]
    while len(groups) < number:
        widest = (totals[totals[:, own].var(axis=1).argmax(), own] for own in groups)
        in_order = [
            own[np.argsort(x, kind="stable")] for own, x in zip(groups, widest, strict=True)
        ]
        groups = [half for own in in_order for half in np.array_split(own, 2)]
    return groups


def _members(season: Season, individual: Ints, individuals: int) -> csr_array:
    """Return reported nests by individuals: the share of the nest's records that each has."""
    nest = season.records["nest"].to_numpy()
    both = (nest >= 0) & (individual >= 0)
    shares = 1 / np.bincount(nest[both])[nest[both]]
    return csr_array((shares, (nest[both], individual[both])), (len(season.nests), individuals))


class _Follower:
    def __init__(
        self, series: Series, seasons: Sequence[Season], known: Known, rng: np.random.Generator
    ) -> None:
        self._scene, self._known = Scene(series, seasons, rng), known
        self._traits, self._steps = Traits.of(seasons), []
        precision_m = max(season.matched.survey.settings.gps_precision_m for season in seasons)
        shares = [left_over_share(season.matched.matching.draws.to_numpy()) for season in seasons]
        for season, both in zip(seasons[1:], pairwise(shares), strict=True):
            searched = np.isin(np.arange(len(series.plots)), season.plot_of_unit)
            ground = Ground(
                *(searched * x.to_numpy() for x in (series.plots.area, series.plots.length))
            )
            self._steps.append(Step(ground, precision_m, self._traits, np.hypot(*both)))
        # What is known of a reported nest is said of its surest record.
        self._surest = [
            season.matched.matching.records["confidence"]
            .loc[season.records.index]
            .reset_index(drop=True)
            .fillna(0)
            .groupby(season.records["nest"].to_numpy())
            .idxmax()
            .drop(-1, errors="ignore")
            .to_numpy()
            for season in seasons
        ]
        self._same = self._by_season(
            [(later[0], later[1], own) for later, own in known.same.items()]
        )
        self._apart = self._by_season([(*later, own) for later, own in sorted(known.apart)])
        self._there = self._by_season([(at, int(x), own) for (at, own), x in known.there.items()])

    def _by_season(self, rulings: list[tuple[int, int, Place]]) -> list[Ints]:
        """Return for each season rows of a number, an earlier season, and a record of that."""
        rows = [(at, number, s, self._surest[s][row]) for at, number, (s, row) in rulings]
        table = np.array(rows, np.intp).reshape(-1, 4)
        return [table[table[:, 0] == at, 1:] for at in range(len(self._surest))]

    def follow(
        self, draws: Ints, rng: np.random.Generator
    ) -> tuple[list[Ints], Lifespans, Timeline]:
        """Link one draw of each season. Return the individual of each season's records, the
        individuals' lifespans, and the timeline."""
        seasons = [Sightings(self._scene, at, draw) for at, draw in enumerate(draws)]
        pool = self._nests(seasons[0], rng)
        individual, number, found = [_of_records(pool, seasons[0])], len(pool), [pool]
        for step, (before, after) in zip(self._steps, pairwise(seasons), strict=True):
            new, rulings = self._nests(after, rng), self._rulings(after.at, pool, after, individual)
            outcome = step.take(pool, new, before, after, rulings, rng)
            old = outcome.partner != NO_LINK
            partner = outcome.partner[old]
            new.individual[old] = pool.individual[partner]
            new.individual[~old] = number + np.arange((~old).sum())
            number += (~old).sum()
            histories = after.shifted_histories[1, old]
            new.ease[old] = normalised(outcome.prior_ease[partner] * histories)
            new.tag[old] = np.where(new.tag[old] < 0, pool.tag[partner], new.tag[old])
            individual.append(_of_records(new, after))
            found.append(new)
            waiting = outcome.carried.alive > FORGOTTEN
            waiting |= np.isin(pool.individual, self._spoken_of(after.at, individual))
            waiting[partner] = False
            pool = new + outcome.carried[waiting]
        there, timeline = (
            np.full((number + 1, len(seasons)), np.nan),
            Timeline(seasons, self._steps),
        )
        for at, table in enumerate(self._there):
            there[_individuals(table, individual), at] = table[:, 0]
        return individual, timeline.lifespans(found, there[:-1]), timeline

    def _nests(self, seen: Sightings, rng: np.random.Generator) -> Nests:
        """Return a season's nests with their traits and tags."""
        tag, nest = np.full(len(seen.record) + 1, -1), seen.nest_of_record[self._surest[seen.at]]
        np.maximum.at(tag, nest, self._known.tags[seen.at])
        traits = self._traits.of_nests(seen.at, seen.nest_of_record, rng)
        return replace(seen.nests(), traits=traits, tag=tag[:-1])

    def _rulings(self, at: int, pool: Nests, after: Sightings, individual: list[Ints]) -> Rulings:
        row_of = np.full(pool.individual.max() + 2, -1)
        row_of[pool.individual] = np.arange(len(pool))

        def in_pool(table: Ints) -> Ints:
            return row_of[np.minimum(_individuals(table, individual), len(row_of) - 1)]

        def pairs(table: Ints) -> Ints:
            both = np.column_stack(
                [in_pool(table), after.nest_of_record[self._surest[at][table[:, 0]]]]
            )
            return both[(both >= 0).all(axis=1)]

        there = np.full(len(pool) + 1, np.nan)
        there[in_pool(self._there[at])] = self._there[at][:, 0]
        return Rulings(pairs(self._same[at]), pairs(self._apart[at]), there[:-1])

    def _spoken_of(self, at: int, individual: list[Ints]) -> Ints:
        """Return the individuals so far that a ruling of a later season names."""
        table = np.vstack(
            [np.empty((0, 3), np.intp), *self._same[at + 1 :], *self._there[at + 1 :]]
        )
        return _individuals(table[table[:, 1] <= at], individual)


def _individuals(table: Ints, individual: list[Ints]) -> Ints:
    found = np.full(len(table), -1)
    for season in np.unique(table[:, 1]):
        found[table[:, 1] == season] = individual[season][table[table[:, 1] == season, 2]]
    return found


def _of_records(nests: Nests, seen: Sightings) -> Ints:
    return np.r_[nests.individual, -1][seen.nest_of_record]
