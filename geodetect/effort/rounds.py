"""Which plots one observer searched, going by their track, their waypoints or the settings."""

from dataclasses import dataclass

import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.settings import Settings
from geodetect.core.wording import count, listing
from geodetect.effort.bouts import Bout, Whereabouts
from geodetect.effort.crossings import LONG_MINUTES, choose_searches, minutes_of, timed_if_any
from geodetect.effort.tracks import clean_runs
from geodetect.effort.zones import Zones
from geodetect.readers.parse.times import epoch_seconds


@dataclass(frozen=True)
class Visit:
    bouts: list[Bout]
    basis: str


def visits_of(
    observer: str,
    person: str,
    fixes: pd.DataFrame,
    marks: pd.DataFrame,
    zones: Zones,
    settings: Settings,
    has_plots: bool,
    notices: Notices,
) -> dict[str, Visit]:
    """Return the observer's visits by plot. An observer may be one day of a `person`."""
    runs, wild = clean_runs(fixes, settings.gps_precision_m)
    if wild:
        notices.note(
            "wild-fixes", f"{count(wild, 'wild fix', 'wild fixes')} left out of {observer}'s track."
        )
    whereabouts = Whereabouts(runs, zones, epoch_seconds(marks["time"]), settings)
    if parked := whereabouts.parked_minutes:
        where = listing(f"{minutes:,.0f} minutes at {plot}" for plot, minutes in parked.items())
        notices.note(
            "parked", f"{observer}'s receiver lay still, which is not search time: {where}."
        )
    if observer in settings.visits:
        bouts = whereabouts.bouts(settings.visits[observer])
        searches = bouts | choose_searches(bouts)
        return {
            plot: Visit(timed_if_any(searches.get(plot, [])), "settings")
            for plot in settings.visits[observer]
        }
    if person in settings.visits:
        listed = settings.visits[person]
        return _listed_on_this_day(whereabouts.bouts(listed), zones.nearest(marks, listed))
    bouts = whereabouts.bouts()
    if not bouts and observer != person:
        return _marked_on_this_day(observer, zones.nearest(marks), zones, notices)
    if not bouts:
        return _assumed(observer, zones.nearest(marks), zones, notices)
    if not has_plots:
        return {plot: Visit(timed_if_any(here), "track") for plot, here in bouts.items()}
    searches = choose_searches(bouts)
    # Plots that turn out not to have been searched give back the fixes that strayed into them.
    if len(searches) < len(bouts):
        searches |= choose_searches(whereabouts.bouts(searches))
    visits = {plot: Visit(here, "track") for plot, here in searches.items()}
    unexplained = marks.drop(zones.nearest(marks, visits).index)
    visits |= _from_records(observer, unexplained, bouts, zones, notices)
    _report_passes(observer, {p: b for p, b in bouts.items() if p not in visits}, notices)
    return visits


def _listed_on_this_day(bouts: dict[str, list[Bout]], marked: pd.Series) -> dict[str, Visit]:
    """Return those of a person's listed plots in which one day's track or waypoints show work."""
    stays = {plot: here for plot, here in bouts.items() if minutes_of(here) >= LONG_MINUTES}
    worked = {plot: bouts.get(plot, []) for plot in marked} | stays | choose_searches(bouts)
    return {plot: Visit(timed_if_any(here), "settings") for plot, here in worked.items()}


def _marked_on_this_day(
    day: str, marked: pd.Series, zones: Zones, notices: Notices
) -> dict[str, Visit]:
    """Return the visits of a day with no track. Nobody is expected to reach every plot in a day."""
    plots = list(marked.unique())
    message = f"{day} has no track in any plot, so effort and coverage are unknown."
    if len(plots) < len(zones.names):
        notices.warn(
            "no-track",
            f"{message} Only the plots with its waypoints count as searched "
            f"({listing(plots) or 'none'}). If others were searched with no find, list them all "
            f"for {day} under [visits] in survey.toml, or the estimate will be too low.",
        )
    else:
        notices.note("no-track", f"{message} It has records in every plot.")
    return {plot: Visit([], "records") for plot in plots}


def _report_passes(observer: str, passes: dict[str, list[Bout]], notices: Notices) -> None:
    long = {p: minutes_of(here) for p, here in passes.items() if minutes_of(here) >= LONG_MINUTES}
    remedy = "If it was a search, list their plots under [visits] in survey.toml."
    for plot, minutes in long.items():
        notices.warn(
            "long-pass",
            f"{observer} spent {minutes:.0f} minutes at {plot}, but the track does not look like "
            f"a search, so it is not counted as a visit. {remedy}",
        )
    if short := [plot for plot in passes if plot not in long]:
        notices.note(
            "passed",
            f"{observer} only passed through or by {listing(short)}, which is not counted as a "
            f"visit. {remedy}",
        )


def _assumed(observer: str, marked: pd.Series, zones: Zones, notices: Notices) -> dict[str, Visit]:
    """Return the visits assumed for an observer with no track.

    Finding nothing and not going then look alike, and the design is that all go.
    """
    if marked.empty:
        notices.warn(
            "absent",
            f"{observer} has no track and no waypoint in any plot, and counts as having visited "
            "none. If that is wrong, check the files or use [visits] in survey.toml.",
        )
        return {}
    blank = list(pd.Index(zones.names).difference(marked, sort=False))
    message = f"{observer} has no track in any plot, so effort and coverage are unknown."
    if blank:
        notices.warn(
            "no-track",
            f"{message} They are assumed to have searched every plot, and to have found nothing "
            f"in {listing(blank)}. If not, list their plots under [visits] in survey.toml.",
        )
    else:
        notices.note("no-track", f"{message} They have records in every plot.")
    return {plot: Visit([], "assumed") for plot in zones.names}


def _from_records(
    observer: str, marks: pd.DataFrame, bouts: dict[str, list[Bout]], zones: Zones, notices: Notices
) -> dict[str, Visit]:
    """Return visits to plots in which the observer marked something though the track shows no
    search.
    """
    visits = {}
    for plot, pairs in zones.within(marks).drop_duplicates("point").groupby("plot", sort=False):
        own = marks.loc[pairs["point"]]
        during = [b for b in bouts.get(plot, []) if b.fixes.spans(epoch_seconds(own["time"]))]
        brief = bool(during) and minutes_of(during) < during[0].settings.min_visit_minutes
        if brief and (pairs["distance_m"] > 0).all():
            continue  # Marked in passing, and not on the plot itself.
        visits[plot] = Visit(during, "records")
        notices.warn(
            "visit-from-records",
            f"{observer} marked {listing(own['waypoint'])} in {plot}, but the track shows no "
            "search there. It counts as a visit, so every other nest in it counts as missed. If "
            f"it was not a search, list {observer}'s plots under [visits] in survey.toml.",
        )
    return visits
