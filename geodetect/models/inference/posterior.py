"""Draws from a posterior by the method asked for, and their summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geodetect.core.arrays import Floats
from geodetect.core.wording import listing
from geodetect.models.inference.density import NUMPY, Density
from geodetect.models.inference.importance import importance_sample
from geodetect.models.inference.laplace import covariance, maximise
from geodetect.models.inference.nuts import nuts_sample
from geodetect.models.inference.priors import Parameter, flatten
from geodetect.models.inference.sample import LEAST_ESS, Sample

_CELLS_PER_FIT = 6e7


@dataclass(frozen=True)
class SamplerOptions:
    """How many effective draws to aim for at most, and whether to go over to NUTS if need be.

    `floor` is whether a small team's fit is followed by a second one with all nests equally easy.
    With `total_only`, the fit check and the observers' chances are left out. `draws` fixes how
    many draws of the total are made, which otherwise follows from `ess`.
    """

    ess: float = 20_000
    fall_back: bool = True
    floor: bool = True
    total_only: bool = False
    draws: int | None = None


def draw_posterior(
    density: Density, method: str, options: SamplerOptions, rng: np.random.Generator
) -> Sample:
    mode, _ = maximise(density.average, np.zeros(density.size))
    spread = covariance(density.average, mode)
    if method == "nuts":
        return nuts_sample(density, mode, spread, rng)
    wanted = np.clip(_CELLS_PER_FIT / density.cost, 2 * LEAST_ESS, options.ess)
    sample = importance_sample(density, mode, spread, wanted, rng)
    if not (options.fall_back and sample.doubt()):
        return sample
    second = nuts_sample(density, mode, spread, rng)
    return sample if second.doubt() and second.ess < sample.ess else second


def summary(draws: Floats, point: float | None = None) -> dict[str, float]:
    """Return the median and 95% interval; or, about the `point` of maximum likelihood, no mean."""
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], method="nearest")
    numbers = {"estimate": middle, "mean": draws.mean()} if point is None else {"estimate": point}
    numbers |= {"sd": draws.std(), "low": low, "high": high}
    return {name: float(f"{number:.7g}") for name, number in numbers.items()}


def summaries(named: Mapping[str, Floats], method: str) -> dict[str, dict[str, float]]:
    """Return a `summary` of each quantity.

    Under `ml` the first draw is the maximum, and the rest come from the normal approximation.
    """
    return {name: summary(x, x[0] if method == "ml" else None) for name, x in named.items()}


def waic(log_likelihood: Floats) -> Floats:
    """Return each observation's part of the WAIC, from observations by draws."""
    mean = NUMPY.logsumexp(log_likelihood, 1) - np.log(log_likelihood.shape[1])
    return -2 * (mean - log_likelihood.var(axis=1))


def sampler_warnings(sample: Sample, asked: str) -> list[str]:
    warnings = []
    if sample.method != asked:
        warnings.append("Importance sampling failed its own check, so NUTS was used instead.")
    if doubt := sample.doubt():
        warnings.append(
            f"The sampler did not converge well ({doubt}), so the interval may be off. Compare "
            "another --seed, or fit a simpler model."
        )
    return warnings


def prior_warnings(parameters: Sequence[Parameter], values: Mapping[str, Floats]) -> list[str]:
    """Return warnings where a parameter presses on a limit, or stays near a normal prior."""
    vague = [
        name
        for parameter in parameters
        for name, draws in flatten([parameter], values).items()
        if parameter.prior.family == "Normal" and draws.std() > 0.6 * parameter.prior.numbers[1]
    ]
    leaning = f"The data say little about {listing(vague)}, so the fit leans on the prior there."
    return limit_warnings(parameters, values) + ([leaning] if vague else [])


def limit_warnings(parameters: Sequence[Parameter], values: Mapping[str, Floats]) -> list[str]:
    warnings = []
    for parameter in parameters:
        prior, (low, high) = parameter.prior, parameter.prior.support
        if prior.family != "Uniform" or (parameter.name == "p" and (low, high) == (0, 1)):
            continue
        draws, margin = values[parameter.name], (high - low) / 20
        if np.mean((draws > high - margin) | ((draws < low + margin) & (low != 0))) > 0.02:
            warnings.append(
                f"{parameter.name} presses on a limit of {prior}, so the estimate depends on that "
                "limit. See how it moves with a wider --prior."
            )
    return warnings
