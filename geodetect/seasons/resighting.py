"""The chance that one season's team finds a nest that another season's team found.

A nest keeps its own ease with the chance `carry_over`, and otherwise draws it afresh. So those that
were seen once are the likelier to be seen again. Each season's fit is unsure of its team's skill,
but nests that both teams found show well how the teams differ. That is the `shift`, which is added
to the later team's logits and taken from the earlier team's.

All that depends on the shift is worked out at `SHIFTS`, and interpolated by a parabola.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from geodetect.core.arrays import Floats, Ints
from geodetect.match.sampler.metropolis import random_walk
from geodetect.seasons.sightings import PRIOR, SHIFTS, Sightings

_CARRY_MEAN, _CARRY_SD = 1.0, 1.2
"""The normal prior of the logit of `carry_over`, which puts 95% of it between 0.2 and 0.97."""
_SHIFT_SD, _LARGEST_SHIFT = 1.0, 2.5
_NUDGE = 0.3


def at_shift(values: Floats, shift: float) -> Floats:
    """Return the value at this shift, from those at `SHIFTS` along the first axis."""
    x = shift / SHIFTS[-1]
    return x * (x - 1) / 2 * values[0] + (1 - x * x) * values[1] + x * (x + 1) / 2 * values[2]


@dataclass(frozen=True)
class Chances:
    """The logit of being found, as shifts by nests: if the ease is `kept`, and if it is `fresh`."""

    kept: Floats
    fresh: Floats

    @classmethod
    def of(cls, ease: Floats, seeing: Floats) -> "Chances":
        """`ease` is nests by nodes, and `seeing` is shifts by nests by nodes."""
        parts = (ease * seeing).sum(axis=2), seeing @ PRIOR
        return cls(*(logit(np.clip(part, 1e-12, 1 - 1e-9)) for part in parts))

    def at(self, carry_over: float, shift: float) -> Floats:
        kept, fresh = (expit(at_shift(part, shift)) for part in (self.kept, self.fresh))
        return np.minimum(carry_over * kept + (1 - carry_over) * fresh, 1 - 1e-9)


@dataclass(frozen=True)
class Histories:
    """For pairs of nests, the log chances of the later one's finds and misses and of its being seen
    at all, each with the earlier one's ease and with a fresh one. They are relative to those of a
    newcomer, and the array is shifts by those four by pairs."""

    logs: Floats

    @classmethod
    def of(cls, ease: Floats, later: Sightings, first: Ints, second: Ints) -> "Histories":
        parts = []
        for table in (later.shifted_histories, later.shifted_seen):
            table = table / (table[1] @ PRIOR)[:, None]
            parts += [(ease[first] * table[:, second]).sum(axis=2), (table @ PRIOR)[:, second]]
        return cls(np.log(np.stack(parts, axis=1) + 1e-300))

    def __getitem__(self, pairs: Ints) -> "Histories":
        return Histories(self.logs[..., pairs])

    def log_ratio(self, carry_over: float, shift: float) -> Floats:
        """Return how much likelier the later history is if the two are one nest."""
        chances = np.exp(np.minimum(at_shift(self.logs, shift), 50))
        finds, seen = carry_over * chances[::2] + (1 - carry_over) * chances[1::2] + 1e-300
        return np.log(finds / seen)


class Resighting:
    """A Markov chain over `carry_over` and `shift`."""

    def __init__(self) -> None:
        self.carry_over, self.shift = float(expit(_CARRY_MEAN)), 0.0

    def update(self, linked: Histories, rng: np.random.Generator) -> None:
        """Draw both, given who found the nests that are linked.

        The shift differs much from draw to draw and is all but normal, so it is drawn from the
        parabola through three values of its log density.
        """
        near = self.shift + _NUDGE * np.arange(-1, 2)
        fits = [linked.log_ratio(self.carry_over, x).sum() - (x / _SHIFT_SD) ** 2 / 2 for x in near]
        precision = max((2 * fits[1] - fits[0] - fits[2]) / _NUDGE**2, _SHIFT_SD**-2)
        centre = self.shift + (fits[2] - fits[0]) / (2 * _NUDGE * precision)
        self.shift = np.clip(rng.normal(centre, precision**-0.5), -_LARGEST_SHIFT, _LARGEST_SHIFT)

        def density(value: Floats) -> float:
            fit = linked.log_ratio(expit(value[0]), self.shift).sum()
            return fit - ((value[0] - _CARRY_MEAN) / _CARRY_SD) ** 2 / 2

        value = random_walk(logit([self.carry_over]), density, np.ones((1, 1)), rng)
        self.carry_over = float(expit(value[0]))
