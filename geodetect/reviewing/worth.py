"""Whether further answers would still narrow the interval enough to be worth the time."""

import numpy as np

from geodetect.analysis import Matched
from geodetect.core.wording import count
from geodetect.models.estimate import Estimate
from geodetect.models.survey.false_records import ADVISED_CHECKS

_NEXT = 10
_LEAST_GAIN = 0.02
"""A few minutes' work should take at least this share off the interval. Less is lost in the Monte
Carlo error of its ends."""
_WIDTH_IN_SD = 3.92


def advice(matched: Matched, fit: Estimate) -> dict[str, dict[str, object]]:
    """Return for the matches and for the checks whether to `stop`, and a `text` that says why."""
    if fit.estimate is None or fit.low is None or fit.high is None:
        return {}
    variance = max((fit.high - fit.low) / _WIDTH_IN_SD, 0.5) ** 2
    cases, known = matched.matching.cases, matched.false_records
    # An answer takes away the variance between its two outcomes.
    settled = (
        (cases["chance"] * (1 - cases["chance"]) * cases["effect"] ** 2)
        .astype(float)
        .nlargest(_NEXT)
    )
    told = {"matches": _told("matches", len(settled), settled.sum() / variance)}
    if not known.unchecked:
        told["checks"] = {"stop": True, "text": "Every nest has been checked."}
    elif known.checks < ADVISED_CHECKS:
        more = count(min(ADVISED_CHECKS - known.checks, known.unchecked), "more check")
        text = f"Do about {more}: false records can shift the estimate more than any match."
        told["checks"] = {"stop": False, "text": text}
    else:
        told["checks"] = _told(
            "checks", min(_NEXT, known.unchecked), _by_checks(matched, fit) / variance
        )
    return told


def _by_checks(matched: Matched, fit: Estimate) -> float:
    """Return the variance of the total that the next checks would take away.

    The number of false lone finds is beta-binomial. Each that goes takes its share of the missed
    with it twice over, since those grow with the square of the lone finds (Chao 1987).
    """
    known, lone = matched.false_records, (matched.matching.nests["found_by"] == 1).sum()
    if known.lone_rate is None or known.lone_low is None or known.lone_high is None or not lone:
        return 0.0
    doubt, rate = ((known.lone_high - known.lone_low) / _WIDTH_IN_SD) ** 2, known.lone_rate
    answers = max(rate * (1 - rate) / max(doubt, 1e-9), 1)
    left = max(known.unchecked_lone - _NEXT, 0)
    now = known.unchecked_lone**2 * doubt + known.unchecked_lone * rate * (1 - rate)
    later = left**2 * doubt * answers / (answers + _NEXT) + left * rate * (1 - rate)
    return (now - later) * (1 + 2 * (fit.missed or 0) / lone) ** 2


def _told(name: str, number: int, share_of_variance: float) -> dict[str, object]:
    gain = float(1 - np.sqrt(1 - min(share_of_variance, 0.75)))
    if gain < _LEAST_GAIN:
        text = f"Further {name} are not worth the time for the estimate, though they tidy the map."
    else:
        text = f"The next {number} {name} should narrow the interval by about {gain:.0%}."
    return {"stop": gain < _LEAST_GAIN, "text": text}
