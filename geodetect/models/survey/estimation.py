"""From a matching to the survey's estimates: which model leads, and what it is fitted to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats
from geodetect.core.errors import InputError
from geodetect.effort.reach import Reach
from geodetect.match.sampling import Sampling
from geodetect.models.data import Detections
from geodetect.models.groups.comparison import GroupComparison, compare_groups
from geodetect.models.model import CONDITIONAL, HEADLINE, ROUTE
from geodetect.models.survey.crowding import Crowding, check_crowding
from geodetect.models.survey.false_records import FalseRecords, without_lone_finds
from geodetect.models.survey.headline import Choice, SurveyFit, fit_alone, fit_survey
from geodetect.models.survey.kinds import Kinds, draw_kind_totals, summarise_kinds
from geodetect.models.survey.matchings import SampledDetections
from geodetect.models.survey.region import Land, Strata, estimate_land
from geodetect.models.survey.selection import Selection, kind_candidate
from geodetect.readers.survey import Survey

SUPPOSED_FALSE = {0.1: "a tenth", 0.25: "a quarter"}
"""With no checks, the total is also given as if these shares of the lone finds were false."""
_STREAM = 14
_FORMULA_DRAWS = 2000


def choose_model(survey: Survey, reach: Reach) -> Choice:
    """Return the model that leads: the user's, or else the one that the tracks call for."""
    settings = survey.settings
    if settings.model == ROUTE and not reach.tracked:
        raise InputError(
            'survey.toml: model is "route", but no visit has a track. Add the track files under '
            "gps/, or remove that setting."
        )
    if settings.model is not None:
        why = f"The headline is the {settings.model} model, because survey.toml asks for it."
        return Choice(settings.model, why, settings.covariates)
    # Without plots, the ground is drawn round the finds themselves, and so is no sample.
    if not (survey.has_plots and reach.calls_for_routes):
        return Choice(HEADLINE, covariates=settings.covariates)
    why = (
        "The headline is the route model, because the tracks show uneven or partial coverage: an "
        f"average visit came within {reach.reach_m:g} m of {reach.per_visit:.0%} of its plot. It "
        "lets detection fall with distance from where each observer walked. The other models take "
        "someone who was never near a nest to have missed it, and cannot count nests far from "
        "every route, so they may be far off either way."
    )
    return Choice(ROUTE, why, settings.covariates)


class SurveyEstimates(NamedTuple):
    """The total, and each further answer that the survey allows."""

    fit: SurveyFit
    groups: GroupComparison | None
    land: Land | None
    kinds: Kinds | None
    crowding: Crowding | None


def estimate_survey(
    survey: Survey,
    sampled: SampledDetections,
    false_records: FalseRecords,
    choice: Choice,
    context: Sampling,
) -> SurveyEstimates:
    """Fit the models and answer all further questions, over the sampled matchings."""
    matchings = sampled.thinned(false_records.thinning(context.seed))
    supposed = {}
    if false_records.unchecked_lone and not false_records.corrected:
        supposed = {
            share: sampled.thinned(without_lone_finds(share, context.seed))
            for share in SUPPOSED_FALSE
        }
    fit = fit_survey(
        sampled.best,
        matchings,
        context.seed,
        context.progress,
        context.workers,
        choice=choice,
        supposed_false=supposed,
    )
    best, rng = sampled.best, np.random.default_rng([context.seed, _STREAM])
    labels = survey.plot_attributes.get(survey.settings.compare_by, pd.Series())
    groups = compare_groups(best, matchings, labels, context.seed, context.progress, fit.selection)
    land = None
    if survey.has_plots:
        land = estimate_land(best, survey.region, _totals_by_unit(fit, best, rng), rng)
    kinds = (
        _estimate_kinds(survey, best, matchings, fit, context.seed) if best.kind_column else None
    )
    return SurveyEstimates(fit, groups, land, kinds, check_crowding(best))


def _totals_by_unit(fit: SurveyFit, best: Detections, rng: np.random.Generator) -> Floats | None:
    """Return draws of the nests in each unit.

    A formula has none of its own. Its number missed is taken as lognormal, as its interval does,
    and is spread in proportion to those seen.
    """
    if fit.pooled is not None:
        return fit.pooled.by_unit
    total, high = fit.headline.estimate, fit.headline.high
    if total is None or high is None:
        return None
    missed, most = max(total - best.seen, 0.1), max(high - best.seen, 0.1)
    draws = best.seen + missed * (most / missed) ** (rng.standard_normal(_FORMULA_DRAWS) / 1.96)
    return np.outer(np.bincount(best.unit, minlength=len(best.units)) / best.seen, draws)


def _estimate_kinds(
    survey: Survey, best: Detections, matchings: list[Detections], fit: SurveyFit, seed: int
) -> Kinds:
    """Return each kind's total in the plots, and in any region.

    They come from the headline, unless the user chose a model or covariates without the kinds.
    """
    if fit.selection is None or not any(pd.notna(best.about["kind"])):
        return summarise_kinds(best, [], None)
    pooled, selection, kind = fit.pooled, fit.selection, kind_candidate(best)
    name = fit.headline.model if fit.headline.model in CONDITIONAL else HEADLINE
    if lacks_kind := kind and kind.column not in [c.column for c in selection.candidates]:
        assert kind is not None
        selection = Selection([kind, *selection.candidates], [kind.column, *selection.terms], {})
    if pooled is None or lacks_kind or name != fit.headline.model:
        pooled = fit_alone(name, selection, best, matchings, seed)
    rng, strata = np.random.default_rng([seed, _STREAM, 1]), Strata.of(best, survey.region)
    names, totals = draw_kind_totals(pooled, strata.of_unit, rng)
    kinds = summarise_kinds(best, names, totals.sum(axis=1))
    if survey.region is None or (strata.of_unit < len(strata.names)).sum() < 2:
        return kinds
    rows = []
    for own, by_stratum in zip(names, totals, strict=True):
        seen = np.bincount(best.unit, best.about["kind"] == own, len(best.units))
        rows.append(strata.extrapolate(by_stratum[: len(strata.names)], seen, rng).summary())
    in_region = pd.DataFrame(rows, names).add_prefix("region_")
    return replace(kinds, table=kinds.table.join(in_region, on="kind"))
