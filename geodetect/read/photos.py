"""photos/<observer>/: which photos there are, and when each camera says they were taken."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from PIL import ExifTags, Image, ImageOps

from geodetect.notices import Notices
from geodetect.read.gps import files_under, is_clutter
from geodetect.wording import count, listing, suggestion

COLUMNS = ["photo", "observer", "path", "camera", "clock", "zone_s"]
_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP")
_DAMAGE = (OSError, ValueError, SyntaxError, Image.DecompressionBombError)


def read_photos(folder: Path | None, observers: list[str], notices: Notices) -> pd.DataFrame:
    """A row per photo. `clock` is what the camera showed; `zone_s` its UTC offset, if known."""
    known = {observer.casefold(): observer for observer in observers}
    rows, unreadable = [], []
    for own in sorted(folder.iterdir()) if folder else []:
        files = list(files_under(own))
        place = f"{own.parent.name}/{own.name}"
        if is_clutter(own) or not files:
            continue
        observer = known.get(unicodedata.normalize("NFC", own.name).strip().casefold())
        if observer is None or not own.is_dir():
            notices.warn(
                "photo-folder",
                f"Not used: photos belong in a folder named like their observer's under gps/."
                f"{suggestion(own.name, observers)}",
                place,
            )
            continue
        for file in files:
            name = f"{place}/{file.relative_to(own).as_posix()}"
            try:
                rows.append((unicodedata.normalize("NFC", name), observer, file, *_exif(file)))
            except _DAMAGE:
                unreadable.append(name)
    if unreadable:
        notices.note(
            "photo-unreadable",
            f"{count(len(unreadable), 'file')} not read as photos: {listing(unreadable)}. Save "
            "HEIC and raw images as JPEG to use them.",
        )
    table = pd.DataFrame(rows, columns=COLUMNS)
    clock = pd.to_datetime(table["clock"], format="%Y%m%d%H%M%S", errors="coerce")
    return table.assign(clock=clock, zone_s=table["zone_s"].astype(float))


def thumbnail(path: Path, side: int) -> Image.Image | None:
    """The photo upright and at most `side` pixels across; None if it is damaged."""
    try:
        with _opened(path) as image:
            image.draft("RGB", (side, side))
            small = ImageOps.exif_transpose(image).convert("RGB")
    except _DAMAGE:
        return None
    small.thumbnail((side, side))
    return small


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Odd maker notes, and phones with 100 megapixels.
        with Image.open(path, formats=_FORMATS) as image:
            yield image


def _exif(path: Path) -> tuple[str, str, float | None]:
    with _opened(path) as image:
        main = image.getexif()
        tags = {**main, **main.get_ifd(ExifTags.IFD.Exif)}

    def text(*names: str) -> str:
        return next(filter(None, (str(tags.get(ExifTags.Base[n], "")) for n in names)), "")

    clock = re.sub(r"\D", "", text("DateTimeOriginal", "DateTimeDigitized", "DateTime"))[:14]
    zone = re.match(r"([+-])(\d\d):?(\d\d)", text("OffsetTimeOriginal", "OffsetTime"))
    zone_s = int(f"{zone[1]}60") * (60 * int(zone[2]) + int(zone[3])) if zone else None
    return text("Model").strip("\0 "), clock, zone_s
