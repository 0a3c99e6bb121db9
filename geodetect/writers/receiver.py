"""receiver.gpx: nests, checks, doubtful spots and gaps, to walk to on the next day."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodetect.analysis import Analysis
from geodetect.core.wording import count, listing
from geodetect.effort.planned import worth_walking
from geodetect.match.records.placement import labels
from geodetect.writers.gpx import NEST_SYMBOL, gpx_document

MOST_WAYPOINTS = 500
"""What old receivers hold, which leaves newer ones room for the day's own marks."""
NAME_LENGTH = 6
_SURE_PLACES = 100
"""In a file that is too full, checks, doubtful spots and gaps each keep this many."""
_KINDS = {
    "N": ("nest", NEST_SYMBOL),
    "C": ("check", "Flag, Red"),
    "Q": ("doubtful spot", "Pin, Red"),
    "G": ("gap", "Pin, Blue"),
}
_COLUMNS = ["plot", "number", "x", "y", "comment"]


def write_receiver_gpx(analysis: Analysis, path: Path) -> None:
    """Write receiver.gpx.

    It adds a notice if not everything fits, so call it before the notices are written.
    """
    wanted = {
        "N": _nests(analysis),
        "C": _checks(analysis),
        "Q": _doubts(analysis),
        "G": _gaps(analysis),
    }
    room = _shares({kind: len(table) for kind, table in wanted.items()})
    points = pd.concat(
        [table[: room[kind]].assign(kind=kind) for kind, table in wanted.items()], ignore_index=True
    )
    held = listing(
        (f"{room[kind]:,} of " if room[kind] < len(table) else "")
        + count(len(table), _KINDS[kind][0])
        for kind, table in wanted.items()
    )
    if len(points) < sum(map(len, wanted.values())):
        analysis.notices.note(
            "receiver-full",
            f"Holds {held}, since some receivers take only {MOST_WAYPOINTS} waypoints. The nests "
            "that fewest observers found come first; geodetect export --to gpx gives them all.",
            path.name,
        )
    unnamed = points["kind"] != "C"
    points["name"] = points["name"].astype(object)
    points.loc[unnamed, "name"] = short_names(points[unnamed], list(analysis.survey.plots["plot"]))
    points["symbol"] = [_KINDS[kind][1] for kind in points["kind"]]
    points["lon"], points["lat"] = analysis.survey.frame.to_lonlat(points["x"], points["y"])
    words = analysis.notices.words
    points["comment"] = points["comment"].map(words)
    title = analysis.survey.name + analysis.survey.if_simulated
    caution = "Not for observers who have yet to search these plots: they must not know the nests."
    path.write_bytes(gpx_document(points.sort_values("name"), title, words(f"{held}. {caution}")))


def short_names(points: pd.DataFrame, plots: list[str]) -> list[str]:
    """Return distinct names of capitals and digits that old receivers keep whole, such as P03N07.

    Where the plots' names are too long or alike for that, their numbers stand in, then their
    places in the plots file, and at last the points are simply counted.
    """
    ascii_names = (unicodedata.normalize("NFKD", plot).upper() for plot in plots)
    plain = [re.sub("[^A-Z0-9]", "", name) for name in ascii_names]
    digits = [re.sub("[^0-9]", "", name) for name in plain]
    for codes in (plain, digits, [str(place) for place in range(1, len(plots) + 1)]):
        code = dict(zip(plots, codes, strict=True))
        names = [f"{code.get(p.plot, '')}{p.kind}{p.number:02d}" for p in points.itertuples()]
        distinct = all(codes) and len(set(codes)) == len(codes) and len(set(names)) == len(names)
        if distinct and all(len(name) <= NAME_LENGTH for name in names):
            return names
    return [f"{kind}{i:03d}" for i, kind in enumerate(points["kind"], 1)]


def _shares(wanted: dict[str, int]) -> dict[str, int]:
    room = {kind: 0 if kind == "N" else min(size, _SURE_PLACES) for kind, size in wanted.items()}
    for kind, size in wanted.items():
        room[kind] = min(size, room[kind] + MOST_WAYPOINTS - sum(room.values()))
    return room


def _nests(analysis: Analysis) -> pd.DataFrame:
    nests = analysis.matching.nests
    nests = nests.assign(chances=analysis.found.notna().sum(axis=1).to_numpy())
    rows = []
    for nest in nests.sort_values("found_by", kind="stable").itertuples():
        # A nest keeps its ID even if it is later placed in the next plot.
        plot, _, number = nest.nest.rpartition("-N")
        comment = f"{nest.nest} found by {nest.found_by}/{nest.chances}"
        number = int(number) if number.isdecimal() else 0
        rows.append((plot, number, nest.geometry.x, nest.geometry.y, comment))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _checks(analysis: Analysis) -> pd.DataFrame:
    """Return the next nests to verify, which are named by their order and not by their plot."""
    nests = analysis.matching.nests.set_index("nest")
    rows = [
        (nests["plot"][nest], 0, *nests.geometry[nest].coords[0], f"a real nest? {nest}", name)
        for nest, name in analysis.checks.waypoints.items()
    ]
    return pd.DataFrame(rows, columns=[*_COLUMNS, "name"])


def _doubts(analysis: Analysis) -> pd.DataFrame:
    """Return the cases in their order, less those within GPS error of an earlier one."""
    records, reach_m = analysis.matching.records, analysis.survey.settings.gps_precision_m
    cases = analysis.matching.cases
    ends = cases[["one", "other"]].to_numpy()
    at = records.index.get_indexer(ends.ravel()).reshape(-1, 2)
    at = at[records["nest"].notna().to_numpy()[at].all(axis=1)]
    places = records[["fix_x", "fix_y"]].to_numpy(float)[at].mean(axis=1)
    names, plots = labels(records), records["plot"].to_numpy()
    tree, covered, rows = KDTree(places), np.zeros(len(at), bool), []
    for case, (one, other) in enumerate(at):
        if not covered[case]:
            covered[tree.query_ball_point(places[case], reach_m)] = True
            question = f"one nest or two? {listing([names[one], names[other]])}"
            rows.append((plots[one], *places[case], question))
    table = pd.DataFrame(rows, columns=["plot", "x", "y", "comment"])
    return table.assign(number=table.groupby("plot").cumcount() + 1)[_COLUMNS]


def _gaps(analysis: Analysis) -> pd.DataFrame:
    gaps = analysis.gaps.assign(number=analysis.gaps.groupby("plot").cumcount() + 1)
    gaps = pd.DataFrame(worth_walking(gaps, analysis.survey.settings.sight_m))
    comments = [f"{gap.gap} {gap.area_m2:.0f} m2 unsearched" for gap in gaps.itertuples()]
    return gaps.assign(comment=comments)[_COLUMNS]
