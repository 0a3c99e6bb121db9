"""The same points in several files, counted once for each observer."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodetect.notices import Notices
from geodetect.read.times import epoch_seconds
from geodetect.wording import count, listing

SAME_DEGREES = 2e-6  # About 0.2 m: programs round the sixth decimal differently.


def distinct_waypoints(waypoints: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Drop waypoints that repeat an observer's name, position and time (or lack of a time)."""
    # Those with a time come first, so that the fuller copy is the one kept.
    table = waypoints.loc[waypoints["time"].isna().sort_values(kind="stable").index]
    group = table.groupby(["observer", "waypoint"]).ngroup()
    where = np.column_stack([table["lon"], table["lat"], group])
    seconds = epoch_seconds(table["time"])
    original: dict[int, int] = {}
    for first, second in sorted(KDTree(where).query_pairs(SAME_DEGREES, p=np.inf)):
        differ = abs(seconds[second] - seconds[first]) > 1  # False where either has no time.
        if not differ and first not in original:
            original.setdefault(second, first)
    copies = table.iloc[list(original)].assign(
        original=table["source"].iloc[list(original.values())].to_numpy()
    )
    for (source, other), rows in copies.groupby(["source", "original"]):
        notices.note(
            "duplicate",
            f"{count(len(rows), 'duplicate waypoint')} counted once, as already read from "
            f"{other}: {listing(rows['waypoint'], most=len(rows))}.",
            source,
        )
    return waypoints.drop(copies.index).reset_index(drop=True)


def distinct_fixes(tracks: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Drop track points that another of the observer's files already gave."""
    keys = [tracks["observer"], tracks["time"], tracks["lon"].round(6), tracks["lat"].round(6)]
    first_source = tracks.groupby(keys, dropna=False)["source"].transform("first")
    copies = tracks["source"] != first_source
    for source, number in Counter(tracks["source"][copies]).items():
        notices.note(
            "duplicate-track",
            f"{count(number, 'track point')} counted once, as already read from another file.",
            source,
        )
    return tracks[~copies].reset_index(drop=True)
