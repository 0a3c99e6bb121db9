"""What a fitted closed-population model can tell besides the total."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats
from geodetect.models.closed.integrals import Integrals, nest_effects
from geodetect.models.closed.likelihood import Posterior
from geodetect.models.closed.missed import CovariateClasses, draw_missed
from geodetect.models.closed.parameters import Parameters, Values
from geodetect.models.closed.simulate import simulate_nests
from geodetect.models.data import Detections, distinct
from geodetect.models.fitted import Fitted
from geodetect.models.inference.density import batches
from geodetect.models.inference.posterior import waic
from geodetect.models.inference.sample import Sample
from geodetect.models.model import formula

_KEPT_DRAWS = 4000
_POPULATION_CELLS = 6e5


class ClosedFit(Fitted):
    """`free` holds draws of the parameters; under `ml` the first is the maximum."""

    data: Detections

    def __init__(
        self, parameters: Parameters, data: Detections, free: Floats, sample: Sample | None = None
    ) -> None:
        super().__init__(parameters.design.model, data, sample)
        self.parameters, self.design = parameters, parameters.design
        self._classes = CovariateClasses(self.design, 0)
        first, self._kind = distinct(self._classes.kinds)
        self._kinds = self._classes.kinds[first]
        self.free = free[:, : int(np.clip(8e6 / self._classes.cost, 300, _KEPT_DRAWS))].copy()

    def describe(self) -> str:
        return formula(self.model, self.design.terms)

    def to_pymc(self) -> Any:
        # A mixture of several matchings' posteriors is not the posterior of any one model.
        if self.sample is None or len(self.design.versions) > 1 or self.data.kind_column:
            return super().to_pymc()
        return Posterior(self.design).to_pymc()

    def chances_found(self) -> dict[str, Floats]:
        """Return draws of each observer's chance of finding a random nest, at average effort."""
        by_kind = self._single_visits(self._kinds)

        def overall(values: Values) -> Floats:
            return (by_kind(values) * self._kind_shares(values)[:, None]).sum(axis=0)

        names = [f"p[{name}]" for name in self.design.observers]
        return dict(zip(names, self._over_draws(overall), strict=True))

    def population(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield all nests, seen or not, as sorts that are equally easy to find, in batches of
        draws.

        Each has the chance that an observer misses each sort at average effort (observers by sorts
        by draws), and the sort's share of the nests.
        """
        cost = max(self._classes.cost / 2, 100 * len(self._kinds))
        free = self.free[:, : int(np.clip(_POPULATION_CELLS / cost, 200, 2000))]
        for part in batches(np.argsort(self.parameters.nest_sd(free)), cost):
            values = self.parameters(free[:, part])
            effect, chances = nest_effects(self.design, self._kinds, values)
            shares = self._kind_shares(values)[:, None] * chances
            missed = values.log_miss(values.logits[:, None] + effect.reshape(-1, len(part)))
            yield np.exp(missed), shares.reshape(-1, len(part))

    def curve(self, covariate: str) -> tuple[list, Floats]:
        design, typical = self.design, self.design.typical_kind()
        names = [c.name for c in (*design.covariates, *design.visit_covariates)]
        if covariate not in names:
            raise self._unknown(covariate, names)
        if (at := names.index(covariate)) < len(typical):
            values, codes = design.covariates[at].grid(design.codes[0][:, at])
            kinds = np.where(np.arange(len(typical)) == at, codes[:, None], typical)
            return values, self._over_draws(self._single_visits(kinds)).mean(axis=1)
        effort = design.visit_covariates[at - len(typical)]
        values, codes = effort.grid(design.cell_effort[:, at - len(typical)] + effort.centre)
        chance = self._single_visits(typical[None])

        def at_efforts(draws: Values) -> Floats:
            shifts = effort.features(codes) * draws.of[f"slope[{covariate}]"]
            return np.vstack([chance(replace(draws, logits=draws.logits + x)) for x in shifts])

        return values, self._over_draws(at_efforts).mean(axis=1)

    def simulate(self, rng: np.random.Generator) -> pd.DataFrame:
        draw = 0 if self.sample is None else int(rng.integers(self.free.shape[1]))
        values, data = self.parameters(self.free[:, [draw]]), self.data
        odds = self._classes.odds_missed(values)[0][:, 0]
        unit, codes, found = simulate_nests(self.design, self._classes, values, odds, rng)
        names = [f"obs_{name}" for name in data.observers]
        table = pd.DataFrame(found * 1.0, columns=names).where(data.unit_visited[unit])
        if data.units["plot"].any():
            table.insert(0, "plot", data.units["plot"].to_numpy()[unit])
        for covariate, column in zip(self.design.covariates, codes.T, strict=True):
            levels = np.array(covariate.levels)
            table[covariate.name] = levels[column.astype(int)] if len(levels) else column
        for name, effort in data.effort.items():
            table[[f"{name}_{observer}" for observer in data.observers]] = effort[unit]
        return table

    def totals(self, free: Floats, rng: np.random.Generator) -> Floats:
        missed = draw_missed(self.parameters, free, self._classes, rng)
        return self.data.seen + missed.sum(axis=(0, 1), dtype=float)

    def criterion(self, method: str) -> tuple[str, float]:
        """Return the information criterion of the histories, given the nests that were seen."""
        design, data = self.design, self.design.versions[0]
        cells, kinds = design.nest_cells(data), design.kinds[0]
        rows, which = distinct(np.column_stack([cells, kinds, data.found]))
        cells, kinds, found, sizes = cells[rows], kinds[rows], data.found[rows], np.bincount(which)
        own = Integrals(design, cells, kinds, found)
        seen = Integrals(design, design.nest_cells(data, False)[rows], kinds)
        number = 1 if method == "ml" else int(np.clip(1e7 / len(rows), 100, self.free.shape[1]))
        parts = []
        for part in batches(np.arange(number), own.cost):
            values = self.parameters(self.free[:, part])
            finds = (values.cells[cells] * found[:, :, None]).sum(axis=1)
            parts.append(own(values) - seen(values) + (0 if design.terms.learned_link else finds))
        logs = np.hstack(parts)
        if method == "ml":
            spread = ("mean[", "sd[", "share[")
            size = sum(p.size for p in self.parameters.listed if not p.name.startswith(spread))
            return "conditional AIC", float(2 * size - 2 * sizes @ logs[:, 0])
        return "WAIC", float(sizes @ waic(logs))

    def _kind_shares(self, values: Values) -> Floats:
        """Return each kind's share of all nests, seen or not: kinds by draws."""
        classes, nests = self._classes, np.zeros((len(self._kinds), values.cells.shape[1]))
        np.add.at(nests, self._kind, classes.sizes[:, None] * (1 + classes.odds_missed(values)[0]))
        return nests / nests.sum(axis=0)

    def _single_visits(self, kinds: Floats) -> Callable[[Values], Floats]:
        """Return a function for the chance of a find in a visit: kinds by observers by draws."""
        observers = len(self.design.observers)
        cells = np.tile(np.arange(observers), len(kinds))
        seen = Integrals(self.design, cells[:, None], kinds.repeat(observers, axis=0))
        shape = (len(kinds), observers, -1)
        return lambda values: np.exp(seen(replace(values, cells=values.logits))).reshape(shape)

    def _over_draws(self, function: Callable[[Values], Floats]) -> Floats:
        order = np.argsort(self.parameters.nest_sd(self.free))
        parts = batches(order, self._classes.cost / 2)
        with np.errstate(all="ignore"):
            results = [function(self.parameters(self.free[:, part])) for part in parts]
        return np.nan_to_num(np.concatenate(results, axis=-1))[..., np.argsort(order)]
