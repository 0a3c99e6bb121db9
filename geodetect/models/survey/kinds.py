"""A total for each kind of nest, such as a species.

A nest's kind is not certain: records may disagree, or name none. An entry is the true kind, or with
a small chance a slip that names a kind in proportion to its share, as in the matcher. Each sampled
matching draws its nests' kinds from that law, so the totals carry the doubt. The kind is then a
covariate of detection whose effects are pooled partly, and each nest seen stands for its odds of
being missed.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import softmax

from geodetect.core.arrays import Floats, Ints
from geodetect.core.wording import count, natural_order
from geodetect.match.matcher import Matching
from geodetect.models.closed.bayes import Pooled
from geodetect.models.data import Detections, distinct
from geodetect.models.survey.matchings import SampledDetections

NOT_NOTED = "(not noted)"
_SLIPS_BEFOREHAND = (1, 30)
"""The beta prior of the chance of a slip: about 3%, with the weight of thirty pairs of entries."""
_STREAM = 13
_MANY_BLANKS = 0.2
_CELLS = 20_000_000


@dataclass(frozen=True)
class Kinds:
    """`table` has kind, seen, estimate, low and high, for the sheet's `column`."""

    column: str
    table: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...] = ()


def with_kinds(sampled: SampledDetections, matching: Matching, seed: int) -> SampledDetections:
    """Return the detections with a kind drawn for every nest of every sampled matching."""
    column, best = matching.kind_column, sampled.best
    if not column or not best.seen:
        return sampled
    codes, names = pd.factorize(matching.sheet[column][matching.draws.index], sort=True)
    rng, draws = np.random.default_rng([seed, _STREAM]), []
    for data in sampled.draws if len(names) else ():
        nest = pd.Index(data.about["label"]).get_indexer(matching.draws[data.draw])
        noted = (nest >= 0) & (codes >= 0)
        tally = np.zeros((data.seen, len(names)))
        np.add.at(tally, (nest[noted], codes[noted]), 1)
        draws.append(_of_kinds(data, column, names[_draw_kinds(tally, data.found_by > 1, rng)]))
    best = _of_kinds(best, column, matching.nests[column])
    return replace(sampled, best=best, draws=draws or sampled.draws)


def _of_kinds(data: Detections, column: str, kinds: pd.Index | pd.Series) -> Detections:
    values = kinds.to_numpy(object)
    return replace(
        data,
        covariates=data.covariates.assign(**{column: pd.Series(values, dtype=object)}),
        about=data.about | {"kind": values},
        kind_column=column,
    )


def _draw_kinds(tally: Floats, found_again: np.ndarray, rng: np.random.Generator) -> Ints:
    """Draw each nest's kind, given how many of its records name each: nests by kinds."""
    entries = tally.sum(axis=1)
    shares = (tally.sum(axis=0) + 0.5) / (entries.sum() + 0.5 * tally.shape[1])
    # A nest of n entries gives n - 1 comparisons, and a slip shows only if it names another kind.
    slips = (entries - tally.max(axis=1)).sum()
    chances = np.maximum(entries - 1, 0).sum() * (1 - shares @ shares)
    slip = rng.beta(_SLIPS_BEFOREHAND[0] + slips, _SLIPS_BEFOREHAND[1] + max(chances - slips, 0))
    # Kinds differ in ease, so lone finds have a mix of their own.
    named = tally / np.maximum(entries, 1)[:, None]
    mixes = rng.gamma([named[found_again == again].sum(axis=0) + 3 * shares for again in (0, 1)])
    logs = np.log(mixes + 1e-300)[found_again * 1] + tally * np.log1p((1 - slip) / (slip * shares))
    below = softmax(logs, axis=1).cumsum(axis=1) < rng.random((len(tally), 1))
    return np.minimum(below.sum(axis=1), tally.shape[1] - 1)


def draw_kind_totals(
    pooled: Pooled, group_of_unit: Ints, rng: np.random.Generator
) -> tuple[list[str], np.ndarray]:
    """Return the kinds, and draws of their nests in each group of units: kinds by groups by
    draws."""
    versions = pooled.parameters.design.versions
    names = pd.Index(
        sorted({k for data in versions for k in data.about["kind"]}, key=natural_order)
    )
    groups = int(group_of_unit.max()) + 1
    number = min(
        len(pooled.version), max(_CELLS // max(len(names) * groups, versions[0].seen), 1000)
    )
    totals = np.zeros((len(names) * groups, number))
    for version in np.unique(pooled.version[:number]):
        own, data = np.flatnonzero(pooled.version[:number] == version), versions[version]
        strata, free = pooled.family.classes(pooled.parameters, version), pooled.free[:, own]
        cell = names.get_indexer(data.about["kind"]) * groups + group_of_unit[data.unit]
        first, alike = distinct(np.column_stack([cell, strata.of_nest]))
        odds = strata.odds_missed(pooled.parameters(free))[0][strata.of_nest[first]]
        rates = rng.gamma(np.bincount(alike)[:, None], odds)
        in_cell = csr_array(
            (np.ones(len(first)), (cell[first], np.arange(len(first)))), (len(totals), len(first))
        )
        # Each sort of nest has its share of its unit's colony variance.
        unit, expected = data.unit[first], rates.mean(axis=1)
        by_unit = np.bincount(unit, expected, len(data.units)).astype(float)
        variance = strata.colony_variance(free, by_unit)[unit] * expected / by_unit[unit]
        relative = np.maximum(in_cell @ variance / np.maximum(in_cell @ expected, 1) ** 2, 1e-9)
        luck = rng.gamma(1 / relative[:, None], relative[:, None], (len(totals), len(own)))
        totals[:, own] = np.bincount(cell, minlength=len(totals))[:, None]
        totals[:, own] += rng.poisson(np.minimum(in_cell @ rates * luck, 1e12))
    return list(names), totals.reshape(len(names), groups, number)


def summarise_kinds(best: Detections, names: list[str], totals: np.ndarray | None) -> Kinds:
    """Return the table of kinds. `totals` are kinds by draws, or None if there is no estimate."""
    seen = pd.Series(best.about["kind"]).value_counts()
    order = sorted({*names, *seen.index}, key=lambda k: (-seen.get(k, 0), natural_order(k)))
    table = pd.DataFrame({"kind": order, "seen": seen.reindex(order, fill_value=0).to_numpy()})
    numbers = np.empty((3, 0))
    if totals is not None:
        numbers = np.quantile(totals, [0.5, 0.025, 0.975], axis=1, method="nearest")
    table = table.join(pd.DataFrame(numbers.T, names, ["estimate", "low", "high"]), on="kind")
    warnings = []
    if blanks := best.seen - int(seen.sum()):
        table.loc[len(table)] = [NOT_NOTED, blanks, np.nan, np.nan, np.nan]
    if blanks > _MANY_BLANKS * best.seen and totals is not None:
        warnings.append(
            f"{count(blanks, 'nest')} of {best.seen:,} have no entry for {best.kind_column}, and "
            "are shared out among the kinds in proportion to the others. If an empty cell stands "
            "for the usual kind, fill it in."
        )
    return Kinds(best.kind_column, table.astype({"seen": int}), tuple(warnings))
