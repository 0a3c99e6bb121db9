"""Each stage of a run as a function on GeoDataFrames. None of them writes anything."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geodetect.analysis import Matched
from geodetect.assumptions import BROKEN, list_assumptions
from geodetect.core.answer import Result, Section
from geodetect.core.crs import WGS84, Frame
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.settings import DEFAULT_SEED, HEADLINE_MODELS, check_seed
from geodetect.core.vocabulary import Vocabulary
from geodetect.core.wording import count
from geodetect.core.workers import Workers
from geodetect.effort.planned import off_plan
from geodetect.match.id_history import IdHistory
from geodetect.match.sampling import Sampling
from geodetect.models.estimate import Estimate
from geodetect.models.model import Model
from geodetect.pages.map.page import survey_map
from geodetect.pages.summary import if_records_are_false
from geodetect.pipeline import estimate_total, match_survey, measure_effort
from geodetect.readers.frames import read_frames
from geodetect.readers.survey import Survey
from geodetect.writers.tables import detections_table, visits_table

_LABELS = ["nest", "plot", "status", "reason", "confidence"]
_IN_PYTHON = {
    "in survey.toml": "as a keyword",
    "survey.toml": "settings",
    "There is no plots file": "No plots were given",
    "add plots.geojson or plots.gpkg": "give plots",
    "Add the track files under gps/": "Give tracks",
}
"""Messages are written for a survey folder. These are their words for a caller who has none."""


@dataclass(frozen=True, eq=False)
class MatchResult(Result):
    """Which records are one nest, as `match_records` gives it.

    Attributes
    ----------
    records : GeoDataFrame
        Every row of the points, in their order and with their index and CRS, labelled with `nest`,
        `plot`, `status`, `reason` and `confidence`. A column of yours with such a name is renamed
        with ``sheet_`` in front.
    nests : GeoDataFrame
        A row per nest, in the same CRS: `nest`, `plot`, `error_m`, `found_by`, `confidence`, and
        the median or commonest value of each trait.
    visits : GeoDataFrame
        As `find_visits` gives them, with each visit's number of `records`.
    draws : DataFrame
        The sampled matchings: a row per record and a column per draw. Records with the same number
        in a column are one nest in that draw; -1 is no nest.
    notices : DataFrame
        All that was assumed, left out or found suspect.
    """

    records: gpd.GeoDataFrame = field(repr=False)
    nests: gpd.GeoDataFrame = field(repr=False)
    visits: gpd.GeoDataFrame = field(repr=False)
    draws: pd.DataFrame = field(repr=False)
    notices: pd.DataFrame = field(repr=False)
    _matched: Matched = field(repr=False)
    _context: Sampling = field(repr=False)

    def __repr__(self) -> str:
        return f"<MatchResult: {self._sections()[0]}>"

    def _sections(self) -> list[Section]:
        learned, statuses = self._matched.matching.learned, self.records["status"].value_counts()
        observers = count(len(self._matched.survey.observers), "observer")
        sections: list[Section] = [
            f"{count(len(self.records), 'record')} of {observers} make "
            f"{count(len(self.nests), 'nest')}.",
            "Records: " + ", ".join(f"{n:,} {status}" for status, n in statuses.items()) + ".",
        ]
        if learned is not None:
            low, high = learned.seen
            sections.append(
                f"In 95% of the sampled matchings, {low:,} to {high:,} nests were seen."
            )
        if len(self.nests):
            by_finders = self.nests.groupby("found_by")["confidence"]
            sections.append(by_finders.agg(nests="size", mean_confidence="mean").reset_index())
        words = self._matched.notices.words
        sections = [words(part) if isinstance(part, str) else part for part in sections]
        return [*sections, *(f"Warning: {text}" for text in _warnings(self._matched.notices))]


def find_visits(
    tracks: gpd.GeoDataFrame,
    plots: gpd.GeoDataFrame,
    *,
    points: gpd.GeoDataFrame | None = None,
    workers: Workers = None,
    **settings: Any,
) -> gpd.GeoDataFrame:
    """Find who searched which plot, for how long, and how much of it they had in sight.

    Parameters
    ----------
    tracks : GeoDataFrame
        Track points in any CRS, with the columns `observer` and `time`. Lines are taken as tracks
        without times. A time with no zone is the local time of the site.
    plots : GeoDataFrame
        Polygons in any CRS, named by a column `plot`.
    points : GeoDataFrame, optional
        The waypoints. They show visits that have no track, and tell a short search from a crossing.
    workers : int or concurrent.futures.Executor, optional
        How many cores to use; by default all, if the work is long.
    **settings
        Any key of survey.toml, such as ``sight_m=3`` or ``min_visit_minutes=10``.

    Returns
    -------
    GeoDataFrame
        A row per observer and plot, with the walked path in the CRS of `tracks`. The columns are
        those of visits.csv, among them `minutes`, `distance_m` and `coverage` (a share of the
        plot).

    Raises
    ------
    InputError
        For a wrong type, a missing column or an unknown setting. What is only suspect gives a
        Python warning.

    Examples
    --------
    >>> import geodetect, geopandas as gpd, pandas as pd, shapely
    >>> plots = gpd.GeoDataFrame(
    ...     {"plot": ["A"]}, geometry=[shapely.box(5e5, 53e5, 5e5 + 20, 53e5 + 20)], crs=32632
    ... )
    >>> walk = shapely.LineString([(5, 0), (5, 20), (15, 20), (15, 0)]).segmentize(1)
    >>> x, y = shapely.get_coordinates(walk).T
    >>> times = pd.date_range("2015-04-20 10:00Z", periods=len(x), freq="12s")
    >>> tracks = gpd.GeoDataFrame(
    ...     {"observer": "anna", "time": times},
    ...     geometry=gpd.points_from_xy(5e5 + x, 53e5 + y),
    ...     crs=32632,
    ... )
    >>> geodetect.find_visits(tracks, plots)[["observer", "plot", "minutes", "coverage"]]
      observer plot  minutes  coverage
    0     anna    A     10.0     0.994
    """
    notices = Notices()
    _need(tracks=tracks, plots=plots)
    with _in_python(notices):
        survey = read_frames(points, tracks, plots, None, settings, notices).survey
        effort = measure_effort(survey, Sampling(DEFAULT_SEED, workers=workers), notices)
    visits = effort.visits.assign(off_plan=off_plan(effort.visits, survey.settings.planned_minutes))
    return _layer(visits_table(visits, survey.time_zone), visits.geometry, survey, tracks)


def match_records(
    points: gpd.GeoDataFrame,
    *,
    plots: gpd.GeoDataFrame | None = None,
    tracks: gpd.GeoDataFrame | None = None,
    decisions: pd.DataFrame | str | os.PathLike[str] | None = None,
    seed: int = DEFAULT_SEED,
    workers: Workers = None,
    **settings: Any,
) -> MatchResult:
    """Decide which waypoints of several observers are the same nest.

    No distance has to be chosen: the GPS error is learned from the records, along with the
    matching. docs/matching-model.md states the model.

    Parameters
    ----------
    points : GeoDataFrame
        A row per waypoint, in any CRS, with the column `observer`. `waypoint` (a name) and `time`
        are used if they are there. Columns that describe the nest, such as its height, are
        evidence for the matching and may become covariates in `fit`.
    plots : GeoDataFrame, optional
        Polygons, named by a column `plot`. Without them, everyone is taken to have searched all the
        ground around the points.
    tracks : GeoDataFrame, optional
        As for `find_visits`. They improve the matching, and show who was never near a nest.
    decisions : DataFrame or path, optional
        Answers as in decisions.csv: `action` (same, different, reject or keep), `observer`,
        `waypoint`, `other_observer` and `other_waypoint`.
    seed : int
        The same input and seed give the same matching.
    workers : int or concurrent.futures.Executor, optional
        How many cores to use; by default all, if the work is long.
    **settings
        Any key of survey.toml, such as ``gps_precision_m=3`` or ``ignore_columns=["colour"]``.

    Returns
    -------
    MatchResult
        The labelled `records` and the `nests`. Hand it to `fit`, `detection_table` or `map_nests`.

    Raises
    ------
    InputError
        For a wrong type, a missing column or an unknown setting. What is only suspect gives a
        Python warning, and a row of `notices`.

    Examples
    --------
    >>> import geodetect, geopandas as gpd, shapely
    >>> plots = gpd.GeoDataFrame(
    ...     {"plot": ["A"]}, geometry=[shapely.box(5e5, 53e5, 5e5 + 90, 53e5 + 90)], crs=32632
    ... )
    >>> east, north = [10, 50, 80, 11, 52], [80, 50, 10, 79, 51]
    >>> points = gpd.GeoDataFrame(
    ...     {"observer": ["anna", "anna", "anna", "ben", "ben"]},
    ...     geometry=gpd.points_from_xy(east, north).translate(5e5, 53e5),
    ...     crs=32632,
    ... )
    >>> matching = geodetect.match_records(points, plots=plots)
    >>> list(matching.records["nest"])
    ['A-N01', 'A-N02', 'A-N03', 'A-N01', 'A-N02']
    >>> geodetect.detection_table(matching)
        nest plot  obs_anna  obs_ben
    0  A-N01    A         1        1
    1  A-N02    A         1        1
    2  A-N03    A         1        0
    """
    check_seed(seed)
    _need(points=points)
    notices, context = Notices(), Sampling(seed, workers=workers)
    with _in_python(notices):
        given = read_frames(points, tracks, plots, decisions, settings, notices)
        notices.words = Vocabulary.of(given.survey.settings.object_name, given.survey.users_text())
        matched = match_survey(measure_effort(given.survey, context, notices), context, IdHistory())
    survey, matching = matched.survey, matched.matching
    row_of = pd.Series(given.rows, survey.waypoints.index)
    draws = matching.draws.rename(row_of).reindex(range(len(points)), fill_value=-1)
    visits = matched.visit_summary()
    nests = pd.DataFrame(matching.nests.drop(columns=["geometry", "lon", "lat"]))
    table = notices.table()
    return MatchResult(
        _labelled(points, matching.records.rename(row_of)),
        _layer(nests, matching.nests.geometry, survey, points),
        _layer(visits_table(visits, survey.time_zone), visits.geometry, survey, points),
        draws.set_axis(points.index),
        table.assign(message=table["message"].map(_reworded)),
        matched,
        context,
    )


def detection_table(matching: MatchResult) -> pd.DataFrame:
    """Return who found which nest, in the form of detections.csv.

    Parameters
    ----------
    matching : MatchResult
        What `match_records` returned; its example shows such a table.

    Returns
    -------
    DataFrame
        A row per nest with `nest`, `plot`, its traits, and a column ``obs_<name>`` per observer: 1
        for found, 0 for missed, and missing if that observer did not visit the plot. It holds the
        reported matching alone. To keep the doubt in the matching, hand `matching` itself to `fit`.
    """
    return detections_table(_matched(matching, "detection_table"))


def map_nests(matching: MatchResult, plot: str | None = None) -> folium.Map:
    """Return the interactive map of the nests, their records, the tracks and unsearched ground.

    Parameters
    ----------
    matching : MatchResult
        What `match_records` returned.
    plot : str, optional
        The one plot to show; by default all.

    Returns
    -------
    folium.Map
        A notebook shows it, and ``.save("map.html")`` writes one file that needs no network.
    """
    return survey_map(_matched(matching, "map_nests"), Path(), plot)


def fit_matching(matching: MatchResult, model: Model, seed: int) -> Estimate:
    """Return the estimate pooled over the sampled matchings. `geodetect.fit` documents it."""
    if model.name not in HEADLINE_MODELS:
        raise InputError(
            f"The model {model.name} is for counts. Fit it to geodetect.detection_table(matching)."
        )
    matched = _matched(matching, "fit", "a table, its path, or ")
    heard = matched.notices.copy()
    with _in_python(Notices()):
        context = replace(matching._context, seed=seed)
        analysis = estimate_total(replace(matched, notices=heard), context, model)
    estimate = analysis.headline
    doubts = [str(one) for one in list_assumptions(analysis) if one.state == BROKEN]
    doubts += filter(None, [if_records_are_false(analysis)])
    texts = [*estimate.warnings, *doubts, *_warnings(matched.notices)]
    return replace(
        estimate, warnings=tuple(dict.fromkeys(heard.words(_reworded(text)) for text in texts))
    )


def _need(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is None:
            raise InputError(f"{name}: must be a GeoDataFrame, and is None.")


def _matched(matching: object, function: str, or_else: str = "") -> Matched:
    if not isinstance(matching, MatchResult):
        raise InputError(
            f"{function} takes {or_else}what match_records returned, and was given a "
            f"{type(matching).__name__}."
        )
    return matching._matched


def _reworded(text: str) -> str:
    for in_folder, in_python in _IN_PYTHON.items():
        text = text.replace(in_folder, in_python)
    return text


def _warnings(notices: Notices) -> list[str]:
    """Return the first warning of each kind."""
    return [
        _reworded(str(first)) + (f" ({len(more):,} more like this.)" if more else "")
        for first, *more in notices.by_kind("warning")
    ]


@contextmanager
def _in_python(notices: Notices) -> Iterator[None]:
    """Word an InputError for a caller with no survey folder, and pass warnings on to Python."""
    try:
        yield
    except InputError as error:
        raise InputError(notices.words(_reworded(str(error)))) from None
    for text in _warnings(notices):
        warnings.warn(text, stacklevel=4)  # Past this function, contextlib and the stage.


def _labelled(points: gpd.GeoDataFrame, records: pd.DataFrame) -> gpd.GeoDataFrame:
    """Return the points with their labels. `records` go by position, and lack the rows not read."""
    columns = _LABELS if "waypoint" in points else ["waypoint", *_LABELS]
    labels = records[columns].reindex(range(len(points)))
    unread = labels["status"].isna()
    placed = np.isfinite(points.geometry.bounds.to_numpy()).all(axis=1)
    labels.loc[unread, "status"] = "ignored"
    labels.loc[unread, "reason"] = np.where(placed, "a duplicate", "has no position")[unread]
    for column in _LABELS:
        name = column
        while name in points:
            name = f"sheet_{name}"
        points = points.rename(columns={column: name})
    return points.assign(**{column: labels[column].to_numpy() for column in columns})


def _layer(
    table: pd.DataFrame, shapes: gpd.GeoSeries, survey: Survey, like: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Return the table with the shapes in the CRS of `like`, by the operation that read it."""
    crs = like.crs or survey.settings.crs or WGS84
    moved = shapes.to_numpy()
    if not survey.frame.crs.equals(crs):
        same = [f for f in survey.frames.values() if f.crs.equals(crs, ignore_axis_order=True)]
        frame = same[0] if same else Frame.at(CRS(crs), survey.frame.centre)
        moved = frame.shapes_from_lonlat(survey.frame.shapes_to_lonlat(moved))
    return gpd.GeoDataFrame(table, geometry=list(moved), crs=crs)
