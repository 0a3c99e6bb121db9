"""A user's table and choice of model, as the models take them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing, suggestion
from geodetect.effort.exposure import Exposure
from geodetect.models.covariates import column_of, is_number
from geodetect.models.data import Counts, Detections
from geodetect.models.estimate import Estimate
from geodetect.models.model import COUNTS, HEADLINE, ROUTE, Model
from geodetect.readers.detections.table import Table, read_detections

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class Strip:
    """The column with each nest's `distance` from a line, and the `width` searched to each side."""

    distance: str
    width: float

    @classmethod
    def of(cls, distance: str | None, width: float | None) -> "Strip | None":
        if distance is None and width is None:
            return None
        if distance is None or width is None:
            raise InputError(
                "--distance and --width go together: the column with each nest's distance from "
                "the line, and how far to each side of it the total should reach."
            )
        if not 0 < width < np.inf:
            raise InputError(f"The width is {width:g}. Give a distance above 0.")
        return cls(distance, float(width))


@dataclass(frozen=True)
class Loaded:
    data: Detections | Counts
    notices: Notices
    has_plots: bool

    def annotated(self, estimate: Estimate) -> Estimate:
        """Add the table's notices to the warnings, and keep the plots only if it names any."""
        return replace(
            estimate,
            warnings=(*estimate.warnings, *map(str, self.notices)),
            plots=estimate.plots if self.has_plots else None,
        )


def chosen_model(
    model: str | Model,
    covariates: Sequence[str],
    max_size: int | None = None,
    strip: Strip | None = None,
) -> Model:
    """Return the model that the arguments ask for.

    `covariates` and `max_size`, where given, overrule the model's own. With distances from a line,
    auto stands for the route model.
    """
    model = model if isinstance(model, Model) else Model(model)
    if strip is not None:
        if model.name not in (HEADLINE, ROUTE):
            raise InputError(
                f"The model {model.name} takes no --distance. Leave --model out, or give the "
                f"column as --covariate {strip.distance}."
            )
        model = replace(model, name=ROUTE)
    return replace(
        model,
        covariates=covariates if len(covariates) else model.covariates,
        max_size=model.max_size if max_size is None else max_size,
    )


def load_table(
    table: TableSource,
    model: Model,
    observers: Sequence[str] | None,
    visits: TableSource | None = None,
    strip: Strip | None = None,
) -> Loaded:
    notices = Notices()
    read_in = read_detections(
        _source(table),
        observers,
        notices,
        expect_counts=model.name in COUNTS,
        visits=None if visits is None else _source(visits),
    )
    data = _model_data(read_in, model)
    if strip is not None:
        name = "The table" if isinstance(table, pd.DataFrame) else str(table)
        data = _along_a_line(data, read_in, strip, name, notices)
    return Loaded(data, notices, read_in.plot is not None)


def _along_a_line(
    data: Detections | Counts, table: Table, strip: Strip, name: str, notices: Notices
) -> Detections:
    """Return the nests within the strip, with their exposure to one pass along its line."""
    columns = table.attributes.covariates
    column = column_of(strip.distance, columns)
    if isinstance(data, Counts):
        raise InputError(f"{name}: holds counts, but --distance needs a row for each nest.")
    if column is None or column.casefold() != strip.distance.strip().casefold():
        raise InputError(
            f"{name}: has no column '{strip.distance}' for --distance."
            f"{suggestion(strip.distance, columns)} Its other columns are "
            f"{listing(columns, most=20) or 'none'}."
        )
    if column in table.attributes.faults:
        raise InputError(table.attributes.faults[column])
    given = columns[column]
    if not is_number(given) or given.isna().any():
        row = pd.to_numeric(given, errors="coerce").isna().idxmax()
        raise InputError(
            f"{name} row {row}, column {column}: has no distance. Give every nest its distance "
            "from the line as a number, in the unit of --width."
        )
    # A sign only says on which side of the line a nest is.
    distances = given.abs().to_numpy(float)
    within = distances <= strip.width
    if not within.all():
        notices.warn(
            "beyond-width",
            f"{count(int((~within).sum()), 'nest')} further than {strip.width:g} from the line "
            f"left out (row {listing(given.index[~within])}). The total is that within the width.",
        )
    exposure = Exposure.of_distances(distances, strip.width, *data.unit_visited.shape)
    return replace(data, exposure=exposure).of_nests(within)


def _source(table: TableSource) -> Path | pd.DataFrame:
    return table if isinstance(table, pd.DataFrame) else Path(table)


def _model_data(table: Table, model: Model) -> Detections | Counts:
    more = table.attributes
    for term in (*model.covariates, *model.visit_covariates):
        if (column := column_of(term, more.faults)) and not term.startswith("factor("):
            raise InputError(more.faults[column])
    used = {column_of(term, more.effort) for term in model.visit_covariates}
    effort = {name: frame for name, frame in more.effort.items() if name in used}
    if table.counts:
        return Counts.of_table(
            table.cells, table.plot, more.area, table.seen, more.covariates, effort
        )
    return Detections.of_table(table.cells, table.plot, more.area, more.covariates, effort)
