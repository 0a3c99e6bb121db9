"""The closed-population likelihood, with nest effects integrated out and unseen nests summed out.

logit p(nest i, observer j) = a_j + e_i, with e_i ~ Normal(0, sd). A history's chance is
exp(sum of a_j over its finders) E[exp(k e) prod_j 1 / (1 + exp(a_j + e))], the product being over
those who visited. The expectation depends only on the visitors and on k, the number of finders,
so the cost does not grow with the number of nests.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from geodetect.models.data import Detections

Floats = NDArray[np.float64]

_REACH_SD = 7.0
_CELLS_AT_ONCE = 1_000_000


class Likelihood:
    """Of the histories seen, given that each was seen. Methods take a row of values per draw."""

    def __init__(self, data: Detections) -> None:
        self._finds = data.found.sum(axis=0)
        patterns, which = np.unique(
            np.vstack([data.visited, data.unit_visited]), axis=0, return_inverse=True
        )
        pattern, self._unit_pattern = np.split(which.ravel(), [data.seen])
        self._patterns = patterns.astype(float)
        self._nests_by_pattern = np.bincount(pattern, minlength=len(patterns))
        groups, self._sizes = np.unique([pattern, data.found_by], axis=1, return_counts=True)
        self._pattern, self._found_by = groups

    def __call__(self, logits: Floats, sd: Floats) -> Floats:
        """The log likelihood of observers' `logits` (draws by observers) and `sd` (draws)."""
        total = logits @ self._finds
        for rows, effect, log_weight in self._batches(sd):
            log_none = self._log_none(logits[rows], effect)
            terms = log_none[:, :, self._pattern]
            terms += effect[:, :, None] * self._found_by + log_weight[:, None]
            peak = terms.max(axis=1, keepdims=True)
            total[rows] += (np.log(np.exp(terms - peak).sum(axis=1)) + peak[:, 0]) @ self._sizes
            total[rows] -= np.log(_seen(log_none, log_weight)) @ self._nests_by_pattern
        return total

    def chance_seen(self, logits: Floats, sd: Floats) -> Floats:
        """That at least one visitor finds a nest: draws by units."""
        chance = np.empty((len(sd), len(self._patterns)))
        for rows, effect, log_weight in self._batches(sd):
            chance[rows] = _seen(self._log_none(logits[rows], effect), log_weight)
        return chance[:, self._unit_pattern]

    def chance_found(self, logits: Floats, sd: Floats) -> Floats:
        """That an observer finds a nest picked at random: draws by observers."""
        chance = np.empty_like(logits)
        for rows, effect, log_weight in self._batches(sd):
            chance[rows] = _seen(-_softplus(logits[rows], effect), log_weight)
        return chance

    def _log_none(self, logits: Floats, effect: Floats) -> Floats:
        return -_softplus(logits, effect) @ self._patterns.T

    def _batches(self, sd: Floats) -> list[tuple[NDArray[np.intp], Floats, Floats]]:
        """Draws of like sd, with their nest effects at the quadrature nodes and the log weights.

        The nodes are evenly spaced. The integrand narrows to 2 / sqrt(observers) on the logit
        scale whatever the sd, which defeats Gauss-Hermite at large sd; the trapezoid rule is
        accurate to six digits or so once its step is under that width.
        """
        observers = len(self._finds)
        step = 0.8 / np.sqrt(1 + sd**2 * max(observers, 8) / 4)
        half = np.where(sd > 0, 8 * np.ceil(_REACH_SD / step / 8), 0).astype(int)
        batches = []
        for nodes in np.unique(half):
            z = np.linspace(-_REACH_SD, _REACH_SD, 2 * nodes + 1)
            log_weight = -(z**2) / 2 - logsumexp(-(z**2) / 2)
            rows = np.flatnonzero(half == nodes)
            parts = 1 + len(rows) * len(z) * max(observers, len(self._sizes)) // _CELLS_AT_ONCE
            for part in np.array_split(rows, min(parts, len(rows))):
                batches.append((part, np.outer(sd[part], z), log_weight))
        return batches


def _softplus(logits: Floats, effect: Floats) -> Floats:
    """-log(1 - p): draws by nodes by observers."""
    return np.log1p(np.exp(effect)[:, :, None] * np.exp(logits)[:, None, :])


def _seen(log_none: Floats, log_weight: Floats) -> Floats:
    return np.exp(log_weight) @ -np.expm1(log_none)
