"""The simulated nests from one season to the next: deaths, births and growth."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq
from scipy.special import expit

from geodetect.simulation.landscape import NEAREST_NEIGHBOUR_M, describe_nests
from geodetect.simulation.scenario import Scenario

SIZE_MEMORY = 0.92
"""The correlation of a nest's log size in two seasons, at which heights change by about a fifth."""
BUDDED_SHARE = 0.5
"""The share of new nests that bud from an old one, and so stand where links are hardest to tell."""
_MOST_TRIES = 50


def next_season(
    nests: pd.DataFrame,
    plots: gpd.GeoDataFrame,
    scenario: Scenario,
    season: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return the nests of the season with this number (from 0), given those of the one before."""
    old = nests[rng.random(len(nests)) < _survival(nests["size"].to_numpy(), scenario)].copy()
    for column, memory in (("size", SIZE_MEMORY), ("hidden", scenario.carry_over)):
        old[column] = memory * old[column] + math.sqrt(1 - memory**2) * rng.normal(size=len(old))
    parents = nests.iloc[rng.choice(len(nests), rng.poisson(scenario.births * len(nests)))]
    new = parents.assign(
        nest=[f"{plot}-S{season + 1}T{i:02d}" for i, plot in enumerate(parents["plot"], 1)],
        size=rng.normal(-scenario.size_turnover, 1, len(parents)),
        hidden=rng.normal(size=len(parents)),
    )
    ground, taken = plots.set_index("plot"), {p: own[["x", "y"]] for p, own in old.groupby("plot")}
    places = []
    for parent in parents.itertuples():
        others = np.reshape(taken.get(parent.plot, []), (-1, 2))
        places.append(_site([parent.x, parent.y], ground.loc[parent.plot], others, scenario, rng))
        taken[parent.plot] = np.vstack([others, places[-1]])
    new[["x", "y"]] = np.reshape(places, (-1, 2))
    everyone = pd.concat([old, new], ignore_index=True)
    return describe_nests(everyone, scenario, scenario.later_heterogeneity)


def _survival(size: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Return each nest's chance to last, which rises with its size and averages `survival`."""
    if not len(size) or scenario.survival in (0, 1):
        return np.full(len(size), scenario.survival)
    slope = scenario.size_turnover * size
    return expit(brentq(lambda a: expit(a + slope).mean() - scenario.survival, -60, 60) + slope)


def _site(
    parent: list[float],
    plot: pd.Series,
    others: np.ndarray,
    scenario: Scenario,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return a place in the parent's plot, out of its thicket and if possible clear of others."""
    bounds, budded, tries = np.array(plot.geometry.bounds), rng.random() < BUDDED_SHARE, 0
    while True:
        tries += 1
        place = rng.uniform(bounds[:2], bounds[2:])
        if budded and tries < _MOST_TRIES:
            place = rng.normal(parent, min(scenario.colony_m, scenario.plot_size_m))
        is_open = np.hypot(*(place - bounds[:2])) > plot.thicket_m
        is_clear = (np.hypot(*(others - place).T) >= NEAREST_NEIGHBOUR_M).all()
        inside = shapely.contains_xy(plot.geometry, *place)
        if inside and is_open and (is_clear or tries > _MOST_TRIES):
            return place
