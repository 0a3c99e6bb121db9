"""The route model's parameters, and the hazard of detection that they give any spot.

Observer j finds a nest i at spot s with the chance 1 - exp(-H), where the hazard is

    H = rate_j * exp(slopes . x_i + nest_sd * e_i) * E_ij(s),        e_i ~ Normal(0, 1).

E_ij(s) is the exposure of the spot to the observer's route (effort/exposure.py). Its kernel is a
mixture of half-normals whose log sigma is normal, with the mean `log_sigma` + `sight_sd` * e_i and
the sd `sigma_spread`. So a nest that is easy to find is also seen from further off. With both sds
at 0 this is the half-normal of Royle, Kery and Guelat (2011). The first numeric covariate, usually
the nest's size, also shifts log sigma, by `sigma_slope`.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import roots_hermitenorm

from geodetect.core.arrays import Floats, Ints
from geodetect.effort.exposure import LADDER, Exposure
from geodetect.models.closed.design import Design
from geodetect.models.closed.integrals import normal_nodes
from geodetect.models.closed.parameters import Parameters, Values
from geodetect.models.data import distinct
from geodetect.models.inference.density import Array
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
_LEAST_CHANCE = 1e-6
"""Single precision cannot tell a smaller chance of being seen from 0."""
_SURE_HAZARD = 30.0
"""A larger hazard is as sure to give a find, and would lead to slow subnormal numbers."""
_FINE_NODES, _ROUGH_NODES = 6, 2
"""Per unit of `steepness`. A plot's chance of being seen is then good to about 0.1%, which a
likelihood needs since it multiplies the error by the number of nests; or to about 1%."""
_hermite = cache(roots_hermitenorm)


class RouteParameters(Parameters):
    def __init__(self, design: Design) -> None:
        exposure = design.versions[0].exposure
        assert exposure is not None
        self.exposure: Exposure = exposure
        self.ground = by_observer(exposure.ground)
        numeric = [at for at, covariate in enumerate(design.covariates) if not covariate.levels]
        self.size_column = numeric[0] if numeric else None
        super().__init__(design)

    def _nest_parameters(self) -> list[Parameter]:
        model, log_reach = self.design.model, float(np.log(self.exposure.reach_m))
        about_the_reach = prior_for(model, "log_sigma", Prior("Normal", (log_reach, 1.0)))
        sight = [Parameter("sight_sd", prior_for(model, "sight_sd"), unit=0.3)]
        parameters = [
            *super()._nest_parameters(),
            *(sight if self.design.terms.nests else []),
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
        self, values: Values, unit: Ints, codes: Floats, exposure: Any, nodes: Floats, added: Array
    ) -> Floats:
        return -Hazards(self, codes).at_places(exposure, values, nodes)[..., 0] * np.exp(added)


class Hazards:
    """For nests of the given `kinds` (rows of covariates). If `rough`, fewer nodes are used."""

    def __init__(self, parameters: RouteParameters, kinds: Floats, rough: bool = False) -> None:
        self._parameters, self._kinds = parameters, kinds
        self._nodes = _ROUGH_NODES if rough else _FINE_NODES
        covariates, column = parameters.design.covariates, parameters.size_column
        sizes = np.zeros(len(kinds))
        if column is not None:
            sizes = covariates[column].features(kinds[:, column])[:, 0]
        group = parameters.design.group_of(kinds)
        first, self._size = distinct(np.column_stack([sizes, group]))
        self._sizes, self._group = sizes[first], group[first]
        self._rows = [np.flatnonzero(self._size == at) for at in range(len(self._sizes))]

    def at_places(self, exposure: np.ndarray, values: Values, nodes: Floats) -> Floats:
        """Return rows by observers by nodes by draws, from rows by observers by rungs."""
        rows, observers, rungs = exposure.shape
        hazard = np.empty((rows, observers, len(nodes), values.logits.shape[1]))
        for own, blend in zip(self._rows, self._blends(values, nodes).swapaxes(0, 1), strict=True):
            flat = (exposure[own].reshape(-1, rungs) + _STRAY_EXPOSURE) @ blend.reshape(rungs, -1)
            hazard[own] = flat.reshape(-1, *hazard.shape[1:])
        offsets = self._parameters.offsets(values, self._kinds)
        hazard *= (np.exp(values.logits) * np.exp(offsets)[:, None])[:, :, None]
        return hazard

    def chance_seen(
        self, ground: np.ndarray, unit: Ints, values: Values, rates: Floats | None = None
    ) -> Floats:
        """Return the chance that anyone finds a nest, over all e_i: rows by spots by draws.

        `ground` is observers by rungs by units by spots, and `unit` is where each row lies.
        `rates` (observers by draws) replace the observers' own. The mean over the ground is smooth
        in e_i, so a few Gauss-Hermite nodes and single precision are enough.
        """
        rates = (np.exp(values.logits) if rates is None else rates).T.clip(1e-12, 1e12)
        number = 3 + int(self._nodes * steepness(values).max()) if "nest_sd" in values.of else 1
        nodes, weights = _hermite(number)
        (rungs, units, spots), draws = ground.shape[1:], len(rates)
        rated = np.tensordot(rates.astype(np.float32), ground, 1).reshape(draws, rungs, -1)
        blends = self._blends(values, nodes).reshape(rungs, -1, draws).T.clip(1e-12, 1e12)
        log_miss = blends.astype(np.float32, order="C") @ rated
        log_miss = log_miss.reshape(draws, -1, len(nodes), units, spots)[:, self._size, :, unit]
        offsets = self._parameters.offsets(values, self._kinds).clip(-25, 25)
        log_miss *= -np.exp(offsets, dtype=np.float32)[:, :, None, None]
        np.exp(log_miss.clip(-_SURE_HAZARD, 0, out=log_miss), out=log_miss)
        seen = 1 - (weights / weights.sum()).astype(np.float32) @ log_miss
        return seen.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE).astype(float).swapaxes(1, 2)

    def _blends(self, values: Values, nodes: Floats) -> Floats:
        """Return each rung's weight times exp(nest_sd * e_i): rungs by sizes by nodes by draws."""
        of, exposure = values.of, self._parameters.exposure
        slope = sum(value for name, value in of.items() if name.startswith("sigma_slope["))
        centre = of["log_sigma"] + self._sizes[:, None, None] * slope
        effects = values.spread(self._group)[:, None] * nodes[:, None]
        centre = centre + of.get("sight_sd", 0) * effects
        squares = (np.log(exposure.reach_m * LADDER)[:, None, None, None] - centre) ** 2
        variance = _LEAST_SPREAD**2 + of["sigma_spread"] ** 2
        weights = np.exp(np.maximum((squares.min(axis=0) - squares) / (2 * variance), -50))
        weights *= np.exp(of.get("nest_sd", 0) * effects) / weights.sum(axis=0)
        if exposure.width_m is None:
            weights[_NARROWEST_ON_TRACKS] += weights[:_NARROWEST_ON_TRACKS].sum(axis=0)
            weights[:_NARROWEST_ON_TRACKS] = 0
        return weights


def by_observer(ground: np.ndarray) -> np.ndarray:
    """Return the exposure of the ground in the form that `Hazards.chance_seen` takes."""
    return np.add(ground.transpose(2, 3, 0, 1), _STRAY_EXPOSURE, order="C")


def ease_nodes(values: Values, finders: int) -> tuple[Floats, Floats]:
    """Return the values of e_i to sum a history over, and their chances.

    The chance of a history with many finders is a narrow function of e_i, and needs more nodes.
    """
    if "nest_sd" not in values.of:
        return np.zeros(1), np.ones(1)
    nodes, log_weights = normal_nodes(steepness(values).max(), finders + 2)
    # Nodes beyond this hold a millionth of the nests between them.
    inner = np.abs(nodes) < 5
    return nodes[inner], np.exp(log_weights[inner])


def steepness(values: Values) -> Floats:
    """Return by draw how the log hazard rises with e_i, a little beyond sigma; at most 5."""
    of = values.of
    rise = of.get("nest_sd", 0 * values.logits) + 1.5 * of.get("sight_sd", 0)
    return np.fmin((rise * of.get("spread", 1)).max(axis=0), 5)
