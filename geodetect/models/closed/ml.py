"""Maximum likelihood for a closed-population model, with a profile interval for the total."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from geodetect.core.arrays import Floats
from geodetect.core.settings import TOTAL
from geodetect.models.closed.cautions import MOST_PER_SEEN, model_cautions, spread_cautions
from geodetect.models.closed.design import Design, lay_out
from geodetect.models.closed.fitted import ClosedFit
from geodetect.models.closed.likelihood import Posterior
from geodetect.models.closed.missed import CovariateClasses, draw_missed
from geodetect.models.closed.simulate import check_fit
from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate, no_estimate
from geodetect.models.fitted import Fitted
from geodetect.models.inference.density import NUMPY, Array, Backend
from geodetect.models.inference.laplace import covariance, maximise, normal_draws
from geodetect.models.inference.posterior import limit_warnings, summaries
from geodetect.models.model import HEADLINE, Model, Terms
from geodetect.models.population import Population
from geodetect.models.small_teams import shows_heterogeneity, small_team_warning

_DROP = 3.841459 / 2
_DRAWS = 2000


class FullLikelihood(Posterior):
    """N! / (N - n)! q^n (1 - q)^(N - n) times the likelihood given n, with N real.

    After the model's free numbers come a tilt and the log of the number missed. The tilt lets the
    classes' shares of all nests depart from their observed shares, as the profile needs.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.size += 2

    def log_density(self, free: Array, ops: Backend) -> Array:
        total, log_seen = self.likelihood(self.parameters(free[:-2]))
        sizes, seen = self.likelihood.class_sizes.mean(axis=0), self.likelihood.seen[0, 0]
        stands_for, missed = np.exp(-log_seen), np.exp(free[-1])
        tilt = free[-2] * stands_for / (sizes @ stands_for / seen)
        tilt -= NUMPY.logsumexp(tilt + np.log(sizes / seen)[:, None], 0)
        odds = sizes @ (np.exp(tilt) * np.maximum(np.expm1(-log_seen), 1e-300)) / seen
        total += sizes @ tilt + gammaln(seen + missed + 1) - gammaln(missed + 1)
        return total + missed * np.log(odds) - (seen + missed) * np.log1p(odds)

    def effort(self, free: Floats) -> Floats:
        return super().effort(free[:-2])

    def profile(self, missed: float, start: Floats) -> tuple[Floats, float]:
        """Return the log likelihood with so many missed, maximised over all else."""
        fixed = np.log(max(missed, 1e-12))
        mode, level = maximise(lambda x: self.average(np.vstack([x, 0 * x[0] + fixed])), start[:-1])
        return np.append(mode, fixed), level


def fit_ml(model: Model, data: Detections, rng: np.random.Generator) -> Estimate:
    """Fit by maximum likelihood; for a small team, auto also gets its floor."""
    warnings = []
    if Terms.of(model).observers == "random":
        model = replace(model, observer_effects="fixed")
        warnings.append("Maximum likelihood takes the observers' effects as fixed, not as random.")
    design = lay_out(model, [data], rng)
    if design.terms.learned_link:
        design = replace(design, terms=replace(design.terms, learned_link=False))
        warnings.append("Maximum likelihood uses the logit link, and does not learn its shape.")
    if model.name != HEADLINE or shows_heterogeneity(data.searched_by):
        return _fit_design(design, data, warnings, rng)
    if data.searched_by.max() > 2:
        fit = _fit_design(design, data, warnings, rng)
    else:
        fit = no_estimate(Fitted(model, data), "ml", _UNIDENTIFIED)
    floor = _equal_ease_total(design, rng)
    if floor is not None and fit.estimate is not None:
        floor = min(floor, fit.estimate)
    upper_end = "" if fit.high is None else "The upper limit takes the differences to be normal."
    small_team = small_team_warning(data.searched_by, floor, upper_end)
    return replace(fit, floor=floor, warnings=(*fit.warnings, small_team))


def _equal_ease_total(design: Design, rng: np.random.Generator) -> float | None:
    """Return the likeliest total without the nest effect, or None if that too is unbounded."""
    seen, limit = design.versions[0].seen, design.model.max_size
    mode, _ = _maximum(FullLikelihood(design.without_nest_effect()), seen, rng)
    total = round(seen + float(np.exp(mode[-1])), 4)
    if limit:
        return min(total, limit)
    return total if total - seen <= MOST_PER_SEEN * seen else None


def _fit_design(
    design: Design, data: Detections, warnings: list[str], rng: np.random.Generator
) -> Estimate:
    model, likelihood, seen = design.model, FullLikelihood(design), data.seen
    parameters = likelihood.parameters
    most = model.max_size - seen if model.max_size else MOST_PER_SEEN * seen
    mode, level = _maximum(likelihood, seen, rng)
    if (missed := float(np.exp(mode[-1]))) > most:
        if not model.max_size:
            return no_estimate(Fitted(model, data), "ml", _UNBOUNDED)
        missed, (mode, level) = most, likelihood.profile(most, mode)
    low, high = (_profile_limit(likelihood, mode, level, end) for end in (0, most))
    if high is None and model.max_size:
        high = most
        warnings.append(f"The interval ends at the max size of {model.max_size:,}, not the data.")
    elif high is None:
        warnings.append("The likelihood stays high however large the total: it has no upper limit.")
    spread = covariance(likelihood.average, mode)
    free = normal_draws(mode, spread, _DRAWS, rng)[:-2]
    fitted = ClosedFit(parameters, data, free)
    at_mode = free[:, :1].repeat(300, axis=1)
    check = check_fit(parameters, at_mode, np.zeros(300, np.intp), rng)
    by_unit = draw_missed(parameters, free, CovariateClasses(design, 0), rng)
    nests = by_unit + np.bincount(data.unit, minlength=len(data.units))[:, None, None]
    population = Population.of_units(data.units["plot"], [TOTAL], nests, by_unit)
    # Where next to nothing is missed the maximum is at an edge, and its curvature says nothing.
    sd = missed * np.sqrt(spread[-1, -1]) if missed > 1 or high is None else high / 3.92
    if len(design.versions) > 1:
        warnings.append("Missing covariates were filled in, which makes this interval too narrow.")
    return Estimate(
        model.name,
        "ml",
        seen,
        estimate=round(seen + missed, 4),
        sd=round(float(sd), 4),
        low=round(seen + (low or 0.0), 4),
        high=None if high is None else round(seen + high, 4),
        aic=round(2 * (parameters.size + 1 - level), 4),
        parameters=summaries(parameters.named(parameters(free)) | fitted.chances_found(), "ml"),
        warnings=(
            *model_cautions(design, data, seen + (high or 0), check),
            *spread_cautions(parameters(free).of),
            *limit_warnings(parameters.listed, parameters(free[:, :1]).of),
            *warnings,
        ),
        plots=population.plot_table(data.plot_of_nest, seen + missed, missed),
        check=check,
        _fitted=fitted,
    )


_UNIDENTIFIED = (
    "With at most two visits to a nest, every total from the floor upwards fits about equally "
    "well, so maximum likelihood gives no estimate for auto. Use --method bayes, whose prior "
    "limits how much nests differ, or --model Mt to take them as equally easy."
)
_UNBOUNDED = (
    "The likelihood keeps rising with the total, so this model gives no estimate from these data. "
    "Fit a simpler model, or compare chao, which gives a lower bound."
)


def _maximum(
    likelihood: FullLikelihood, seen: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return the best of a few starts, since a mixture's likelihood can have several peaks."""
    starts = np.zeros((5 if likelihood.parameters.design.terms.nests == "mixture" else 1, 1))
    starts = starts + rng.normal(0, 1, (len(starts), likelihood.size))
    starts[0], starts[:, -2], starts[:, -1] = 0, 0, np.log(seen / 5)
    peaks = [maximise(likelihood.average, start) for start in starts]
    return maximise(likelihood.average, max(peaks, key=lambda peak: peak[1])[0])


def _profile_limit(
    likelihood: FullLikelihood, mode: Floats, level: float, end: float
) -> float | None:
    """Return any number missed, towards `end`, at which the profile has dropped far enough."""
    inside, nearest = float(np.exp(mode[-1])), mode

    def above(missed: float) -> float:
        return likelihood.profile(missed, nearest)[1] - level + _DROP

    while abs(inside - end) > 1e-6:
        outside = min(1.5 * inside + 2, end) if end > inside else max(inside / 1.5 - 1, end)
        point, height = likelihood.profile(outside, nearest)
        if height < level - _DROP:
            return float(brentq(above, inside, outside, xtol=1e-3, rtol=1e-5))
        inside, nearest = outside, point
    return None
