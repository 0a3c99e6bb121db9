"""What one run keeps for the next, so that a few new decisions do not mean starting afresh.

Whatever is missing or damaged in the cache is worked out again.
"""

import hashlib
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

Arrays = dict[str, np.ndarray]

FOLDER = "cache"


class Cache:
    """Arrays by the digest of all that they depend on. `kept` is what the next run will find."""

    def __init__(self, earlier: Callable[[str], Arrays | None] | None = None) -> None:
        nothing: dict[str, Arrays] = {}
        self.earlier = earlier or nothing.get
        self.kept: dict[str, Arrays] = {}

    def remembered(self, key: str, work: Callable[[], Arrays]) -> Arrays:
        self.kept[key] = self.kept.get(key) or self.earlier(key) or work()
        return self.kept[key]


def digest(*parts: object) -> str:
    """Return a hash of arrays, of anything with a lasting repr, and of this very code."""
    total = hashlib.sha256(_code())
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            total.update(repr(part).encode(errors="replace"))
    return total.hexdigest()[:24]


@cache
def _code() -> bytes:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()


def read_cache(results: Path) -> Cache:
    def earlier(key: str) -> Arrays | None:
        try:
            with (results / FOLDER / f"{key}.npz").open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except (OSError, ValueError, EOFError, BadZipFile, zlib.error, NotImplementedError):
            return None

    return Cache(earlier)


def write_cache(cache: Cache, folder: Path) -> None:
    (folder / FOLDER).mkdir()
    for key, arrays in cache.kept.items():
        np.savez_compressed(folder / FOLDER / f"{key}.npz", **arrays)  # type: ignore[arg-type]
