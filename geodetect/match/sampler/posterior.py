"""Chains run until they agree."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from geodetect.core.arrays import Floats
from geodetect.core.cache import Arrays
from geodetect.core.progress import Progress, silent
from geodetect.core.workers import Workers, share_out
from geodetect.match.sampler.chain import Chain, Draw
from geodetect.match.sampler.evidence import Evidence
from geodetect.match.sampler.model.correction import corrected

CHAINS = 2
DRAWS = 200
"""Kept from each chain; a multiple of 100, so that thinning leaves whole batches."""
PLACES_EVERY = 4
LARGEST_RHAT, LEAST_ESS = 1.05, 60
_WARM_UP = 100
_STEPS_A_DRAW = (1, 2, 4, 8)
_FURTHER_IN_TILES = (16, 32)
"""An area has settled only if all its tiles have, so the odd slow one is given longer."""
_WORTH_PROCESSES = 1000
"""From so many records on, a chain takes longer than starting a process for it."""


@dataclass(frozen=True)
class Posterior:
    """The draws of all chains, one after the other, and means over them.

    `nest` is draws by records. `places` has, for every PLACES_EVERY-th draw, the step from each
    record to its nest and that nest's sd. `fixes` are the records' corrected positions, and
    `observers` has the usual error, the share of wild fixes and the correction's weights. `traces`
    count the nests seen and those found once in the draws that convergence was judged by.
    """

    nest: np.ndarray
    places: np.ndarray
    fixes: Floats
    observers: Floats
    agreement: Floats
    parameters: Floats
    traces: Floats
    steps: int
    converged: bool

    def arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def of(cls, arrays: Arrays) -> "Posterior":
        values: dict[str, Any] = {field.name: arrays[field.name] for field in fields(cls)}
        return cls(**values | {name: values[name].item() for name in ("steps", "converged")})


def sample_matchings(
    evidence: Evidence,
    seed: int | Sequence[int],
    progress: Progress = silent,
    workers: Workers = 1,
) -> Posterior:
    """Sample the posterior.

    While the chains disagree, run them as long again, and keep every other draw.
    """
    progress("Preparing to match (slow the first time)", 0, 1)
    chains = _chains(evidence, seed)
    slow = len(evidence) >= _WORTH_PROCESSES
    draws: list[list[Draw]] = [[] for _ in chains]
    for steps in _STEPS_A_DRAW + (_FURTHER_IN_TILES if len(evidence.rim) else ()):
        # The earliest draws go too, in case the warm-up was too short.
        draws = [own[DRAWS // 5 + 1 :: 2] for own in draws]
        label = "Matching records, for longer" if steps > 1 else "Learning the GPS error"
        warm_up = _WARM_UP if steps == 1 else 0
        tasks = [(chain, warm_up, DRAWS - len(draws[0]), steps) for chain in chains]
        done = share_out(_advanced, tasks, workers, label, progress, slow=slow)
        chains = [chain for chain, _ in done]
        draws = [own + new for own, (_, new) in zip(draws, done, strict=True)]
        traces = np.array([[(d.nests, d.found_once) for d in own] for own in draws], float)
        # With nothing searched twice there is no interval that could depend on it.
        if converged := convergence(traces).converged or not evidence.searched_twice:
            break
    kept = [draw for own in draws for draw in own]
    observers = [np.column_stack([d.error_m, d.wild, d.correction]) for d in kept]
    return Posterior(
        *_of_records(kept, evidence),
        observers=np.mean(observers, axis=0),
        agreement=np.mean([draw.agreement for draw in kept], axis=0),
        parameters=np.array([draw.parameters for draw in kept]),
        traces=traces,
        steps=steps,
        converged=converged,
    )


def _advanced(chain: Chain, warm_up: int, draws: int, steps: int) -> tuple[Chain, list[Draw]]:
    """Return the chain as well as its draws, since a worker advances a copy."""
    chain.advance(warm_up)
    return chain, [chain.advance(steps) for _ in range(draws)]


def resample(
    evidence: Evidence,
    learned: Posterior,
    seed: Sequence[int],
    workers: Workers = 1,
    rough: bool = False,
) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Return `nest`, `places` and `fixes` for some of the plots, under the parameters of
    each draw. If `rough`, one step serves for two draws.
    """
    paths = zip(_chains(evidence, [*seed, 1]), np.split(learned.parameters, CHAINS), strict=True)
    every, steps = (2, 1) if rough else (1, learned.steps)
    tasks = [(chain, path[::every], _WARM_UP // 2 // every, steps) for chain, path in paths]
    draws = [draw for own in share_out(_followed, tasks, workers) for draw in own]
    return _of_records([draw for draw in draws for _ in range(every)], evidence)


def _followed(chain: Chain, path: Floats, warm_up: int, steps: int) -> list[Draw]:
    chain.follow(path[0], warm_up)
    return [chain.follow(parameters, steps) for parameters in path]


def _chains(evidence: Evidence, seed: int | Sequence[int]) -> list[Chain]:
    generators = np.random.default_rng(seed).spawn(CHAINS)
    return [Chain(evidence, i % 2 == 1, rng) for i, rng in enumerate(generators)]


def _of_records(draws: list[Draw], evidence: Evidence) -> tuple[np.ndarray, np.ndarray, Floats]:
    return (
        np.array([draw.nest for draw in draws]),
        np.array([draw.places for draw in draws[::PLACES_EVERY]]),
        corrected(evidence, np.mean([draw.correction for draw in draws], axis=0)),
    )


class Convergence(NamedTuple):
    rhat: float
    ess: float
    converged: bool


def convergence(traces: Floats) -> Convergence:
    """Return the worst R-hat and effective sample size of the traces, and whether they will do."""
    checks = [rhat_and_ess(trace) for trace in np.moveaxis(traces, -1, 0)]
    rhat, ess = max(rhat for rhat, _ in checks), min(ess for _, ess in checks)
    return Convergence(rhat, ess, rhat <= LARGEST_RHAT and ess >= LEAST_ESS)


def rhat_and_ess(traces: Floats) -> tuple[float, float]:
    """Return split R-hat and the effective sample size of a count, given as chains by draws."""
    halves = traces.reshape(2 * len(traces), -1)
    length = halves.shape[1]
    centred = halves - halves.mean(axis=1, keepdims=True)
    covariance = irfft(np.abs(rfft(centred, 2 * length)) ** 2)[:, :length].mean(axis=0) / length
    # A count is known well enough to within rounding, however slowly such small changes come.
    pooled = covariance[0] + halves.mean(axis=1).var(ddof=1) + 1 / 4
    correlation = 1 - (covariance[0] + 1 / 4 - covariance) / pooled
    correlation[0] = 1
    pairs = correlation.reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return float(np.sqrt(pooled / (covariance[0] + 1 / 4))), float(halves.size / max(time, 1))
