"""Whether data simulated from a fitted model look like the data."""

from dataclasses import dataclass, field
from typing import SupportsFloat

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats

_LEVEL = 0.05


@dataclass(frozen=True)
class FitCheck:
    """`p_value` is the share of simulated data sets that lie as far from the model as the real one.

    `table` has the classes (found_by, or count), the number observed in each, and what the model
    expects, with the range low to high that holds 95% of simulations.
    """

    p_value: float
    table: pd.DataFrame = field(repr=False, compare=False)

    @classmethod
    def of(
        cls, classes: pd.Series, observed: Floats, simulated: np.ndarray, p_value: SupportsFloat
    ) -> "FitCheck":
        """Summarise a check. `simulated` is simulations by classes."""
        low, high = np.quantile(simulated, [0.025, 0.975], axis=0)
        expected = simulated.mean(axis=0)
        table = classes.to_frame().assign(observed=observed, expected=expected, low=low, high=high)
        return cls(round(float(p_value), 3), table)

    @property
    def passed(self) -> bool:
        return self.p_value >= _LEVEL

    def __str__(self) -> str:
        chance = f"p = {self.p_value:.2f}" if self.p_value >= 0.01 else "p < 0.01"
        if self.passed:
            return (
                f"The fit check passed ({chance}): data simulated from the model look like these."
            )
        table = self.table
        worst = (np.sqrt(table["observed"]) - np.sqrt(table["expected"])).abs().idxmax()
        observed = table["observed"][worst]
        what = f"nests found by {table.iloc[worst, 0]} of the observers"
        if "count" in table:
            what = f"counts of {table['count'][worst]}"
        return (
            f"The fit check failed ({chance}): there are {observed:,.0f} {what}, where the "
            f"model expects {table['expected'][worst]:,.0f}. Its interval cannot be trusted."
        )


def distance(counts: np.ndarray, expected: Floats) -> Floats:
    """Return the Freeman-Tukey discrepancy along the last axis, which suits small counts."""
    return ((np.sqrt(counts) - np.sqrt(expected)) ** 2).sum(axis=-1)


def check_finders(observed: list[np.ndarray], simulated: list[np.ndarray]) -> FitCheck:
    """Check the numbers of nests with 1, 2, ... finders, given for each draw of the posterior."""
    real, made = np.array(observed), np.array(simulated)
    expected = made.mean(axis=0)
    p_value = np.mean(distance(made, expected) >= distance(real, expected) - 1e-9)
    used = np.flatnonzero(real.any(axis=0) | made.any(axis=0)).max() + 1
    found_by = pd.Series(range(1, used + 1), name="found_by")
    return FitCheck.of(found_by, real.mean(axis=0)[:used], made[:, :used], p_value)
