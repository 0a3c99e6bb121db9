"""A table of nests by observers, checked before any model sees it."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from geodetect.errors import InputError
from geodetect.notices import Notices
from geodetect.read.table import as_numbers, column_key, find_column, is_missing, read_table
from geodetect.wording import count, listing, suggestion

_OBSERVER = re.compile(r"obs(_.+|\d+)", re.DOTALL)
_WANTED = "one column per observer, named obs_<name> or obs<number>, or named with --observers"


def read_detections(
    source: Path | pd.DataFrame, observers: Sequence[str] | None, notices: Notices
) -> tuple[pd.DataFrame, pd.Series | None]:
    """The observer columns as 1, 0 or NaN (not visited), and the plot column if there is one."""
    if isinstance(source, pd.DataFrame):
        name = "The table"
        table = source.astype(object).where(source.notna(), "").map(str).rename(columns=str)
        table.index = pd.RangeIndex(1, len(table) + 1)
    else:
        name = str(source)
        named = {column_key(observer) for observer in observers or ()}
        table = read_table(
            source,
            name,
            lambda keys: any(key in named if named else _OBSERVER.fullmatch(key) for key in keys),
            f"the columns {listing(observers)}" if observers else _WANTED,
            notices,
        )
    columns = _observer_columns(table, observers, name)
    found = pd.DataFrame({column: _cells(table[column], name) for column in columns})
    _check_kind(table, name)
    if found.isna().any(axis=None) and not (found == 0).any(axis=None):
        notices.warn(
            "no-zeros",
            "There is no 0 anywhere, and empty cells were read as 'did not visit'. If they mean "
            "'missed', this estimate is wrong: write 0 in them.",
            name,
        )
    unseen = found.index[~(found == 1).any(axis=1)]
    if len(unseen):
        notices.warn(
            "all-zero",
            f"{count(len(unseen), 'row')} that nobody found left out, since the models estimate "
            f"those: row {listing(unseen)}.",
            name,
        )
    found = found.drop(unseen)
    plot = find_column(table, "plot")
    return found, table[plot].drop(unseen) if plot else None


def _check_kind(table: pd.DataFrame, name: str) -> None:
    """Refuse tables of 0 and 1 in which a row is not one nest."""
    if find_column(table, "plot") and find_column(table, "seen") and not find_column(table, "nest"):
        raise InputError(
            f"{name}: has the columns plot and seen, like counts.csv. Counts per plot cannot be "
            "fitted; give detections.csv, with one row per nest."
        )
    column = find_column(table, "freq", "frequency")
    if column and (as_numbers(table[column]) != 1).any():
        raise InputError(
            f"{name}: the column {column} suggests that a row stands for several nests. Give one "
            "row per nest; or rename the column if it means something else."
        )


def _observer_columns(table: pd.DataFrame, observers: Sequence[str] | None, name: str) -> list[str]:
    if not observers:
        columns = [column for column in table if _OBSERVER.fullmatch(column_key(column))]
        if not columns:
            raise InputError(f"{name} has no observer columns. It needs {_WANTED}.")
        return columns
    columns = []
    for observer in observers:
        column = find_column(table, column_key(observer))
        if column is None:
            raise InputError(
                f"{name}: has no column '{observer}'.{suggestion(observer, table.columns)} "
                f"Its columns are {listing(table.columns, most=20)}."
            )
        if column in columns:
            raise InputError(f"The observer '{observer}' is named twice. Name each once.")
        columns.append(column)
    return columns


def _cells(cells: pd.Series, name: str) -> pd.Series:
    values = as_numbers(cells.str.casefold().replace({"true": "1", "false": "0"}))
    wrong = cells[~values.isin([0, 1]) & ~is_missing(cells)]
    if len(wrong):
        raise InputError(
            f"{name} row {wrong.index[0]}, column {cells.name}: '{wrong.iloc[0]}' is not a "
            "detection. Give one row per nest, with 1 for found, 0 for missed and an empty cell "
            "for not visited. Counts per plot cannot be fitted."
        )
    return values
