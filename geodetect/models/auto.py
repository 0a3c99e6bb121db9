"""The recommended model: observers differ at random, and so do nests."""

import numpy as np

from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate
from geodetect.models.importance import Sample, sample
from geodetect.models.likelihood import Floats, Likelihood
from geodetect.models.missed import draw_missed, plot_estimates
from geodetect.models.posterior import Posterior
from geodetect.wording import count

OBSERVERS_FOR_HETEROGENEITY = 4
_DRAWS = 20_000
_CELLS = 4_000_000


def fit_auto(data: Detections, seed: int) -> Estimate:
    if reason := data.why_no_estimate():
        return Estimate("auto", "bayes", data.seen, warnings=(reason,))
    rng = np.random.default_rng(seed)
    heterogeneous = bool(np.median(data.searched_by) >= OBSERVERS_FOR_HETEROGENEITY)
    likelihood = Likelihood(data)
    posterior = Posterior(likelihood, len(data.observers), heterogeneous)
    weighted = sample(posterior, posterior.start, rng)
    draws = int(np.clip(_CELLS / len(data.units), 4000, _DRAWS))
    values, _ = posterior.unpack(weighted.resample(draws, rng))
    missed = draw_missed(data, likelihood.chance_seen(values.logits, values.nest_sd), rng)
    total = _summary(data.seen + missed.sum(axis=1))
    parameters = {"mean_logit": values.mean_logit, "observer_sd": values.observer_sd}
    if heterogeneous:
        parameters["nest_sd"] = values.nest_sd
    chances = likelihood.chance_found(values.logits, values.nest_sd)
    parameters |= {f"p[{name}]": p for name, p in zip(data.observers, chances.T, strict=True)}
    return Estimate(
        "auto",
        "bayes",
        data.seen,
        estimate=total["estimate"],
        sd=total["sd"],
        low=total["low"],
        high=total["high"],
        mean=total["mean"],
        ess=float(min(round(weighted.ess), draws)),
        parameters={name: _summary(column) for name, column in parameters.items()},
        warnings=tuple(_warnings(data, heterogeneous, total["high"], weighted)),
        plots=plot_estimates(data, missed),
    )


def _summary(draws: Floats) -> dict[str, float]:
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], method="nearest")
    numbers = {
        "estimate": middle,
        "mean": draws.mean(),
        "sd": draws.std(),
        "low": low,
        "high": high,
    }
    return {name: round(float(number), 4) for name, number in numbers.items()}


def _warnings(data: Detections, heterogeneous: bool, high: float, weighted: Sample) -> list[str]:
    warnings = []
    if not heterogeneous:
        warnings.append(
            f"With fewer than {OBSERVERS_FOR_HETEROGENEITY} observers to a plot, the data cannot "
            "show that some nests are harder to find than others, so all are taken as equally "
            "easy. Read the estimate as a lower bound: the true number may lie above the interval."
        )
    shared = int((data.found_by > 1).sum())
    if shared < 7:
        warnings.append(
            f"Only {count(shared, 'nest')} found by more than one observer. With so little "
            "overlap the estimate leans on its priors; do not publish it as it stands."
        )
    elif high > 5 * data.seen:
        warnings.append(
            "The interval reaches past five times the number seen. Its upper end depends on the "
            "priors more than on the data; more searches would narrow it."
        )
    if weighted.ess < 1000 or (weighted.pareto_k > 0.7 and weighted.weights.max() > 0.005):
        warnings.append(
            f"The sampler did not converge well (effective draws {weighted.ess:.0f}, Pareto k "
            f"{weighted.pareto_k:.2f}), so the interval may be off. Compare another --seed."
        )
    return warnings
