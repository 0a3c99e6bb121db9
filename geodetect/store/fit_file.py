"""fit.json: what the tables leave out of the headline's fit, so that it can be opened again."""

import json
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodetect.analysis import Analysis
from geodetect.core.errors import InputError
from geodetect.core.settings import TOTAL
from geodetect.core.vocabulary import NEST
from geodetect.effort.searches import Searches
from geodetect.matrix import PREFIX
from geodetect.models.covariates import is_number
from geodetect.models.data import Detections
from geodetect.models.estimate import Estimate
from geodetect.models.fit_check import FitCheck
from geodetect.models.fitted import Fitted
from geodetect.models.model import ROUTE, Model
from geodetect.models.route.fitted import DISTANCE
from geodetect.models.survey.specification import with_observer_groups
from geodetect.pages.summary import size_columns, summary_text
from geodetect.readers.roles.traits import describes_nests
from geodetect.store.folder import MANIFEST
from geodetect.store.saved import Saved

FIT_FILE = "fit.json"


@dataclass(frozen=True)
class FitDetails:
    """`curves` has the chance of a find against each term of the model, `covariates` the columns
    as the model took them, and `misses` the forecast for teams of other sizes."""

    summary: str
    has_review: bool
    size_columns: list[str]
    observer_groups: dict[str, str]
    formula: str = ""
    terms: list[str] = field(default_factory=list)
    area_m2: dict[str, float] = field(default_factory=dict)
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)
    covariates: pd.DataFrame | None = None
    plots: pd.DataFrame | None = None
    fit_check: pd.DataFrame | None = None
    misses: pd.DataFrame | None = None
    crowding: pd.DataFrame | None = None
    object_name: tuple[str, str] = NEST
    users_text: tuple[str, ...] = ()

    @classmethod
    def of(cls, analysis: Analysis) -> "FitDetails":
        fit, terms = analysis.headline, list(analysis.fit.model.model.covariates)
        curves = {}
        for term in [*terms, DISTANCE] if fit.model == ROUTE else terms:
            with suppress(InputError):
                curves[term] = fit.detection(term)
        return cls(
            summary_text(analysis),
            analysis.has_review,
            size_columns(analysis),
            analysis.survey.settings.group_of_observer,
            fit._fitted.describe(),
            terms,
            analysis.area_m2.to_dict(),
            curves,
            fit._fitted.data.covariates,
            fit.plots,
            None if fit.check is None else fit.check.table,
            None if analysis.misses is None else analysis.misses.curve,
            analysis.crowding and analysis.crowding.plots,
            analysis.notices.words.names,
            analysis.notices.words.users_text,
        )

    def size_curve(self, column: str) -> pd.DataFrame | None:
        """Return detection against a column in its own unit, if the model has it or its log."""
        if (curve := self.curves.get(f"log({column})")) is not None:
            return curve.assign(value=np.exp(curve["value"]))
        return self.curves.get(column)


class StoredFit(Fitted):
    """A fit that was read back. It has its curves, but not the draws that they came from."""

    def __init__(self, model: Model, data: Detections, details: FitDetails) -> None:
        super().__init__(model, data)
        self._details = details

    def describe(self) -> str:
        return self._details.formula or super().describe()

    def detection(self, covariate: str, method: str) -> pd.DataFrame:
        if covariate not in self._details.curves:
            raise self._unknown(covariate, list(self._details.curves))
        return self._details.curves[covariate].copy()

    def _lacks(self, what: str) -> InputError:
        return InputError(
            f"A loaded estimate gives no {what}, as the results keep no draws of its parameters. "
            "Run the survey again, or call geodetect.fit on its detections."
        )


def write_fit(details: FitDetails, folder: Path) -> None:
    def as_columns(table: pd.DataFrame) -> dict[str, list[Any]]:
        return {
            name: [None if pd.isna(x) else x for x in own.tolist()] for name, own in table.items()
        }

    text = json.dumps(vars(details), default=as_columns, separators=(",", ":"))
    (folder / FIT_FILE).write_text(text + "\n", "utf-8")


def read_fit(
    saved: Saved, tables: dict[str, pd.DataFrame], layers: dict[str, gpd.GeoDataFrame]
) -> tuple[Estimate, FitDetails]:
    """Return the headline with its details. Release 0.1.0 stored its totals alone."""
    if FIT_FILE not in saved.files:
        return _from_tables(saved, tables, layers)
    try:
        stored = json.loads((saved.folder / FIT_FILE).read_text("utf-8-sig"))
        stored["curves"] = {term: pd.DataFrame(own) for term, own in stored["curves"].items()}
        for name in ("covariates", "plots", "fit_check", "misses", "crowding"):
            stored[name] = None if stored.get(name) is None else pd.DataFrame(stored[name])
        details = FitDetails(
            **{f.name: stored[f.name] for f in fields(FitDetails) if f.name in stored}
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        saved.refuse(FIT_FILE, "is missing or damaged")
    try:
        numbers = saved.run["headline"] | {"warnings": tuple(saved.run["headline"]["warnings"])}
        p_value = numbers.pop("check_p_value")
        check = None if p_value is None else FitCheck(p_value, details.fit_check)
        fitted = _stored_fit(numbers["model"], details, tables, layers)
        return Estimate(**numbers, plots=details.plots, check=check, _fitted=fitted), details
    except (KeyError, TypeError):
        saved.refuse(MANIFEST, "is incomplete")


def stored_area_m2(saved: Saved) -> dict[str, float]:
    """Return by plot the ground that its estimate is for. Release 0.1.0 did not store it."""
    if FIT_FILE not in saved.files:
        return {}
    try:
        return dict(json.loads((saved.folder / FIT_FILE).read_text("utf-8-sig"))["area_m2"])
    except (OSError, ValueError, KeyError, TypeError):
        saved.refuse(FIT_FILE, "is missing or damaged")


def _from_tables(
    saved: Saved, tables: dict[str, pd.DataFrame], layers: dict[str, gpd.GeoDataFrame]
) -> tuple[Estimate, FitDetails]:
    rows, notices = tables["estimates"].query("headline"), tables["notices"]
    total = rows[rows["plot"] == TOTAL].iloc[0].dropna()
    plots = rows.loc[rows["plot"] != TOTAL, ["plot", "seen", "estimate", "low", "high"]].dropna()
    noted = layers["nests"][[c for c in tables["detections"].columns[2:] if c in layers["nests"]]]
    groups = saved.run["settings"].get("observer_groups", {})
    details = FitDetails(
        "",
        "review.html" in saved.files,
        [c for c, own in noted.items() if is_number(own) and describes_nests(c, own)],
        {name: group for group, names in groups.items() for name in names},
        covariates=pd.DataFrame(noted),
    )
    estimate = Estimate(
        total["model"],
        total["method"],
        int(total["seen"]),
        **{key: total.get(key) for key in ("estimate", "low", "high")},
        warnings=tuple(notices["message"][notices["kind"] == "estimate"]),
        plots=plots.reset_index(drop=True) if len(plots) else None,
        _fitted=_stored_fit(total["model"], details, tables, layers),
    )
    return estimate, replace(details, summary=f"{estimate}.")


def _stored_fit(
    model: str,
    details: FitDetails,
    tables: dict[str, pd.DataFrame],
    layers: dict[str, gpd.GeoDataFrame],
) -> StoredFit:
    nests, plots = layers["nests"], layers["plots"].set_index("plot")
    found = tables["detections"].set_index("nest").filter(regex=f"^{PREFIX}").loc[nests["nest"]]
    observers = [column.removeprefix(PREFIX) for column in found]
    data = Detections.of_plots(
        found.astype(float),
        nests["plot"],
        Searches.of(layers["visits"], plots.index, observers).table(PREFIX),
        pd.Series(details.area_m2) if details.area_m2 else plots.area,
        None if details.covariates is None else details.covariates.reindex(range(len(nests))),
        groups=details.observer_groups,
    )
    return StoredFit(
        with_observer_groups(Model(model, covariates=details.terms), data), data, details
    )
