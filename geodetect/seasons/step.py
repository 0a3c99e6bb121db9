"""From one season to the next: which nests are the same, and the chances of lasting.

A linking joins one draw of every season's matching and model. The parameters of the step are a
Markov chain that runs on from one linking to the next, and settles again in each.
"""

from dataclasses import dataclass, replace

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.match.links import NO_LINK, Ground, Linker
from geodetect.seasons.artefacts import left_over_chances
from geodetect.seasons.likeness import Likeness, Traits
from geodetect.seasons.persistence import AtRisk, Persistence
from geodetect.seasons.resighting import Chances, Histories, Resighting, at_shift
from geodetect.seasons.sightings import PRIOR, SHIFTS, Nests, Sightings, normalised

FORWARDS, BACKWARDS = 1, -1
FORGOTTEN = 0.002
"""A nest that is less likely than this to be there is no longer looked for."""
_FIRST_TURNS, _TURNS = 60, 8
_SETTLING_TURNS = 2
"""Each linking starts with no links, which must be found before anything is learned from them."""
_HIDDEN = 0.02
"""A nest that was not found stays a candidate for later links with at least this chance, halved
with each further season. So one that was dormant or covered up gets its ID back."""
_GROWTH_PRIOR_NESTS = 5
"""The mean growth is shrunk towards none, as if this many more nests had not grown."""


@dataclass(frozen=True)
class Rulings:
    """What is known of this step: pairs of an earlier and a later nest that are the `same` or
    `apart`, and for each earlier nest whether it is still `there` (1, 0 or NaN)."""

    same: Ints
    apart: Ints
    there: Floats


@dataclass(frozen=True)
class Outcome:
    """`partner` is each later nest's earlier one, or NO_LINK. `carried` are the earlier nests as
    they stand if they were not found again, and `prior_ease` is their ease before the search."""

    partner: Ints
    carried: Nests
    prior_ease: Floats


class Step:
    def __init__(
        self, ground: Ground, precision_m: float, traits: Traits, left_over: float
    ) -> None:
        """`left_over` is the share of nests that differences between the matchings leave
        unlinked."""
        self.left_over, self._linker = left_over, Linker(ground, precision_m)
        self.persistence = {way: Persistence(len(ground.area_m2)) for way in (FORWARDS, BACKWARDS)}
        self._likenesses, self._power = list(map(Likeness, traits.is_number)), traits.power
        self.resighting = Resighting()
        self._growth, self._turns = {FORWARDS: 0.0, BACKWARDS: 0.0}, _FIRST_TURNS

    def gain(self, way: int) -> float:
        """Return how much easier a nest is for the team that way than that team's fit says."""
        return self._growth[way] + way * self.resighting.shift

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
        linker, again, recent = self._linker, self.resighting, len(before.record)
        survival, seniority = self.persistence[FORWARDS], self.persistence[BACKWARDS]
        seeing = after.chance_of_seeing(pool, self._growth[FORWARDS] + SHIFTS)
        saw = before.chance_of_seeing(new, self._growth[BACKWARDS] + SHIFTS)
        to_see, to_have_seen = Chances.of(pool.ease, seeing), Chances.of(new.ease, saw)
        linkable, new_linkable = (
            1 - left_over_chances(x.places, self.left_over) for x in (pool, new)
        )

        def at_risk() -> AtRisk:
            chances = linkable * to_see.at(again.carry_over, again.shift)
            return AtRisk(pool.alive, pool.detectability, pool.plot, chances, rulings.there)

        linker.start(pool.places, new.places, new.plot, rulings.same)
        first, second = linker.earlier, linker.later
        histories = Histories.of(pool.ease, after, first, second)
        for at, likeness in enumerate(self._likenesses):
            likeness.start(pool.traits[:, at], new.traits[:, at], first, second)
        tags = np.array([pool.tag[first], new.tag[second]])
        barred = (tags[0] != tags[1]) & (tags >= 0).all(axis=0)
        barred |= np.isin(first * len(new) + second, rulings.apart @ [len(new), 1])

        forward, unknown = at_risk(), np.full(len(new), np.nan)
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
            backward = AtRisk(new.alive, new.detectability, new.plot, chances, unknown)
            seniority.update(backward, (partner != NO_LINK) & (partner < recent), survival, rng)
        self._turns = _TURNS

        # Nests grow, and a weaker team's nests are the larger ones. Both shift the covariates.
        pairs = np.flatnonzero((partner != NO_LINK) & (partner < recent))
        earlier, later = pool[partner[pairs]], new[pairs]
        for way, season in ((FORWARDS, after), (BACKWARDS, before)):
            grown = season.offsets(later) - season.offsets(earlier)
            self._growth[way] = way * grown.sum() / (len(pairs) + _GROWTH_PRIOR_NESTS)
        prior_ease = again.carry_over * pool.ease + (1 - again.carry_over) * PRIOR
        missing = np.clip(1 - at_shift(seeing, again.shift), 1e-12, 1)
        hidden = np.minimum(_HIDDEN, pool.alive / 2) * (rulings.there != 0)
        alive = np.maximum(survival.there_if_unfound(forward), hidden)
        carried = replace(pool, ease=normalised(prior_ease * missing), alive=alive)
        return Outcome(partner, carried, prior_ease)
