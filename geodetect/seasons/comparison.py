"""The change over a series of seasons: the ratio of totals, survival, births and fates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from geodetect.analysis import Matched
from geodetect.core.arrays import Floats, Ints
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import TOTAL
from geodetect.match.id_history import IdHistory
from geodetect.models.groups.raw_test import raw_p_value
from geodetect.readers.links import LinkRow
from geodetect.seasons.coupling import couple
from geodetect.seasons.known import gather_known
from geodetect.seasons.lasting_ids import fates_table, hand_over, sightings_table
from geodetect.seasons.reconciling import reconcile
from geodetect.seasons.season import Season, fit_seasons
from geodetect.seasons.series import Series
from geodetect.seasons.worlds import follow_nests

_NESTS_IN_ALL_WORLDS, _LEAST_WORLDS, _MOST_WORLDS = 200_000, 60, 120
_STREAM = 15
_LEAST_PLOTS_FOR_LAND = 3
_RANGE = ["estimate", "low", "high"]


@dataclass(frozen=True)
class Span:
    """Two seasons by their numbers, compared on the `plots` that both searched.

    `totals` and `ratio` have an estimate, low and high. `seen` are the raw counts, and
    `raw_p_value` is that of the Poisson test between them. `around` is the interval of the ratio on
    all land that the plots stand for, if there are plots enough. `found_again` counts the links by
    ID.
    """

    first: int
    second: int
    plots: Ints
    totals: tuple[Floats, Floats]
    ratio: Floats
    seen: tuple[int, int]
    raw_p_value: float
    around: tuple[float, float] | None
    found_again: int

    @property
    def is_clear(self) -> bool:
        return not self.ratio[1] <= 1 <= self.ratio[2]


@dataclass(frozen=True)
class Comparison:
    """`spans` lead from each season to the next, and with three or more from the first to the last.

    `change` is change.csv. `fates` is fates.csv with x and y, and `sightings` has every season's
    nests with their handovers. `totals` has each season's seen, estimate, low and high, in the
    plots that all seasons searched if there are any.
    """

    series: Series
    seasons: list[Season]
    spans: list[Span]
    change: pd.DataFrame = field(repr=False)
    fates: pd.DataFrame = field(repr=False)
    sightings: pd.DataFrame = field(repr=False)
    totals: pd.DataFrame = field(repr=False)

    @property
    def steps(self) -> list[Span]:
        """The spans from each season to the next."""
        return self.spans[: len(self.seasons) - 1]

    def rows(self, span: Span) -> pd.DataFrame:
        """Return a span's part of `change`."""
        first, second = self.series.names[span.first], self.series.names[span.second]
        return self.change[(self.change["from"] == first) & (self.change["to"] == second)]

    def overall(self, span: Span, quantity: str) -> pd.Series:
        """Return the estimate, low and high of a quantity over all of a span's plots."""
        return self.rows(span).set_index(["plot", "quantity"])[_RANGE].T[TOTAL, quantity]


def compare_seasons(
    series: Series,
    matchings: Sequence[Matched],
    histories: Sequence[IdHistory],
    links: Sequence[Sequence[LinkRow]],
    seed: int,
    notices: Notices,
    progress: Progress = silent,
) -> Comparison:
    """Fit the seasons together, and follow their nests."""
    seasons = fit_seasons(series, matchings, histories, seed, progress)
    known, rng = gather_known(seasons, links, notices), np.random.default_rng([seed, _STREAM])
    largest = max(len(season.nests) for season in seasons)
    worlds = int(np.clip(_NESTS_IN_ALL_WORLDS // largest, _LEAST_WORLDS, _MOST_WORLDS))
    draws = couple([season.pooled for season in seasons], worlds, rng)
    fates = follow_nests(series, seasons, known, draws, rng, progress)
    sightings = sightings_table(seasons, fates, known, hand_over(seasons, fates, known))

    steps = list(pairwise(range(len(seasons))))
    nests = [
        own.totals(len(series.plots), draws[at, fates.world]) for at, own in enumerate(seasons)
    ]
    forwards = [fates.survivors[a][series.shared(a, b)].sum(axis=0) for a, b in steps]
    backwards = [(nests[b] - fates.births[a])[series.shared(a, b)].sum(axis=0) for a, b in steps]
    sums = np.array([own.sum(axis=0) for own in nests])
    factors = reconcile(sums, np.array(forwards), np.array(backwards), worlds)

    def totals(at: int, plots: Ints) -> Floats:
        return nests[at][plots] * factors[at]

    if len(seasons) > 2 and len(series.shared(0, len(seasons) - 1)):
        steps.append((0, len(seasons) - 1))
    spans, tables = [], []
    for first, second in steps:
        plots = series.shared(first, second)
        before, after = totals(first, plots), totals(second, plots)
        if not np.median(before.sum(axis=0)):
            raise InputError(
                f"{series.names[first]}: has no nest in the plots that it shares with "
                f"{series.names[second]}, so there is nothing to compare. Leave one of them out."
            )
        spans.append(_span(first, second, plots, before, after, sightings))
        parts = {"ratio": _ratios(after, before)}
        if second == first + 1:
            parts["survival"] = _ratios(fates.survivors[first][plots], nests[first][plots])
            parts["births"] = _summary(_with_sum(fates.births[first][plots]))
        labels = {"from": series.names[first], "to": series.names[second]}
        names = [TOTAL, *series.plots["plot"].to_numpy()[plots]]
        rows = [
            pd.DataFrame(
                labels
                | {"plot": names, "quantity": quantity}
                | dict(zip(_RANGE, numbers, strict=True))
            )
            for quantity, numbers in parts.items()
        ]
        tables.append(pd.concat(rows).sort_index(kind="stable"))

    always = np.flatnonzero(np.all(series.searched, axis=0))
    rows = []
    for at, name in enumerate(series.names):
        plots = always if len(always) else np.flatnonzero(series.searched[at])
        seen = ((sightings["at"] == at) & sightings["plot"].isin(plots)).sum()
        rows.append([name, len(plots), seen, *_summary(totals(at, plots).sum(axis=0))])
    return Comparison(
        series,
        seasons,
        spans,
        pd.concat(tables, ignore_index=True),
        fates_table(sightings, fates, known, series.names, series.plots["plot"]),
        sightings,
        pd.DataFrame(rows, columns=["season", "plots", "seen", *_RANGE]),
    )


def _with_sum(by_plot: np.ndarray) -> Floats:
    return np.vstack([by_plot.sum(axis=0), by_plot]).astype(float)


def _summary(draws: Floats) -> Floats:
    return np.quantile(draws, [0.5, 0.025, 0.975], axis=-1, method="nearest")


def _ratios(above: np.ndarray, below: np.ndarray) -> Floats:
    """Return the estimate, low and high of the ratio, over all plots and then in each.

    Draws of 0 over 0 say nothing. A plot that probably had no nest has no ratio, and one that may
    have had none has no upper limit.
    """
    above, below = _with_sum(above), _with_sum(below)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.sort(above / below, axis=1)
    last = np.maximum((~np.isnan(ratios)).sum(axis=1) - 1, 0)
    places = np.round(np.outer([0.5, 0.025, 0.975], last)).astype(int)
    numbers = ratios[np.arange(len(ratios)), places]
    return np.where(np.isfinite(numbers) & (np.median(below, axis=1) > 0), numbers, np.nan)


def _span(
    first: int, second: int, plots: Ints, before: Floats, after: Floats, sightings: pd.DataFrame
) -> Span:
    earlier, later = (
        sightings[(sightings["at"] == at) & sightings["plot"].isin(plots)] for at in (first, second)
    )
    ratio = _ratios(after, before)[:, 0]
    return Span(
        first,
        second,
        plots,
        (_summary(before.sum(axis=0)), _summary(after.sum(axis=0))),
        ratio,
        (len(earlier), len(later)),
        float(raw_p_value(len(earlier), len(later))),
        _on_land_around(ratio, before, after),
        int(earlier["nest"].isin(sightings["nest"][sightings["at"] == second]).sum()),
    )


def _on_land_around(ratio: Floats, before: Floats, after: Floats) -> tuple[float, float] | None:
    """Widen the ratio's interval by how unlike the plots' changes are, as a ratio estimator
    does."""
    x, y, number = before.mean(axis=1), after.mean(axis=1), len(before)
    if number < _LEAST_PLOTS_FOR_LAND or not (ratio > 0).all():
        return None
    variance = ((y / y.sum() - x / x.sum()) ** 2).sum() * number / (number - 1)
    reach = np.hypot(np.log(ratio[1:] / ratio[0]), stdtrit(number - 1, 0.975) * np.sqrt(variance))
    return float(ratio[0] * np.exp(-reach[0])), float(ratio[0] * np.exp(reach[1]))
