"""Adding rows to decisions.csv and taking rows out, with all else left as the user wrote it."""

import codecs
import csv
import io
from collections.abc import Collection, Sequence
from dataclasses import astuple

from geodetect.core.notices import Notices
from geodetect.readers.decisions import Decision, Mention, record_columns
from geodetect.readers.parse.table import column_key
from geodetect.readers.parse.text import decode

_ROLES = ("observer", "waypoint", "at")
_NEW_FILE = b"action,observer,waypoint,at,other_observer,other_waypoint,other_at\r\n"
_BY_MARK = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def edited(content: bytes, added: Sequence[Decision], removed: Collection[int]) -> bytes:
    """Return a readable file's content with rows `added`, and without the `removed` row numbers.

    It keeps its separator, line ends and encoding. Columns that a new row needs join the header.
    """
    content = content or _NEW_FILE
    names = "".join(part for one in added for mention in one.mentions for part in astuple(mention))
    text, encoding = _decoded(content, names)
    separator, rows, at = _layout(text)
    header, line = rows[at]
    line_end = line[len(line.rstrip("\r\n")) :] or "\r\n"
    columns = _with_columns_for(added, header)
    lines = [own if own.endswith(("\r", "\n")) else own + line_end for _, own in rows]
    extra = "".join(separator + name for name in columns[len(header) :])
    lines[at] = line.rstrip("\r\n") + extra + line_end
    kept = [own for number, own in enumerate(lines, 1) if number not in removed]
    writer = csv.writer(new := io.StringIO(), delimiter=separator, lineterminator=line_end)
    writer.writerows(_cells(one, columns) for one in added)
    return ("".join(kept) + new.getvalue()).encode(encoding)


def _decoded(content: bytes, new_text: str) -> tuple[str, str]:
    """Return the text, and the encoding to write it in again."""
    marked = next((name for mark, name in _BY_MARK.items() if content.startswith(mark)), None)
    if not marked and new_text.isascii() and b"\0" not in content:
        return content.decode("latin-1"), "latin-1"  # Byte for byte, whatever the code page.
    return decode(content, "", Notices()), marked or "utf-8-sig"


def _layout(text: str) -> tuple[str, list[tuple[list[str], str]], int]:
    """Return the separator, each row's cells with its text, and the position of the header."""
    lines, found = io.StringIO(text, newline="").readlines(), []
    for separator in ",;\t|":
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows, start = [], 0
        for cells in reader:
            rows.append((cells, "".join(lines[start : reader.line_num])))
            start = reader.line_num
        headers = [at for at, (cells, _) in enumerate(rows) if "action" in map(column_key, cells)]
        found += [(separator, rows, at) for at in headers[:1]]
    return max(found, key=lambda layout: len(layout[1][layout[2]][0]))


def _with_columns_for(added: Sequence[Decision], header: list[str]) -> list[str]:
    """Return the header, and after it any further columns that these decisions need."""
    columns, needed = list(header), max((len(one.mentions) for one in added), default=0)
    if len(sides := record_columns(columns)) < needed:
        prefix = "" if ("other_", "") in sides else "other_"
        columns += [prefix + role for role in _ROLES]
    for (prefix, suffix), side in list(record_columns(columns).items())[:needed]:
        if "at" not in side:
            columns.append(f"{prefix}at{suffix and '_' + suffix}")
    return columns


def _cells(decision: Decision, columns: list[str]) -> list[str]:
    cells = {name: decision.action for name in columns if column_key(name) == "action"}
    for side, mention in zip(record_columns(columns).values(), decision.mentions, strict=False):
        cells |= {name: _cell(mention, role) for role, name in side.items()}
    return [cells.get(name, "") for name in columns]


def _cell(mention: Mention, role: str) -> str:
    text = f"{mention.observer}:{mention.waypoint}" if role == "record" else getattr(mention, role)
    # An apostrophe keeps a spreadsheet from running a name as a formula.
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
