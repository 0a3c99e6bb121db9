"""A survey's results as the plain tables that its figures are drawn from."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.vocabulary import Vocabulary


@dataclass(frozen=True)
class Findings:
    """What the figures of a run show. Every interval is given as `estimate`, `low` and `high`."""

    plots: gpd.GeoDataFrame
    nests: gpd.GeoDataFrame
    visits: gpd.GeoDataFrame
    gaps: gpd.GeoDataFrame
    """These four are the layers of survey.gpkg."""
    has_plots: bool
    found: pd.DataFrame
    """Nests by observers, row for row with `nests`: 1 found, 0 missed, NaN for no visit."""
    models: pd.DataFrame
    """The total by each model, the headline first, with its `model`, `title` and `seen`."""
    why_no_estimate: str
    missed: float | None
    observers: pd.DataFrame
    """Each `observer` with their `group` and chance of a find."""
    size_curves: dict[str, pd.DataFrame | None]
    """Each column of `nests` that is a measurement, with the model's curve of detection if any."""
    by_distance: pd.DataFrame | None
    fit_check: pd.DataFrame | None
    accumulation: pd.DataFrame
    """The mean number `seen` by so many `observers`, and its `sd` if all searched all plots."""
    misses: pd.DataFrame | None
    groups: pd.DataFrame
    kinds: pd.DataFrame
    crowding: pd.DataFrame | None
    """Each plot's `seen` and `per_ha`, and the `share` of its `searches` that found a nest
    again."""
    words: Vocabulary

    @property
    def headline(self) -> pd.Series:
        return self.models.iloc[0]

    @property
    def has_estimate(self) -> bool:
        return not self.why_no_estimate

    @property
    def largest_team(self) -> int:
        return largest_team(self.visits, self.found)

    def need_estimate(self) -> None:
        if not self.has_estimate:
            raise InputError(f"This figure takes an estimate. {self.why_no_estimate}")


def largest_team(visits: pd.DataFrame, found: pd.DataFrame) -> int:
    """Return the most observers that any plot or nest had."""
    return int(max((*visits["plot"].value_counts(), *found.notna().sum(axis=1)), default=1))
