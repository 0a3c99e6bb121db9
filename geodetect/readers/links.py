"""links.csv: a person's verdicts on nests across seasons. It lies in the later season's folder."""

from dataclasses import dataclass
from pathlib import Path

from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.wording import listing, suggestion
from geodetect.readers.inputs import LINKS, find_inputs
from geodetect.readers.parse.table import find_column, read_table, without_guards

_ACTIONS = ("same", "different", "present", "gone")
_COLUMNS = ("action", "earlier_season", "earlier_nest", "season_nest")
_WANTED = f"the columns {listing(_COLUMNS)}"


@dataclass(frozen=True)
class LinkRow:
    """`nest` and `earlier_nest` are IDs in their own seasons' results. Only the actions same and
    different have a `nest`."""

    file: str
    row: int
    action: str
    earlier_season: str
    earlier_nest: str
    nest: str

    @property
    def says(self) -> tuple[str, str]:
        return self.action, self.nest


def read_links(folder: Path, season: str, notices: Notices) -> list[LinkRow]:
    """Return the rows of a survey folder's links.csv, if it has one. A row with no action is a
    handover that was copied in and not yet answered."""
    path = find_inputs(folder, Notices()).get(LINKS)
    if path is None:
        return []
    name = f"{season}/{path.name}"
    table = without_guards(read_table(path, name, lambda keys: "action" in keys, _WANTED, notices))
    columns = [find_column(table, key) for key in _COLUMNS]
    if not all(columns[:3]):
        raise InputError(f"{name}: the columns are {listing(table.columns)}. It needs {_WANTED}.")
    rows = []
    for number, cells in table.iterrows():
        action, earlier_season, earlier_nest, nest = (cells.get(c, "") for c in columns)
        action = action.casefold()
        if not action:
            continue
        if action not in _ACTIONS:
            raise InputError(
                f"{name} row {number}: the action is '{action}'.{suggestion(action, _ACTIONS)} "
                "Write same, different, present or gone."
            )
        is_pair = action in _ACTIONS[:2]
        if not (earlier_season and earlier_nest and (nest or not is_pair)):
            raise InputError(
                f"{name} row {number}: '{action}' needs {listing(_COLUMNS[1 : 3 + is_pair])}. "
                "Complete the row, or delete it."
            )
        rows.append(
            LinkRow(name, number, action, earlier_season, earlier_nest, nest if is_pair else "")
        )
    return rows
