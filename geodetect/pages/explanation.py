"""Plain words on a survey's estimates: why this headline, why the others differ, and how."""

from geodetect.core.wording import listing
from geodetect.models.estimate import Estimate
from geodetect.models.model import CONDITIONAL, HEADLINE, ROUTE
from geodetect.models.survey.fit import SurveyFit

_TITLES = {
    HEADLINE: "auto (nests differ)",
    "Mt": "Mt (all nests alike)",
    "Mth": "Mth (nests vary smoothly)",
    "Mth2": "Mth2 (easy and hard nests)",
    "chao": "Chao (lower bound)",
    "jack1": "Jackknife 1",
    "jack2": "Jackknife 2",
}
_ASSUMES = {
    HEADLINE: "lets observers and nests differ, but takes no account of where people walked",
    "Mt": "takes every nest to be equally easy to find",
    "Mth": "lets nests vary smoothly, with no covariates and flat priors on observers' chances",
    "Mth2": "sorts nests into an easy and a hard class",
    "chao": "gives the least total that the nests found once and twice allow",
    "jack1": "is a rule of thumb from the nests found once",
    "jack2": "is a rule of thumb from the nests found once and twice",
}
_IF_LOWER = {
    "Mt": "it overlooks nests that are hard for everyone",
    "Mth": "those priors count against nests that are very hard to find",
    "Mth2": "it allows for no nest harder than its hard class, and the data can rarely tell",
    "chao": "a lower bound is reached only if the rarely found nests are all alike",
    "jack1": "it adds fewer nests than were found once, however hard they are to find",
    "jack2": "it adds fewer than twice the nests found once, however hard they are to find",
}
_IF_HIGHER = "it counts every nest found once as a sign of others missed"


def title(name: str, headline: str) -> str:
    """Return a model's name with a few words on it, for tables and figures."""
    if name == headline:
        return f"{name} (headline)"
    return _TITLES.get(name, name)


def why_headline(survey_fit: SurveyFit) -> str:
    """Return a paragraph on why this model leads, how much nests differ, and its covariates."""
    fit, selection = survey_fit.estimate, survey_fit.model.selection
    sentences = [
        survey_fit.model.choice.why
        or "The headline is the auto model, because it lets both observers and nests differ. "
        "Nests that are hard for one observer tend to be hard for all, and ignoring this gives a "
        "total that is too low, with an interval that is too narrow."
    ]
    terms = fit._fitted.model.covariates
    if spread := fit.parameters.get("nest_sd"):
        scale = "log hazard" if fit.model == ROUTE else "logit"
        allowed_for = " once the covariates are allowed for" if terms else ""
        sentences.append(
            f"Here the spread among nests is {spread['estimate']:.1f} on the {scale} scale (95% "
            f"interval {spread['low']:.1f} to {spread['high']:.1f}; 0 would mean that all are "
            f"alike{allowed_for})."
        )
    if fit.floor is not None:
        sentences.append(
            "Few nests or none had four or more visits, so that owes much to its prior."
        )
    if from_sheet := [_direction(term, fit) for term in terms if term in selection.terms]:
        sentences.append(f"From the sheet it uses {listing(from_sheet)}.")
    if set(terms) - set(selection.terms):
        sentences.append("Each group of plots has its own detection.")
    if unused := [f"{column} ({why})" for column, why in selection.passed_over.items()]:
        sentences.append(f"Not used: {listing(unused, 12)}.")
    return " ".join(sentences)


def remarks(estimates: dict[str, Estimate]) -> dict[str, str]:
    """Return a sentence or two on each model after the first, which is the headline."""
    headline, *others = estimates.values()
    if headline.estimate is None or headline.high is None or headline.low is None:
        return {}
    near, texts = max((headline.high - headline.low) / 8, 1), {}
    for fit in others:
        if fit.estimate is None:
            continue
        name = fit.model
        if abs(fit.estimate - headline.estimate) <= near:
            verdict = "It comes out close to the headline."
        elif headline.model != HEADLINE:
            verdict = f"It comes out {'lower' if fit.estimate < headline.estimate else 'higher'}."
        elif fit.estimate < headline.estimate:
            verdict = f"It comes out lower, as {_IF_LOWER[name]}."
        elif fit.method == "formula":
            verdict = f"It comes out higher, as {_IF_HIGHER}."
        else:
            verdict = "It comes out higher."
        if fit.check and not fit.check.passed:
            verdict += " It fails its fit check."
        texts[name] = f"{_TITLES[name].partition(' (')[0]} {_ASSUMES[name]}. {verdict}"
    return texts


def methods(survey_fit: SurveyFit, estimates: dict[str, Estimate]) -> str:
    """Return the estimation's part of a methods section. The report lists the papers it cites."""
    (fit, *others), matchings = estimates.values(), survey_fit.matchings
    selected = survey_fit.model.choice.covariates is None
    if fit.estimate is None:
        return ""
    if fit.method == "formula":
        sentences = [
            f"Abundance was estimated with the {fit.model} formula of the R package vegan."
        ]
    else:
        priors = listing((f"{prior} for {_meaning(key)}" for key, prior in fit.priors.items()), 20)
        sampler = "NUTS" if fit.method == "nuts" else "adaptive importance sampling"
        sentences = [
            _model_in_words(fit),
            *_covariates_in_words(fit, selected),
            f"The priors were {priors}. The posterior was drawn by {sampler} (effective sample "
            f"size {fit.ess:,.0f}); we report its median and equal-tailed 95% interval.",
        ]
    if matchings > 1:
        sentences.append(
            f"The results for {matchings} sampled matchings were averaged (Sadinle 2018), so the "
            "interval includes the doubt in the matching."
        )
    if fit.floor is not None:
        sentences.append(
            "Too few nests had four or more visits to estimate the variance among nests well, so "
            "the upper limit depends on its prior; without the nest effect the estimate was "
            f"{fit.floor:,.0f}."
        )
    beside = "Chao's lower bound (Chao 1987) and the first- and second-order jackknife"
    if named := [other.model for other in others if other.model.startswith("M")]:
        beside = (
            f"{listing(named)}, with uniform priors on abundance and on observers' detection, "
            f"{beside}"
        )
    sentences.append(f"For comparison we give {beside} (Burnham and Overton 1978).")
    return " ".join(sentences)


def _model_in_words(fit: Estimate) -> str:
    if fit.model not in CONDITIONAL:
        return f"Abundance was estimated with the closed-population model {fit._fitted.describe()}."
    parts = ["a normal random effect of observer"]
    if "group" in fit.priors:
        parts.append("a mean for each group of observers")
    parts.append("a normal random effect of nest")
    if terms := fit._fitted.model.covariates:
        parts.append(f"effects of {listing(terms)}")
    if fit.model == HEADLINE:
        return (
            "Abundance was estimated with a Bayesian closed-population model whose link was "
            "learned from the family of Aranda-Ordaz, which includes the logit and the log hazard. "
            f"Its linear predictor had {listing(parts)}."
        )
    return (
        "Abundance was estimated with a Bayesian search-encounter model (after Royle et al. 2011). "
        "Detours to finds were cut out of each track, and the hazard of detection was the integral "
        "along the remaining route of a kernel of distance (a scale mixture of half-normals). Its "
        f"logarithm had {listing(parts)}. The nest's effect also scaled the kernel. Nests were "
        "taken to be spread over each plot independently of the routes, and the information in "
        "their positions was discounted for their clustering."
    )


def _covariates_in_words(fit: Estimate, selected: bool) -> list[str]:
    if not fit._fitted.model.covariates or fit.model not in CONDITIONAL:
        return []
    chosen = "chosen by forward selection and winsorised" if selected else "chosen by the authors"
    return [
        f"Covariates were {chosen}, missing values were multiply imputed, and the likelihood was "
        "conditioned on them (Huggins 1989)."
    ]


def _direction(term: str, fit: Estimate) -> str:
    slope = fit.parameters.get(f"slope[{term}]")
    if slope is None or slope["low"] < 0 < slope["high"]:
        return term
    return f"{term} (the higher, the {'easier' if slope['estimate'] > 0 else 'harder'} to find)"


def _meaning(key: str) -> str:
    meanings = {
        "N": "abundance",
        "mean_logit": "the mean logit",
        "observer_sd": "the standard deviation among observers",
        "nest_sd": "that among nests",
        "link_shape": "the shape of the link",
        "sight_sd": "that among nests of the log of the kernel's scale",
        "log_spread": "the log of each group's factor on the nest effect",
        "group": "differences between groups",
        "mean_log_rate": "the mean log hazard of one pass",
        "log_sigma": "the log of the kernel's scale",
        "sigma_spread": "the spread of that scale",
    }
    name, _, term = key.removesuffix("]").partition("[")
    if name == "slope":
        return f"the effect of {term}"
    if name == "sigma_slope":
        return f"the effect of {term} on that scale"
    return meanings.get(key, key)
