"""The result of any model."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Estimate:
    """How many nests there are, with a 95% interval from `low` to `high`.

    If the data allow no estimate, the numbers are None and the first warning says why. For a
    posterior, `estimate` is the median and `ess` the effective number of draws. `plots` has
    plot, seen, estimate, low and high, where the model gives them.
    """

    model: str
    method: str
    seen: int
    estimate: float | None = None
    sd: float | None = None
    low: float | None = None
    high: float | None = None
    mean: float | None = None
    ess: float | None = None
    parameters: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()
    plots: pd.DataFrame | None = field(default=None, repr=False, compare=False)

    @property
    def heterogeneous(self) -> bool:
        """Whether the model let nests differ in how easy they are to find."""
        return "nest_sd" in self.parameters

    def to_dict(self) -> dict[str, Any]:
        """What `geodetect fit --json` prints."""
        keys = ["model", "method", "seen", "estimate", "sd", "low", "high"]
        if self.method == "bayes":
            keys += ["mean", "ess"]
        numbers = {key: getattr(self, key) for key in keys}
        return {**numbers, "parameters": self.parameters, "warnings": list(self.warnings)}

    def __str__(self) -> str:
        if self.estimate is None:
            return f"{self.seen:,} seen; no estimate"
        return (
            f"{self.seen:,} seen; an estimated {self.estimate:,.0f} in all "
            f"(95% interval {self.low:,.0f} to {self.high:,.0f}; model {self.model})"
        )
