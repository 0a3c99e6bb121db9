"""Nests followed through all seasons in many worlds, and what holds over those worlds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from geodetect.core.arrays import Floats, Ints
from geodetect.core.progress import Progress, tracked
from geodetect.match.links import NO_LINK, Ground
from geodetect.seasons.artefacts import left_over_share
from geodetect.seasons.known import Known, Place
from geodetect.seasons.likeness import Traits
from geodetect.seasons.season import Season
from geodetect.seasons.series import Series
from geodetect.seasons.sightings import PRIOR, Nests, Scene, Sightings
from geodetect.seasons.step import Outcome, Rulings, Step, normalised

_FORGOTTEN = 0.002
"""A nest that is less likely than this to be there is no longer looked for."""


@dataclass(frozen=True)
class Fates:
    """The reported nests of all seasons are numbered on, from each season's entry in `starts`.

    `same` has for two of them the chance that a record of each is of one nest, and `present` for
    each its chance of being there in every season. `survivors` and `births` have plots by draws for
    each step from a season to the next, and `world` says which world each draw is from.
    """

    starts: Ints
    same: csr_array
    present: Floats
    survivors: list[np.ndarray]
    births: list[np.ndarray]
    world: Ints


def follow_nests(
    series: Series,
    seasons: Sequence[Season],
    known: Known,
    draws: Ints,
    rng: np.random.Generator,
    progress: Progress,
) -> Fates:
    """Link the seasons in a world for each of the `draws`, which are seasons by worlds."""
    follower = _Follower(series, seasons, known)
    worlds = draws.shape[1]
    starts = np.cumsum([0, *(len(season.nests) for season in seasons)])
    same, present = csr_array((starts[-1], starts[-1])), np.zeros((starts[-1], len(seasons)))
    real, counts = np.zeros(starts[-1]), []
    for world in tracked(range(worlds), "Linking the seasons", progress):
        individual, there, steps = follower.follow(draws[:, world], rng)
        members = vstack(
            [_members(*pair, len(there)) for pair in zip(seasons, individual, strict=True)], "csr"
        )
        same += members @ members.T
        present += members @ there
        real += members.sum(axis=1)
        counts.append(steps)
    by_step = [
        [np.hstack(parts) for parts in zip(*own, strict=True)] for own in zip(*counts, strict=True)
    ]
    survivors, births = map(list, zip(*by_step, strict=True))
    of_draw = np.arange(worlds).repeat(births[0].shape[1] // worlds)
    present /= np.maximum(real, 1e-9)[:, None]
    return Fates(starts, same / worlds, present, survivors, births, of_draw)


def _members(season: Season, individual: Ints, individuals: int) -> csr_array:
    """Return reported nests by individuals: the share of the nest's records that each has."""
    nest = season.records["nest"].to_numpy()
    both = (nest >= 0) & (individual >= 0)
    shares = 1 / np.bincount(nest[both])[nest[both]]
    return csr_array((shares, (nest[both], individual[both])), (len(season.nests), individuals))


class _Follower:
    def __init__(self, series: Series, seasons: Sequence[Season], known: Known) -> None:
        self._scene, self._known = Scene(seasons, len(series.plots)), known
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
    ) -> tuple[list[Ints], Floats, list[tuple[Ints, Ints]]]:
        """Return one world: each season's records' individuals, individuals by seasons with the
        chance of being there, and each step's survivors and births."""
        before = Sightings(self._scene, 0, draws[0])
        pool = self._nests(before, 0, rng)
        individual, number = [_of_records(pool, before)], len(pool)
        counts, outcomes, arrivals = [], [], [pool]
        for at, step in enumerate(self._steps, 1):
            after = Sightings(self._scene, at, draws[at])
            new = self._nests(after, number, rng)
            rulings = self._rulings(at, pool, after, individual)
            outcome = step.take(pool, new, before, after, rulings, rng)
            old = np.flatnonzero(outcome.partner != NO_LINK)
            partner = outcome.partner[old]
            number += len(new)
            new.individual[old] = pool.individual[partner]
            new.ease[old] = normalised(outcome.prior_ease[partner] * after.histories[old])
            new.tag[old] = np.where(new.tag[old] < 0, pool.tag[partner], new.tag[old])
            individual.append(_of_records(new, after))
            counts.append((outcome.survivors, outcome.births))
            outcomes.append((outcome, rulings))
            arrivals.append(new)
            waiting = outcome.carried.alive > _FORGOTTEN
            waiting |= np.isin(pool.individual, self._spoken_of(at, individual))
            waiting[partner] = False
            pool, before = new + outcome.carried[waiting], after
        return individual, _presence(arrivals, outcomes, number), counts

    def _nests(self, seen: Sightings, first: int, rng: np.random.Generator) -> Nests:
        """Return a season's nests as individuals of their own, numbered on from `first`."""
        at, size = seen.at, len(seen.record)
        tag, nest = np.full(size + 1, -1), seen.nest_of_record[self._surest[at]]
        np.maximum.at(tag, nest, self._known.tags[at])
        return Nests(
            season=np.full(size, at),
            record=seen.record,
            places=seen.places,
            plot=seen.plot,
            covariates=seen.covariates,
            traits=self._traits.of_nests(at, seen.nest_of_record, rng),
            tag=tag[:size],
            ease=normalised(PRIOR * seen.histories),
            alive=np.ones(size),
            individual=first + np.arange(size),
        )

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


def _presence(arrivals: list[Nests], steps: list[tuple[Outcome, Rulings]], number: int) -> Floats:
    """Return individuals by seasons: the chance of being there, given all seasons.

    After a nest's first sighting this is the backward pass of a hidden Markov model. Before it,
    each season further back multiplies the chance by that of having been there and missed.
    """
    there = np.zeros((number, len(arrivals)))
    if_there, if_gone = np.ones((2, number))  # The chances of what later seasons show.
    for at in reversed(range(1, len(arrivals))):
        (outcome, rulings), seen = steps[at - 1], arrivals[at].individual
        own, alive = outcome.carried.individual, outcome.carried.alive
        stays, goes = (alive + 1e-12) * if_there[own], (1 - alive + 1e-12) * if_gone[own]
        there[own, at] = stays / (stays + goes + 1e-300)
        missed = (1 - outcome.seeing) * (rulings.there != 0) * if_there[own]
        if_gone[own] *= rulings.there != 1
        if_there[own] = outcome.lasting * missed + (1 - outcome.lasting) * if_gone[own]
        if_there[seen], if_gone[seen] = 1, 0
    for at, nests in enumerate(arrivals):
        there[nests.individual, at] = 1
        if at:
            outcome = steps[at - 1][0]
            first = outcome.partner == NO_LINK
            chance = outcome.was_there[first]
            for earlier in reversed(range(at)):
                there[nests.individual[first], earlier] = chance
                chance = chance * steps[earlier - 1][0].unseen_was_there[nests.plot[first]]
    return there
