"""How many nests of one season are there in another, from which of them were found in both.

A nest is found again with the chance a s p. It stood in the season before with the chance a, which
is 1 if it was seen then. It lasts with the chance s, whose logit is linear in its ease and has a
normal effect of its plot. And p is the chance that the other season's team finds it. Read forwards
s is survival. Read backwards it is seniority, the chance that a nest is not new (Pradel 1996).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from geodetect.core.arrays import Floats, Ints, Mask
from geodetect.match.sampler.metropolis import random_walk

_SLOPE_SD, _SLOPES_ALIKE = 0.4, 0.9
"""The prior sd of the logit of s per sd of ease, and the correlation of that slope between survival
and seniority: where the nests that are hard to find are short-lived, they are also young."""
_PLOT_SD = 0.5
"""The scale of the half-normal prior of the sd between plots."""


@dataclass(frozen=True)
class AtRisk:
    """The nests that might be found in the other season.

    `ease` is in sds, and `seeing` is p. `known` is 1 or 0 where someone knows whether the nest is
    there, and otherwise NaN.
    """

    alive: Floats
    ease: Floats
    plot: Ints
    seeing: Floats
    known: Floats


class Persistence:
    """A Markov chain over the parameters, which lasts from one set of nests to the next."""

    def __init__(self, plots: int) -> None:
        self._line = np.array([1.0, 0.0])
        self._effects, self._plot_sd = np.zeros(plots), _PLOT_SD / 2

    def lasting(self, ease: Floats, plot: Ints) -> Floats:
        """Return s."""
        return expit(self._line[0] + self._line[1] * ease + self._effects[plot])

    def log_odds(self, nests: AtRisk) -> Floats:
        """Return the log odds of each nest being found."""
        there, seeing = nests.alive * self.lasting(nests.ease, nests.plot), nests.seeing
        found = there * seeing * (nests.known != 0)
        return np.log(found + 1e-300) - np.log(_unfound(there, seeing, nests.known))

    def there_if_unfound(self, nests: AtRisk) -> Floats:
        """Return the chance that each nest is there, given that it was not found."""
        there, seeing = nests.alive * self.lasting(nests.ease, nests.plot), nests.seeing
        return np.where(
            np.isnan(nests.known), there * (1 - seeing) / (1 - there * seeing), nests.known
        )

    def update(
        self, nests: AtRisk, found: Mask, reverse: "Persistence", rng: np.random.Generator
    ) -> None:
        """Draw the line and the plots' effects, given which nests were found and the slope that
        the `reverse` direction has."""
        slope, slope_sd = (
            _SLOPES_ALIKE * reverse._line[1],
            _SLOPE_SD * np.sqrt(1 - _SLOPES_ALIKE**2),
        )
        seeing, plots = nests.seeing, len(self._effects)

        def fits(line: Floats, effects: Floats) -> Floats:
            there = nests.alive * expit(line[0] + line[1] * nests.ease + effects[nests.plot])
            return np.log(np.where(found, there + 1e-300, _unfound(there, seeing, nests.known)))

        def density(values: Floats) -> float:
            """The third value stretches the plots' effects together with their sd."""
            sd = self._plot_sd * np.exp(values[2])
            prior = (
                log_expit(values[0])
                + log_expit(-values[0])
                - ((values[1] - slope) / slope_sd) ** 2 / 2
            )
            prior += np.log(sd) - (sd / _PLOT_SD) ** 2 / 2
            return fits(values, self._effects * np.exp(values[2])).sum() + prior

        step = 5 / np.sqrt(len(found) + 10)
        directions = np.array(
            [[step, 0, 0], [0, min(step, 2 * slope_sd), 0], [0, 0, 0.7], [step, 0, 0]]
        )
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


def _unfound(there: Floats, seeing: Floats, known: Floats) -> Floats:
    """Return the chance that a nest is not found, and that it is as it is known to be."""
    return there * (1 - seeing) * (known != 0) + (1 - there) * (known != 1) + 1e-300
