"""GPS files and folders: which files there are, whose they are, and all their points."""

import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import pandas as pd

from geodetect.errors import InputError
from geodetect.notices import Notices
from geodetect.progress import Progress, silent, tracked
from geodetect.read.duplicates import distinct_fixes, distinct_waypoints
from geodetect.read.gpx import is_gpx, parse_gpx
from geodetect.read.points import RawPoints, point_tables
from geodetect.read.text import decode, read_text
from geodetect.wording import count, listing, natural_order

_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx", "system volume information"}
_OTHER_FORMATS = {
    *(".fit", ".kml", ".kmz", ".tcx", ".nmea", ".gdb", ".gpkg", ".shp", ".geojson"),
    *(".csv", ".tsv", ".txt", ".xlsx", ".zip", ".gz"),
}


@dataclass(frozen=True)
class GpsFile:
    observer: str
    path: Path
    name: str


@dataclass(frozen=True)
class GpsData:
    """The distinct points of some GPS files.

    `waypoints` has observer, waypoint, time, lon, lat, symbol, comment and source; `tracks` has
    observer, segment, time, lon, lat and source. `duplicates` counts the waypoints left out.
    """

    waypoints: pd.DataFrame
    tracks: pd.DataFrame
    duplicates: int
    files: list[GpsFile]
    notices: Notices

    @property
    def observers(self) -> list[str]:
        return sorted({file.observer for file in self.files}, key=natural_order)


def is_clutter(path: Path) -> bool:
    """Whether the operating system or Excel made this file, and not the user."""
    return path.name.startswith((".", "~$")) or path.name.lower() in _SYSTEM_FILES


def files_under(path: Path) -> Iterator[Path]:
    """The file itself, or the files of a folder at any depth, in a fixed order."""
    if not path.is_dir():
        yield path
        return
    visited = set()
    for folder, folders, names in os.walk(path, onerror=_refuse_folder, followlinks=True):
        here = Path(folder)
        if here.resolve() in visited:
            folders.clear()
            continue
        visited.add(here.resolve())
        folders[:] = sorted(name for name in folders if not is_clutter(here / name))
        yield from (here / name for name in sorted(names) if not is_clutter(here / name))


def _refuse_folder(error: OSError) -> NoReturn:
    raise InputError(
        f"{error.filename}: cannot be opened ({error.strerror}). Check that you may read it."
    ) from error


def observer_files(gps: Path, notices: Notices) -> list[GpsFile]:
    """The files of a survey's gps folder. A folder's or a lone file's name is the observer."""
    files: list[GpsFile] = []
    for entry in sorted(gps.iterdir()):
        if is_clutter(entry):
            continue
        # macOS stores an umlaut in a file name as two characters; a sheet has it as one.
        observer = unicodedata.normalize("NFC", entry.name if entry.is_dir() else entry.stem)
        found = [
            GpsFile(observer.strip(), path, path.relative_to(gps.parent).as_posix())
            for path in files_under(entry)
        ]
        if not found:
            notices.warn(
                "no-files",
                f"This folder is empty, so {observer} is not counted as an observer.",
                f"{gps.name}/{entry.name}",
            )
        files += found
    return files


def read_gps(
    files: list[GpsFile], time_zone: str | None, notices: Notices, progress: Progress = silent
) -> GpsData:
    """Read the GPX files among `files`, and name the others in a notice."""
    tables, used, skipped = [], [], []
    for file in tracked(files, "Reading GPS files", progress):
        if file.path.suffix.lower() == ".gpx" or _looks_like_gpx(file.path):
            pair = point_tables(_read_file(file, notices), file.name, time_zone, notices)
            tables.append([table.assign(observer=file.observer) for table in pair])
            used.append(file)
        else:
            skipped.append(file)
    _report_skipped(skipped, {file.observer for file in used}, notices)
    if not used:
        raise InputError(
            f"No GPX file was found among {listing(file.name for file in files) or 'the files'}. "
            "Copy the receivers' GPX files there, or export GPX from BaseCamp or GPSBabel."
        )
    waypoints, tracks = (pd.concat(part, ignore_index=True) for part in zip(*tables, strict=True))
    distinct = distinct_waypoints(waypoints, notices)
    unnamed = distinct["waypoint"] == ""
    numbers = distinct[unnamed].groupby("observer").cumcount() + 1
    distinct.loc[unnamed, "waypoint"] = [f"unnamed-{number}" for number in numbers]
    duplicates = len(waypoints) - len(distinct)
    return GpsData(distinct, distinct_fixes(tracks, notices), duplicates, used, notices)


def _looks_like_gpx(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            start = decode(stream.read(2000), "", Notices()).lstrip()
    except OSError:
        return False  # It is named among the files that were not read.
    return start.startswith("<") and is_gpx(start)


def _read_file(file: GpsFile, notices: Notices) -> RawPoints:
    text = read_text(file.path, file.name, notices)
    if is_gpx(text):
        return parse_gpx(text, file.name, notices)
    start = re.sub(r"<\?xml[^>]*(?:>|$)", "", text.strip("\0")).strip()
    if "<?xml".startswith(start) or "<gpx".startswith(start):
        notices.warn(
            "empty-file",
            "The file is empty or ends before its first point. If it should hold any, download "
            "it again.",
            file.name,
        )
        return RawPoints()
    raise InputError(
        f"{file.name}: this is not a GPX file; it has no <gpx> element and begins with "
        f"{start[:30]!r}. Download or export it again as GPX, or move it out of the folder."
    )


def _report_skipped(skipped: list[GpsFile], readable: set[str], notices: Notices) -> None:
    for file in skipped:
        if file.path.suffix.lower() not in _OTHER_FORMATS:
            continue
        remedy = "Only GPX is read: convert it with BaseCamp or GPSBabel"
        if file.path.suffix.lower() in (".zip", ".gz"):
            remedy = "Archives are not opened: unpack it"
        if file.observer not in readable and file.path.suffix.lower() != ".txt":
            alone = f", and {file.observer} has no GPX file" if file.observer else ""
            raise InputError(f"{file.name}: cannot be read{alone}. {remedy}, or leave it out.")
        notices.warn(
            "unread-format", f"Not read. {remedy} if it holds points of the survey.", file.name
        )
    if rest := [f.name for f in skipped if f.path.suffix.lower() not in _OTHER_FORMATS]:
        notices.note(
            "other-files", f"{count(len(rest), 'file')} skipped as not GPS data: {listing(rest)}."
        )
