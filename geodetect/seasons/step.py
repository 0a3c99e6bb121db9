"""From one season to the next, in one world: the links, and who lasted, went and came.

A world is one draw of every season's matching and model. The parameters of the step are a Markov
chain that runs on from world to world, and settles again in each.
"""

from dataclasses import dataclass, replace

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.match.links import NO_LINK, Ground, Linker
from geodetect.seasons.likeness import Likeness, Traits
from geodetect.seasons.persistence import AtRisk, Histories, Persistence
from geodetect.seasons.sightings import NODES, PRIOR, Nests, Sightings

_FIRST_TURNS, _TURNS, _KEPT_TURNS = 60, 7, 3
_REPEATS = 4
"""The nests' own luck is drawn this often for each kept turn, since it costs next to nothing."""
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
    def __init__(self, ground: Ground, precision_m: float, traits: Traits) -> None:
        self._linker, self._plots = Linker(ground, precision_m), len(ground.area_m2)
        self._survival, self._seniority = Persistence(self._plots), Persistence(self._plots)
        self._likenesses, self._power = list(map(Likeness, traits.is_number)), traits.power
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
        recent = len(before.record)
        seeing, offsets = after.chance_of_seeing(pool, self._growth[0])
        forward, hard_before = _at_risk(pool, seeing, offsets, after.nest_sd, before, rulings.there)
        saw, offsets_then = before.chance_of_seeing(new, self._growth[1])
        backward, hard_after = _at_risk(
            new, saw, offsets_then, before.nest_sd, after, np.nan * new.alive
        )

        linker.start(pool.places, new.places, new.plot, rulings.same)
        first, second = linker.earlier, linker.later
        finds, seen = (x / (x @ PRIOR)[:, None] for x in (after.histories, after.seen))
        histories = Histories(*((pool.ease[first] * x[second]).sum(axis=1) for x in (finds, seen)))
        for likeness, earlier, later in zip(
            self._likenesses, pool.traits.T, new.traits.T, strict=True
        ):
            likeness.start(earlier, later, first, second)
        barred = (
            (pool.tag[first] != new.tag[second]) & (pool.tag[first] >= 0) & (new.tag[second] >= 0)
        )
        barred |= np.isin(first * len(new) + second, rulings.apart @ [len(new), 1])

        survivors, births = [], []
        for turn in range(self._turns):
            evidence = survival.log_odds(forward)[first] + histories.log_ratio(survival.carry_over)
            for likeness, power in zip(self._likenesses, self._power, strict=True):
                evidence += power * likeness.log_ratio()
            linker.advance(np.where(barred, -np.inf, evidence), rng)
            linked = linker.linked
            partner, found = np.full(len(new), NO_LINK), np.zeros(len(pool), bool)
            partner[second[linked]], found[first[linked]] = first[linked], True
            for likeness in self._likenesses:
                likeness.update(linked, rng)
            survival.update(forward, found, rng)
            survival.update_carry_over(forward, found, histories[linked], rng)
            seniority.carry_over = survival.carry_over
            backward = replace(backward, known=np.where(partner == NO_LINK, np.nan, 1))
            seniority.update(backward, (partner != NO_LINK) & (partner < recent), rng)
            if turn >= self._turns - _KEPT_TURNS:
                still = np.where(found, 1, survival.there_if_unfound(forward))[:recent]
                was_there = seniority.there_if_unfound(backward)
                lasting, old = (
                    hard_before.mean(survival, self._plots),
                    hard_after.mean(seniority, self._plots),
                )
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
        prior_ease = survival.carry_over * pool.ease + (1 - survival.carry_over) * PRIOR
        carried = replace(
            pool,
            ease=normalised(prior_ease * (1 - seeing) + 1e-300),
            alive=survival.there_if_unfound(forward),
        )
        searched = np.bincount(new.plot, saw @ PRIOR, self._plots) > 0
        missed = 1 - searched * np.average(
            hard_after.seeing(saw, seniority.carry_over), weights=hard_after.weights
        )
        return Outcome(
            partner,
            was_there,
            old * missed / (old * missed + 1 - old),
            carried,
            survival.lasting(forward.ease, pool.plot),
            survival.seeing(forward),
            prior_ease,
            np.hstack(survivors),
            np.hstack(births),
        )


def normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class _Unseen:
    """The nests that a season's team missed. Each nest seen stands for some, with these `weights`;
    they have its covariates, and the posterior `nodes` and mean `ease` of a nest that was missed."""

    weights: Floats
    nodes: Floats
    ease: Floats

    def mean(self, persistence: Persistence, plots: int) -> Floats:
        """Return their chance of lasting, by plot."""
        order = np.argsort(self.ease)
        shares = self.weights[order].cumsum() / self.weights.sum()
        typical = self.ease[order][np.searchsorted(shares, [0.1, 0.3, 0.5, 0.7, 0.9])]
        return persistence.lasting(typical[:, None], np.arange(plots)).mean(axis=0)

    def seeing(self, seeing: Floats, kept: float) -> Floats:
        """Return their chance of being found by a team that has these chances by nodes."""
        return ((kept * self.nodes + (1 - kept) * PRIOR) * seeing).sum(axis=1)


def _at_risk(
    nests: Nests, seeing: Floats, offsets: Floats, nest_sd: float, own: Sightings, known: Floats
) -> tuple[AtRisk, _Unseen]:
    """Return the nests as another team might find them, and those that their `own` team missed."""
    spread = max(np.sqrt(offsets.var() + nest_sd**2), _LEAST_SPREAD)
    ease = (offsets + nest_sd * nests.ease @ NODES) / spread
    at_risk = AtRisk(
        nests.alive, ease, nests.plot, (nests.ease * seeing).sum(axis=1), seeing @ PRIOR, known
    )
    nodes = normalised(PRIOR * np.maximum(1 - own.seen, 1e-12))
    weights = np.maximum(1 / (own.seen @ PRIOR) - 1, 1e-9)
    return at_risk, _Unseen(
        weights, nodes, (offsets[: len(nodes)] + nest_sd * nodes @ NODES) / spread
    )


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
