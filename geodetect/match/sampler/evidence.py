"""What the sampler is told about the records."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geodetect.frame import Floats

Labels = NDArray[np.intp]

TRACK_PRIOR = np.array([0.5, 0.9, 0.0, 0.0])
"""A first guess at the weights of the offsets that match/track_offsets.py makes."""


@dataclass(frozen=True)
class Trait:
    """A sheet column as a level per record, -1 if missing.

    Numbers have `scores`, which put the levels on a line. `power` discounts evidence that other
    columns repeat, or that neighbouring nests share anyway.
    """

    name: str
    levels: Labels
    scores: Floats | None
    power: float = 1.0


@dataclass(frozen=True)
class Constraints:
    """Records of one `unit` are one nest. No nest holds two `tagged` units, or a pair `apart`."""

    unit: Labels
    tagged: NDArray[np.bool_]
    apart: Labels


@dataclass(frozen=True)
class Evidence:
    """A row per record, by observer and plot, in order of marking; `visited` is plots by observers.

    `seconds` is NaN where unknown. `offsets` (records, kinds, 2) lead from the waypoint to where
    the track was around that moment, and are NaN without a track; `xy` has them added by
    TRACK_PRIOR. `inside_m` is the distance to the plot's edge, negative outside. `twins` has rows
    of a record, an earlier one of its observer, and the odds of a nest being marked again that way.
    """

    xy: Floats
    seconds: Floats
    observer: Labels
    plot: Labels
    inside_m: Floats
    offsets: Floats
    twins: list[tuple[int, int, float]]
    visited: NDArray[np.bool_]
    area_m2: Floats
    traits: list[Trait]
    constraints: Constraints
    precision_m: float

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def searched_twice(self) -> bool:
        """Whether any plot was. If not, there are only repeats to find."""
        return bool(self.visited.sum(axis=1).max() > 1)
