"""Maximum likelihood for counts that are Binomial(N of the plot, p of the observer)."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import digamma, gammaln, xlog1py, xlogy

from geodetect.models.inference.density import Floats


def maximum(counts: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats, float]:
    """The real numbers N between `least` and `most`, p, and the log likelihood there.

    Given N, each p is the observer's finds over the nests in their plots, so only N is searched;
    from its lower limit, since the likelihood is nearly flat far above it.
    """
    visited, found = ~np.isnan(counts), np.nan_to_num(counts)
    scale = np.sqrt(least + 1)

    def chances(numbers: Floats) -> Floats:
        return np.minimum(found.sum(axis=0) / np.maximum(numbers @ visited, 1e-9), 1 - 1e-12)

    def descent(scaled: Floats) -> tuple[float, Floats]:
        numbers = least + scale * scaled
        p, n = chances(numbers), numbers[:, None]
        ways = gammaln(n + 1) - gammaln(found + 1) - gammaln(n - found + 1)
        level = (ways + xlogy(found, p) + xlog1py(n - found, -p))[visited].sum()
        slope = (visited * (digamma(n + 1) - digamma(n - found + 1) + np.log1p(-p))).sum(axis=1)
        return -level, -slope * scale

    bounds = np.column_stack([0 * least, (most - least) / scale])
    options = {"ftol": 1e-13, "gtol": 1e-7}
    best = minimize(descent, 0 * least, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    numbers = least + scale * best.x
    return numbers, chances(numbers), float(-best.fun)


def bootstrap(
    counts: Floats, least: Floats, most: Floats, repeats: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """N and p by draws: the maximum, then refits to counts simulated from it."""
    numbers, p, _ = maximum(counts, least, most)
    fits = [(numbers, p)]
    for _ in range(repeats):
        whole = np.floor(numbers + rng.random(len(numbers))).astype(int)
        made = rng.binomial(whole[:, None], p) + 0 * counts
        fits.append(maximum(made, np.fmax(least, np.nanmax(made, axis=1)), most)[:2])
    return np.array([fit[0] for fit in fits]).T, np.array([fit[1] for fit in fits]).T
