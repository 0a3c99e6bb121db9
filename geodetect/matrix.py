"""Nests and visits to the detection and count matrices."""

import numpy as np
import pandas as pd

PREFIX = "obs_"


def visit_matrix(visits: pd.DataFrame, plots: list[str], observers: list[str]) -> pd.DataFrame:
    """Plots by observers: True where there was a visit."""
    return _tally(visits, "plot", plots, observers) > 0


def detection_matrix(
    records: pd.DataFrame, nests: pd.DataFrame, visited: pd.DataFrame
) -> pd.DataFrame:
    """Nests by observers: 1 found, 0 missed, NaN if the observer did not visit the plot.

    A find from across the edge of a plot that the observer did not search is still a 1.
    """
    observers = [column.removeprefix(PREFIX) for column in visited.columns]
    found = _tally(records, "nest", list(nests["nest"]), observers) > 0
    return found.astype(float).where(found | visited.loc[nests["plot"]].to_numpy())


def count_matrix(found: pd.DataFrame, nests: pd.DataFrame, visited: pd.DataFrame) -> pd.DataFrame:
    """Plots by observers: nests found, NaN for no visit; then `seen`. Empty plots are kept."""
    by_plot = found.assign(seen=1.0).groupby(nests["plot"].to_numpy()).sum()
    counts = by_plot.reindex(visited.index, fill_value=0)
    return counts.where(visited.assign(seen=visited.any(axis=1)) | (counts > 0))


def effort_matrices(visits: pd.DataFrame, visited: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Minutes and coverage as plots by observers, NaN where unknown."""
    by_visit = visits.assign(observer=PREFIX + visits["observer"]).set_index(["plot", "observer"])
    return {
        name: by_visit[name].astype(float).unstack().reindex_like(visited)
        for name in ("minutes", "coverage")
    }


def _tally(rows: pd.DataFrame, key: str, keys: list[str], observers: list[str]) -> pd.DataFrame:
    rows = rows.dropna(subset=key)
    cells = np.zeros((len(keys), len(observers)), dtype=int)
    where = pd.Index(keys).get_indexer(rows[key]), pd.Index(observers).get_indexer(rows["observer"])
    np.add.at(cells, where, 1)
    return pd.DataFrame(cells, pd.Index(keys, name=key), [PREFIX + name for name in observers])
