"""Telling that a run would write what is there already, without loading what a run needs."""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

STAMP = "cache/unchanged.json"
_INPUT_FOLDERS = ("gps", "photos", "plots", "sheet", "aerial", "decisions", "region")
_PHOTO_HEAD = 65_536
"""A photo is known by its size and by so many bytes, which hold its time and place."""
_DATED = "survey.gpkg"
"""It holds the time of writing, and the same input is to give the same stamp."""


def fingerprint(survey: Path, folder: Path, seed: int) -> str:
    """Return a digest of all that the results in `folder` depend on; empty if it cannot be had."""
    total, package = hashlib.sha256(), Path(__file__).parents[1]
    try:
        facts = [seed, survey.resolve().name, (folder / "decisions.csv").exists()]
        for path in sorted([*package.rglob("*.py"), *package.glob("pages/templates/*")]):
            total.update(path.read_bytes())
        for path in _inputs(survey):
            name = path.relative_to(survey).as_posix()
            is_photo = name.lower().startswith("photos/")
            facts += [name, "" if path.is_dir() else _mark(path, whole=not is_photo)]
            if name.lower() == "photos":  # Pages link to them.
                facts.append(os.path.relpath(path.resolve(), folder.resolve()))
    except (OSError, ValueError):
        return ""
    total.update(json.dumps(facts).encode())
    return total.hexdigest()


def _inputs(survey: Path) -> Iterator[Path]:
    for path in sorted(survey.iterdir()):
        if not path.is_dir():
            yield from () if path.name == ".geodetect-lock" else [path]
        elif path.name.lower().split(".")[0] in _INPUT_FOLDERS:
            yield from _tree(path, set())


def _tree(path: Path, above: set[Path]) -> Iterator[Path]:
    """Yield a path and all below it, through links but not round a loop of them."""
    yield path
    if path.is_dir() and path.resolve() not in above:
        for child in sorted(path.iterdir()):
            yield from _tree(child, above | {path.resolve()})


def _mark(path: Path, whole: bool = True) -> str:
    if not path.is_file():
        return "no file"
    with path.open("rb") as file:
        own = (
            hashlib.file_digest(file, "sha256") if whole else hashlib.sha256(file.read(_PHOTO_HEAD))
        )
    return f"{path.stat().st_size} {own.hexdigest()}"


def _outputs(folder: Path, names: list[str]) -> dict[str, object]:
    return {n: (folder / n).stat().st_size if n == _DATED else _mark(folder / n) for n in names}


def write_stamp(draft: Path, inputs: str, told: dict[str, Any]) -> None:
    """Note the `fingerprint` from before the inputs were read, and what the command `told`."""
    names = sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())
    stamp = {"inputs": inputs, "outputs": _outputs(draft, names), "told": told}
    (draft / STAMP).write_text(json.dumps(stamp), "utf-8")


def cached_summary(survey: Path, folder: Path, seed: int) -> dict[str, Any] | None:
    """Return what the last run told, if neither its inputs nor its files have changed since."""
    try:
        stamp = json.loads((folder / STAMP).read_text("utf-8"))
        names = json.loads((folder / "run.json").read_text("utf-8"))["files"]
        current = (
            not (folder / ".geodetect-draft").exists()
            and stamp["inputs"] == fingerprint(survey, folder, seed) != ""
            and stamp["outputs"] == _outputs(folder, sorted(set(names) - {STAMP, "run.json"}))
        )
        return dict(stamp["told"]) if current else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
