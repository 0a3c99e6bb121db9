"""A simulated observer's points, in the folders and files that a Garmin receiver keeps."""

from pathlib import Path

import pandas as pd

from geodetect.frame import Frame
from geodetect.simulate.fieldwork import FIRST_MORNING, Fieldwork

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1" '
    'version="1.1" creator="geodetect simulate (simulated data)">'
)
_MONTHS = [
    "JAN",
    "FEB",
    "MAR",
    "APR",
    "MAY",
    "JUN",
    "JUL",
    "AUG",
    "SEP",
    "OCT",
    "NOV",
    "DEC",
]  # strftime's go by locale.


def write_receiver(folder: Path, work: Fieldwork, frame: Frame) -> None:
    """A waypoint file for each day, the last day's track in Current and the others in Archive."""
    root = folder / "Garmin" / "GPX"
    for day, fixes in _with_gps_columns(work.track, frame).groupby("day"):
        date = FIRST_MORNING + pd.Timedelta(seconds=fixes["seconds"].iloc[0])
        is_last = day == work.track["day"].max()
        name = "Current/Current.gpx" if is_last else f"Archive/{date:%Y-%m-%d %H.%M.%S} Day.gpx"
        points = [f"<trkpt {f.position}><time>{f.time}</time></trkpt>" for f in fixes.itertuples()]
        _write(root / name, ["<trk><name>Track</name><trkseg>", *points, "</trkseg></trk>"])
    records = _with_gps_columns(work.records, frame)
    for text, marks in records.groupby(records["time"].map(lambda time: time[:10])):
        date = pd.Timestamp(text)
        _write(
            root / f"Waypoints_{date:%d}-{_MONTHS[date.month - 1]}-{date:%y}.gpx",
            [
                f"<wpt {mark.position}><time>{mark.time}</time><name>{mark.waypoint}</name>"
                "<sym>Flag, Blue</sym></wpt>"
                for mark in marks.itertuples()
            ],
        )


def _with_gps_columns(points: pd.DataFrame, frame: Frame) -> pd.DataFrame:
    lon, lat = frame.to_lonlat(points["x"], points["y"])
    times = FIRST_MORNING + pd.to_timedelta(points["seconds"], unit="s")
    return points.assign(
        position=[f'lat="{b:.6f}" lon="{a:.6f}"' for a, b in zip(lon, lat, strict=True)],
        time=times.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    )


def _write(path: Path, lines: list[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([_OPENING, *lines, "</gpx>\n"]), encoding="utf-8", newline="\n")
