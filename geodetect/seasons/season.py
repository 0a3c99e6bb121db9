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
from geodetect.models.model import HEADLINE, ROUTE
from geodetect.models.survey.estimation import choose_model
from geodetect.models.survey.headline import fit_alone
from geodetect.models.survey.selection import select_covariates, shared_selections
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
    """Fit each season apart, all with the same model and covariates so that they compare.

    `histories` say what each season's results call its nests.
    """
    by_route = any(choose_model(one.survey, one.reach).model == ROUTE for one in matchings)
    by_route &= all(one.reach.tracked and one.survey.has_plots for one in matchings)
    detections = [one.detections(by_route, seed) for one in matchings]
    bests = [sampled.best for sampled, _ in detections]
    for name, best in zip(series.names, bests, strict=True):
        if reason := best.why_no_estimate():
            raise InputError(
                f"{name}: has no estimate, and raw counts cannot show a change. {reason}"
            )
    own = [
        select_covariates(best, one.survey.settings.covariates)
        for best, one in zip(bests, matchings, strict=True)
    ]
    seasons, selections = [], shared_selections(bests, own)
    for at in tracked(range(len(matchings)), "Fitting the seasons", progress):
        matched, (sampled, routes) = matchings[at], detections[at]
        draws = sampled.thinned(matched.false_records.thinning(seed)) or [sampled.best]
        pooled = fit_alone(
            ROUTE if by_route else HEADLINE, selections[at], sampled.best, draws, seed + at
        )
        nests, records = _on_common_ground(series, at, matched, histories[at])
        plot_of_unit = series.plot_of[at][sampled.best.units["plot"]].to_numpy()
        seasons.append(
            Season(
                series.names[at],
                matched,
                nests,
                records,
                sampled.best,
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
