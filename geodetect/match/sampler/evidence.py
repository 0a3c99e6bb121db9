"""What the sampler is told about the records."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from geodetect.core.arrays import Floats

Labels = NDArray[np.intp]

TRACK_PRIOR = np.array([0.5, 0.9, 0.0, 0.0])
"""A first guess at the weights of the offsets that match/records/track_offsets.py makes."""
_BY_RECORD = ("xy", "seconds", "observer", "plot", "inside_m", "offsets", "near", "stated")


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
    absent_levels: int = 0
    """How many there are above the highest that these records have."""

    @property
    def size(self) -> int:
        return int(self.levels.max()) + 1 + self.absent_levels

    def of_records(self, kept: NDArray[np.bool_]) -> "Trait":
        levels = self.levels[kept]
        return replace(self, levels=levels, absent_levels=self.size - int(levels.max()) - 1)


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
    `near` is records by observers: who searched near enough to that spot to have missed a nest.
    `stated` has the two terms of model/stated_accuracy.py, which are 0 where nothing is stated.
    `rim` lists the records so near a tile's outer edge that their nests may lack records.
    """

    xy: Floats
    seconds: Floats
    observer: Labels
    plot: Labels
    inside_m: Floats
    offsets: Floats
    twins: list[tuple[int, int, float]]
    visited: NDArray[np.bool_]
    near: NDArray[np.bool_]
    area_m2: Floats
    traits: list[Trait]
    constraints: Constraints
    precision_m: float
    stated: Floats
    rim: Labels = field(default_factory=lambda: np.empty(0, np.intp))

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def searched_twice(self) -> bool:
        """Whether any plot was. If not, there are only repeats to find."""
        return bool(self.visited.sum(axis=1).max() > 1)

    def of_records(self, kept: NDArray[np.bool_]) -> "Evidence":
        """Return these records alone, among the same plots and observers."""
        place, old = np.cumsum(kept) - 1, self.constraints
        apart = place[old.apart[kept[old.apart].all(axis=1)]]
        return replace(
            self,
            **{name: getattr(self, name)[kept] for name in _BY_RECORD},
            twins=[
                (int(place[second]), int(place[first]), odds)
                for second, first, odds in self.twins
                if kept[second] and kept[first]
            ],
            rim=place[self.rim[kept[self.rim]]],
            traits=[trait.of_records(kept) for trait in self.traits],
            constraints=Constraints(old.unit[kept], old.tagged[kept], apart),
        )

    def of_plots(self, kept: NDArray[np.bool_]) -> tuple["Evidence", Labels]:
        """Return these plots with their records and observers, and which observers those are."""
        part = self.of_records(kept[self.plot])
        team = np.union1d(part.observer, np.flatnonzero(self.visited[kept].any(axis=0)))
        return replace(
            part,
            observer=np.searchsorted(team, part.observer),
            plot=(np.cumsum(kept) - 1)[part.plot],
            visited=self.visited[kept][:, team],
            near=part.near[:, team],
            area_m2=self.area_m2[kept],
        ), team
