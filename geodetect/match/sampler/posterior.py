"""Chains run until they agree."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft

from geodetect.frame import Floats
from geodetect.match.sampler.chain import Chain, Draw
from geodetect.match.sampler.evidence import Evidence
from geodetect.progress import Progress

CHAINS = 2
DRAWS = 200
"""Kept from each chain."""
LARGEST_RHAT, LEAST_ESS = 1.05, 60
_WARM_UP = 100
_STEPS_A_DRAW = (1, 2, 4, 8)
_BATCH = 20
_WORTH_THREADS = 200
"""With fewer records, the chains would mostly wait for each other to release Python's lock."""


@dataclass(frozen=True)
class Posterior:
    """`rhat` and `ess` are the worse of those for the nests seen and for those found once."""

    draws: list[Draw]
    rhat: float
    ess: float
    converged: bool

    def stacked(self, name: str) -> np.ndarray:
        return np.array([getattr(draw, name) for draw in self.draws])


def sample_matchings(evidence: Evidence, seed: int, progress: Progress) -> Posterior:
    """While the chains disagree, run them as long again, and keep every other draw."""
    progress("Preparing to match (slow the first time)", 0, 1)
    generators = np.random.default_rng(seed).spawn(CHAINS)
    chains = [Chain(evidence, i % 2 == 1, rng) for i, rng in enumerate(generators)]
    with ThreadPoolExecutor(CHAINS if len(evidence) > _WORTH_THREADS else 1) as pool:

        def run(draws: list[list[Draw]], number: int, steps: int, label: str) -> list[list[Draw]]:
            while len(draws[0]) < number:
                progress(label, len(draws[0]), number)
                batches = pool.map(lambda c: [c.advance(steps) for _ in range(_BATCH)], chains)
                draws = [own + batch for own, batch in zip(draws, batches, strict=True)]
            return draws

        draws: list[list[Draw]] = [[] for _ in chains]
        run(draws, _WARM_UP, 1, "Learning the GPS error")
        for steps in _STEPS_A_DRAW:
            # The earliest draws go too, in case the warm-up was too short.
            draws = [own[DRAWS // 5 + 1 :: 2] for own in draws]
            draws = run(draws, DRAWS, steps, "Matching records" + ", for longer" * (steps > 1))
            traces = np.array([[(d.nests, d.found_once) for d in own] for own in draws], float)
            checks = [diagnose(traces[..., i]) for i in range(2)]
            rhat, ess = max(rhat for rhat, _ in checks), min(ess for _, ess in checks)
            # With nothing searched twice there is no interval that could depend on it.
            converged = (rhat <= LARGEST_RHAT and ess >= LEAST_ESS) or not evidence.searched_twice
            if converged:
                break
    return Posterior([draw for own in draws for draw in own], rhat, ess, converged)


def diagnose(traces: Floats) -> tuple[float, float]:
    """Split R-hat and the effective sample size of a count, given as chains by draws."""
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
