"""Double marks: an observer pressing the button again at the same nest."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodetect.effort.timeline import visits_in_progress
from geodetect.match.placement import labels
from geodetect.notices import Notices
from geodetect.read.times import epoch_seconds
from geodetect.wording import count, listing

REPEAT_S = 30.0
REPEAT_REACH = 0.5
"""As a share of the GPS precision."""
SAME_FIX_M = 0.05


def mark_repeats(
    records: pd.DataFrame, visits: pd.DataFrame, precision_m: float, notices: Notices
) -> tuple[pd.DataFrame, pd.Series]:
    """The records with second marks as `repeat`, and for each of those the index of the first."""
    first_of, across_edge = _find(records[records["status"] == "matched"], visits, precision_m)
    records = records.copy()
    for second, first in first_of.items():
        reason = f"second mark of {records.at[first, 'waypoint']}"
        records.loc[second, ["status", "reason"]] = "repeat", reason
    if quick := [second for second in first_of if second not in across_edge]:
        notices.note(
            "repeat",
            f"{count(len(quick), 'waypoint')} taken as a second mark of the same nest, being "
            f"close by and within {REPEAT_S:g} s, or the same fix: "
            f"{listing(labels(records.loc[quick]))}.",
        )
    if across_edge:
        notices.warn(
            "edge-repeat",
            f"{count(len(across_edge), 'waypoint')} taken as a second mark of a nest on a shared "
            "edge, which the observer had marked while searching the neighbouring plot: "
            f"{listing(labels(records.loc[across_edge]))}. If they are separate nests, the count "
            "is that much too low.",
        )
    return records, pd.Series(first_of, dtype=np.int64)


def _find(
    records: pd.DataFrame, visits: pd.DataFrame, precision_m: float
) -> tuple[dict[int, int], list[int]]:
    first_of: dict[int, int] = {}
    across_edge = []
    visit = visits_in_progress(records, visits)["visit"]
    for _, own in records.sort_values("time", kind="stable").groupby("observer"):
        xy, seconds = own[["x", "y"]].to_numpy(), epoch_seconds(own["time"])
        during = visit[own.index].to_numpy()
        for a, b in sorted(KDTree(xy).query_pairs(REPEAT_REACH * precision_m)):
            first, second = own.index[a], own.index[b]
            # Judged against the first mark only, so that a row of quick finds does not chain up.
            if first in first_of or second in first_of:
                continue
            if seconds[b] - seconds[a] <= REPEAT_S or np.hypot(*(xy[a] - xy[b])) < SAME_FIX_M:
                first_of[second] = first
            elif abs(during[a] - during[b]) > 0:
                first_of[second] = first
                across_edge.append(second)
    return first_of, across_edge
