"""The records that count, with their positions, visits and traits as the sampler takes them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from scipy.special import ndtri

from geodetect.core.arrays import Floats
from geodetect.effort.reach import measure_reach, reach_of
from geodetect.effort.searches import Searches
from geodetect.effort.zones import Zones
from geodetect.match.records.preparation import Prepared
from geodetect.match.records.track_offsets import as_offsets
from geodetect.match.repeats import find_twins
from geodetect.match.sampler.evidence import TRACK_PRIOR, Evidence, Labels, Trait
from geodetect.match.sampler.model.second_marks import LAGS_S
from geodetect.match.sampler.model.stated_accuracy import is_finer_than_track, stated_terms
from geodetect.match.sampler.state import LEVELS, NONE
from geodetect.readers.parse.times import epoch_seconds
from geodetect.readers.roles.traits import describes_nests
from geodetect.readers.survey import Survey


def gather_evidence(
    ready: Prepared,
    visits: pd.DataFrame,
    zones: Zones,
    survey: Survey,
) -> tuple[pd.DataFrame, Evidence]:
    """Return the candidate records in the sampler's order, and their evidence.

    That order comes from times, waypoint numbers and places, so that the order of files and the
    names of observers cannot change the result.
    """
    records, precision_m = ready.records, survey.settings.gps_precision_m
    fine = is_finer_than_track(records["accuracy_m"].to_numpy(float), precision_m)
    around = np.where(fine[:, None, None], np.nan, ready.around)
    # Ground drawn round the waypoints would make any nests seem crowded, and so be split.
    ground = zones.polygons if survey.has_plots else shapely.convex_hull(zones.polygons)
    counted = records.assign(row=np.arange(len(records)))[ready.candidate]
    counted["turn"] = counted["waypoint"].str.extract(r"([0-9]{1,9})[^0-9]*$")[0].astype(float)
    counted = counted.sort_values(["time", "turn", "lon", "lat"], kind="stable")
    counted["number"], finders = pd.factorize(counted["observer"])
    counted["zone"] = pd.Index(zones.names).get_indexer(counted["plot"])
    counted["tracked"] = np.isfinite(around[counted["row"], 0, 0])
    counted = counted.sort_values(["number", "tracked", "zone"], kind="stable")

    observers = pd.Index(finders).union(pd.Index(visits["observer"].unique()), sort=False)
    searches = Searches.of(visits, zones.names, observers)
    xy, seconds = counted[["x", "y"]].to_numpy(float), _seconds(counted)
    observer, plot = (counted[column].to_numpy(np.intp) for column in ("number", "zone"))
    offsets = as_offsets(xy, around[counted["row"]], precision_m)
    likely = xy + np.einsum("k,rka->ra", TRACK_PRIOR, np.nan_to_num(offsets))
    visit = observer * len(zones.names) + plot
    near_m = reach_of(survey.settings)
    near = searches.could_mark(counted["plot"]) & ~_stayed_away(
        likely, counted, visits, observers, near_m
    )
    # Nests seen are as crowded as the ground walked makes them, however large the plot.
    walked = measure_reach(survey.plots, visits, near_m).plots["walked"]
    walked = walked.reindex(zones.names).fillna(1).clip(lower=1e-6).to_numpy()
    return counted, Evidence(
        xy=likely,
        seconds=seconds,
        observer=observer,
        plot=plot,
        inside_m=_inside_m(likely, zones.polygons[plot]),
        offsets=offsets,
        twins=find_twins(counted, visits, precision_m),
        visited=searches.made,
        near=near,
        # Nests spill a little over the edge, which matters in a narrow strip.
        area_m2=shapely.area(shapely.buffer(ground, precision_m / 10)) * walked,
        traits=sheet_traits(ready.traits.loc[counted.index], xy, visit, seconds),
        constraints=ready.verdicts.among(counted.index),
        precision_m=precision_m,
        stated=stated_terms(
            counted["accuracy_m"].to_numpy(float), 2 * observer + counted["tracked"], precision_m
        ),
    )


def _stayed_away(
    xy: Floats, counted: pd.DataFrame, visits: pd.DataFrame, observers: pd.Index, near_m: float
) -> np.ndarray:
    """Return records by observers: True where the track shows that they never came near.

    A log may have gaps, so whoever marked a waypoint nearby was near, whatever the track says.
    """
    away = np.zeros((len(xy), len(observers)), bool)
    points, in_plot = shapely.points(xy), counted.groupby("plot").indices
    for visit in visits.dropna(subset="geometry").itertuples():
        rows = in_plot.get(visit.plot, np.empty(0, np.intp))
        near = shapely.dwithin(visit.geometry, points[rows], near_m)
        away[rows, observers.get_loc(visit.observer)] = ~near
    for number, own in counted.groupby("number").indices.items():
        rows = np.flatnonzero(away[:, number])
        away[rows, number] = KDTree(xy[own]).query(xy[rows])[0] > near_m
    return away


def _seconds(records: pd.DataFrame) -> Floats:
    """Return the times of marking, NaN if unknown.

    A time that three of an observer's records share is that of an export, not of marking.
    """
    stamped = records.groupby(["observer", "time"])["x"].transform("size") > 2
    return np.where(stamped, np.nan, epoch_seconds(records["time"]))


def _inside_m(xy: Floats, polygons: np.ndarray) -> Floats:
    points = shapely.points(xy)
    side = np.where(shapely.contains(polygons, points), 1, -1)
    return side * shapely.distance(shapely.boundary(polygons), points)


_LEAST_POWER = 0.15


def sheet_traits(
    attributes: pd.DataFrame, xy: Floats, visit: Labels, seconds: Floats
) -> list[Trait]:
    """Return the columns that could tell nests apart, each discounted for what it does not add."""
    coded = (
        _coded(name, cells) for name, cells in attributes.items() if describes_nests(name, cells)
    )
    first, second = _neighbouring_nests(xy, visit, seconds)
    traits = []
    for trait in coded:
        if trait is not None:
            # Agreeing in forest type says nothing if the next nest agrees too.
            alike = _association(trait, trait.levels[first], trait.levels[second])
            if 1 - alike >= _LEAST_POWER:
                traits.append(replace(trait, power=1 - alike))
    return [
        replace(
            trait,
            power=trait.power / (1 + sum(_overlap(trait, t) for t in traits if t is not trait)),
        )
        for trait in traits
    ]


def _coded(name: str, cells: pd.Series) -> Trait | None:
    """Return a column as levels: numbers in classes of equal frequency; texts by their commonest
    values.
    """
    filled = cells.notna().to_numpy()
    levels = np.full(len(cells), NONE)
    scores = None
    if pd.api.types.is_numeric_dtype(cells):
        ranks = (cells[filled].rank().to_numpy() - 0.5) / max(filled.sum(), 1)
        classes = ranks if cells.nunique() <= LEVELS else (ranks * LEVELS).astype(int)
        levels[filled] = np.unique(classes, return_inverse=True)[1]
        scores = ndtri(np.bincount(levels[filled], ranks) / np.bincount(levels[filled]))
    else:
        words = cells[filled].astype(str).str.casefold()
        tally = words.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        levels[filled] = tally.index[tally > 1][:LEVELS].get_indexer(words)
    return Trait(name, levels, scores) if levels.max(initial=NONE) > 0 else None


def _neighbouring_nests(xy: Floats, visit: Labels, seconds: Floats) -> tuple[Labels, Labels]:
    """Return each record and the nearest other of its visit, which is all but surely
    another nest.
    """
    apart_m = 10 * (np.ptp(xy, axis=0).max() + 1)
    points = np.column_stack([xy, apart_m * visit])
    nearest = KDTree(points).query(points, 2, distance_upper_bound=apart_m / 2)[1]
    pairs = np.unique(np.sort(nearest[nearest[:, 1] < len(xy)], axis=1), axis=0)
    first, second = pairs[~(np.abs(np.diff(seconds[pairs])[:, 0]) <= LAGS_S[0])].T
    return first, second


def _association(trait: Trait, first: Labels, second: Labels) -> float:
    """Return the correlation or kappa of pairs of entries, shrunk to 0 where chance could explain
    it.
    """
    both = (first != NONE) & (second != NONE)
    first, second, entries = first[both], second[both], trait.levels[trait.levels != NONE]
    if not both.any():
        return 0.0
    if trait.scores is None:
        chance = 1 - ((np.bincount(entries) / len(entries)) ** 2).sum()
        differences = (first != second) / chance
    else:
        differences = (trait.scores[first] - trait.scores[second]) ** 2
        differences /= 2 * trait.scores[entries].var()
    # The same nests turn up in every observer's pairs, so the pairs count as fewer.
    unlike = differences.mean() * (1 + 4 / np.sqrt(len(differences)))
    return float(np.clip(1 - unlike, 0, 1))


def _overlap(trait: Trait, other: Trait) -> float:
    """Return the share of one column's variation that another explains, adjusted for chance."""
    both = (trait.levels != NONE) & (other.levels != NONE)
    levels, groups = trait.levels[both], other.levels[both]
    values = np.eye(LEVELS)[levels] if trait.scores is None else trait.scores[levels, None]
    table = pd.DataFrame(values)
    free = len(levels) - len(set(groups))
    if free < 2 or table.var().sum() == 0:
        return 0.0
    left = ((table - table.groupby(groups).transform("mean")) ** 2).to_numpy().sum() / free
    return float(max(1 - left / table.var().sum(), 0) * both.sum() / (trait.levels != NONE).sum())
