"""From the chance of being seen to the number of nests missed, in total and per plot."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln, softmax

from geodetect.models.data import Detections
from geodetect.models.likelihood import Floats

_POOLING = np.geomspace(0.1, 100, 40)


def draw_missed(
    data: Detections, chance_seen: Floats, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Nests missed by all: draws by units.

    The expected number seen is Gamma(n), which makes the total missed exactly
    NegativeBinomial(n, chance seen) where all units had the same visitors. Units share it by a
    Dirichlet that pools them partly, so that an empty plot is not certain to be empty; how
    strongly is learned from how evenly the nests seen are spread.
    """
    seen = np.bincount(data.unit, minlength=len(data.units))
    exposure = data.units["area"].to_numpy() * chance_seen.mean(axis=0)
    prior = np.outer(_POOLING, exposure / exposure.mean())
    evidence = (gammaln(prior + seen) - gammaln(prior)).sum(axis=1)
    evidence += gammaln(prior.sum(axis=1)) - gammaln(prior.sum(axis=1) + data.seen)
    pooling = rng.choice(len(prior), len(chance_seen), p=softmax(evidence))
    shares = rng.gamma(prior[pooling] + seen)
    expected = shares * (rng.gamma(data.seen, size=len(shares)) / shares.sum(axis=1))[:, None]
    odds_missed = np.maximum(1 - chance_seen, 0) / chance_seen
    return rng.poisson(np.minimum(expected * odds_missed, 1e12))


def plot_estimates(data: Detections, missed: NDArray[np.int64]) -> pd.DataFrame:
    """Per plot: seen, an interval, and an estimate that adds up to the total's median."""
    plot = data.units["plot"].to_numpy()
    seen = pd.Series(np.bincount(data.unit, minlength=len(plot))).groupby(plot, sort=False).sum()
    draws = pd.DataFrame(missed.T).groupby(plot, sort=False).sum().to_numpy()
    total = draws.sum(axis=0)
    shares = (draws / np.maximum(total, 1)).sum(axis=1)
    middle = shares / max(shares.sum(), 1) * np.median(total)
    low, high = np.quantile(draws, [0.025, 0.975], axis=1, method="nearest")
    columns = {
        "seen": seen,
        "estimate": seen + middle,
        "low": seen + np.minimum(low, np.floor(middle)),
        "high": seen + np.maximum(high, np.ceil(middle)),
    }
    return pd.DataFrame(columns).rename_axis("plot").reset_index()
