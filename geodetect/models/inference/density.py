"""A log density that is written once and evaluated by NumPy or by PyTensor.

Arrays have one draw per column: the draws are always the last axis. Under PyTensor there is one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from operator import matmul
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geodetect.core.arrays import Floats

Array = Any
"""A NumPy array or a PyTensor variable."""

IMPOSSIBLE = -1e12
_CELLS_AT_ONCE = 150_000


@dataclass(frozen=True)
class Backend:
    """`xp` is numpy or pytensor.tensor; the rest is what those two spell differently.

    `largest` bounds an array by a plain number, from which a quadrature takes its nodes, and
    `sparse_dot` multiplies a matrix by a SciPy matrix of zeros and ones.
    """

    xp: Any
    softplus: Callable[[Array], Array]
    logsumexp: Callable[[Array, int], Array]
    gammaln: Callable[[Array], Array]
    betainc: Callable[[Array, Array, Array], Array]
    largest: Callable[[Array], float]
    sparse_dot: Callable[[Any, Array], Array]


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _logsumexp(x: Floats, axis: int) -> Floats:
    """Return log(sum(exp(x))), several times as fast as SciPy's, which checks more cases."""
    if x.shape[axis] == 1:
        return x.squeeze(axis)
    peak = x.max(axis, keepdims=True)
    scaled = x - peak
    return np.log(np.exp(scaled, out=scaled).sum(axis)) + peak.squeeze(axis)


NUMPY = Backend(np, _softplus, _logsumexp, special.gammaln, special.betainc, np.nanmax, matmul)


class Density(ABC):
    """A density over `size` free numbers, for one version of the data or several.

    `cost` is roughly how many array cells one draw takes. It sets how many draws are taken, and
    how many at a time, so that neither depends on the clock.
    """

    size: int
    cost: float

    @abstractmethod
    def log_density(self, free: Array, ops: Backend) -> Array:
        """Return the log density, as versions of the data by draws, up to a constant per row."""

    @abstractmethod
    def named(self, free: Floats) -> dict[str, Floats]:
        """Return the parameters as people know them, each with a value per draw."""

    def effort(self, free: Floats) -> Floats:
        """Return a number per draw, by which draws that take like work are evaluated together."""
        return np.zeros(free.shape[1])

    def __call__(self, free: Floats) -> Floats:
        with np.errstate(all="ignore"):
            order = np.argsort(self.effort(free), kind="stable")
            parts = [self.log_density(free[:, part], NUMPY) for part in batches(order, self.cost)]
        values = np.hstack(parts)[:, np.argsort(order)]
        return np.where(np.isfinite(values), values, IMPOSSIBLE)

    def average(self, free: Floats) -> Floats:
        """Return the log density of the average version of the data."""
        return self(free).mean(axis=0)


def batches(draws: NDArray[np.intp], cost: float) -> list[NDArray[np.intp]]:
    """Return the draws in parts small enough to stay in the processor's cache."""
    return np.array_split(draws, int(np.clip(len(draws) * cost / _CELLS_AT_ONCE, 1, len(draws))))
