"""The posterior of the auto model's detection parameters, on a scale where it is nearly normal.

Priors: the mean logit is Logistic(0, 1), the sd of observers HalfNormal(1), the sd of nests
HalfNormal(2). The prior 1/N on the total leaves the likelihood of the histories seen, given
that they were seen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from geodetect.models.importance import laplace
from geodetect.models.likelihood import Floats, Likelihood

OBSERVER_SD_SCALE = 1.0
NEST_SD_SCALE = 2.0
# Beyond these the prior is under 1e-15 of its peak, and exp() would overflow.
_LARGEST_SD = 20.0
_LARGEST_LOGIT = 60.0


@dataclass(frozen=True)
class Parameters:
    """One row per draw."""

    mean_logit: Floats
    observer_sd: Floats
    logits: Floats
    nest_sd: Floats


class Posterior:
    """Columns: the team's average logit, how far that is from the mean logit (in standard
    errors), the observers' contrasts, the observers' sd, and with heterogeneity the nests' sd.

    Random effects make a funnel with their sd. Each contrast is therefore measured from where a
    normal approximation expects it at that sd, which removes the funnel for few data and many.
    The change of variables is exact however rough that approximation is.
    """

    def __init__(self, likelihood: Likelihood, observers: int, heterogeneous: bool) -> None:
        self.likelihood = likelihood
        self.observers = observers
        self.heterogeneous = heterogeneous
        self.start = np.zeros(observers + 2 + heterogeneous)
        # A pilot fit with the observers' sd held at 1 shows what the data say of the contrasts.
        self._basis = helmert(observers)
        self._precision = self._pull = np.zeros(observers - 1)
        held = observers + 1
        mode, covariance = laplace(
            lambda free: self(np.insert(free, held, np.log(np.e - 1), axis=1)), self.start[1:]
        )
        precision, rotation = np.linalg.eigh(np.linalg.inv(covariance[2:held, 2:held]))
        self._basis = rotation.T @ self._basis
        self._pull = precision * (rotation.T @ mode[2:held])
        self._precision = np.maximum(precision - 1, 0)
        self.start[0] = mode[0]

    def __call__(self, draws: Floats) -> Floats:
        """The log density, up to a constant."""
        values, log_prior = self.unpack(draws)
        possible = (values.nest_sd < _LARGEST_SD) & (np.abs(values.logits) < _LARGEST_LOGIT).all(1)
        density = log_prior - 1e12
        density[possible] = log_prior[possible] + self.likelihood(
            values.logits[possible], values.nest_sd[possible]
        )
        return density

    def unpack(self, draws: Floats) -> tuple[Parameters, Floats]:
        """The parameters, and the log prior with the Jacobian of this scale."""
        held = self.observers + 1
        average, offset, standard = draws[:, 0], draws[:, 1], draws[:, 2:held]
        observer_sd, log_prior = _half_normal(draws[:, held], OBSERVER_SD_SCALE)
        nest_sd = np.zeros(len(draws))
        if self.heterogeneous:
            nest_sd, nest_prior = _half_normal(draws[:, -1], NEST_SD_SCALE)
            log_prior += nest_prior
        sd = observer_sd[:, None]
        kept = 1 / (1 + self._precision * sd**2)
        scaled = kept * sd * self._pull + np.sqrt(kept) * standard  # The contrasts over their sd.
        mean_logit = average - offset * observer_sd / np.sqrt(self.observers)
        log_prior += (np.log(kept) - scaled**2).sum(axis=1) / 2 - offset**2 / 2
        log_prior += -mean_logit - 2 * np.logaddexp(0, -mean_logit)
        logits = average[:, None] + (sd * scaled) @ self._basis
        return Parameters(mean_logit, observer_sd, logits, nest_sd), log_prior


def _half_normal(free: Floats, scale: float) -> tuple[Floats, Floats]:
    """An sd from a free number, and its log prior. Softplus, unlike exp, keeps ridges straight."""
    sd = np.logaddexp(0, free)
    return sd, -((sd / scale) ** 2) / 2 - np.logaddexp(0, -free)
