"""What a run returns, and the same read back from its folder."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import pandas as pd

from geodetect.analysis import Analysis
from geodetect.core.errors import InputError
from geodetect.core.settings import TOTAL
from geodetect.core.vocabulary import Vocabulary
from geodetect.matrix import PREFIX
from geodetect.models.accumulation import mean_seen
from geodetect.models.estimate import Estimate
from geodetect.models.model import ROUTE
from geodetect.models.population import Population
from geodetect.models.route.fitted import DISTANCE
from geodetect.pages.explanation import title
from geodetect.pages.links import page_links
from geodetect.pages.map.page import stored_map, survey_map
from geodetect.plotting.findings import Findings
from geodetect.store.draws_file import read_draws
from geodetect.store.fit_file import FitDetails, read_fit
from geodetect.store.folder import reserved
from geodetect.store.saved import Saved

_TABLES = (
    *("records", "nests", "detections", "counts", "visits", "estimates", "groups"),
    *("false_positives", "photos", "id_changes", "notices", "checks", "kinds", "region"),
)
_LAYERS = ("plots", "nests", "records", "visits", "unsearched")
_WHOLE_NUMBERS = {
    *("seen", "found_by", "records", "false_positives", "order", "row", "plots", "clock_offset_s"),
}
_TIMES = {"records": ["time"], "visits": ["start", "end"]}
_BLANK_NOT_MISSING = {
    "records": ["reason"],
    "visits": ["pattern", "off_plan"],
    "notices": ["file"],
    "checks": ["answer"],
}
"""A CSV file cannot tell empty text from a missing value. These columns hold the former."""


@dataclass(frozen=True)
class Results:
    """The results of a survey, as `run` returns them and `load` opens them again.

    Attributes
    ----------
    folder : Path
        Where the files are.
    estimate : Estimate
        The headline.
    summary : str
        What the terminal shows at the end of a run.
    records, nests, detections, ... : DataFrame
        A table for each CSV file, with the columns that docs/results.md lists.
    layers : dict of GeoDataFrame
        The plots, nests, records, visits and unsearched ground, in the survey's metric CRS.
    draws : DataFrame
        The posterior draws that every total is a summary of.
    """

    folder: Path
    estimate: Estimate
    summary: str = field(repr=False)
    records: pd.DataFrame = field(repr=False)
    nests: pd.DataFrame = field(repr=False)
    detections: pd.DataFrame = field(repr=False)
    counts: pd.DataFrame = field(repr=False)
    visits: pd.DataFrame = field(repr=False)
    estimates: pd.DataFrame = field(repr=False)
    groups: pd.DataFrame = field(repr=False)
    false_positives: pd.DataFrame = field(repr=False)
    photos: pd.DataFrame = field(repr=False)
    id_changes: pd.DataFrame = field(repr=False)
    notices: pd.DataFrame = field(repr=False)
    checks: pd.DataFrame = field(repr=False)
    layers: dict[str, gpd.GeoDataFrame] = field(repr=False)
    _details: FitDetails = field(repr=False, compare=False)
    _analysis: Analysis | None = field(default=None, repr=False, compare=False)
    kinds: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    region: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    _population: Population | None = field(default=None, repr=False, compare=False)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """The posterior draws of the population, with a row for each `draw`, `plot` and `kind`.

        `nests` counts the real nests, seen or not, and `missed` those that nobody saw. `kind` is
        ``all`` if the survey has no kinds. Sum within each draw to get any total with its interval.

        The table has no rows if there is no estimate, if the model is a formula such as chao, or if
        release 0.2.0 or earlier wrote the results. Run such a survey again to get its draws.
        """
        nothing = np.empty((0, 0, 0), np.int64)
        return (self._population or Population([], [], nothing, nothing)).table()

    def map(self, plot: str | None = None) -> folium.Map:
        """Return the interactive map of all plots or of one, to add to and `save`."""
        if self._analysis is None:
            return stored_map(self.folder, plot)
        return survey_map(self._analysis, self.folder, plot)

    def __str__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        return f"<pre style='white-space: pre-wrap'>{escape(self.summary)}</pre>"

    @property
    def _told(self) -> dict[str, Any]:
        """What the command prints, as text and as JSON, but for the folder's own path."""
        counts = {name: len(getattr(self, name)) for name in ("records", "visits", "notices")}
        return {
            "summary": self._details.summary,
            "has_review": self._details.has_review,
            "json": self.estimate.to_dict() | counts,
        }

    @cached_property
    def _findings(self) -> Findings:
        layers, details, fit = self.layers, self._details, self.estimate
        found = self.detections.set_index("nest").filter(regex=f"^{PREFIX}").astype(float)
        found = found.loc[layers["nests"]["nest"]].rename(columns=lambda c: c.removeprefix(PREFIX))
        models = self.estimates[self.estimates["plot"] == TOTAL]
        words = Vocabulary.of(details.object_name, details.users_text)
        observers = fit.per_observer().dropna()
        return Findings(
            plots=layers["plots"],
            nests=layers["nests"],
            visits=layers["visits"],
            gaps=layers["unsearched"],
            has_plots="no-plots" not in set(self.notices["kind"]),
            found=found,
            models=models.assign(title=[words(title(name, fit.model)) for name in models["model"]]),
            why_no_estimate=fit.warnings[0] if fit.estimate is None else "",
            missed=fit.missed,
            observers=observers.assign(group=observers["observer"].map(details.observer_groups)),
            size_curves={column: details.size_curve(column) for column in details.size_columns},
            by_distance=details.curves.get(DISTANCE) if fit.model == ROUTE else None,
            fit_check=None if fit.check is None else fit.check.table,
            accumulation=_accumulation(found, fit),
            misses=details.misses,
            groups=self.groups,
            kinds=self.kinds,
            crowding=details.crowding,
            words=words,
        )


def _accumulation(found: pd.DataFrame, fit: Estimate) -> pd.DataFrame:
    if len(found) and found.dropna(axis=1, how="all").notna().all(axis=None):
        with suppress(InputError):
            return fit.accumulation()
    seen = mean_seen(found)[1:]
    return pd.DataFrame({"observers": np.arange(len(seen)) + 1, "seen": seen})


def load(results: str | os.PathLike[str]) -> Results:
    """Open the results of an earlier run, without running anything.

    Parameters
    ----------
    results : path
        The folder that `run` wrote, such as ``my_survey/results``, of this or an earlier release.

    Returns
    -------
    Results
        What `run` returned: the estimate, the tables, the `draws`, the `layers` and the `map`. The
        functions in `geodetect.figures` take it. Its estimate cannot `simulate`.

    Raises
    ------
    InputError
        If the folder holds no results, or a file in it is damaged.

    Examples
    --------
    >>> import geodetect
    >>> _ = geodetect.simulate("survey", observers=4, plots=2)
    >>> today = geodetect.run("survey")
    >>> later = geodetect.load("survey/results")
    >>> later.estimate == today.estimate
    True
    >>> len(later.layers["nests"]) == later.estimate.seen
    True
    """
    folder = results_folder(results)
    with reserved(folder):
        saved = Saved.at(folder)
        zone = saved.run["settings"]["time_zone"]
        tables = {name: _table(saved, name, zone) for name in _TABLES}
        layers = {name: _with_times(saved.layer(name), name, zone) for name in _LAYERS}
        if set(tables["detections"]["nest"]) != set(layers["nests"]["nest"]):
            saved.refuse("detections.csv", "does not list the nests that survey.gpkg has")
        if tables["estimates"]["headline"].sum() != len(layers["plots"]) + 1:
            saved.refuse("estimates.csv", "does not list the plots that survey.gpkg has")
        estimate, details = read_fit(saved, tables, layers)
        population = read_draws(saved)
    summary = f"{details.summary}\n\n{page_links(folder, details.has_review)}"
    return Results(
        folder, estimate, summary, **tables, layers=layers, _details=details, _population=population
    )


def _table(saved: Saved, name: str, zone: str) -> pd.DataFrame:
    """Return a CSV file with the types that `run` gives. One that a run leaves out is empty."""
    if name in ("groups", "checks", "kinds", "region") and f"{name}.csv" not in saved.files:
        return pd.DataFrame()
    table = saved.table(name)
    for column in table.columns.intersection(_BLANK_NOT_MISSING.get(name, [])):
        table[column] = table[column].astype(object).where(table[column].notna(), "")
    for column in table.select_dtypes(["Float64", "Int64"]):
        if not (column.startswith(PREFIX) or column in _WHOLE_NUMBERS):
            table[column] = table[column].astype(float)
    if name == "estimates":
        table["headline"] = table["headline"].str.casefold() == "true"
    return _with_times(table, name, zone)


def _with_times(table: pd.DataFrame, name: str, zone: str) -> pd.DataFrame:
    for column in _TIMES.get(name, []):
        times = pd.to_datetime(table[column], utc=True, format="ISO8601", errors="coerce")
        table[column] = times.dt.tz_convert(zone)
    return table


def results_folder(results: object) -> Path:
    """Return the folder that a path names, or that results are in."""
    if isinstance(results, Results):
        return results.folder
    if not isinstance(results, str | os.PathLike):
        raise InputError(
            "Give a results folder, or what run or load returned, and not a "
            f"{type(results).__name__}."
        )
    return Path(results)
