"""Who looked where: the searches of a survey, and which nests each could have marked."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Searches:
    """A search is one pass over a plot, and one column of the detections.

    `made` is `plots` by `searchers`. The matcher, the likelihoods and the exports all ask this
    class which searches could have marked a nest, so that the rule stands in one place.
    """

    plots: pd.Index
    searchers: pd.Index
    made: NDArray[np.bool_]

    @classmethod
    def of(cls, visits: pd.DataFrame, plots: Iterable[str], searchers: Iterable[str]) -> "Searches":
        """Return a search for each of the `visits`, which have a `plot` and an `observer`."""
        rows, columns = pd.Index(list(plots), name="plot"), pd.Index(list(searchers))
        row, column = rows.get_indexer(visits["plot"]), columns.get_indexer(visits["observer"])
        made, known = np.zeros((len(rows), len(columns)), bool), (row >= 0) & (column >= 0)
        made[row[known], column[known]] = True
        return cls(rows, columns, made)

    def could_mark(
        self, plots: Iterable[str], searchers: Iterable[str] | None = None
    ) -> NDArray[np.bool_]:
        """Return nests by searchers: whether each could have marked a nest in each of `plots`.

        People search independently, so that is everyone who searched the nest's plot.
        """
        made = self.made[self.plots.get_indexer(list(plots))]
        return made if searchers is None else made[:, self.searchers.get_indexer(list(searchers))]

    def table(self, prefix: str = "") -> pd.DataFrame:
        """Return `made`, with `prefix` before each searcher's name."""
        return pd.DataFrame(self.made, self.plots, [prefix + name for name in self.searchers])
