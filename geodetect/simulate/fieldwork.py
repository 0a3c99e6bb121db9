"""One simulated observer's days in the field: what happened, and what the receiver stored."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import expit

from geodetect.simulate.receiver import drift, noise, track_noise
from geodetect.simulate.scenario import Scenario
from geodetect.simulate.search import search_plot

FIRST_MORNING = pd.Timestamp("2015-04-20T06:30:00Z")
PLOTS_A_DAY = 4
BETWEEN_PLOTS_M_S = 1.1
DAY_S = 86_400


@dataclass(frozen=True)
class Fieldwork:
    """`track` and `records` have day, seconds (from FIRST_MORNING), x and y, with GPS error."""

    observer: str
    track: pd.DataFrame
    records: pd.DataFrame
    visits: pd.DataFrame


def do_fieldwork(
    observer: str,
    skill: float,
    plots: gpd.GeoDataFrame,
    nests: pd.DataFrame,
    scenario: Scenario,
    rng: np.random.Generator,
) -> Fieldwork:
    """Search every plot, the receiver running from each morning to the day's last plot."""
    lane_m = rng.uniform(7, 13)
    route = plots.iloc[np.roll(np.arange(len(plots)), rng.integers(len(plots)))]
    tracks, records, visits = [], [], []
    clock = -np.inf
    for day, first in enumerate(range(0, len(route), PLOTS_A_DAY)):
        clock = max(clock + 3600, day * DAY_S + rng.uniform(0, 1800))
        places: list[np.ndarray] = []
        seconds, marks = [], []
        for plot, thicket_m, shape in route.iloc[first : first + PLOTS_A_DAY].itertuples(
            index=False
        ):
            finds = _finds(nests[nests["plot"] == plot], shape.bounds, skill, scenario, rng)
            minutes = scenario.minutes * np.clip(rng.lognormal(0, 0.22), 0.5, 2)
            spots = finds[["x", "y"]].to_numpy(float)
            search = search_plot(shape, thicket_m, spots, lane_m, minutes, rng)
            if not places:
                seconds.append(np.array([clock]))
                places.append(search.places[:1] + np.array([-25.0, 25.0]))
            clock += np.hypot(*(search.places[0] - places[-1][-1])) / BETWEEN_PLOTS_M_S
            seconds.append(clock + search.seconds)
            places.append(search.places)
            marks.append(finds.assign(seconds=clock + search.found_s))
            visits.append((observer, plot, search.seconds[-1] / 60, search.walked_m))
            clock += search.seconds[-1]
        track, marked = _log(np.concatenate(seconds), np.vstack(places), marks, scenario, rng)
        tracks.append(track.assign(day=day))
        records.append(marked.assign(day=day))
    table = pd.concat(records, ignore_index=True).assign(observer=observer)
    table["waypoint"] = [f"{number:03d}" for number in range(1, len(table) + 1)]
    return Fieldwork(
        observer,
        pd.concat(tracks, ignore_index=True),
        table,
        pd.DataFrame(visits, columns=["observer", "plot", "minutes", "walked_m"]),
    )


def _finds(
    nests: pd.DataFrame,
    bounds: tuple[float, ...],
    skill: float,
    scenario: Scenario,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The nests found, and things taken for nests, which have no `nest`."""
    found = nests[rng.random(len(nests)) < expit(skill + nests["ease"])]
    x, y = rng.uniform(bounds[:2], bounds[2:], (rng.poisson(scenario.false_positives), 2)).T
    return pd.DataFrame(
        {
            "nest": [*found["nest"], *[""] * len(x)],
            "x": np.r_[found["x"], x],
            "y": np.r_[found["y"], y],
            "height": np.r_[found["height"], rng.uniform(10, 40, len(x))],
        }
    )


def _log(
    seconds: np.ndarray,
    places: np.ndarray,
    finds: list[pd.DataFrame],
    scenario: Scenario,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A day's track and waypoints, which share one drift."""
    marks = pd.concat(finds).assign(repeat=False)
    again = marks[rng.random(len(marks)) < scenario.double_marks]
    again = again.assign(seconds=again["seconds"] + rng.uniform(5, 30, len(again)), repeat=True)
    marks = pd.concat([marks, again]).sort_values("seconds", ignore_index=True)
    marks["seconds"] = marks["seconds"].round()
    logged = np.arange(np.ceil(seconds[0]), seconds[-1], scenario.interval_s)
    moments = np.union1d(logged, marks["seconds"])
    shared = drift(moments, scenario, rng)
    track = np.column_stack([np.interp(logged, seconds, axis) for axis in places.T])
    track += shared[np.searchsorted(moments, logged)] + track_noise(len(logged), scenario, rng)
    marks[["x", "y"]] += shared[np.searchsorted(moments, marks["seconds"])] + noise(
        len(marks), scenario.noise_m, scenario.tail_df, rng
    )
    marks["height"] = np.maximum(
        5, 5 * np.round(marks["height"] * rng.lognormal(0, 0.1, len(marks)) / 5)
    )
    return pd.DataFrame({"seconds": logged, "x": track[:, 0], "y": track[:, 1]}), marks
