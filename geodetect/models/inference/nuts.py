"""NUTS through PyMC and nutpie. They are imported late, and PyMC 5 and 6 are treated alike."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geodetect.core.arrays import Floats
from geodetect.models.inference.density import Array, Backend, Density
from geodetect.models.inference.sample import Sample

_CHAINS, _TUNE, _DRAWS = 4, 400, 1500
# A compiled graph has a fixed number of quadrature nodes; they are laid for this sd of the logit.
_LARGEST_SD = 6.0

Graph = Callable[[Array, Mapping[str, Array], Backend], Array]
"""From the free numbers and the data to the log posterior."""


@dataclass(frozen=True)
class Chains:
    """`free` is chains by draws by free numbers; `diverged` is a share of the draws."""

    free: Floats
    diverged: float
    trace: Any


def pytensor_backend() -> Backend:
    with warnings.catch_warnings(action="ignore"):  # Of compilers and coming changes.
        import pymc  # noqa: F401
        import pytensor.tensor as pt

    def sparse_dot(ones: Any, x: Array) -> Array:
        rows, columns = ones.nonzero()
        return pt.inc_subtensor(pt.zeros((ones.shape[0], x.shape[1]))[rows], x[columns])

    special = pt.softplus, pt.logsumexp, pt.gammaln, pt.betainc
    return Backend(pt, *special, lambda _: _LARGEST_SD, sparse_dot)


class Nuts:
    """A log posterior over `size` free numbers of about unit scale, compiled once.

    The values of `data` stay out of the compiled code, so they can be changed between runs.
    """

    def __init__(self, graph: Graph, size: int, data: Mapping[str, Floats]) -> None:
        with warnings.catch_warnings(action="ignore"):  # Of compilers and coming changes.
            import nutpie
            import pymc as pm

            ops = pytensor_backend()
            with pm.Model() as model:
                given = {
                    name: ops.xp.specify_shape(pm.Data(name, values), values.shape)
                    for name, values in data.items()
                }
                free = pm.Flat("standardised", shape=size)
                pm.Potential("log_posterior", graph(free, given, ops))
            self._compiled = nutpie.compile_pymc_model(model, var_names=[])

    def run(
        self,
        rng: np.random.Generator,
        data: Mapping[str, Floats],
        *,
        chains: int = _CHAINS,
        tune: int = _TUNE,
        draws: int = _DRAWS,
        target_accept: float = 0.9,
    ) -> Chains:
        import nutpie

        with warnings.catch_warnings(action="ignore"):
            trace = nutpie.sample(
                self._compiled.with_data(**data) if data else self._compiled,
                chains=chains,
                tune=tune,
                draws=draws,
                target_accept=target_accept,
                seed=int(rng.integers(2**31)),
                save_warmup=False,
                progress_bar=False,
            )
        free = np.asarray(trace.posterior["standardised"])
        if free.shape[:2] != (chains, draws) or np.isnan(free).any():
            raise KeyboardInterrupt  # nutpie answers Ctrl-C with the draws that it has.
        return Chains(free, float(np.asarray(trace.sample_stats["diverging"]).mean()), trace)


def nuts_sample(density: Density, mode: Floats, spread: Floats, rng: np.random.Generator) -> Sample:
    """Run NUTS on the average version of the data, and weight the draws for each version."""
    root = np.linalg.cholesky(spread)

    def graph(standard: Array, _: object, ops: Backend) -> Array:
        return density.log_density((mode + ops.xp.dot(root, standard))[:, None], ops).mean()

    nuts = Nuts(graph, density.size, {})
    chains = nuts.run(rng, {})
    ess, r_hat = mixing(chains.free)
    draws = mode[:, None] + root @ chains.free.reshape(-1, density.size).T
    for name, value in density.named(draws).items():
        add_draws(chains.trace, name, value)
    each = density(draws)
    independent = min(float(np.nan_to_num(ess.min(), nan=1)) / draws.shape[1], 1)
    doubt = trouble(r_hat.max(), chains.diverged)
    return Sample(draws, each - each.mean(axis=0), independent, doubt, chains.trace)


def mixing(draws: Floats) -> tuple[Floats, Floats]:
    """Return the effective draws and R-hat of each quantity, from chains by draws by quantities."""
    with warnings.catch_warnings(action="ignore"):
        import arviz
        import xarray

        chains = xarray.Dataset({"x": (("chain", "draw", "quantity"), draws)})
        chains = chains.assign_coords({axis: range(size) for axis, size in chains.sizes.items()})
        return np.asarray(arviz.ess(chains)["x"]), np.asarray(arviz.rhat(chains)["x"])


def trouble(r_hat: float, diverged: float) -> str | None:
    """Return what is wrong with the chains, if anything."""
    if not r_hat < 1.02:
        return f"R-hat {r_hat:.2f}"
    return f"{diverged:.0%} of the steps diverged" if diverged > 0.01 else None


def add_draws(trace: Any, name: str, draws: Floats) -> None:
    """Add draws, chain after chain, to ArviZ 0's InferenceData or ArviZ 1's DataTree."""
    like = trace.posterior["standardised"].isel(standardised_dim_0=0, drop=True)
    trace.posterior[plain_name(name)] = like.copy(data=draws.reshape(like.shape))


def plain_name(name: str) -> str:
    """Return the name without the slash and the double colon, which PyMC and ArviZ reserve."""
    return name.replace("/", "|").replace("::", ":_")
