"""One season under one draw of its matching and its model: its nests, and the chance of any find.

A nest's own ease, beyond its covariates, is a standard normal that is summed over `NODES`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats, Ints
from geodetect.match.links import sampled_nests
from geodetect.models.route.hazard import RouteParameters
from geodetect.seasons.season import Season

NODES = np.linspace(-4, 4, 17)
PRIOR = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
SHIFTS = np.array([-1.2, 0.0, 1.2])
"""Chances are worked out with each of these added to every logit, or log hazard."""


@dataclass(frozen=True)
class Nests:
    """Nests as they were last seen, a row for each in every array.

    `season` and `record` name a record of each. `places` has x, y and sd. `covariates` are in a
    form that any season's model can take. `ease` is the posterior over `NODES`, and `alive` the
    chance that the nest still stands. `individual` numbers the nests through all seasons.
    """

    season: Ints
    record: Ints
    places: Floats
    plot: Ints
    covariates: Floats
    traits: Floats
    tag: Ints
    ease: Floats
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
    """What every draw of every season needs to know of the others."""

    def __init__(self, seasons: Sequence[Season], plots: int) -> None:
        self.seasons, self.plots = seasons, plots
        designs = [season.pooled.parameters.design for season in seasons]
        self.classes = [
            pd.Index(list(dict.fromkeys(level for c in own for level in c.levels)), object)
            for own in zip(*(design.covariates for design in designs), strict=True)
        ]
        self._exposures: dict[tuple[int, int], np.ndarray] = {}

    def unit_of_plot(self, at: int) -> Ints:
        """Return a season's unit for each of the series' plots, or -1 if it was not searched."""
        return pd.Index(self.seasons[at].plot_of_unit).get_indexer(np.arange(self.plots))

    def exposure(self, nests: Nests, at: int) -> np.ndarray:
        """Return the exposure to one season's routes of nests that were seen in others."""
        parts = {source: self._of_records(source, at) for source in np.unique(nests.season)}
        exposure = np.empty((len(nests), *next(iter(parts.values())).shape[1:]), np.float32)
        for source, values in parts.items():
            exposure[nests.season == source] = values[nests.record[nests.season == source]]
        return exposure

    def _of_records(self, source: int, at: int) -> np.ndarray:
        if (source, at) not in self._exposures:
            own, target = self.seasons[source], self.seasons[at]
            records = own.matched.matching.records.loc[own.records.index]
            fixes = records[["fix_x", "fix_y"]].fillna(
                {"fix_x": records["x"], "fix_y": records["y"]}
            )
            lonlat = own.matched.survey.frame.to_lonlat(*fixes.to_numpy(float).T)
            xy = np.column_stack(target.matched.survey.frame.from_lonlat(*lonlat))
            unit = pd.Index(own.best.units["plot"]).get_indexer(records["plot"])
            unit = np.where(unit < 0, -1, self.unit_of_plot(at)[own.plot_of_unit[unit]])
            assert target.routes is not None
            self._exposures[source, at] = target.routes.at_places(unit, xy)
        return self._exposures[source, at]


class Sightings:
    """The season numbered `at`, under one `draw` of its fit.

    `nest_of_record` is a row of the nests, or -1. For each nest, `histories` is the chance of its
    finds and misses and `seen` that of any find, both by `NODES`, and the `shifted_` ones are
    those for each of `SHIFTS`. `offsets` is what its covariates
    add to its ease. `missed` counts the nests that nobody found, by the series' plots.
    """

    def __init__(self, scene: Scene, at: int, draw: int) -> None:
        self._scene, self.at, season = scene, at, scene.seasons[at]
        pooled, matching = season.pooled, season.matched.matching
        self._parameters, design = pooled.parameters, pooled.parameters.design
        self._values = self._parameters(pooled.free[:, [draw]])
        self.nest_sd = float(self._values.of["nest_sd"][0, 0])
        data, codes = design.versions[pooled.version[draw]], design.kinds[pooled.version[draw]]
        self._searched = data.unit_visited

        labels = matching.draws[data.draw].to_numpy()
        self.nest_of_record = pd.Index(data.about["label"]).get_indexer(labels)
        xy = season.records[["x", "y"]].to_numpy()
        self.record, self.places = sampled_nests(
            self.nest_of_record, xy, matching.places[data.draw]
        )
        self.plot = season.plot_of_unit[data.unit]
        self.covariates, self.offsets = self._portable(codes), self._offsets(codes)
        exposure = data.exposure and data.exposure.at_places[data.exposure.place]
        log_miss = self._log_miss(data.unit, codes, exposure, 0.0) * data.visited[:, :, None]
        logs = log_miss.copy()
        logs[:, data.found] = np.log(-np.expm1(np.minimum(log_miss[:, data.found], -1e-12)))
        self.shifted_histories = np.exp(logs.sum(axis=2)) + 1e-300
        self.shifted_seen = -np.expm1(log_miss.sum(axis=2)) + 1e-12
        self.histories, self.seen = self.shifted_histories[1], self.shifted_seen[1]
        self.missed = np.zeros(scene.plots, np.int64)
        self.missed[season.plot_of_unit] = pooled.by_unit[:, draw]
        self.missed -= np.bincount(self.plot, minlength=scene.plots)

    def chance_of_seeing(self, nests: Nests, growth: float) -> tuple[Floats, Floats]:
        """Return the chance that this team finds nests of other seasons if they are there, as
        shifts by nests by nodes, with `growth` added to their ease; and their `offsets`."""
        unit, codes = self._scene.unit_of_plot(self.at)[nests.plot], self._codes(nests.covariates)
        by_route = isinstance(self._parameters, RouteParameters)
        exposure = self._scene.exposure(nests, self.at) if by_route else None
        searched = self._searched[unit] & (unit >= 0)[:, None]
        log_miss = self._log_miss(unit, codes, exposure, growth) * searched[:, :, None]
        return -np.expm1(log_miss.sum(axis=2)), self._offsets(codes)

    def _log_miss(
        self, unit: Ints, codes: Floats, exposure: np.ndarray | None, added: float
    ) -> Floats:
        """Return the log chance that one search misses: shifts by nests by observers by nodes."""
        shifts = added + SHIFTS[:, None, None, None]
        return self._parameters.log_miss(self._values, unit, codes, exposure, NODES, shifts)

    def _offsets(self, codes: Floats) -> Floats:
        return self._parameters.offsets(self._values, codes)[:, 0]

    def _portable(self, codes: Floats) -> Floats:
        """Return measurements in sds from their mean, and classes numbered alike in all seasons."""
        values = codes.copy()
        for at, covariate in enumerate(self._parameters.design.covariates):
            if covariate.is_text:
                numbers = self._scene.classes[at].get_indexer(list(covariate.levels))
                values[:, at] = numbers[codes[:, at].astype(int)]
            else:
                values[:, at] = covariate.features(codes[:, at])[:, 0] / covariate.sd
        return values

    def _codes(self, values: Floats) -> Floats:
        """Undo `_portable`. A class that this season lacks becomes its commonest."""
        codes = values.copy()
        for at, covariate in enumerate(self._parameters.design.covariates):
            if covariate.is_text:
                numbers = pd.Index(covariate.levels).get_indexer(self._scene.classes[at])
                codes[:, at] = np.where(numbers < 0, covariate.centre, numbers)[
                    values[:, at].astype(int)
                ]
            elif covariate.design is not None:
                codes[:, at] = np.abs(values[:, [at]] * covariate.sd - covariate.design.T).argmin(
                    axis=1
                )
            else:
                codes[:, at] = covariate.centre + values[:, at] * covariate.sd
        return codes
