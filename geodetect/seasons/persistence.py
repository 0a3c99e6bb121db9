"""How many nests of one season are there in another, from which of them were found in both.

A nest is found again with the chance a s p. It stood in the season before with the chance a, which
is 1 if it was seen then. It lasts with the chance s, whose logit is linear in its ease and has a
normal effect of its plot. And p is the chance that the other season's team finds it. Read forwards
s is survival. Read backwards it is seniority, the chance that a nest is not new (Pradel 1996).

A nest keeps its own ease with the chance `carry_over`, and otherwise draws it afresh. So those that
were seen once are the likelier to be seen again.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from geodetect.core.arrays import Floats, Ints, Mask
from geodetect.match.sampler.metropolis import random_walk

_SLOPE_SD = 0.5
"""The prior sd of the logit of s per sd of ease, since small and hidden nests may be short-lived."""
_PLOT_SD = 0.5
"""The scale of the half-normal prior of the sd between plots."""
_CARRY_MEAN, _CARRY_SD = 1.0, 1.2
"""The normal prior of the logit of `carry_over`, which puts 95% of it between 0.2 and 0.97."""


@dataclass(frozen=True)
class AtRisk:
    """The nests that might be found in the other season.

    `ease` is in sds. `if_kept` and `if_fresh` are p where a nest keeps its ease and where it does
    not. `known` is 1 or 0 where someone knows whether the nest is there, and otherwise NaN.
    """

    alive: Floats
    ease: Floats
    plot: Ints
    if_kept: Floats
    if_fresh: Floats
    known: Floats


class Persistence:
    """A Markov chain over the parameters, which lasts from one set of nests to the next."""

    def __init__(self, plots: int) -> None:
        self._line = np.array([1.0, 0.0])
        self._effects, self._plot_sd = np.zeros(plots), _PLOT_SD / 2
        self.carry_over = float(expit(_CARRY_MEAN))

    def lasting(self, ease: Floats, plot: Ints) -> Floats:
        """Return s."""
        return expit(self._line[0] + self._line[1] * ease + self._effects[plot])

    def seeing(self, nests: AtRisk, carry_over: float | None = None) -> Floats:
        """Return p."""
        kept = self.carry_over if carry_over is None else carry_over
        return np.clip(kept * nests.if_kept + (1 - kept) * nests.if_fresh, 0, 1 - 1e-9)

    def log_odds(self, nests: AtRisk) -> Floats:
        """Return the log odds of each nest being found."""
        there, seeing = nests.alive * self.lasting(nests.ease, nests.plot), self.seeing(nests)
        found = there * seeing * (nests.known != 0)
        return np.log(found + 1e-300) - np.log(_unfound(there, seeing, nests.known))

    def there_if_unfound(self, nests: AtRisk) -> Floats:
        """Return the chance that each nest is there, given that it was not found."""
        there, seeing = nests.alive * self.lasting(nests.ease, nests.plot), self.seeing(nests)
        return np.where(
            np.isnan(nests.known), there * (1 - seeing) / (1 - there * seeing), nests.known
        )

    def update(self, nests: AtRisk, found: Mask, rng: np.random.Generator) -> None:
        """Draw the line and the plots' effects, given which nests were found."""
        seeing, plots = self.seeing(nests), len(self._effects)

        def fits(line: Floats, effects: Floats) -> Floats:
            there = nests.alive * expit(line[0] + line[1] * nests.ease + effects[nests.plot])
            return np.log(np.where(found, there + 1e-300, _unfound(there, seeing, nests.known)))

        def density(values: Floats) -> float:
            """The third value stretches the plots' effects together with their sd."""
            sd = self._plot_sd * np.exp(values[2])
            prior = log_expit(values[0]) + log_expit(-values[0]) - (values[1] / _SLOPE_SD) ** 2 / 2
            prior += np.log(sd) - (sd / _PLOT_SD) ** 2 / 2
            return fits(values, self._effects * np.exp(values[2])).sum() + prior

        step = 5 / np.sqrt(len(found) + 10)
        directions = np.array([[step, 0, 0], [0, step, 0], [0, 0, 0.7], [step, 0, 0]])
        *line, stretch = random_walk(np.r_[self._line, 0], density, directions, rng)
        self._line = np.array(line)
        if len(np.unique(nests.plot)) < 2:
            return
        self._effects, self._plot_sd = (
            self._effects * np.exp(stretch),
            self._plot_sd * np.exp(stretch),
        )
        proposed = self._effects + self._plot_sd * rng.standard_normal(plots)
        gain = fits(self._line, proposed) - fits(self._line, self._effects)
        gain = np.bincount(nests.plot, gain, plots) + (self._effects**2 - proposed**2) / (
            2 * self._plot_sd**2
        )
        self._effects = np.where(-rng.standard_exponential(plots) < gain, proposed, self._effects)

    def update_carry_over(
        self, nests: AtRisk, found: Mask, histories: "Histories", rng: np.random.Generator
    ) -> None:
        """Draw `carry_over`, given who found the linked nests, whose `histories` these are."""
        there = nests.alive * self.lasting(nests.ease, nests.plot)

        def density(logit: Floats) -> float:
            kept = float(expit(logit[0]))
            seeing = self.seeing(nests, kept)
            fit = np.log(np.where(found, seeing + 1e-300, _unfound(there, seeing, nests.known)))
            return (
                fit.sum()
                + histories.log_ratio(kept).sum()
                - ((logit[0] - _CARRY_MEAN) / _CARRY_SD) ** 2 / 2
            )

        logit = np.log([self.carry_over / (1 - self.carry_over)])
        self.carry_over = float(expit(random_walk(logit, density, np.ones((1, 1)), rng)[0]))


@dataclass(frozen=True)
class Histories:
    """For pairs of nests: the chance of the later one's finds and misses, and of its being seen at
    all, if it has the earlier one's ease. Both are relative to those of a fresh ease."""

    finds: Floats
    seen: Floats

    def __getitem__(self, pairs: Ints) -> "Histories":
        return Histories(self.finds[pairs], self.seen[pairs])

    def log_ratio(self, kept: float) -> Floats:
        """Return how much likelier the later history is if the two are one nest."""
        return np.log((kept * self.finds + 1 - kept) / (kept * self.seen + 1 - kept))


def _unfound(there: Floats, seeing: Floats, known: Floats) -> Floats:
    """Return the chance that a nest is not found, and that it is as it is known to be."""
    return there * (1 - seeing) * (known != 0) + (1 - there) * (known != 1) + 1e-300
