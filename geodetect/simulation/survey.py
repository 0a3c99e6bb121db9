"""A whole simulated survey folder with its truth, or one for each of several seasons."""

import json
import os
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import expit, logit
from shapely.geometry import mapping

from geodetect.core.errors import InputError
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import DEFAULT_SEED, check_seed
from geodetect.core.workers import Workers, share_out
from geodetect.readers.survey import SIMULATED_MARK
from geodetect.simulation.fieldwork import DAY_S, FIRST_MORNING, Fieldwork, Plan, do_fieldwork
from geodetect.simulation.garmin_files import receiver_files
from geodetect.simulation.landscape import (
    EPSG,
    black_forest,
    lay_out_plots,
    place_nests,
    species_names,
    write_aerial,
)
from geodetect.simulation.mistakes import plan_false_marks
from geodetect.simulation.photos import write_photos
from geodetect.simulation.region import lay_out_region
from geodetect.simulation.routes import plan_routes
from geodetect.simulation.scenario import Scenario
from geodetect.simulation.turnover import next_season

EXPERT_ADVANTAGE = 1.0
OBSERVER_SD = 0.3
MISNAMED = 0.03
"""The share of records that name another species than the true one."""
SEASON_DAYS = 364
LISTED_IF_CHANGED = tuple(dropwhile(lambda name: name != "route", asdict(Scenario())))
"""Options that are off by default, and that SIMULATED.txt leaves out unless they are used."""


@dataclass(frozen=True)
class Truth:
    """What really happened in a simulated survey; the tables are also in `folder`/truth.

    With several seasons each has a folder in `folder`, named by its year, and the tables have a
    column `season`. `region` has the true `nests` of each `stratum` of a region, if there is one.
    """

    folder: Path
    nests: pd.DataFrame = field(repr=False)
    records: pd.DataFrame = field(repr=False)
    visits: pd.DataFrame = field(repr=False)
    region: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


def simulate(
    out: str | os.PathLike[str],
    *,
    seed: int = DEFAULT_SEED,
    workers: Workers = None,
    progress: Progress = silent,
    **scenario: Any,
) -> Truth:
    """Write a survey with known truth into the new or empty folder `out`.

    With no other arguments, eight people comb 16 plots. Keywords such as `observers=4` or
    `drift_m=3` change the scenario; docs/simulation.md lists them.
    """
    folder, chosen = Path(out), Scenario(**scenario)
    check_seed(seed)
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder}: is not an empty folder. Name a new one, or empty it.")
        return _write_seasons(folder, chosen, seed, workers, progress)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror or error}). Choose another folder."
        ) from error


def _write_seasons(
    folder: Path, scenario: Scenario, seed: int, workers: Workers, progress: Progress
) -> Truth:
    plots, nests, strata = make_landscape(scenario, seed)
    if scenario.seasons == 1:
        truth = _write_survey(folder, plots, nests, scenario, seed, 0, workers, progress)
        return truth if strata is None else replace(truth, region=_write_region(folder, strata))
    truths = {}
    for season in range(scenario.seasons):
        if season:
            rng = np.random.default_rng([seed, season, 1])
            nests = next_season(nests, plots, scenario, season, rng)
        name = str(FIRST_MORNING.year + season)
        truths[name] = _write_survey(
            folder / name, plots, nests, scenario, seed, season, workers, progress
        )
    tables = (
        [getattr(truth, table).assign(season=name) for name, truth in truths.items()]
        for table in ("nests", "records", "visits")
    )
    return Truth(folder, *(pd.concat(parts, ignore_index=True) for parts in tables))


def _write_survey(
    folder: Path,
    plots: gpd.GeoDataFrame,
    nests: pd.DataFrame,
    scenario: Scenario,
    seed: int,
    season: int,
    workers: Workers,
    progress: Progress,
) -> Truth:
    (folder / "truth").mkdir(parents=True)
    _write_mark(folder / SIMULATED_MARK, scenario, seed)
    frame, image = black_forest(), np.random.default_rng(seed).spawn(2)[1]
    tasks = [(season, *task) for task in _team_tasks(plots, nests, scenario, seed, season)]
    works = []
    for work, files in share_out(_observe, tasks, workers, "Simulating", progress):
        works.append(work)
        for name, content in files.items():
            (path := folder / "gps" / work.observer / name).parent.mkdir(
                parents=True, exist_ok=True
            )
            path.write_bytes(content)
    records = pd.concat([work.records for work in works], ignore_index=True)
    sheet = records[["observer", "waypoint", "height"]].astype({"height": int})
    if scenario.kinds > 1:
        rng = np.random.default_rng([seed, season, 2])
        sheet["species"] = _noted_species(records, nests, scenario, rng)
    if scenario.photos:
        sheet["photo"] = write_photos(
            folder / "photos", records, np.random.default_rng([seed, season, 3])
        )
    sheet["valid"] = np.where(records["flagged"], "no", "yes")
    lon, lat = np.round(frame.to_lonlat(nests["x"], nests["y"]), 7)
    nests = nests.assign(lon=lon, lat=lat).astype({"height": int})
    columns = ["observer", "waypoint", "nest", "repeat"]
    if scenario.look_alikes:
        columns.append("look_alike")
    truth = Truth(
        folder,
        nests.filter(["nest", "plot", "lon", "lat", "height", "species"]),
        records[columns],
        pd.concat([work.visits for work in works], ignore_index=True).round(1),
    )
    for name, table in {
        "sheet.csv": sheet,
        "truth/nests.csv": truth.nests,
        "truth/records.csv": truth.records,
        "truth/visits.csv": truth.visits,
    }.items():
        table.to_csv(folder / name, index=False, lineterminator="\n")
    _write_polygons(folder / "plots.geojson", plots, "plot")
    write_aerial(folder / "aerial.tif", plots, image)
    return truth


def _noted_species(
    records: pd.DataFrame, nests: pd.DataFrame, scenario: Scenario, rng: np.random.Generator
) -> np.ndarray:
    """Return what each record names. A slip names any other species, and a false mark the first."""
    names = pd.Index(species_names(scenario))
    true = names.get_indexer(records["nest"].map(nests.set_index("nest")["species"])).clip(0)
    slip = (rng.random(len(true)) < MISNAMED) * rng.integers(1, len(names), len(true))
    return names[(true + slip) % len(names)].to_numpy()


def _write_region(folder: Path, strata: gpd.GeoDataFrame) -> pd.DataFrame:
    _write_polygons(folder / "region.geojson", strata, "stratum")
    truth = pd.DataFrame(strata[["stratum", "nests"]]).assign(area_ha=strata.area / 10_000)
    truth.to_csv(folder / "truth" / "region.csv", index=False, lineterminator="\n")
    return truth


def simulate_layers(
    scenario: Scenario, seed: int
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return the plots, records and track points of a survey, writing nothing.

    The records include their truth: the `nest`, and whether they are a `repeat`.
    """
    plots, nests = make_ground(scenario, seed)
    works = [do_fieldwork(*task) for task in _team_tasks(plots, nests, scenario, seed)]

    def layer(tables: list[pd.DataFrame]) -> gpd.GeoDataFrame:
        table = pd.concat(tables, ignore_index=True)
        table["time"] = FIRST_MORNING + pd.to_timedelta(table["seconds"].astype(float), unit="s")
        points = gpd.points_from_xy(table["x"], table["y"])
        return gpd.GeoDataFrame(table, geometry=points, crs=plots.crs)

    tracks = [work.track.assign(observer=work.observer) for work in works]
    return plots, layer([work.records for work in works]), layer(tracks)


def make_ground(scenario: Scenario, seed: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Return the plots and nests of the survey with this seed, which no team or route changes."""
    return make_landscape(scenario, seed)[:2]


def make_landscape(
    scenario: Scenario, seed: int
) -> tuple[gpd.GeoDataFrame, pd.DataFrame, gpd.GeoDataFrame | None]:
    """Return the plots, their nests, and the strata of any region with the `nests` of each."""
    rng = np.random.default_rng(seed).spawn(1)[0]
    if not scenario.region_ha:
        plots = lay_out_plots(scenario, black_forest(), rng)
        return plots, place_nests(plots, scenario, rng), None
    plots, expected, strata = lay_out_region(scenario, black_forest(), rng)
    nests = place_nests(plots, scenario, rng, expected)
    inside = [shapely.contains_xy(band, nests["x"], nests["y"]).sum() for band in strata.geometry]
    return plots, nests, strata.assign(nests=strata["beyond_plots"] + inside)


def _team_tasks(
    plots: gpd.GeoDataFrame, nests: pd.DataFrame, scenario: Scenario, seed: int, season: int = 0
) -> list[tuple]:
    """Return the arguments of `do_fieldwork` for each observer. Every season has new people."""
    if season:
        scenario = replace(
            scenario,
            observers=scenario.later_observers or scenario.observers,
            detection=float(
                np.clip(expit(logit(scenario.detection) + scenario.later_skill), 0.01, 0.99)
            ),
        )
    source = np.random.default_rng([seed, season] if season else seed)
    _ground, _image, *people, planning = source.spawn(3 + scenario.observers)
    experts = scenario.observers // 4
    team = [(f"beginner{i + 1}", 0.0) for i in range(scenario.observers - experts)]
    team += [(f"expert{i + 1}", EXPERT_ADVANTAGE) for i in range(experts)]
    own_skills = [
        logit(scenario.detection) + advantage + rng.normal(0, OBSERVER_SD)
        for (_, advantage), rng in zip(team, people, strict=True)
    ]
    parties = [[2 * pair, 2 * pair + 1] for pair in range(scenario.pairs)]
    # A pair misses a typical nest only if both of them do.
    skills = [-logit(expit(-own_skills[a]) * expit(-own_skills[b])) for a, b in parties]
    parties += [[alone] for alone in range(2 * scenario.pairs, scenario.observers)]
    skills += own_skills[2 * scenario.pairs :]
    routes: list[dict] = [{} for _ in parties]
    if scenario.effective_sight_m:
        routes = plan_routes(plots, len(parties), scenario, planning)

    def tasks(false_marks: pd.DataFrame | None) -> Iterator[tuple]:
        for party, members in enumerate(parties):
            own = None if false_marks is None else false_marks[false_marks["party"] == party]
            for member in members:
                receiver_rng = planning.spawn(1)[0] if len(members) > 1 else None
                plan, rng = Plan(routes[party], own, receiver_rng), deepcopy(people[members[0]])
                yield team[member][0], skills[party], plots, nests, scenario, rng, plan

    if not scenario.false_share:
        return list(tasks(None))
    # A trial of the fieldwork tells how many false marks make up the share. A pair counts once.
    trials = {task[0]: len(do_fieldwork(*task).records) for task in tasks(None)}
    records = sum(trials[team[members[0]][0]] for members in parties)
    marks = round(records / (1 + scenario.double_marks))
    return list(tasks(plan_false_marks(marks, plots, routes, skills, scenario, planning)))


def _observe(season: int, *task: Any) -> tuple[Fieldwork, dict[str, bytes]]:
    work = do_fieldwork(*task)
    for points in (work.track, work.records):
        points["seconds"] += season * SEASON_DAYS * DAY_S
    return work, receiver_files(work, black_forest())


def _write_polygons(path: Path, polygons: gpd.GeoDataFrame, column: str) -> None:
    """Write GeoJSON with a CRS member, as QGIS saves it; by hand, so that it is the same
    everywhere.
    """
    collection = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}},
        "features": [
            {"type": "Feature", "properties": {column: name}, "geometry": mapping(shape)}
            for name, shape in zip(polygons[column], polygons.geometry, strict=True)
        ],
    }
    path.write_text(json.dumps(collection) + "\n", encoding="utf-8", newline="\n")


def _write_mark(path: Path, scenario: Scenario, seed: int) -> None:
    options = [f"  --seed {seed}"]
    for name, value in asdict(scenario).items():
        if name not in LISTED_IF_CHANGED or value != getattr(Scenario, name):
            flag = f"  --{name.replace('_', '-')}"
            options.append(flag if value is True else f"{flag} {value}")
    lines = [
        "This survey is simulated. Nobody walked these tracks, and the nests and the aerial image",
        "are invented. The folder truth/ holds what really happened; geodetect run never reads it.",
        "",
        "Made by geodetect simulate with:",
        *options,
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
