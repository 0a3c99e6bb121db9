"""Posterior draws by adaptive importance sampling from a Laplace approximation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from scipy.stats import genpareto, multivariate_t

from geodetect.models.likelihood import Floats

LogDensity = Callable[[Floats], Floats]
"""Takes a row of parameters per draw."""

TARGET_ESS = 5000
_BATCH = 5000
_MOST_BATCHES = 30
_TAIL_DF = 6
_SLICES = 4


@dataclass(frozen=True)
class Sample:
    draws: Floats
    weights: Floats

    @property
    def ess(self) -> float:
        return _ess(self.weights)

    @property
    def pareto_k(self) -> float:
        """The tail shape of the weights; above 0.7 they are unreliable (Vehtari et al. 2024)."""
        tail = np.sort(self.weights)[-int(3 * np.sqrt(len(self.weights))) :]
        return float(genpareto.fit((tail[1:] - tail[0]) / tail.mean(), floc=0)[0])

    def resample(self, number: int, rng: np.random.Generator) -> Floats:
        """Equally weighted draws, by systematic resampling."""
        steps = (np.arange(number) + rng.random()) / number
        return self.draws[np.searchsorted(self.weights.cumsum()[:-1], steps)]


def laplace(log_density: LogDensity, start: Floats) -> tuple[Floats, Floats]:
    """The mode, and the inverse of the curvature there."""
    size, step = len(start), 1e-3
    nudges = step * np.vstack([np.eye(size), -np.eye(size)])

    def slope(point: Floats) -> Floats:
        values = log_density(point + nudges)
        return (values[:size] - values[size:]) / (2 * step)

    mode = minimize(
        lambda point: -log_density(point[None])[0],
        start,
        jac=lambda point: -slope(point),
        method="L-BFGS-B",
        bounds=[(-25, 25)] * size,
        options={"ftol": 1e-12},
    ).x
    slopes = np.array([slope(mode + nudge) for nudge in nudges])
    curvature = (slopes[size:] - slopes[:size]) / (2 * step)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return mode, (vectors / np.maximum(values, 0.1)) @ vectors.T


def sample(log_density: LogDensity, start: Floats, rng: np.random.Generator) -> Sample:
    """Draw until the effective sample size reaches TARGET_ESS, or give what there is.

    The proposal is a mixture of Student t's, one for the whole posterior and one for each slice
    of it along the last parameter, so that it can follow a ridge that bends.
    """
    proposal = [multivariate_t(*laplace(log_density, start), df=_TAIL_DF)]
    for _ in range(3):
        proposal = _adapted(*_draw(log_density, proposal, rng), proposal[0].shape)
    batches = []
    for _ in range(_MOST_BATCHES):
        batches.append(_draw(log_density, proposal, rng))
        draws, log_weights = (np.concatenate(part) for part in zip(*batches, strict=True))
        if _ess(softmax(log_weights)) >= TARGET_ESS:
            break
    return Sample(draws, softmax(log_weights))


def _ess(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def _draw(
    log_density: LogDensity, proposal: list, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    draws = np.vstack([part.rvs(_BATCH // len(proposal), random_state=rng) for part in proposal])
    log_proposal = logsumexp([part.logpdf(draws) for part in proposal], axis=0)
    return draws, log_density(draws) - log_proposal


def _adapted(draws: Floats, log_weights: Floats, previous: Floats) -> list:
    # Capped, so that a few lucky draws cannot shrink the proposal onto themselves (Ionides 2008).
    weights = np.minimum(softmax(log_weights), 1 / np.sqrt(len(draws)) / 4)
    order = np.argsort(draws[:, -1])
    cuts = np.searchsorted(weights[order].cumsum() / weights.sum(), np.arange(1, _SLICES) / _SLICES)
    whole = _fitted(draws, weights, previous)
    slices = [rows for rows in np.split(order, cuts) if len(rows) > 1]
    return [whole, *(_fitted(draws[rows], weights[rows], whole.shape) for rows in slices)]


def _fitted(draws: Floats, weights: Floats, prior_shape: Floats) -> multivariate_t:
    """A t about the weighted draws, leaning on `prior_shape` where they are few."""
    trust = _ess(weights) / (_ess(weights) + 3 * draws.shape[1])
    shape = trust * np.cov(draws.T, aweights=weights, ddof=0) + (1 - trust) * prior_shape
    return multivariate_t(np.average(draws, axis=0, weights=weights), shape, df=_TAIL_DF)
