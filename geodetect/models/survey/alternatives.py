"""What other models would make of the survey, and what false records would do to its total.

These are shown beside the headline, each under its own name. No other number comes from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geodetect.core.errors import InputError
from geodetect.core.progress import Progress
from geodetect.core.workers import Shared, Workers
from geodetect.models.data import Detections
from geodetect.models.effects.analysis import Effects, analyse_effects
from geodetect.models.estimate import Estimate
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.model import HEADLINE, Model
from geodetect.models.small_teams import shows_heterogeneity
from geodetect.models.survey.false_records import without_lone_finds
from geodetect.models.survey.fit import ModelInput, Precision, SurveyFit, fit_survey
from geodetect.models.survey.specification import with_observer_groups

SUPPOSED_FALSE = {0.1: "a tenth", 0.25: "a quarter"}
"""With no checks, the total is also given as if these shares of the lone finds were false."""
_BESIDE = Precision(SamplerOptions(ess=1000, fall_back=False, floor=False), 50)
_MEDIAN_ONLY = Precision(replace(_BESIDE.options, ess=500, total_only=True, draws=1000), 20)
_EFFORT_FOR_EFFECTS = 0.8
"""A measure of effort is analysed if it is known for this share of the visits."""


@dataclass(frozen=True)
class Alternatives:
    """`estimates` go by model name, the headline first; all are pooled over the matchings.

    `if_false` has the headline's total by the share of lone finds that are supposed false.
    """

    estimates: dict[str, Estimate]
    effects: Effects | None = None
    if_false: dict[float, float] = field(default_factory=dict)


class AlternativeFits:
    """Starts the fits on any idle workers, so that they run while the headline is fitted.

    With `suppose_false`, the headline is also fitted without some of the unverified lone finds.
    """

    def __init__(
        self, given: ModelInput, seed: int, workers: Workers = None, suppose_false: bool = False
    ) -> None:
        leading = given.model.model
        shapes = ["Mth", "Mth2"] if shows_heterogeneity(given.best.searched_by) else []
        names = [
            n for n in (HEADLINE, "Mt", *shapes, "chao", "jack1", "jack2") if n != leading.name
        ]
        models = [
            given.model.with_terms(Model(name), given.best) if name == HEADLINE else Model(name)
            for name in names
        ]
        few = ModelInput(given.model, given.best, given.usable(_BESIDE.matchings))
        self._fewer = {}
        for share in SUPPOSED_FALSE if suppose_false else ():
            assert given.sampled is not None
            own = replace(few, matchings=given.sampled.thinned(without_lone_finds(share, seed)))
            if usable := own.usable(_MEDIAN_ONLY.matchings):
                self._fewer[share] = replace(few, matchings=usable)
        # In two tasks only, since sending the matchings to a worker takes as long as a quick fit.
        tasks = [
            [(few, seed, _BESIDE, model) for model in models],
            [(own, seed, _MEDIAN_ONLY, leading) for own in self._fewer.values()],
        ]
        self._fits = Shared(_estimates, [(task,) for task in tasks], workers)

    def beside(self, fit: SurveyFit, progress: Progress) -> Alternatives:
        """Wait for the fits, and return them together with the headline."""
        others, rough = self._fits.results("Fitting other models", progress)
        estimates = {one.model: one for one in (fit.estimate, *others)}
        if fit.estimate.estimate is None:
            return Alternatives(estimates)
        # Each has a Monte Carlo error of its own, which must not reverse their order.
        totals = np.minimum.accumulate([one.estimate or np.inf for one in (fit.estimate, *rough)])
        if_false = dict(zip(self._fewer, totals[1:].tolist(), strict=True))
        return Alternatives(estimates, _effects(fit.best, fit.model.selection.terms), if_false)


def _estimates(fits: Sequence[tuple]) -> list[Estimate]:
    return [fit_survey(*arguments).estimate for arguments in fits]


def _effects(data: Detections, terms: list[str]) -> Effects | None:
    searched = [values[data.unit_visited] for values in data.effort.values()]
    effort = [
        name
        for name, values in zip(data.effort, searched, strict=True)
        if np.mean(~np.isnan(values)) >= _EFFORT_FOR_EFFECTS and np.nanstd(values) > 1e-9
    ]
    groups = with_observer_groups(Model(), data).groups
    try:
        return analyse_effects(data, terms, [e for e in effort if e not in terms], groups)
    except InputError:  # Too few nests.
        return None
