"""`fit`: one model on one table."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.settings import DEFAULT_SEED, UNNAMED_MODEL, check_seed

if TYPE_CHECKING:
    from geodetect.models.estimate import Estimate
    from geodetect.models.model import Model
    from geodetect.stages import MatchResult


def fit(
    table: "str | os.PathLike[str] | pd.DataFrame | MatchResult",
    *,
    model: "str | Model" = UNNAMED_MODEL,
    covariates: Sequence[str] = (),
    method: str | None = None,
    max_size: int | None = None,
    observers: Sequence[str] | None = None,
    visits: str | os.PathLike[str] | pd.DataFrame | None = None,
    seed: int = DEFAULT_SEED,
    distance: str | None = None,
    width: float | None = None,
) -> "Estimate":
    """Estimate how many nests there are, from a table of detections or from a matching.

    Parameters
    ----------
    table : DataFrame, path or MatchResult
        A row per nest and a column per observer, with 1 for found, 0 for missed and nothing for not
        visited; or counts by plot and observer. Given what `match_records` returned, the fit is
        pooled over the sampled matchings. Unless a model is named, it is chosen as `run` chooses
        it, and so are the covariates; priors and `max_size` then apply to that model.
    model : str or Model
        A name from docs/models.md, or a `Model` for further terms and other priors.
    covariates : sequence of str
        Columns that detection depends on, such as ``"height"`` or ``"log(height)"``.
    method : {"bayes", "ml", "nuts"}, optional
        By default bayes. Only nuts uses PyMC. A matching takes bayes alone.
    max_size : int, optional
        The largest total that the model allows.
    observers : sequence of str, optional
        The observers' columns, if they are not named ``obs_<name>`` or ``obs<number>``.
    visits : DataFrame or path, optional
        The visit covariates, in a row per observer and plot.
    seed : int
        The same input and seed give the same estimate.
    distance, width : str and float, optional
        If everyone walked one line: the column with each nest's distance from it, and how far to
        each side the total should reach, in the same unit.

    Returns
    -------
    Estimate
        The total with its 95% interval. Read its `warnings`.

    Raises
    ------
    InputError
        If the table cannot be read, or the model does not suit it.

    Examples
    --------
    >>> table = pd.DataFrame({"obs1": [1, 1, 1, 0, 1], "obs2": [1, 0, 0, 1, 0]})
    >>> fit(table, model="jack1").estimate
    7.0
    """
    from geodetect.models.catalogue import fit_model
    from geodetect.models.loading import Strip, chosen_model, load_table

    check_seed(seed)
    strip = Strip.of(distance, width)
    model = chosen_model(model, covariates, max_size, strip)
    if not isinstance(table, str | os.PathLike | pd.DataFrame):
        from geodetect.stages import fit_matching

        for_tables = {"observers": observers, "visits": visits, "distance": distance}
        for name, value in {**for_tables, "method": None if method == "bayes" else method}.items():
            if value is not None:
                raise InputError(
                    f"{name} is for tables. Leave it out, or fit detection_table(matching)."
                )
        return fit_matching(table, model, seed)
    model = replace(model, name=str(model.name))
    loaded = load_table(table, model, observers, visits, strip)
    return loaded.annotated(fit_model(loaded.data, model, seed, method))
