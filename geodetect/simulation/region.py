"""A simulated region that is patchy in nests, and the plots that sample it."""

import math
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from geodetect.core.arrays import Floats
from geodetect.core.crs import Frame
from geodetect.core.errors import InputError
from geodetect.simulation.landscape import CENTRE, plot_table
from geodetect.simulation.scenario import Scenario

PATCH_CELLS = 1.5
"""The sd of the smoothing that makes patches, in plots' widths."""
RICHEST_STRATUM = 4.0
"""How many times as dense the last stratum is as the first."""
_WAY_BETWEEN_M = 60
_MOST_CELLS = 4_000_000


class Region(NamedTuple):
    """`expected` is the mean number of nests in each of the `plots`. `strata` has a polygon for
    each `stratum`, and the number of nests `beyond_plots` in it."""

    plots: gpd.GeoDataFrame
    expected: Floats
    strata: gpd.GeoDataFrame


def lay_out_region(scenario: Scenario, frame: Frame, rng: np.random.Generator) -> Region:
    """Cut a square region into cells of a plot's size, and draw some of them as the plots.

    The log of density is a smooth normal field. Strata are bands, each narrower and richer than the
    last, and all get equally many plots. So the plots' plain mean overstates the region's.
    """
    size_m = scenario.plot_size_m
    side = round(math.sqrt(scenario.region_ha * 10_000) / size_m)
    if side**2 > _MOST_CELLS:
        most_ha = _MOST_CELLS * size_m**2 / 10_000
        raise InputError(f"region_ha is {scenario.region_ha:g}. Give at most {most_ha:,.0f}.")
    widths = np.arange(scenario.strata, 0, -1)
    edges = np.round(np.r_[0, widths.cumsum()] / widths.sum() * side).astype(int)
    stratum = np.searchsorted(edges, np.arange(side), "right") - 1
    row, column = _sampled_cells(stratum, scenario, rng)

    field = gaussian_filter(rng.standard_normal((side, side)), PATCH_CELLS, mode="wrap")
    richness = np.geomspace(1, RICHEST_STRATUM, scenario.strata)[stratum]
    expected = np.exp(scenario.patchiness * field / field.std()) * richness
    expected *= scenario.nests_per_plot / expected.mean()
    beyond = rng.poisson(expected)
    beyond[row, column] = 0

    west, south = np.round(np.array(frame.from_lonlat(*CENTRE)) - side * size_m / 2)
    bands = shapely.box(
        west + edges[:-1] * size_m, south, west + edges[1:] * size_m, south + side * size_m
    )
    strata = gpd.GeoDataFrame(
        {
            "stratum": [f"S{number}" for number in range(1, scenario.strata + 1)],
            "beyond_plots": np.bincount(stratum, beyond.sum(axis=0)).astype(int),
        },
        geometry=bands,
        crs=frame.crs,
    )
    plots = plot_table(west + column * size_m, south + row * size_m, size_m, frame, rng)
    return Region(plots, expected[row, column], strata)


def _sampled_cells(
    stratum: np.ndarray, scenario: Scenario, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the plots' rows and columns, from a lattice that leaves a way between any two."""
    lattice = np.arange(0, len(stratum), 1 + math.ceil(_WAY_BETWEEN_M / scenario.plot_size_m))
    rows, columns = (axis.ravel() for axis in np.meshgrid(lattice, lattice))
    chosen = []
    for number, share in enumerate(np.array_split(range(scenario.plots), scenario.strata)):
        cells = np.flatnonzero(stratum[columns] == number)
        if len(cells) < max(len(share), 1):
            raise InputError(
                f"region_ha is {scenario.region_ha:g}, which has no room for {scenario.plots} "
                "plots with ways between them. Give a larger region, or fewer plots or strata."
            )
        chosen += list(rng.choice(cells, len(share), replace=False))
    return rows[sorted(chosen)], columns[sorted(chosen)]
