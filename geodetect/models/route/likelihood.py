"""The route model's posterior.

Two things say how detection falls with distance. One is who found each nest seen, given where it
stands and that it was seen. The other is where the nests seen stand: nests are taken to be spread
over a plot without regard to the routes, so those seen are spread in proportion to p*(s), the
chance that anyone finds a nest at s. With P the mean of p* over the plot, a nest contributes

    [P(history | s) / P] ^ (1 / design effect).

Each plot's own number of nests is left free. Nests of one colony lie near a route or far from it
together, and whoever walks over to one sees the next. So they say less than as many scattered ones:
the design effect is 1 plus the excess of close neighbours that a nest has. Under the prior 1/N,
the unseen nests sum out of the posterior.
"""

import numpy as np

from geodetect.core.arrays import Floats
from geodetect.models.closed.design import Design
from geodetect.models.closed.likelihood import log_within, tallied
from geodetect.models.data import distinct
from geodetect.models.inference.density import Array, Backend, Density
from geodetect.models.route.hazard import Hazards, RouteParameters, ease_nodes, steepness


class RoutePosterior(Density):
    """Evaluated by NumPy only. Rows that several matchings share are worked out once."""

    def __init__(self, design: Design) -> None:
        self.parameters = parameters = RouteParameters(design)
        observers, exposure = len(design.observers), parameters.exposure
        rows, self._tally = tallied(_rows(design, at) for at in range(len(design.versions)))
        # With the most finders first, the rows that have a k-th finder are always a leading slice.
        order = np.argsort(-rows[:, 2 : 2 + observers].sum(axis=1), kind="stable")
        rows, self._tally = rows[order], self._tally[:, order]
        place, unit = rows[:, :2].astype(np.intp).T
        found, kinds = rows[:, 2 : 2 + observers] > 0, rows[:, 2 + observers :]
        self._exposure = exposure.at_places[place].astype(float)
        self._missed = ~found[:, None] * 1.0
        finders, found_by = np.argsort(~found, axis=1, kind="stable"), found.sum(axis=1)
        self._finders = [finders[found_by > turn, turn] for turn in range(found_by.max())]
        self._at_nests = Hazards(parameters, kinds)

        first, self._class = distinct(np.column_stack([unit, kinds]))
        self._unit, self._on_ground = unit[first], Hazards(parameters, kinds[first])
        seen = np.bincount(self._class, self._tally.mean(axis=0)).astype(float)
        self._classes = kinds[first], seen
        self._design_effect = 1 + exposure.neighbours
        self.size = parameters.size
        # The ground is in single precision, and is passed over fewer times.
        self.cost = 5 * found.size + len(first) * exposure.ground.shape[1]

    def log_density(self, free: Array, ops: Backend) -> Array:
        values = self.parameters(free)
        nodes, chances = ease_nodes(values, len(self._finders))
        hazard = self._at_nests.at_places(self._exposure, values, nodes)
        history = np.exp(-self._missed @ hazard.reshape(*hazard.shape[:2], -1))
        history = history.reshape(len(hazard), len(nodes), -1)
        for finder in self._finders:
            history[: len(finder)] *= np.expm1(-hazard[np.arange(len(finder)), finder])
        history = np.log(np.abs(chances @ history) + 1e-300)
        seen = self._on_ground.chance_seen(self.parameters.ground, self._unit, values).mean(axis=1)
        log_prior = self.parameters.log_prior_of_unseen(values, *self._classes, seen, ops)
        log_likelihood = self._tally @ (history - np.log(seen)[self._class])
        if limit := self.parameters.design.model.max_size:
            number = self._tally.sum(axis=1, keepdims=True)
            chance = number / (self._tally @ (1 / seen)[self._class])
            log_prior = log_prior + log_within(limit - number, number, chance, ops)
        return log_likelihood / self._design_effect + values.log_prior + log_prior

    def named(self, free: Floats) -> dict[str, Floats]:
        return self.parameters.named(self.parameters(free))

    def effort(self, free: Floats) -> Floats:
        return steepness(self.parameters(free))


def _rows(design: Design, version: int) -> Floats:
    """Return each nest's place, unit, finders and covariates."""
    data = design.versions[version]
    assert data.exposure is not None
    return np.column_stack([data.exposure.place, data.unit, data.found, design.kinds[version]])
