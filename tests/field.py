"""Small surveys laid out by hand in metres, apart from the package's own simulator."""

import io
from datetime import UTC, datetime, timedelta
from pathlib import Path
from xml.sax.saxutils import escape

import geopandas as gpd
import numpy as np
import shapely
from PIL import ExifTags, Image
from pyproj import Transformer

from geodetect.core.notices import Notices
from geodetect.core.progress import silent
from geodetect.effort.visits import survey_visits
from geodetect.effort.zones import Zones
from geodetect.match.id_history import IdHistory
from geodetect.match.matcher import build_matching
from geodetect.match.sampling import Sampling
from geodetect.pipeline import analyse
from geodetect.readers.survey import read_survey

ROOT = Path(__file__).parent.parent
ANTS = ROOT / "tests" / "data" / "ant_nests"
ORIGIN = np.array([444_000, 5_306_000])
START = datetime(2015, 4, 20, 7, tzinfo=UTC)
HOSTILE = "</script><img src=x onerror=alert(1)>{{7*7}}`${x}`\\"
TO_LONLAT = Transformer.from_crs(32632, 4326, always_xy=True)


def lonlat(x, y):
    return TO_LONLAT.transform(ORIGIN[0] + x, ORIGIN[1] + y)


def gpx(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1">{body}</gpx>'
    )


def point(tag, x, y, seconds=None, name=None):
    lon, lat = lonlat(x, y)
    time = "" if seconds is None else (START + timedelta(seconds=seconds)).isoformat()
    inner = f"<time>{time}</time>" * bool(time) + (f"<name>{escape(name)}</name>" if name else "")
    return f'<{tag} lat="{lat:.7f}" lon="{lon:.7f}">{inner}</{tag}>'


def photo(seconds, camera="", zone=None, orientation=1):
    """A JPEG whose camera showed START's time of day in UTC, plus `seconds`."""
    exif = Image.Exif()
    exif[ExifTags.Base.Model], exif[ExifTags.Base.Orientation] = camera, orientation
    details = exif.get_ifd(ExifTags.IFD.Exif)
    if seconds is not None:
        shown = START + timedelta(seconds=seconds)
        details[ExifTags.Base.DateTimeOriginal] = f"{shown:%Y:%m:%d %H:%M:%S}"
    if zone:
        details[ExifTags.Base.OffsetTimeOriginal] = zone
    Image.new("RGB", (400, 300), "olive").save(buffer := io.BytesIO(), "JPEG", exif=exif)
    return buffer.getvalue()


def lanes(west=0, width=60, height=60):
    """Corners of east-west lanes 10 m apart. A 60 m square takes 410 m."""
    ends = [west, west + width]
    return [(x, y) for i, y in enumerate(range(5, height, 10)) for x in ends[:: -1 if i % 2 else 1]]


class Walker:
    def __init__(self):
        self.knots, self.marks = [], []
        self.interval_s, self.timed, self.error = 10, True, None

    @property
    def now(self):
        return self.knots[-1][0] if self.knots else 0

    def walk(self, corners, m_min=10):
        for x, y in corners:
            far = np.hypot(x - self.knots[-1][1], y - self.knots[-1][2]) if self.knots else 0
            self.knots.append((self.now + 60 * far / m_min, x, y))
        return self

    def wait(self, minutes):
        self.knots.append((self.now + 60 * minutes, *self.knots[-1][1:]))
        return self

    def mark(self, x, y, name=None, seconds=None):
        seconds = 100 * len(self.marks) + 60 if seconds is None else seconds
        self.marks.append((x, y, seconds, name or f"{len(self.marks) + 1:03d}"))
        return self

    def gpx(self):
        body = "".join(point("wpt", *mark) for mark in self.marks)
        if self.knots:
            times, *axes = np.array(self.knots).T
            moments = np.arange(0, self.now + 1, self.interval_s)
            xy = np.column_stack([np.interp(moments, times, axis) for axis in axes])
            xy += self.error(len(xy)) if self.error else 0
            fixes = [
                point("trkpt", x, y, t if self.timed else None)
                for (x, y), t in zip(xy, moments.tolist(), strict=True)
            ]
            body += f"<trk><trkseg>{''.join(fixes)}</trkseg></trk>"
        return gpx(body)


class Field:
    """Plots A and B, 60 m square, with west edges at 0 and 200 m."""

    def __init__(self, folder):
        self.folder, self.people = folder, {}
        self.plots = {"A": shapely.box(0, 0, 60, 60), "B": shapely.box(200, 0, 260, 60)}
        (folder / "gps").mkdir(parents=True)

    def __getitem__(self, observer):
        return self.people.setdefault(observer, Walker())

    def layer(self):
        shapes = shapely.transform(list(self.plots.values()), lambda xy: xy + ORIGIN)
        return gpd.GeoDataFrame({"plot": list(self.plots)}, geometry=shapes, crs=32632)

    def put(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    def write(self):
        for observer, walker in self.people.items():
            self.put(f"gps/{observer}/points.gpx", walker.gpx())
        if self.plots:
            self.layer().to_file(self.folder / "plots.geojson")
        return self.folder

    def analyse(self):
        return analyse(self.write(), Sampling(1))

    def match(self):
        self.notices = Notices()
        return matched(self.write(), self.notices)

    def pair(self):
        """Anna and Ben search A. One nest is found by both, and one by each alone."""
        self["anna"].walk(lanes()).mark(10, 10).mark(30, 50)
        self["ben"].walk(lanes()).mark(12, 10).mark(50, 20)
        return self


def visits_and_matching(folder, notices):
    survey = read_survey(folder, notices)
    zones = Zones(survey.plots, survey.settings)
    visits = survey_visits(survey, zones, notices, silent)
    return visits, build_matching(survey, visits, zones, IdHistory(), Sampling(1), notices)


def matched(folder, notices=None):
    """A survey's matching, without the time that fitting takes."""
    return visits_and_matching(folder, Notices() if notices is None else notices)[1]


def by_name(matching):
    return matching.records.set_index(["observer", "waypoint"]).sort_index()


def kinds(notices):
    return [notice.kind for notice in notices]


def message(notices, kind):
    (found,) = [str(notice) for notice in notices if notice.kind == kind]
    return found
