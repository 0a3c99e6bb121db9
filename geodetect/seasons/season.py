"""One season of a series: its records and nests on the series' ground, and its fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodetect.analysis import Matched
from geodetect.core.arrays import Floats, Ints
from geodetect.core.errors import InputError
from geodetect.core.progress import Progress, tracked
from geodetect.effort.exposure import Routes
from geodetect.match.id_history import IdHistory
from geodetect.models.closed.bayes import Pooled
from geodetect.models.data import Detections
from geodetect.seasons.series import Series


@dataclass(frozen=True)
class Season:
    """`nests` are those of the season's own results: nest, plot, x, y and found_by.

    `records` go row for row with the matching's draws, and have x, y and the row of their `nest`,
    or -1. Places are in the series' frame, and plots are rows of the series' plots.
    `plot_of_unit` gives that row for each unit of the detections, of which `best` is the reported.
    """

    name: str
    matched: Matched
    nests: pd.DataFrame
    records: pd.DataFrame
    best: Detections
    plot_of_unit: Ints
    pooled: Pooled
    routes: Routes | None

    def totals(self, plots: int, draws: Ints) -> Floats:
        """Return these draws of the nests in each of the series' plots, and 0 in those not
        searched."""
        totals = np.zeros((plots, len(draws)))
        totals[self.plot_of_unit] = self.pooled.by_unit[:, draws]
        return totals


def fit_seasons(
    series: Series,
    matchings: Sequence[Matched],
    histories: Sequence[IdHistory],
    seed: int,
    progress: Progress,
) -> list[Season]:
    """Fit each season as `run` does. `histories` say what each season's results call its nests."""
    seasons = []
    for at in tracked(range(len(matchings)), "Fitting the seasons", progress):
        matched = matchings[at]
        fit = matched.fit_model(seed + at)
        if fit.pooled is None:
            raise InputError(
                f"{series.names[at]}: has no estimate, and raw counts cannot show a change. "
                f"{fit.best.why_no_estimate()}"
            )
        pooled, routes = fit.pooled, fit.routes
        nests, records = _on_common_ground(series, at, matched, histories[at])
        plot_of_unit = series.plot_of[at][fit.best.units["plot"]].to_numpy()
        seasons.append(
            Season(
                series.names[at],
                matched,
                nests,
                records,
                fit.best,
                plot_of_unit,
                pooled,
                routes,
            )
        )
    return seasons


def _on_common_ground(
    series: Series, at: int, matched: Matched, history: IdHistory
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nests and the records, as `Season` describes them."""
    matching = matched.matching
    records = matching.records.loc[matching.draws.index]
    known = {name: own for name, own in history.nests.items() if not own.absent}
    owner = {key: name for name, own in known.items() for key in own.records}
    by_nest = records.dropna(subset="plot").groupby(records["key"].map(owner))
    nests = by_nest.agg(plot=("plot", "first"), found_by=("observer", "nunique"))
    nests = nests.loc[[name for name in known if name in nests.index]]
    x, y = series.frame.from_lonlat(
        *np.reshape([(known[n].lon, known[n].lat) for n in nests.index], (-1, 2)).T
    )
    nests = nests.assign(plot=nests["plot"].map(series.plot_of[at]), x=x, y=y)
    x, y = series.frame.from_lonlat(records["lon"], records["lat"])
    nest = nests.index.get_indexer(records["key"].map(owner))
    return nests.rename_axis("nest").reset_index(), pd.DataFrame(
        {"x": x, "y": y, "nest": nest}, records.index
    )
