"""A simulated observer's work as the files that a Garmin receiver keeps."""

import pandas as pd

from geodetect.core.crs import Frame
from geodetect.simulation.fieldwork import FIRST_MORNING, Fieldwork

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1" '
    'version="1.1" creator="geodetect simulate (simulated data)">'
)
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"  # strftime's go by locale.


def receiver_files(work: Fieldwork, frame: Frame) -> dict[str, bytes]:
    """Return a waypoint file for each day, the last day's track in Current and the others in
    Archive.
    """
    files, last_day = {}, work.track["day"].max()
    for day, fixes in _with_gps_columns(work.track, frame).groupby("day"):
        date = FIRST_MORNING + pd.Timedelta(seconds=fixes["seconds"].iloc[0])
        is_last = day == last_day
        name = "Current/Current.gpx" if is_last else f"Archive/{date:%Y-%m-%d %H.%M.%S} Day.gpx"
        points = [f"<trkpt {f.position}><time>{f.time}</time></trkpt>" for f in fixes.itertuples()]
        files[name] = _gpx(["<trk><name>Track</name><trkseg>", *points, "</trkseg></trk>"])
    records = _with_gps_columns(work.records, frame)
    for text, marks in records.groupby(records["time"].map(lambda time: time[:10])):
        date = pd.Timestamp(text)
        files[f"Waypoints_{date:%d}-{_MONTHS.split()[date.month - 1]}-{date:%y}.gpx"] = _gpx(
            [
                f"<wpt {mark.position}><time>{mark.time}</time><name>{mark.waypoint}</name>"
                "<sym>Flag, Blue</sym></wpt>"
                for mark in marks.itertuples()
            ]
        )
    return {f"Garmin/GPX/{name}": content for name, content in files.items()}


def _with_gps_columns(points: pd.DataFrame, frame: Frame) -> pd.DataFrame:
    lon, lat = frame.to_lonlat(points["x"], points["y"])
    times = FIRST_MORNING + pd.to_timedelta(points["seconds"], unit="s")
    return points.assign(
        position=[f'lat="{b:.6f}" lon="{a:.6f}"' for a, b in zip(lon, lat, strict=True)],
        time=times.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    )


def _gpx(lines: list[str]) -> bytes:
    return "\n".join([_OPENING, *lines, "</gpx>\n"]).encode()
