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
from scipy.special import softmax

from geodetect.core.arrays import Floats, Ints
from geodetect.core.wording import count, natural_order
from geodetect.match.matcher import Matching
from geodetect.models.covariates import column_of
from geodetect.models.data import Detections
from geodetect.models.population import RANGE, median_and_limits
from geodetect.models.survey.fit import SurveyFit
from geodetect.models.survey.matchings import SampledDetections
from geodetect.models.survey.region import Land

NOT_NOTED = "(not noted)"
_SLIPS_BEFOREHAND = (1, 30)
"""The beta prior of the chance of a slip: about 3%, with the weight of thirty pairs of entries."""
_STREAM = 13
_MANY_BLANKS = 0.2


@dataclass(frozen=True)
class Kinds:
    """`table` has kind, seen, estimate, low and high, for the sheet's `column`.

    `own_detection` is whether the model lets the kinds differ in how easily they are found.
    """

    column: str
    table: pd.DataFrame = field(repr=False)
    own_detection: bool
    warnings: tuple[str, ...]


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


def summarise_kinds(fit: SurveyFit, land: Land | None) -> Kinds:
    """Return each kind's total in the plots, and in the region if there is one."""
    best, population, model = fit.best, fit.population, fit.model.model
    seen = pd.Series(best.about["kind"]).value_counts()
    numbers = pd.DataFrame(columns=RANGE, dtype=float)
    if population is not None and len(seen):
        totals = median_and_limits(population.nests.sum(axis=0)).T
        numbers = pd.DataFrame(totals, population.kinds, RANGE)
        if land is not None and land.draws is not None and not land.table.empty:
            in_region = [land.draws.summary(parts=at) for at in range(len(numbers))]
            numbers = numbers.join(pd.DataFrame(in_region, numbers.index).add_prefix("region_"))
    order = sorted({*numbers.index, *seen.index}, key=lambda k: (-seen.get(k, 0), natural_order(k)))
    seen = seen.reindex(order, fill_value=0)
    if blanks := best.seen - int(seen.sum()):
        seen[NOT_NOTED] = blanks
    table = seen.rename("seen").rename_axis("kind").reset_index().join(numbers, on="kind")
    warnings = [*fit.cannot_give(f"by {best.kind_column}")]
    if blanks > _MANY_BLANKS * best.seen and len(numbers):
        warnings.append(
            f"{count(blanks, 'nest')} of {best.seen:,} have no entry for {best.kind_column}, and "
            "are shared out among the kinds in proportion to the others. If an empty cell stands "
            "for the usual kind, fill it in."
        )
    own_detection = any(column_of(term, [best.kind_column]) for term in model.covariates)
    if len(numbers) > 1 and not own_detection:
        warnings.append(
            f"Detection does not depend on {best.kind_column} in the model that survey.toml asks "
            "for, so a kind that is hard to find comes out too low. Add that column to the setting "
            "covariates, or remove the settings model and covariates."
        )
    return Kinds(best.kind_column, table.astype({"seen": int}), own_detection, tuple(warnings))
