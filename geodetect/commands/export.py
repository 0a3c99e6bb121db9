"""`export`: results in another program's format."""

import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from geodetect.core.errors import InputError
from geodetect.core.files import draft_beside
from geodetect.core.notices import Notices
from geodetect.core.wording import listing, suggestion
from geodetect.store.folder import reserved
from geodetect.store.results import Results, results_folder
from geodetect.store.saved import Saved
from geodetect.writers.programs.mark import mark_files, rcapture_files, rmark_files
from geodetect.writers.programs.places import gpx_files, kml_files
from geodetect.writers.programs.public import public_files
from geodetect.writers.programs.r_files import Files
from geodetect.writers.programs.secr import secr_files
from geodetect.writers.programs.unmarked import unmarked_files
from geodetect.writers.programs.workbook import workbook_files

FORMATS = {
    "unmarked": unmarked_files,
    "MARK": mark_files,
    "RMark": rmark_files,
    "Rcapture": rcapture_files,
    "secr": secr_files,
    "xlsx": workbook_files,
    "GPX": gpx_files,
    "KML": kml_files,
    "public": public_files,
}


@dataclass(frozen=True)
class Exported:
    """The `files` that were written, the one to open first, and what to know about them."""

    format: str
    files: list[Path]
    notices: Notices


def export(
    results: str | os.PathLike[str] | Results,
    to: str,
    out: str | os.PathLike[str] | None = None,
) -> Exported:
    """Write a results folder, or what `run` returned, for another program.

    `to` is unmarked, MARK, RMark, Rcapture, secr, xlsx, GPX, KML or public, in any letter case. The
    files go to the folder `out`, by default `results`/export; a format's only file may be named
    there. Public pages go to `results`/export/public, apart from files that hold positions.
    """
    known = {name.lower(): name for name in FORMATS}
    if (name := known.get(to.lower())) is None:
        raise InputError(
            f"There is no format '{to}'.{suggestion(to.lower(), known)} The formats are "
            f"{listing(FORMATS, most=len(FORMATS))}."
        )
    folder = results_folder(results)
    notices = Notices()
    with reserved(folder):
        saved = Saved.at(folder)
        notices.words = saved.words
        with notices.rewording_errors():
            files = FORMATS[name](saved, notices)
    if out is None and name == "public":
        out = saved.folder / DEFAULT_FOLDER / name
    return Exported(name, deliver(files, saved, None if out is None else Path(out)), notices)


DEFAULT_FOLDER = "export"


def deliver(files: Files, saved: Saved, out: Path | None) -> list[Path]:
    """Write the files and return their paths.

    `out` is a folder, or the name for a format's only file if it has that file's suffix.
    """
    folder = saved.folder / DEFAULT_FOLDER if out is None else out
    targets = {folder / name: content for name, content in files.items()}
    if len(files) == 1 and folder.suffix.lower() == next(iter(targets)).suffix:
        targets = {folder: next(iter(files.values()))} if not folder.is_dir() else targets
    results = {(saved.folder / name).resolve() for name in saved.files}
    for path in targets:
        if path.resolve() in results:
            raise InputError(f"{path}: is one of the results. Choose another name with -o.")
    parent = next(iter(targets)).parent
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            drafts = {path: stack.enter_context(draft_beside(path)) for path in targets}
            for path, content in targets.items():
                drafts[path].write_bytes(content)
                if path.exists():  # Find a locked file before any other is replaced.
                    path.open("rb+").close()
            for path, draft in drafts.items():
                draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{parent}: cannot write {Path(error.filename or 'the export').name} "
            f"({error.strerror}). Close it if a program has it open, check the disk space, or "
            "choose another folder with -o."
        ) from error
    return list(targets)
