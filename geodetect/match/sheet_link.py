"""The sheet's rows joined to the records they describe."""

import re
from typing import Any

import pandas as pd

from geodetect.match.placement import labels
from geodetect.notices import Notices
from geodetect.read.sheet import Sheet
from geodetect.read.table import column_key
from geodetect.wording import count, listing, suggestion

# A sheet column with one of these names would pass for one of the results' own.
_RESERVED = re.compile(
    r"nest|plot|lon|lat|error_m|found_by|confidence|geometry|geom|fid|obs(_.*|\d+)"
)


def link_sheet(
    records: pd.DataFrame, sheet: Sheet | None, time_zone: str, notices: Notices
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records, those marked not valid now `rejected`; and their attributes, row for row."""
    if sheet is None:
        return records, pd.DataFrame(index=records.index)
    row_of = _rows(records, sheet, time_zone, notices)
    counted = records["status"] == "matched"
    if len(unlisted := records[counted & ~records.index.isin(list(row_of))]):
        notices.note(
            "no-sheet-row",
            f"No row for {count(len(unlisted), 'record')}, counted all the same: "
            f"{listing(labels(unlisted))}.",
            sheet.name,
        )
    rejected = [record for record, row in row_of.items() if sheet.keys.at[row, "rejected"]]
    records = records.copy()
    records.loc[counted & records.index.isin(rejected), ["status", "reason"]] = (
        "rejected",
        "not valid in the sheet",
    )
    attributes = sheet.attributes.loc[list(row_of.values())].set_axis(list(row_of))
    names = {}
    for column in attributes:
        name = column
        while _RESERVED.fullmatch(column_key(name)) or (name != column and name in attributes):
            name = f"sheet_{name}"
        names[column] = name
    return records, attributes.rename(columns=names).reindex(records.index)


def name_key(name: str) -> str:
    """A waypoint's name as it may come back from a spreadsheet.

    >>> name_key("001"), name_key("1.0"), name_key("Nest A")
    ('1', '1', 'nest a')
    """
    number = re.fullmatch(r"0*([0-9]+)(?:[.,]0)?", name)
    return number[1] if number else name.casefold()


def _rows(records: pd.DataFrame, sheet: Sheet, time_zone: str, notices: Notices) -> dict[int, int]:
    """The sheet row of each record that has one."""
    by_name: dict[tuple[str, str], list[Any]] = {}
    for record in records.assign(time=records["time"].dt.tz_convert(time_zone)).itertuples():
        key = (record.observer.casefold(), name_key(record.waypoint))
        by_name.setdefault(key, []).append(record)
    observers = {observer.casefold(): observer for observer in records["observer"]}
    row_of: dict[int, int] = {}
    for row in sheet.keys.itertuples():
        found = _narrowed(by_name.get((row.observer.casefold(), name_key(row.waypoint)), []), row)
        if row.observer.casefold() not in observers:
            problem = (
                f"No observer called '{row.observer}' has waypoints under gps/."
                f"{suggestion(row.observer, observers.values())}"
            )
        elif not found:
            problem = f"{row.observer} has no waypoint '{row.waypoint}'."
        elif len(found) > 1:
            problem = (
                f"{row.observer} has {len(found)} waypoints called {row.waypoint}; a plot or date "
                "(2015-04-20) column would tell them apart."
            )
        elif (earlier := row_of.setdefault(found[0].Index, row.Index)) != row.Index:
            problem = f"Row {earlier} already describes {row.observer} {row.waypoint}."
        else:
            continue
        notices.warn("sheet-row", f"{problem} This row is not used.", sheet.name, row.Index)
    return row_of


def _narrowed(candidates: list[Any], row: Any) -> list[Any]:
    """Tell apart waypoints of one name by date, plot, exact spelling and lying in a plot."""
    for fits in (
        lambda record: _is_day(row.date, record.time),
        lambda record: name_key(str(record.plot)) == name_key(row.plot),
        lambda record: record.status == "matched",
        lambda record: (record.observer, record.waypoint) == (row.observer, row.waypoint),
    ):
        if len(candidates) > 1:
            candidates = list(filter(fits, candidates)) or candidates
    return candidates


def _is_day(text: str, time: pd.Timestamp) -> bool:
    """Whether the text can be read as that day, with the day and the month in either order."""
    if pd.isna(time):
        return False
    numbers = tuple(map(int, re.findall(r"[0-9]{1,4}", text)[:3]))
    day, month = time.day, time.month
    readings = [(time.year, month, day)]
    for year in (time.year, time.year % 100):
        readings += [(day, month, year), (month, day, year)]
    return numbers in readings
