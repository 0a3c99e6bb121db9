"""Detections in the form that every model takes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Detections:
    """Nests by observers, and the units of ground that the nests lie in.

    A unit is a plot, or in a bare table the nests of a plot that had the same visitors. `units`
    has plot and area; `unit_visited` says who searched each, and `unit` where each nest is.
    """

    observers: list[str]
    found: NDArray[np.bool_]
    visited: NDArray[np.bool_]
    unit: NDArray[np.intp]
    units: pd.DataFrame
    unit_visited: NDArray[np.bool_]

    @classmethod
    def of_table(cls, cells: pd.DataFrame, plot: pd.Series | None = None) -> "Detections":
        """From cells of 1, 0 and NaN. Plots are taken to be of one size."""
        keys = cells.notna().set_axis(range(cells.shape[1]), axis=1)
        keys["plot"] = "" if plot is None else plot
        unit = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        distinct = keys.drop_duplicates().reset_index(drop=True)
        units = distinct[["plot"]].assign(area=1.0)
        return cls._of(cells, unit, units, distinct.drop(columns="plot").to_numpy(bool))

    @classmethod
    def of_plots(
        cls, cells: pd.DataFrame, plot: pd.Series, visited: pd.DataFrame, area: pd.Series
    ) -> "Detections":
        """With the visits to every plot (plots by observers), so that empty plots count too."""
        visited = visited[visited.any(axis=1)]
        units = pd.DataFrame({"plot": visited.index, "area": area[visited.index].to_numpy()})
        return cls._of(cells, visited.index.get_indexer(plot), units, visited.to_numpy(bool))

    @classmethod
    def _of(
        cls, cells: pd.DataFrame, unit: NDArray[np.intp], units: pd.DataFrame, searched: np.ndarray
    ) -> "Detections":
        active = searched.any(axis=0)
        values = cells.to_numpy(float)[:, active]
        observers = [str(column).removeprefix("obs_") for column in cells.columns[active]]
        return cls(observers, values == 1, ~np.isnan(values), unit, units, searched[:, active])

    @property
    def seen(self) -> int:
        return len(self.found)

    @property
    def found_by(self) -> NDArray[np.intp]:
        return self.found.sum(axis=1)

    @property
    def searched_by(self) -> NDArray[np.intp]:
        return self.visited.sum(axis=1)

    def why_no_estimate(self) -> str | None:
        """The reason, if these detections cannot say how many nests were missed."""
        if self.seen == 0:
            return "No nest was found, so nothing shows how easily nests are missed."
        if self.searched_by.max() < 2:
            who = "there is only one observer"
            if len(self.observers) > 1:
                who = "no plot with nests was searched by more than one observer"
            return (
                f"Detection cannot be estimated, because {who}. The number missed is worked out "
                "from nests that one observer found and another did not, so it takes at least "
                "two independent searches of the same ground."
            )
        if self.found_by.max() < 2:
            return (
                "No nest was found by more than one observer, so the data put no upper limit on "
                "the number missed. More searches are needed; or, if observers did find the same "
                "nests, their records were not matched."
            )
        return None
