"""From one season to the next, in one world: the links, and who lasted, went and came.

A world is one draw of every season's matching and model. The parameters of the step are a Markov
chain that runs on from world to world, and settles again in each.
"""

from dataclasses import dataclass, replace

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.match.links import NO_LINK, Ground, Linker
from geodetect.seasons.artefacts import left_over_chances
from geodetect.seasons.likeness import Likeness, Traits
from geodetect.seasons.persistence import AtRisk, Persistence
from geodetect.seasons.resighting import Chances, Histories, Resighting, at_shift
from geodetect.seasons.sightings import NODES, PRIOR, Nests, Sightings

_FIRST_TURNS, _TURNS, _KEPT_TURNS = 60, 8, 3
_SETTLING_TURNS = 2
"""Each world starts with no links, which must be found before anything is learned from them."""
_REPEATS = 6
"""The nests' own luck is drawn this often for each kept turn, since it costs next to nothing."""
_HIDDEN = 0.02
"""However good the search, a nest that was not found keeps this chance of being there, dormant or
covered up. It halves with each further season. So one that turns up again gets its ID back."""
_LEAST_SPREAD = 0.5
"""Where nests differ less than this on the logit, their ease is not blown up to an sd of 1."""


@dataclass(frozen=True)
class Rulings:
    """What is known of this step: pairs of an earlier and a later nest that are the `same` or
    `apart`, and for each earlier nest whether it is still `there` (1, 0 or NaN)."""

    same: Ints
    apart: Ints
    there: Floats


@dataclass(frozen=True)
class Outcome:
    """`partner` is each later nest's earlier one, or NO_LINK, and `was_there` its chance of having
    stood in the season before. `unseen_was_there` is that chance by plot for a nest that neither
    team found. `carried` are the earlier nests as they stand if they were not found again, with
    their chances of `lasting` and of the team `seeing` them. `survivors` and `births` are plots by
    draws."""

    partner: Ints
    was_there: Floats
    unseen_was_there: Floats
    carried: Nests
    lasting: Floats
    seeing: Floats
    prior_ease: Floats
    survivors: Ints
    births: Ints


class Step:
    def __init__(
        self, ground: Ground, precision_m: float, traits: Traits, left_over: float
    ) -> None:
        """`left_over` is the share of nests that differences between the matchings leave
        unlinked."""
        self._left_over = left_over
        self._linker, self._plots = Linker(ground, precision_m), len(ground.area_m2)
        self._survival, self._seniority = Persistence(self._plots), Persistence(self._plots)
        self._likenesses, self._power = list(map(Likeness, traits.is_number)), traits.power
        self._resighting = Resighting()
        self._growth, self._turns = np.zeros(2), _FIRST_TURNS

    def take(
        self,
        pool: Nests,
        new: Nests,
        before: Sightings,
        after: Sightings,
        rulings: Rulings,
        rng: np.random.Generator,
    ) -> Outcome:
        """Link the `new` nests, which are those of `after`, to the `pool` of earlier ones.

        The pool opens with the nests of `before`, in their order. The rest were last seen earlier.
        """
        linker, survival, seniority = self._linker, self._survival, self._seniority
        recent, again = len(before.record), self._resighting
        seeing, offsets = after.chance_of_seeing(pool, self._growth[0])
        saw, offsets_then = before.chance_of_seeing(new, self._growth[1])
        to_see, to_have_seen = Chances.of(pool.ease, seeing), Chances.of(new.ease, saw)
        ease, unseen_before = _ease(pool, offsets, after.nest_sd, before)
        new_ease, unseen_after = _ease(new, offsets_then, before.nest_sd, after)

        linkable, new_linkable = (
            1 - left_over_chances(x.places, self._left_over) for x in (pool, new)
        )

        def at_risk() -> AtRisk:
            chances = linkable * to_see.at(again.carry_over, again.shift)
            return AtRisk(pool.alive, ease, pool.plot, chances, rulings.there)

        linker.start(pool.places, new.places, new.plot, rulings.same)
        first, second = linker.earlier, linker.later
        histories = Histories.of(pool.ease, after, first, second)
        for at, likeness in enumerate(self._likenesses):
            likeness.start(pool.traits[:, at], new.traits[:, at], first, second)
        tags = np.array([pool.tag[first], new.tag[second]])
        barred = (tags[0] != tags[1]) & (tags >= 0).all(axis=0)
        barred |= np.isin(first * len(new) + second, rulings.apart @ [len(new), 1])

        survivors, births, forward = [], [], at_risk()
        for turn in range(self._turns):
            evidence = survival.log_odds(forward)[first]
            evidence += histories.log_ratio(again.carry_over, again.shift)
            for likeness, power in zip(self._likenesses, self._power, strict=True):
                evidence += power * likeness.log_ratio()
            linker.advance(np.where(barred, -np.inf, evidence), rng)
            linked = linker.linked
            partner, found = np.full(len(new), NO_LINK), np.zeros(len(pool), bool)
            partner[second[linked]], found[first[linked]] = first[linked], True
            again.update(histories[linked], rng)
            forward = at_risk()
            if turn < _SETTLING_TURNS:
                continue
            for likeness in self._likenesses:
                likeness.update(linked, rng)
            survival.update(forward, found, seniority, rng)
            chances = new_linkable * to_have_seen.at(again.carry_over, -again.shift)
            is_old = np.where(partner == NO_LINK, np.nan, 1)
            backward = AtRisk(new.alive, new_ease, new.plot, chances, is_old)
            seniority.update(backward, (partner != NO_LINK) & (partner < recent), survival, rng)
            if turn >= self._turns - _KEPT_TURNS:
                still = np.where(found, 1, survival.there_if_unfound(forward))[:recent]
                was_there = seniority.there_if_unfound(backward)
                old = unseen_after.lasting(seniority, self._plots)
                lasting = unseen_before.lasting(survival, self._plots)
                survivors.append(_count(still, before, lasting, rng))
                births.append(_count(1 - was_there, after, 1 - old, rng))
        self._turns = _TURNS

        # Nests grow, and a weaker team's nests are the larger ones. Both shift the covariates.
        pairs = np.flatnonzero((partner != NO_LINK) & (partner < recent))
        gains = (
            after.offsets[pairs] - offsets[partner[pairs]],
            before.offsets[partner[pairs]] - offsets_then[pairs],
        )
        self._growth = np.sum(gains, axis=1) / (len(pairs) + 5)
        prior_ease = again.carry_over * pool.ease + (1 - again.carry_over) * PRIOR
        missing = np.clip(1 - at_shift(seeing, again.shift), 1e-12, 1)
        hidden = np.minimum(_HIDDEN, pool.alive / 2) * (rulings.there != 0)
        alive = np.maximum(survival.there_if_unfound(forward), hidden)
        carried = replace(pool, ease=normalised(prior_ease * missing), alive=alive)
        chances = Chances.of(unseen_after.nodes, saw).at(again.carry_over, -again.shift)
        shares = np.bincount(new.plot, chances * unseen_after.weights, self._plots)
        missed = 1 - shares / np.maximum(
            np.bincount(new.plot, unseen_after.weights, self._plots), 1e-300
        )
        return Outcome(
            partner,
            was_there,
            old * missed / (old * missed + 1 - old),
            carried,
            survival.lasting(forward.ease, pool.plot),
            forward.seeing,
            prior_ease,
            np.hstack(survivors),
            np.hstack(births),
        )


def normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class _Unseen:
    """The nests that a season's team missed. Each nest seen stands for some, with these `weights`;
    they have its covariates, and the posterior `nodes` and mean `ease` of a nest that was
    missed."""

    weights: Floats
    nodes: Floats
    ease: Floats

    def lasting(self, persistence: Persistence, plots: int) -> Floats:
        """Return their chance of lasting, by plot."""
        order = np.argsort(self.ease)
        shares = self.weights[order].cumsum() / self.weights.sum()
        typical = self.ease[order][np.searchsorted(shares, [0.1, 0.3, 0.5, 0.7, 0.9])]
        return persistence.lasting(typical[:, None], np.arange(plots)).mean(axis=0)


def _ease(nests: Nests, offsets: Floats, nest_sd: float, own: Sightings) -> tuple[Floats, _Unseen]:
    """Return the nests' mean ease in sds, and the nests that their `own` team missed."""
    spread = max(np.sqrt(offsets.var() + nest_sd**2), _LEAST_SPREAD)
    nodes = normalised(PRIOR * np.maximum(1 - own.seen, 1e-12))
    weights = np.maximum(1 / (own.seen @ PRIOR) - 1, 1e-9)
    unseen = _Unseen(weights, nodes, (offsets[: len(nodes)] + nest_sd * nodes @ NODES) / spread)
    return (offsets + nest_sd * nests.ease @ NODES) / spread, unseen


def _count(chances: Floats, season: Sightings, of_unseen: Floats, rng: np.random.Generator) -> Ints:
    """Draw how many of a season's nests do something: plots by repeats.

    Those seen do it with these `chances`, and the others with that of their plot.
    """
    plots = len(season.missed)
    seen = [
        np.bincount(season.plot, rng.random(len(chances)) < chances, plots) for _ in range(_REPEATS)
    ]
    unseen = rng.binomial(season.missed, of_unseen, (_REPEATS, plots))
    return (np.array(seen, np.intp) + unseen).T
