"""The seasons' posteriors joined by what they have in common.

Most of the doubt in a total is in how much nests differ in ease. That is a property of the nests,
and changes little from one season to the next, so much of it cancels in a ratio. Each season is
fitted alone. Its prior for `nest_sd` and for the slopes of measurements is then exchanged for a
Student t about the last season's value, by weighting pairs of draws. The heavy tail lets seasons
part where their data insist.
"""

from collections.abc import Sequence

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.models.closed.bayes import Pooled
from geodetect.models.inference.density import NUMPY
from geodetect.models.model import SLOPE_SCALES

_DF = 3
_SCALE = 0.1
"""As a share of the prior sd of a slope, which makes it 0.2 on the logit. A change in `nest_sd` of
0.6, or half its usual size, is then at the 95% limit."""
_MOST_DRAWS = 2000


def couple(fits: Sequence[Pooled], number: int, rng: np.random.Generator) -> Ints:
    """Return `number` draws of the joint posterior, as seasons by draws of each one's own.

    The seasons form a chain, so this filters forwards and samples backwards.
    """
    values, log_priors = zip(*map(_shared_values, fits), strict=True)
    scale = _SCALE * SLOPE_SCALES[fits[0].estimate.model]

    def kernel(at: int) -> Floats:
        """Return draws of season `at` by draws of the next."""
        weights = np.ones((values[at].shape[1], values[at + 1].shape[1]), np.float32)
        for before, after in zip(values[at] / scale, values[at + 1] / scale, strict=True):
            weights *= (1 + (before[:, None] - after) ** 2 / _DF) ** (-(_DF + 1) / 2)
        return weights.astype(float) + 1e-300

    beliefs = [np.ones(values[0].shape[1])]
    for at in range(len(fits) - 1):
        belief = beliefs[-1] @ kernel(at) * np.exp(-log_priors[at + 1])
        beliefs.append(belief / belief.sum())
    draws = [rng.choice(len(beliefs[-1]), number, p=beliefs[-1])]
    for at in reversed(range(len(fits) - 1)):
        sums = (beliefs[at][:, None] * kernel(at)).cumsum(axis=0).T.copy()
        luck = rng.random(number) * sums[draws[0], -1]
        draws.insert(
            0, np.array([sums[d].searchsorted(x) for d, x in zip(draws[0], luck, strict=True)])
        )
    return np.array(draws)


def _shared_values(fit: Pooled) -> tuple[np.ndarray, Floats]:
    """Return the shared parameters by draws, with slopes per sd; and the log prior of `nest_sd`.

    The slopes' priors are so wide that they need not be taken out.
    """
    parameters = fit.parameters
    values = parameters(fit.free[:, :_MOST_DRAWS]).of
    numeric = [c for c in parameters.design.covariates if not c.is_text]
    rows = [values["nest_sd"][0], *(values[f"slope[{c.name}]"][0] * c.sd for c in numeric)]
    prior = next(p.prior for p in parameters.listed if p.name == "nest_sd")
    return np.array(rows, np.float32), prior.log_pdf(rows[0], NUMPY)
