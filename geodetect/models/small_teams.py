"""What to say of a total when few nests had enough visits to show how much nests differ.

Two visits cannot tell nests that are all moderately easy to find from a mix of easy and hard ones,
and three hardly can. The hard ones are those that everyone misses, so the total then lies anywhere
from the figure for equally easy nests (the floor) up to what the prior on their spread allows.
These functions take draws and numbers, and so serve any model with such a spread.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from geodetect.core.arrays import Floats
from geodetect.core.wording import count
from geodetect.models.inference.density import NUMPY
from geodetect.models.inference.priors import Prior
from geodetect.models.inference.sample import effective

# Four visits are the fewest that leave a degree of freedom to check the spread once it is fitted.
MANY_VISITS = 4
# Even if each nest's ease were known exactly, fewer nests than this would leave their standard
# deviation uncertain by about a third either way or more (1.96 / sqrt(2 (n - 1))).
ENOUGH_NESTS = 20
# With fewer effective draws, under five of them would lie above the upper limit.
_LEAST_REWEIGHTED = 200
# A shift within this share of the interval's upper half is not much more than Monte Carlo error.
_SLIGHT = 0.1

HOW_TO_NARROW = (
    "To narrow the interval, have four or more observers search a few of the plots. Measuring what "
    "makes a nest easy to find, as a covariate, brings the floor nearer the truth."
)


def shows_heterogeneity(searched_by: NDArray[np.intp]) -> bool:
    """Return whether enough nests had many visits, given the number of visits to each nest seen.

    Their number counts and not their share, since a few plots searched again inform the rest.

    >>> shows_heterogeneity(np.repeat([2, 8], [500, 30])), shows_heterogeneity(np.repeat(3, 500))
    (True, False)
    """
    return bool((searched_by >= MANY_VISITS).sum() >= ENOUGH_NESTS)


def high_under_half_prior(totals: Floats, spreads: Iterable[tuple[Floats, Prior]]) -> float | None:
    """Return the upper 95% limit that the total would have with priors half as wide on `spreads`.

    `totals` and each spread are equally weighted posterior draws. They are reweighted by the ratio
    of the priors, so nothing is fitted again. The result is None if too few draws are plausible
    under the narrower priors.
    """
    weights = np.ones(len(totals))
    for sd, prior in spreads:
        least, most = prior.support
        doubled = np.minimum(least + 2 * (sd - least), most)
        weights *= np.exp(prior.log_pdf(doubled, NUMPY) - prior.log_pdf(sd, NUMPY))
        weights *= doubled < most
    if weights.sum() < 1e-100 or effective(weights) < _LEAST_REWEIGHTED:
        return None
    order = np.argsort(totals)
    return float(totals[order[np.searchsorted(weights[order].cumsum(), 0.975 * weights.sum())]])


def small_team_warning(
    searched_by: NDArray[np.intp], floor: float | None, upper_end: str = ""
) -> str:
    """Return the warning: why the interval is wide, its floor, and what would narrow it.

    `upper_end` is a sentence on what the upper limit rests on, such as `prior_share` gives.
    """
    well_searched = int((searched_by >= MANY_VISITS).sum())
    nests = f"Only {count(well_searched, 'nest')}" if well_searched else "No nest"
    sentences = [
        f"{nests} had four or more visits, so the data say little about how much nests differ in "
        "being easy to find."
    ]
    if floor is not None:
        sentences.append(
            f"If all were equally easy, the total would be about {floor:,.0f}: take that as the "
            "floor."
        )
    if upper_end:
        sentences.append(upper_end)
    return " ".join([*sentences, HOW_TO_NARROW])


def prior_share(totals: Floats, spreads: Mapping[str, tuple[Floats, Prior]]) -> str:
    """Return a sentence on how far the upper limit moves with the priors on how nests differ."""
    high = float(np.quantile(totals, 0.975, method="nearest"))
    halved = high_under_half_prior(totals, spreads.values())
    prior = "the prior for " + ", and ".join(f"{name}, {one[1]}" for name, one in spreads.items())
    if halved is None:
        return f"The upper limit depends on {prior}, but the data speak against one half as wide."
    if high - halved <= _SLIGHT * (high - np.median(totals)):
        return (
            f"The upper limit of {high:,.0f} owes little to {prior}: with one half as wide it "
            f"would be {halved:,.0f}. It does rest on the assumed shape of the differences."
        )
    return (
        f"The upper limit rests partly on {prior}: with one half as wide it would be "
        f"{halved:,.0f}, not {high:,.0f}."
    )
