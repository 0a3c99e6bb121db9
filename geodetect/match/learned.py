"""What the sampler found out about the survey, and whether it can be believed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodetect.match.sampler.evidence import Evidence
from geodetect.match.sampler.posterior import Posterior
from geodetect.notices import Notices
from geodetect.wording import listing

_RADIUS_95 = 2.45
_UNRESOLVED = 0.5


@dataclass(frozen=True)
class Learned:
    """Posterior means.

    `observers` has `error_m` (the usual sd per axis), `wild` (the share of fixes with three times
    that or more) and `track_weight`. `agreement` has each sheet column that was used. `seen` is
    the 95% interval of the number of nests seen.
    """

    observers: pd.DataFrame
    agreement: dict[str, float]
    seen: tuple[int, int]
    draws: int
    rhat: float
    ess: float
    converged: bool


def summarise(posterior: Posterior, evidence: Evidence, counted: pd.DataFrame) -> Learned:
    team = counted.groupby("number").agg(observer=("observer", "first"), tracked=("tracked", "any"))
    for name in ("error_m", "wild"):
        team[name] = posterior.stacked(name).mean(axis=0)[team.index]
    weights = posterior.stacked("correction").mean(axis=0)[team.index, 0]
    team["track_weight"] = np.where(team.pop("tracked"), weights, np.nan)
    agreement = posterior.stacked("agreement").mean(axis=0).tolist()
    low, high = np.quantile(posterior.stacked("nests"), [0.025, 0.975], method="nearest")
    return Learned(
        observers=team.set_index("observer"),
        agreement=dict(zip([trait.name for trait in evidence.traits], agreement, strict=True)),
        seen=(int(low), int(high)),
        draws=len(posterior.draws),
        rhat=posterior.rhat,
        ess=posterior.ess,
        converged=posterior.converged,
    )


def check_matching(
    learned: Learned, confidence: pd.Series, precision_m: float, notices: Notices
) -> None:
    if not learned.converged:
        notices.warn(
            "matching-convergence",
            f"The matching did not settle (R-hat {learned.rhat:.2f}, {learned.ess:.0f} effective "
            "draws), so the interval may be too narrow. Compare another --seed. Decisions from "
            "review.html, or a sheet column that tells nests apart, will help it.",
        )
    if confidence.median() < _UNRESOLVED:
        notices.warn(
            "matching-unresolved",
            f"Half the records have a confidence under {confidence.median():.2f}: the nests stand "
            "too close together for these fixes to tell apart. Single nests on the map mean "
            "little, and the totals lean on the model of how nests and errors are spread.",
        )
    errors = learned.observers["error_m"]
    if len(poor := errors[errors * _RADIUS_95 > 2 * precision_m]):
        notices.warn(
            "poor-fixes",
            f"The fixes of {listing(poor.index)} are off by up to {_RADIUS_95 * poor.max():.0f} m, "
            f"far more than gps_precision_m ({precision_m:g}). Check their receivers' datum, or "
            "raise that setting and buffer_m in survey.toml.",
        )
