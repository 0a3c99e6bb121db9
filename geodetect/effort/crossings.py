"""Which bouts are searches of a plot, and which only pass through it."""

import numpy as np
import shapely

from geodetect.effort.bouts import SEARCH_PACE_M_MIN, Bout

CROSSINGS = 2.0
SEARCHED_SHARE = 0.6
LONG_MINUTES = 10.0
LONG_WALK_M = 200.0
SAME_DAY_S = 12 * 3600
_SIDE_TO_SIDE = 0.6
"""A walk from one side of a square to the other is 0.71 of its diameter."""
_SHORTER, _BRISKER = 2.5, 1.6
"""A search may be this much shorter or brisker than usual: a strip may have one lane and not two,
and there may have been nothing to stop for."""
STRIP_CROSSINGS = 1.15
"""Where a team shares out a large plot, a strip may be just two lanes. That is still longer than
any straight crossing, and a footpath's bends seldom add as much."""


def choose_searches(bouts: dict[str, list[Bout]]) -> dict[str, list[Bout]]:
    """Return those of an observer's bouts at each plot that make up a search of it."""
    chosen = {}
    for plot, here in bouts.items():
        if clear := timed_if_any([bout for bout in here if _is_search([bout])]):
            chosen[plot] = [bout for bout in here if bout in clear or _continues(bout, clear)]
        elif _is_patchwork(pieces := timed_if_any(here)):
            chosen[plot] = pieces
    return chosen | _like_the_others(bouts, chosen)


def _like_the_others(
    bouts: dict[str, list[Bout]], chosen: dict[str, list[Bout]]
) -> dict[str, list[Bout]]:
    """Return the single crossings that are searches because that is how this observer searches.

    One transect through a large plot looks like passing through. If only those with a find counted,
    every empty transect would drop out, and both detection and density would come out too high.
    """
    crossings = {
        plot: [max(long, key=lambda bout: bout.inside_m)]
        for plot, here in bouts.items()
        if plot not in chosen and (long := list(filter(_is_long_crossing, here)))
    }
    known = [*chosen.values(), *(here for here in crossings.values() if here[0].marked)]
    known = [here for here in known if here[0].fixes.timed]
    if not crossings or len(known) < 2:
        return {}
    usual_crossings = np.median([_crossings(here) for here in known])
    usual_pace = np.median([_pace(here) for here in known])
    return {
        plot: here
        for plot, here in crossings.items()
        if _crossings(here) >= usual_crossings / _SHORTER
        and _pace(here) <= max(_BRISKER * usual_pace, SEARCH_PACE_M_MIN)
    }


def _crossings(bouts: list[Bout]) -> float:
    return sum(bout.inside_m for bout in bouts) / bouts[0].zone.diameter_m


def _is_long_crossing(bout: Bout) -> bool:
    long_enough = bout.fixes.minutes >= bout.settings.min_visit_minutes
    return bout.fixes.timed and long_enough and _crossings([bout]) >= _SIDE_TO_SIDE


def timed_if_any(bouts: list[Bout]) -> list[Bout]:
    """Return the bouts that have times, or else all.

    An untimed track beside a timed one is most often a saved copy of it.
    """
    return [bout for bout in bouts if bout.fixes.timed] or bouts


def minutes_of(bouts: list[Bout]) -> float:
    """Return the bouts' total minutes, or NaN if one has no times."""
    return sum(bout.fixes.minutes for bout in bouts)


def covered_by(bouts: list[Bout]) -> shapely.Geometry:
    return shapely.union_all([bout.covered for bout in bouts])


def _pace(bouts: list[Bout]) -> float:
    return sum(bout.path.length for bout in bouts) / minutes_of(bouts)


def _covers(bouts: list[Bout]) -> bool:
    return bool(covered_by(bouts).area >= SEARCHED_SHARE * bouts[0].zone.polygon.area)


def _is_slow(bouts: list[Bout]) -> bool:
    return sum(bout.slow_m for bout in bouts) > sum(bout.inside_m for bout in bouts) / 2


def _is_search(bouts: list[Bout]) -> bool:
    """Return whether the bouts are a search: more walking than a crossing takes; or one crossing
    that is long and slow, or sees most.
    """
    settings, diameter_m = bouts[0].settings, bouts[0].zone.diameter_m
    minutes, walked_m = minutes_of(bouts), sum(bout.inside_m for bout in bouts)
    if minutes < settings.min_visit_minutes:
        return False
    if walked_m >= CROSSINGS * diameter_m:
        return True
    if walked_m >= max(STRIP_CROSSINGS * diameter_m, LONG_WALK_M):
        return True
    crossing_m = min(0.75 * diameter_m, LONG_WALK_M)
    slow_m = sum(bout.slow_m for bout in bouts)
    if slow_m >= crossing_m and walked_m / _pace(bouts) >= LONG_MINUTES:
        return True
    # In a plot hardly larger than the GPS error, no walking can be made out.
    return (walked_m >= crossing_m or diameter_m <= 1.5 * settings.gps_precision_m) and _covers(
        bouts
    )


def _is_patchwork(bouts: list[Bout]) -> bool:
    """Return whether the bouts are passes that add up to a search, as when lanes run across several
    plots.
    """
    if len(bouts) < 2 or not _is_search(bouts):
        return False
    # A footpath through a small plot covers it too, so there only the pace can tell.
    large = bouts[0].zone.diameter_m > 10 * bouts[0].settings.sight_m
    if large or not bouts[0].fixes.timed:
        return _covers(bouts) or (_is_slow(bouts) and minutes_of(bouts) >= 2 * LONG_MINUTES)
    return _is_slow(bouts)


def _continues(bout: Bout, searches: list[Bout]) -> bool:
    """Return whether a bout is the rest of a search after a break: on the plot itself, and like a
    search in some way.
    """
    least_m = min(2 * bout.settings.gps_precision_m, bout.zone.diameter_m / 2)
    if not bout.fixes.timed or bout.inside_m < max(bout.path.length / 3, least_m):
        return False
    if bout.marked or (_is_slow([bout]) and not _pace([bout]) > 2 * _pace(searches)):
        return True
    return bool(
        bout.fixes.minutes >= bout.settings.min_visit_minutes
        and any(abs(bout.fixes.seconds[0] - s.fixes.seconds[0]) < SAME_DAY_S for s in searches)
        and _pace([bout]) <= 1.5 * _pace(searches)
    )
