"""The seasons' posteriors joined by what their models have in common.

Most of the doubt in a total is in how much nests differ in ease. That is a property of the nests,
and changes little from one season to the next. Each season is fitted alone. Where two seasons in a
row have the same model, the later one's priors for that spread and for the slopes that they share
are then exchanged for a Student t about the earlier one's values, by weighting pairs of draws. The
heavy tail lets seasons part where their data insist.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.models.inference.density import NUMPY
from geodetect.models.model import HEADLINE, SLOPE_SCALES
from geodetect.seasons.season import Season

_DF = 3
_SCALE = 0.1
"""As a share of the prior sd of a slope, which makes it 0.2 on the logit. A change in `nest_sd` of
0.6, or half its usual size, is then at the 95% limit."""
_OWN_DRAWS = 2000
"""A fit's draws are in random order, so the first of them do. Fewer are used more than once."""


def couple(seasons: Sequence[Season], number: int, rng: np.random.Generator) -> Ints:
    """Return `number` draws of the joint posterior, as seasons by draws of each one's own.

    The seasons form a chain, so this filters forwards and samples backwards.
    """
    beliefs, pairs = [np.full(_OWN_DRAWS, 1 / _OWN_DRAWS)], list(pairwise(seasons))
    for pair in pairs:
        belief = beliefs[-1] @ _prior_ratio(*pair)
        beliefs.append(belief / belief.sum())
    draws = [rng.choice(_OWN_DRAWS, number, p=beliefs.pop())]
    for pair in reversed(pairs):
        sums = (beliefs.pop() * _prior_ratio(*pair).T[draws[0]]).cumsum(axis=1)
        draws.insert(0, (sums < rng.random((number, 1)) * sums[:, -1:]).sum(axis=1))
    return np.array(draws) % [[season.pooled.free.shape[1]] for season in seasons]


def _prior_ratio(earlier: Season, later: Season) -> Floats:
    """Return the joint prior over the seasons' own priors, as earlier draws by later draws."""
    ratio, model = np.ones((_OWN_DRAWS, _OWN_DRAWS)), later.fit.estimate.model
    if earlier.fit.estimate.model == model:
        scale = _SCALE * SLOPE_SCALES.get(model, SLOPE_SCALES[HEADLINE])
        for (before, _), (after, density) in zip(
            _shared(earlier, later), _shared(later, earlier), strict=True
        ):
            squares = ((before[:, None] - after) / scale) ** 2
            ratio /= (1 + squares / _DF) ** ((_DF + 1) // 2) * density
    return ratio


def _shared(season: Season, other: Season) -> list[tuple[Floats, Floats]]:
    """Return draws of each quantity that a season shares with another, and its own prior density.

    A covariate that the other lacks counts towards the spread among nests, as it does there.
    """
    parameters, columns = season.pooled.parameters, season.covariate_columns
    free = season.pooled.free.take(range(_OWN_DRAWS), axis=1, mode="wrap")
    values, design = parameters(free).of, parameters.design
    priors = {parameter.name: parameter.prior for parameter in parameters.listed}

    def with_density(name: str, unit: float = 1.0) -> tuple[Floats, Floats]:
        return values[name][0] * unit, np.exp(priors[name].log_pdf(values[name][0], NUMPY))

    shared, unshared = [], np.zeros(_OWN_DRAWS)
    for column, at in sorted(columns.items()):
        covariate, codes = design.covariates[at], design.kinds[0][:, at]
        if column not in other.covariate_columns:
            features = covariate.features(codes[~np.isnan(codes)])
            unshared += (features @ values[f"slope[{covariate.name}]"]).var(axis=0)
        elif not covariate.is_text:
            shared.append(with_density(f"slope[{covariate.name}]", covariate.sd))
    if "nest_sd" in values:
        sd, density = with_density("nest_sd")
        spread = np.sqrt(sd**2 + unshared)
        shared.append((spread, density * spread / sd))
    if "sight_sd" in values and columns.keys() == other.covariate_columns.keys():
        shared.append(with_density("sight_sd"))
    return shared
