"""The run in sentences, shared by the terminal, the report and the map."""

from typing import Any

import pandas as pd

from geodetect.analysis import Analysis, Matched
from geodetect.assumptions import list_assumptions
from geodetect.core.wording import count, listing
from geodetect.match.review_cases import MOST_CASES
from geodetect.models.covariates import column_of, is_number
from geodetect.models.misses import MOST_OBSERVERS
from geodetect.models.survey.alternatives import SUPPOSED_FALSE
from geodetect.pages.groups import group_sentences

_MOST_WARNINGS = 6
_NEGLIGIBLE_SHARE = 0.05


def answer(analysis: Analysis) -> str:
    """Return the headline. It never says that more were seen than there are."""
    fit = analysis.headline
    found = f"{count(fit.seen, 'nest')} seen"
    if fit.estimate is None:
        return f"{found}. There is no estimate of how many were missed."
    interval = f"(95% interval {fit.low:,.0f} to {fit.high:,.0f})"
    total, false = round(fit.estimate), round(analysis.false_records.expected_false or 0)
    if not false and total >= fit.seen:
        return f"{found}, of an estimated {total:,} {interval}."
    if false:
        doubt = f"about {false:,} {'is' if false == 1 else 'are'} probably false"
    else:
        doubt = "some are probably one nest counted twice"
    return f"An estimated {count(total, 'nest')} {interval}. Of the {fit.seen:,} seen, {doubt}."


def if_records_are_false(analysis: Analysis) -> str:
    """Return what the headline would be if some lone finds were false, unless checks tell."""
    known, totals = analysis.false_records, analysis.alternatives.if_false
    if analysis.headline.estimate is None or known.corrected or known.verified:
        return ""
    text = "This takes every record as real."
    if len(totals) == len(SUPPOSED_FALSE) and known.unchecked_lone:
        (first, words), (second, other_words) = SUPPOSED_FALSE.items()
        text += (
            f" If {words} of the {count(known.unchecked_lone, 'unchecked lone find')} were not, "
            f"the total would be about {totals[first]:,.0f}; if {other_words}, "
            f"{totals[second]:,.0f}."
        )
    return text


def land_answer(analysis: Analysis) -> str:
    """Return the region's total; or without a region, the density of the land around."""
    land = analysis.land
    if land is None or pd.isna(land.per_ha["estimate"]):
        return ""
    if land.table.empty:
        return (
            f"If the {land.plots:,} plots were picked at random, the land that they sample has "
            f"{land.per_ha['low']:,.1f} to {land.per_ha['high']:,.1f} nests per hectare (95% "
            "interval). Use that, and not the plots' own interval, for any larger area."
        )
    whole = land.table.iloc[0]
    low, high = (f"{whole[key]:,.0f}" for key in ("low", "high"))
    interval = "with no interval" if pd.isna(whole["low"]) else f"95% interval {low} to {high}"
    part = "the sampled" if (land.table["plots"] == 0).any() else "the region's"
    return (
        f"In {part} {whole['area_ha']:,.{0 if whole['area_ha'] >= 100 else 1}f} ha there are an "
        f"estimated {whole['estimate']:,.0f} nests ({interval})."
    )


def land_advice(analysis: Analysis) -> str:
    """Return whether more plots or more observers would narrow the interval of `land_answer`."""
    if analysis.land is None or pd.isna(analysis.land.per_ha["low"]):
        return ""
    team, missed = round(analysis.visits["plot"].value_counts().median()), None
    if analysis.misses is not None and 2 * team <= MOST_OBSERVERS:
        curve = analysis.misses.curve["missed"]  # It opens with the whole team, by the best rule.
        missed = curve.iloc[team - 1], curve.iloc[2 * team - 1]
    return analysis.land.advice(team, missed)


def _kind_lines(analysis: Analysis) -> list[str]:
    if analysis.kinds is None:
        return []
    table = analysis.kinds.table.dropna(subset="estimate")
    totals = [
        f"{k.kind} {k.estimate:,.0f} ({k.low:,.0f} to {k.high:,.0f})" for k in table.itertuples()
    ]
    return [f"By {analysis.kinds.column}: {listing(totals)}."] if totals else []


def plot_answer(plot: Any) -> str:
    """Return the headline for a row of the plots' summary."""
    if not plot.observers:
        return f"{plot.plot}: nobody searched it."
    found = f"{count(int(plot.seen), 'nest')} seen"
    if pd.isna(plot.estimate):
        return f"{plot.plot}: {found}."
    total = f"an estimated {plot.estimate:,.1f} (95% interval {plot.low:,.0f} to {plot.high:,.0f})"
    if round(plot.estimate, 1) < plot.seen:
        return f"{plot.plot}: {total}. Some of the {found} may be false, or counted twice."
    return f"{plot.plot}: {found}, of {total}."


def size_columns(analysis: Matched) -> list[str]:
    """Return the sheet's measurements of nests, those that the model uses first."""
    nests = analysis.matching.nests
    columns = [
        column
        for column in analysis.matching.traits
        if is_number(nests[column]) and nests[column].nunique() > 1
    ]
    terms = analysis.fit.model.model.covariates if isinstance(analysis, Analysis) else ()
    used = {column_of(term, columns) for term in terms}
    return sorted(columns, key=lambda column: column not in used)


def shown(value: object) -> str:
    """Return a sheet's entry, or nothing for a missing one."""
    return "" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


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


def matching_doubt(analysis: Analysis) -> str:
    """Return a sentence on whether reviewing is worth the time."""
    share, fit, cases = analysis.fit.matching_share, analysis.headline, len(analysis.matching.cases)
    waiting = f"{count(cases, 'case')} to review" if cases else "nothing to review"
    if cases >= MOST_CASES:
        waiting = f"at least {waiting}"
    if share is None or fit.low is None or fit.high is None:
        return f"There {'are' if cases > 1 else 'is'} {waiting}."
    if analysis.false_records.corrected:  # Their doubt is then pooled with that of the matching.
        return (
            f"Doubt in the matching and in the unchecked records makes {share:.0%} of the "
            f"interval's width. There {'are' if cases > 1 else 'is'} {waiting}."
        )
    if share < _NEGLIGIBLE_SHARE:
        return (
            f"Doubt in the matching makes under {_NEGLIGIBLE_SHARE:.0%} of the interval's width, "
            f"so a review ({count(cases, 'case')}) would sharpen the map more than the estimate."
            if cases
            else "The matching leaves nothing to review."
        )
    return (
        f"Doubt in the matching makes {share:.0%} of the interval's width. Settling it "
        f"({waiting}) may move the estimate, and on average would narrow the interval from "
        f"{fit.high - fit.low:,.0f} nests to {analysis.fit.known_width:,.0f}."
    )


def add_estimate_notices(analysis: Analysis) -> None:
    """Add the warnings of the fit and its summaries to the notices, and as notes what the other
    models add to them."""
    fit, notices, crowding = analysis.fit, analysis.notices, analysis.crowding
    parts = {"estimate": fit.estimate, "groups": analysis.groups, "region": analysis.land}
    for kind, part in (parts | {"kinds": analysis.kinds}).items():
        for warning in getattr(part, "warnings", ()):
            notices.warn(kind, warning)
    for warning in fit.cannot_give("for the region") if analysis.survey.region else ():
        notices.warn("region", warning)
    if crowding and crowding.is_clear:
        notices.warn("crowding", str(crowding))
    models: dict[str, list[str]] = {}
    for name, other in analysis.alternatives.estimates.items():
        for warning in other.warnings:
            if warning not in fit.estimate.warnings:
                models.setdefault(warning, []).append(name)
    for warning, names in models.items():
        notices.note("other-estimate", f"{listing(names)}: {warning}")


def _assumption_lines(analysis: Analysis) -> list[str]:
    rows = [
        f"  [{one.state}]".ljust(14) + f"{one.name}. {one.evidence} {one.remedy}".strip()
        for one in list_assumptions(analysis)
    ]
    return ["It rests on:", *rows, ""] if rows else []


def summary_text(analysis: Analysis) -> str:
    """Return what the terminal shows at the end of a run, above the `page_links`."""
    lines = [
        f"Read{analysis.survey.if_simulated}: {what_was_read(analysis)}.",
        f"Records: {record_statuses(analysis)}; from {count(len(analysis.visits), 'visit')}.",
        "",
        answer(analysis),
        *filter(None, [if_records_are_false(analysis)]),
        *_kind_lines(analysis),
        *([land_answer(analysis)] if analysis.survey.region and land_answer(analysis) else ()),
        *_assumption_lines(analysis),
        matching_doubt(analysis),
        *(
            group_sentences(analysis.groups)[len(analysis.groups.table) :][:1]
            if analysis.groups
            else ()
        ),
        "",
    ]
    warnings = analysis.notices.by_kind("warning")
    for first, *more in warnings[:_MOST_WARNINGS]:
        lines.append(f"Warning: {first}" + (f" ({len(more):,} more like this.)" if more else ""))
    warned = sum(map(len, warnings))
    notes = count(len(analysis.notices) - warned, "note")
    lines.append(f"Notices: {count(warned, 'warning')} and {notes}, all in the report.")
    return analysis.notices.words("\n".join(lines))
