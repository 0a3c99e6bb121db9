"""Surveys set side by side as seasons: their names, their order and the plots that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodetect.analysis import Effort
from geodetect.core.arrays import Ints, Mask
from geodetect.core.crs import Frame
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing
from geodetect.effort.one_season import DateRange, main_range
from geodetect.match.records.placement import place_records

_SAME_PLOT, _SAME_OUTLINE = 0.7, 0.95
"""Two plots are one if they share this much of the larger; corners taken again by GPS leave a 60 m
plot about 0.85. Below the second share, the user is told."""


@dataclass(frozen=True)
class Series:
    """The seasons' `names` and `dates`, and all their `plots` in the first one's `frame`.

    For each season, `plot_of` gives the row in `plots` by that season's own plot name, and
    `searched` says which rows anyone visited.
    """

    names: list[str]
    dates: list[DateRange | None]
    frame: Frame
    plots: gpd.GeoDataFrame
    plot_of: list[pd.Series]
    searched: list[Mask]

    def shared(self, first: int, second: int) -> Ints:
        """Return the plots that were searched in both of these seasons."""
        return np.flatnonzero(self.searched[first] & self.searched[second])


def season_names(folders: Sequence[Path]) -> list[str]:
    """Return for each folder the last part of its path that tells it from the others.

    >>> season_names([Path("2021/survey"), Path("2022/survey")])
    ['2021', '2022']
    """
    paths = [folder.resolve().parts[::-1] for folder in folders]
    for at, folder in enumerate(folders):
        if paths[at] in paths[:at]:
            raise InputError(f"{folder}: is given twice. Give each season's folder once.")
    for parts in zip(*paths, strict=False):
        if len(set(parts)) == len(paths):
            return list(parts)
    depth = next(n for n in range(1, 99) if len({path[:n] for path in paths}) == len(paths))
    return [" ".join(reversed(path[:depth])) for path in paths]


def line_up(efforts: Sequence[Effort], names: list[str], notices: Notices) -> Series:
    """Return the series, or raise an InputError unless these are seasons of one ground in order."""
    frame = efforts[0].survey.frame
    plots, plot_of = _pair_plots(efforts, names, frame, notices)
    searched = [
        np.isin(np.arange(len(plots)), own[effort.visits["plot"].unique()])
        for effort, own in zip(efforts, plot_of, strict=True)
    ]
    series = Series(names, list(map(_dates, efforts)), frame, plots, plot_of, searched)
    for first, second in pairwise(range(len(names))):
        _check_ground(series, first, second, notices)
    _check_order(series, notices)
    return series


def _dates(effort: Effort) -> DateRange | None:
    records = place_records(effort.survey.waypoints, effort.visits, effort.zones)
    return main_range(records, effort.visits, effort.survey.time_zone)


def _check_order(series: Series, notices: Notices) -> None:
    dated = [(own, name) for own, name in zip(series.dates, series.names, strict=True) if own]
    in_order = sorted(dated, key=lambda season: season[0].first)
    for (before, first), (after, second) in pairwise(in_order):
        if after.first <= before.last:
            raise InputError(
                f"{first} ({before}) and {second} ({after}) overlap in time, so they are not two "
                "seasons. If they are one, put their files in one survey folder. If a folder "
                "holds several seasons, set first_day and last_day in its survey.toml."
            )
    if dated != in_order:
        given = listing((f"{name} ({own})" for own, name in dated), 12)
        raise InputError(
            f"The seasons are out of order: {given}. Give the earliest first: "
            f"{', '.join(name for _, name in in_order)}."
        )
    if undated := [name for name, own in zip(series.names, series.dates, strict=True) if not own]:
        notices.warn(
            "undated-season",
            f"Nothing is dated in {listing(undated)}, so the seasons are taken in the order given.",
        )


def _pair_plots(
    efforts: Sequence[Effort], names: list[str], frame: Frame, notices: Notices
) -> tuple[gpd.GeoDataFrame, list[pd.Series]]:
    """Return all distinct plots, known by their ground and named as in their first season."""
    titles: list[str] = []
    shapes, plot_of = np.empty(0, object), []
    for effort, name in zip(efforts, names, strict=True):
        own = effort.survey.plots
        moved = own.geometry.to_numpy()
        if not effort.survey.frame.crs.equals(frame.crs):
            moved = frame.shapes_from_lonlat(effort.survey.frame.shapes_to_lonlat(moved))
        if not np.isfinite(shapely.get_coordinates(moved)).all():
            raise _other_ground(names[0], name, "lie far apart")
        new, old = shapely.STRtree(shapes).query(moved, "intersects")
        common = shapely.area(shapely.intersection(moved[new], shapes[old]))
        shares = common / np.maximum(shapely.area(moved[new]), shapely.area(shapes[old]))
        pairs = pd.DataFrame({"new": new, "old": old, "share": shares}).query(
            "share >= @_SAME_PLOT"
        )
        pairs = pairs.sort_values("share", ascending=False, kind="stable")
        pairs = pairs.drop_duplicates("new").drop_duplicates("old")
        if len(redrawn := own["plot"].iloc[pairs["new"][pairs["share"] < _SAME_OUTLINE]]):
            notices.warn(
                "plots-redrawn",
                f"The outlines of {listing(redrawn)} in {name} differ from the earlier ones, so "
                "nests on the ground between them count as gone or new. Give all seasons the "
                "same plots file if the same ground was searched.",
            )
        row = np.full(len(own), -1)
        row[pairs["new"]] = pairs["old"]
        first_seen = row < 0
        row[first_seen] = len(shapes) + np.arange(first_seen.sum())
        taken = set(titles)
        titles += [
            f"{plot} ({name})" if plot in taken else plot for plot in own["plot"][first_seen]
        ]
        shapes = np.r_[shapes, moved[first_seen]]
        plot_of.append(pd.Series(row, own["plot"].to_numpy()))
    return gpd.GeoDataFrame({"plot": titles}, geometry=shapes, crs=frame.crs), plot_of


def _check_ground(series: Series, first: int, second: int, notices: Notices) -> None:
    one, other = series.names[first], series.names[second]
    shapes, searched = series.plots.geometry, series.searched
    if not len(series.shared(first, second)):
        before, after = (shapely.union_all(shapes[searched[at]]) for at in (first, second))
        gap_m = before.distance(after)
        where = f"{gap_m / 1000:,.1f} km" if gap_m > 1000 else f"{gap_m:,.0f} m"
        raise _other_ground(
            one, other, f"lie {where} apart" if gap_m > 1 else "have other outlines"
        )
    if len(lone := series.plots["plot"][searched[first] ^ searched[second]]):
        notices.warn(
            "plots-not-shared",
            f"The change from {one} to {other} leaves out {count(len(lone), 'plot')} searched in "
            f"only one of them: {listing(lone)}.",
        )


def _other_ground(one: str, other: str, difference: str) -> InputError:
    return InputError(
        f"{one} and {other} are of other ground: no plot was searched in both, and theirs "
        f"{difference}. Check the folders. If the same ground was searched, give both the same "
        "plots file."
    )
