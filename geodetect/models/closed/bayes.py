"""The posterior of a closed-population model, for one table or pooled over several matchings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats, Ints
from geodetect.core.settings import TOTAL
from geodetect.core.wording import natural_order
from geodetect.models.closed.cautions import model_cautions, spread_cautions, without_false_limits
from geodetect.models.closed.design import Design, lay_out
from geodetect.models.closed.fitted import ClosedFit
from geodetect.models.closed.likelihood import Posterior
from geodetect.models.closed.missed import CovariateClasses, draw_missed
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
from geodetect.models.model import CONDITIONAL, SPREADS, Model, prior_for
from geodetect.models.population import Population
from geodetect.models.small_teams import prior_share, shows_heterogeneity, small_team_warning

_CELLS, _MOST_CELLS = 3_000_000, 20_000_000
"""Plots times kinds times draws. Past the first a fit makes 2,000 draws, past the second 1,000."""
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
    check_fit: Callable[..., FitCheck | None]
    fitted: Callable[..., Any]
    classes: Callable[[Any, int], CovariateClasses]


def _logit_classes(parameters: Parameters, version: int) -> CovariateClasses:
    return CovariateClasses(parameters.design, version)


LOGIT = Family(Posterior, check_fit, ClosedFit, _logit_classes)


@dataclass(frozen=True)
class Pooled:
    """An estimate with the draws that it was made from, which are the last axis of each array.

    `free` has the numbers that `parameters` takes. Each draw is for one `version` of the design's
    data, which is an imputation of one `matching`.
    """

    estimate: Estimate
    population: Population
    matching: Ints
    version: Ints
    free: Floats
    parameters: Parameters

    @property
    def totals(self) -> Floats:
        return self.population.totals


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
    parameters, kinds = posterior.parameters, _kinds(design)
    sample = draw_posterior(posterior, method, options, rng)
    cells = len(data.units) * len(kinds)
    least = 2000 if 2000 * cells < _MOST_CELLS else 1000
    number = int(np.clip(_CELLS / cells, least, np.clip(3 * sample.ess, 4000, 2 * options.ess)))
    free, versions = sample.resample(options.draws or number, rng)
    population = _draw_population(parameters, family, free, versions, kinds, rng)
    totals, missed = population.totals, summary(population.total_missed)["estimate"]
    total, values = summary(totals), parameters(free)
    endless = [_ENDLESS] if total["sd"] > total["high"] - total["low"] > 0 else []
    if endless:
        del total["mean"], total["sd"]
    fitted = family.fitted(parameters, data, free, sample)
    check = None if options.total_only else family.check_fit(parameters, free, versions, rng)
    chances = {} if options.total_only else fitted.chances_found()
    floor, small_team = None, []
    if options.floor and model.name in CONDITIONAL and not shows_heterogeneity(data.came_near):
        # Where next to nothing is missed, chance alone could put the floor above the estimate.
        floor = min(equal_ease_total(design, family, rng), total["estimate"])
        spreads = {k: (values.of[k][0], prior_for(model, k)) for k in SPREADS if k in values.of}
        small_team = [small_team_warning(data.came_near, floor, prior_share(totals, spreads))]
    estimate = Estimate(
        model.name,
        sample.method,
        data.seen,
        **total,
        missed=missed,
        floor=floor,
        ess=sample.resampled_ess(len(versions)),
        parameters=summaries(parameters.named(values) | chances, method),
        priors=parameters.priors(),
        warnings=(
            *small_team,
            *model_cautions(design, data, total["high"], check),
            *spread_cautions(values.of),
            *endless,
            *_at_max_size(totals, data.seen, model.max_size),
            *prior_warnings(parameters.informative, values.of),
            *sampler_warnings(sample, method),
        ),
        plots=population.plot_table(data.plot_of_nest, total["estimate"], missed),
        check=check,
        _fitted=fitted,
    )
    estimate = without_false_limits(estimate)
    return Pooled(estimate, population, versions % len(matchings), versions, free, parameters)


def _kinds(design: Design) -> list[str]:
    named = {kind for data in design.versions for kind in data.about.get("kind", ())}
    return sorted(named, key=natural_order) if named and pd.notna([*named]).all() else [TOTAL]


def _draw_population(
    parameters: Parameters,
    family: Family,
    free: Floats,
    versions: Ints,
    kinds: list[str],
    rng: np.random.Generator,
) -> Population:
    """Return for each draw the nests that its matching saw, and a draw of those missed."""
    units = parameters.design.versions[0].units
    nests, missed = np.zeros((2, len(units), len(kinds), len(versions)), np.int64)
    for version in np.unique(versions):
        draws, classes = versions == version, family.classes(parameters, version)
        data, seen = classes.data, np.zeros((len(units), len(kinds), 1), np.int64)
        kind = pd.Index(kinds).get_indexer(data.about["kind"]) if kinds[1:] else 0 * data.unit
        np.add.at(seen, (data.unit, kind), 1)
        own = draw_missed(parameters, free[:, draws], classes, rng, kind, len(kinds))
        nests[:, :, draws], missed[:, :, draws] = seen + own, own
    return Population.of_units(units["plot"], kinds, nests, missed)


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
    population = _draw_population(posterior.parameters, family, free, versions, [TOTAL], rng)
    return summary(population.totals)["estimate"]


def _at_max_size(totals: Floats, seen: int, limit: int | None) -> list[str]:
    if not limit or np.mean(totals >= limit - (limit - seen) / 10) < 0.005:
        return []
    return [
        f"The posterior leans on the max size of {limit:,}, which cuts off its upper end. Raise "
        "--max-size or leave it out."
    ]
