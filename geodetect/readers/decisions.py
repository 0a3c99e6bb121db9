"""decisions.csv: a person's verdicts on records."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.wording import listing, suggestion
from geodetect.readers.parse.table import column_key, read_table, without_guards

LEAST_RECORDS = {"same": 2, "different": 2, "reject": 1, "keep": 1}
JOURNAL = ".geodetect-review.json"
"""Where a review keeps its answers until they are in decisions.csv, and what it needs to undo."""
_WANTED = "the columns action, observer, waypoint, other_observer and other_waypoint"
_NAMING = re.compile(r"(other_)?(observer|waypoint|at|record)s?_?(\d+|[ab])?")


@dataclass(frozen=True)
class Mention:
    """A record as a person named it. `at` is a time, day, plot or position, if the name recurs."""

    observer: str
    waypoint: str
    at: str = ""


@dataclass(frozen=True)
class Decision:
    """`remarks` holds the row's other cells, by column."""

    file: str
    row: int
    action: str
    mentions: tuple[Mention, ...]
    remarks: dict[str, str]


def read_decisions(path: Path, notices: Notices) -> list[Decision]:
    table = read_table(path, path.name, lambda keys: "action" in keys, _WANTED, notices)
    return as_decisions(without_guards(table), path.name)


def as_decisions(table: pd.DataFrame, name: str) -> list[Decision]:
    """Return a decision for each row of a table of text. `name` is what messages call it."""
    sides = record_columns(table.columns)
    naming = {column for side in sides.values() for column in side.values()}
    others = {column_key(column): column for column in table if column not in naming}
    whole = [{"observer", "waypoint"} <= set(side) or "record" in side for side in sides.values()]
    if not whole or not all(whole) or "action" not in others:
        raise InputError(
            f"{name}: the columns are {listing(table.columns)}, which do not name whole records "
            f"and an action. It needs {_WANTED}."
        )
    action, columns = others.pop("action"), list(sides.values())
    return [
        _decision(
            name,
            row,
            cells[action].casefold(),
            [
                _mention(**{role: cells[column] for role, column in side.items()})
                for side in columns
            ],
            cells[list(others.values())].to_dict(),
        )
        for row, cells in table.iterrows()
    ]


def record_columns(columns: Iterable[str]) -> dict[tuple[str, str], dict[str, str]]:
    """Return each record's columns by role, under the prefix and suffix that they share.

    They go together by name, in whatever order they stand.
    """
    sides: dict[tuple[str, str], dict[str, str]] = {}
    for column in columns:
        if naming := _NAMING.fullmatch(column_key(column)):
            sides.setdefault((naming[1] or "", naming[3] or ""), {})[naming[2]] = column
    return dict(sorted(sides.items()))


def read_journal(path: Path) -> dict[str, list[Any]]:
    """Return a review's `answers`, and the changes to decisions.csv that are still `waiting`."""
    try:
        content = json.loads(path.read_bytes())
        return {key: list(content[key]) for key in ("answers", "waiting")}
    except FileNotFoundError:
        return {"answers": [], "waiting": []}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: is damaged or cannot be read. It is the review's own note of its answers. "
            "Check that your last answers are in decisions.csv, and delete it."
        ) from error


def _mention(observer: str = "", waypoint: str = "", at: str = "", record: str = "") -> Mention:
    if record:
        observer, _, waypoint = record.partition(next((c for c in ":/" if c in record), " "))
    return Mention(observer.strip(), waypoint.strip(), at)


def _decision(
    name: str, row: int, action: str, mentions: list[Mention], remarks: dict[str, str]
) -> Decision:
    if action not in LEAST_RECORDS:
        raise InputError(
            f"{name} row {row}: the action is '{action}'.{suggestion(action, LEAST_RECORDS)} "
            "Write same, different, reject or keep."
        )
    mentions = [mention for mention in mentions if mention != Mention("", "")]
    if len(mentions) < LEAST_RECORDS[action]:
        needs = "two records" if LEAST_RECORDS[action] == 2 else "a record"
        raise InputError(
            f"{name} row {row}: '{action}' needs {needs}, each as an observer and a waypoint. "
            "Complete the row, or delete it."
        )
    return Decision(name, row, action, tuple(mentions), remarks)
