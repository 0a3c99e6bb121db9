"""A model's terms laid over the data: which visits, behaviour and covariates each nest has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats, Ints
from geodetect.core.errors import InputError
from geodetect.core.wording import count, listing
from geodetect.models.covariates import (
    Covariate,
    check_classes,
    check_distinct,
    class_means,
    column_of,
    evaluate,
    is_number,
)
from geodetect.models.data import Detections, distinct, observer_name
from geodetect.models.model import CONDITIONAL, HEADLINE, ROUTE, SPREADS, Model, Terms

NO_VISIT = -1
_IMPUTATIONS = 30
_MOST_KINDS = 300
_KINDS = {HEADLINE: 12, ROUTE: 8}
"""Fewer for the route model, which sums over the ground for each."""


@dataclass(frozen=True)
class Design:
    """`versions` are the data: one table, or several matchings or imputations of it.

    For each, `codes` is nests by covariates, and `kinds` the same with near values merged where
    there are too many to work through. A cell is an observer with a certain effort: `cell` is units
    by observers, and `cell_observer` and `cell_effort` (centred) describe each.
    """

    model: Model
    terms: Terms
    versions: list[Detections]
    covariates: list[Covariate]
    codes: list[Floats]
    kinds: list[Floats]
    visit_covariates: list[Covariate]
    cell: Ints
    cell_observer: Ints
    cell_effort: Floats
    groups: list[str]
    notes: list[str]

    @property
    def conditional(self) -> bool:
        """Whether covariates are taken as given (Huggins 1989), not drawn from a distribution."""
        return self.model.name in CONDITIONAL

    @property
    def observers(self) -> list[str]:
        return self.versions[0].observers

    def without_nest_effect(self) -> "Design":
        """Return the same model and data, with nests equally easy apart from their covariates."""
        priors = {k: v for k, v in self.model.priors.items() if k not in SPREADS}
        model = replace(self.model, priors=priors)
        return replace(self, model=model, terms=replace(self.terms, nests=""))

    def unit_cells(self) -> Ints:
        """Return units by observers: the cells in which a nest that nobody found was missed."""
        return np.where(self.versions[0].unit_visited, self.cell, NO_VISIT)

    def nest_cells(self, data: Detections, behaviour: bool = True) -> Ints:
        """Return nests by observers. After a find, a second set of cells is used, numbered on."""
        cells = self.cell[data.unit]
        if behaviour and self.terms.behaviour:
            before = np.zeros(data.seen, bool)
            for column in range(cells.shape[1]):
                cells[:, column] += before * len(self.cell_observer)
                before = self.found_before(before, data.found[:, column], data.visited[:, column])
        return np.where(data.visited, cells, NO_VISIT)

    def found_before(
        self, before: np.ndarray, found: np.ndarray, visited: np.ndarray
    ) -> np.ndarray:
        """Return the state after one more occasion; one without a visit changes nothing."""
        return found | (before & (~visited | (self.terms.behaviour == "permanent")))

    def group_of(self, codes: Floats) -> Ints:
        """Return for each row of covariates the number of its plot's group, or 0 without groups."""
        is_group = [c.name == self.versions[0].group_column for c in self.covariates]
        return codes[:, np.array(is_group, bool)].sum(axis=1).astype(np.intp)

    def typical_kind(self) -> Floats:
        """Return the average nest's covariates, or NaN where they have a distribution."""
        return np.array([c.centre if self.conditional else np.nan for c in self.covariates], float)

    def unseen_kinds(self, version: int) -> Floats:
        """Return what is known of the unseen nests that each seen one stands for."""
        return self.kinds[version] if self.conditional else np.nan * self.kinds[version]


def lay_out(model: Model, versions: Sequence[Detections], rng: np.random.Generator) -> Design:
    check_distinct([*model.covariates, *model.visit_covariates])
    versions, terms = list(versions), Terms.of(model)
    notes: list[str] = []
    columns = [[evaluate(term, data.covariates) for data in versions] for term in model.covariates]
    covariates = [
        _covariate(term, pd.concat(parts), model)
        for term, parts in zip(model.covariates, columns, strict=True)
    ]
    codes = [np.empty((data.seen, len(covariates))) for data in versions]
    for at, (covariate, parts) in enumerate(zip(covariates, columns, strict=True)):
        for table, values in zip(codes, parts, strict=True):
            table[:, at] = covariate.codes(values)
    if model.name in CONDITIONAL and any(np.isnan(table).any() for table in codes):
        copies = -(-_IMPUTATIONS // len(versions))
        versions, codes = versions * copies, codes * copies
        codes = [_imputed(*pair, rng) for pair in zip(codes, versions, strict=True)]
    visit_covariates, effort = visit_effort(model.visit_covariates, versions[0], notes)
    units, observers = versions[0].unit_visited.shape
    cells = np.column_stack([np.tile(np.arange(observers), units), effort])
    first, cell = distinct(cells)
    return Design(
        model,
        terms,
        versions,
        covariates,
        codes,
        _kinds(codes, covariates, _KINDS.get(model.name, _MOST_KINDS)),
        visit_covariates,
        cell.reshape(units, observers),
        cells[first, 0].astype(np.intp),
        cells[first, 1:],
        observer_groups(model.groups, versions[0]),
        notes,
    )


def _covariate(term: str, values: pd.Series, model: Model) -> Covariate:
    check_classes(term, values)
    if model.name in CONDITIONAL:  # Taken as given, a number needs no classes for its spread.
        return Covariate.of(term, values, 2)
    return Covariate.of(term, values)


def _imputed(codes: Floats, data: Detections, rng: np.random.Generator) -> Floats:
    """Return the codes with missing values drawn from nests that were found about as often.

    A nest with few finders is likelier to lack a value, so donors from all nests would make the
    hard nests look like easy ones. Donors are first resampled, which carries their uncertainty
    along (the approximate Bayesian bootstrap).
    """
    filled, ease = codes.copy(), (data.found_by - 0.5) / data.searched_by
    for column in filled.T:
        missing, known = np.isnan(column), np.flatnonzero(~np.isnan(column))
        if not len(known):
            raise InputError("A covariate has no values in one of the matchings. Leave it out.")
        for level in np.unique(ease[missing]):
            distance = np.abs(ease[known] - level)
            donors = known[distance <= np.sort(distance)[:3].max()]
            takers = missing & (ease == level)
            column[takers] = column[rng.choice(rng.choice(donors, len(donors)), takers.sum())]
    return filled


def _kinds(codes: list[Floats], covariates: list[Covariate], most: int) -> list[Floats]:
    stacked = np.vstack(codes)
    continuous = [at for at, covariate in enumerate(covariates) if not covariate.levels]
    if continuous and len(distinct(stacked)[0]) > most:
        classes = max(round(most ** (1 / len(continuous))), 9 - len(continuous), 6)
        for at in continuous:
            stacked[:, at] = class_means(stacked[:, at], classes)
    return np.split(stacked, np.cumsum([len(table) for table in codes])[:-1])


def visit_effort(
    terms: Sequence[str], data: Detections, notes: list[str]
) -> tuple[list[Covariate], Floats]:
    """Return the visit covariates, and their centred values: (units x observers) by covariates."""
    visited = data.unit_visited.ravel()
    table = pd.DataFrame({name: values.ravel() for name, values in data.effort.items()})
    covariates, columns = [], [np.empty((len(visited), 0))]
    for term in terms:
        if not column_of(term, data.effort):
            raise InputError(
                f"There is no visit covariate '{term}'. Give a column of numbers for each "
                f"observer, such as {term}_{data.observers[0]}, or a table with --visits."
            )
        values = evaluate(term, table[visited])
        if not is_number(values):
            raise InputError(f"The visit covariate {term} is not a number. Give it as 0 and 1.")
        covariates.append(Covariate.of(term, values, 0))
        if unknown := int(values.isna().sum()):
            notes.append(f"{term} is unknown for {count(unknown, 'visit')}; its mean was used.")
        centred = (values - covariates[-1].centre).reindex(table.index).fillna(0)
        columns.append(centred.to_numpy(float)[:, None])
    return covariates, np.hstack(columns)


def observer_groups(named: Mapping[str, str], data: Detections) -> list[str]:
    """Return each observer's group; empty unless there are at least two."""
    groups = {observer_name(name): str(group) for name, group in named.items()}
    if strangers := [name for name in groups if name not in data.observers]:
        raise InputError(
            f"The groups name {listing(strangers)}, but the observers are "
            f"{listing(data.observers, most=30)}. Spell the names as those."
        )
    each = [groups.get(name, "other") for name in data.observers]
    return each if len(set(each)) > 1 else []
