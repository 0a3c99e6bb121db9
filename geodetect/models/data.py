"""Detections and counts in the form that the models take."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodetect.effort.exposure import Exposure

Frames = Mapping[str, pd.DataFrame]

_NOTHING_FOUND = "No nest was found, so nothing shows how easily nests are missed."


@dataclass(frozen=True, eq=False)
class Detections:
    """Nests by observers, and the units of ground that the nests lie in.

    A unit is a plot, or in a bare table the nests of a plot that had the same visits. `units` has
    plot and area (square metres, NaN if unknown), and group where groups are compared.
    `unit_visited` says who searched each, and `unit` where each nest is. `covariates` has a row per
    nest, and each `effort` is units by observers.
    `exposure` says how near each observer came to each nest and to the ground, where that is known.

    `draw` is the number of the sampled matching that these nests are from, if any. `about` has
    values by nest that no likelihood uses: its `label` in that matching, and its `kind`, which is
    also the covariate called `kind_column`. The covariate called `group_column` is the group of the
    nest's plot, where groups are compared.
    """

    observers: list[str]
    found: NDArray[np.bool_]
    visited: NDArray[np.bool_]
    unit: NDArray[np.intp]
    units: pd.DataFrame
    unit_visited: NDArray[np.bool_]
    covariates: pd.DataFrame
    effort: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)
    exposure: Exposure | None = None
    draw: int | None = None
    about: dict[str, np.ndarray] = field(default_factory=dict)
    kind_column: str = ""
    group_column: str = ""

    @classmethod
    def of_table(
        cls,
        cells: pd.DataFrame,
        plot: pd.Series | None = None,
        area: pd.Series | None = None,
        covariates: pd.DataFrame | None = None,
        effort: Frames | None = None,
    ) -> "Detections":
        """Make detections from cells of 1, 0 and NaN. All else goes row for row with them."""
        visited, effort = cells.notna().to_numpy(), effort or {}
        names = np.full(len(cells), "", object) if plot is None else plot.to_numpy(object)
        values = {k: np.where(visited, v.to_numpy(float), np.nan) for k, v in effort.items()}
        first, unit = distinct(np.column_stack([pd.factorize(names)[0], visited, *values.values()]))
        size = np.nan if area is None else area.to_numpy(float)[first]
        units = pd.DataFrame({"plot": names[first], "area": size})
        units["area"] /= units.groupby("plot")["area"].transform("size")
        at_units = {name: matrix[first] for name, matrix in values.items()}
        return cls._of(cells, unit, units, visited[first], covariates, at_units, {})

    @classmethod
    def of_plots(
        cls,
        cells: pd.DataFrame,
        plot: pd.Series,
        visited: pd.DataFrame,
        area: pd.Series,
        covariates: pd.DataFrame | None = None,
        effort: Frames | None = None,
        groups: Mapping[str, str] | None = None,
    ) -> "Detections":
        """Make detections with the visits to every plot, so that empty plots count too.

        `visited` and each `effort` are plots by observers, and `area` goes by plot.
        """
        # A plot that nobody searched can hold a nest that was marked from across its edge.
        visited = visited.astype(bool)
        marked = (
            cells.notna().groupby(plot.to_numpy()).any().reindex(visited.index, fill_value=False)
        )
        visited = visited | (marked.to_numpy() & ~visited.to_numpy().any(axis=1, keepdims=True))
        visited = visited[visited.any(axis=1)]
        units = pd.DataFrame({"plot": visited.index, "area": area[visited.index].to_numpy(float)})
        names = list(map(observer_name, visited.columns))
        at_units = {
            name: frame.set_axis(frame.columns if list(frame) == names else _names(frame), axis=1)
            .reindex(index=visited.index, columns=names)
            .to_numpy(float)
            for name, frame in (effort or {}).items()
        }
        unit = visited.index.get_indexer(plot)
        return cls._of(cells, unit, units, visited.to_numpy(bool), covariates, at_units, groups)

    @classmethod
    def _of(
        cls,
        cells: pd.DataFrame,
        unit: NDArray[np.intp],
        units: pd.DataFrame,
        searched: NDArray[np.bool_],
        covariates: pd.DataFrame | None,
        effort: dict[str, NDArray[np.float64]],
        groups: Mapping[str, str] | None,
    ) -> "Detections":
        active = searched.any(axis=0) | cells.notna().to_numpy().any(axis=0)
        values = cells.to_numpy(float)[:, active]
        return cls(
            _names(cells.loc[:, active]),
            values == 1,
            ~np.isnan(values),
            unit,
            units,
            searched[:, active],
            (cells.iloc[:, :0] if covariates is None else covariates).reset_index(drop=True),
            {name: matrix[:, active] for name, matrix in effort.items()},
            {observer_name(name): str(group) for name, group in (groups or {}).items()},
        )

    @property
    def fingerprint(self) -> bytes:
        """A value that is equal for the same detections, whatever else the tables held."""
        return np.packbits([self.found, self.visited]).tobytes()

    @property
    def seen(self) -> int:
        return len(self.found)

    @property
    def plot_of_nest(self) -> np.ndarray:
        return self.units["plot"].to_numpy()[self.unit]

    @property
    def found_by(self) -> NDArray[np.intp]:
        return self.found.sum(axis=1)

    @property
    def searched_by(self) -> NDArray[np.intp]:
        return self.visited.sum(axis=1)

    @property
    def near(self) -> NDArray[np.bool_]:
        """Who searched near each nest; without routes, all who visited its plot."""
        if self.exposure is None:
            return self.visited
        return self.found | (self.visited & self.exposure.near_nests())

    @property
    def came_near(self) -> NDArray[np.intp]:
        return self.near.sum(axis=1)

    def limited_to(self, visits: NDArray[np.bool_]) -> "Detections":
        """Return the detections as if only these visits (units by observers) had been made.

        Nests that are then unseen drop out, as do units with no visit and observers allowed none.
        """
        searched = self.unit_visited & visits
        units = np.asarray(searched.any(axis=1))
        visited = self.visited & visits[self.unit] & units[self.unit, None]
        nests = np.asarray((self.found & visited).any(axis=1))
        active = np.flatnonzero(np.broadcast_to(visits, searched.shape).any(axis=0))
        observers = [self.observers[at] for at in active]
        return Detections(
            observers,
            (self.found & visited)[nests][:, active],
            visited[nests][:, active],
            (np.cumsum(units) - 1)[self.unit[nests]],
            self.units[units].reset_index(drop=True),
            searched[units][:, active],
            self.covariates[nests].reset_index(drop=True),
            {name: matrix[units][:, active] for name, matrix in self.effort.items()},
            {name: group for name, group in self.groups.items() if name in observers},
            self.exposure and self.exposure.of_nests(nests).limited_to(units, active),
            self.draw,
            {name: values[nests] for name, values in self.about.items()},
            self.kind_column,
            self.group_column,
        )

    def of_nests(self, kept: NDArray[np.bool_]) -> "Detections":
        """Return these nests alone, among the same plots and visits."""
        return replace(
            self,
            found=self.found[kept],
            visited=self.visited[kept],
            unit=self.unit[kept],
            covariates=self.covariates[kept].reset_index(drop=True),
            exposure=self.exposure and self.exposure.of_nests(kept),
            about={name: values[kept] for name, values in self.about.items()},
        )

    def why_no_estimate(self) -> str | None:
        """Return the reason, if these detections cannot say how many nests were missed."""
        if self.seen == 0:
            return _NOTHING_FOUND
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


@dataclass(frozen=True, eq=False)
class Counts:
    """Plots by observers, NaN for no visit. `units` has plot, area (square metres, NaN if unknown)
    and seen (NaN if unknown); `covariates` and each `effort` go row for row with it."""

    observers: list[str]
    counts: NDArray[np.float64]
    units: pd.DataFrame
    covariates: pd.DataFrame
    effort: dict[str, NDArray[np.float64]]

    @classmethod
    def of_table(
        cls,
        cells: pd.DataFrame,
        plot: pd.Series,
        area: pd.Series | None,
        seen: pd.Series | None,
        covariates: pd.DataFrame,
        effort: Frames,
    ) -> "Counts":
        active = cells.notna().any().to_numpy()
        units = pd.DataFrame({"plot": plot, "area": area, "seen": seen}).reset_index(drop=True)
        return cls(
            _names(cells.loc[:, active]),
            cells.to_numpy(float)[:, active],
            units.astype({"area": float, "seen": float}),
            covariates.reset_index(drop=True).assign(plot=units["plot"]),
            {name: frame.to_numpy(float)[:, active] for name, frame in effort.items()},
        )

    @classmethod
    def of_detections(cls, data: Detections) -> "Counts":
        """Count the detections by plot.

        A plot's covariates and effort are those of its first nest.
        """
        plot = pd.Series(data.plot_of_nest, name="plot")
        cells = pd.DataFrame(np.where(data.visited, data.found, np.nan), columns=data.observers)
        first = np.flatnonzero(~plot.duplicated())
        same = data.covariates.groupby(plot).nunique(dropna=False).le(1).all()
        area = data.units.groupby("plot", sort=False)["area"].sum(min_count=1)
        return cls.of_table(
            cells.add_prefix("obs_").groupby(plot, sort=False).sum(min_count=1),
            plot[first],
            plot[first].map(area),
            plot[first].map(plot.value_counts()),
            data.covariates.loc[first, same],
            {name: pd.DataFrame(x[data.unit[first]]) for name, x in data.effort.items()},
        )

    @property
    def visited(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.counts)

    @property
    def found(self) -> NDArray[np.float64]:
        return np.nan_to_num(self.counts)

    @property
    def plot_seen(self) -> NDArray[np.float64]:
        """Where the table does not say, the highest count."""
        return np.fmax(self.units["seen"].to_numpy(), self.found.max(axis=1, initial=0))

    @property
    def seen(self) -> int:
        return int(self.plot_seen.sum())

    @property
    def fingerprint(self) -> bytes:
        return np.nan_to_num(self.counts, nan=-1).tobytes()

    def why_no_estimate(self) -> str | None:
        if not self.found.any():
            return _NOTHING_FOUND
        if self.visited[self.found.any(axis=1)].sum(axis=1).max() < 2:
            return (
                "Detection cannot be estimated, because no plot with nests was counted more than "
                "once. It takes at least two independent counts of the same ground."
            )
        return None


def distinct(rows: np.ndarray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return where each distinct row first appears, and which of those each row is.

    NaN equals NaN.
    """
    padded = np.column_stack([np.zeros(len(rows)), np.where(np.isnan(rows), np.inf, rows + 0.0)])
    keys = np.ascontiguousarray(padded).view(f"V{padded.shape[1] * 8}").ravel()
    which = pd.factorize(keys.astype(object))[0]
    return np.unique(which, return_index=True)[1], which


def observer_name(column: object) -> str:
    return str(column).removeprefix("obs_")


def _names(cells: pd.DataFrame) -> list[str]:
    return list(map(observer_name, cells.columns))
