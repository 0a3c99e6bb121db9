"""The change between seasons in sentences, shared by the terminal, the report and the map."""

import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing, p_text
from geodetect.models.groups.raw_test import LEVEL
from geodetect.models.survey.crowding import check_crowding
from geodetect.seasons.comparison import Comparison, Span

SURE = 0.9
"""A fate or a handover with less than this chance is called unsure."""
_MOST_WARNINGS = 8
_CHANCE_SD = 2
_SAID_ELSEWHERE = ("ids-", "no-plots", "checks-", "mixed-kinds", "unused-files")


def verdict(found: Comparison, span: Span) -> str:
    """Return whether the total has clearly changed, and by how much."""
    first, second = found.series.names[span.first], found.series.names[span.second]
    estimate, low, high = span.ratio - 1
    if not span.is_clear:
        return (
            f"No clear change from {first} to {second}: {estimate:+.0%} (95% interval {low:+.0%} "
            f"to {high:+.0%})."
        )
    way, ends = "decline" if estimate < 0 else "increase", sorted([abs(low), abs(high)])
    return (
        f"A clear {way} from {first} to {second}: by {abs(estimate):.0%} (95% interval "
        f"{ends[0]:.0%} to {ends[1]:.0%})."
    )


def raw_claim(span: Span) -> str:
    """Return what the nests seen would have suggested."""
    before, after = span.seen
    text = f"Raw counts went from {before:,} to {after:,} nests seen"
    if not before or before == after:
        return f"{text}."
    way = "decline" if after < before else "increase"
    claim = f"would {'' if span.raw_p_value < LEVEL else 'not '}call a clear {way}"
    return (
        f"{text} ({after / before - 1:+.0%}), which the usual test {claim} "
        f"({p_text(span.raw_p_value)}). They take no account of how well each team searched."
    )


def turnover(found: Comparison, span: Span) -> str:
    """Return survival and births from one season to the next."""
    lasted, born = (found.overall(span, quantity) for quantity in ("survival", "births"))
    return (
        f"{lasted['estimate']:.0%} of the nests lasted ({lasted['low']:.0%} to "
        f"{lasted['high']:.0%}), and {born['estimate']:,.0f} were new ({born['low']:,.0f} to "
        f"{born['high']:,.0f})."
    )


def ground(found: Comparison, span: Span) -> str:
    """Return what ground the change is for, and whether a clear one may still be no trend."""
    text = f"This is for the {count(len(span.plots), 'plot')} searched in both seasons."
    steps = found.steps[span.first : span.second]
    gain = span.totals[1][0] - span.totals[0][0]
    came_or_went = 2 * sum(found.overall(step, "births")["estimate"] for step in steps) - gain
    if span.is_clear and gain**2 < _CHANCE_SD**2 * came_or_went:
        text += " So small a change also happens by chance where as many come as go on average."
    if span.around is None:
        return text
    return (
        f"{text} On all the land that they are a random sample of, the change is between "
        f"{span.around[0] - 1:+.0%} and {span.around[1] - 1:+.0%}."
    )


def handovers(found: Comparison) -> str:
    by_position = found.sightings[found.sightings["basis"] == "position"]
    known = found.sightings["basis"].count() - len(by_position)
    text = (
        f"{count(len(by_position), 'ID')} passed on by position, "
        f"{(by_position['chance'] < SURE).sum():,} of them with a chance under {SURE:.0%}"
    )
    return f"{text}, and {known:,} by a tag or a decision." if known else f"{text}."


def worth_a_visit(found: Comparison) -> pd.DataFrame:
    """Return the last season's rows of the fates that are unsure, the least sure first."""
    fates, series = found.fates, found.series
    last = fates[fates["season"] == series.names[-1]]
    unsure = last[last["p_present"].between(1 - SURE, SURE)]
    return unsure.loc[(unsure["p_present"] - 0.5).abs().sort_values(kind="stable").index]


def add_season_warnings(found: Comparison, notices: Notices) -> None:
    """Pass on what is doubtful in any season, since the change is no surer than they are."""
    for season in found.seasons:
        matched = season.matched
        texts = [
            str(first)
            for first, *_ in matched.notices.by_kind("warning")
            if not first.kind.startswith(_SAID_ELSEWHERE)
        ]
        texts += season.pooled.estimate.warnings
        if (crowding := check_crowding(season.best)) and crowding.is_clear:
            texts.append(str(crowding))
        if season.routes is None and matched.reach.is_uneven:
            texts.append(
                "Its tracks show uneven or partial coverage, but the route model takes plots and "
                "tracks in every season. Nests on ground that one team left out count as "
                "gone or new."
            )
        for text in texts:
            notices.warn(f"season {season.name}", text, season.name)
    names = [season.name for season in found.seasons]
    if without := [s.name for s in found.seasons if not s.matched.survey.has_plots]:
        notices.warn(
            "no-plots",
            f"There is no plots file in {listing(without)}, so the ground is what was walked. If "
            "the teams walked different ground, that passes for a change.",
        )
    if chosen := {s.matched.survey.settings.model for s in found.seasons} - {None, "auto", "route"}:
        notices.note(
            "model-not-used",
            f"survey.toml asks for the model {listing(sorted(map(str, chosen)))}. {listing(names)} "
            f"are compared by {found.seasons[0].pooled.estimate.model}, which lets nests differ.",
        )


def if_records_are_false(found: Comparison) -> str:
    unchecked = [
        season.name
        for season in found.seasons
        if not (season.matched.false_records.corrected or season.matched.false_records.verified)
    ]
    if not unchecked:
        return ""
    return (
        f"This takes every record of {listing(unchecked)} as real. A false one passes for a nest "
        "that came and went, and lowers survival; each season's review checks for them."
    )


def summary_text(found: Comparison, notices: Notices) -> str:
    """Return what the terminal shows."""
    main, lines = found.spans[-1], []
    simulated = " (simulated)" if any(s.matched.survey.simulated for s in found.seasons) else ""
    lines += [f"Seasons{simulated}: {listing(found.series.names, 30)}.", ""]
    for span in [main, *found.spans[:-1]]:
        lines += [verdict(found, span), raw_claim(span)]
        if span.second == span.first + 1:
            lines.append(turnover(found, span))
        lines += [ground(found, span), ""] if span is main else [""]
    lines += filter(None, [handovers(found), if_records_are_false(found)])
    for first, *more in notices.by_kind("warning")[:_MOST_WARNINGS]:
        lines.append(
            f"Warning: {first}" + (f" ({len(more):,} more in the report.)" if more else "")
        )
    return "\n".join(lines)
