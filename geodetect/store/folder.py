"""The results folder: replaced whole or not at all, and never at the cost of the user's files.

New results are written to a hidden draft folder inside it. Then the old files move to a hidden
holding folder and the new ones into place, with a journal from which an interrupted swap is undone.

One run at a time in a results folder, by a lock that ends with its process, however it ends.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from geodetect.core.errors import InputError
from geodetect.core.files import draft_beside
from geodetect.core.notices import Notices
from geodetect.core.settings import DEFAULT_FOLDER
from geodetect.match.id_history import HISTORY, IdHistory, read_id_history

FORMAT_VERSION = 1
MANIFEST = "run.json"
_WORK = ".geodetect-draft"
_JOURNAL = "journal.json"


def check_destination(folder: Path, survey: Path) -> None:
    """Refuse a place where results would mix with inputs or cannot be written, before any work is
    done."""
    place, source = folder.resolve(), survey.resolve()
    if place == source or any(place.is_relative_to(source / name) for name in ("gps", "photos")):
        raise InputError(
            f"{folder}: results cannot go among the survey's inputs. Choose another folder with -o."
        )
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder for the results with -o.")
    existing = next(own for own in (place, *place.parents) if own.exists() or own == own.parent)
    try:
        with draft_beside(existing / "trial") as trial:
            trial.write_bytes(b"\n")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Check the disk space and that you "
            "may write to it, or choose another folder with -o."
        ) from error


def check_own_folder(folder: Path, command: str, names: Iterable[str]) -> None:
    """Refuse a folder in which a command's files would displace a survey's results or the user's
    files. The command's run.json has its name as a key."""
    if any(place.is_file() for place in (folder, *folder.parents)):
        raise InputError(f"{folder}: is a file, or lies in one. Name a folder with -o.")
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8-sig"))
        own = list(manifest["files"]) if command in manifest else []
    except (OSError, ValueError, KeyError, TypeError):
        own = []
    for name in (*names, MANIFEST, HISTORY):
        if (folder / name).exists() and name not in own:
            raise InputError(
                f"{folder}: holds {name}, which `geodetect {command}` did not write and which "
                f"could be lost. Choose another folder with -o, such as {folder / command}."
            )


def earlier_ids(folder: Path, survey: Path, notices: Notices) -> IdHistory:
    """Return the IDs of the last run into `folder`, or failing that into the survey's own
    results.
    """
    if (folder / "decisions.csv").exists():
        notices.warn(
            "misplaced-decisions",
            "The results folder holds a decisions.csv, which is not read there. Move it to the "
            "survey folder, beside gps/.",
        )
    for place in dict.fromkeys([folder, survey / DEFAULT_FOLDER]):
        # After an interrupted swap the history is still in the holding folder.
        held = [place / _WORK / "old" / HISTORY] if _unfinished(place) else []
        if path := next(filter(Path.exists, [*held, place / HISTORY]), None):
            if place != folder:
                notices.note("ids-taken", f"Nest IDs are carried on from {DEFAULT_FOLDER}/.")
            return read_id_history(path)
    if HISTORY in listed(folder):
        notices.warn(
            "ids-lost",
            f"The earlier results have lost their {HISTORY}, so the nests are numbered afresh. "
            "If you have labelled nests, restore that file from a backup and run again.",
        )
    return IdHistory()


@contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder, and first put back what a killed run left half moved."""
    with locked(folder):
        _restore(folder)
        yield


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Give an empty draft folder, whose files replace the last run's if the block succeeds."""
    work = folder / _WORK
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with reserved(folder):
            # OneDrive may hold on to folders, which do no harm once their files are gone.
            shutil.rmtree(work, ignore_errors=True)
            for path in work.rglob("*"):
                if not path.is_dir():
                    path.unlink()
            try:
                (work / "new").mkdir(parents=True, exist_ok=True)
                yield work / "new"
                _swap(folder)
            finally:
                _restore(folder)
                # The results are whole by now, and the next run clears what cannot go yet.
                shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write {_failure(error)}. Close it if Excel or QGIS has it open, "
            "check the disk space, or choose another folder with -o. Earlier results are kept."
        ) from error


def _failure(error: OSError) -> str:
    file = Path(error.filename).name if error.filename else "a file"
    return f"{file} ({error.strerror or error})"


def _swap(folder: Path) -> None:
    work = folder / _WORK
    new, earlier = listed(work / "new"), listed(folder)
    assert MANIFEST in new, "a draft must list its files"
    # The history may have been copied here alone.
    earlier = [name for name in dict.fromkeys([*earlier, HISTORY]) if (folder / name).is_file()]
    _check_way_is_clear(folder, new, earlier)
    (work / "journal.part").write_text(json.dumps(new), "utf-8")
    # A network drive may report a full disk only now, and a power cut must not leave empty files.
    for path in [*(work / "new" / name for name in new), work / "journal.part"]:
        with path.open("rb+") as file:
            os.fsync(file)
    (work / "journal.part").replace(work / _JOURNAL)
    # The manifest leaves first and arrives last, so a folder that has one is whole, old or new.
    for name in sorted(earlier, key=lambda name: name != MANIFEST):
        _move(folder / name, work / "old" / name)
    for name in sorted(new, key=lambda name: name == MANIFEST):
        _move(work / "new" / name, folder / name)
    _prune(folder, earlier)


def _unfinished(folder: Path) -> bool:
    return (folder / _WORK / _JOURNAL).exists() and (folder / _WORK / "new" / MANIFEST).exists()


def _check_way_is_clear(folder: Path, new: list[str], earlier: list[str]) -> None:
    alike = {name.casefold(): folder / name for name in earlier}
    for name in new:
        path, twin = folder / name, alike.get(name.casefold())
        # On Windows and macOS, P1.tif is the last run's p1.tif.
        if path.exists() and name not in earlier and not (twin and twin.samefile(path)):
            raise InputError(
                f"{path}: would be overwritten, and no {MANIFEST} there says that geodetect "
                "wrote it. Move it away, or choose another folder with -o."
            )
        # SQLite would apply the old file's pending changes to the new one, and so damage it.
        pending = folder / f"{name}-wal"
        if pending.exists() and pending.stat().st_size:
            raise InputError(
                f"{path}: is being edited in QGIS or another program. Close it there, or delete "
                f"{pending.name} if no program has it open. Earlier results are kept."
            )


def _restore(folder: Path) -> None:
    """Put back what an unfinished swap moved. This too may be interrupted and done again."""
    work = folder / _WORK
    try:
        if not _unfinished(folder):
            return
        new = _inside(json.loads((work / _JOURNAL).read_text("utf-8")))
        for name in new:
            if not (work / "new" / name).exists() and (folder / name).exists():
                _move(folder / name, work / "new" / name)
        for path in sorted((work / "old").rglob("*"), key=lambda path: path.name == MANIFEST):
            if path.is_file():
                _move(path, folder / path.relative_to(work / "old"))
        (work / _JOURNAL).unlink()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot put {_failure(error)} back after a run that did not finish. The "
            f"earlier results are safe, some of them in {_WORK}: leave that folder there, close "
            "the programs that use the results, and run again."
        ) from error
    _prune(folder, new)


def _prune(folder: Path, names: list[str]) -> None:
    """Remove the subfolders of these files that are now empty."""
    for parent in sorted({p for name in names for p in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def listed(folder: Path) -> list[str]:
    """Return the files that the run.json in a folder claims; none if it is absent or someone
    else's.
    """
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8-sig"))
        newer, names = manifest["format_version"] > FORMAT_VERSION, _inside(manifest["files"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return []
    except OSError as error:
        raise InputError(
            f"{folder}: cannot open {_failure(error)}. Check that you may read it."
        ) from error
    if newer:
        raise InputError(
            f"{folder / MANIFEST}: these results are from a newer geodetect. Upgrade it, or "
            "choose another folder with -o."
        )
    return names


def _inside(names: list[str]) -> list[str]:
    """Return the names that stay within the folder: a list read from disk must not lead
    elsewhere.
    """
    return [name for name in names if not Path(name).anchor and ".." not in Path(name).parts]


_HELD: ContextVar[tuple[Path, ...]] = ContextVar("held", default=())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock; this may be nested.

    A folder that is absent, or on a drive that has no locks, goes unlocked.
    """
    with ExitStack() as stack:
        if (place := folder.resolve()) not in _HELD.get():
            with suppress(OSError):
                if not _take(place, stack):
                    raise InputError(
                        f"{folder}: another geodetect is working in this folder. Wait until it "
                        "has finished, and try again."
                    )
                stack.callback(_HELD.reset, _HELD.set((*_HELD.get(), place)))
        yield


def _take(folder: Path, stack: ExitStack) -> bool:
    """Try to take the lock, and return whether it was free. Neither kind leaves a file behind."""
    if sys.platform == "win32":
        import msvcrt

        handle = os.open(folder / ".geodetect-lock", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
        stack.callback(os.close, handle)
        try:
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
    else:
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, handle)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True
