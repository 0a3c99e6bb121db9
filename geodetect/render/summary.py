"""The run in sentences, shared by the terminal, the report and the map."""

from pathlib import Path

from geodetect.analysis import Analysis
from geodetect.models.catalogue import HEADLINE
from geodetect.models.estimate import Estimate
from geodetect.notices import Notices
from geodetect.wording import count, listing

_MOST_WARNINGS = 6


def answer(analysis: Analysis) -> str:
    fit = analysis.headline
    found = f"{count(fit.seen, 'nest')} seen"
    if fit.estimate is None:
        return f"{found}. There is no estimate of how many were missed."
    or_more = "" if fit.heterogeneous else " or more"
    return (
        f"{found}, of an estimated {fit.estimate:,.0f}{or_more} "
        f"(95% interval {fit.low:,.0f} to {fit.high:,.0f})."
    )


def what_was_read(analysis: Analysis) -> str:
    survey = analysis.survey
    parts = [
        count(len(survey.observers), "observer"),
        count(len(survey.plots), "plot") if survey.has_plots else "no plots",
        count(len(survey.waypoints), "waypoint"),
        count(len(survey.tracks), "track point"),
    ]
    if survey.duplicates:
        parts[2] += f" (and {count(survey.duplicates, 'duplicate')})"
    if survey.sheet is not None:
        parts.append(count(len(survey.sheet.keys), "sheet row"))
    return listing(parts)


def record_statuses(analysis: Analysis) -> str:
    tally = analysis.matching.records["status"].value_counts()
    return ", ".join(f"{number:,} {status}" for status, number in tally.items()) or "none"


def add_estimate_notices(estimates: dict[str, Estimate], notices: Notices) -> None:
    headline = estimates[HEADLINE]
    for warning in headline.warnings:
        notices.warn("estimate", warning)
    if headline.estimate is None:
        return
    for fit in estimates.values():
        for warning in fit.warnings if fit is not headline else ():
            notices.note("other-estimate", warning)


def summary_text(analysis: Analysis, folder: Path) -> str:
    """What the terminal shows at the end of a run."""
    simulated = " (simulated)" * analysis.survey.simulated
    lines = [
        f"Read{simulated}: {what_was_read(analysis)}.",
        f"Records: {record_statuses(analysis)}; from {count(len(analysis.visits), 'visit')}.",
        "",
        answer(analysis),
        "",
    ]
    warnings = analysis.notices.by_kind("warning")
    for first, *more in warnings[:_MOST_WARNINGS]:
        lines.append(f"Warning: {first}" + (f" ({len(more):,} more like this.)" if more else ""))
    warned = sum(map(len, warnings))
    return "\n".join(
        [
            *lines,
            f"Notices: {count(warned, 'warning')} and "
            f"{count(len(analysis.notices) - warned, 'note')}, all in the report.",
            "",
            f"Open {folder / 'report.html'}",
            f"Map: {folder / 'map.html'}",
        ]
    )
