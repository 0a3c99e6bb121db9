"""survey.toml, checked key by key."""

import math
import re
import tomllib
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from pyproj import CRS
from pyproj.exceptions import CRSError

from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.settings import COLUMN_ROLES, HEADLINE_MODELS, LAYER_USES, Settings
from geodetect.core.wording import listing, plural_of, suggestion
from geodetect.readers.parse.text import read_text

_NAME = re.compile(r"[^\W_][^\x00-\x1f<>&\"`$\\{}%=@|_]{0,39}")
"""An object's name goes into sentences everywhere, so it has no sign that any format gives a
use."""


def read_settings(path: Path, notices: Notices) -> Settings:
    text = read_text(path, path.name, notices)
    try:
        given = tomllib.loads(re.sub(r"\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path.name}: {error}. Each line should read key = value, with text in straight "
            'quotes, as in time_zone = "Europe/Berlin".'
        ) from error
    for section in filter(lambda value: isinstance(value, dict), given.values()):
        if key := next((key for key in section if key in _CHECKS), None):
            raise InputError(
                f"{path.name}: {key} stands below a [heading], and so belongs to that section. "
                "Move it to the top of the file."
            )
    return as_settings(given, path.name)


def as_settings(given: dict[str, Any], name: str) -> Settings:
    """Check each key and its value, where None is the default. Messages start with `name`."""
    values = {}
    for key, value in given.items():
        if key not in _CHECKS:
            raise InputError(
                f"{name}: '{key}' is not a setting.{suggestion(key, _CHECKS)} The settings "
                f"are {listing(_CHECKS, most=len(_CHECKS))}."
            )
        try:
            if value is not None:
                values[key] = _CHECKS[key](value)
        except ValueError as error:
            raise InputError(f"{name}: {key} is {value!r}, but must be {error}") from error
    settings = Settings(**values)
    if settings.first_day and settings.last_day and settings.first_day > settings.last_day:
        raise InputError(f"{name}: first_day is after last_day. Correct one of them.")
    grouped = [name for names in settings.observer_groups.values() for name in set(names)]
    if twice := sorted({name for name in grouped if grouped.count(name) > 1}):
        raise InputError(f"{name}, [observer_groups]: {listing(twice)} must be in one group only.")
    return settings


def _number(least: float, most: float) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        number = value if type(value) in (int, float) else math.nan
        if not least <= number <= most:
            raise ValueError(f"a number from {least:g} to {most:g}, without quotes.")
        return float(number)

    return check


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("text in quotes.")
    return value


def _texts(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(type(item) in (str, int) for item in value):
        raise ValueError('a list of names in quotes, such as ["one", "two"].')
    return tuple(map(str, value))


def _day(value: Any) -> date:
    try:
        day = date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        day = None
    if not isinstance(day, date) or isinstance(day, datetime) or not 1980 <= day.year <= 2200:
        raise ValueError("a date such as 2015-04-20.")
    return day


def _order(value: Any) -> str:
    if _text(value).lower() not in ("dmy", "mdy"):
        raise ValueError('"dmy" if the day comes first in 04/05/2015, or "mdy" if the month does.')
    return str(value).lower()


def _occasions(value: Any) -> str:
    if _text(value).lower() not in ("observer", "day"):
        raise ValueError(
            '"observer" if all of an observer\'s work is one search, or "day" if each day is one.'
        )
    return str(value).lower()


def _model(value: Any) -> str:
    spelled = {name.lower(): name for name in HEADLINE_MODELS}
    if _text(value).lower() not in spelled:
        names = listing(HEADLINE_MODELS, most=len(HEADLINE_MODELS))
        raise ValueError(f"one of {names}.{suggestion(value, HEADLINE_MODELS)}")
    return spelled[value.lower()]


def _object_name(value: Any) -> tuple[str, str]:
    names = [value] if isinstance(value, str) else value
    is_list = isinstance(names, list | tuple) and len(names) in (1, 2)
    if not is_list or not all(isinstance(n, str) and _NAME.fullmatch(n.strip()) for n in names):
        raise ValueError(
            'a word or a few, such as "orchid", or a singular and a plural, such as ["cactus", '
            '"cacti"]. Use only letters, digits, spaces, hyphens, apostrophes and full stops.'
        )
    one, *several = (name.strip() for name in names)
    return one, several[0] if several else plural_of(one)


def _zone(value: Any) -> str:
    zones = available_timezones()
    if _text(value) not in zones:
        places = [zone for zone in zones if "/" in zone]
        raise ValueError(f'a zone such as "Europe/Berlin".{suggestion(value, places)}')
    return str(value)


def _crs(value: Any) -> str:
    try:
        return CRS.from_user_input(value).to_string()
    except CRSError as error:
        raise ValueError('a CRS such as "EPSG:25832".') from error


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false, without quotes.")
    return value


def _clocks(value: Any) -> dict[str, tuple[datetime, datetime]]:
    try:
        return {
            observer: (_moment(camera), _moment(gps)) for observer, (camera, gps) in value.items()
        }
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(
            "a [camera_clocks] section at the end of the file, with what camera and receiver "
            "showed at one moment, as in anna = [2015-04-20 09:02:10, 2015-04-20 10:00:00]."
        ) from error


def _moment(value: Any) -> datetime:
    return datetime.fromisoformat(str(value)).replace(tzinfo=None)


def _section(name: str, example: str) -> Callable[[Any], dict[str, tuple[str, ...]]]:
    def check(value: Any) -> dict[str, tuple[str, ...]]:
        if not isinstance(value, dict) or not all(isinstance(v, list) for v in value.values()):
            raise ValueError(
                f"a [{name}] section at the end of the file, with lines such as {example}."
            )
        return {key: _texts(names) for key, names in value.items()}

    return check


_SHORT_FOR = {"lat": "latitude", "lon": "longitude", "x": "easting", "y": "northing"}
_SHORT_FOR |= {"name": "waypoint", "track": "tracks"}


def _columns(value: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, dict):
        raise ValueError(
            'a [columns] section at the end of the file, with lines such as time = "start".'
        )
    keys, lines = (*COLUMN_ROLES, *LAYER_USES, "clock"), {}
    for given, names in value.items():
        if (key := _SHORT_FOR.get(given, given)) not in keys:
            raise ValueError(
                f"made of the keys {listing(keys, most=len(keys))}.{suggestion(given, keys)}"
            )
        lines[key] = _texts([names] if isinstance(names, str) else names)
    if "clock" in lines:
        lines["clock"] = tuple(word.lower() for word in lines["clock"])
        if lines["clock"] not in (("utc",), ("local",)):
            raise ValueError('given clock = "utc" or clock = "local".')
    return lines


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "time_zone": _zone,
    "first_day": _day,
    "last_day": _day,
    "date_order": _order,
    "crs": _crs,
    "plot_column": _text,
    "compare_by": _text,
    "plot_radius_m": _number(0.1, 10_000),
    "strip_width_m": _number(0.1, 10_000),
    "buffer_m": _number(0, 1000),
    "gps_precision_m": _number(0.01, 1000),
    "sight_m": _number(0.1, 1000),
    "min_visit_minutes": _number(0, 1440),
    "planned_minutes": _number(0.1, 10_000),
    "ignore_names": _texts,
    "ignore_symbols": _texts,
    "ignore_columns": _texts,
    "ignore_observers": _texts,
    "names_are_tags": _flag,
    "occasions": _occasions,
    "all_checked": _flag,
    "model": _model,
    "covariates": _texts,
    "object_name": _object_name,
    "estimate_by": _text,
    "region_ha": _number(0.0001, 1e10),
    "camera_clocks": _clocks,
    "observer_groups": _section("observer_groups", 'experts = ["anna", "ben"]'),
    "columns": _columns,
    "observer_aliases": _section("observer_aliases", 'anna = ["a.berg@example.org"]'),
    "visits": _section("visits", 'anna = ["P01", "P02"]'),
}
