"""The results folder: replaced whole or not at all, and never at the cost of the user's files.

New results are written to a hidden draft folder inside it. Then the old files move to a hidden
holding folder and the new ones into place, with a journal from which an interrupted swap is undone.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geodetect.errors import InputError
from geodetect.notices import Notices
from geodetect.read.id_history import HISTORY, IdHistory, read_id_history

FORMAT_VERSION = 1
MANIFEST = "run.json"
DEFAULT_FOLDER = "results"
_WORK = ".geodetect-draft"
_JOURNAL = "journal.json"


def check_destination(folder: Path, survey: Path) -> None:
    """Refuse a place where results would mix with inputs, before any work is done."""
    place, source = folder.resolve(), survey.resolve()
    if place == source or any(place.is_relative_to(source / name) for name in ("gps", "photos")):
        raise InputError(
            f"{folder}: results cannot go among the survey's inputs. Choose another folder with -o."
        )
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder for the results with -o.")


def earlier_ids(folder: Path, survey: Path, notices: Notices) -> IdHistory:
    """The IDs of the last run into `folder`, or failing that into the survey's own results."""
    if (folder / "decisions.csv").exists():
        notices.warn(
            "misplaced-decisions",
            "The results folder holds a decisions.csv, which is not read there. Move it to the "
            "survey folder, beside gps/.",
        )
    for place in dict.fromkeys([folder, survey / DEFAULT_FOLDER]):
        # After an interrupted swap the history is still in the holding folder.
        held = [place / _WORK / "old" / HISTORY] * (place / _WORK / _JOURNAL).exists()
        if path := next(filter(Path.exists, [*held, place / HISTORY]), None):
            if place != folder:
                notices.note("ids-taken", f"Nest IDs are carried on from {DEFAULT_FOLDER}/.")
            return read_id_history(path)
    if HISTORY in _listed(folder):
        notices.warn(
            "ids-lost",
            f"The earlier results have lost their {HISTORY}, so the nests are numbered afresh. "
            "If you have labelled nests, restore that file from a backup and run again.",
        )
    return IdHistory()


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Give an empty draft folder, whose files replace the last run's if the block succeeds."""
    work = folder / _WORK
    try:
        _undo(folder)
        (work / "new").mkdir(parents=True)
        try:
            yield work / "new"
            _swap(folder)
        finally:
            _undo(folder)
    except OSError as error:
        file = Path(error.filename).name if error.filename else "a file"
        raise InputError(
            f"{folder}: cannot write {file} ({error.strerror or error}). Close it if Excel or "
            "QGIS has it open, check the disk space, or choose another folder with -o. Earlier "
            "results are kept."
        ) from error


def _swap(folder: Path) -> None:
    work = folder / _WORK
    new, earlier = _listed(work / "new"), _listed(folder)
    earlier += [HISTORY] * (HISTORY not in earlier)  # It may have been copied here alone.
    for name in new:
        if name not in earlier and (folder / name).exists():
            raise InputError(
                f"{folder / name}: would be overwritten, and no {MANIFEST} there says that "
                "geodetect wrote it. Move it away, or choose another folder with -o."
            )
    (work / "journal.part").write_text(json.dumps(new), "utf-8")
    (work / "journal.part").replace(work / _JOURNAL)
    for name in earlier:
        if (folder / name).is_file():
            _move(folder / name, work / "old" / name)
    for name in new:
        _move(work / "new" / name, folder / name)
    (work / _JOURNAL).unlink()


def _undo(folder: Path) -> None:
    """Put back what an unfinished swap moved, then clear the draft away."""
    work = folder / _WORK
    if (work / _JOURNAL).exists():
        for name in _inside(json.loads((work / _JOURNAL).read_text("utf-8"))):
            if not (work / "new" / name).exists() and (folder / name).exists():
                _move(folder / name, work / "new" / name)
        for path in sorted((work / "old").rglob("*")):
            if path.is_file():
                _move(path, folder / path.relative_to(work / "old"))
        (work / _JOURNAL).unlink()
    if work.exists():
        shutil.rmtree(work)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _listed(folder: Path) -> list[str]:
    """The files that the run.json in a folder claims; none if it is absent or someone else's."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8-sig"))
        newer, names = manifest["format_version"] > FORMAT_VERSION, _inside(manifest["files"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return []
    if newer:
        raise InputError(
            f"{folder / MANIFEST}: these results are from a newer geodetect. Upgrade it, or "
            "choose another folder with -o."
        )
    return names


def _inside(names: list[str]) -> list[str]:
    """A list read from disk must not send us to files elsewhere."""
    return [name for name in names if not Path(name).anchor and ".." not in Path(name).parts]
