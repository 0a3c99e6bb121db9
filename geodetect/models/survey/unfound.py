"""Where the nests that nobody found most probably are.

A place's share of them is how likely it is to hold a nest, times the chance that those who had it
in sight all missed one. Searched ground shares the plot's estimate of missed nests. Unsearched
ground is taken to be as full as the rest, and comes on top: no model can count what nobody saw.

Where the route model leads, its own fit gives the chance that all missed a nest at each place, and
its estimate already covers the whole plot.
"""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.transform import Affine
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree
from scipy.special import ndtr

from geodetect.core.arrays import Floats
from geodetect.effort.coverage import OUTSIDE, Coverage
from geodetect.effort.exposure import Routes
from geodetect.models.accumulation import mean_seen
from geodetect.models.route.fitted import RouteFit

_COARSER = 2
_MOST_CELLS_A_SIDE = 500
_SPREADS = (0.5, 1.0, 2.0)
"""The kernels' standard deviations to choose from, as multiples of the GPS precision."""
_WEIGHTS = np.linspace(0, 0.9, 10)
_NEIGHBOURS = 60
_ROUTE_CELLS_A_REACH, _MOST_ROUTE_CELLS = 4, 20_000
"""The chance of a miss changes little within a quarter of the reach."""


@dataclass(frozen=True)
class Unfound:
    """One plot: the expected `nests` in each cell, NaN outside; and those of them `unsearched`."""

    nests: Floats
    transform: Affine
    unsearched: float

    @property
    def per_ha(self) -> Floats:
        return self.nests / self.transform.a**2 * 10_000


def locate_unfound(
    plots: gpd.GeoDataFrame,
    coverage: dict[str, Coverage],
    visits: pd.DataFrame,
    nests: gpd.GeoDataFrame,
    found: pd.DataFrame,
    precision_m: float,
    beyond_search: bool = True,
) -> dict[str, Unfound]:
    """Return where the missed nests may be, for each plot that has an estimate.

    Unless `beyond_search` is set, nothing is said of the ground that nobody searched.
    """
    plots = plots.dropna(subset="estimate").set_index("plot")
    if plots.empty:
        return {}
    log_missed = np.log(np.maximum(1 - mean_seen(found) / plots["estimate"].sum(), 1e-3))
    spread_m, weight = _clustering(nests, plots.geometry, precision_m)
    # An average visit has only part of the plot in sight, so being in sight counts for more.
    in_sight = max(0.2, visits["coverage"].mean())
    untracked = visits["coverage"].isna().groupby(visits["plot"]).sum()
    xy, rows = shapely.get_coordinates(nests.geometry), nests.groupby("plot").indices
    result = {}
    for plot in plots.itertuples():
        observers, transform = _grid(coverage[plot.Index], plot.geometry)
        inside = observers != OUTSIDE
        searches = observers / in_sight + untracked.get(plot.Index, 0)
        searched = inside & (searches > 0)
        if not searched.any():
            continue
        density = _density(inside, transform, xy[rows.get(plot.Index, [])], spread_m, weight)
        missed = density * np.exp(_extended(log_missed, searches))
        missed *= plot.missed / missed[searched].sum()
        cells = np.where(searched, missed, density * plot.estimate / density[searched].sum())
        inside = inside if beyond_search else searched
        beyond = float(cells[inside & ~searched].sum())
        result[plot.Index] = Unfound(np.where(inside, cells, np.nan), transform, beyond)
    return result


def locate_by_routes(plots: gpd.GeoDataFrame, routes: Routes, fit: RouteFit) -> dict[str, Unfound]:
    """Spread each plot's missed nests by the route model's chance of a miss at each place."""
    result = {}
    for plot in plots.dropna(subset="estimate").itertuples():
        west, south, east, north = plot.geometry.bounds
        coarsest_m = np.sqrt((east - west) * (north - south) / _MOST_ROUTE_CELLS)
        cell_m = max(routes.reach_m / _ROUTE_CELLS_A_REACH, coarsest_m)
        x = west + cell_m * (np.arange(np.ceil((east - west) / cell_m)) + 0.5)
        y = north - cell_m * (np.arange(np.ceil((north - south) / cell_m)) + 0.5)
        inside = shapely.contains_xy(plot.geometry, *np.meshgrid(x, y))
        if inside.any():
            chance = fit.chance_missed(routes.on_grid(plot.plot, x, y)[inside])
            cells = np.full(inside.shape, np.nan)
            cells[inside] = chance / chance.sum() * plot.missed
            result[plot.plot] = Unfound(cells, Affine(cell_m, 0, west, 0, -cell_m, north), 0.0)
    return result


def _grid(cover: Coverage, polygon: shapely.Geometry) -> tuple[np.ndarray, Affine]:
    step = max(_COARSER, -(-max(cover.observers.shape) // _MOST_CELLS_A_SIDE))
    padding = [(0, -side % step) for side in cover.observers.shape]
    padded = np.pad(cover.observers, padding, constant_values=OUTSIDE)
    observers = padded[step // 2 :: step, step // 2 :: step]
    a, _, west, _, e, north = cover.transform[:6]
    if cover.unsearched is None:  # No track, so the raster does not show the outline either.
        rows, columns = (np.indices(observers.shape) + 0.5) * step
        inside = shapely.contains_xy(polygon, west + a * columns, north + e * rows)
        observers = np.where(inside, 0, OUTSIDE)
    return observers, Affine(a * step, 0, west, 0, e * step, north)


def _extended(values: Floats, at: Floats) -> Floats:
    """Interpolate the values between whole numbers, and extend the last slope beyond them."""
    beyond = np.maximum(at - len(values) + 1, 0)
    return np.interp(at, np.arange(len(values)), values) + beyond * (values[-1] - values[-2])


def _density(
    inside: np.ndarray, transform: Affine, xy: Floats, spread_m: float, weight: float
) -> Floats:
    """Return a mixture of an even spread and kernels on the nests seen."""
    even = inside / inside.sum()
    cells = (xy[:, ::-1] - [transform.f, transform.c]) / [transform.e, transform.a]
    rows, columns = np.clip(cells.astype(int), 0, np.array(inside.shape) - 1).T
    sigma, marks = spread_m / transform.a, np.zeros(inside.shape)
    np.add.at(marks, (rows, columns), 1)
    near = gaussian_filter(marks, sigma, mode="constant") * inside
    if not near.any():
        return even
    return (1 - weight) * even + weight * near / near.sum()


def _clustering(
    nests: gpd.GeoDataFrame, plots: gpd.GeoSeries, precision_m: float
) -> tuple[float, float]:
    """Return the kernel and weight that best predict each nest seen from the others in its plot."""
    nests = nests[nests["plot"].isin(plots.index) & nests.duplicated("plot", keep=False)]
    if nests.empty:
        return precision_m, 0.0
    polygons, plot = plots[nests["plot"]].to_numpy(), pd.factorize(nests["plot"])[0]
    xy = shapely.get_coordinates(nests.geometry)
    distance_m, other = KDTree(xy).query(xy, range(2, min(_NEIGHBOURS, len(xy)) + 1))
    edge_m = shapely.distance(shapely.boundary(polygons), nests.geometry.to_numpy())
    scores: dict[tuple[float, float], float] = {}
    for spread_m in precision_m * np.array(_SPREADS):
        kernels = np.exp(-((distance_m / spread_m) ** 2) / 2) / (2 * np.pi * spread_m**2)
        within = ndtr(edge_m / spread_m)
        others = np.bincount(plot, within)[plot] - within
        gain = (kernels * (plot[other] == plot[:, None])).sum(axis=1) / others
        gain *= shapely.area(polygons)
        scores |= {(spread_m, w): np.log(1 - w + w * gain).sum() for w in _WEIGHTS}
    return max(scores, key=scores.__getitem__)
