"""What the map shows, as plain data for its script. Positions are [latitude, longitude]."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geodetect.analysis import Analysis
from geodetect.effort.coverage import OUTSIDE
from geodetect.frame import Floats, Frame, unwrap
from geodetect.read.aerial import Picture
from geodetect.render.colours import OBSERVERS, coverage_colours, found_by_colours
from geodetect.render.overlay import overlay

_WORK_GAP_M = 300.0


def map_data(analysis: Analysis) -> dict[str, Any]:
    survey = analysis.survey
    frame, team = survey.frame, len(survey.observers)
    palette = np.zeros((OUTSIDE + 1, 4), dtype=np.uint8)
    palette[: min(team + 1, OUTSIDE)] = coverage_colours(team)[:OUTSIDE]
    return {
        "view": _view(analysis),
        "foundByColours": found_by_colours(team),
        "aerial": survey.aerial and overlay(survey.aerial, frame.centre[0], photo=True),
        "coverage": [
            overlay(Picture(palette[c.observers], c.transform, frame), frame.centre[0], photo=False)
            for c in analysis.coverage.values()
            if c.unsearched is not None
        ],
        "plots": [_plot(plot, frame) for plot in analysis.plot_summary().itertuples()],
        "nests": _nests(analysis),
        "uncounted": _uncounted(analysis),
        "observers": [
            {
                "name": observer,
                "colour": OBSERVERS[i % len(OBSERVERS)],
                "paths": [
                    _positions(line, frame)
                    for path in analysis.visits.geometry[analysis.visits["observer"] == observer]
                    for line in shapely.get_parts(path)
                ],
            }
            for i, observer in enumerate(survey.observers)
        ],
    }


def _positions(shape: Any, frame: Frame) -> list[list[float]]:
    return _latlon(*frame.to_lonlat(*shapely.get_coordinates(shape).T), frame)


def _latlon(lon: Floats, lat: Floats, frame: Frame) -> list[list[float]]:
    return np.column_stack([lat, unwrap(lon, frame.centre[0])]).round(7).tolist()


def _view(analysis: Analysis) -> list[list[float]]:
    """The plots; or without any, the stretch of ground that holds most of the nests."""
    survey, nests = analysis.survey, analysis.matching.nests
    shapes = survey.plots.geometry.to_numpy()
    if not survey.has_plots and len(nests):
        parts = shapely.get_parts(shapely.union_all(shapely.buffer(shapes, _WORK_GAP_M / 2)))
        busiest = max(parts, key=lambda part: nests.intersects(part).sum())
        if nests.intersects(busiest).mean() > 0.5:
            shapes = shapely.intersection(shapes, busiest)
    corners = np.array(_positions(shapes, survey.frame))
    return [corners.min(axis=0).tolist(), corners.max(axis=0).tolist()]


def _plot(plot: Any, frame: Frame) -> dict[str, Any]:
    facts = [["Area", f"{plot.area_ha:,.2f} ha"], ["Observers", str(plot.observers or "none")]]
    if plot.observers:
        facts.append(["Nests seen", f"{plot.seen:,.0f}"])
        facts.append(["Covered", "no track" if pd.isna(plot.coverage) else f"{plot.coverage:.0%}"])
    if pd.notna(plot.estimate):
        facts.append(["Estimate", f"{plot.estimate:,.1f} ({plot.low:,.0f} to {plot.high:,.0f})"])
    return {
        "name": plot.plot,
        "facts": facts,
        "rings": [
            [_positions(ring, frame) for ring in shapely.get_rings(part)]
            for part in shapely.get_parts(plot.geometry)
        ],
    }


def _record_positions(records: pd.DataFrame, frame: Frame) -> list[list[float]]:
    return _latlon(records["lon"].to_numpy(), records["lat"].to_numpy(), frame)


def _nests(analysis: Analysis) -> list[dict[str, Any]]:
    frame, matching = analysis.survey.frame, analysis.matching
    observers = np.array(analysis.survey.observers, dtype=object)
    records = matching.records.assign(at=_record_positions(matching.records, frame))
    marks: dict[str, list[Any]] = {}
    for record in records.dropna(subset="nest").itertuples():
        marks.setdefault(record.nest, []).append(record)
    nests = []
    for nest, at, cells in zip(
        matching.nests.to_dict("records"),
        _positions(matching.nests.geometry.to_numpy(), frame),
        analysis.found.to_numpy(),
        strict=True,
    ):
        own = marks[nest["nest"]]
        facts = [
            ["Found by", ", ".join(f"{mark.observer} ({mark.waypoint})" for mark in own)],
            ["Missed by", ", ".join(observers[cells == 0])],
            ["Did not visit", ", ".join(observers[np.isnan(cells)])],
            ["Position", f"\N{PLUS-MINUS SIGN} {nest['error_m']:.1f} m"],
            ["Confidence", f"{nest['confidence']:.0%}"],
            *([name, shown(nest[name])] for name in matching.attributes),
        ]
        nests.append(
            {
                "name": nest["nest"],
                "at": at,
                "foundBy": int(nest["found_by"]),
                "searchedBy": int(np.isfinite(cells).sum()),
                "marks": [mark.at for mark in own],
                "facts": [fact for fact in facts if fact[1]],
            }
        )
    return nests


def shown(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def _uncounted(analysis: Analysis) -> list[dict[str, Any]]:
    records = analysis.matching.records
    records = records[records["nest"].isna()]
    positions = _record_positions(records, analysis.survey.frame)
    return [
        {
            "name": f"{record.observer} {record.waypoint}",
            "at": at,
            "facts": [["Status", record.status], ["Reason", record.reason]],
        }
        for record, at in zip(records.itertuples(), positions, strict=True)
    ]
