"""The posterior of a closed-population model, for one table or pooled over several matchings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.models.closed.cautions import model_cautions
from geodetect.models.closed.design import Design, lay_out
from geodetect.models.closed.fitted import ClosedFit
from geodetect.models.closed.likelihood import Posterior
from geodetect.models.closed.missed import CovariateClasses, draw_missed, plot_estimates
from geodetect.models.closed.parameters import Parameters
from geodetect.models.closed.simulate import check_fit
from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate
from geodetect.models.fit_check import FitCheck
from geodetect.models.inference.posterior import (
    SamplerOptions,
    draw_posterior,
    prior_warnings,
    sampler_warnings,
    summaries,
    summary,
)
from geodetect.models.model import CONDITIONAL, Model, prior_for
from geodetect.models.small_teams import prior_share, shows_heterogeneity, small_team_warning

_PLOT_CELLS = 3_000_000
# Only the floor's median is used, and these fix it to about a twentieth of its standard deviation.
_FLOOR_OPTIONS = SamplerOptions(ess=1000, fall_back=False)
_MEDIAN_DRAWS = 1000
# Each version of the data has a cost of its own, and this many are enough for a median.
_FLOOR_VERSIONS = 30
_ENDLESS = (
    "The far tail of the posterior is in effect unbounded: a few draws are so large that a mean "
    "and an sd would mislead, so none are given. Quote the median and the interval."
)


@dataclass(frozen=True)
class Family:
    """The parts in which the route model differs from the other closed-population models.

    `posterior` is made from a design, and has `parameters`. The others take those.
    """

    posterior: Callable[[Design], Any]
    draw_missed: Callable[..., np.ndarray]
    check_fit: Callable[..., FitCheck | None]
    fitted: Callable[..., Any]
    classes: Callable[[Any, int], CovariateClasses]


def _logit_classes(parameters: Parameters, version: int) -> CovariateClasses:
    return CovariateClasses(parameters.design, version)


LOGIT = Family(Posterior, draw_missed, check_fit, ClosedFit, _logit_classes)


@dataclass(frozen=True)
class Pooled:
    """An estimate with the draws that it was made from, which are the last axis of each array.

    `by_unit` has the nests in each unit, and `free` the numbers that `parameters` takes. Each draw
    is for one `version` of the design's data, which is an imputation of one `matching`.
    """

    estimate: Estimate
    by_unit: np.ndarray
    matching: Ints
    version: Ints
    free: Floats
    parameters: Parameters
    family: Family

    @property
    def totals(self) -> Floats:
        return self.by_unit.sum(axis=0).astype(float)


def fit_bayes(
    model: Model,
    data: Detections,
    matchings: Sequence[Detections],
    method: str,
    options: SamplerOptions,
    rng: np.random.Generator,
    family: Family = LOGIT,
) -> Pooled:
    """Fit an equal mixture of the posteriors of `matchings`; `data` gives the number seen."""
    design = lay_out(model, matchings, rng)
    posterior = family.posterior(design)
    parameters, units = posterior.parameters, len(data.units)
    sample = draw_posterior(posterior, method, options, rng)
    number = int(np.clip(_PLOT_CELLS / units, 2000, np.clip(3 * sample.ess, 4000, 2 * options.ess)))
    free, versions = sample.resample(options.draws or number, rng)
    number = len(versions)
    seen, missed = np.empty((2, units, number), np.int64)
    for version in np.unique(versions):
        draws = versions == version
        seen[:, draws] = np.bincount(design.versions[version].unit, minlength=units)[:, None]
        missed[:, draws] = family.draw_missed(parameters, free[:, draws], version, rng)
    totals = (seen.sum(axis=0) + missed.sum(axis=0)).astype(float)
    total, values = summary(totals), parameters(free)
    endless = [_ENDLESS] if total["sd"] > total["high"] - total["low"] > 0 else []
    if endless:
        del total["mean"], total["sd"]
    fitted = family.fitted(parameters, data, free, sample)
    check = None if options.total_only else family.check_fit(parameters, free, versions, rng)
    chances = {} if options.total_only else fitted.chances_found()
    reported = np.bincount(data.unit, minlength=units)
    floor, small_team = None, []
    if options.floor and model.name in CONDITIONAL and not shows_heterogeneity(data.came_near):
        # Where next to nothing is missed, chance alone could put the floor above the estimate.
        floor = min(equal_ease_total(design, family, rng), total["estimate"])
        upper_end = prior_share(totals, values.of["nest_sd"][0], prior_for(model, "nest_sd"))
        small_team = [small_team_warning(data.came_near, floor, upper_end)]
    estimate = Estimate(
        model.name,
        sample.method,
        data.seen,
        **total,
        floor=floor,
        ess=sample.resampled_ess(number),
        parameters=summaries(parameters.named(values) | chances, method),
        priors=parameters.priors(),
        warnings=(
            *small_team,
            *model_cautions(design, data, total["high"], check),
            *endless,
            *_at_max_size(totals, data.seen, model.max_size),
            *prior_warnings(parameters.informative, values.of),
            *sampler_warnings(sample, method),
        ),
        plots=plot_estimates(data.units, reported, seen, missed, total["estimate"]),
        check=check,
        _fitted=fitted,
    )
    return Pooled(
        estimate, seen + missed, versions % len(matchings), versions, free, parameters, family
    )


def equal_ease_total(design: Design, family: Family, rng: np.random.Generator) -> float:
    """Return the posterior median of the total under the same model without its nest effect."""
    some = slice(None, None, -(-len(design.versions) // _FLOOR_VERSIONS))
    alike = replace(
        design.without_nest_effect(),
        versions=design.versions[some],
        codes=design.codes[some],
        kinds=design.kinds[some],
    )
    posterior = family.posterior(alike)
    sample = draw_posterior(posterior, "bayes", _FLOOR_OPTIONS, rng)
    free, versions = sample.resample(_MEDIAN_DRAWS, rng)
    totals = []
    for version in np.unique(versions):
        own = free[:, versions == version]
        missed = family.draw_missed(posterior.parameters, own, version, rng)
        totals.append(alike.versions[version].seen + missed.sum(axis=0))
    return summary(np.concatenate(totals))["estimate"]


def _at_max_size(totals: Floats, seen: int, limit: int | None) -> list[str]:
    if not limit or np.mean(totals >= limit - (limit - seen) / 10) < 0.005:
        return []
    return [
        f"The posterior leans on the max size of {limit:,}, which cuts off its upper end. Raise "
        "--max-size or leave it out."
    ]
