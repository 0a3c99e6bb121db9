"""One season of a series: its records and nests on the series' ground, and its fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodetect.analysis import Effort, Matched
from geodetect.core.arrays import Floats, Ints
from geodetect.core.errors import InputError
from geodetect.match.id_history import IdHistory
from geodetect.models.closed.bayes import Pooled
from geodetect.models.covariates import column_of
from geodetect.models.data import Detections
from geodetect.models.model import RICHNESS, Terms
from geodetect.models.survey.fit import SurveyFit
from geodetect.models.survey.specification import choose_model
from geodetect.seasons.series import Series


def check_model(effort: Effort, name: str) -> None:
    """Refuse a season whose model cannot say how likely its team was to find a given nest."""
    model = choose_model(effort.survey, effort.reach).model
    terms = Terms.of(model)
    for applies, reason in (
        (model.name in RICHNESS, "is a formula for the total alone"),
        (terms.behaviour, "lets each find depend on the finds before it"),
        (terms.nests == "mixture", "puts nests into two classes of its own"),
    ):
        if applies:
            raise InputError(
                f'In {name}, survey.toml sets model = "{model.name}", which {reason}, so its nests '
                "cannot be followed from season to season. Remove that setting, or choose auto, "
                "route, M0, Mt, Mh or Mth."
            )


@dataclass(frozen=True)
class Season:
    """`nests` are those of the season's own results: nest, plot, x, y and found_by.

    `records` go row for row with the matching's draws, and have x, y and the row of their `nest`,
    or -1. Places are in the series' frame, and plots are rows of the series' plots.
    `fit` is the one that the season's own results are from, and `pooled` has its draws.
    `plot_of_unit` gives the plot for each unit of its detections.
    """

    name: str
    matched: Matched
    fit: SurveyFit
    pooled: Pooled
    nests: pd.DataFrame
    records: pd.DataFrame
    plot_of_unit: Ints

    @classmethod
    def of(
        cls, series: Series, at: int, matched: Matched, history: IdHistory, fit: SurveyFit
    ) -> "Season":
        """`history` says what the season's results call its nests."""
        name = series.names[at]
        if fit.pooled is None:
            raise InputError(
                f"{name}: has no estimate, and raw counts cannot show a change. "
                f"{fit.estimate.warnings[0]}"
            )
        nests, records = _on_common_ground(series, at, matched, history)
        plot_of_unit = series.plot_of[at][fit.best.units["plot"]].to_numpy()
        return cls(name, matched, fit, fit.pooled, nests, records, plot_of_unit)

    @property
    def best(self) -> Detections:
        return self.fit.best

    @property
    def covariate_columns(self) -> dict[tuple[str, bool], int]:
        """The number of the model's first covariate from each column of the sheet, by that column
        and whether it is taken as classes. Seasons share a covariate if they share this key."""
        keys: dict[tuple[str, bool], int] = {}
        for at, own in enumerate(self.pooled.parameters.design.covariates):
            if own.name != self.best.group_column:
                column = str(column_of(own.name, self.best.covariates.columns))
                keys.setdefault((column.casefold(), own.is_text), at)
        return keys

    def missed(self, plots: int, draws: Ints) -> Ints:
        """Return these draws of the nests missed in each of the series' plots."""
        missed = np.zeros((plots, len(draws)), np.int64)
        missed[self.plot_of_unit] = self.pooled.population.missed.sum(axis=1)[:, draws]
        return missed

    def fixes(self) -> tuple[Ints, tuple[Floats, Floats]]:
        """Return each record's plot, or -1, and the longitude and latitude of its fix."""
        records = self.matched.matching.records.loc[self.records.index]
        xy = records[["fix_x", "fix_y"]].fillna({"fix_x": records["x"], "fix_y": records["y"]})
        unit = pd.Index(self.best.units["plot"]).get_indexer(records["plot"])
        lonlat = self.matched.survey.frame.to_lonlat(*xy.to_numpy(float).T)
        return np.r_[self.plot_of_unit, -1][unit], lonlat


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
