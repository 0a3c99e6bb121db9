"""Which model to fit: its name, its terms and its priors."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from geodetect.core.errors import InputError
from geodetect.core.settings import UNNAMED_MODEL, Unnamed
from geodetect.core.wording import listing, suggestion
from geodetect.models.inference.priors import REAL, Prior

HEADLINE = "auto"
ROUTE = "route"
CONDITIONAL = (HEADLINE, ROUTE)
"""These take the covariates of the nests seen as given (Huggins 1989), and observers as random."""
CLOSED = (
    HEADLINE,
    "M0",
    *(f"M{t}{b}{h}" for h in ("", "h", "h2") for b in ("", "b") for t in ("", "t") if t or b or h),
)
RICHNESS = ("chao", "jack1", "jack2", "boot")
NMIXTURE = ("nmixture", "nmixture-nb")
COUNTS = ("counts", *NMIXTURE)
NAMES = (*CLOSED, ROUTE, *RICHNESS, *COUNTS)

_DEFAULT_PRIORS = {
    "N": "Uniform",
    "p": "Uniform(0, 1)",
    "mean_logit": "Logistic(0, 1)",
    "observer_sd": "HalfNormal(1)",
    "group": "Normal(0, 2)",
    "behaviour": "Normal(0, 10)",
    "nest_sd": "Uniform(0, 5)",
    "link_shape": "HalfNormal(1)",
    "class_gap": "HalfNormal(3)",
    "hard_share": "Beta(2, 2)",
    "slope": "Normal(0, 10)",
    "share": "Dirichlet(1)",
    "mean": "normal about the mean of those seen, with 10 times their sd",
    "sd": "uniform up to 10 times the sd of those seen",
    "rate": "Gamma(1, 1)",
    "log_lambda": "Normal(0, 10)",
    "logit_p": "Logistic(0, 1)",
    "dispersion": "HalfCauchy(1)",
}
SPREADS = ("nest_sd", "sight_sd")
SLOPE_SCALES = {HEADLINE: 2.0, ROUTE: 0.75}
_AUTO_PRIORS = {"N": "1/N", "nest_sd": "HalfNormal(2)", "slope": "Normal(0, 2) per sd or class"}
# These are narrower than auto's. A step on the log hazard does about what 1.5 do on the logit, and
# distance, which is much of what makes nests differ, has terms of its own.
_ROUTE_PRIORS = _AUTO_PRIORS | {
    "mean_log_rate": "Normal(0, 1.5)",
    "nest_sd": "HalfNormal(0.8)",
    "slope": "Normal(0, 0.75) per sd or class",
    "sight_sd": "HalfNormal(0.6)",
    "log_sigma": "normal about the log of the reach in metres, with sd 1",
    "sigma_spread": "HalfNormal(0.5)",
    "sigma_slope": "Normal(0, 0.3) per sd",
}
_POSITIVE = ("sd", "spread", "shape", "gap", "rate", "dispersion")
"""The last words of the names of parameters that cannot be negative."""


@dataclass(frozen=True)
class Model:
    """A model with more than its name. Printing it shows its terms and priors.

    `covariates` belong to nests (in an N-mixture, to abundance) and `visit_covariates` to visits
    (to detection). `observer_effects` is fixed or random, `groups` maps observers to their group,
    and `behaviour` is immediate or permanent. `priors` maps a parameter to text.

    >>> print(Model("Mth", priors={"nest_sd": "Uniform(0, 3)"}))
    Mth: logit p = observer (fixed) + nest (normal)
      N ~ Uniform
      p ~ Uniform(0, 1)
      nest_sd ~ Uniform(0, 3)
    """

    name: str = UNNAMED_MODEL
    _: KW_ONLY
    covariates: Sequence[str] = ()
    visit_covariates: Sequence[str] = ()
    observer_effects: str | None = None
    groups: Mapping[str, str] = field(default_factory=dict)
    behaviour: str | None = None
    max_size: int | None = None
    priors: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        name = next((n for n in NAMES if n.lower() == str(self.name).lower()), None)
        if name is None:
            raise InputError(
                f"There is no model '{self.name}'.{suggestion(str(self.name), NAMES)} The models "
                f"are {listing(NAMES, most=30)}."
            )
        if not isinstance(self.name, Unnamed):
            object.__setattr__(self, "name", name)
        for option in ("covariates", "visit_covariates"):
            given = getattr(self, option)
            object.__setattr__(self, option, (given,) if isinstance(given, str) else tuple(given))
        _check_options(self)
        for key, text in self.priors.items():
            _check_prior(self, key, text)

    def __str__(self) -> str:
        priors = {key: default_prior(self, key) for key in _prior_keys(self)} | dict(self.priors)
        lines = [f"  {key} ~ {text}" for key, text in priors.items()]
        return "\n".join([formula(self, Terms.of(self)), *lines])


@dataclass(frozen=True)
class Terms:
    """What a closed-population model's name and options stand for; an absent term is empty."""

    observers: str
    behaviour: str
    nests: str
    learned_link: bool = False

    @classmethod
    def of(cls, model: Model) -> "Terms":
        if model.name in CONDITIONAL:
            return cls(model.observer_effects or "random", "", "normal", model.name == HEADLINE)
        letters = model.name if model.name in CLOSED else ""
        return cls(
            (model.observer_effects or "fixed") if "t" in letters else "",
            (model.behaviour or "immediate") if "b" in letters else "",
            "mixture" if "h2" in letters else "normal" if "h" in letters else "",
        )


def default_prior(model: Model, key: str) -> str:
    own = {HEADLINE: _AUTO_PRIORS, ROUTE: _ROUTE_PRIORS}.get(model.name, {})
    return (_DEFAULT_PRIORS | own)[key]


def mean_key(model: Model) -> str:
    """Return the name of the mean of the observers' random effects."""
    return "mean_log_rate" if model.name == ROUTE else "mean_logit"


def prior_for(model: Model, name: str, default: Prior | None = None) -> Prior:
    """Return the user's prior for `slope[height]`, or for every `slope`, or else the default."""
    key = name.partition("[")[0]
    text = model.priors.get(name, model.priors.get(key))
    return Prior.parse(text) if text else default or Prior.parse(default_prior(model, key))


def check_priors_used(model: Model, used: Sequence[str]) -> None:
    for name in model.priors:
        if name not in used and name not in [key.partition("[")[0] for key in used]:
            raise InputError(
                f"A prior is given for {name}, which this fit does not have."
                f"{suggestion(name, used)} Its parameters are {listing(used, most=20)}."
            )


def formula(model: Model, terms: Terms) -> str:
    return f"{model.name}: {_formula(model, terms)}"


def _formula(model: Model, terms: Terms) -> str:
    if model.name in RICHNESS:
        return "a formula in how often each nest was found"
    if model.name == "counts":
        return "count ~ Binomial(N of the plot, p of the observer), with N at least those seen"
    if model.name in NMIXTURE:
        abundance = " + ".join(["log_lambda", *model.covariates])
        return (
            f"log mean = {abundance}; logit p = {' + '.join(['logit_p', *model.visit_covariates])}"
        )
    grouped = ", by group" if model.groups else ""
    parts = [f"observer ({terms.observers}{grouped})" if terms.observers else "constant"]
    parts += [*model.covariates, *model.visit_covariates]
    parts += [f"found before ({terms.behaviour})"] if terms.behaviour else []
    parts += [f"nest ({terms.nests})"] if terms.nests else []
    if model.name == ROUTE:
        return f"p = 1 - exp(-hazard); log hazard = log exposure + {' + '.join(parts)}"
    return f"{'link(p)' if terms.learned_link else 'logit p'} = {' + '.join(parts)}"


def _prior_keys(model: Model) -> list[str]:
    slope = ["slope"] if model.covariates or model.visit_covariates else []
    if model.name in NMIXTURE:
        return ["log_lambda", "logit_p", *slope, *(["dispersion"] if "-nb" in model.name else [])]
    if model.name not in (*CLOSED, ROUTE):
        return ["p", "rate"] if model.name == "counts" else []
    terms = Terms.of(model)
    random = [mean_key(model), "observer_sd", *(["group"] if model.groups else [])]
    if model.name == ROUTE:
        sigma = ["log_sigma", "sigma_spread", *(["sigma_slope"] if model.covariates else [])]
        return ["N", *random, "nest_sd", "sight_sd", *sigma, *slope]
    return [
        "N",
        *(random if terms.observers == "random" else ["p"]),
        *(["behaviour"] if terms.behaviour else []),
        *{"normal": ["nest_sd"], "mixture": ["class_gap", "hard_share"]}.get(terms.nests, []),
        *(["link_shape"] if terms.learned_link else []),
        *slope,
        *(["mean", "sd", "share"] if model.covariates and model.name != HEADLINE else []),
    ]


def _check_options(model: Model) -> None:
    terms, regression = Terms.of(model), model.name in (*CLOSED, *NMIXTURE)
    for option, applies, remedy in (
        ("observer_effects", terms.observers and model.name != ROUTE, "auto or a model with t"),
        ("groups", terms.observers, "auto or a model with t"),
        ("behaviour", terms.behaviour, "a model with b"),
        ("covariates", regression or model.name == ROUTE, "auto, route, an M model or nmixture"),
        ("visit_covariates", regression, "auto, an M model or nmixture"),
        ("max_size", model.name not in RICHNESS, "auto, route, an M model or one of counts"),
    ):
        if getattr(model, option) and not applies:
            raise InputError(
                f"The model {model.name} takes no {option.replace('_', ' ')}. Use {remedy}."
            )
    for option, allowed in (
        ("observer_effects", ("fixed", "random")),
        ("behaviour", ("immediate", "permanent")),
    ):
        if (given := getattr(model, option)) not in (None, *allowed):
            raise InputError(f"'{given}' is no choice for {option}. Give {' or '.join(allowed)}.")
    if model.max_size is not None and not re.fullmatch(r"[1-9]\d{0,11}", str(model.max_size)):
        raise InputError(f"The max size is {model.max_size}. Give a whole number above 0.")


def _check_prior(model: Model, name: str, text: str) -> None:
    key, keys = name.partition("[")[0], _prior_keys(model)
    if key not in keys:
        has = f"Its priors are for {listing(keys, most=20)}" if keys else "It has no priors"
        raise InputError(f"The model {model.name} has no parameter {name}. {has}.")
    if key == "N":
        allowed = ("1/N",) if model.name == ROUTE else ("Uniform", "1/N")
        if text not in allowed:
            raise InputError(f"The prior of N is '{text}'. Give {' or '.join(allowed)}.")
        return
    prior = Prior.parse(text)
    low, high = prior.support
    if (key == "share") != (prior.family == "Dirichlet"):
        raise InputError(f"{name} cannot have the prior {prior}. Dirichlet is for share alone.")
    if key == mean_key(model) and prior.family not in REAL:
        raise InputError(f"{name} cannot have the prior {prior}. Give a Normal or a Logistic.")
    if key in ("p", "hard_share") and (low < 0 or high > 1):
        raise InputError(f"{name} lies between 0 and 1, unlike {prior}. Give a Beta or a Uniform.")
    if key.endswith(_POSITIVE) and key != mean_key(model) and low < 0:
        raise InputError(f"{name} cannot be negative, unlike {prior}. Try a HalfNormal.")
