"""The waypoint and track tables that every GPS format is read into."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from geodetect.frame import centre_of
from geodetect.notices import Notices
from geodetect.read.times import is_local, to_utc, zone_at
from geodetect.wording import count


class Waypoint(NamedTuple):
    waypoint: str
    time: str
    lon: float
    lat: float
    symbol: str
    comment: str


Fix = tuple[int, str, float, float]
"""Segment, time, longitude and latitude. A plain tuple, since there are millions."""


@dataclass
class RawPoints:
    """What a reader found in one file. Times are ISO text, or '' for none."""

    waypoints: list[Waypoint] = field(default_factory=list)
    fixes: list[Fix] = field(default_factory=list)


def point_tables(
    raw: RawPoints, name: str, time_zone: str | None, notices: Notices
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The waypoint table and the track table of one file, with times in UTC."""
    waypoints = pd.DataFrame(raw.waypoints, columns=Waypoint._fields)
    tracks = pd.DataFrame(raw.fixes, columns=["segment", "time", "lon", "lat"])
    return (
        _finish(waypoints, "waypoint", name, time_zone, notices),
        _finish(tracks.astype({"segment": np.int64}), "track point", name, time_zone, notices),
    )


def _finish(
    table: pd.DataFrame, noun: str, name: str, zone: str | None, notices: Notices
) -> pd.DataFrame:
    table = table.astype({"lon": float, "lat": float})
    texts = table["time"].tolist()
    local = is_local(texts)
    if zone is None and local.any():
        zone = zone_at(*centre_of(table["lon"][local], table["lat"][local]))
    times = to_utc(texts, local, zone or "UTC")
    if assumed := int((local & times.notna()).sum()):
        notices.note(
            "local-time",
            f"The time of {count(assumed, noun)} has no zone and was taken as local time in "
            f"{zone}. If that is wrong, set time_zone in survey.toml.",
            name,
        )
    unread = table["time"][times.isna() & (table["time"] != "")]
    if len(unread):
        notices.warn(
            "bad-time",
            f"The time of {count(len(unread), noun)} is unusable (the first is "
            f"'{unread.iloc[0]}'). The positions are kept, without a time.",
            name,
        )
    return table.assign(time=times, source=name)
