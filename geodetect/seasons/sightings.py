"""One season under one draw of its matching and its model: its nests, and the chance of any find.

A nest's own ease, beyond its covariates, is a standard normal that is summed over `NODES`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
import pandas as pd
import shapely

from geodetect.core.arrays import Floats, Ints
from geodetect.match.links import sampled_nests
from geodetect.models.covariates import Covariate
from geodetect.models.route.hazard import RouteParameters
from geodetect.seasons.season import Season
from geodetect.seasons.series import Series

NODES = np.linspace(-4, 4, 17)
PRIOR = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
SHIFTS = np.array([-1.2, 0.0, 1.2])
"""Chances are worked out with each of these added to every logit, or log hazard."""
_LEAST_SPREAD = 0.5
"""Lower bound on the sd that standardises detectability."""
_EXAMPLES, _SPOTS = 32, 128
"""So many examples stand for a plot's missed nests, each at one of so many random spots. Their
chance of being found by another team then has a Monte Carlo sd of about 0.06 in one plot."""
_ON_A_SPOT = -1
"""The `season` of a nest that is such an example. Its `record` is then the number of the spot."""


def normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Nests:
    """Nests as they were last seen, a row for each in every array.

    `season` and `record` name a record of each. `places` has x, y and sd. `covariates` are those
    that all seasons share, in a form that any season's model can take. `ease` is the posterior over
    `NODES`, and `detectability` joins the two, in sds. `alive` is the chance that the nest still
    stands, and `individual` numbers the nests through all seasons.
    """

    season: Ints
    record: Ints
    places: Floats
    plot: Ints
    covariates: Floats
    ease: Floats
    detectability: Floats
    traits: Floats
    tag: Ints
    alive: Floats
    individual: Ints

    def __len__(self) -> int:
        return len(self.record)

    def __getitem__(self, rows: np.ndarray) -> "Nests":
        return Nests(*(getattr(self, one.name)[rows] for one in fields(self)))

    def __add__(self, other: "Nests") -> "Nests":
        parts = ((getattr(self, one.name), getattr(other, one.name)) for one in fields(self))
        return Nests(*map(np.concatenate, parts))


class Scene:
    """What every draw of every season needs to know of the others.

    `shared` has for each season the numbers of the covariates whose column all seasons' models use,
    and `classes` the classes that any season has in each of those. `typical` has for each season
    the covariates of a typical nest in each plot.
    """

    def __init__(self, series: Series, seasons: Sequence[Season], rng: np.random.Generator) -> None:
        self.series, self.seasons, self._rng = series, seasons, rng
        covariates = [season.pooled.parameters.design.covariates for season in seasons]
        numbers = [season.covariate_columns for season in seasons]
        columns = [column for column in numbers[0] if all(column in own for own in numbers)]
        self.shared = [[own[column] for column in columns] for own in numbers]
        levels = [
            [c[at].levels for at in own] for c, own in zip(covariates, self.shared, strict=True)
        ]
        self.classes = [
            pd.Index(list(dict.fromkeys(chain(*own))), object) for own in zip(*levels, strict=True)
        ]
        self.typical = list(map(self._typical, seasons))
        self._exposures: dict[tuple[int, int], np.ndarray] = {}

    def _typical(self, season: Season) -> Floats:
        covariates = season.pooled.parameters.design.covariates
        codes = np.tile([float(c.centre) for c in covariates], (len(self.series.plots), 1))
        for own, covariate in zip(codes.T, covariates, strict=True):
            if covariate.name == season.best.group_column:  # This belongs to the plot.
                group = covariate.codes(season.best.units["group"])
                own[season.plot_of_unit] = np.nan_to_num(group, nan=covariate.centre)
        return codes

    def unit_of_plot(self, at: int) -> Ints:
        """Return a season's unit for each of the series' plots, or -1 if it was not searched."""
        return pd.Index(self.seasons[at].plot_of_unit).get_indexer(
            np.arange(len(self.series.plots))
        )

    def exposure(self, nests: Nests, at: int) -> np.ndarray:
        """Return the exposure to one season's routes of nests that were seen in others."""
        parts = {source: self._of_records(source, at) for source in np.unique(nests.season)}
        exposure = np.empty((len(nests), *next(iter(parts.values())).shape[1:]), np.float32)
        for source, values in parts.items():
            exposure[nests.season == source] = values[nests.record[nests.season == source]]
        return exposure

    def _of_records(self, source: int, at: int) -> np.ndarray:
        if (source, at) not in self._exposures:
            plot, lonlat = self._spots if source == _ON_A_SPOT else self.seasons[source].fixes()
            target, unit = self.seasons[at], np.where(plot < 0, -1, self.unit_of_plot(at)[plot])
            xy = np.column_stack(target.matched.survey.frame.from_lonlat(*lonlat))
            assert target.fit.routes is not None
            self._exposures[source, at] = target.fit.routes.at_places(unit, xy)
        return self._exposures[source, at]

    @cached_property
    def _spots(self) -> tuple[Ints, tuple[Floats, Floats]]:
        """The plot, longitude and latitude of random spots, which are equally many in each plot."""
        points = self.series.plots.sample_points(_SPOTS, rng=self._rng)
        xy, plot = shapely.get_coordinates(points.to_numpy(), return_index=True)
        return plot, self.series.frame.to_lonlat(*xy.T)


class Sightings:
    """The season numbered `at`, under one `draw` of its fit.

    `nest_of_record` is a row of the nests, or -1. For each nest, `shifted_histories` is the chance
    of its finds and misses and `shifted_seen` that of any find, as `SHIFTS` by nests by `NODES`.

    A covariate that some other season lacks is taken into the nests' own ease, which then differs
    more between nests. So a node means the same in every season.
    """

    def __init__(self, scene: Scene, at: int, draw: int) -> None:
        self._scene, self.at, season = scene, at, scene.seasons[at]
        pooled, matching = season.pooled, season.matched.matching
        self._parameters, design = pooled.parameters, pooled.parameters.design
        self._values = self._parameters(pooled.free[:, [draw]])
        self._log_miss = partial(self._parameters.log_miss, self._values)
        nest_sd = float(self._parameters.nest_sd(pooled.free[:, [draw]])[0])
        data, codes = design.versions[pooled.version[draw]], design.kinds[pooled.version[draw]]
        self._searched = data.unit_visited
        self._typical = scene.typical[at]

        labels = matching.draws[data.draw].to_numpy()
        self.nest_of_record = pd.Index(data.about["label"]).get_indexer(labels)
        xy = season.records[["x", "y"]].to_numpy()
        self.record, self._places = sampled_nests(
            self.nest_of_record, xy, matching.places[data.draw]
        )
        self._plot = season.plot_of_unit[data.unit]
        exposure = data.exposure and data.exposure.at_places[data.exposure.place]

        def log_miss(codes: Floats, added: Floats) -> Floats:
            return (
                self._log_miss(data.unit, codes, exposure, NODES, added) * data.visited[..., None]
            )

        codes = np.where(np.isnan(codes), self._typical[self._plot], codes)
        seen = -np.expm1(log_miss(codes, np.zeros(1)).sum(axis=1)) @ PRIOR
        self._shares = normalised(1 / (seen[None] + 1e-9))[0]
        self._covariates = self._portable(codes)
        shared = self._codes(self._covariates, self._plot)
        unshared = self._offsets(codes) - self._offsets(shared)
        mean = self._shares @ unshared
        self._own_sd = np.sqrt(nest_sd**2 + self._shares @ (unshared - mean) ** 2)
        self._unshared = mean + (self._own_sd - nest_sd) * NODES
        self._spread = max(np.sqrt(self._offsets(shared).var() + self._own_sd**2), _LEAST_SPREAD)

        logs = log_miss(shared, SHIFTS[:, None, None, None] + self._unshared)
        self.shifted_seen = -np.expm1(logs.sum(axis=2)) + 1e-12
        logs[:, data.found] = np.log(-np.expm1(np.minimum(logs[:, data.found], -1e-12)))
        self.shifted_histories = np.exp(logs.sum(axis=2)) + 1e-300

    def nests(self) -> Nests:
        """Return the nests that were found, as yet without traits, tags or individuals."""
        size, ease = len(self.record), normalised(PRIOR * self.shifted_histories[1])
        own = np.full(size, self.at), self.record, self._places, self._plot, self._covariates
        blank = np.empty((size, 0)), np.full(size, -1), np.ones(size), np.arange(size)
        return self._with_ease(Nests(*own, ease, np.zeros(size), *blank), ease)

    def examples_of_missed(self, rng: np.random.Generator) -> tuple[Nests, Floats]:
        """Return examples of the nests that were missed, plot by plot, and their weights.

        They have the covariates of the nests found, and stand anywhere in the plot. The weights,
        which add up to 1 in each plot, go by the chance of being missed there.
        """
        plot = np.arange(len(self._scene.series.plots)).repeat(_EXAMPLES)
        nests = replace(
            self.nests()[rng.choice(len(self.record), len(plot), p=self._shares)],
            season=np.full(len(plot), _ON_A_SPOT),
            record=plot * _SPOTS + rng.integers(_SPOTS, size=len(plot)),
            plot=plot,
        )
        sums = (PRIOR * (1 + 1e-12 - self.chance_of_seeing(nests, np.zeros(1))[0])).cumsum(axis=1)
        ease = np.eye(len(NODES))[(sums < rng.random((len(plot), 1)) * sums[:, -1:]).sum(axis=1)]
        return self._with_ease(nests, ease), normalised(sums[:, -1].reshape(-1, _EXAMPLES)).ravel()

    def chance_of_seeing(self, nests: Nests, added: Floats) -> Floats:
        """Return the chance that this team finds nests if they are there, with each of `added` on
        top of their ease: those by nests by nodes."""
        unit = self._scene.unit_of_plot(self.at)[nests.plot]
        codes = self._codes(nests.covariates, nests.plot)
        by_route = isinstance(self._parameters, RouteParameters)
        exposure = self._scene.exposure(nests, self.at) if by_route else None
        searched = self._searched[unit] & (unit >= 0)[:, None]
        added = added[:, None, None, None] + self._unshared
        log_miss = self._log_miss(unit, codes, exposure, NODES, added)
        return -np.expm1((log_miss * searched[:, :, None]).sum(axis=2))

    def offsets(self, nests: Nests) -> Floats:
        """Return what the shared covariates add to the ease of these nests for this team."""
        return self._offsets(self._codes(nests.covariates, nests.plot))

    def _with_ease(self, nests: Nests, ease: Floats) -> Nests:
        detectability = (self.offsets(nests) + self._own_sd * ease @ NODES) / self._spread
        return replace(nests, ease=ease, detectability=detectability)

    def _offsets(self, codes: Floats) -> Floats:
        return self._parameters.offsets(self._values, codes)[:, 0]

    def _shared(self) -> Iterator[tuple[int, Covariate, pd.Index]]:
        for at, classes in zip(self._scene.shared[self.at], self._scene.classes, strict=True):
            yield at, self._parameters.design.covariates[at], classes

    def _portable(self, codes: Floats) -> Floats:
        """Return the shared covariates: measurements in sds from their mean, and classes numbered
        alike in all seasons."""
        values = np.empty((len(codes), len(self._scene.classes)))
        for own, (at, covariate, classes) in zip(values.T, self._shared(), strict=True):
            if covariate.is_text:
                own[:] = classes.get_indexer(list(covariate.levels))[codes[:, at].astype(int)]
            else:
                own[:] = covariate.features(codes[:, at])[:, 0] / covariate.sd
        return values

    def _codes(self, values: Floats, plot: Ints) -> Floats:
        """Undo `_portable`. Other covariates, and classes that this season lacks, are typical."""
        codes = self._typical[plot]
        for own, (at, covariate, classes) in zip(values.T, self._shared(), strict=True):
            if covariate.is_text:
                numbers = pd.Index(covariate.levels).get_indexer(classes)
                codes[:, at] = np.where(numbers < 0, covariate.centre, numbers)[own.astype(int)]
            elif covariate.design is not None:
                codes[:, at] = np.abs(own * covariate.sd - covariate.design).argmin(axis=0)
            else:
                codes[:, at] = covariate.centre + own * covariate.sd
        return codes
