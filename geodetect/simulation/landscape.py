"""The simulated ground: a grid of plots in the Black Forest, its nests and its aerial image."""

import math
from pathlib import Path
from string import ascii_uppercase

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import CRS
from rasterio.transform import Affine
from scipy.ndimage import gaussian_filter
from scipy.special import expit, gammainccinv, ndtr

from geodetect.core.arrays import Floats
from geodetect.core.crs import Frame
from geodetect.simulation.scenario import Scenario

CENTRE = (8.25, 47.91)
EPSG = 5677
NEAREST_NEIGHBOUR_M = 1.0
TYPICAL_HEIGHT_CM = 45
HARD_CLASS_SHARE = 0.3
"""A minority of well hidden nests, which is the case that misleads a normal model."""
SKEWED_GAMMA_SHAPE = 2
"""Gives a skewness of 1.4, with the long tail on the side of the nests that are hard to find."""
RARER = 3.0
"""Each species is this many times rarer than the last, so the fourth has about four nests."""
KIND_SD = 0.8
"""The sd between species of the logit of detection."""


def black_forest() -> Frame:
    return Frame.at(CRS.from_epsg(EPSG), CENTRE)


def lay_out_plots(scenario: Scenario, frame: Frame, rng: np.random.Generator) -> gpd.GeoDataFrame:
    """Return squares on a loose grid, numbered back and forth so that each is next to the last."""
    size, across = scenario.plot_size_m, math.ceil(math.sqrt(scenario.plots))
    row, column = np.divmod(np.arange(scenario.plots), across)
    column = np.where(row % 2, across - 1 - column, column)
    east, north = frame.from_lonlat(*CENTRE)
    x = np.round(east + (column - across / 2) * (size + 60) + rng.uniform(-10, 10, len(row)))
    y = np.round(north - (row - across / 2) * (size + 60) + rng.uniform(-10, 10, len(row)))
    return plot_table(x, y, size, frame, rng)


def plot_table(
    x: Floats, y: Floats, size: float, frame: Frame, rng: np.random.Generator
) -> gpd.GeoDataFrame:
    """Return named squares with these south-west corners.

    In some that corner is a thicket of radius `thicket_m`, with no nests and no way in.
    """
    digits = max(2, len(str(len(x))))
    names = [f"P{number:0{digits}d}" for number in range(1, len(x) + 1)]
    thicket_m = np.where(
        rng.random(len(names)) < 0.25, rng.uniform(0.3, 0.45, len(names)) * size, 0
    )
    return gpd.GeoDataFrame(
        {"plot": names, "thicket_m": thicket_m},
        geometry=shapely.box(x, y, x + size, y + size),
        crs=frame.crs,
    )


def place_nests(
    plots: gpd.GeoDataFrame,
    scenario: Scenario,
    rng: np.random.Generator,
    expected: Floats | None = None,
) -> pd.DataFrame:
    """Return nests in colonies: nest, plot, x, y, and all that `describe_nests` takes and gives.

    Each plot has a mean number of its own: the `expected` one, or else one drawn at random.
    """
    rows = []
    for at, (plot, thicket_m, shape) in enumerate(plots.itertuples(index=False)):
        mean = scenario.nests_per_plot * rng.gamma(2, 1 / 2) if expected is None else expected[at]
        places = _colonies(rng.poisson(mean), scenario, thicket_m, rng) + shape.bounds[:2]
        rows += [(f"{plot}-T{i:02d}", plot, x, y) for i, (x, y) in enumerate(places, 1)]
    nests = pd.DataFrame(rows, columns=["nest", "plot", "x", "y"]).astype({"x": float, "y": float})
    nests["size"], nests["hidden"] = rng.standard_normal((2, len(nests)))
    nests["kind_ease"] = 0.0
    if scenario.kinds > 1:
        shares = RARER ** -np.arange(scenario.kinds)
        kind = rng.choice(scenario.kinds, len(nests), p=shares / shares.sum())
        nests["species"] = np.array(species_names(scenario))[kind]
        nests["kind_ease"] = rng.normal(0, KIND_SD, scenario.kinds)[kind]
    return describe_nests(nests, scenario)


def describe_nests(nests: pd.DataFrame, scenario: Scenario, spread: float = 1.0) -> pd.DataFrame:
    """Add `height` (cm) and `ease`, a nest's part of the logit of detection.

    They follow from the standard normal `size` and `hidden`, and from `kind_ease`. `spread`
    multiplies the heterogeneity.
    """
    size, hidden = nests["size"].to_numpy(), nests["hidden"].to_numpy()
    hidden = _reshaped(hidden, scenario.heterogeneity_shape)
    ease = spread * scenario.heterogeneity * (size + hidden) / math.sqrt(2)
    return nests.assign(height=heights_cm(size), ease=ease + nests["kind_ease"])


def species_names(scenario: Scenario) -> list[str]:
    return [f"species {letter}" for letter in ascii_uppercase[: scenario.kinds]]


def heights_cm(size: Floats) -> Floats:
    """Return the lognormal heights of nests whose sizes are standard normal."""
    return np.round(TYPICAL_HEIGHT_CM * np.exp(0.55 * size))


def _reshaped(normal: Floats, shape: str) -> Floats:
    """Return standard normal values in another shape, with the same order, mean and sd."""
    if shape == "two-class":
        hard = ndtr(normal) < HARD_CLASS_SHARE
        return (HARD_CLASS_SHARE - hard) / math.sqrt(HARD_CLASS_SHARE * (1 - HARD_CLASS_SHARE))
    if shape == "skewed":
        difficulty = gammainccinv(SKEWED_GAMMA_SHAPE, ndtr(normal))
        return (SKEWED_GAMMA_SHAPE - difficulty) / math.sqrt(SKEWED_GAMMA_SHAPE)
    return normal


def _colonies(
    number: int, scenario: Scenario, thicket_m: float, rng: np.random.Generator
) -> np.ndarray:
    size_m = scenario.plot_size_m
    parents = rng.uniform(0, size_m, (max(1, number // 3), 2))
    parents = np.where(np.hypot(*parents.T)[:, None] < thicket_m, size_m - parents, parents)
    places = np.empty((0, 2))
    tries = 0
    while len(places) < number:
        place = parents[rng.integers(len(parents))] + rng.normal(
            0, min(scenario.colony_m, 2 * size_m), 2
        )
        tries += 1
        crowded = (np.hypot(*(places - place).T) < NEAREST_NEIGHBOUR_M).any()
        inside = ((place > 0) & (place < size_m)).all() and np.hypot(*place) > thicket_m
        if inside and (not crowded or tries > 20 * number):
            places = np.vstack([places, place])
    return places


MARGIN_M = 50
MOST_PIXELS_A_SIDE = 1100


def write_aerial(path: Path, plots: gpd.GeoDataFrame, rng: np.random.Generator) -> None:
    west, south, east, north = plots.total_bounds + MARGIN_M * np.array([-1, -1, 1, 1])
    cell_m = max(0.5, max(east - west, north - south) / MOST_PIXELS_A_SIDE)
    shape = (int((north - south) / cell_m), int((east - west) / cell_m))

    def texture(size_m: float) -> np.ndarray:
        field = gaussian_filter(rng.standard_normal(shape), size_m / cell_m)
        return (field - field.mean()) / field.std()

    crowns = texture(1.6)
    sunlit = np.gradient(crowns, axis=0) + np.gradient(crowns, axis=1)
    light = 1 + 0.10 * crowns + 0.14 * sunlit / sunlit.std() + 0.06 * texture(15)
    forest = np.multiply.outer([58, 84, 56], light)
    meadow = np.multiply.outer([132, 146, 96], 1 + 0.03 * texture(3))
    clearing = expit(6 * (texture(22) + 0.15 * crowns - 1.2))
    pixels = np.clip(forest + (meadow - forest) * clearing, 0, 255).astype(np.uint8)
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=shape[0],
        width=shape[1],
        count=3,
        dtype="uint8",
        crs=plots.crs.to_string(),
        transform=Affine(cell_m, 0, west, 0, -cell_m, north),
        compress="jpeg",
        photometric="ycbcr",
        tiled=True,
    ) as image:
        image.write(pixels)
        image.update_tags(TIFFTAG_IMAGEDESCRIPTION="Simulated by geodetect; not a photograph")
