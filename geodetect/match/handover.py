"""IDs whose records have all gone from the folder, and the nests that they pass to by position.

That happens when downloads are exported again with other digits or names, and when a folder is
used again for the next season.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import logit, ndtri

from geodetect.core.arrays import Floats
from geodetect.core.crs import Frame
from geodetect.match.id_history import IdHistory, KnownNest
from geodetect.match.links import NO_LINK, Ground, Linker, sampled_nests
from geodetect.match.solution import Solution
from geodetect.readers.survey import Survey

LEAST_CHANCE = 0.25
"""An ID passes to the nest that is likeliest to be its own, if the chance is at least this. The
rest of the chance is mostly shared among several others, and every handover is listed."""
_SAME_WAYPOINT_M, _SAME_SHARE = 1.0, 0.8
"""Five decimals move a waypoint by less than a metre. New fieldwork never puts this share of its
waypoints so near to old ones, unless its precision is much finer than ten times that."""
_FIX_SD = 0.25
"""The sd per axis of one corrected fix, as a share of the GPS precision."""
_EASE_SLOPE, _EASE_LASTS = 1.0, 0.6
"""A nest that many found is easy to find. Per sd of their number, the logit of its being found
again rises by the first; and the second is the correlation between the two seasons' numbers."""
_MATCHINGS, _WARM_UP, _STEPS = 50, 30, 6


def exported_again(history: IdHistory, records: pd.DataFrame, survey: Survey) -> dict[str, str]:
    """Return the earlier key of each record that is a vanished one with other digits or name."""
    known = {key for own in history.nests.values() for key in own.records}
    recent = {key for own in history.nests.values() if not own.absent for key in own.records}
    vanished = sorted(recent - set(records["key"]))
    new = records[~records["key"].isin(known)].dropna(subset="x")
    if not vanished or new.empty:
        return {}
    lat, lon = np.array([key.split(" ", 2)[:2] for key in vanished], float).T
    was = np.nan_to_num(np.column_stack(survey.frame.from_lonlat(lon, lat)), nan=1e12)
    limit_m = min(_SAME_WAYPOINT_M, survey.settings.gps_precision_m / 10)
    gap_m, nearest = KDTree(was).query(new[["x", "y"]])
    if (gap_m < limit_m).sum() < _SAME_SHARE * min(len(vanished), len(new)):
        return {}
    pairs = zip(new["key"], nearest, gap_m, strict=True)
    return {key: vanished[at] for key, at, gap in pairs if gap < limit_m}


def handover_chances(
    history: IdHistory, records: pd.DataFrame, solution: Solution, survey: Survey, seed: int
) -> pd.DataFrame:
    """Return each `name` whose records have gone, with a `group` that may be its nest, and the
    `chance` of that. `records` have their `key`, as earlier runs knew them.

    IDs that were absent already take part only if no earlier record is left, as in a new season.
    """
    present = set(records["key"])
    orphans = {name: own for name, own in history.nests.items() if present.isdisjoint(own.records)}
    if len(orphans) < len(history.nests):
        orphans = {name: own for name, own in orphans.items() if not own.absent}
    earlier = _places(orphans, survey.frame, survey.settings.gps_precision_m)
    known = {key for own in history.nests.values() for key in own.records}
    records = records.loc[solution.draws.index]
    is_new = ~records["key"].isin(known).to_numpy() & records["plot"].notna().to_numpy()
    rows = [np.empty((0, 2), np.intp)]
    draws = range(0, solution.draws.shape[1], max(solution.draws.shape[1] // _MATCHINGS, 1))
    if len(earlier) and is_new.any():
        plots, rng = survey.plots, np.random.default_rng(seed)
        plot = pd.Index(plots["plot"]).get_indexer(records["plot"])
        linker = Linker(
            Ground(plots.area.values, plots.length.values), survey.settings.gps_precision_m
        )
        found_again, xy = 0.5, records[["x", "y"]].to_numpy(float)
        for draw in draws:
            labels = solution.draws[draw].to_numpy()
            labels = np.where(np.isin(labels, labels[~is_new]), -1, labels)
            record, later = sampled_nests(labels, xy, solution.places[draw])
            if not len(record):
                continue
            linker.start(earlier[["x", "y", "sd"]].to_numpy(), later, plot[record])
            finds = _normal_scores(np.bincount(labels[labels >= 0])[labels[record]])
            evidence = _by_ease(earlier["finds"].to_numpy()[linker.earlier], finds[linker.later])
            for _ in range(_STEPS if draw else _WARM_UP):
                linker.advance(evidence + logit(found_again), rng)
                found_again = rng.beta(
                    1 + len(linker.linked), 1 + len(earlier) - len(linker.linked)
                )
            partner = np.full(labels.max() + 2, NO_LINK)
            partner[labels[record[linker.later[linker.linked]]]] = linker.earlier[linker.linked]
            linked = np.flatnonzero(partner[labels] != NO_LINK)
            rows.append(np.column_stack([partner[labels[linked]], linked]))
    name, record = np.vstack(rows).T
    group = solution.members["group"].reindex(records.index).to_numpy()
    links = pd.DataFrame({"name": earlier.index[name], "group": group[record]}).value_counts()
    table = links.reset_index(name="links")
    sizes = table["group"].map(solution.members["group"].value_counts())
    table["chance"] = table["links"] / sizes / max(len(draws), 1)
    # A stray record of the nest has the same chance as the nest, and must not take its ID.
    table = table.sort_values(["links", "name", "group"], ascending=[False, True, True])
    return table[table["chance"] >= LEAST_CHANCE][["name", "group", "chance"]]


def _places(nests: dict[str, KnownNest], frame: Frame, precision_m: float) -> pd.DataFrame:
    x, y = frame.from_lonlat(
        [own.lon for own in nests.values()], [own.lat for own in nests.values()]
    )
    finds = np.array([max(len(own.records), 1) for own in nests.values()])
    columns = {"x": x, "y": y, "sd": _FIX_SD * precision_m / np.sqrt(finds)}
    table = pd.DataFrame(columns, pd.Index(list(nests), object))
    return table.assign(finds=_normal_scores(finds)).dropna()


def _normal_scores(values: np.ndarray) -> Floats:
    return ndtri((pd.Series(values).rank().to_numpy(float) - 0.5) / max(len(values), 1))


def _by_ease(before: Floats, after: Floats) -> Floats:
    """Return the log evidence for a link, from the normal scores of the two nests' finds."""
    left = 1 - _EASE_LASTS**2
    alike = after**2 - (after - _EASE_LASTS * before) ** 2 / left - np.log(left)
    return _EASE_SLOPE * before + alike / 2
