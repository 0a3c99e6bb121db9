"""The survey's one fit: its model, pooled over what the matching might have been."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geodetect.core.wording import count
from geodetect.effort.exposure import Routes
from geodetect.models.catalogue import fit_pooled
from geodetect.models.closed.bayes import Pooled
from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate, no_estimate
from geodetect.models.fitted import Fitted
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.model import RICHNESS, Model
from geodetect.models.population import RANGE, Population, median_and_limits
from geodetect.models.richness import fit_richness
from geodetect.models.survey.matchings import SampledDetections
from geodetect.models.survey.specification import SurveyModel


@dataclass(frozen=True)
class Precision:
    """How much work a fit gets: the sampler's `options`, and about how many `matchings`."""

    options: SamplerOptions
    matchings: int | None = None


FULL = Precision(SamplerOptions(ess=5000))
QUICK = Precision(SamplerOptions(ess=1500, fall_back=False, draws=4000), 33)
"""For a review in progress, where someone waits for the number."""


@dataclass(frozen=True)
class ModelInput:
    """The `model`, the reported matching, and draws from the matching's posterior.

    The draws have lost the nests that the checks show to be false; `sampled` still has them. There
    are `routes` only for the route model.
    """

    model: SurveyModel
    best: Detections
    matchings: Sequence[Detections]
    routes: Routes | None = None
    sampled: SampledDetections | None = None

    def usable(self, about: int | None = None) -> list[Detections]:
        """Return the matchings that allow an estimate, or evenly spaced ones of them."""
        usable = [data for data in self.matchings if not data.why_no_estimate()]
        return usable[:: max(len(usable) // about, 1)] if about else usable


@dataclass(frozen=True)
class SurveyFit:
    """The `estimate` with its warnings, and the draws that every other number is taken from.

    `best` is the reported matching as the model took it, and `matchings` counts the sampled ones.
    `pooled` is None for a formula, which has no draws, and if there is no estimate.
    """

    model: SurveyModel
    best: Detections
    estimate: Estimate
    pooled: Pooled | None = field(default=None, repr=False)
    routes: Routes | None = field(default=None, repr=False)
    matchings: int = 0

    @property
    def population(self) -> Population | None:
        return self.pooled.population if self.pooled else None

    def cannot_give(self, part: str) -> tuple[str, ...]:
        """Return a warning if the headline is a formula, which gives no `part` of its total."""
        if self.estimate.estimate is None or self.pooled is not None:
            return ()
        return (
            f"The model {self.estimate.model} is a formula for the total alone, so there is no "
            f"estimate {part}. For that, remove the setting model from survey.toml.",
        )

    @property
    def missed(self) -> dict[str, float | None]:
        """The estimate, low and high of the nests that nobody saw."""
        if self.population is not None:
            return dict(zip(RANGE, median_and_limits(self.population.total_missed), strict=True))
        return dict.fromkeys(RANGE) | {"estimate": self.estimate.missed}

    @property
    def real_seen(self) -> float | None:
        """How many real and distinct nests were seen, which the reported matching may miscount."""
        if self.population is None:
            return None
        return median_and_limits(self.population.totals - self.population.total_missed)[0]

    @property
    def per_ha(self) -> pd.Series:
        """The estimate, low and high of the density on the ground that the total is for."""
        return self.estimate.total()[RANGE] / self.best.units["area"].sum() * 10_000

    @property
    def known_width(self) -> float | None:
        """The usual width of the interval if one matching is taken as true.

        It is found by moving each matching's draws to a common centre.
        """
        if self.pooled is None:
            return None
        totals = pd.Series(np.log(self.pooled.totals))
        by_matching = totals.groupby(self.pooled.matching)
        sizes = by_matching.transform("size")
        within = (totals - by_matching.transform("mean")) * np.sqrt(sizes / (sizes - 1).clip(1))
        return round(float(np.ptp(np.exp(np.quantile(within + totals.mean(), [0.025, 0.975])))), 1)

    @property
    def matching_share(self) -> float | None:
        """The share of the interval's width that doubt in the matching adds."""
        if self.pooled is None or (known := self.known_width) is None:
            return None
        whole = float(np.ptp(np.quantile(self.pooled.totals, [0.025, 0.975])))
        return round(1 - known / whole, 2) if whole > known else 0.0


def fit_survey(
    given: ModelInput, seed: int, precision: Precision | None = None, other: Model | None = None
) -> SurveyFit:
    """Fit the survey's model, or an `other` one to show beside it."""
    precision, model = precision or FULL, other or given.model.model
    best = given.model.prepared(given.best)
    if reason := best.why_no_estimate():
        method = "formula" if model.name in RICHNESS else "bayes"
        none = no_estimate(Fitted(model, best), method, reason)
        return SurveyFit(given.model, best, none, routes=given.routes)
    matchings = given.usable(precision.matchings) or [given.best]
    if other is None or other.covariates:
        matchings = [*map(given.model.prepared, matchings)]
    if model.name in RICHNESS:
        pooled, estimate = None, fit_richness(model, best, matchings)
        # A formula gives each plot a total of its own, and those do not add up to the whole.
        numbers = estimate.total()[[*RANGE, "missed"]] * (1 if len(best.units) == 1 else np.nan)
        assert estimate.plots is not None
        estimate = replace(estimate, plots=estimate.plots.assign(**numbers))
    else:
        rng = np.random.default_rng(seed)
        pooled = fit_pooled(model, best, matchings, precision.options, rng)
        estimate = pooled.estimate
        if estimate.high is None:  # Draws without an upper limit give no part of the total either.
            pooled, estimate = None, no_estimate(Fitted(model, best), "bayes", estimate.warnings[0])
    fit = SurveyFit(given.model, best, estimate, pooled, given.routes, len(matchings))
    if other is not None:
        return fit
    warnings = [*estimate.warnings, *given.model.choice.warnings]
    if len(best.units) > 1:
        warnings += fit.cannot_give("by plot")
    if unusable := len(given.matchings) - len(given.usable()):
        warnings.append(
            f"In {count(unusable, 'plausible matching')} of {len(given.matchings)} no nest was "
            "found twice, which allows no estimate. They were left out, so the upper end of the "
            "interval is too low."
        )
    return replace(fit, estimate=replace(estimate, warnings=tuple(warnings)))
