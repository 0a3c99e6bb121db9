"""A survey folder, read whole and placed in one CRS."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from unicodedata import normalize

import geopandas as gpd
import numpy as np
import pandas as pd

from geodetect.core.cache import digest
from geodetect.core.crs import Frame, centre_of
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import Settings
from geodetect.core.vocabulary import Vocabulary
from geodetect.core.wording import count, listing, suggestion
from geodetect.readers.aerial import Picture, read_aerial
from geodetect.readers.decisions import JOURNAL, Decision, read_decisions, read_journal
from geodetect.readers.gps.batches import noted_table
from geodetect.readers.gps.downloads import GpsData, read_gps
from geodetect.readers.gps.observers import observer_files, observer_name
from geodetect.readers.gps.selection import off_dates, reasons_to_ignore
from geodetect.readers.inputs import SIMULATED_MARK, checksums, find_inputs
from geodetect.readers.occasions import (
    leave_out_ignored,
    name_occasions,
    photos_by_occasion,
    settings_by_occasion,
    split_into_days,
)
from geodetect.readers.parse.times import zone_at
from geodetect.readers.photos import read_photos
from geodetect.readers.plots.plots import Plots, compared_column, read_plots
from geodetect.readers.region import Region, read_region, region_of_area
from geodetect.readers.roles.headers import Overrides
from geodetect.readers.settings_file import read_settings
from geodetect.readers.sheet import Sheet, read_sheet
from geodetect.readers.site import check_plots_meet_points, searched_area

_DECISIONS = re.compile(r"decisions[^/]*\Z", re.IGNORECASE)
_PHOTOS = {".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp", ".heic", ".heif"}


@dataclass(frozen=True)
class Survey:
    """Everything the folder holds. Points have x and y in `frame`, beside lon and lat.

    A waypoint that the settings leave out has a `reason`; tracks off the dates are not here.
    Waypoints also have `day` and `noted`, as `waypoint_table` gives them, and `person`.
    `observers` are the searches that count, which leaves out `ignore_observers`. With
    `occasions = "day"` each is one day of a person, and `person_of` tells whose.
    `plot_attributes` has the plots' other columns by plot name, and `settings.compare_by` is one of
    them as it is spelled there (treatment or habitat by default), or None.
    """

    settings: Settings
    time_zone: str
    frame: Frame
    frames: dict[str, Frame]
    observers: list[str]
    person_of: dict[str, str]
    waypoints: pd.DataFrame
    tracks: pd.DataFrame
    duplicates: int
    plots: gpd.GeoDataFrame
    plot_attributes: pd.DataFrame
    has_plots: bool
    photos: pd.DataFrame
    name: str = "Survey"
    simulated: bool = False
    sheet: Sheet | None = None
    decisions: list[Decision] = field(default_factory=list)
    aerial: Picture | None = None
    checksums: dict[str, str] = field(default_factory=dict)
    region: Region | None = None

    @property
    def if_simulated(self) -> str:
        """What titles add, so that simulated data never pass for real."""
        return " (simulated)" if self.simulated else ""

    def users_text(self) -> Iterator[object]:
        """Yield every name and entry that a page or a message might show."""
        tables = [self.waypoints[["observer", "waypoint", "source"]], self.plot_attributes]
        tables += [noted_table(self.waypoints), *([self.sheet.attributes] if self.sheet else [])]
        for table in tables:
            yield from table.columns
            yield from pd.unique(table.select_dtypes(exclude="number").to_numpy().ravel())
        yield from (*self.plots["plot"], *self.observers, *self.settings.observer_groups)
        yield from self.region.area_ha.index if self.region else ()

    @cached_property
    def fieldwork_digest(self) -> str:
        """A digest of every input but the decisions, under which the cache keeps slow steps."""
        files = {name: own for name, own in self.checksums.items() if not _DECISIONS.match(name)}
        places = self.waypoints[["x", "y"]].to_numpy(float)
        return digest(files, self.settings, self.time_zone, self.observers, places)


def read_survey(folder: Path, notices: Notices, progress: Progress = silent) -> Survey:
    paths = find_inputs(folder, notices)
    settings = read_settings(paths["survey"], notices) if "survey" in paths else Settings()
    place = [str(folder), *folder.resolve().parts]
    notices.words = Vocabulary.of(settings.object_name, place)
    frames: dict[str, Frame] = {}
    plots = outlines = None
    if "plots" in paths:
        plots = read_plots(paths["plots"], settings, notices)
        frames["plots"] = plots.stored
        outlines = plots.frame.shapes_to_lonlat(plots.shapes.geometry.to_numpy())
    overrides = Overrides(settings.columns)
    gps = _read_points(
        paths, in_zone_of(plots, settings), outlines, frames, overrides, notices, progress
    )
    sheet = read_sheet(paths["sheet"], notices, settings, overrides) if "sheet" in paths else None
    for problem in overrides.unmet():
        raise InputError(f"survey.toml, [columns]: {problem} Correct or remove that line.")
    if gps.waypoints.empty and gps.tracks.empty:
        raise InputError(
            f"{paths['gps']}: its files hold no waypoints and no tracks. Download them again."
        )
    survey = assemble_survey(gps, plots, settings, frames, notices)
    sources = set(gps.waypoints["source"])
    shots = [
        file
        for file in gps.files
        if normalize("NFC", file.name) in sources
        and file.path.suffix.lower() in _PHOTOS
        and not file.name.lower().startswith("photos/")
    ]
    photos = read_photos(paths.get("photos"), list(survey.person_of), notices, shots)
    if "aerial" in paths:
        bounds = survey.plots.total_bounds
        if aerial := read_aerial(paths["aerial"], bounds, survey.frame, settings.crs, notices):
            survey = replace(survey, aerial=aerial, frames=survey.frames | {"aerial": aerial.frame})
    if "region" in paths:
        ground = survey.plots, survey.has_plots, survey.frame
        survey = replace(survey, region=read_region(paths["region"], *ground, settings, notices))
    survey = replace(
        survey,
        name=folder.resolve().name,
        simulated=(folder / SIMULATED_MARK).exists(),
        sheet=sheet,
        decisions=read_decisions(paths["decisions"], notices) if "decisions" in paths else [],
        photos=photos_by_occasion(photos, survey.person_of, settings),
        checksums=checksums(folder, paths, [file.path for file in gps.files]),
    )
    if waiting := read_journal(folder / JOURNAL)["waiting"]:
        notices.warn(
            "answers-waiting",
            f"These results leave out {count(len(waiting), 'decision')} that a review could not "
            "write to decisions.csv. Close that file, and start geodetect review to write them.",
        )
    notices.words = Vocabulary.of(settings.object_name, chain(place, survey.users_text()))
    return survey


def in_zone_of(plots: Plots | None, settings: Settings) -> Settings:
    """Return the settings with the time zone of the plots, unless they name one."""
    if plots is None or settings.time_zone:
        return settings
    return replace(settings, time_zone=zone_at(*plots.frame.centre))


def assemble_survey(
    gps: GpsData,
    given: Plots | None,
    settings: Settings,
    frames: dict[str, Frame],
    notices: Notices,
) -> Survey:
    """Apply the settings to the points, and place them and the plots in one CRS."""
    everything = gps.waypoints if len(gps.waypoints) else gps.tracks
    time_zone = in_zone_of(given, settings).time_zone
    time_zone = time_zone or zone_at(*centre_of(everything["lon"], everything["lat"]))
    waypoints = gps.waypoints.assign(reason=reasons_to_ignore(gps.waypoints, settings, time_zone))
    by_day = settings.occasions == "day"
    work = name_occasions(waypoints, gps.tracks, gps.observers, by_day, time_zone)
    work = leave_out_ignored(work, settings.ignore_observers)
    off = off_dates(work.tracks["time"], settings, time_zone)
    tracks = work.tracks[~off] if off.any() else work.tracks
    counted = work.waypoints[work.waypoints["reason"] == ""]
    if counted.empty and tracks.empty:
        raise InputError(
            "survey.toml: the dates and ignore_ settings leave no waypoint and no track. Check "
            "first_day, last_day, ignore_names, ignore_symbols and ignore_observers."
        )
    if left_out := len(work.tracks) - len(tracks):
        notices.note("off-dates", f"{count(left_out, 'track point')} outside the survey's dates.")
    if given is not None:
        plots, frame, attributes = given.shapes, given.frame, given.attributes
        check_plots_meet_points(plots, frame, gps, settings.buffer_m, given.name)
    else:
        plots, frame = searched_area(counted, tracks, settings.sight_m)
        attributes = pd.DataFrame(index=pd.Index(plots["plot"]))
        time_zone = settings.time_zone or zone_at(*frame.centre)
        notices.warn(
            "no-plots",
            "There is no plots file, so the ground around the waypoints and tracks is one plot, "
            "and every observer is taken to have searched all of it. If they did not, add "
            "plots.geojson or plots.gpkg.",
        )
    _check_names(settings, list(work.person_of), list(plots["plot"]))
    work = replace(work, waypoints=_placed(work.waypoints, frame), tracks=_placed(tracks, frame))
    if by_day:
        work = split_into_days(work, plots.geometry.to_numpy(), settings, notices)
    settings = replace(settings, compare_by=compared_column(attributes, settings.compare_by))
    area_ha = settings.region_ha
    return Survey(
        settings=settings_by_occasion(settings, work),
        time_zone=time_zone,
        frame=frame,
        frames={"working": frame, **frames},
        observers=work.observers,
        person_of=work.person_of,
        waypoints=work.waypoints,
        tracks=work.tracks,
        duplicates=gps.duplicates,
        plots=plots,
        plot_attributes=attributes,
        has_plots=given is not None,
        photos=read_photos(None, [], notices),
        region=region_of_area(area_ha, plots, given is not None) if area_ha else None,
    )


def _read_points(
    paths: dict[str, Path],
    settings: Settings,
    outlines: np.ndarray | None,
    frames: dict[str, Frame],
    overrides: Overrides,
    notices: Notices,
    progress: Progress,
) -> GpsData:
    entries, albums = (observer_files(paths[r]) if r in paths else {} for r in ("gps", "photos"))
    files = [file for own in entries.values() for file in own]
    photos = [file for entry, own in albums.items() if entry.is_dir() for file in own]
    gps = read_gps(
        files,
        settings,
        notices,
        progress,
        photos=photos,
        plots=outlines,
        frames=frames,
        overrides=overrides,
    )
    used = {file.observer for file in gps.files} | set(gps.observers)
    for entry, own in entries.items():
        if entry.is_dir() and (observer := observer_name(entry)) not in used:
            notices.warn(
                "no-files",
                f"This folder {'holds no GPS data' if own else 'is empty'}, so {observer} is not "
                "counted as an observer.",
                f"{entry.parent.name}/{entry.name}",
            )
    return gps


def _placed(points: pd.DataFrame, frame: Frame) -> pd.DataFrame:
    x, y = frame.from_lonlat(points["lon"], points["lat"])
    return points.assign(x=x, y=y)


def _check_names(settings: Settings, observers: list[str], plots: list[str]) -> None:
    searched = [plot for own in settings.visits.values() for plot in own]
    for section, names, noun, known in (
        ("visits", settings.visits, "observer", observers),
        ("visits", searched, "plot", plots),
        ("observer_groups", settings.group_of_observer, "observer", observers),
        ("camera_clocks", settings.camera_clocks, "observer", observers),
    ):
        for name in names:
            if name not in known:
                raise InputError(
                    f"survey.toml, [{section}]: there is no {noun} '{name}'."
                    f"{suggestion(name, known)} The {noun}s are {listing(known, most=20)}."
                )
