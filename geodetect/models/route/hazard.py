"""The route model's parameters, and the hazard of detection that they give any spot.

Observer j finds a nest i at spot s with the chance 1 - exp(-H), where the hazard is

    H = rate_j * exp(slopes . x_i + e_i) * E_j(s),        e_i ~ Normal(0, nest_sd).

E_j(s) is the exposure of the spot to the observer's route (effort/exposure.py). Its kernel is a
mixture of half-normals whose log sigma is normal, with the mean `log_sigma` and the sd
`sigma_spread`. A spread of 0 gives the half-normal of Royle, Kery and Guelat (2011), and a larger
one the sharper peak and longer tail of other detection functions. The first numeric covariate,
usually the nest's size, also shifts log sigma, by `sigma_slope`.
"""

import numpy as np
from scipy.special import softmax

from geodetect.core.arrays import Floats, Ints
from geodetect.effort.exposure import LADDER, Exposure
from geodetect.models.closed.design import Design
from geodetect.models.closed.integrals import normal_nodes
from geodetect.models.closed.parameters import Parameters, Values
from geodetect.models.inference.priors import Parameter, Prior
from geodetect.models.model import prior_for

_LEAST_SPREAD = 0.2
"""Of log sigma. The ladder's rungs are 0.35 apart, and a narrower blend would move in jumps."""
_NARROWEST_ON_TRACKS = 3
"""The rung of half the reach. GPS error blurs anything narrower, so a sharper peak could only come
from detours that were not cut out, and would raise the total."""
_STRAY_EXPOSURE = 1e-3
"""Added to every exposure, so that a find far from any logged route (a gap in the log, a wild
fix) is unlikely but not impossible, and cannot stretch sigma by itself."""
_LEAST_LOG_HAZARD, _STEP = -14, 0.2
_LOG_HAZARDS = np.arange(_LEAST_LOG_HAZARD, 10.01, _STEP)
"""The chance of being seen is tabulated at these, which is good to about 0.2%."""


class RouteParameters(Parameters):
    def __init__(self, design: Design) -> None:
        exposure = design.versions[0].exposure
        assert exposure is not None
        self.exposure: Exposure = exposure
        numeric = [at for at, covariate in enumerate(design.covariates) if not covariate.levels]
        self.size_column = numeric[0] if numeric else None
        super().__init__(design)

    def _nest_parameters(self) -> list[Parameter]:
        model, log_reach = self.design.model, float(np.log(self.exposure.reach_m))
        about_the_reach = prior_for(model, "log_sigma", Prior("Normal", (log_reach, 1.0)))
        parameters = [
            *super()._nest_parameters(),
            Parameter("log_sigma", about_the_reach, unit=0.5, near=log_reach),
            Parameter("sigma_spread", prior_for(model, "sigma_spread"), unit=0.3),
        ]
        if self.size_column is not None:
            size = self.design.covariates[self.size_column]
            name, default = f"sigma_slope[{size.name}]", Prior("Normal", (0, 0.3 / size.sd))
            parameters.append(Parameter(name, prior_for(model, name, default), unit=0.3 / size.sd))
        return parameters

    @property
    def informative(self) -> list[Parameter]:
        """A covariate's two slopes stand in for each other, so neither is ever well known."""
        return [parameter for parameter in self.listed if "slope[" not in parameter.name]

    def named(self, values: Values) -> dict[str, Floats]:
        return super().named(values) | {"sigma_m": np.exp(values.of["log_sigma"][0])}

    def log_miss(
        self,
        values: Values,
        unit: Ints,
        codes: Floats,
        exposure: np.ndarray | None,
        nodes: Floats,
        added: Floats | float,
    ) -> Floats:
        assert exposure is not None
        ease = np.exp(values.of["nest_sd"][0] * nodes + added)
        return -Hazards(self, codes).at_places(exposure, values) * ease


class Hazards:
    """For nests of the given `kinds` (rows of covariates), with e_i left out."""

    def __init__(self, parameters: RouteParameters, kinds: Floats) -> None:
        self._reach_m = parameters.exposure.reach_m
        self._blurred = parameters.exposure.width_m is None
        covariates, column = parameters.design.covariates, parameters.size_column
        self._features = {c.name: c.features(kinds[:, at]) for at, c in enumerate(covariates)}
        self._size_name = None if column is None else covariates[column].name
        sizes = np.zeros(len(kinds)) if column is None else self._features[covariates[column].name]
        self._sizes, self._size = np.unique(np.ravel(sizes), return_inverse=True)
        self._rows = [np.flatnonzero(self._size == at) for at in range(len(self._sizes))]

    def at_places(self, exposure: np.ndarray, values: Values) -> Floats:
        """Return rows by observers by draws, from exposure as rows by observers by rungs."""
        rows, observers, rungs = exposure.shape
        hazard = np.empty((rows, observers, values.logits.shape[1]))
        for own, weights in zip(self._rows, self._rung_weights(values), strict=True):
            hazard[own] = (exposure[own].reshape(-1, rungs) @ weights).reshape(
                len(own), observers, -1
            )
        hazard += _STRAY_EXPOSURE
        hazard *= np.exp(values.logits) * np.exp(self._offsets(values))[:, None]
        return hazard

    def log_on_ground(
        self, ground: np.ndarray, unit: Ints, values: Values, rates: Floats | None = None
    ) -> Floats:
        """Return the log hazard from all observers together: rows by spots by draws.

        `ground` is units by spots by observers by rungs, and `unit` is where each row lies.
        `rates` (observers by draws) replace the observers' own.
        """
        rates = np.exp(values.logits) if rates is None else rates
        (units, spots, observers, rungs), draws = ground.shape, rates.shape[1]
        blend = rates[:, None, None] * self._rung_weights(values).transpose(1, 0, 2)
        # Single precision halves the time, and its errors average out over the spots.
        blend = np.clip(blend, 1e-12, 1e12).astype(np.float32).transpose(2, 0, 1, 3)
        hazard = ground.reshape(units * spots, -1) @ blend.reshape(-1, observers * rungs, draws)
        hazard = hazard.reshape(-1, units, spots, draws)[self._size, unit]
        hazard += (_STRAY_EXPOSURE * rates.sum(axis=0)).astype(np.float32)
        np.log(hazard, out=hazard)
        hazard += self._offsets(values)[:, None].astype(np.float32)
        return hazard

    def _offsets(self, values: Values) -> Floats:
        offsets = np.zeros((len(self._size), values.logits.shape[1]))
        for name, features in self._features.items():
            offsets += features @ values.of[f"slope[{name}]"]
        return offsets

    def _rung_weights(self, values: Values) -> Floats:
        """Return sizes by rungs by draws."""
        centre = values.of["log_sigma"] + np.zeros((len(self._sizes), 1))
        if self._size_name is not None:
            centre += self._sizes[:, None] * values.of[f"sigma_slope[{self._size_name}]"]
        gaps = np.log(self._reach_m * LADDER)[:, None] - centre[:, None]
        variance = _LEAST_SPREAD**2 + values.of["sigma_spread"] ** 2
        weights = softmax(-(gaps**2) / (2 * variance), axis=1)
        if self._blurred:
            weights[:, _NARROWEST_ON_TRACKS] += weights[:, :_NARROWEST_ON_TRACKS].sum(axis=1)
            weights[:, :_NARROWEST_ON_TRACKS] = 0
        return weights


def ease_nodes(values: Values, finders: int) -> tuple[Floats, Floats]:
    """Return the values of exp(e_i) to sum over (nodes by draws), and their chances.

    The chance of a history with many finders is a narrow function of e_i, and needs more nodes.
    """
    sd = values.of.get("nest_sd", 0 * values.logits[:1])
    if "nest_sd" not in values.of:
        return np.exp(sd), np.ones(1)
    nodes, log_weights = normal_nodes(float(np.nanmax(sd)), finders + 2)
    # Nodes beyond this hold a millionth of the nests between them.
    inner = np.abs(nodes) < 5
    return np.exp(nodes[inner, None] * sd), np.exp(log_weights[inner])


class ChanceSeen:
    """The chance that anyone finds a nest, over all e_i, as a function of the log hazard."""

    def __init__(self, values: Values) -> None:
        ease, chances = ease_nodes(values, 1)
        table = -np.expm1(-np.exp(_LOG_HAZARDS)[:, None, None] * ease)
        self._table = np.einsum("hnd,n->dh", table, chances).ravel()
        self._slopes = np.diff(self._table, append=1.0)
        self._starts = np.arange(ease.shape[1]) * len(_LOG_HAZARDS)

    def __call__(self, log_hazard: Floats) -> Floats:
        """Return the chances that these log hazards give. The last axis is the draws."""
        at = log_hazard - _LEAST_LOG_HAZARD
        at *= 1 / _STEP
        at = np.fmin(np.fmax(at, 0, out=at), len(_LOG_HAZARDS) - 1.001, out=at)
        below = np.floor(at)
        at -= below
        row = below.astype(np.intp)
        row += self._starts
        chance = self._slopes.take(row)
        chance *= at
        chance += self._table.take(row)
        return chance
