"""The models that `run` fits to a survey, pooled over what the matching might have been."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.progress import Progress, silent
from geodetect.core.wording import count
from geodetect.core.workers import Shared, Workers
from geodetect.models.catalogue import fit_pooled
from geodetect.models.closed.bayes import Pooled
from geodetect.models.data import Detections
from geodetect.models.effects.analysis import Effects, analyse_effects
from geodetect.models.estimate import Estimate, no_estimate
from geodetect.models.fitted import Fitted
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.model import CONDITIONAL, HEADLINE, RICHNESS, Model, Terms
from geodetect.models.richness import fit_richness
from geodetect.models.small_teams import shows_heterogeneity
from geodetect.models.survey import explanation
from geodetect.models.survey.selection import Selection, select_covariates

_HEADLINE_OPTIONS = SamplerOptions(ess=5000)
_SIDE_OPTIONS = SamplerOptions(ess=1000, fall_back=False, floor=False)
_DRAWS_OPTIONS = replace(_SIDE_OPTIONS, ess=1500, total_only=True, draws=2000)
_ROUGH_OPTIONS = replace(_SIDE_OPTIONS, ess=500, total_only=True, draws=1000)
_QUICK_OPTIONS = replace(_DRAWS_OPTIONS, draws=4000)
_EFFORT_FOR_EFFECTS = 0.8
_SIDE_MATCHINGS, _QUICK_MATCHINGS = 50, 33
_FEW_MATCHINGS = 20
"""Enough where only a median is wanted."""


@dataclass(frozen=True)
class Choice:
    """The model that is to lead, `why` (a sentence), and the covariates if the user named any."""

    model: str = HEADLINE
    why: str = ""
    covariates: Sequence[str] | None = None


@dataclass(frozen=True)
class SurveyFit:
    """`estimates` go by model name, the headline first; all are pooled over the matchings.

    `known_width` is the usual width of the headline's interval if one matching is taken as true,
    and `matching_share` the share of the pooled width that doubt in the matching adds. `if_false`
    has the headline's total by the share of lone finds that are supposed false. The texts are
    plain: `why` the headline was chosen, `remarks` on each other model, and `methods` for a paper.
    `pooled` has the headline's draws, unless it is a formula.
    With no estimate, the numbers and `effects` are None and the texts empty.
    """

    estimates: dict[str, Estimate]
    selection: Selection | None = None
    known_width: float | None = None
    matching_share: float | None = None
    why: str = ""
    remarks: dict[str, str] = field(default_factory=dict)
    methods: str = ""
    effects: Effects | None = None
    if_false: dict[float, float] = field(default_factory=dict)
    pooled: Pooled | None = field(default=None, repr=False)

    @property
    def headline(self) -> Estimate:
        return next(iter(self.estimates.values()))

    @property
    def titles(self) -> dict[str, str]:
        return {name: explanation.title(name, self.headline.model) for name in self.estimates}

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(self.headline._fitted.model.covariates)


def fit_survey(
    best: Detections,
    matchings: Sequence[Detections],
    seed: int,
    progress: Progress = silent,
    workers: Workers = None,
    *,
    choice: Choice | None = None,
    supposed_false: Mapping[float, Sequence[Detections]] | None = None,
) -> SurveyFit:
    """Fit the headline and the models shown beside it.

    `best` is the reported matching, and `matchings` are draws from its posterior. `supposed_false`
    has those draws again for each share of the lone finds that is left out of them.
    """
    choice = choice or Choice()
    shapes = ["Mth", "Mth2"] if shows_heterogeneity(best.searched_by) else []
    names = list(dict.fromkeys([choice.model, HEADLINE, "Mt", *shapes, "chao", "jack1", "jack2"]))
    if reason := best.why_no_estimate():
        methods = {name: "formula" if name in RICHNESS else "bayes" for name in names}
        return SurveyFit(
            {n: no_estimate(Fitted(Model(n), best), methods[n], reason) for n in names}
        )
    usable = _usable(matchings)
    selection = select_covariates(best, choice.covariates)
    # The automatic choice of covariates is made for models that take them as given.
    terms = selection.terms if choice.model in CONDITIONAL or choice.covariates else []
    leading = survey_model(choice.model, terms, best)
    cleaned, *others = map(selection.cleaned, (best, *(usable or [best])))
    beside = [
        survey_model(n, selection.terms, best) if n == HEADLINE else Model(n) for n in names[1:]
    ]
    fewer = {
        false_share: [selection.cleaned(data) for data in some]
        for false_share, versions in (supposed_false or {}).items()
        if (some := _some(_usable(versions), _FEW_MATCHINGS))
    }
    some = _some(others, _SIDE_MATCHINGS)
    # In two tasks only, since sending the matchings to a worker takes as long as a quick fit.
    groups = [
        [(model, cleaned, some, seed, _SIDE_OPTIONS) for model in beside],
        [(leading, cleaned, versions, seed, _ROUGH_OPTIONS) for versions in fewer.values()],
    ]
    side = Shared(_fits_beside, [(group,) for group in groups], workers)

    known_width = share = pooled = None
    if leading.name in RICHNESS:
        headline = fit_richness(leading, cleaned, others)
    else:
        pooled = fit_pooled(
            leading, cleaned, others, _HEADLINE_OPTIONS, np.random.default_rng(seed)
        )
        headline, (known_width, share) = pooled.estimate, _matching_doubt(pooled)
    estimates = {choice.model: headline}
    if unusable := len(matchings) - len(usable):
        warning = (
            f"In {count(unusable, 'plausible matching')} of {len(matchings)} no nest was found "
            "twice, which allows no estimate. They were left out, so the upper end of the interval "
            "is too low."
        )
        estimates[choice.model] = replace(headline, warnings=(*headline.warnings, warning))

    effects = _effects(cleaned, selection)
    fits, rough = side.results("Fitting other models", progress)
    estimates |= dict(zip(names[1:], fits, strict=True))
    if_false = {key: fit.estimate for key, fit in zip(fewer, rough, strict=True)}
    return SurveyFit(
        estimates,
        selection,
        known_width,
        share,
        explanation.why_headline(headline, selection, choice.why),
        explanation.remarks(estimates),
        explanation.methods(estimates, len(usable), choice.covariates is None),
        effects,
        {key: total for key, total in if_false.items() if total is not None},
        pooled,
    )


def fit_alone(
    name: str, selection: Selection, best: Detections, matchings: Sequence[Detections], seed: int
) -> Pooled:
    """Fit auto or route with these covariates, for the draws that other questions are put to."""
    cleaned, *others = map(selection.cleaned, (best, *(_usable(matchings) or [best])))
    model = survey_model(name, selection.terms, best)
    return fit_pooled(model, cleaned, others, _DRAWS_OPTIONS, np.random.default_rng(seed))


def refit_headline(
    earlier: SurveyFit, best: Detections, matchings: Sequence[Detections], seed: int
) -> Estimate:
    """Return the same model's total alone under other matchings, quickly and a little less
    exactly."""
    model = earlier.headline._fitted.model
    if reason := best.why_no_estimate():
        return no_estimate(Fitted(model, best), earlier.headline.method, reason)
    if earlier.selection is None:
        return fit_survey(best, matchings, seed, workers=1, choice=Choice(model.name)).headline
    some = _some(_usable(matchings), _QUICK_MATCHINGS) or [best]
    cleaned, *others = map(earlier.selection.cleaned, (best, *some))
    return _fit_beside(model, cleaned, others, seed, _QUICK_OPTIONS)


def survey_model(name: str, terms: Sequence[str], data: Detections) -> Model:
    """Return the named model with these covariates, and with the survey's groups of observers."""
    if name in RICHNESS and terms:
        raise InputError(
            f"survey.toml: the model {name} is a formula and takes no covariates. Remove one of "
            "the settings model and covariates."
        )
    has_observers = Terms.of(Model(name)).observers
    return Model(name, covariates=terms, groups=_groups(data) if has_observers else {})


def _usable(matchings: Sequence[Detections]) -> list[Detections]:
    return [data for data in matchings if not data.why_no_estimate()]


def _some(matchings: Sequence[Detections], number: int) -> Sequence[Detections]:
    return matchings[:: max(len(matchings) // number, 1)]


def _fits_beside(fits: Sequence[tuple]) -> list[Estimate]:
    return [_fit_beside(*arguments) for arguments in fits]


def _fit_beside(
    model: Model,
    best: Detections,
    matchings: Sequence[Detections],
    seed: int,
    options: SamplerOptions,
) -> Estimate:
    if model.name in RICHNESS:
        return fit_richness(model, best, matchings)
    return fit_pooled(model, best, matchings, options, np.random.default_rng(seed)).estimate


def _groups(data: Detections) -> dict[str, str]:
    """Return the groups of the observers who made a visit, if they are in more than one group."""
    groups = {name: data.groups[name] for name in data.observers if name in data.groups}
    return groups if len(set(map(groups.get, data.observers))) > 1 else {}


def _matching_doubt(pooled: Pooled) -> tuple[float, float]:
    """Return the interval's width once each matching's draws are moved to a common centre."""
    totals = pd.Series(np.log(pooled.totals))
    by_matching = totals.groupby(pooled.matching)
    sizes = by_matching.transform("size")
    within = (totals - by_matching.transform("mean")) * np.sqrt(sizes / np.maximum(sizes - 1, 1))
    whole, known = (
        np.ptp(np.exp(np.quantile(x, [0.025, 0.975]))) for x in (totals, within + totals.mean())
    )
    known = min(known, whole)
    return round(float(known), 1), round(float(1 - known / whole), 2) if whole else 0.0


def _effects(data: Detections, selection: Selection) -> Effects | None:
    searched = [values[data.unit_visited] for values in data.effort.values()]
    effort = [
        name
        for name, values in zip(data.effort, searched, strict=True)
        if np.mean(~np.isnan(values)) >= _EFFORT_FOR_EFFECTS and np.nanstd(values) > 1e-9
    ]
    try:
        return analyse_effects(
            data, selection.terms, [e for e in effort if e not in selection.terms], _groups(data)
        )
    except InputError:  # Too few nests.
        return None
