"""Which bouts are searches of a plot, and which only pass through it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from geodetect.effort.bouts import Bout

CROSSINGS = 2.0
"""A search walks at least this many times the plot's diameter inside it..."""
SEARCHED_SHARE = 0.6
"""...or, as on a narrow strip, covers this share of it."""
SEARCH_PACE_M_MIN = 40.0
SAME_DAY_S = 12 * 3600


def choose_searches(bouts: dict[str, list[Bout]]) -> dict[str, list[Bout]]:
    """Of one observer's bouts at each plot, those that make up a search of it."""
    clear = {}
    for plot, here in bouts.items():
        searches = [bout for bout in here if _is_search([bout])]
        # An untimed track beside a timed one is most often a saved copy of it.
        if searches := [bout for bout in searches if bout.fixes.timed] or searches:
            clear[plot] = searches
    chosen = {}
    for plot, here in bouts.items():
        if plot in clear:
            rest = [b for b in here if b not in clear[plot] and _continues(b, clear[plot])]
            chosen[plot] = clear[plot] + _unclaimed(rest, clear)
        elif _is_patchwork(pieces := _unclaimed(here, clear)):
            chosen[plot] = pieces
    return _share_out(chosen)


def minutes_of(bouts: list[Bout]) -> float:
    """NaN if a bout has no times."""
    return sum(bout.fixes.minutes for bout in bouts)


def covered_by(bouts: list[Bout]) -> shapely.Geometry:
    return shapely.union_all([bout.covered for bout in bouts])


def _pace(bouts: list[Bout]) -> float:
    return sum(bout.path.length for bout in bouts) / minutes_of(bouts)


def _coverage(bouts: list[Bout]) -> float:
    return covered_by(bouts).area / bouts[0].zone.polygon.area


def _is_search(bouts: list[Bout]) -> bool:
    if minutes_of(bouts) < bouts[0].settings.min_visit_minutes:
        return False
    walked_m = sum(bout.inside_m for bout in bouts)
    return walked_m >= CROSSINGS * bouts[0].zone.diameter_m or _coverage(bouts) >= SEARCHED_SHARE


def _is_patchwork(bouts: list[Bout]) -> bool:
    """Passes that add up to a search, as when lanes run across several plots."""
    if len(bouts) < 2 or not _is_search(bouts) or _coverage(bouts) < SEARCHED_SHARE:
        return False
    # A footpath through a small plot covers it too, so there the pace must be a searcher's.
    small = bouts[0].zone.diameter_m <= 10 * bouts[0].settings.sight_m
    return not (small and _pace(bouts) > SEARCH_PACE_M_MIN)


def _continues(bout: Bout, searches: list[Bout]) -> bool:
    """The rest of a search after a break: the same day, at its pace, on the plot itself."""
    return bool(
        bout.fixes.minutes >= bout.settings.min_visit_minutes
        and any(abs(bout.fixes.seconds[0] - s.fixes.seconds[0]) < SAME_DAY_S for s in searches)
        and _pace([bout]) <= 2 * _pace(searches)
        and bout.inside_m >= max(bout.path.length / 3, 2 * bout.settings.gps_precision_m)
    )


def _unclaimed(bouts: list[Bout], clear: dict[str, list[Bout]]) -> list[Bout]:
    """Without the bouts that are only a neighbouring search reaching over the edge."""
    return [
        bout
        for bout in bouts
        if not any(
            bout.shared_with(search) > len(bout.fixes) / 2
            for searches in clear.values()
            for search in searches
        )
    ]


def _share_out(chosen: dict[str, list[Bout]]) -> dict[str, list[Bout]]:
    """Where one search runs into the next across a shared buffer, cut at the likeliest fix."""
    by_run: dict[int, list[Bout]] = {}
    for bouts in chosen.values():
        for bout in bouts:
            by_run.setdefault(id(bout.run), []).append(bout)
    result: dict[str, list[Bout]] = {plot: [] for plot in chosen}
    for bouts in by_run.values():
        bouts.sort(key=lambda bout: bout.start)
        for i, j in pairwise(range(len(bouts))):
            first, second = bouts[i], bouts[j]
            if first.start < second.start < first.stop < second.stop:
                shared = shapely.points(first.run.xy[second.start : first.stop])
                lean = first.zone.polygon.distance(shared) - second.zone.polygon.distance(shared)
                cut = second.start + int(np.argmin(lean.cumsum()))
                bouts[i], bouts[j] = replace(first, stop=cut + 1), replace(second, start=cut)
        for bout in bouts:
            result[bout.zone.name].append(bout)
    return result
