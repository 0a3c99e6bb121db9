"""Saved detections as the capture-recapture programs take them: observers are occasions."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing, numbered
from geodetect.effort.searches import Searches
from geodetect.matrix import PREFIX
from geodetect.readers.roles.traits import describes_nests
from geodetect.store.saved import Saved

NAME_LENGTH = 10
"""The most that MARK takes for a covariate."""
_TAKEN = (
    "ch freq nest plot team group time age cohort session mixture c p fix "
    "if else for in next break while repeat function true false null na nan inf"
)


@dataclass(frozen=True)
class Histories:
    """`found` is nests by observers (1, 0 or NaN) and `visited` is plots by observers.

    `plot` and the sheet's `traits` go by nest.
    """

    found: pd.DataFrame
    visited: pd.DataFrame
    plot: pd.Series
    traits: pd.DataFrame

    @classmethod
    def of(cls, saved: Saved, notices: Notices) -> "Histories":
        table, plots = saved.table_for_export("detections"), list(saved.table("counts")["plot"])
        columns = [column for column in table if column.startswith(PREFIX)]
        observers = [column.removeprefix(PREFIX) for column in columns]
        table, visits = table.set_index("nest"), saved.table("visits")
        found = table[columns].astype(float).set_axis(observers, axis=1)
        if not (
            table.index.is_unique
            and table["plot"].isin(plots).all()
            and visits["observer"].isin(observers).all()
            and found.fillna(0).isin([0, 1]).all(axis=None)
        ):
            saved.refuse("detections.csv", "does not agree with counts.csv and visits.csv")
        searches = Searches.of(visits, plots, observers)
        visited = searches.table()
        found = _within_visits(found, searches.could_mark(table["plot"]), notices)
        if absent := list(visited.columns[~visited.any()]):
            notices.note("no-visits", f"Left out, having visited no plot: {listing(absent)}.")
        table = table.loc[found.index]
        others = table.columns.difference(columns, sort=False)
        traits = [column for column in others if describes_nests(column, table[column])]
        return cls(
            found.drop(columns=absent), visited.drop(columns=absent), table["plot"], table[traits]
        )

    @property
    def observers(self) -> list[str]:
        return list(self.found)

    def require_recaptures(self, saved: Saved, program: str) -> "Histories":
        if self.found.empty:
            lack = "no nest was found"
        elif len(self.observers) < 2:
            lack = "only one observer searched"
        else:
            return self
        raise InputError(
            f"{saved.folder}: {lack}, and {program} needs the finds of two or more. Export to "
            "xlsx, GPX or KML instead."
        )

    def strings(self) -> pd.Series:
        """Return histories such as 01.1, with a dot for no visit."""
        marks = self.found.map(lambda cell: "." if pd.isna(cell) else str(int(cell)))
        return marks.agg("".join, axis=1)

    def teams(self) -> pd.Series:
        """Return a number from 1 for each set of observers who searched for a nest, the fullest
        first.
        """
        searched = self.strings().str.replace("0", "1")
        order = sorted(set(searched), key=lambda marks: (marks.count("."), marks))
        return searched.map({marks: number for number, marks in enumerate(order, 1)})


def _within_visits(found: pd.DataFrame, could: np.ndarray, notices: Notices) -> pd.DataFrame:
    """Return the finds made during visits.

    One from across a plot's edge has no misses to go with it, and would bias detection.
    """
    searched = found.where(could)
    lost = found.index[searched.sum(axis=1) == 0]
    if len(strays := found.index[searched.sum(axis=1) < found.sum(axis=1)].union(lost)):
        notices.warn(
            "finds-without-visit",
            f"Finds by observers who did not search the plot are left out: {listing(strays)}."
            + (f" So {count(len(lost), 'nest')} had no find left to export." if len(lost) else ""),
        )
    return searched.drop(lost)


def covariates(traits: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Return the traits under names that both R and MARK take."""
    # R matches the start of a name, so RMark would take a column frequency for its own freq.
    safe = [re.sub(r"(?i)^[\W_]*(?=fr[eé]q)", "x", name) for name in traits]
    names = plain_names(safe, "_", NAME_LENGTH, _TAKEN.split(), lead="[A-Za-z]")
    if changed := [f"{old} is {new}" for old, new in zip(traits, names, strict=True) if old != new]:
        notices.note("renamed", f"Of the sheet's columns, {listing(changed, most=len(changed))}.")
    return traits.set_axis(names, axis=1)


def plain_names(
    names: Iterable[str], joint: str, length: int, taken: Iterable[str], lead: str = "[A-Za-z0-9]"
) -> list[str]:
    """Return distinct names of ASCII letters, digits and `joint`, none of them `taken` in any case.

    >>> plain_names(["Höhe (cm)", "hohe cm", "2nd", "ch"], "_", 7, ["ch"], lead="[A-Za-z]")
    ['Hohe_cm', 'hohe__2', 'x2nd', 'ch_2']
    """
    letters = (unicodedata.normalize("NFKD", n).encode("ascii", "ignore").decode() for n in names)
    stems = (re.sub("[^A-Za-z0-9]+", joint, text).strip(joint) for text in letters)
    return numbered((s if re.match(lead, s) else f"x{s}" for s in stems), joint, length, taken)
