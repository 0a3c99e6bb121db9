"""The review page: doubtful matches and random checks, one at a time, for a person to settle."""

import hashlib
import json
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geodetect.analysis import Analysis
from geodetect.match.checks import LEAST_ANSWERED, UNANSWERED_RUN
from geodetect.match.records.decisions import Verdict
from geodetect.match.records.lookup import moment_or_place
from geodetect.models.survey.false_records import ADVISED_CHECKS
from geodetect.pages.assets import TEMPLATES, link, small_copy
from geodetect.pages.summary import shown

_MOST_CHECKS = 300
"""More than anyone answers at a sitting. The next run offers the next ones."""
_PHOTOS_A_RECORD = 3
_MOST_PHOTOS = 800
_PIXELS_IN_ALL = 90e6
"""This keeps the page under about 20 MB."""
_SURROUNDINGS = 4.0
"""In multiples of the GPS precision."""


def review_page(analysis: Analysis, folder: Path) -> str:
    """Return the review page. `folder` is where it will be, for its links to the full photos."""
    data = _review_data(analysis, folder)
    page = TEMPLATES.get_template("review.html").render(survey=analysis.survey, data=data)
    return analysis.notices.words.in_html(page)


def _review_data(analysis: Analysis, folder: Path) -> dict[str, Any]:
    survey, matching = analysis.survey, analysis.matching
    records = matching.records.assign(time=matching.records["time"].dt.tz_convert(survey.time_zone))
    checks = _checks(analysis)
    to_check = [check["records"] for check in checks if not check["answered"]]
    doubtful = matching.cases[["one", "other"]].to_numpy(int).tolist()
    # Where there is no room for all photos, the checks that most people will do get theirs first.
    questions = [*to_check[: 2 * ADVISED_CHECKS], *doubtful, *to_check]
    asked = list(dict.fromkeys(one for question in questions for one in question))
    counted = records[records["nest"].notna() | records.index.isin(asked)].copy()
    counted[["x", "y"]] = counted[["fix_x", "fix_y"]].fillna(
        {"fix_x": counted["x"], "fix_y": counted["y"]}
    )
    points = shapely.points(counted[["x", "y"]].to_numpy(float))
    centres = points[counted.index.get_indexer(asked)]
    reach_m = _SURROUNDINGS * survey.settings.gps_precision_m
    near = np.unique(shapely.STRtree(points).query(centres, "dwithin", distance=reach_m)[1])
    plots = np.unique(survey.plots.sindex.query(shapely.buffer(centres, reach_m))[1])
    verdicts = matching.verdicts
    named = sorted({one for verdict in verdicts.verdicts for one in verdict.records})
    photos = _photos(matching.photos, asked, folder)
    entries = {
        record.Index: _record(record, verdicts.group[record.Index], verdicts.tagged[record.Index])
        for table in (records.loc[named], counted.iloc[near])
        for record in table.itertuples()
    }
    for one in asked:
        sheet = [[column, shown(value)] for column, value in matching.sheet.loc[one].items()]
        entries[one] |= {"sheet": sheet, "photos": photos.get(one, [])}
    nests = matching.nests[matching.nests["nest"].isin(counted["nest"].iloc[near])]
    cases = [
        {
            "records": [case.one, case.other],
            "chance": round(case.chance, 2),
            "effect": round(case.effect, 1) if analysis.headline.estimate is not None else 0,
        }
        for case in matching.cases.itertuples()
    ]
    identity = json.dumps([survey.checksums, doubtful, checks], sort_keys=True)
    return {
        "key": f"geodetect-review-{hashlib.sha256(identity.encode()).hexdigest()[:16]}",
        "precision": survey.settings.gps_precision_m,
        "words": analysis.notices.words.for_scripts(),
        "kindColumn": matching.kind_column,
        "cases": cases,
        "checks": checks,
        "sampledBeyond": analysis.false_records.checks - sum(c["sampled"] for c in checks),
        "advised": ADVISED_CHECKS,
        "unansweredRun": UNANSWERED_RUN,
        "leastAnswered": LEAST_ANSWERED,
        "records": entries,
        "nests": {nest.nest: _coordinates(nest.geometry)[0] for nest in nests.itertuples()},
        "outlines": [
            _coordinates(ring)
            for ring in shapely.get_rings(shapely.get_parts(survey.plots.geometry.iloc[plots]))
        ],
        "earlier": [row for verdict in verdicts.verdicts for row in _rows(verdict)],
    }


def _checks(analysis: Analysis) -> list[dict[str, Any]]:
    """Return the head of the list of checks. Answered ones are in it for the page to count."""
    nests, waypoints = analysis.checks.nests, analysis.checks.waypoints
    nests = nests.assign(answered=nests["real"] | nests["false"])
    if nests["answered"].all():
        return []
    members = analysis.matching.records.groupby("nest").groups
    return [
        {
            "order": check.order,
            "nest": check.nest,
            "foundBy": check.found_by,
            "records": [] if check.answered else members[check.nest].tolist(),
            "waypoint": waypoints.get(check.nest),
            "answered": check.answered,
            "sampled": check.sampled,
        }
        for check in nests[(~nests["answered"]).cumsum() <= _MOST_CHECKS].itertuples()
    ]


def _coordinates(shape: shapely.Geometry) -> list[list[float]]:
    return shapely.get_coordinates(shape).round(3).tolist()


def _record(record: Any, group: int, tagged: bool) -> dict[str, Any]:
    in_nest = pd.notna(record.nest)
    return {
        "observer": record.observer,
        "waypoint": record.waypoint,
        "at": moment_or_place(record),
        "time": "" if pd.isna(record.time) else f"{record.time:%Y-%m-%d %H:%M:%S}",
        "xy": [round(record.x, 3), round(record.y, 3)] if pd.notna(record.x) else None,
        "nest": record.nest if in_nest else None,
        "rejected": record.status == "rejected",
        "group": int(group),
        "tagged": bool(tagged),
    }


def _rows(verdict: Verdict) -> list[dict[str, Any]]:
    """Return an earlier decision in the page's form, which has at most two records to a row."""
    action, (first, *rest) = verdict.decision.action, verdict.records
    if action == "same":
        groups = [[first, other] for other in rest]
    elif action == "different":
        groups = [list(pair) for pair in combinations(verdict.records, 2)]
    else:
        groups = [[one] for one in verdict.records]
    return [{"action": action, "records": g, "remarks": verdict.decision.remarks} for g in groups]


def _photos(
    photos: pd.DataFrame, asked: list[int], folder: Path
) -> dict[int, list[dict[str, str]]]:
    """Return the photos to show.

    Small copies go into the page, for the first questions if there are too many for all.
    """
    turn = photos["record"].map({one: i for i, one in enumerate(asked)}).dropna()
    wanted = photos.loc[turn.sort_values(kind="stable").index].groupby("record")
    wanted = wanted.head(_PHOTOS_A_RECORD).head(_MOST_PHOTOS)
    side = int(min(np.sqrt(_PIXELS_IN_ALL / max(len(wanted), 1) * 4 / 3), 900))
    result: dict[int, list[dict[str, str]]] = {}
    for photo in wanted.itertuples():
        if small := small_copy(photo.path, side):
            entry = {"name": photo.path.name, "small": small, "link": link(photo.path, folder)}
            result.setdefault(photo.record, []).append(entry)
    return result
