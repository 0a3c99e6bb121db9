"""The stretches of a track that lie at a plot, less the time that the receiver was parked."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from geodetect.effort.halts import find_halts
from geodetect.effort.path import walked_path
from geodetect.effort.presence import at_plot
from geodetect.effort.tracks import Run, stretches
from geodetect.effort.zones import Zone, Zones
from geodetect.frame import Floats
from geodetect.settings import Settings


@dataclass(frozen=True, eq=False)
class Bout:
    """Fixes `start` to `stop` of a run, spent at one plot: a search, part of one, or a pass."""

    zone: Zone
    run: Run
    start: int
    stop: int
    settings: Settings

    @cached_property
    def fixes(self) -> Run:
        return self.run[self.start : self.stop]

    @cached_property
    def path(self) -> shapely.MultiLineString:
        return shapely.MultiLineString(walked_path(self.fixes, self.settings.gps_precision_m))

    @cached_property
    def covered(self) -> shapely.Geometry:
        """The part of the plot within sight of the path."""
        return self.path.buffer(self.settings.sight_m, quad_segs=6) & self.zone.polygon

    @cached_property
    def inside_m(self) -> float:
        """The distance walked inside the plot proper; ground walked twice counts twice."""
        total = 0.0
        for line in self.path.geoms:
            xy = shapely.get_coordinates(line.segmentize(1 + self.zone.diameter_m / 100))
            inside = shapely.intersects_xy(self.zone.polygon, *((xy[1:] + xy[:-1]) / 2).T)
            total += np.hypot(*np.diff(xy, axis=0).T)[inside].sum()
        return total

    def holds(self, seconds: Floats) -> bool:
        """Whether any of these moments falls in the bout."""
        first, last = self.fixes.seconds[[0, -1]]
        return bool(((seconds >= first) & (seconds <= last)).any())

    def shared_with(self, other: "Bout") -> int:
        """The number of fixes that belong to both bouts."""
        if self.run is not other.run:
            return 0
        return max(0, min(self.stop, other.stop) - max(self.start, other.start))


def find_bouts(
    runs: list[Run], zones: Zones, marked_s: Floats, settings: Settings
) -> tuple[dict[str, list[Bout]], dict[str, float]]:
    """One observer's bouts by plot, and the minutes for which the receiver was parked there."""
    bouts: dict[str, list[Bout]] = {}
    parked_minutes: dict[str, float] = {}
    for run in runs:
        for zone in zones.near(run.xy):
            present = at_plot(run, zone, settings)
            for stay in stretches(present):
                fixes = run[stay]
                parked = _parked(fixes, zone, marked_s, settings.gps_precision_m)
                present[stay] = ~parked
                for rest in stretches(parked):
                    minutes = fixes[rest].minutes
                    parked_minutes[zone.name] = parked_minutes.get(zone.name, 0) + minutes
            for part in stretches(present):
                if part.stop - part.start > 1:
                    bout = Bout(zone, run, part.start, part.stop, settings)
                    bouts.setdefault(zone.name, []).append(bout)
    return bouts, parked_minutes


def _parked(fixes: Run, zone: Zone, marked_s: Floats, precision_m: float) -> NDArray[np.bool_]:
    """Long halts in which nothing was marked.

    The longer a halt, the further GPS error roams. In a small plot a search itself spreads no
    more than that, so there only a very long halt can be told from work.
    """
    search_spread_m = np.sqrt(zone.polygon.area / 6)  # That of an even search of a square.
    parked = np.zeros(len(fixes), dtype=bool)
    for shortest_s, radius_m in (
        (20 * 60, min(0.6 * precision_m, 0.3 * search_spread_m)),
        (2 * 3600, min(precision_m, 0.6 * search_spread_m)),
        (6 * 3600, 1.5 * precision_m),
    ):
        for halt in find_halts(fixes, shortest_s, radius_m):
            first, last = fixes.seconds[halt][[0, -1]]
            marks = np.sort(marked_s[(marked_s >= first) & (marked_s <= last)])
            for begin, end in pairwise([first, *marks, last]):
                if end - begin >= 0.75 * shortest_s:
                    parked |= (fixes.seconds > begin) & (fixes.seconds < end)
    return parked
