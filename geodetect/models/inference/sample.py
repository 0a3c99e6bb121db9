"""Weighted posterior draws, and the checks that say whether they can be trusted."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from geodetect.core.arrays import Floats

LEAST_ESS = 400


@dataclass(frozen=True)
class Sample:
    """`log_weights` has a row per version of the data; the versions count equally.

    After NUTS, `independent` is the share of its draws that count as independent, `trouble` is
    what its own checks found, and `arviz` holds its chains.
    """

    draws: Floats
    log_weights: Floats
    independent: float = 1.0
    trouble: str | None = None
    arviz: Any = field(default=None, repr=False)

    @cached_property
    def weights(self) -> Floats:
        return softmax(self.log_weights, axis=1).mean(axis=0)

    @property
    def method(self) -> str:
        return "bayes" if self.arviz is None else "nuts"

    @property
    def ess(self) -> float:
        return effective(self.weights) * self.independent

    @property
    def pareto_k(self) -> float:
        """The tail shape of the weights; above 0.7 they are unreliable (Vehtari et al. 2024).

        The rate of a generalised Pareto is averaged over a grid by its profile likelihood, and
        the shape is drawn towards 0.5 with the weight of ten draws, as they advise.
        """
        tail = np.sort(self.weights)[-int(np.ceil(3 * np.sqrt(len(self.weights)))) - 1 :]
        excess = tail[1:] - tail[0]
        quartile = excess[len(excess) // 4]
        if quartile <= 0:
            return 0.0
        rates = 1 / excess[-1] + (1 - np.sqrt(40 / (np.arange(40) + 0.5))) / (3 * quartile)
        shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
        rate = rates @ softmax(len(excess) * (np.log(-rates / shapes) - shapes - 1))
        return float((np.log1p(-rate * excess).sum() + 10 * 0.5) / (len(excess) + 10))

    def doubt(self) -> str | None:
        """Return what is wrong with these draws, if anything.

        A heavy tail of weights is harmless while even the heaviest draw counts for next to nothing.
        """
        if self.trouble:
            return self.trouble
        if self.ess < LEAST_ESS:
            return f"only {self.ess:.0f} effective draws"
        if self.weights.max() > 0.005 and self.pareto_k > 0.7:
            return f"Pareto k {self.pareto_k:.2f}"
        return None

    def resample(self, number: int, rng: np.random.Generator) -> tuple[Floats, NDArray[np.intp]]:
        """Return equally weighted draws in random order, and each one's version of the data."""
        steps = (np.arange(number) + rng.random()) / number
        shares = softmax(self.log_weights, axis=1).ravel().cumsum()
        picks = rng.permutation(np.searchsorted(shares[:-1], steps * shares[-1]))
        version, draw = np.divmod(picks, self.draws.shape[1])
        return self.draws[:, draw], version

    def resampled_ess(self, number: int) -> float:
        """Return a cautious effective size of `number` draws from `resample`."""
        return float(round(1 / (1 / self.ess + 1 / number)))


def effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())
