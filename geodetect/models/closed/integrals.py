"""The chance of a detection history, with all that is unknown of the nest integrated out.

The linear predictor of a visit is a + s, where a belongs to the visit's cell and s to the nest.
Under the logit, a history's chance is exp(sum of a over the finds) E[exp(k s) prod 1 / (1 +
exp(a + s))], the product being over the visits. The expectation depends only on the cells, the
covariates and k, the number of finds. Under a learned link it also matters who made the finds.

Unknown in s are the nest effect and any missing covariate. The normal ones add up to one normal,
and the classes are summed over. A nest that nobody saw is one with every covariate missing.
"""

import numpy as np
from scipy.sparse import csr_array

from geodetect.core.arrays import Floats, Ints
from geodetect.models.closed.design import NO_VISIT, Design
from geodetect.models.closed.parameters import Values
from geodetect.models.data import distinct
from geodetect.models.inference.density import NUMPY, Array, Backend

_REACH_SD = 6.25
_LARGEST_SD = 25.0
_VISITS_FOR_A_MISS = 4
"""The chance that all miss falls over the same width of s however many search, so nodes for a few
visits do for any team."""
_SURE_HAZARD = 100.0
"""A larger hazard is as sure to give a find, and its odds could overflow."""


class Integrals:
    """For rows of `cells`, `kinds` and `found`: the log of the expectation above, or under a
    learned link of the history's whole chance. For a row without finds, which is the default, it is
    the log chance that such a nest is seen at all."""

    def __init__(
        self, design: Design, cells: Ints, kinds: Floats, found: np.ndarray | None = None
    ) -> None:
        found = np.zeros(cells.shape, bool) if found is None else found
        first, block = distinct(np.isnan(kinds) * 1.0)
        members = [np.flatnonzero(block == at) for at in range(len(first))]
        members = [rows[np.argsort(~found[rows].any(axis=1), kind="stable")] for rows in members]
        self._blocks = [_Block(design, cells[rows], kinds[rows], found[rows]) for rows in members]
        self._order = np.argsort(np.concatenate(members))
        self.cost = sum(block.cost for block in self._blocks)

    def __call__(self, values: Values, ops: Backend = NUMPY) -> Array:
        """Return the log of each row's integral: rows by draws."""
        parts = [part for block in self._blocks for part in block(values, ops)]
        return ops.xp.concatenate(parts)[self._order]


def normal_nodes(sd: float, visits: int) -> tuple[Floats, Floats]:
    """Return evenly spaced nodes for a standard normal, and their log weights.

    The integrand narrows to 2 / sqrt(visits) on the logit scale whatever the sd, which defeats
    Gauss-Hermite at a large sd; the trapezoid rule is good to five digits at a step that wide.
    """
    sd = sd if sd < _LARGEST_SD else _LARGEST_SD
    step = 1.2 / np.sqrt(1 + sd**2 * (visits + 2) / 4)
    nodes = np.linspace(-_REACH_SD, _REACH_SD, 1 + 2 * int(np.ceil(_REACH_SD / step)))
    return nodes, -(nodes**2) / 2 - np.log(np.exp(-(nodes**2) / 2).sum())


def nest_effects(design: Design, kinds: Floats, values: Values) -> tuple[Floats, Floats]:
    """Return the values that s can take (kinds by nodes by draws) and their chances (nodes by
    draws), for distinct `kinds` that lack the same covariates.
    """
    cells = np.zeros((len(kinds), _VISITS_FOR_A_MISS), np.intp)
    effect, log_weight = _Block(design, cells, kinds, cells > 0).effects(values, NUMPY)
    return effect, np.exp(log_weight)


class _Block:
    """Rows that lack the same covariates, those with finds first."""

    def __init__(self, design: Design, cells: Ints, kinds: Floats, found: np.ndarray) -> None:
        missing = np.isnan(kinds[0])
        self._unknown = [c for c, lost in zip(design.covariates, missing, strict=True) if lost]
        first_kind, kind = distinct(kinds)
        self._features = {
            covariate.name: covariate.features(kinds[first_kind, at])
            for at, covariate in enumerate(design.covariates)
            if not missing[at]
        }
        self._group = design.group_of(kinds[first_kind])
        finds, visited = found.sum(axis=1), cells != NO_VISIT
        first_pair, pair = distinct(np.column_stack([cells, kind]) * 1.0)
        self._visits, self._learned_link = int(visited.sum(axis=1).max()), design.terms.learned_link
        self._pair, self._kind, self._finds = pair[finds > 0], kind[finds > 0], finds[finds > 0]
        self._unseen_pair = pair[finds == 0]
        # A search is a cell with a kind of nest. Each is worked out once, however many rows use it.
        searches, search = np.zeros_like(cells), cells * len(first_kind) + kind[:, None]
        used, searches[visited] = np.unique(search[visited], return_inverse=True)
        self._search_cell, self._search_kind = np.divmod(used, len(first_kind))
        self._searched = _ones(searches[first_pair], visited[first_pair], len(used))
        if self._learned_link and found.any():
            # A history's chance is the odds of each find, times the chance that all miss.
            factors = np.column_stack([searches, len(used) + pair])[finds > 0]
            present = np.column_stack([found, finds > 0])[finds > 0]
            self._factors = _ones(factors, present, len(used) + len(first_pair))
        normal = design.terms.nests == "normal" or any(not c.levels for c in self._unknown)
        nodes = np.prod([len(c.levels) or 1 for c in self._unknown]) * (33 if normal else 1)
        work = len(used) + len(finds) / (1 + self._learned_link)
        self.cost = float(nodes * (1 + (design.terms.nests == "mixture")) * work)

    def __call__(self, values: Values, ops: Backend) -> list[Array]:
        xp, (shape, scale, stretch) = ops.xp, values.link(ops)
        effect, log_weight = self.effects(values, ops)
        weight, parts = xp.exp(log_weight), []

        def summed(ones: csr_array, terms: Array) -> Array:
            flat = ops.sparse_dot(ones, terms.reshape((ones.shape[1], -1)))
            return flat.reshape((ones.shape[0], -1, values.cells.shape[1]))

        of_cell = (scale * xp.exp(stretch * values.cells))[self._search_cell][:, None]
        hazard = xp.log1p(of_cell * xp.exp(stretch * effect)[self._search_kind]) * (1 / shape)
        if self._learned_link:
            hazard = xp.minimum(hazard, _SURE_HAZARD)
        log_none = -summed(self._searched, hazard)
        if len(self._finds) and self._learned_link:
            terms = summed(self._factors, xp.concatenate([xp.log(xp.expm1(hazard)), log_none]))
            if ops is NUMPY:  # In place, since fresh memory for so large an array is slow.
                parts.append(np.log(np.einsum("rnd,nd->rd", np.exp(terms, out=terms), weight)))
            else:
                parts.append(ops.logsumexp(terms + log_weight[None], 1))
        elif len(self._finds):
            terms = self._finds[:, None, None] * effect[self._kind] + log_none[self._pair]
            parts.append(ops.logsumexp(terms + log_weight[None], 1))
        if len(self._unseen_pair):
            parts.append(xp.log(-(xp.expm1(log_none[self._unseen_pair]) * weight).sum(axis=1)))
        return parts

    def effects(self, values: Values, ops: Backend) -> tuple[Array, Array]:
        """Return the values that s can take (kinds by nodes by draws), and their log weights."""
        of, xp, zero = values.of, ops.xp, 0 * values.cells[:1]
        mean, variances, factors = zero, [], []
        if "nest_sd" in of:
            variances.append(of["nest_sd"] ** 2)
        if "class_gap" in of:
            shares = xp.concatenate([of["hard_share"], 1 - of["hard_share"]])
            factors.append((np.array([[-0.5], [0.5]]) * of["class_gap"], xp.log(shares)))
        for covariate in self._unknown:
            name, slope = covariate.name, of[f"slope[{covariate.name}]"]
            if covariate.levels:
                factors.append((xp.dot(covariate.design, slope), xp.log(of[f"share[{name}]"])))
            else:
                mean = mean + slope * (of[f"mean[{name}]"] - covariate.centre)
                variances.append((slope * of[f"sd[{name}]"]) ** 2)
        if variances:
            sd = xp.sqrt(sum(variances) + 1e-20)
            nodes, log_weight = normal_nodes(ops.largest(sd * of.get("spread", 1)), self._visits)
            factors.append((nodes[:, None] * sd, log_weight[:, None] + zero))
        parts = [mean, zero]
        for factor in factors:
            parts = [
                (old[:, None] + new[None]).reshape((-1, zero.shape[1]))
                for old, new in zip(parts, factor, strict=True)
            ]
        known = (xp.dot(x, of[f"slope[{name}]"])[:, None] for name, x in self._features.items())
        return sum(known, parts[0][None] * values.spread(self._group)[:, None]), parts[1]


def _ones(columns: Ints, present: np.ndarray, width: int) -> csr_array:
    """Return a matrix with ones in those of each row's `columns` that are `present`."""
    starts = np.append(0, present.sum(axis=1).cumsum())
    return csr_array((np.ones(starts[-1]), columns[present], starts), (len(columns), width))
