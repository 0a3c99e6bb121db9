"""Bytes to text, whichever way Windows, Excel or a receiver saved them."""

import codecs
import re
from pathlib import Path

from geodetect.errors import InputError
from geodetect.notices import Notices

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)""")


def read_bytes(path: Path, name: str) -> bytes:
    """The file's content; `name` is what messages call it."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{name}: cannot be opened ({error.strerror}). Check that it exists, that you may "
            "read it and that no other program has it locked."
        ) from error


def decode(data: bytes, name: str, notices: Notices) -> str:
    """Decode by byte-order mark, as UTF-8, as declared, or else as Windows-1252 with a notice."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start:80:2].count(0) > len(data[:80]) // 3 and any(data[1 - start : 80 : 2]):
            return data.decode(encoding, errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and data.lstrip().startswith(b"<"):
            return data[: error.start].decode("utf-8")  # XML cut off inside a character.
    if declared := _DECLARED.match(data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeError):
            pass
    notices.note(
        "encoding",
        "This file is not UTF-8 and was read as Western European (Windows-1252). If names look "
        "wrong, save it as UTF-8.",
        name,
    )
    # Byte by byte, so that one stray byte does not garble a file that is otherwise UTF-8.
    return data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)


def read_text(path: Path, name: str, notices: Notices) -> str:
    return decode(read_bytes(path, name), name, notices)
