"""decisions.csv: a person's verdicts on records."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from geodetect.errors import InputError
from geodetect.notices import Notices
from geodetect.read.table import column_key, read_table
from geodetect.wording import listing, suggestion

LEAST_RECORDS = {"same": 2, "different": 2, "reject": 1, "keep": 1}
_NAMING = re.compile(r"(?:other_)?(observer|waypoint|at|record)s?(?:_?(?:\d+|[ab]))?")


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
    wanted = "the columns action, observer, waypoint, other_observer and other_waypoint"
    table = read_table(path, path.name, lambda keys: "action" in keys, wanted, notices)
    # The apostrophe that keeps a spreadsheet from running a name is not part of the name.
    table = table.map(lambda cell: re.sub(r"^'(?=[=+\-@])", "", cell))
    roles: dict[str, list[str]] = {role: [] for role in ("observer", "waypoint", "at", "record")}
    for column in table:
        key = column_key(column)
        naming = _NAMING.fullmatch(key)
        roles.setdefault(naming[1] if naming else key if key == "action" else "", []).append(column)
    if len(roles["observer"]) != len(roles["waypoint"]) or not roles["observer"] + roles["record"]:
        raise InputError(
            f"{path.name}: the columns are {listing(table.columns)}, which do not name records. "
            f"It needs {wanted}."
        )
    return [_decision(path.name, row, cells, roles) for row, cells in table.iterrows()]


def _decision(name: str, row: int, cells: pd.Series, roles: dict[str, list[str]]) -> Decision:
    action = cells[roles["action"][0]].casefold()
    if action not in LEAST_RECORDS:
        raise InputError(
            f"{name} row {row}: the action is '{action}'.{suggestion(action, LEAST_RECORDS)} "
            "Write same, different, reject or keep."
        )
    places = [*cells[roles["at"]], *[""] * len(roles["observer"])]
    named = zip(cells[roles["observer"]], cells[roles["waypoint"]], places, strict=False)
    mentions = [Mention(*parts) for parts in named if any(parts)]
    for text in filter(None, cells[roles["record"]]):
        observer, _, waypoint = text.partition(next((c for c in ":/" if c in text), " "))
        mentions.append(Mention(observer.strip(), waypoint.strip()))
    if len(mentions) < LEAST_RECORDS[action]:
        needs = "two records" if LEAST_RECORDS[action] == 2 else "a record"
        raise InputError(
            f"{name} row {row}: '{action}' needs {needs}, each as an observer and a waypoint. "
            "Complete the row, or delete it."
        )
    return Decision(name, row, action, tuple(mentions), cells[roles.get("", [])].to_dict())
