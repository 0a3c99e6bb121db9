"""Which file of a survey folder plays which part, and their checksums."""

import hashlib
from pathlib import Path

from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.wording import listing
from geodetect.readers.gps.formats.registry import SHAPEFILE_PARTS
from geodetect.readers.parse.files import files_under, is_clutter, opened, refuse_placeholder

SIMULATED_MARK = "SIMULATED.txt"
LINKS = "links"
"""The role of the decisions across seasons, which `change` reads and a run does not."""
_SIDECARS = {
    *SHAPEFILE_PARTS,
    *(".qml", ".xml", ".msk", ".jgw", ".pgw", ".wld"),
    *(".gfs", ".xsd", ".csvt", ".dat", ".id", ".map", ".ind", ".mid", ".qgz", ".qgs", ".lyr"),
    *(".gpkg-wal", ".gpkg-shm", ".tfw", ".ovr", ".bak", ".pdf", ".png", ".jpg", ".docx"),
}
_DATA_SUFFIXES = {
    ".gpx",
    ".csv",
    ".xlsx",
    ".geojson",
    ".shp",
    ".gpkg",
    ".kml",
    ".kmz",
    ".toml",
    ".fit",
    ".tcx",
    ".zip",
}


def find_inputs(folder: Path, notices: Notices) -> dict[str, Path]:
    """Return the folder's inputs by role, whatever the letter case of their names."""
    layout = "A survey folder holds gps/<observer>/ with each observer's GPS files."
    if not folder.is_dir():
        cause = "is a file, not a folder" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder}: {cause}. Check the path. {layout}")
    found: dict[str, list[Path]] = {}
    unused = []
    for path in sorted(folder.iterdir()):
        refuse_placeholder(path, path.name)
        role, suffix = path.name.lower().split(".")[0], path.suffix.lower()
        if role == "aerial" and suffix in (".jpg", ".png"):
            unused.append(path.name)
        if is_clutter(path) or suffix in _SIDECARS or path.name == SIMULATED_MARK:
            continue
        if (
            (role in ("gps", "photos") and path.is_dir() and not suffix)
            or (role == "survey" and suffix == ".toml")
            or role in ("plots", "sheet", "aerial", "decisions", "region", LINKS)
        ):
            found.setdefault(role, []).append(path)
        elif path.is_file() and suffix in _DATA_SUFFIXES:
            unused.append(path.name)
    folders = [*found.get("gps", []), *found.get("photos", [])]
    if all(is_clutter(entry) for own in folders for entry in own.iterdir()):
        raise InputError(f"{folder}: has no gps folder with files in it. {layout}")
    for role, paths in found.items():
        if len(paths) > 1:
            raise InputError(
                f"{folder}: holds {listing(path.name for path in paths)}, and only one can be "
                f"the {role}. Rename or move the others."
            )
    if unused:
        notices.warn(
            "unused-files",
            f"Not used: {listing(unused)}. Inputs must be called plots.*, region.*, sheet.csv, "
            "decisions.csv, links.csv, aerial.tif or survey.toml, or lie under gps/.",
        )
    return {role: paths[0] for role, paths in found.items()}


def checksums(folder: Path, paths: dict[str, Path], gps_files: list[Path]) -> dict[str, str]:
    """Return a checksum of each input.

    Photos that are not records are left out: they are large, and change no number.
    """
    others = [path for role, path in paths.items() if role not in ("gps", "photos", LINKS)]
    files = [file for path in others for file in files_under(path)]
    for shapes in [file for file in (*files, *gps_files) if file.suffix.lower() == ".shp"]:
        parts = [path for path in shapes.parent.iterdir() if path.stem == shapes.stem]
        files += [part for part in parts if part.suffix.lower() in SHAPEFILE_PARTS]
    sums = {}
    for file in sorted({*files, *gps_files}):
        with opened(file, file.name) as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        sums[file.relative_to(folder).as_posix()] = digest
    return sums
