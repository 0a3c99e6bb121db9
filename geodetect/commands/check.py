"""`check`: the quick look on the evening after fieldwork, as tables and as text."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import DEFAULT_SEED
from geodetect.core.wording import count, listing
from geodetect.effort.planned import expected_minutes, off_plan, worth_walking
from geodetect.match.records.placement import labels, report_placement, report_strays
from geodetect.match.records.preparation import prepare_records
from geodetect.match.sampling import Sampling
from geodetect.pipeline import measure_effort
from geodetect.readers.plots.plots import odd_plots
from geodetect.readers.survey import Survey, read_survey


@dataclass(frozen=True)
class Checklist:
    """What is still to do in the field or at the desk; docs/check.md lists the columns."""

    summary: str = field(repr=False)
    visits: pd.DataFrame
    not_visited: pd.DataFrame
    gaps: pd.DataFrame
    rows_without_waypoint: pd.DataFrame
    waypoints_without_row: pd.DataFrame
    notices: pd.DataFrame
    plots: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __str__(self) -> str:
        return self.summary


def check(survey: str | os.PathLike[str], *, progress: Progress = silent) -> Checklist:
    """Find what is missing or suspect in a survey folder. Matches, fits and writes nothing.

    Raises InputError for input that `run` would refuse.
    """
    notices, context = Notices(), Sampling(DEFAULT_SEED, progress=progress)
    with notices.rewording_errors():
        effort = measure_effort(read_survey(Path(survey), notices, progress), context, notices)
        data, zones, visits = effort.survey, effort.zones, effort.visits
        ready = prepare_records(data, visits, zones, context.cache, notices)
    records, settings = ready.records, data.settings
    report_placement(records, zones, notices)
    report_strays(records.loc[ready.strays], notices)
    gaps = worth_walking(effort.gaps, settings.sight_m)
    every = pd.MultiIndex.from_product([data.observers, zones.names], names=["observer", "plot"])
    done = pd.MultiIndex.from_frame(visits[["observer", "plot"]])
    tables = {
        "visits": _visits(visits, records, settings.planned_minutes),
        "not_visited": every[~every.isin(done)].to_frame(index=False),
        "gaps": _gaps(gaps[gaps["plot"].isin(visits["plot"])], data),
        **_unlinked(records, data),
        "plots": pd.DataFrame(
            {
                "plot": data.plots["plot"],
                "area_m2": data.plots.area.round(1),
                "odd": odd_plots(data.plots),
            }
        ),
    }
    return Checklist(
        notices.words(checklist_text(data, tables, notices)), notices=notices.table(), **tables
    )


def _visits(visits: pd.DataFrame, records: pd.DataFrame, planned: float | None) -> pd.DataFrame:
    keys = ["observer", "plot"]
    marks = records[records["status"] == "matched"].groupby(keys).size()
    table = pd.DataFrame(visits[[*keys, "minutes", "coverage"]]).assign(
        expected_minutes=expected_minutes(visits, planned),
        off_plan=off_plan(visits, planned),
        waypoints=marks.reindex(pd.MultiIndex.from_frame(visits[keys]), fill_value=0).to_numpy(),
    )
    return table.round({"minutes": 1, "expected_minutes": 1, "coverage": 3})


def _gaps(gaps: pd.DataFrame, survey: Survey) -> pd.DataFrame:
    lon, lat = survey.frame.to_lonlat(gaps["x"], gaps["y"])
    table = pd.DataFrame(gaps[["gap", "plot", "area_m2", "radius_m"]]).round(1)
    return table.assign(lon=lon.round(7), lat=lat.round(7)).reset_index(drop=True)


def _unlinked(records: pd.DataFrame, survey: Survey) -> dict[str, pd.DataFrame]:
    keys = ["observer", "waypoint"]
    rows = pd.DataFrame(columns=keys) if survey.sheet is None else survey.sheet.keys[keys]
    unlisted = (records["status"] == "matched") & records["sheet_row"].isna()
    unlisted &= survey.sheet is not None
    return {
        "rows_without_waypoint": rows.drop(records["sheet_row"].dropna()).reset_index(names="row"),
        "waypoints_without_row": records.loc[unlisted, [*keys, "plot"]].reset_index(drop=True),
    }


_MOST_LINES = 10
_MOST_OF_A_KIND = 3
_LISTED_ABOVE = {"not-visited", "unvisited", "sheet-row", "no-sheet-row", "columns"}
_ROUTINE = {"wild-fixes", "duplicate", "duplicate-track", "other-files", "route-points"}


def checklist_text(survey: Survey, tables: dict[str, pd.DataFrame], notices: Notices) -> str:
    visits = tables["visits"]
    read = [
        count(len(survey.observers), "observer"),
        count(len(survey.plots), "plot") if survey.has_plots else "no plots",
        count(len(visits), "visit"),
        count(len(survey.waypoints), "waypoint"),
    ]
    no_times = "none" if visits["minutes"].notna().any() else "unknown, as no visit has times"
    no_tracks = "none" if visits["coverage"].notna().any() else "unknown, as no visit has a track"
    no_sheet = "there is no sheet" if survey.sheet is None else "none"
    unused = [
        f"row {notice.row}: {notice.message}" for notice in notices if notice.kind == "sheet-row"
    ]
    sections = [
        _section("Plots", _areas(tables["plots"]) if survey.has_plots else [], "none"),
        _section("Tables and layers", _tables_read(notices), "none", most=None),
        _section("Not visited", _not_visited(tables["not_visited"], visits), "none"),
        _section("Short visits", _short(visits), no_times),
        _section("Gaps in coverage", _gap_lines(tables["gaps"]), no_tracks),
        _section("Sheet rows without a waypoint", unused, no_sheet),
        _section(
            "Waypoints without a sheet row", _unlisted(tables["waypoints_without_row"]), no_sheet
        ),
        _section("Warnings", _notices(notices, "warning"), "none", most=None),
        _section("Notes", _notices(notices, "note"), "none", most=None),
    ]
    return "\n\n".join([f"Read{survey.if_simulated}: {listing(read)}.", *sections])


def _section(title: str, lines: list[str], otherwise: str, most: int | None = _MOST_LINES) -> str:
    if not lines:
        return f"{title}: {otherwise}."
    if most and len(lines) > most + 1:
        lines = [*lines[:most], f"and {len(lines) - most:,} more; --json lists them all."]
    return "\n  ".join([f"{title}:", *lines])


def _areas(plots: pd.DataFrame) -> list[str]:
    """Return a line for each odd plot, and then the others' areas, several to a line."""
    texts = [f"{plot.plot} {plot.area_m2:,.0f} m2" for plot in plots.itertuples()]
    odd = [f"{text}: {why}" for text, why in zip(texts, plots["odd"], strict=True) if why]
    usual = [text for text, why in zip(texts, plots["odd"], strict=True) if not why]
    return odd + [", ".join(usual[at : at + 5]) for at in range(0, len(usual), 5)]


def _tables_read(notices: Notices) -> list[str]:
    """Return how each table was read. Files that were read alike share a line."""
    alike: dict[str, list[str]] = {}
    for notice in notices:
        if notice.kind == "columns":
            held, _, roles = (
                notice.message.partition(". ")
                if notice.message[0].isdigit()
                else ("", "", notice.message)
            )
            alike.setdefault(roles, []).append(
                f"{notice.file} ({held.rstrip('.')})" if held else notice.file
            )
    return [f"{listing(files, most=3)}\n    {roles}".rstrip() for roles, files in alike.items()]


def _not_visited(pairs: pd.DataFrame, visits: pd.DataFrame) -> list[str]:
    begun = pairs["plot"].isin(visits["plot"])
    lines = [] if begun.all() else [f"by anyone: {listing(pairs['plot'][~begun].unique(), 20)}"]
    by_observer = pairs[begun].groupby("observer", sort=False)["plot"]
    return lines + [f"by {observer}: {listing(plots, 20)}" for observer, plots in by_observer]


def _short(visits: pd.DataFrame) -> list[str]:
    short = visits[visits["off_plan"] == "short"]
    short = short.loc[(short["minutes"] / short["expected_minutes"]).sort_values().index]
    return [
        f"{visit.observer} in {visit.plot}: {visit.minutes:.0f} of {visit.expected_minutes:.0f} "
        f"minutes, {visit.coverage:.0%} covered"
        for visit in short.itertuples()
    ]


def _gap_lines(gaps: pd.DataFrame) -> list[str]:
    lines = []
    for plot, own in gaps.groupby("plot", sort=False):
        largest = own.iloc[0]
        gaps_text = f"{len(own):,} gaps, the largest" if len(own) > 1 else "1 gap"
        lines.append(
            f"{plot}: {own['area_m2'].sum():,.0f} m2 in {gaps_text} at {largest['lat']:.6f}, "
            f"{largest['lon']:.6f}"
        )
    return lines


def _unlisted(records: pd.DataFrame) -> list[str]:
    return [listing(labels(own), 20) for _, own in records.groupby("observer", sort=False)]


def _notices(notices: Notices, level: str) -> list[str]:
    lines: list[str] = []
    for group in notices.by_kind(level):
        if group[0].kind in _LISTED_ABOVE:
            continue
        shown = group[: 1 if group[0].kind in _ROUTINE else _MOST_OF_A_KIND]
        lines += map(str, shown)
        if more := len(group) - len(shown):
            lines[-1] += f" ({more:,} more like this.)"
    return lines
