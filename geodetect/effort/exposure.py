"""How much each spot was exposed to each observer's route.

The exposure of a spot is the integral along the route of exp(-d^2 / 2 sigma^2), with d the distance
to the spot, scaled so that one straight pass right over it gives 1. Since sigma is to be estimated,
exposure is worked out once for a ladder of sigmas, which the route model then blends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial.distance import cdist, pdist

from geodetect.core.arrays import Floats
from geodetect.effort.routes import route_points

LADDER = np.sqrt(2) ** np.arange(-5, 7)
"""The sigmas, as multiples of the reach. Each has twice the variance of the one before, so that
squaring one kernel gives the next narrower."""
_REACH_RUNG = 5
WALKED_RUNG = 4
WALKED_EXPOSURE = np.exp(-1)
"""One straight pass gives this exposure, on that rung of the ladder, at a distance of one reach.
Ground with less counts as not walked."""

_GRID_SPOTS = 4000
_MOST_GRID_LINES = 600
_SPOTS_IN_ALL, _LEAST_SPOTS, _MOST_SPOTS = 600, 48, 200
"""The ground is summed over this many spots, chosen by their exposure. A plot's mean chance of
detection then comes out within 1 or 2%, and the errors of many plots cancel."""
_PAIRS_AT_ONCE = 2_000_000
_NEGLIGIBLE = 1e-12
"""Smaller kernel values become 0, since arithmetic on subnormal numbers is very slow."""

Route = tuple[Floats, Floats]
"""Points along a route, and the metres that each stands for."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """The exposure of nests and of the ground, by observer and by rung of the ladder.

    `at_places` is places by observers by rungs, and `place` gives each nest's row in it; sampled
    matchings share their places. `ground` is units by spots by observers by rungs, the spots of a
    unit standing for equal areas. `neighbours` is how many more close neighbours a nest seen has
    than it would if nests stood at random. `width_m` is set if the ground is a strip along a line.
    """

    reach_m: float
    at_places: NDArray[np.float32]
    place: NDArray[np.intp]
    ground: NDArray[np.float32]
    neighbours: float = 0.0
    width_m: float | None = None

    @classmethod
    def of_distances(
        cls, distance_m: Floats, width_m: float, units: int, observers: int
    ) -> "Exposure":
        """Return the exposure where all walked one straight line, with a strip out to `width_m`."""
        reach_m = width_m / 2

        def of_one_pass(distances_m: Floats) -> NDArray[np.float32]:
            kernels = np.exp(-((distances_m[:, None] / (reach_m * LADDER)) ** 2) / 2)
            return kernels[:, None].repeat(observers, axis=1).astype(np.float32)

        across = of_one_pass((np.arange(_LEAST_SPOTS) + 0.5) / _LEAST_SPOTS * width_m)
        ground = np.broadcast_to(across, (units, *across.shape))
        return cls(reach_m, of_one_pass(distance_m), np.arange(len(distance_m)), ground, 0, width_m)

    def near_nests(self) -> NDArray[np.bool_]:
        """Return nests by observers: whether the route passed within about two reaches."""
        return self.at_places[self.place, :, _REACH_RUNG] >= np.exp(-2)

    def of_nests(self, kept: NDArray[np.bool_] | slice) -> "Exposure":
        return replace(self, place=self.place[kept])

    def limited_to(self, units: NDArray[np.bool_], observers: NDArray[np.intp]) -> "Exposure":
        if len(observers) == self.ground.shape[2]:
            return replace(self, ground=self.ground[units])
        ground = self.ground[units][:, :, observers]
        return replace(self, at_places=self.at_places[:, observers], ground=ground)


def is_walked(exposure: np.ndarray) -> NDArray[np.bool_]:
    """Return whether any route came within reach, from exposure by observers and rungs."""
    return exposure[..., WALKED_RUNG].sum(axis=-1) >= WALKED_EXPOSURE


class Routes:
    """Everyone's routes through the plots, from which the exposure of any spot follows.

    A visit without a track is taken to have covered its plot evenly, with the mean exposure of the
    visits that have one.
    """

    def __init__(
        self,
        plots: gpd.GeoSeries,
        observers: Sequence[str],
        visits: gpd.GeoDataFrame,
        records: pd.DataFrame,
        reach_m: float,
    ) -> None:
        """Cut the visits' paths into routes.

        `plots` are polygons by name; `records` has observer, x and y for every waypoint.
        """
        self.plots, self.observers, self.reach_m = plots, list(observers), reach_m
        records = records.dropna(subset="x")
        marks = {name: own[["x", "y"]].to_numpy(float) for name, own in records.groupby("observer")}
        self._routes: dict[str, dict[int, Route]] = {plot: {} for plot in plots.index}
        self._untracked: dict[str, list[int]] = {plot: [] for plot in plots.index}
        searched = plots.buffer(reach_m)
        for visit in visits[visits["plot"].isin(plots.index)].itertuples():
            column = self.observers.index(visit.observer)
            if visit.geometry is None or visit.geometry.is_empty:
                self._untracked[visit.plot].append(column)
                continue
            own = marks.get(visit.observer, np.empty((0, 2)))
            corner, far = np.reshape(visit.geometry.bounds, (2, 2))
            own = own[((own > corner - 2 * reach_m) & (own < far + 2 * reach_m)).all(axis=1)]
            points, metres = route_points(visit.geometry, own, reach_m)
            # Further out than this, people are on their way round the plot and not searching it.
            searching = shapely.contains_xy(searched[visit.plot], *points.T)
            self._routes[visit.plot][column] = points[searching], metres[searching]
        self._average_visit = np.zeros(len(LADDER), np.float32)

    def exposure(self, plot: NDArray[np.intp], xy: Floats, seen: NDArray[np.intp]) -> Exposure:
        """Return the exposure of the ground, and of places given by their plot's number and `xy`.

        `seen` are the places of the nests in the reported matching.
        """
        spots = int(np.clip(_SPOTS_IN_ALL // max(len(self.plots), 1), _LEAST_SPOTS, _MOST_SPOTS))
        shape = (len(self.observers), len(LADDER))
        ground = np.zeros((len(self.plots), spots, *shape), np.float32)
        excess_pairs, visit_means = 0.0, []
        for number, (name, polygon) in enumerate(self.plots.items()):
            east, north = _grid_lines(polygon)
            inside = shapely.contains_xy(polygon, *np.meshgrid(east, north))
            if not inside.any():  # A strip so thin that it falls between the lines.
                inside[:] = True
            grid = self._on_grid(name, east, north)
            ground[number] = _representatives(grid[inside], spots)
            visit_means += [grid[inside][:, column].mean(axis=0) for column in self._routes[name]]
            nests = xy[seen[plot[seen] == number]]
            excess_pairs += self._excess_pairs(nests, grid, inside, east, north)
        if visit_means:
            self._average_visit = np.mean(visit_means, axis=0)
        for number, name in enumerate(self.plots.index):
            for column in self._untracked[name]:
                ground[number, :, column] = self._average_visit
        neighbours = max(excess_pairs / max(len(seen), 1), 0.0)
        return Exposure(self.reach_m, self.at_places(plot, xy), seen, ground, neighbours)

    def at_places(self, plot: NDArray[np.intp], xy: Floats) -> NDArray[np.float32]:
        """Return places by observers by rungs, with 0 for the plot -1. Call `exposure` first."""
        values = np.zeros((len(xy), len(self.observers), len(LADDER)), np.float32)
        for number, rows in pd.Series(plot).groupby(plot).indices.items():
            if number >= 0:
                name = self.plots.index[number]
                values[rows] = self._at_points(name, xy[rows])
                values[np.ix_(rows, self._untracked[name])] = self._average_visit
        return values

    def on_grid(self, plot: str, east: Floats, north: Floats) -> NDArray[np.float32]:
        """Return exposure as rows by columns by observers by rungs. Call `exposure` first."""
        grid = self._on_grid(plot, east, north)
        grid[:, :, self._untracked[plot]] = self._average_visit
        return grid

    def _on_grid(self, plot: str, east: Floats, north: Floats) -> NDArray[np.float32]:
        """Return the exposure on a grid.

        The kernel is a product of one along each axis, so a whole grid is one matrix product.
        """
        grid = np.zeros((len(north), len(east), len(self.observers), len(LADDER)), np.float32)
        for column, (points, metres) in self._routes[plot].items():
            across = self._widest((east[:, None] - points[:, 0]) ** 2)
            along = self._widest((north[:, None] - points[:, 1]) ** 2)
            for rung in reversed(range(len(LADDER))):
                grid[:, :, column, rung] = (along * self._weights(metres, rung)) @ across.T
                across, along = _narrower(across), _narrower(along)
        return grid

    def _at_points(self, plot: str, xy: Floats) -> NDArray[np.float32]:
        values = np.zeros((len(xy), len(self.observers), len(LADDER)), np.float32)
        for column, (points, metres) in self._routes[plot].items():
            size = max(_PAIRS_AT_ONCE // (len(points) + 1), 1)
            for part in (slice(start, start + size) for start in range(0, len(xy), size)):
                kernel = self._widest(cdist(xy[part], points, "sqeuclidean"))
                for rung in reversed(range(len(LADDER))):
                    values[part, column, rung] = kernel @ self._weights(metres, rung)
                    kernel = _narrower(kernel)
        return values

    def _widest(self, squares_m2: Floats) -> NDArray[np.float32]:
        exponent = squares_m2 / (2 * (self.reach_m * LADDER[-1]) ** 2)
        return np.exp(-np.minimum(exponent, -np.log(_NEGLIGIBLE))).astype(np.float32)

    def _weights(self, metres: Floats, rung: int) -> NDArray[np.float32]:
        return (metres / (self.reach_m * LADDER[rung] * np.sqrt(2 * np.pi))).astype(np.float32)

    def _excess_pairs(
        self, nests: Floats, grid: np.ndarray, inside: np.ndarray, east: Floats, north: Floats
    ) -> float:
        """Return the close pairs among a plot's nests, less those that the routes alone explain.

        Pairs are weighted by a Gaussian kernel one reach wide, since nests that close share their
        luck of lying near a route. Nests at random would be seen in proportion to a rough chance
        of detection, and so gather along the routes even without colonies.
        """
        if len(nests) < 2:
            return 0.0
        variance_m2 = self.reach_m**2
        chance = inside * (1e-6 - np.expm1(-grid[..., _REACH_RUNG].sum(axis=2)))
        chance = chance / chance.sum()
        across, along = (
            np.exp(-((x[:, None] - x) ** 2) / (2 * variance_m2)) for x in (east, north)
        )
        expected = len(nests) * (len(nests) - 1) * (chance * (along @ chance @ across)).sum()
        observed = 2 * np.exp(-pdist(nests, "sqeuclidean") / (2 * variance_m2)).sum()
        return float(observed - expected)


def _narrower(kernel: NDArray[np.float32]) -> NDArray[np.float32]:
    squared = kernel * kernel
    squared[squared < _NEGLIGIBLE] = 0
    return squared


def _grid_lines(polygon: shapely.Geometry) -> list[Floats]:
    """Return the eastings and northings of a grid, unevenly spaced so that lanes miss it."""
    west, south, east, north = polygon.bounds
    cell_m, lines = np.sqrt(polygon.area / _GRID_SPOTS), []
    for low, high in ((west, east), (south, north)):
        number = int(np.clip((high - low) / cell_m, 8, _MOST_GRID_LINES))
        turn = np.arange(number)
        lines.append(low + (turn + (0.5 + turn * np.sqrt(2)) % 1) / number * (high - low))
    return lines


def _representatives(spots: NDArray[np.float32], number: int) -> NDArray[np.float32]:
    """Return `number` of the spots, evenly spaced in the order of their total exposure."""
    total = spots[:, :, WALKED_RUNG].sum(axis=1) + 1e-3 * spots[:, :, -1].sum(axis=1)
    picks = ((np.arange(number) + 0.5) / number * len(spots)).astype(int)
    return spots[np.argsort(total, kind="stable")[picks]]
