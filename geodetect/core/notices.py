"""Things the user should know about their data, collected as the stages run."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, fields, replace

import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.vocabulary import Vocabulary

_FIRST_KINDS = ("seasons", "odd-dates")
"""If the work is not of one season, that explains many other warnings, so it is said first."""


@dataclass(frozen=True)
class Notice:
    """A `warning` may change the answer and needs a look; a `note` says what was done."""

    level: str
    kind: str
    message: str
    file: str = ""
    row: int | None = None

    def __str__(self) -> str:
        place = f"{self.file} row {self.row}" if self.row else self.file
        return f"{place}: {self.message}" if place else self.message


def _urgency(notice: Notice) -> tuple[bool, int]:
    rank = _FIRST_KINDS.index(notice.kind) if notice.kind in _FIRST_KINDS else len(_FIRST_KINDS)
    return notice.level != "warning", rank


class Notices:
    """The notices of one run. Warnings come first, led by those on the survey's dates; otherwise
    they are in order of arrival. They come out in the survey's own `words`."""

    words = Vocabulary()

    def __init__(self) -> None:
        self._items: list[Notice] = []

    def copy(self) -> "Notices":
        other = Notices()
        other._items, other.words = list(self._items), self.words
        return other

    @contextmanager
    def rewording_errors(self) -> Iterator[None]:
        """Put an InputError into the survey's words too, as far as they are known by then."""
        try:
            yield
        except InputError as error:
            error.args = (self.words(str(error)),)
            raise

    def warn(self, kind: str, message: str, file: str = "", row: int | None = None) -> None:
        self._items.append(Notice("warning", kind, message, file, row))

    def note(self, kind: str, message: str, file: str = "", row: int | None = None) -> None:
        self._items.append(Notice("note", kind, message, file, row))

    def extend(self, notices: Iterable[Notice]) -> None:
        self._items.extend(notices)

    def __iter__(self) -> Iterator[Notice]:
        ordered = sorted(self._items, key=_urgency)
        return (replace(notice, message=self.words(notice.message)) for notice in ordered)

    def __len__(self) -> int:
        return len(self._items)

    def by_kind(self, level: str) -> list[list[Notice]]:
        """Return the notices of one level, those of a kind together."""
        groups: dict[str, list[Notice]] = {}
        for notice in self:
            if notice.level == level:
                groups.setdefault(notice.kind, []).append(notice)
        return list(groups.values())

    def table(self) -> pd.DataFrame:
        columns = [field.name for field in fields(Notice)]
        return pd.DataFrame(map(astuple, self), columns=columns).astype({"row": "Int64"})
