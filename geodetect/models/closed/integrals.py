"""The chance of a detection history, with all that is unknown of the nest integrated out.

logit p(nest, visit) = a + s, where a belongs to the visit's cell and s to the nest. A history's
chance is exp(sum of a over the finds) E[exp(k s) prod 1 / (1 + exp(a + s))], the product being over
the visits. The expectation depends only on the cells, the covariates and k, the number of finds,
so the cost does not grow with the number of nests.

Unknown in s are the nest effect and any missing covariate. The normal ones add up to one normal,
and the classes are summed over. A nest that nobody saw is one with every covariate missing.

The product's reciprocal is a polynomial in exp(s) with positive coefficients. NumPy evaluates that
many times faster than it takes logarithms, which are left for PyTensor and for draws that overflow.
"""

import numpy as np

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
_PRODUCTS_A_LOG = 15
"""About how many steps of Horner's rule take as long as one logarithm."""
_SAFE = 1e-250, 1e250


class Integrals:
    """For rows of `cells`, `kinds` and `finds`: the log of the expectation above, or where `finds`
    is 0 the log chance that such a nest is seen at all."""

    def __init__(self, design: Design, cells: Ints, kinds: Floats, finds: Ints) -> None:
        first, block = distinct(np.isnan(kinds) * 1.0)
        members = [np.flatnonzero(block == at) for at in range(len(first))]
        members = [rows[np.argsort(finds[rows] == 0, kind="stable")] for rows in members]
        self._blocks = [_Block(design, cells[rows], kinds[rows], finds[rows]) for rows in members]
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
    effect, log_weight = _Block(design, cells, kinds, cells[:, 0]).effects(values, NUMPY)
    return effect, np.exp(log_weight)


class _Block:
    """Rows that lack the same covariates, those with finds first."""

    def __init__(self, design: Design, cells: Ints, kinds: Floats, finds: Ints) -> None:
        missing = np.isnan(kinds[0])
        self._unknown = [c for c, lost in zip(design.covariates, missing, strict=True) if lost]
        first_kind, kind = distinct(kinds)
        self._features = {
            covariate.name: covariate.features(kinds[first_kind, at])
            for at, covariate in enumerate(design.covariates)
            if not missing[at]
        }
        first_pattern, pattern = distinct(cells * 1.0)
        self._visits = int((cells != NO_VISIT).sum(axis=1).max())
        patterns = -np.sort(-cells[first_pattern], axis=1)[:, : self._visits]
        first_pair, pair = distinct(np.column_stack([pattern, kind]) * 1.0)
        # Either every cell with every kind, summed by a matrix; or only the pairs that occur.
        used = np.unique(patterns[patterns != NO_VISIT])
        crossed = len(first_kind) * (len(used) + len(patterns) * (1 + len(used) / 50) / 4)
        self._crossed = crossed <= len(first_pair) * self._visits * 1.5
        self._patterns, self._polynomials = patterns, (pattern[first_pair], kind[first_pair], pair)
        self._worth_polynomials = not self._crossed or (
            len(first_pair) * self._visits < _PRODUCTS_A_LOG * len(first_kind) * len(used)
        )
        if self._crossed:
            self._cells = used
            self._member = (patterns[:, :, None] == used).any(axis=1) * 1.0
            pair = pattern * len(first_kind) + kind
        else:
            self._cells, self._pair_kind = patterns[pattern[first_pair]], kind[first_pair]
        self._size = len(first_kind)
        self._pair, self._kind, self._finds = pair[finds > 0], kind[finds > 0], finds[finds > 0]
        self._unseen_pair = pair[finds == 0]
        normal = design.terms.nests == "normal" or any(not c.levels for c in self._unknown)
        nodes = np.prod([len(c.levels) or 1 for c in self._unknown]) * (33 if normal else 1)
        work = crossed if self._crossed else len(first_pair) * self._visits
        self.cost = float(nodes * (1 + (design.terms.nests == "mixture")) * (work + len(finds)))

    def __call__(self, values: Values, ops: Backend) -> list[Array]:
        if ops is NUMPY and self._worth_polynomials and (quick := self._by_polynomials(values)):
            return quick
        xp = ops.xp
        effect, log_weight = self.effects(values, ops)
        log_none = self._log_none(xp.exp(values.cells), xp.exp(effect), ops)
        parts = []
        if len(self._finds):
            terms = self._finds[:, None, None] * effect[self._kind] + log_none[self._pair]
            parts.append(ops.logsumexp(terms + log_weight[None], 1))
        if len(self._unseen_pair):
            seen = -xp.expm1(log_none[self._unseen_pair]) * xp.exp(log_weight)[None]
            parts.append(xp.log(seen.sum(axis=1)))
        return parts

    def _by_polynomials(self, values: Values) -> list[Floats] | None:
        """Return what a call does, or None if that takes numbers too large or too small."""
        (pattern, kind, pair), with_finds = self._polynomials, len(self._finds)
        offset, log_weight = self._unknown_part(values, NUMPY)
        known = np.zeros((self._size, offset.shape[1]))
        for name, features in self._features.items():
            known += features @ values.of[f"slope[{name}]"]
        sums = []
        with np.errstate(all="ignore"):
            odds = np.exp(np.concatenate([values.cells, np.full_like(values.cells[:1], -np.inf)]))
            factor = np.exp(known)[kind, None] * np.exp(offset)
            seen_odds = np.zeros(factor.shape)
            for coefficient in _symmetric_sums(odds[self._patterns])[:0:-1]:
                seen_odds += coefficient[pattern, None]
                seen_odds *= factor
            none = 1 / (1 + seen_odds)
            if with_finds:
                powers = np.exp(
                    np.arange(self._finds.max() + 1)[:, None, None] * offset + log_weight
                )
                sums.append(np.einsum("rnd,rnd->rd", powers[self._finds], none[pair[:with_finds]]))
            if len(self._unseen_pair):
                seen = np.einsum("pnd,pnd,nd->pd", seen_odds, none, np.exp(log_weight))
                sums.append(seen[pair[with_finds:]])
        if not (
            seen_odds.max() < _SAFE[1]
            and all(_SAFE[0] < x.min() <= x.max() < _SAFE[1] for x in sums)
        ):
            return None
        logs = [np.log(part) for part in sums]
        if with_finds:
            logs[0] += self._finds[:, None] * known[self._kind]
        return logs

    def effects(self, values: Values, ops: Backend) -> tuple[Array, Array]:
        """Return the values that s can take (kinds by nodes by draws), and each node's log
        weight.
        """
        offset, log_weight = self._unknown_part(values, ops)
        effect = offset[None]
        for name, features in self._features.items():
            effect = effect + ops.xp.dot(features, values.of[f"slope[{name}]"])[:, None]
        return effect, log_weight

    def _log_none(self, odds: Array, factor: Array, ops: Backend) -> Array:
        """Return the log chance that every visit misses: pairs of pattern and kind, by nodes, by
        draws.
        """
        xp = ops.xp
        if self._crossed:
            each = xp.log1p(odds[self._cells][:, None, None] * factor[None])
            summed = xp.dot(-self._member, each.reshape((len(self._cells), -1)))
            return summed.reshape((len(self._member) * self._size, -1, odds.shape[1]))
        odds = xp.concatenate([odds, 0 * odds[:1]])[self._cells.ravel()]  # NO_VISIT is the last.
        odds = odds.reshape((*self._cells.shape, 1, -1))
        return -xp.log1p(odds * factor[self._pair_kind][:, None]).sum(axis=1)

    def _unknown_part(self, values: Values, ops: Backend) -> tuple[Array, Array]:
        """Return the values that the unknown part of s can take, and their log weights: nodes by
        draws.
        """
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
            nodes, log_weight = normal_nodes(ops.largest(sd), self._visits)
            factors.append((nodes[:, None] * sd, log_weight[:, None] + zero))
        parts = [mean, zero]
        for factor in factors:
            parts = [
                (old[:, None] + new[None]).reshape((-1, zero.shape[1]))
                for old, new in zip(parts, factor, strict=True)
            ]
        return parts[0], parts[1]


def _symmetric_sums(odds: Floats) -> Floats:
    """Return the coefficients in x of the product over the visits of 1 + odds x.

    `odds` is patterns by visits by draws, and the result powers by patterns by draws.
    """
    sums = np.zeros((odds.shape[1] + 1, len(odds), odds.shape[2]))
    sums[0] = 1
    for visit in range(odds.shape[1]):
        sums[1 : visit + 2] += odds[:, visit] * sums[: visit + 1]
    return sums
