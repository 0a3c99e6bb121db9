"""Nests and visits to the detection and count matrices."""

import numpy as np
import pandas as pd

from geodetect.effort.searches import Searches

PREFIX = "obs_"


def detection_matrix(
    records: pd.DataFrame, nests: pd.DataFrame, searches: Searches
) -> pd.DataFrame:
    """Return nests by observers: 1 found, 0 missed, NaN if the observer did not visit the plot.

    A find from across the edge of a plot that the observer did not search is still a 1.
    """
    row = pd.Index(nests["nest"]).get_indexer(records["nest"])
    found = np.zeros((len(nests), len(searches.searchers)), bool)
    found[row[row >= 0], searches.searchers.get_indexer(records["observer"])[row >= 0]] = True
    cells = np.where(found | searches.could_mark(nests["plot"]), found, np.nan)
    return pd.DataFrame(cells, pd.Index(nests["nest"]), searches.table(PREFIX).columns)


def count_matrix(found: pd.DataFrame, nests: pd.DataFrame, visited: pd.DataFrame) -> pd.DataFrame:
    """Return plots by observers: nests found, NaN for no visit; then `seen`.

    Empty plots are kept.
    """
    by_plot = found.assign(seen=1.0).groupby(nests["plot"].to_numpy()).sum()
    counts = by_plot.reindex(visited.index, fill_value=0)
    return counts.where(visited.assign(seen=visited.any(axis=1)) | (counts > 0))


def effort_matrices(visits: pd.DataFrame, visited: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return minutes and coverage as plots by observers, NaN where unknown."""
    by_visit = visits.assign(observer=PREFIX + visits["observer"]).set_index(["plot", "observer"])
    return {
        name: by_visit[name].astype(float).unstack().reindex_like(visited)
        for name in ("minutes", "coverage")
    }
