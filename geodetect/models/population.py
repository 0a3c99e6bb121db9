"""Posterior draws of the whole population. Every total that a fit reports is a summary of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from geodetect.core.arrays import Floats

RANGE = ["estimate", "low", "high"]
_LEVELS = np.linspace(0, 1, 201)


@dataclass(frozen=True)
class Population:
    """`nests` counts the real nests, seen or not, and `missed` those of them that nobody saw.

    Both are plots by kinds by draws. Without kinds there is the one kind `all`.
    """

    plots: list[str]
    kinds: list[str]
    nests: np.ndarray
    missed: np.ndarray

    @classmethod
    def of_units(
        cls, plot: pd.Series, kinds: list[str], nests: np.ndarray, missed: np.ndarray
    ) -> "Population":
        """Add up draws by unit of ground, given the plot that each unit lies in."""
        number, plots = pd.factorize(plot)
        if len(plots) < len(plot):
            member = csr_array((np.ones(len(plot), np.int64), (number, np.arange(len(plot)))))
            nests, missed = (
                (member @ x.reshape(len(plot), -1)).reshape(len(plots), *x.shape[1:])
                for x in (nests, missed)
            )
        return cls(list(plots), kinds, nests, missed)

    @property
    def totals(self) -> Floats:
        return self.nests.sum(axis=(0, 1)).astype(float)

    @property
    def total_missed(self) -> Floats:
        return self.missed.sum(axis=(0, 1)).astype(float)

    def table(self) -> pd.DataFrame:
        """Return a row for each draw, plot and kind."""
        draws = np.arange(self.nests.shape[2])
        rows = pd.MultiIndex.from_product(
            [draws, self.plots, self.kinds], names=["draw", "plot", "kind"]
        )
        counts = {"nests": self.nests, "missed": self.missed}
        columns = {key: x.transpose(2, 0, 1).ravel().astype(np.int64) for key, x in counts.items()}
        return rows.to_frame(index=False).assign(**columns)

    def plot_table(self, plot_of_nest: np.ndarray, total: float, missed: float) -> pd.DataFrame:
        """Return each plot's nests seen, its interval, and its parts of `total` and `missed`."""
        nests = self.nests.sum(axis=1)
        seen = pd.Series(plot_of_nest).value_counts().reindex(self.plots, fill_value=0)
        _, low, high = median_and_limits(nests)
        columns = {"estimate": apportion(nests, total), "low": low, "high": high}
        columns["missed"] = apportion(self.missed.sum(axis=1), missed)
        return pd.DataFrame({"plot": self.plots, "seen": seen.to_numpy(), **columns})


def median_and_limits(draws: np.ndarray) -> Floats:
    """Return the median and the 95% limits over the last axis, stacked in the order of `RANGE`."""
    return np.quantile(draws, [0.5, 0.025, 0.975], axis=-1, method="nearest").astype(float)


def apportion(draws: np.ndarray, total: float) -> Floats:
    """Return an estimate for each row of draws, such that the estimates add up to `total`.

    Medians of many small, skewed counts add up to far less than the median of their sum. So each
    row is read at the same quantile, the one at which the sum is right. Of all estimates with that
    sum, these have the least expected absolute error. Quantiles run smoothly between whole numbers
    (Parzen's mid-quantiles), and stay within each row's 95% interval.

    >>> apportion(np.array([[0, 0, 1, 1], [4, 4, 4, 4]]), 4.5)
    array([0.5, 4. ])
    """
    _, low, high = median_and_limits(draws)
    quantiles = np.empty((len(draws), len(_LEVELS)))
    for row, own in enumerate(draws):
        values, times = np.unique(own.clip(low[row], high[row]), return_counts=True)
        quantiles[row] = np.interp(_LEVELS, (times.cumsum() - times / 2) / len(own), values)
    level = np.interp(total, quantiles.sum(axis=0), _LEVELS)
    return np.array([np.interp(level, _LEVELS, own) for own in quantiles])
