"""NUTS through PyMC and nutpie. The only module that imports them, for PyMC 5 and 6 alike."""

import warnings
from typing import Any

import numpy as np

from geodetect.models.inference.density import Backend, Density, Floats
from geodetect.models.inference.sample import Sample

_CHAINS, _TUNE, _DRAWS = 4, 400, 1500
# A compiled graph has a fixed number of quadrature nodes; they are laid for this sd of the logit.
_LARGEST_SD = 6.0


def nuts_sample(density: Density, mode: Floats, spread: Floats, rng: np.random.Generator) -> Sample:
    """NUTS on the average version of the data, with weights that lead from it to each version."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of compilers and coming changes; the checks are below.
        import arviz
        import nutpie
        import pymc as pm
        import pytensor.tensor as pt

        ops = Backend(pt, pt.softplus, pt.logsumexp, pt.gammaln, pt.betainc, lambda _: _LARGEST_SD)
        root = np.linalg.cholesky(spread)
        with pm.Model() as model:
            standard = pm.Flat("standardised", shape=density.size)
            free = (mode + pt.dot(root, standard))[:, None]
            pm.Potential("log_posterior", density.log_density(free, ops).mean())
            for name, value in density.named(free, ops).items():
                pm.Deterministic(_plain(name), value[0])
        trace = nutpie.sample(
            nutpie.compile_pymc_model(model, var_names=[]),  # NumPy adds the rest far sooner.
            chains=_CHAINS,
            tune=_TUNE,
            draws=_DRAWS,
            target_accept=0.9,
            seed=int(rng.integers(2**31)),
            save_warmup=False,
            progress_bar=False,
        )
        chains = np.asarray(trace.posterior["standardised"])
        ess = np.min(np.asarray(arviz.ess(trace, var_names=["standardised"])["standardised"]))
        r_hat = np.max(np.asarray(arviz.rhat(trace, var_names=["standardised"])["standardised"]))
    diverged = float(np.asarray(trace.sample_stats["diverging"]).mean())
    trouble = None
    if not r_hat < 1.02:
        trouble = f"R-hat {r_hat:.2f}"
    elif diverged > 0.01:
        trouble = f"{diverged:.0%} of the steps diverged"
    draws = mode[:, None] + root @ chains.reshape(-1, density.size).T
    for name, value in density.named(draws).items():
        add_draws(trace, name, value)
    each = density(draws)
    independent = min(float(np.nan_to_num(ess, nan=1)) / draws.shape[1], 1)
    return Sample(draws, each - each.mean(axis=0), independent, trouble, model, trace)


def add_draws(trace: Any, name: str, draws: Floats) -> None:
    """To the posterior of ArviZ 0's InferenceData or of ArviZ 1's DataTree, chain after chain."""
    like = trace.posterior["standardised"].isel(standardised_dim_0=0, drop=True)
    trace.posterior[_plain(name)] = like.copy(data=draws.reshape(like.shape))


def _plain(name: str) -> str:
    """Without the slash and the double colon, which PyMC and ArviZ reserve."""
    return name.replace("/", "|").replace("::", ":_")
