"""What follows from a fit of the route model: the nests missed, where they are, and its check."""

from collections.abc import Callable

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.effort.exposure import Exposure, is_walked
from geodetect.models.closed.missed import CovariateClasses
from geodetect.models.closed.parameters import Values
from geodetect.models.closed.simulate import draws_to_check
from geodetect.models.data import Detections, distinct
from geodetect.models.fit_check import FitCheck, check_finders
from geodetect.models.fitted import Fitted
from geodetect.models.inference.density import batches
from geodetect.models.inference.sample import Sample
from geodetect.models.route.hazard import Hazards, RouteParameters, by_observer, ease_nodes

DISTANCE = "distance"
"""The name under which `Estimate.detection` gives the detection function."""

_SUMMARY_DRAWS = 400
"""Enough for the intervals of the observers' chances and of curves, which are only descriptive."""
_MAP_DRAWS = 12
"""Only a mean is wanted for the map, and only its shape: the plot's total comes from all draws."""
_CHECK_DRAWS = 300


class RouteClasses(CovariateClasses):
    """The nests seen by unit and covariates, each standing for the inverse of its mean chance of
    being seen anywhere in its plot."""

    def __init__(self, parameters: RouteParameters, version: int) -> None:
        design, self._parameters = parameters.design, parameters
        self._group(design, version)
        units = len(self.data.units)
        self._ground = parameters.ground
        self._row_unit = np.r_[self.unit, np.arange(units)]
        typical = np.tile(design.typical_kind(), (units, 1))
        self._hazards = Hazards(parameters, np.vstack([self.kinds, typical]), rough=True)
        self.cost = len(self._row_unit) * self._ground.shape[-1] * 1.5

    def chances(self, values: Values, rates: Floats | None = None) -> Floats:
        """Return the chance of being seen: classes and then units, by spots, by draws."""
        return self._hazards.chance_seen(self._ground, self._row_unit, values, rates)

    def odds_missed(self, values: Values) -> list[Floats]:
        return np.split(1 / self.chances(values).mean(axis=1) - 1, [len(self.unit)])

    def colony_variance(self, free: Floats, missed: Floats) -> Floats:
        """Return by unit the variance that clustering adds to the number `missed` on average.

        A whole colony may lie between two routes. That adds to a plot's variance its nests, times
        their excess neighbours, times the squared coefficient of variation of the chance of being
        seen over the plot. And neighbours are missed together even beside a route, which adds
        those missed times theirs.
        """
        chance = self.chances(self._parameters(free[:, :_MAP_DRAWS]))[len(self.unit) :].mean(axis=2)
        share_seen, neighbours = chance.mean(axis=1), self._parameters.exposure.neighbours
        nests = missed + np.bincount(self.data.unit, minlength=len(missed))
        # The neighbours were counted among the nests seen, and there are more among all.
        variance = nests * (neighbours / share_seen) * chance.var(axis=1) / share_seen**2
        return variance + missed * neighbours


def check_route_fit(
    parameters: RouteParameters, free: Floats, versions: Ints, rng: np.random.Generator
) -> FitCheck | None:
    """Compare how many found each nest with simulations of the same nests, given they were seen."""
    design, observers = parameters.design, len(parameters.design.observers)
    if observers < 3:
        return None
    number = int(np.clip(3e6 / design.versions[0].found.size, 40, _CHECK_DRAWS))
    observed, simulated = [], []
    for version, draws in draws_to_check(versions, number):
        data, values = design.versions[version], parameters(free[:, draws])
        assert data.exposure is not None
        exposure = parameters.exposure.at_places[data.exposure.place]
        nodes, chances = ease_nodes(values, 1)
        hazard = Hazards(parameters, design.kinds[version]).at_places(exposure, values, nodes)
        for found_by in _simulated_finders(hazard, chances, rng).T:
            simulated.append(np.bincount(found_by, minlength=observers + 1)[1:])
            observed.append(np.bincount(data.found_by, minlength=observers + 1)[1:])
    return check_finders(observed, simulated)


def _simulated_finders(hazard: Floats, chances: Floats, rng: np.random.Generator) -> Ints:
    """Return how many find each nest that anyone finds: nests by draws.

    Think of finds as events in a search from time 0 to 1. The first comes at a truncated
    exponential time, and the other observers have the rest of the time for theirs.
    """
    node = _choose(-np.expm1(-hazard.sum(axis=1)) * chances[:, None], rng)
    hazard = np.take_along_axis(hazard, node[:, None, None], axis=2)[:, :, 0]
    total = hazard.sum(axis=1)
    first_time = -np.log1p(rng.random(total.shape) * np.expm1(-total)) / total
    found = rng.random(hazard.shape) < -np.expm1(-hazard * (1 - first_time)[:, None])
    np.put_along_axis(found, _choose(hazard, rng)[:, None], True, axis=1)
    return found.sum(axis=1)


def _choose(weights: Floats, rng: np.random.Generator) -> Ints:
    """Return positions along the middle axis, drawn in proportion to the weights."""
    sums = weights.cumsum(axis=1)
    return (sums < rng.random(sums[:, -1:].shape) * sums[:, -1:]).sum(axis=1)


class RouteFit(Fitted):
    data: Detections

    def __init__(
        self, parameters: RouteParameters, data: Detections, free: Floats, sample: Sample
    ) -> None:
        super().__init__(parameters.design.model, data, sample)
        self.parameters, self.design = parameters, parameters.design
        self._classes = RouteClasses(parameters, 0)
        number = int(np.clip(1e7 / self._classes.cost, 100, _SUMMARY_DRAWS))
        self.free = free[:, :number].copy()

    def chances_found(self) -> dict[str, Floats]:
        """Return draws of each observer's share of all nests in the plots that they visited."""
        classes, observers = self._classes, self.design.observers
        rows, visited = len(classes.unit), classes.data.unit_visited[classes.unit]

        def shares(values: Values) -> Floats:
            nests = classes.sizes[:, None] / classes.chances(values)[:rows].mean(axis=1)
            result = []
            for alone, searched in zip(np.eye(len(observers)), visited.T, strict=True):
                chance = classes.chances(values, alone[:, None] * np.exp(values.logits))[:rows]
                result.append(searched @ (nests * chance.mean(axis=1)) / (searched @ nests + 1e-9))
            return np.array(result)

        names = [f"p[{name}]" for name in observers]
        return dict(zip(names, self._over_draws(shares, classes.cost), strict=True))

    def curve(self, covariate: str) -> tuple[list, Floats]:
        """Return detection by distance for one pass, or by a covariate for an average visit."""
        design, typical = self.design, self.design.typical_kind()
        names = [c.name for c in design.covariates]
        if covariate in names:
            at = names.index(covariate)
            values, codes = design.covariates[at].grid(design.codes[0][:, at])
            kinds = np.where(np.arange(len(typical)) == at, codes[:, None], typical)
            visits = self.parameters.exposure.ground.transpose(0, 2, 1, 3)[self.data.unit_visited]
            spots = visits.reshape(-1, visits.shape[-1])
            spots = spots[np.random.default_rng(0).permutation(len(spots))[:_SUMMARY_DRAWS]]
            return values, self._for_one_observer(spots[None], kinds, np.zeros(len(kinds), np.intp))
        if covariate != DISTANCE:
            raise self._unknown(covariate, [DISTANCE, *names])
        reach_m = self.parameters.exposure.reach_m
        distances_m = np.linspace(0, self.parameters.exposure.width_m or 4 * reach_m, 25)
        passes = Exposure.of_distances(distances_m, 2 * reach_m, 1, 1).at_places
        kinds = np.tile(typical, (len(passes), 1))
        return list(distances_m), self._for_one_observer(passes, kinds, np.arange(len(passes)))

    def chance_missed(self, exposure: np.ndarray) -> Floats:
        """Return the chance that everyone misses a nest at each spot, over all kinds of nest.

        `exposure` is spots by observers by rungs.
        """
        classes, values = self._classes, self.parameters(self.free[:, :_MAP_DRAWS])
        nests = classes.sizes * (1 + classes.odds_missed(values)[0]).mean(axis=1)
        first, kind = distinct(classes.kinds)
        shares, missed = np.bincount(kind, nests) / nests.sum(), np.zeros(len(exposure))
        for share, kinds in zip(shares, classes.kinds[first], strict=True):
            hazards = Hazards(self.parameters, kinds[None])
            chance = hazards.chance_seen(by_observer(exposure[None]), np.zeros(1, np.intp), values)
            missed += share * (1 - chance[0].mean(axis=1))
        return missed

    def unwalked_share(self) -> float:
        """Return the share of the missed nests that lie out of reach of every route."""
        classes, values = self._classes, self.parameters(self.free[:, :_MAP_DRAWS])
        chances = classes.chances(values)[: len(classes.unit)]
        nests = classes.sizes / chances.mean(axis=(1, 2))
        missed = nests[:, None] * (1 - chances.mean(axis=2))
        unwalked = ~is_walked(self.parameters.exposure.ground)[classes.unit]
        return float(missed[unwalked].sum() / missed.sum())

    def _for_one_observer(self, spots: np.ndarray, kinds: Floats, unit: Ints) -> Floats:
        """Return an average observer's mean chance over spots (units by spots by rungs)."""
        hazards, ground = Hazards(self.parameters, kinds), by_observer(spots[:, :, None])

        def chances(values: Values) -> Floats:
            rate = np.exp(values.logits.mean(axis=0, keepdims=True))
            return hazards.chance_seen(ground, unit, values, rate).mean(axis=1)

        return self._over_draws(chances, len(kinds) * spots.shape[1])

    def _over_draws(self, function: Callable[[Values], Floats], cost: float) -> Floats:
        parts = batches(np.arange(self.free.shape[1]), cost)
        return np.hstack([function(self.parameters(self.free[:, part])) for part in parts])
