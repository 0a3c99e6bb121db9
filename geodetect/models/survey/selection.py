"""Which of a field sheet's columns matter for detection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from geodetect.core.arrays import Floats
from geodetect.core.errors import InputError
from geodetect.effort.exposure import WALKED_RUNG
from geodetect.models.covariates import (
    Covariate,
    check_classes,
    check_distinct,
    column_of,
    evaluate,
    is_number,
)
from geodetect.models.data import Detections
from geodetect.models.effects.glm import f_test, quasi_binomial
from geodetect.readers.roles.traits import why_bookkeeping

_LEVEL = 0.05
_MOST = 3
_NESTS_PER_COVARIATE = 20
_MOST_LEVELS = 8
_LEAST_PER_LEVEL = 5
_MOST_KINDS = 12
"""Rarer kinds than these share one effect on detection, though each gets its own total."""
_RARE = "(rare)"


@dataclass(frozen=True)
class Candidate:
    """A column made fit for a model: winsorised at `limits`, with rare classes merged."""

    column: str
    limits: tuple[float, float] | None = None
    levels: tuple[str, ...] = ()
    rare: str = _RARE

    def cleaned(self, table: pd.DataFrame) -> pd.Series:
        values = table[self.column] if self.column in table else pd.Series(np.nan, table.index)
        if self.limits:
            numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
            return pd.Series(numbers.clip(*self.limits), values.index, name=values.name)
        text = values.astype(object).map(str, na_action="ignore").astype(object)
        return text.where(text.isin(self.levels) | text.isna(), self.rare)


@dataclass(frozen=True)
class Selection:
    """`terms` are the chosen ones, as a Model takes them; `passed_over` says why, by column."""

    candidates: list[Candidate]
    terms: list[str]
    passed_over: dict[str, str]

    def cleaned(self, data: Detections) -> Detections:
        """Return the data with only the chosen columns, made fit for a model."""
        columns = {c.column: c.cleaned(data.covariates) for c in self.candidates}
        return replace(data, covariates=pd.DataFrame(columns, data.covariates.index))


def select_covariates(
    data: Detections, chosen: Sequence[str] | None = None, group: np.ndarray | None = None
) -> Selection:
    """Return the covariates for the headline: the `chosen` terms, or those with a clear effect.

    `chosen` is the setting `covariates`. Its terms are taken as given, with no test, winsorising or
    merging of classes. One that is unknown or cannot be fitted raises an InputError.
    `group` is that of each nest's plot. A column that only repeats it is not chosen.
    """
    if chosen is None:
        return _forward_selection(data, group)
    try:
        check_distinct([term.casefold().replace(" ", "") for term in chosen])
        for term in chosen:
            values = evaluate(term, data.covariates)
            check_classes(term, values)
            Covariate.of(term, values)
    except InputError as error:
        raise InputError(f"survey.toml, covariates: {error}") from error
    used = dict.fromkeys(str(column_of(term, data.covariates.columns)) for term in chosen)
    others = [column for column in data.covariates if column not in used]
    return Selection(
        [_as_given(column, data.covariates[column]) for column in used],
        list(chosen),
        dict.fromkeys(others, "not under covariates in survey.toml"),
    )


def _as_given(column: str, values: pd.Series) -> Candidate:
    """Return a candidate that keeps these values, and holds other matchings to their range."""
    if is_number(values):
        return Candidate(column, (float(values.min()), float(values.max())))
    classes = values.dropna().astype(object).map(str).value_counts().index
    return Candidate(column, None, tuple(classes), classes[0])


def _forward_selection(data: Detections, group: np.ndarray | None) -> Selection:
    """Select covariates one by one, by F tests of how many more found a nest after its first
    finder.

    That regression is fast, allows for other heterogeneity through its dispersion, and with two
    equal observers has exactly the slopes of the full model. The level is shared among the columns.
    The column of kinds is always among those selected.
    """
    candidates, passed_over = {}, {}
    for column in data.covariates:
        found = _candidate(column, data.covariates[column])
        if isinstance(found, Candidate) and _repeats(data.covariates[column], group):
            found = "the same as the plots' group"
        if isinstance(found, str):
            passed_over[str(column)] = found
        else:
            candidates[column] = found
    table = pd.DataFrame({column: c.cleaned(data.covariates) for column, c in candidates.items()})
    chosen: dict[str, str] = {}
    if kind := kind_candidate(data):
        passed_over.pop(kind.column, None)
        candidates[kind.column], chosen[kind.column] = kind, kind.column
        table[kind.column] = kind.cleaned(data.covariates)
    rank = _rank if data.exposure is None else _rank_by_routes
    most = min(_MOST, data.seen // _NESTS_PER_COVARIATE)
    while len(chosen) < min(most + bool(kind), len(candidates)):
        (p_value, _), column, term = min(
            (rank(data, table, list(chosen.values()), term), column, term)
            for column in candidates
            if column not in chosen
            for term in _forms(column, table)
        )
        if p_value > _LEVEL / len(candidates):
            break
        chosen[column] = term
    for column in candidates:
        if column not in chosen:
            passed_over[column] = "no clear further effect" if chosen else "no clear effect"
    return Selection([candidates[c] for c in chosen], list(chosen.values()), passed_over)


def _repeats(values: pd.Series, group: np.ndarray | None) -> bool:
    return group is not None and values.groupby(group).nunique().max() == 1


def kind_candidate(data: Detections) -> Candidate | None:
    """Return the column of kinds as a covariate, if the data have one with two or more kinds."""
    if not data.kind_column:
        return None
    kinds = data.covariates[data.kind_column].value_counts().index
    if len(kinds) < 2:
        return None
    if len(kinds) > _MOST_KINDS:
        return Candidate(data.kind_column, None, tuple(kinds[: _MOST_KINDS - 1]))
    return Candidate(data.kind_column, None, tuple(kinds), kinds[0])


def _candidate(column: object, values: pd.Series) -> Candidate | str:
    """Return the column as a candidate covariate, or the reason why it cannot be one."""
    known = values.dropna()
    if not isinstance(column, str):
        return "has no name"
    if reason := why_bookkeeping(column, values):
        return reason
    if 2 * len(known) < len(values):
        return "mostly empty"
    if is_number(values):
        known = known.astype(float)
        if known.empty or len(known) - known.value_counts().max() < _LEAST_PER_LEVEL:
            return "hardly varies"
        low, high = known.quantile([0.05, 0.95])
        reach = high - low or np.inf
        # Not below the least positive value, so that the log stays defined.
        least = max(low - reach, low / 4) if known.min() > 0 else low - reach
        return Candidate(column, (max(least, known.min()), min(high + reach, known.max())))
    tally = known.astype(object).map(str).value_counts()
    common = tally[tally >= _LEAST_PER_LEVEL][:_MOST_LEVELS]
    if common.sum() < 0.75 * len(known):
        return "free text"
    rare = _RARE if len(known) - common.sum() >= _LEAST_PER_LEVEL else None
    if len(common) + bool(rare) < 2:
        return "hardly varies"
    return Candidate(column, None, tuple(common.index), rare or common.index[0])


def _forms(column: str, table: pd.DataFrame) -> list[str]:
    values = table[column]
    has_log = is_number(values) and values.min() > 0 and values.nunique() > 2
    if has_log and f"log({column})" not in table:
        return [column, f"log({column})"]
    return [column]


def _rank(
    data: Detections, table: pd.DataFrame, chosen: list[str], term: str
) -> tuple[float, float]:
    """Return the term's p-value, and minus its evidence to settle ties at p = 0."""
    values = pd.DataFrame({name: evaluate(name, table) for name in (*chosen, term)})
    used = values.notna().all(axis=1).to_numpy() & (data.searched_by > 1)
    values = values[used]
    if len(values) < _NESTS_PER_COVARIATE / 2 or values.nunique().min() < 2:
        return 1.0, 0.0
    skill = data.found.sum(axis=0) / np.maximum(data.visited.sum(axis=0), 1)
    visits = data.searched_by[used]
    team = np.column_stack([data.visited[used] @ skill / visits, 1 / visits])
    before = {"": team} | {name: _features(name, values[name]) for name in chosen}
    finds, tries = data.found_by[used] - 1, visits - 1
    larger = quasi_binomial(finds, tries, before | {term: _features(term, values[term])})
    df, f, p_value = f_test(quasi_binomial(finds, tries, before), larger, larger)
    return (1.0, 0.0) if np.isnan(p_value) else (p_value, -df * f)


def _rank_by_routes(
    data: Detections, table: pd.DataFrame, chosen: list[str], term: str
) -> tuple[float, float]:
    """Rank a term as `_rank` does, where observers were near different nests.

    An easy nest is found by more of those who came near it, and also from further away. Where few
    nests were near two people only the second shows, so the first term is tried both ways.
    """
    assert data.exposure is not None
    by_finders = _rank(replace(data, visited=data.near), table, chosen, term)
    values = evaluate(term, table)
    if (
        set(chosen) - {data.kind_column}
        or not is_number(values)
        or values.count() < _NESTS_PER_COVARIATE
    ):
        return by_finders
    exposure = data.exposure.at_places[data.exposure.place, :, WALKED_RUNG]
    closeness = pd.Series(np.where(data.found, exposure, np.inf).min(axis=1))
    known = values.notna().to_numpy()
    ranks = closeness[known].rank().to_numpy()
    if min(np.ptp(ranks), np.ptp(values[known])) == 0:
        return by_finders
    z = np.corrcoef(ranks, values[known])[0, 1] * np.sqrt(known.sum() - 1)
    p_value, evidence = min(by_finders, (2 * float(ndtr(-abs(z))), -float(z**2)))
    return 2 * p_value, evidence  # Doubled for the two tries.


def _features(term: str, values: pd.Series) -> Floats:
    covariate = Covariate.of(term, values, 0)
    return covariate.features(covariate.codes(values)) / covariate.sd
