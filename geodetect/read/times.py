"""Times as receivers write them, to UTC."""

import re
from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from geodetect.frame import Floats

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "JAN JÄN ENE GEN",
            "FEB FEV FÉV",
            "MAR MRZ MÄR MRT",
            "APR AVR ABR",
            "MAY MAI MAG MEI MAJ",
            "JUN GIU",
            "JUL LUG",
            "AUG AOU AOÛ AGO",
            "SEP SET",
            "OCT OKT OTT OUT",
            "NOV",
            "DEC DEZ DÉC DIC DES",
        ),
        start=1,
    )
    for name in names.split()
}
_COMMENT_TIME = re.compile(r"(\d\d?)-(\w{3})-(\d{4}|\d\d)\s+(\d\d?):(\d\d)(?::(\d\d))?\s*([AP]M)?")
_ZONED = r":\d\d(?:\.\d+)?\s*(?:Z|[+-]\d\d(?::?\d\d)?)$"


def zone_at(lon: float, lat: float) -> str:
    """The time zone of a place, from boundaries that are installed with the package."""
    import tzfpy

    return tzfpy.get_tz(lon, lat) or "UTC"


def time_in_comment(comment: str) -> str:
    """The local time that older Garmin receivers leave in a comment, in ISO form, or ''.

    >>> time_in_comment("21-MAI-15 2:05:09PM")
    '2015-05-21T14:05:09'
    """
    found = _COMMENT_TIME.search(comment.upper())
    if not found or found[2] not in _MONTHS:
        return ""
    day, year, hour, minute, second = (int(found[i] or 0) for i in (1, 3, 4, 5, 6))
    if found[7]:
        hour = hour % 12 + (12 if found[7] == "PM" else 0)
    if year < 100:
        year += 2000 if year < 80 else 1900
    try:
        return datetime(year, _MONTHS[found[2]], day, hour, minute, second).isoformat()
    except ValueError:
        return ""


def is_local(texts: Sequence[str]) -> pd.Series:
    """Which ISO times state no zone."""
    series = pd.Series(texts, dtype=object)
    unsure = series[(series != "") & ~series.str.endswith("Z").astype(bool)]
    return (~unsure.str.contains(_ZONED).astype(bool)).reindex(series.index, fill_value=False)


def to_utc(texts: Sequence[str], local: pd.Series, zone: str) -> pd.Series:
    """ISO times as UTC, the `local` ones taken in `zone`. What is no time becomes NaT."""
    series = pd.Series(texts, dtype=object)
    times = pd.Series(pd.NaT, index=series.index, dtype="datetime64[us, UTC]")
    # Apart, since some pandas versions give a time without a zone the offset of the one before.
    for rows, is_clock in ((~local, False), (local, True)):
        parsed = pd.to_datetime(series[rows], format="ISO8601", utc=True, errors="coerce")
        # Years such as 0001 and 1970 are what programs write for "no time". GPS began in 1980.
        parsed = parsed.where(parsed.dt.year.between(1980, 2200)).dt.as_unit("us")
        if is_clock:
            clock = parsed.dt.tz_localize(None)
            parsed = clock.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        times[rows] = parsed.dt.tz_convert("UTC")
    return times


def epoch_seconds(times: pd.Series) -> Floats:
    """UTC times as seconds since 1970, NaN for none."""
    return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float)
