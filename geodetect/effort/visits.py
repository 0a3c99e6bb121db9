"""Who searched which plot, for how long, how far and in what pattern."""

import json
from dataclasses import astuple
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodetect.core.cache import Arrays, Cache, digest
from geodetect.core.notices import Notice, Notices
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import Settings
from geodetect.core.wording import listing
from geodetect.core.workers import Workers, share_out
from geodetect.effort.bouts import Bout
from geodetect.effort.crossings import covered_by, minutes_of
from geodetect.effort.rounds import Visit, visits_of
from geodetect.effort.zones import Zones
from geodetect.readers.survey import Survey

SEPARATE_ROUND_S = 2 * 3600
_SLOW_FIXES = 400_000
_FIXES = ["time", "x", "y", "source", "segment"]
_COLUMNS = {
    "observer": object,
    "plot": object,
    "start": float,
    "end": float,
    "minutes": float,
    "distance_m": float,
    "speed_m_min": float,
    "coverage": float,
    "basis": object,
    "pattern": object,
    "covered": object,
    "geometry": object,
}


def survey_visits(
    survey: Survey,
    zones: Zones,
    notices: Notices,
    progress: Progress = silent,
    workers: Workers = None,
) -> gpd.GeoDataFrame:
    """Return one row per observer and plot searched, with the walked path as its geometry.

    `basis` says how the visit is known: track, records, assumed or settings. `covered` is the
    ground within sight of the path. What the track cannot tell is missing, never zero.
    """
    counted = survey.waypoints[survey.waypoints["reason"] == ""]
    tracks, rows_of = survey.tracks[_FIXES], survey.tracks.groupby("observer").indices
    shared = (zones, survey.settings, survey.has_plots)
    tasks = [
        (
            name,
            survey.person_of[name],
            tracks.iloc[rows_of.get(name, [])],
            counted[counted["observer"] == name],
            *shared,
        )
        for name in survey.observers
    ]
    rows, slow = [], len(tracks) > _SLOW_FIXES
    for own, said in share_out(_rows_of, tasks, workers, "Finding visits", progress, slow=slow):
        rows += own
        notices.extend(said)
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    for column in ("start", "end"):
        table[column] = pd.to_datetime(table[column].round(), unit="s", utc=True)
    for column in ("covered", "geometry"):
        table[column] = gpd.GeoSeries(table[column], crs=survey.frame.crs)
    _report_gaps(table, survey, notices)
    _report_undated_plots(table, survey, notices)
    return gpd.GeoDataFrame(table)


def _rows_of(
    observer: str,
    person: str,
    fixes: pd.DataFrame,
    marks: pd.DataFrame,
    zones: Zones,
    settings: Settings,
    has_plots: bool,
) -> tuple[list[dict[str, object]], Notices]:
    notices, rows = Notices(), []
    visits = visits_of(observer, person, fixes, marks, zones, settings, has_plots, notices)
    for plot in filter(visits.__contains__, zones.names):
        rows.append({"observer": observer, "plot": plot, **_measure(visits[plot])})
        _check_rounds(observer, plot, visits[plot].bouts, settings, notices)
    return rows, notices


def _measure(visit: Visit) -> dict[str, object]:
    bouts = visit.bouts
    if not bouts:
        return {"basis": visit.basis, "pattern": "", "covered": None, "geometry": None}
    path = shapely.MultiLineString([line for bout in bouts for line in bout.path.geoms])
    minutes, covered = minutes_of(bouts), covered_by(bouts)
    return {
        "start": np.min([bout.fixes.seconds[0] for bout in bouts]),
        "end": np.max([bout.fixes.seconds[-1] for bout in bouts]),
        "minutes": minutes,
        "distance_m": path.length,
        "speed_m_min": path.length / minutes,
        "coverage": min(1.0, covered.area / bouts[0].zone.polygon.area),
        "basis": visit.basis,
        "pattern": search_pattern(path, bouts[0].zone.polygon, bouts[0].settings.gps_precision_m),
        "covered": covered,
        "geometry": path,
    }


def _check_rounds(
    observer: str, plot: str, bouts: list[Bout], settings: Settings, notices: Notices
) -> None:
    """Warn if, after a long break, the observer went over much of the same ground again."""
    timed = sorted((b for b in bouts if b.fixes.timed), key=lambda bout: bout.fixes.seconds[0])
    for split, (before, after) in enumerate(pairwise(timed), 1):
        if after.fixes.seconds[0] - before.fixes.seconds[-1] < SEPARATE_ROUND_S:
            continue
        earlier, later = covered_by(timed[:split]), covered_by(timed[split:])
        if (earlier & later).area > 0.4 * (earlier | later).area:
            remedy = "Give each round its own folder under gps/, as another observer"
            if settings.occasions == "observer":
                remedy = (
                    'If the rounds were on different days, set occasions = "day" in survey.toml, '
                    "or keep one with first_day and last_day. Otherwise give each its own folder "
                    "under gps/, as another observer"
                )
            notices.warn(
                "repeat-visit",
                f"{observer} searched the same ground in {plot} more than once. It counts as one "
                f"visit, so a nest marked each time is counted twice. {remedy}.",
            )
            return


def _report_undated_plots(visits: pd.DataFrame, survey: Survey, notices: Notices) -> None:
    """Warn of plots that [visits] lists for a person, but that none of their days accounts for."""
    people = visits["observer"].map(survey.person_of)
    for person in dict.fromkeys(survey.person_of[name] for name in survey.observers):
        searched = set(visits["plot"][people == person])
        listed = () if person in survey.observers else survey.settings.visits.get(person, ())
        if undated := [plot for plot in listed if plot not in searched]:
            day = next(name for name in survey.observers if survey.person_of[name] == person)
            notices.warn(
                "visit-undated",
                f"[visits] lists {listing(undated)} for {person}, but no day shows work there, so "
                f'no visit is counted. List the plots by day, as in "{day}" = [...].',
                "survey.toml",
            )


def _report_gaps(visits: pd.DataFrame, survey: Survey, notices: Notices) -> None:
    plots = list(survey.plots["plot"])
    searched = set(visits["plot"])
    if nobody := [plot for plot in plots if plot not in searched]:
        notices.warn(
            "unvisited", f"Nobody searched {listing(nobody)}; the estimate leaves that ground out."
        )
    for observer, own in visits.groupby("observer", sort=False):
        if skipped := searched - set(own["plot"]):
            notices.note(
                "not-visited",
                f"{observer} did not visit {listing(p for p in plots if p in skipped)}. Those "
                "cells are empty in the matrices, and do not count as misses.",
            )
        if (untimed := own["plot"][own["distance_m"].notna() & own["minutes"].isna()]).size:
            notices.note(
                "no-times",
                f"{observer}'s track has no times in {listing(untimed)}, so minutes and speed "
                "are unknown.",
            )


_CORNER = 0.35
"""Bends smaller than this share of the GPS precision are taken for error."""
_LEAST_CROSSINGS = 2.0
_ALIGNED, _SQUARE, _CIRCLING = 0.45, 0.55, 0.55
_RIM, _OFF_RIM = 0.25, 0.075


def search_pattern(path: shapely.Geometry, plot: shapely.Geometry, precision_m: float) -> str:
    """Return lanes, grid, spiral, edge or wandering; empty where too little was walked to tell."""
    width_m = 4 * plot.area / plot.length
    if width_m < 2 * precision_m or path.length < _LEAST_CROSSINGS * width_m:
        return ""
    along = shapely.get_coordinates(path.segmentize(width_m / 20))
    if shapely.contains_xy(plot.buffer(-_RIM * width_m), *along.T).mean() < _OFF_RIM:
        return "edge"
    lines = shapely.get_parts(path.simplify(_CORNER * precision_m, preserve_topology=False))
    corners = [shapely.get_coordinates(line) @ [1, 1j] for line in lines]
    steps = np.concatenate([np.diff(line) for line in corners])
    middles = np.concatenate([(line[1:] + line[:-1]) / 2 for line in corners])
    lengths, headings = np.abs(steps), np.angle(steps)

    def agreement(angles: np.ndarray) -> complex:
        return complex(np.average(np.exp(1j * angles), weights=lengths + 1e-9))

    # A spiral keeps its centre on one hand; lanes have it as often on the other.
    bearings = np.angle(middles - np.average(middles, weights=lengths + 1e-9))
    if abs(agreement(headings - bearings).imag) > _CIRCLING:
        return "spiral"
    if abs(agreement(2 * headings)) > _ALIGNED:
        return "lanes"
    return "grid" if abs(agreement(4 * headings)) > _SQUARE else "wandering"


_SHAPES, _TIMES = ["covered", "geometry"], ["start", "end"]
_TEXTS = ["observer", "plot", "basis", "pattern"]


def stored_visits(
    survey: Survey,
    zones: Zones,
    cache: Cache,
    notices: Notices,
    progress: Progress,
    workers: Workers,
) -> gpd.GeoDataFrame:
    """Return what `survey_visits` gives, with its notices."""

    def work() -> Arrays:
        own = Notices()
        return _packed(survey_visits(survey, zones, own, progress, workers), own)

    arrays = cache.remembered(digest("visits", survey.fieldwork_digest), work)
    head = json.loads(arrays["head"].tobytes())
    notices.extend(Notice(*fields) for fields in head["notices"])
    columns = {name: pd.Series(head[name], dtype=object) for name in _TEXTS}
    columns |= {name: pd.to_datetime(arrays[name], utc=True) for name in _TIMES}
    for name in _SHAPES:
        parts = np.split(arrays[name], arrays[f"{name}_ends"])[:-1]
        shapes = shapely.from_wkb(np.array([part.tobytes() or None for part in parts], object))
        columns[name] = gpd.GeoSeries(shapes, crs=survey.frame.crs)
    return gpd.GeoDataFrame({name: (arrays | columns)[name] for name in head["columns"]})


def _packed(visits: gpd.GeoDataFrame, notices: Notices) -> Arrays:
    head = {"columns": list(visits), "notices": [astuple(notice) for notice in notices]}
    head |= {name: list(visits[name]) for name in _TEXTS}
    arrays = {name: visits[name].to_numpy() for name in visits.select_dtypes(float)}
    arrays |= {name: visits[name].dt.tz_localize(None).to_numpy() for name in _TIMES}
    for name in _SHAPES:
        parts = [part or b"" for part in shapely.to_wkb(visits[name].to_numpy())]
        arrays[name] = np.frombuffer(b"".join(parts), np.uint8)
        arrays[f"{name}_ends"] = np.cumsum([len(part) for part in parts], dtype=np.int64)
    return arrays | {"head": np.frombuffer(json.dumps(head).encode(), np.uint8)}
