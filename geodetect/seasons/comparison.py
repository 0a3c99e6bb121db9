"""The change over a series of seasons: every table of it, as summaries of the joint draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from geodetect.core.arrays import Ints
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import TOTAL
from geodetect.models.groups.raw_test import raw_p_value
from geodetect.models.population import RANGE, median_and_limits
from geodetect.readers.links import LinkRow
from geodetect.seasons.areas import Areas, long_table
from geodetect.seasons.joint_draws import JointDraws, follow_nests
from geodetect.seasons.known import gather_known
from geodetect.seasons.lasting_ids import fates_table, hand_over, sightings_table
from geodetect.seasons.season import Season
from geodetect.seasons.series import Series

_STREAM = 15
_CHANCE_SD = 2


@dataclass(frozen=True)
class Span:
    """Two seasons by their numbers, compared on the `plots` that both searched.

    `by_plot`, `region` and `groups` are their rows of the tables, and `overall` has each quantity
    over all the plots. `on_land` is the ratio on all land like the plots, if there are enough.
    `seen` are the raw counts, and `found_again` counts the links by ID. A change is `within_chance`
    if as many nests could have come as went on average.
    """

    first: int
    second: int
    plots: Ints
    overall: dict[str, pd.Series]
    by_plot: pd.DataFrame
    region: pd.DataFrame
    groups: pd.DataFrame
    on_land: pd.Series | None
    seen: tuple[int, int]
    found_again: int
    within_chance: bool

    @property
    def is_clear(self) -> bool:
        return self.overall["ratio"]["low"] > 1 or self.overall["ratio"]["high"] < 1

    @property
    def raw_ratio(self) -> float:
        return self.seen[1] / (self.seen[0] or np.nan)

    @property
    def raw_p_value(self) -> float:
        return float(raw_p_value(*self.seen))


@dataclass(frozen=True)
class Comparison:
    """`spans` lead from each season to the next, and with three or more from the first to the last.

    `fates` is fates.csv with x and y, and `sightings` has every season's nests with their
    handovers. `totals` is totals.csv, for the plots that all seasons searched if there are any.
    """

    series: Series
    seasons: Sequence[Season]
    draws: JointDraws = field(repr=False)
    spans: list[Span] = field(repr=False)
    fates: pd.DataFrame = field(repr=False)
    sightings: pd.DataFrame = field(repr=False)
    totals: pd.DataFrame = field(repr=False)

    @property
    def steps(self) -> list[Span]:
        """The spans from each season to the next."""
        return self.spans[: len(self.seasons) - 1]

    def names(self, span: Span) -> tuple[str, str]:
        return self.series.names[span.first], self.series.names[span.second]


def compare_seasons(
    series: Series,
    seasons: Sequence[Season],
    links: Sequence[Sequence[LinkRow]],
    seed: int,
    notices: Notices,
    progress: Progress = silent,
) -> Comparison:
    """Follow the nests through the seasons, and summarise the joint draws."""
    known, rng = gather_known(seasons, links, notices), np.random.default_rng([seed, _STREAM])
    draws, fates = follow_nests(series, seasons, known, rng, progress)
    sightings = sightings_table(seasons, fates, known, hand_over(seasons, fates, known))
    seen = np.array([np.bincount(s.nests["plot"], minlength=len(series.plots)) for s in seasons])
    areas = Areas(series, seasons, draws, seen, rng, notices)

    def span(first: int, second: int) -> Span:
        plots = series.shared(first, second)
        quantities = draws.summarise(first, second, [plots, *plots[:, None]])
        overall = {name: own.iloc[0] for name, own in quantities.items()}
        if not overall["earlier"]["estimate"]:
            raise InputError(
                f"{series.names[first]}: has no nest in the plots that it shares with "
                f"{series.names[second]}, so there is nothing to compare. Leave one of them out."
            )
        del quantities["earlier"], quantities["later"]
        names = pd.DataFrame({"plot": [TOTAL, *series.plots["plot"][plots]]})
        earlier = sightings["nest"][(sightings["at"] == first) & sightings["plot"].isin(plots)]
        gain = (draws.nests[second] - draws.nests[first])[plots].sum(axis=0)
        came_or_went = 2 * draws.births[first + 1 : second + 1, plots].sum(axis=(0, 1)) - gain
        return Span(
            first,
            second,
            plots,
            overall,
            long_table(names, quantities),
            areas.region(first, second),
            areas.groups(first, second),
            areas.ratio_on_land(first, second),
            (int(seen[first, plots].sum()), int(seen[second, plots].sum())),
            int(earlier.isin(sightings["nest"][sightings["at"] == second]).sum()),
            bool(np.median(gain**2 - _CHANCE_SD**2 * came_or_went) < 0),
        )

    spans = [span(*pair) for pair in pairwise(range(len(seasons)))]
    if len(seasons) > 2 and len(series.shared(0, len(seasons) - 1)):
        spans.append(span(0, len(seasons) - 1))
    always, rows = np.all(series.searched, axis=0), []
    for at, name in enumerate(series.names):
        plots = always if always.any() else series.searched[at]
        total = median_and_limits(draws.nests[at, plots].sum(axis=0))
        rows.append([name, plots.sum(), seen[at, plots].sum(), *total])
    totals = pd.DataFrame(rows, columns=["season", "plots", "seen", *RANGE])
    by_nest = fates_table(sightings, fates, known, series.names, series.plots["plot"])
    return Comparison(series, seasons, draws, spans, by_nest, sightings, totals)
