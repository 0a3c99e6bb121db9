"""id_history.json: what earlier runs called each nest, so that IDs and the order of checks last."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from geodetect.core.errors import InputError
from geodetect.readers.parse.text import read_bytes

HISTORY = "id_history.json"
HISTORY_VERSION = 1
_RECORD_KEY = re.compile(r"(-?[0-9]+\.[0-9]+ ){2}")
"""A key opens with a latitude and a longitude."""


@dataclass(frozen=True)
class KnownNest:
    """`records` gives the confidence of each by its key.

    An `absent` nest has no record that counts, as when files are missing. Its ID waits for it.
    """

    lon: float
    lat: float
    records: dict[str, float]
    absent: bool = False


@dataclass(frozen=True)
class Change:
    """In the `revision`-th run that changed any ID, `nest` underwent `change` with `other`.

    An ID that was handed over by position has the `chance` that it went to the right nest.
    """

    revision: int
    nest: str
    change: str
    other: str = ""
    chance: float | None = None


@dataclass(frozen=True)
class ListedNest:
    """One number in the order of checks: the keys of its `records`, the ID that their `nest` last
    had, and the random `priority` by which it was placed."""

    nest: str
    priority: float
    records: list[str]


@dataclass(frozen=True)
class IdHistory:
    """`issued` is the highest number ever given in each plot, and `checks` the order in which to
    verify nests. A file need not hold that order."""

    nests: dict[str, KnownNest] = field(default_factory=dict)
    issued: dict[str, int] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    checks: list[ListedNest] = field(default_factory=list)


def read_id_history(path: Path) -> IdHistory:
    data = read_bytes(path, str(path))
    try:
        content = json.loads(data)
        version = int(content["format_version"])
        if version <= HISTORY_VERSION:
            return IdHistory(
                {name: _known(**nest) for name, nest in content["nests"].items()},
                {plot: int(number) for plot, number in content["issued"].items()},
                [Change(int(row.pop("revision")), **row) for row in content["changes"]],
                [_listed(**nest) for nest in content.get("checks", [])],
            )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: is damaged ({error}), so the nests' IDs cannot be kept. Restore it from a "
            "backup, or delete it to number the nests afresh."
        ) from error
    raise InputError(f"{path}: is from a newer geodetect. Upgrade, to keep the nests' IDs.")


def _known(lon: float, lat: float, records: dict[str, float], absent: bool) -> KnownNest:
    confidences = {key: float(sure) for key, sure in records.items()}
    return KnownNest(float(lon), float(lat), confidences, bool(absent))


def _listed(nest: str, priority: float, records: list[str]) -> ListedNest:
    for key in records:
        if not _RECORD_KEY.match(key):
            raise ValueError(f"'{key}' names no record")
    return ListedNest(str(nest), float(priority), list(records))
