import numpy as np
import pytest
from scipy.special import expit

from geodetect.seasons.persistence import AtRisk, Persistence
from geodetect.seasons.reconciling import reconcile


def test_survival_has_the_posterior_that_quadrature_gives():
    """One plot and one ease, so that the only unknown is a chance with a uniform prior."""
    size, rng = 40, np.random.default_rng(1)
    known = np.r_[np.full(36, np.nan), 1, 1, 1, 0]
    nests = AtRisk(np.ones(size), np.zeros(size), np.zeros(size, int), np.full(size, 0.7), known)
    chain, draws = Persistence(1), []
    for _ in range(3000):
        chain.update(nests, np.arange(size) < 15, Persistence(1), rng)
        draws.append(chain.lasting(np.zeros(1), np.zeros(1, int))[0])
    s = np.linspace(0, 1, 2001)
    density = s**15 * (1 - 0.7 * s) ** 21 * s**3 * (1 - s)
    mean = np.average(s, weights=density)
    assert np.mean(draws) == pytest.approx(mean, abs=0.01)
    assert np.var(draws) == pytest.approx(np.average((s - mean) ** 2, weights=density), rel=0.15)


def test_reconciling_agrees_with_keeping_the_worlds_that_agree():
    rng = np.random.default_rng(1)
    totals = np.exp(rng.normal([[7.0], [6.9]], 0.15, (2, 200_000)))
    forwards, backwards = totals * expit(rng.normal([[0.5], [1.2]], 0.2, totals.shape))
    ratios = np.divide(
        *(totals * reconcile(totals, forwards[None], backwards[None], 200_000))[::-1]
    )
    agreeing = np.divide(*totals[::-1])[np.abs(np.log(forwards / backwards)) < 0.01]
    levels = [0.05, 0.5, 0.95]
    assert np.quantile(ratios, levels) == pytest.approx(np.quantile(agreeing, levels), rel=0.015)
