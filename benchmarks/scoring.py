"""A run's matching against the truth of a simulated survey."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage


def with_truth(records, truth_folder):
    """The records of real nests, repeats left out, with `true_nest`. One not counted is alone."""
    truth = pd.read_csv(truth_folder / "records.csv", dtype={"waypoint": str})
    truth = truth[truth["nest"].notna() & ~truth["repeat"]].rename(columns={"nest": "true_nest"})
    both = records.reset_index().merge(truth[["observer", "waypoint", "true_nest"]])
    both = both.set_index("index")
    both["nest"] = both["nest"].astype(object).fillna(both.index.to_series().astype(str))
    return both


def pair_f1(records, nest="nest"):
    def pairs(*columns):
        sizes = records.groupby(list(columns)).size()
        return (sizes * (sizes - 1) / 2).sum()

    return 2 * pairs(nest, "true_nest") / (pairs(nest) + pairs("true_nest"))


def share_right(records):
    """What `confidence` forecasts: the share of a record's companions that are truly so, or for a
    lone record whether it is truly alone."""
    shown, true, both = (
        records.groupby(columns)["observer"].transform("size") - 1
        for columns in (["nest"], ["true_nest"], ["nest", "true_nest"])
    )
    return np.where(shown > 0, both / np.maximum(shown, 1), true == 0)


def within(records, limit_m):
    """Labels from joining all records that a chain of steps under the limit connects."""
    return fcluster(linkage(records[["x", "y"]], "single"), limit_m, "distance")
