"""The review page: doubtful matches and random checks, one at a time, for a person to settle.

It comes as a file to send to a colleague, and as the page that `geodetect review` serves.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geodetect.analysis import Analysis, Matched
from geodetect.match.checks import LEAST_ANSWERED, UNANSWERED_RUN
from geodetect.match.records.decisions import Verdict
from geodetect.match.records.lookup import moment_or_place
from geodetect.models.covariates import is_number
from geodetect.models.survey.false_records import ADVISED_CHECKS
from geodetect.pages.assets import TEMPLATES, as_json, leaflet, link, small_copy
from geodetect.pages.map.geometry import aerial_overlay, positions, rings
from geodetect.pages.summary import shown
from geodetect.readers.parse.table import column_key
from geodetect.readers.site import main_site
from geodetect.readers.survey import Survey

_MOST_CHECKS = 300
"""More than anyone answers at a sitting. The next run offers the next ones."""
_PHOTOS_A_RECORD = 3
_MOST_PHOTOS = 800
_PIXELS_IN_ALL = 90e6
"""This keeps the page under about 20 MB."""
_SURROUNDINGS = 4.0
"""In multiples of the GPS precision."""


def review_page(analysis: Analysis, folder: Path) -> str:
    """Return the page as a file, with only the records around its questions.

    `folder` is where it will be, for its links to the full photos.
    """
    survey, matching, data = analysis.survey, analysis.matching, review_questions(analysis)
    to_check = [check["records"] for check in data["checks"] if not check["answered"]]
    doubtful = [case["records"] for case in data["cases"]]
    # Where there is no room for all photos, the checks that most people will do get theirs first.
    questions = [*to_check[: 2 * ADVISED_CHECKS], *doubtful, *to_check]
    asked = list(dict.fromkeys(one for question in questions for one in question))
    places = _places(matching.records)[
        _in_play(matching.records) | matching.records.index.isin(asked)
    ]
    points = shapely.points(places.to_numpy())
    centres = points[places.index.get_indexer(asked)]
    reach_m = _SURROUNDINGS * survey.settings.gps_precision_m
    near = places.index[np.unique(shapely.STRtree(points).query(centres, "dwithin", reach_m)[1])]
    plots = np.unique(survey.plots.sindex.query(shapely.buffer(centres, reach_m))[1])
    named = {one for verdict in matching.verdicts.verdicts for one in verdict.records}
    photos = _photos(matching.photos, list(dict.fromkeys([*asked, *near])), folder)
    data["nestOf"] = {one: data["nestOf"][one] for one in near if one in data["nestOf"]}
    data["nests"] = {nest: data["nests"][nest] for nest in data["nestOf"].values()}
    identity = json.dumps([survey.checksums, doubtful, data["checks"]], sort_keys=True)
    return _page(
        analysis,
        served=False,
        key=f"geodetect-answers-{hashlib.sha256(identity.encode()).hexdigest()[:16]}",
        questions=data,
        records=_records(analysis, sorted({*named, *near}), photos),
        outlines=_outlines(survey.plots.geometry.iloc[plots]),
        aerial=_aerial(survey) if asked else None,
        earlier=decision_rows(matching.verdicts.verdicts),
    )


def served_page(analysis: Analysis, photos: pd.DataFrame) -> str:
    """Return the page with every record. It asks its server for the questions and these photos."""
    survey, records = analysis.survey, analysis.matching.records
    addresses: dict[int, list[dict[str, str]]] = {}
    for photo in photos.itertuples():
        sizes = {"small": f"photo/{photo.Index}/small", "link": f"photo/{photo.Index}/full"}
        addresses.setdefault(photo.record, []).append({"name": photo.path.name} | sizes)
    site = main_site(survey.plots, analysis.matching.nests, survey.has_plots)
    return _page(
        analysis,
        served=True,
        records=_records(analysis, list(records.index), addresses),
        outlines=_outlines(survey.plots.geometry),
        aerial=_aerial(survey),
        plots=[
            [plot.plot, rings(plot.geometry, survey.frame)] for plot in survey.plots.itertuples()
        ],
        site=positions(shapely.envelope(site), survey.frame),
    )


def _page(analysis: Analysis, served: bool, **data: Any) -> str:
    data |= {
        "precision": analysis.survey.settings.gps_precision_m,
        "words": analysis.notices.words.for_scripts(),
        "kindColumn": analysis.matching.kind_column,
        "unansweredRun": UNANSWERED_RUN,
        "leastAnswered": LEAST_ANSWERED,
    }
    page = TEMPLATES.get_template("review.html").render(
        survey=analysis.survey,
        served=served,
        json=as_json(data),
        advised=ADVISED_CHECKS,
        leaflet=leaflet() if served else None,
    )
    return analysis.notices.words.in_html(page)


def review_questions(matched: Matched, served: bool = False) -> dict[str, Any]:
    """Return what changes with the decisions: the nests, the doubtful cases and the checks."""
    matching, checks = matched.matching, _checks(matched, served)
    nests = matching.nests
    places = zip(_coordinates(nests.geometry.to_numpy()), nests["lat"], nests["lon"], strict=True)
    return {
        "cases": [
            {"records": [case.one, case.other], "chance": round(case.chance, 2)}
            | {"effect": round(case.effect, 1)}
            for case in matching.cases.itertuples()
        ],
        "checks": checks,
        "sampledBeyond": matched.false_records.checks - sum(c["sampled"] for c in checks),
        "nestOf": matching.records["nest"].dropna().to_dict(),
        "nests": {
            name: {"xy": xy, "at": [round(lat, 7), round(lon, 7)]}
            for name, (xy, lat, lon) in zip(nests["nest"], places, strict=True)
        },
    }


def _checks(matched: Matched, served: bool) -> list[dict[str, Any]]:
    """Return the head of the list of checks. Answered ones are in it for the page to count.

    A served page tells from the decisions which those are, since it can undo them.
    """
    nests, waypoints, listed = (
        matched.checks.nests,
        matched.checks.waypoints,
        matched.checks.records,
    )
    nests = nests.assign(answered=nests["real"] | nests["false"])
    if matched.survey.settings.all_checked or (nests["answered"].all() and not served):
        return []
    members, drawn = matched.matching.records.groupby("nest").groups, listed.groupby("order").groups
    return [
        {
            "order": check.order,
            "nest": check.nest,
            "foundBy": check.found_by,
            "records": []
            if check.answered and not served
            else (drawn[check.order] if check.false else members[check.nest]).tolist(),
            "waypoint": waypoints.get(check.nest),
            "answered": check.answered and not served,
            "sampled": check.sampled,
        }
        for check in nests[(~nests["answered"]).cumsum() <= _MOST_CHECKS].itertuples()
    ]


def _coordinates(shape: Any) -> list[list[float]]:
    return shapely.get_coordinates(shape).round(3).tolist()


def _outlines(shapes: pd.Series) -> list[list[list[float]]]:
    return [_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapes))]


def _aerial(survey: Survey) -> dict[str, Any] | None:
    """Return the image as the map takes it, with its north-west, north-east and south-west
    `corners` in metres."""
    if survey.aerial is None:
        return None
    image = aerial_overlay(survey.aerial, survey.frame.centre[0])
    (south, west), (north, east) = image["bounds"]
    corners = survey.frame.from_lonlat([west, east, west], [north, north, south])
    return image | {"corners": np.transpose(corners).tolist()}


def _places(records: pd.DataFrame) -> pd.DataFrame:
    return (
        records[["fix_x", "fix_y"]]
        .astype(float)
        .fillna({"fix_x": records["x"], "fix_y": records["y"]})
    )


def _in_play(records: pd.DataFrame) -> pd.Series:
    return (records["nest"].notna() | (records["status"] == "rejected")) & records["x"].notna()


def _records(
    analysis: Analysis, wanted: list[int], photos: dict[int, list[dict[str, str]]]
) -> dict[int, dict[str, Any]]:
    """Return each record apart from what decisions make of it.

    It is `remarked` if the sheet has words on it that the matching did not weigh.
    """
    matching, verdicts = analysis.matching, analysis.matching.verdicts
    records, sheet = matching.records.loc[wanted], matching.sheet.loc[wanted]
    sheet = sheet[[name for name in sheet if column_key(name) not in ("photo", "valid")]]
    weighed = matching.learned.agreement if matching.learned else {}
    words = [
        column
        for column, cells in matching.sheet[sheet.columns].items()
        if not (column in weighed or is_number(cells) or cells.nunique() < 2)
        and (column in matching.traits or _is_prose(cells))
    ]
    table = records.assign(
        time=records["time"].dt.tz_convert(analysis.survey.time_zone),
        xy=_places(records).round(3).to_numpy().tolist(),
        group=verdicts.tag_group.loc[wanted],
        tagged=verdicts.tagged.loc[wanted],
        in_play=_in_play(records),
        flagged=verdicts.undecided.loc[wanted, "status"] == "rejected",
        remarked=sheet[words].notna().any(axis=1),
    )
    return {
        record.Index: {
            "observer": record.observer,
            "waypoint": record.waypoint,
            "at": moment_or_place(record),
            "time": "" if pd.isna(record.time) else f"{record.time:%Y-%m-%d %H:%M:%S}",
            "xy": record.xy if np.isfinite(record.xy).all() else None,
            "latLon": [round(record.lat, 7), round(record.lon, 7)],
            "inPlay": record.in_play,
            "rejected": record.flagged,
            "group": record.group,
            "tagged": record.tagged,
            "remarked": record.remarked,
            "sheet": [[name, shown(cell)] for name, cell in zip(sheet, cells, strict=True)],
            "photos": photos.get(record.Index, []),
        }
        for record, cells in zip(table.itertuples(), sheet.to_numpy(object), strict=True)
    }


def _is_prose(cells: pd.Series) -> bool:
    return bool(cells.dropna().astype(str).str.contains(r"[^\W\d]{2} [^\W\d]{2}").any())


def decision_rows(verdicts: Iterable[Verdict]) -> list[dict[str, Any]]:
    """Return decisions in the page's form, which has at most two records to a row."""
    return [
        {"action": action, "records": records, "remarks": verdict.decision.remarks}
        for verdict in verdicts
        for action, records in verdict.statements
    ]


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
