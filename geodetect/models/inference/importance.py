"""Posterior draws by adaptive importance sampling from a Laplace approximation.

The proposal is a mixture of Student t's, refitted to the weighted draws in each round (population
Monte Carlo), so that it can follow a ridge that bends. One wide part keeps the tails covered.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from geodetect.models.inference.density import NUMPY, Density, Floats
from geodetect.models.inference.sample import Sample, effective

_PARTS = 5
_WIDE_SHARE = 0.12
_MOST_ROUNDS = 8
_GOOD_YIELD = 0.55


@dataclass(frozen=True)
class _Part:
    share: float
    centre: Floats
    shape: Floats
    df: float

    def draw(self, number: int, rng: np.random.Generator) -> Floats:
        normal = np.linalg.cholesky(self.shape) @ rng.standard_normal((len(self.centre), number))
        return self.centre[:, None] + normal * np.sqrt(self.df / rng.chisquare(self.df, number))

    def log_density(self, draws: Floats) -> Floats:
        """Weighted by this part's share."""
        root, size, df = np.linalg.cholesky(self.shape), len(self.centre), self.df
        distance = ((np.linalg.inv(root) @ (draws - self.centre[:, None])) ** 2).sum(axis=0)
        level = math.lgamma((df + size) / 2) - math.lgamma(df / 2) - size / 2 * math.log(df)
        level += math.log(self.share) - np.log(np.diag(root)).sum()
        return level - (df + size) / 2 * np.log1p(distance / df)


def importance_sample(
    density: Density, mode: Floats, spread: Floats, wanted_ess: float, rng: np.random.Generator
) -> Sample:
    """Draw until the effective size reaches `wanted_ess`, or give what ten times as many yield."""
    batch = int(np.clip(wanted_ess / 2, 1500, 4000))
    proposal = _with_wide_part([_Part(1, mode, spread, 8 + len(mode) / 2)], mode, spread)
    sample, each_part = _draw(density, proposal, batch, rng)
    previous = 0.0
    for round_ in range(_MOST_ROUNDS):
        share = sample.ess / batch
        if share > _GOOD_YIELD or (round_ > 2 and 0.15 < share < 1.1 * previous):
            break
        proposal, previous = _adapted(sample, proposal, each_part), share
        sample, each_part = _draw(density, proposal, batch, rng)
    most = 10 * max(wanted_ess, batch)
    while (done := sample.draws.shape[1]) < most and (sample.ess < wanted_ess or sample.doubt()):
        needed = 1.05 * done * (wanted_ess / sample.ess - 1)
        more, _ = _draw(density, proposal, int(np.clip(needed, batch, most / 4)), rng)
        sample = Sample(
            np.hstack([sample.draws, more.draws]), np.hstack([sample.log_weights, more.log_weights])
        )
    return sample


def _draw(
    density: Density, proposal: list[_Part], number: int, rng: np.random.Generator
) -> tuple[Sample, Floats]:
    """A weighted sample, and the log density of each part of the proposal at its draws."""
    draws = np.hstack([part.draw(round(number * part.share), rng) for part in proposal])
    each_part = np.array([part.log_density(draws) for part in proposal])
    return Sample(draws, density(draws) - NUMPY.logsumexp(each_part, 0)), each_part


def _adapted(sample: Sample, proposal: list[_Part], each_part: Floats) -> list[_Part]:
    draws, wide = sample.draws, proposal[-1]
    # Capped, so that a few lucky draws cannot shrink the proposal onto themselves (Ionides 2008).
    weights = np.minimum(sample.weights, max(np.sort(sample.weights)[-20], 1e-300))
    whole = _fitted(draws, weights, wide.shape / 1.5)
    if len(proposal) > 2:
        belonging = softmax(each_part[:-1], axis=0)
    else:
        belonging = _slices(draws - whole.centre[:, None], weights, whole.shape)
    parts = []
    for _ in range(2):
        kept = belonging[belonging @ weights > 0.01 * weights.sum()]
        parts = [_fitted(draws, weights * row, whole.shape) for row in kept]
        belonging = softmax([part.log_density(draws) for part in parts], axis=0)
    return _with_wide_part(parts, whole.centre, whole.shape)


def _slices(centred: Floats, weights: Floats, shape: Floats) -> Floats:
    """Parts by draws: slices of equal weight across the axis on which the draws covary most."""
    sd = np.sqrt(np.diag(shape))
    along = (np.linalg.eigh(shape / np.outer(sd, sd))[1][:, -1] / sd) @ centred
    order = np.argsort(along)
    rank = np.empty(len(order))
    rank[order] = weights[order].cumsum() / weights.sum()
    return (np.minimum(rank * _PARTS, _PARTS - 1).astype(int) == np.arange(_PARTS)[:, None]) * 1.0


def _fitted(draws: Floats, weights: Floats, prior_shape: Floats) -> _Part:
    """A t about the weighted draws, leaning on `prior_shape` where they are few."""
    size, total = len(draws), weights.sum()
    centre = draws @ weights / total
    centred = draws - centre[:, None]
    number = effective(weights / total)
    trust = number / (number + size * (1 + size / 8))
    shape = trust * (centred * weights) @ centred.T / total + (1 - trust) * prior_shape
    return _Part(total, centre, shape, 10 + size)


def _with_wide_part(parts: list[_Part], centre: Floats, shape: Floats) -> list[_Part]:
    scale = (1 - _WIDE_SHARE) / sum(part.share for part in parts)
    scaled = [_Part(part.share * scale, part.centre, part.shape, part.df) for part in parts]
    return [*scaled, _Part(_WIDE_SHARE, centre, 1.5 * shape, 4)]
