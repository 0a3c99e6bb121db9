"""Where the data or the model's terms are reason not to trust a closed-population estimate."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats
from geodetect.core.wording import count, listing
from geodetect.models.closed.design import Design
from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate, no_estimate
from geodetect.models.fit_check import FitCheck
from geodetect.models.model import CONDITIONAL
from geodetect.models.small_teams import shows_heterogeneity

_LEAST_SHARED = 7
_LEAST_OVERLAP = 0.05
_SKEWED = 1.0
_RELATED = 0.4
MOST_PER_SEEN = 200
"""A total of more than this many for each nest seen is taken to have no limit."""
_SUSPECT_SD = 3.0
"""Real objects that stay put have had lower limits for `nest_sd` of about 2, and unverified marks
of 3.5 and more."""


def data_cautions(data: Detections) -> list[str]:
    """Return the warnings about the data that hold for any model."""
    cautions = []
    shared = int((data.found_by > 1).sum())
    if shared < _LEAST_SHARED or shared < _LEAST_OVERLAP * (data.searched_by > 1).sum():
        cautions.append(
            f"Only {count(shared, 'nest')} found by more than one observer. With so little "
            "overlap the estimate leans on its assumptions; do not publish it as it stands."
        )
    elif (data.found == data.visited).all():
        cautions.append(
            "Every observer found every nest. The estimate holds only if they searched "
            "independently, and no kind of nest is hidden from them all."
        )
    return cautions + idle_cautions(data)


def idle_cautions(data: Detections) -> list[str]:
    idle = ~data.found.any(axis=0) & data.visited.any(axis=0)
    if not idle.any():
        return []
    return [
        f"{listing(np.array(data.observers)[idle])} found nothing. If that is because records "
        "are missing, leave the cells empty and do not write 0."
    ]


def model_cautions(
    design: Design, data: Detections, high: float, check: FitCheck | None
) -> list[str]:
    cautions = [*_heterogeneity(design, data), *data_cautions(data)]
    # For a small team, auto's own warning already says what the upper end rests on.
    told = design.model.name in CONDITIONAL and not shows_heterogeneity(data.came_near)
    if high > 5 * data.seen and not told:
        cautions.append(
            "The interval reaches past five times the number seen. Its upper end depends on the "
            "model's assumptions more than on the data; more searches would narrow it."
        )
    if check and not check.passed:
        remedy = " If some nests are harder to find than others, it is too low; use auto."
        cautions.append(str(check) if design.terms.nests else f"{check}{remedy}")
    if design.terms.behaviour == "permanent" and design.terms.observers == "fixed":
        cautions.append(
            "With a lasting response to being found and a free chance for every observer, the data "
            "can hardly tell the two apart, and the total with them. Compare Mb and Mt."
        )
    return [*cautions, *_covariates(design), *design.notes]


def spread_cautions(of: dict[str, Floats]) -> list[str]:
    """Return a warning if the draws `of` the parameters make nests differ too much to be real."""
    spread = of.get("nest_sd", 0)
    if "sight_sd" in of:  # At a chance of a half, the logit moves 2 log 2 times as fast as this.
        spread = (spread + of["sight_sd"]) * 2 * np.log(2)
    if (low := np.quantile(spread, 0.025)) <= _SUSPECT_SD:
        return []
    return [
        f"Nests differ in ease more than real objects usually do (an sd of at least {low:.1f} on "
        "the logit scale). Some records may be false, or unmatched, and the total too high. Check "
        "a sample of the nests that only one person found."
    ]


def without_false_limits(fit: Estimate) -> Estimate:
    """Return a named model's fit without the numbers that only its vague priors keep finite."""
    most = MOST_PER_SEEN * fit.seen
    if fit.model in CONDITIONAL or fit._fitted.model.max_size or (fit.high or 0) <= most:
        return fit
    reason = (
        "Under this model the data set no upper limit on the total, since any number of nests "
        "could be too hard for anyone to find. Use auto, or give a max size."
    )
    if (fit.estimate or 0) > most:
        return no_estimate(fit._fitted, fit.method, reason)
    return replace(fit, high=None, sd=None, mean=None, plots=None, warnings=(reason, *fit.warnings))


def _heterogeneity(design: Design, data: Detections) -> list[str]:
    """Return the caution for a named model whose view of the nests these data cannot test.

    The auto model has a fuller warning of its own, with figures from its fit.
    """
    if design.model.name in CONDITIONAL:
        return []
    if design.terms.nests and not shows_heterogeneity(data.searched_by):
        return [
            "Too few nests had four or more visits, so the data cannot identify how much nests "
            "differ in being easy to find. This estimate comes from the model's assumptions and "
            "priors; compare auto, which says how much they matter."
        ]
    if design.terms.nests or data.searched_by.max() > 2:
        return []
    names = listing(covariate.name for covariate in design.covariates)
    apart = f" apart from {names}" if names else ""
    return [
        f"This model takes all nests as equally easy to find{apart}, which two visits cannot "
        "check. If some are harder, the true number may lie far above the interval; use auto."
    ]


def _covariates(design: Design) -> list[str]:
    if design.conditional:
        return []
    cautions, numeric = [], dict[str, Floats]()
    for covariate, codes in zip(design.covariates, design.codes[0].T, strict=True):
        numeric |= {} if covariate.is_text else {covariate.name: codes}
        skew = np.nanmean(((codes - covariate.centre) / covariate.sd) ** 3)
        if not covariate.levels and abs(skew) > _SKEWED:
            cautions.append(
                f"{covariate.name} is skewed, but this model takes it to be normal among all "
                "nests, which can bias the total. Transform it, or compare auto, which assumes "
                "no distribution."
            )
    if len(numeric) > 1:
        related = pd.DataFrame(numeric).corr().abs().gt(_RELATED).sum() > 1
        if related.any():
            cautions.append(
                f"{listing(related.index[related])} are correlated, but this model takes them to "
                "be independent among all nests, which can bias the total. Keep one, or use auto."
            )
    return cautions
