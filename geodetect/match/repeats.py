"""Double marks: an observer pressing the button again at the same nest."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodetect.read.times import epoch_seconds

REPEAT_S = 30.0
REPEAT_REACH = 0.5
"""As a share of the GPS precision."""
SAME_FIX_M = 0.05


def find_repeats(records: pd.DataFrame, precision_m: float) -> pd.Series:
    """For each record that repeats an earlier one, the index of the first mark.

    It must be close in time and place, or be the very same fix saved again.
    """
    first_of: dict[int, int] = {}
    for _, own in records.sort_values("time", kind="stable").groupby("observer"):
        xy, seconds = own[["x", "y"]].to_numpy(), epoch_seconds(own["time"])
        for a, b in sorted(KDTree(xy).query_pairs(REPEAT_REACH * precision_m)):
            again = seconds[b] - seconds[a] <= REPEAT_S or np.hypot(*(xy[a] - xy[b])) < SAME_FIX_M
            # Judged against the first mark only, so that a row of quick finds does not chain up.
            if again and own.index[a] not in first_of:
                first_of.setdefault(own.index[b], own.index[a])
    return pd.Series(first_of, dtype=np.int64)
