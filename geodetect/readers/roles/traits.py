"""Which columns describe the nests, and which only keep the books of the fieldwork.

There is one rule for the matching and the models. It goes by a column's whole name and by what
the column holds, never by a word within the name: `flowering_time` with "early" and "late" is a
trait, and with "09:15" it is not. Bookkeeping must stay out of the models because its summary for
a nest changes with how many observers found the nest, which would pass for an effect on detection.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.settings import Settings
from geodetect.core.wording import listing, suggestion
from geodetect.readers.parse.table import as_numbers, column_key
from geodetect.readers.roles.headers import letters, without_unit

_FILED = "nest|plot|record|row|waypoint|wpt|point|observer|photo|foto|image|picture|file"
_EVENT = "start|end|found|gps|survey|visit|search|record|recorded|marked|observation"
_NAMES = re.compile(
    rf"(sheet_)*(({_FILED})s?(_?(id|no|nr|name))?|(photo|foto|image|plot|waypoint)_number"
    rf"|(({_EVENT})_)?(date|day|time)|(date|time)_({_EVENT})|date_?time|timestamp"
    r"|((gps|utm)_)?(x|y|lat|lon|latitude|longitude|easting|northing|accuracy)"
    r"|id|valid|found(_by)?|(id_)?confidence|(field_)?(note|comment|remark)s?)"
)
_APPS_OWN = re.compile(
    r".*(uuid|globalid|[ghvp]dop|satellites|antennaheight|ellipsoidalheight|"
    r"(east|north)ingrms|elevationrms).*|(esrignss|ec5|pdfmaps).*|instance(id|name)|deviceid|"
    r"editdate|creationdate|lastedited(date|user)|objectid"
)
"""Headers that only an app or a receiver writes, so that they are bookkeeping in any table."""
_OF_THE_FIX = re.compile(
    r"(gps|gnss|horizontal|vertical)?(ele|z|acc|accuracy|precision|sats?|"
    r"fix(status|type|quality|id)?|instrumenth(eigh)?t|ortho(metric)?height|"
    r"(ground)?speed|course|bearing|heading|magvar|geoidheight|provider|battery|src|source|fid|"
    r"link\d?(href|text|type)?|url|utmzone|tracksegpointid|ageofdgpsdata|dgpsid|marker(color|size|symbol)|"
    r"column\d+)m?|gps(elev|elevation|alt|altitude)m?|.+extension|totaldistance|"
    r"[xy]|lat|lon|long|latitude|longitude|easting|northing"
)
"""Headers that tell of the fix in a table of points, though on a sheet some could be traits."""
_OF_THE_FIX_BY_CELLS = {
    # Apps use these headers, and so do people for their nests. The cells show which it is.
    "type": r"w|t|wpt|(user )?waypoint|user|point|track(point)?|trkpt",
    "colour": r"#?[0-9a-f]{6,8}|-?\d{4,}",
    "color": r"#?[0-9a-f]{6,8}|-?\d{4,}",
    "zone": r"\d\d? ?[c-x]|\d\d",
    "valid": r"[sdp]g?ps|no fix|estimated( mode)?|f?rtk",
}
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CELLS = {
    "clock times": r"\d\d?[:h][0-5]\d(:[0-5]\d(\.\d+)?)? ?([ap]m|z)?",
    "dates": (
        r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})"
        rf"|\d\d?[-. ]*{_MONTH}[-., ]*\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})([t ].*)?"
    ),
    "file names": r".*\.(jpe?g|png|tiff?|heic|webp|mp[34]|mov|wav|gpx|pdf)|(img|dsc[nf]?)_?\d+",
    "coordinates": r"-?\d+\.\d{4,}[,; ]+-?\d+\.\d{4,}.*|[nsew] ?\d+[° ]+\d+[.,' ]+\d.*",
}
_MOST_CELLS = 0.8
"""The share of cells that must look alike. It leaves room for slips and for a question mark."""
_LEAST_NUMBERS = 8
"""Fewer numbers than this may run on, or lie close together, by chance."""
_MOST_CLASSES = 20
"""A column such as species_id with more values than the models take as classes names things."""
_KIND_COLUMNS = ("species", "taxon", "kind")
_MOST_KINDS = 60
"""A column with more values is a measurement or free text, or calls for `geodetect community`."""


def why_bookkeeping(column: str, cells: pd.Series | None = None) -> str:
    """Return the reason why a column is no trait of the nests, or '' if it may be one.

    Without `cells`, only the name is judged.

    >>> why_bookkeeping("flowering_time", pd.Series(["early", "late"]))
    ''
    >>> why_bookkeeping("flowering_time", pd.Series(["09:15", "10:40"]))
    'holds clock times'
    """
    key = _bare_name(column)
    if _NAMES.fullmatch(key) or _APPS_OWN.fullmatch(letters(column)):
        return "describes the record, not the nest"
    if cells is None or (cells := cells.dropna()).empty:
        return ""
    if key.endswith("_id") and cells.nunique() > max(_MOST_CLASSES, len(cells) / 10):
        return "holds identifiers"
    if not pd.api.types.is_numeric_dtype(cells):
        texts = cells.astype(str).str.casefold().astype(object)
        tally = texts[texts != ""].value_counts(normalize=True)
        for kind, pattern in _CELLS.items():
            if tally[[bool(re.fullmatch(pattern, t)) for t in tally.index]].sum() >= _MOST_CELLS:
                return f"holds {kind}"
        cells = as_numbers(texts[texts != ""])
        if cells.isna().any():
            return ""
    numbers = cells.to_numpy(float)
    if len(np.unique(numbers)) < _LEAST_NUMBERS:
        return ""
    if _are_running_numbers(numbers):
        return "holds running numbers"
    return "holds coordinates" if _are_coordinates(numbers) else ""


def is_about_the_fix(header: str, cells: Collection[str]) -> bool:
    """Return whether a column of a table of points is what a receiver or a GIS adds to each."""
    key = letters(header)
    if pattern := _OF_THE_FIX_BY_CELLS.get(key):
        return all(re.fullmatch(pattern, cell.casefold()) for cell in cells)
    return bool(_OF_THE_FIX.fullmatch(key) or _APPS_OWN.fullmatch(key))


def describes_nests(column: str, cells: pd.Series | None = None) -> bool:
    """Return whether a column may be a trait of the nests, by its name and its `cells`."""
    return not why_bookkeeping(column, cells)


def trait_columns(sheet: pd.DataFrame, settings: Settings) -> list[str]:
    """Return the columns of the records' sheet entries that the matching and models may use.

    The settings have the last word: a column under `ignore_columns` is never among them, and one
    that `estimate_by` names, or that a term under `covariates` is made from, always is.
    """
    return [
        column
        for column, cells in sheet.items()
        if not is_ignored(column, settings.ignore_columns)
        and (
            any(_is_made_from(term, column) for term in settings.covariates or ())
            or is_ignored(column, [settings.estimate_by or ""])
            or describes_nests(column, cells)
        )
    ]


def kind_column(sheet: pd.DataFrame, settings: Settings) -> str:
    """Return the column of the records' sheet entries that gives kinds, or '' if none does.

    Without the setting `estimate_by` it is a column called species, taxon or kind, if that is
    mostly filled and holds several kinds.
    """
    chosen = settings.estimate_by
    if chosen is None:
        usual = [c for c in trait_columns(sheet, settings) if column_key(c) in _KIND_COLUMNS]
        several = [c for c in usual if 2 <= sheet[c].nunique() <= _MOST_KINDS]
        return next((c for c in several if 2 * sheet[c].count() >= len(sheet)), "")
    if not chosen:
        return ""
    column = next((c for c in sheet if is_ignored(c, [chosen])), None)
    if column is None:
        has = f"The columns are {listing(sheet, most=20)}." if sheet.shape[1] else ""
        raise InputError(
            f"survey.toml, estimate_by: there is no column '{chosen}'.{suggestion(chosen, sheet)} "
            f"{has or 'There is no sheet with such columns; add it, or remove the setting.'}"
        )
    if is_ignored(column, settings.ignore_columns):
        raise InputError(
            f"survey.toml: {column} is under both estimate_by and ignore_columns. Take it out of "
            "one of them."
        )
    if (kinds := sheet[column].nunique()) > _MOST_KINDS:
        raise InputError(
            f"survey.toml, estimate_by: {column} has {kinds:,} different values, and at most "
            f"{_MOST_KINDS} can each have a total. Name a column of classes, such as species."
        )
    return str(column)


def is_ignored(column: str, ignore_columns: Collection[str]) -> bool:
    """Return whether `ignore_columns` names a column, as it was typed or as the results call it."""
    return any(_typed_name(column) == _typed_name(name) for name in ignore_columns)


def check_named_columns(columns: list[str], settings: Settings) -> None:
    """Raise an InputError if `ignore_columns` or `covariates` names none of these columns."""
    known = f"The columns are {listing(columns, most=20)}."
    if not columns:
        known = "There is no sheet with such columns; add it, or remove the setting."
    for name in settings.ignore_columns:
        if not any(is_ignored(column, [name]) for column in columns):
            raise InputError(
                f"survey.toml, ignore_columns: there is no column '{name}'."
                f"{suggestion(name, columns)} {known}"
            )
    for term in settings.covariates or ():
        column = next((column for column in columns if _is_made_from(term, column)), None)
        if column is None:
            meant = re.sub(r"^\w+\(|\)$|[<>].*", "", term)
            raise InputError(
                f"survey.toml, covariates: '{term}' is not a column, nor log(column), "
                f"factor(column) or column>=number.{suggestion(meant, columns)} {known}"
            )
        if is_ignored(column, settings.ignore_columns):
            raise InputError(
                f"survey.toml: {column} is under both covariates and ignore_columns. Take it out "
                "of one of them."
            )


def _bare_name(column: str) -> str:
    """Return a header without its unit in brackets, and without regard to case and spacing."""
    return column_key(without_unit(column))


def _typed_name(column: str) -> str:
    return re.sub("^(sheet_)+", "", column_key(column))


def _is_made_from(term: str, column: str) -> bool:
    name = rf"\s*{re.escape(column.casefold())}\s*"
    forms = rf"{name}|(log|factor)\({name}\)|{name}[<>]=?\s*-?\d+\.?\d*"
    return bool(re.fullmatch(forms, term.casefold()))


def _are_running_numbers(numbers: np.ndarray) -> bool:
    """Return whether the numbers count up from row to row, or use each of a range just once."""
    if (numbers % 1 != 0).any():
        return False
    # Numbering starts again for each observer or plot, and skips deleted waypoints.
    counts_up = np.mean(np.diff(numbers) == 1) >= 2 / 3
    shuffled = len(np.unique(numbers)) == len(numbers) == np.ptp(numbers) + 1
    return bool(counts_up or shuffled)


def _are_coordinates(numbers: np.ndarray) -> bool:
    """Return whether the numbers are far larger and finer than their spread, as positions are.

    A survey spans well under a degree or 50 km. No measurement of nests is taken to five decimals
    or six figures, only to vary by a few percent.
    """
    low, middle, high = np.quantile(np.abs(numbers), [0.1, 0.5, 0.9])
    if middle > 180:
        return bool(1e5 <= middle <= 1e7 and high - low < min(50_000, middle / 20))
    finely_given = np.mean(np.abs(numbers - numbers.round(4)) > 1e-9) > 0.5
    return bool(finely_given and high - low < min(1, middle / 20))
