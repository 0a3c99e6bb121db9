"""Whether full plots were searched as well as empty ones.

People with a fixed time for each plot may give up sooner, or look less closely, where there is much
to record. Berberich et al. (2016) tested that. Here the measure of detection is how many of the
other searches found a nest that one had found, which does not depend on how many were seen. It is
regressed on the log of the plot's density, with the plots as replicates.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, stdtrit

from geodetect.core.wording import p_text
from geodetect.models.data import Detections
from geodetect.models.effects.glm import f_test, quasi_binomial

_LEAST_PLOTS = 5
_LEVEL = 0.01
"""Every run makes this test, so at 5% one sound survey in twenty would carry a warning."""


@dataclass(frozen=True)
class Crowding:
    """`odds_ratio` is the factor on the odds of a find when a plot is twice as full, with its 95%
    interval from `low` to `high`. `plots` has plot, seen, per_ha, searches, share (of those that
    found the nest again) and `fitted`, which is that share for an average team."""

    odds_ratio: float
    low: float
    high: float
    p_value: float
    plots: pd.DataFrame = field(repr=False)

    @property
    def is_clear(self) -> bool:
        return self.p_value < _LEVEL

    def __str__(self) -> str:
        numbers = (
            f"with twice the nests in a plot, the odds of finding one are {self.odds_ratio:.2f} "
            f"times as high (95% interval {self.low:.2f} to {self.high:.2f}; "
            f"{p_text(self.p_value)})"
        )
        if not self.is_clear:
            return f"Crowding has no clear effect on detection: {numbers}."
        way, error = ("harder", "low") if self.odds_ratio < 1 else ("easier", "high")
        return (
            f"Nests were {way} to find in full plots: {numbers}. So the estimates of full plots "
            f"are too {error} against those of empty ones, which bears on any comparison of "
            "places or years."
        )


def check_crowding(data: Detections) -> Crowding | None:
    """Return the test, or None unless enough plots of different fullness were searched twice."""
    near = data.near
    searches = near.sum(axis=1)
    skill = data.found.sum(axis=0) / np.maximum(near.sum(axis=0), 1)
    nests = pd.DataFrame(
        {
            "seen": 1,
            "finds": data.found_by - 1,
            "searches": searches - 1,
            "skill": near @ skill / searches * (searches - 1),
            "small_team": (searches - 1) / searches,
        }
    )
    plots = nests.groupby(data.unit).sum().join(data.units).query("searches > 0")
    plots["per_ha"] = plots["seen"] / plots["area"] * 10_000
    fullness = np.log2(plots[["per_ha"]].to_numpy(float))
    if len(plots) < _LEAST_PLOTS or not np.ptp(fullness) > 0.1:
        return None
    finds, tries = plots["finds"].to_numpy(float), plots["searches"].to_numpy(float)
    team = plots[["skill", "small_team"]].to_numpy(float) / tries[:, None]
    team = (team - np.average(team, axis=0, weights=tries))[:, np.ptp(team, axis=0) > 1e-9]
    larger = quasi_binomial(finds, tries, {"team": team, "fullness": fullness})
    p_value = f_test(quasi_binomial(finds, tries, {"team": team}), larger, larger)[2]
    if np.isnan(p_value) or not 0 < finds.sum() < tries.sum():
        return None
    slope, reach = larger.coefficients[-1], stdtrit(larger.residual_df, 0.975) * larger.sd[-1]
    plots["share"] = finds / tries
    plots["fitted"] = expit(larger.coefficients[0] + slope * fullness[:, 0])
    ratios = np.exp(np.clip([slope, slope - reach, slope + reach], -10, 10))
    table = plots[["plot", "seen", "per_ha", "searches", "share", "fitted"]].reset_index(drop=True)
    return Crowding(ratios[0], ratios[1], ratios[2], p_value, table)
