"""Any model by any of its methods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geodetect.core.errors import InputError
from geodetect.models.closed.bayes import Family, Pooled, fit_bayes
from geodetect.models.closed.ml import fit_ml
from geodetect.models.counts.fit import fit_counts
from geodetect.models.data import Counts, Detections
from geodetect.models.estimate import Estimate, no_estimate
from geodetect.models.fitted import Fitted
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.model import COUNTS, NMIXTURE, RICHNESS, ROUTE, Model
from geodetect.models.richness import fit_richness
from geodetect.models.route.fitted import RouteClasses, RouteFit, check_route_fit
from geodetect.models.route.likelihood import RoutePosterior

METHODS = ("bayes", "ml", "nuts")
_ROUTE_FAMILY = Family(RoutePosterior, check_route_fit, RouteFit, RouteClasses)
_MOST_ROUTE_ESS = 2000
"""Each draw of the route model sums over the ground. This many fix the interval's ends to about
a sixteenth of the posterior's sd."""


def fit_model(
    data: Detections | Counts,
    model: Model | str,
    seed: int,
    method: str | None = None,
    options: SamplerOptions | None = None,
) -> Estimate:
    """Fit a model by `method`, which is by default bayes, and for an N-mixture ml."""
    model = Model(model) if isinstance(model, str) else model
    if method not in (None, *METHODS):
        raise InputError(f"There is no method '{method}'. Give bayes, ml or nuts.")
    method = method or ("ml" if model.name in NMIXTURE else "bayes")
    method = "formula" if model.name in RICHNESS else method
    if model.name == ROUTE and method != "bayes":
        raise InputError(f"The route model cannot be fitted by {method}. Leave --method out.")
    if method == "ml" and not all(
        t.strip().lower().startswith("uniform") for t in model.priors.values()
    ):
        raise InputError(
            "Maximum likelihood uses no priors, other than the limits of a Uniform one. Leave them "
            "out, or use --method bayes."
        )
    if model.name in COUNTS and isinstance(data, Detections):
        data = Counts.of_detections(data)
    if reason := data.why_no_estimate():
        return no_estimate(Fitted(model, data), method, reason)
    rng = np.random.default_rng(seed)
    if isinstance(data, Counts):
        return fit_counts(model, data, method, rng)
    if model.name in RICHNESS:
        return fit_richness(model, data, [data])
    if method == "ml":
        _check_max_size(model, data.seen)
        return fit_ml(model, data, rng)
    return fit_pooled(model, data, [data], options or SamplerOptions(), rng, method).estimate


def fit_pooled(
    model: Model,
    best: Detections,
    matchings: Sequence[Detections],
    options: SamplerOptions,
    rng: np.random.Generator,
    method: str = "bayes",
) -> Pooled:
    """Fit a closed-population or the route model, pooled over sampled matchings."""
    _check_max_size(model, max(data.seen for data in (best, *matchings)))
    if model.name != ROUTE:
        best, *others = (replace(data, exposure=None) for data in (best, *matchings))
        return fit_bayes(model, best, others, method, options, rng)
    if best.exposure is None:
        raise InputError(
            "The route model needs to know how near each nest was to the observers. Give "
            "--distance COLUMN and --width W, or use geodetect run on a survey with tracks."
        )
    options = replace(options, ess=min(options.ess, _MOST_ROUTE_ESS), fall_back=False)
    return fit_bayes(model, best, matchings, method, options, rng, _ROUTE_FAMILY)


def _check_max_size(model: Model, seen: int) -> None:
    if model.max_size and model.max_size < seen:
        raise InputError(
            f"The max size is {model.max_size:,}, but {seen:,} nests were seen. It is the "
            "largest total allowed, those seen included; raise it or leave it out."
        )
