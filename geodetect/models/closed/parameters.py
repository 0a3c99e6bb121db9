"""The parameters of a closed-population model, from the free numbers that samplers move."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import helmert

from geodetect.core.arrays import Floats, Ints
from geodetect.models.closed.design import Design
from geodetect.models.covariates import Covariate
from geodetect.models.inference.density import NUMPY, Array, Backend
from geodetect.models.inference.priors import POOLED, Parameter, Prior, flatten, unpack
from geodetect.models.model import (
    SLOPE_SCALES,
    check_priors_used,
    default_prior,
    mean_key,
    prior_for,
)

_KIND_DF, _KIND_SD = 3, 0.35
"""Kinds differ in ease by about this share of the prior sd of other effects, which is 0.7 on the
logit. So few degrees of freedom let a kind with many nests be as unlike the others as it is."""
_GROUP_SPREAD = Prior(POOLED, (_KIND_DF, 0.3))
"""Of the log of the factor on the nest effect in each group of plots. Two groups then usually
differ in it by less than a half, but may differ threefold."""


@dataclass(frozen=True)
class Values:
    """`of` goes by parameter, `logits` by observer and `cells` by cell; draws are the last axis."""

    of: dict[str, Array]
    logits: Array
    cells: Array
    log_prior: Array

    def draw(self, at: int) -> "Values":
        of = {name: value[:, [at]] for name, value in self.of.items()}
        return Values(of, self.logits[:, [at]], self.cells[:, [at]], self.log_prior[[at]])

    def spread(self, group: Ints) -> Array:
        """Return the factor on the nest effect in each of these groups of plots: rows by draws."""
        return self.of["spread"][group] if "spread" in self.of else 1 + 0 * self.logits[:1]

    def link(self, ops: Backend = NUMPY) -> tuple[Array, Array, Array]:
        """Return k, c and b, with which a search misses with the chance (1 + c exp(b x))^(-1/k).

        This is the link of Aranda-Ordaz (1981): the logit at k = 1, and a log hazard as k goes
        to 0. With these c and b it has the logit's value and slope at x = 0 whatever k is, so
        the other parameters and their priors keep their meaning.
        """
        shape = self.of.get("link_shape", 1.0)
        scale = ops.xp.expm1(shape * np.log(2))
        return shape, scale, shape * (1 + scale) / (2 * scale)

    def log_miss(self, predictor: Floats) -> Floats:
        """Return the log chance that a search misses, given the linear predictor x."""
        shape, scale, stretch = self.link()
        return -NUMPY.softplus(np.log(scale) + stretch * predictor) / shape


class Parameters:
    """`listed` are those with a prior of their own; random observers add a number each."""

    def __init__(self, design: Design) -> None:
        self.design, data = design, design.versions[0]
        self._pooled = data.kind_column, data.group_column
        self.listed = [*self._observer_parameters(), *self._nest_parameters()]
        for covariate in design.covariates:
            self.listed += [self._slope(covariate), *self._distribution(covariate)]
        self._groups = [
            c for c in design.covariates if c.name == data.group_column and design.terms.nests
        ]
        self.listed += [
            Parameter("log_spread", _GROUP_SPREAD, c.labels[1:], 0.3) for c in self._groups
        ]
        self.listed += map(self._slope, design.visit_covariates)
        check_priors_used(design.model, ["N", *(parameter.name for parameter in self.listed)])
        self.total_prior = design.model.priors.get("N", default_prior(design.model, "N"))
        self._random = _RandomObservers(design) if design.terms.observers == "random" else None
        self._listed_size = sum(parameter.size for parameter in self.listed)
        self.size = self._listed_size + (len(design.observers) if self._random else 0)

    def __call__(self, free: Array, ops: Backend = NUMPY) -> Values:
        of, log_prior = unpack(self.listed, free, ops)
        if self._random:
            mean, prior = self.listed[0].name, self.listed[0].prior
            average = of[mean]
            logits, of[mean], more = self._random(average, of, free[self._listed_size :], ops)
            swap = prior.log_pdf(of[mean], ops) - prior.log_pdf(average, ops)
            log_prior += more + swap[0]
            return self.values(of, logits, log_prior, ops)
        return self.values(of, None, log_prior, ops)

    def values(self, of: dict[str, Array], logits: Array, log_prior: Array, ops: Backend) -> Values:
        """Add the logit of each cell. Give the observers' `logits` only if they are random."""
        design, xp = self.design, ops.xp
        if logits is None:
            logits = (xp.log(of["p"]) - xp.log1p(-of["p"]))[self._owner]
        cells = logits[design.cell_observer]
        for covariate, effort in zip(design.visit_covariates, design.cell_effort.T, strict=True):
            cells = cells + effort[:, None] * of[f"slope[{covariate.name}]"]
        if design.terms.behaviour:
            cells = xp.concatenate([cells, cells + of["behaviour"]])
        for groups in self._groups:
            of["spread"] = xp.exp(xp.dot(groups.design, of["log_spread"]))
        return Values(of, logits, cells, log_prior)

    def random_logits(self, of: dict[str, Array], offsets: Array, ops: Backend) -> Array:
        """Return random observers' logits from their standard normal `offsets`."""
        assert self._random is not None
        logits = of[self.listed[0].name] + of["observer_sd"] * offsets
        member = self._random.member
        return logits if member is None else logits + ops.xp.dot(member, of["group"])

    @property
    def informative(self) -> list[Parameter]:
        """The parameters for which it is worth a warning if the data add little to the prior."""
        return self.listed

    def named(self, values: Values) -> dict[str, Array]:
        """Return the parameters by name, except `p`, which is reported as a mean over all nests."""
        return flatten([p for p in self.listed if p.name != "p"], values.of)

    def nest_sd(self, free: Floats) -> Floats:
        """Return each draw's sd among nests, or 0.

        The quadrature's nodes grow with it, so like draws are best taken together.
        """
        return unpack(self.listed, free, NUMPY)[0].get("nest_sd", 0 * free)[0]

    def offsets(self, values: Values, codes: Floats) -> Floats:
        """Return what the covariates `codes` add to the linear predictor: nests by draws."""
        offsets = np.zeros((len(codes), values.logits.shape[1]))
        for covariate, own in zip(self.design.covariates, codes.T, strict=True):
            offsets += covariate.features(own) @ values.of[f"slope[{covariate.name}]"]
        return offsets

    def log_prior_of_unseen(
        self, values: Values, codes: Floats, seen: Floats, chance: Array, ops: Backend
    ) -> Array:
        """Return what makes the priors of the mean and the slopes hold for all nests, seen or not.

        Covariates are centred and scaled among the nests seen, which are the easy ones. Priors on
        that scale would let a steep slope put any number of nests out of everyone's sight at no
        cost. Classes of nest have the covariates `codes`, the number `seen` and the `chance` of it.
        """
        model, xp = self.design.model, ops.xp
        terms = [
            xp.dot(covariate.features(own), values.of[f"slope[{covariate.name}]"])
            for covariate, own in zip(self.design.covariates, codes.T, strict=True)
            if self.design.conditional and covariate.name not in self._pooled
        ]
        if not terms:
            return 0
        effect, nests = sum(terms), seen[:, None] / chance
        gain = nests / nests.sum(axis=0) - seen[:, None] / seen.sum()
        mean = values.of.get(mean_key(model), values.logits.mean(axis=0)[None])[0]
        prior, shift = prior_for(model, mean_key(model)), (gain * effect).sum(axis=0)
        spread = xp.maximum((gain * effect**2).sum(axis=0), 0) / SLOPE_SCALES[model.name] ** 2
        return prior.log_pdf(mean + shift, ops) - prior.log_pdf(mean, ops) - spread / 2

    def log_miss(
        self, values: Values, unit: Ints, codes: Floats, exposure: Any, nodes: Floats, added: Array
    ) -> Floats:
        """Return the log chance that one search misses, at one draw: nests by observers by nodes.

        `nodes` are standard normal nest effects, and `exposure` is for the route model. `added` is
        added to the linear predictor; if it is an array, it is broadcast against the result.
        """
        cells = values.cells[self.design.cell[unit]] + self.offsets(values, codes)[:, None]
        nodes = values.spread(self.design.group_of(codes))[:, None] * nodes
        return values.log_miss(cells + values.of.get("nest_sd", [0])[0] * nodes + added)

    def priors(self) -> dict[str, str]:
        limit = self.design.model.max_size
        total = self.total_prior + (f", up to {limit:,}" if limit else "")
        return {"N": total} | {parameter.name: str(parameter.prior) for parameter in self.listed}

    def _parameter(self, name: str, labels: tuple[str, ...] = ()) -> Parameter:
        return Parameter(name, prior_for(self.design.model, name), labels)

    def _observer_parameters(self) -> list[Parameter]:
        design = self.design
        if design.terms.observers == "random":
            others = tuple(dict.fromkeys(design.groups))[1:]
            groups = [self._parameter("group", others)] if others else []
            return [
                self._parameter(mean_key(design.model)),
                self._parameter("observer_sd"),
                *groups,
            ]
        owners = design.groups or [o if design.terms.observers else "" for o in design.observers]
        labels = tuple(dict.fromkeys(owners))
        self._owner = np.array([labels.index(owner) for owner in owners])
        return [self._parameter("p", labels if len(labels) > 1 else ())]

    def _nest_parameters(self) -> list[Parameter]:
        terms = self.design.terms
        names = {"normal": ["nest_sd"], "mixture": ["class_gap", "hard_share"]}.get(terms.nests, [])
        names += ["link_shape"] * terms.learned_link + ["behaviour"] * bool(terms.behaviour)
        return list(map(self._parameter, names))

    def _slope(self, covariate: Covariate) -> Parameter:
        name, default = f"slope[{covariate.name}]", None
        step = np.ptp(covariate.levels) if covariate.levels and not covariate.is_text else 0
        if self.design.conditional:
            scale = SLOPE_SCALES[self.design.model.name]
            default = Prior("Normal", (0, scale / float(step or covariate.sd)))
        if covariate.name in self._pooled:
            default = Prior(
                POOLED, (_KIND_DF, _KIND_SD * SLOPE_SCALES.get(self.design.model.name, 2))
            )
        labels = covariate.labels[1:] if covariate.is_text else ()
        prior = prior_for(self.design.model, name, default)
        return Parameter(name, prior, labels, unit=1 / covariate.sd)

    def _distribution(self, covariate: Covariate) -> list[Parameter]:
        if self.design.conditional:
            return []
        if covariate.levels:
            return [self._parameter(f"share[{covariate.name}]", covariate.labels)]
        model, centre, sd = self.design.model, covariate.centre, covariate.sd
        mean, spread = f"mean[{covariate.name}]", f"sd[{covariate.name}]"
        about, up_to = Prior("Normal", (centre, 10 * sd)), Prior("Uniform", (0, 10 * sd))
        return [
            Parameter(mean, prior_for(model, mean, about), unit=sd, near=centre),
            Parameter(spread, prior_for(model, spread, up_to), unit=sd / 2, near=sd),
        ]


class _RandomObservers:
    """Observers' logits as normal about a mean, on a scale where the posterior is nearly normal.

    Random effects make a funnel with their sd. Each contrast between observers is therefore
    measured from where a normal approximation expects it at that sd, which removes the funnel for
    few data and many. The change of variables is exact however rough that approximation is.
    """

    def __init__(self, design: Design) -> None:
        data = design.versions[0]
        visited, visitors = data.visited * 1.0, data.searched_by
        share = data.found_by / visitors
        # The score and information of the logits, given how many found each nest.
        weight = share * (1 - share) * visitors / np.maximum(visitors - 1, 1)
        information = np.diag(weight @ visited) - (visited.T * weight / visitors) @ visited
        contrasts = helmert(len(data.observers))
        precision, rotation = np.linalg.eigh(contrasts @ information @ contrasts.T)
        self._basis = rotation.T @ contrasts
        self._precision = np.maximum(precision, 0)[:, None]
        self._pull = (self._basis @ (data.found.sum(axis=0) - share @ visited))[:, None]
        others = list(dict.fromkeys(design.groups))[1:]
        member = np.array([[group == other for other in others] for group in design.groups], float)
        self.member = member - member.mean(axis=0) if others else None

    def __call__(
        self, average: Array, of: dict[str, Array], free: Array, ops: Backend
    ) -> tuple[Array, ...]:
        """Return the logits, their population mean, and their log density on the free scale.

        The free number is the team's own `average`, which the data fix far better than that mean.
        """
        sd, xp, pull = of["observer_sd"], ops.xp, self._pull
        logits = average
        if self.member is not None:
            by_group = xp.dot(self.member, of["group"])
            logits, pull = logits + by_group, pull - self._precision * xp.dot(self._basis, by_group)
        kept = 1 / (1 + self._precision * sd**2)
        scaled = kept * sd * pull + xp.sqrt(kept) * free[1:]  # The contrasts over their sd.
        log_density = (xp.log(kept) - scaled**2).sum(axis=0) / 2 - free[0] ** 2 / 2
        mean = average - free[:1] * sd / np.sqrt(self._basis.shape[1])
        return logits + xp.dot(self._basis.T, sd * scaled), mean, log_density
