"""The change between seasons in sentences, shared by the terminal, the report and the map."""

import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.settings import TOTAL
from geodetect.core.wording import count, listing, p_text
from geodetect.models.groups.raw_test import LEVEL
from geodetect.models.survey.crowding import check_crowding
from geodetect.seasons.comparison import Comparison, Span
from geodetect.seasons.season import Season

SURE = 0.9
"""A fate or a handover with less than this chance is called unsure."""
OF_A_FIT = "estimate"
"""The kind of the warnings on the seasons' fits, which go wherever the numbers go."""
_MOST_WARNINGS = 8
_SAID_ELSEWHERE = ("ids-", "no-plots", "checks-", "mixed-kinds", "unused-files")


def interval(row: pd.Series, form: str = ",.0f") -> str:
    """Return an estimate with its limits. The form `change` shows a ratio as a gain or loss."""

    def text(value: float) -> str:
        if pd.isna(value):
            return "no limit"
        return f"{value - 1:+z.0%}" if form == "change" else format(value, form)

    if pd.isna(row["low"]):
        return "unknown" if pd.isna(row["estimate"]) else text(row["estimate"])
    return f"{text(row['estimate'])} ({text(row['low'])} to {text(row['high'])})"


def by_quantity(table: pd.DataFrame, column: str) -> dict[str, dict[str, pd.Series]]:
    """Return the rows of a span's table by this column, and then by their quantity."""
    return {
        name: dict(own.set_index("quantity").iterrows())
        for name, own in (table.groupby(column, sort=False) if len(table) else ())
    }


def verdict(found: Comparison, span: Span) -> str:
    """Return whether the total has clearly changed, and by how much."""
    (first, second), ratio = found.names(span), span.overall["ratio"]
    if not span.is_clear:
        change = interval(ratio, "change").replace("(", "(95% interval ")
        return f"No clear change from {first} to {second}: {change}."
    estimate, low, high = ratio - 1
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
        f"{text} ({span.raw_ratio - 1:+.0%}), which the usual test {claim} "
        f"({p_text(span.raw_p_value)}). They take no account of how well each team searched."
    )


def totals(span: Span) -> str:
    """Return the two totals, with survival and births if the seasons follow each other."""
    own = span.overall
    text = (
        f"In the {count(len(span.plots), 'plot')} searched in both seasons, the total went from "
        f"{interval(own['earlier'])} to {interval(own['later'])}."
    )
    if "survival" in own:
        text += (
            f" Of the earlier nests {interval(own['survival'], '.0%')} lasted, and of the later "
            f"ones {interval(own['births'])} were new."
        )
    if span.is_clear and span.within_chance:
        text += " So small a change also happens by chance where as many come as go on average."
    return text


def alone(found: Comparison) -> str:
    """Return each season's own headline, and why the totals here are not the same."""
    parts = [
        f"{season.name} has {interval(season.fit.estimate.total())} in "
        f"{count(len(season.plot_of_unit), 'plot')}"
        for season in found.seasons
    ]
    return (
        "These are joint totals: a nest that one team missed may have been found by another. "
        f"Fitted alone, as in each season's own report, {listing(parts, len(parts))}."
    )


def model(season: Season) -> str:
    """Return a season's model with its covariates."""
    own = season.pooled.parameters.design.model
    return own.name + (f" with {listing(own.covariates, 20)}" if own.covariates else "")


def land(span: Span) -> str:
    """Return the change in the region, or else on all land like the plots."""
    if region := by_quantity(span.region, "stratum").get(TOTAL):
        return (
            f"In the region of {region['ratio']['area_ha']:,.1f} ha, the total went from "
            f"{interval(region['earlier'])} to {interval(region['later'])}, a change of "
            f"{interval(region['ratio'], 'change')}."
        )
    if span.on_land is None:
        return ""
    return (
        "On all the land that these plots are a random sample of, the change is "
        f"{interval(span.on_land, 'change')}."
    )


def groups(span: Span) -> list[str]:
    """Return a sentence or two on the change in each group."""
    sentences, rows = [], by_quantity(span.groups, "group")
    for name, own in rows.items():
        text = (
            f"In the {count(own['ratio']['plots'], 'plot')} of the group {name}, the change is "
            f"{interval(own['ratio'], 'change')}."
        )
        if pd.notna((ratio := own["against_reference"])["estimate"]):
            differs = ratio["low"] > 1 or ratio["high"] < 1
            text += (
                f" On all such land, the ratio of totals is {interval(ratio, '.2f')} times that of "
                f"{next(iter(rows))}, which is {'a' if differs else 'no'} clear difference."
            )
        sentences.append(text)
    return sentences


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
        for text in season.fit.estimate.warnings:
            notices.warn(OF_A_FIT, text, season.name)
    for season in found.seasons:
        texts = [
            str(first)
            for first, *_ in season.matched.notices.by_kind("warning")
            if not first.kind.startswith(_SAID_ELSEWHERE)
        ]
        if (crowding := check_crowding(season.best)) and crowding.is_clear:
            texts.append(str(crowding))
        if season.fit.routes is None and season.matched.reach.is_uneven:
            texts.append(
                "Its tracks show uneven or partial coverage, which only the route model allows "
                "for. Nests on ground that this team left out count as gone or new."
            )
        for text in texts:
            notices.warn(f"season {season.name}", text, season.name)
    if without := [s.name for s in found.seasons if not s.matched.survey.has_plots]:
        notices.warn(
            "no-plots",
            f"There is no plots file in {listing(without)}, so the ground is what was walked. If "
            "the teams walked different ground, that passes for a change.",
        )
    models = "; ".join(f"{model(season)} in {season.name}" for season in found.seasons)
    if len({season.fit.estimate.model for season in found.seasons}) > 1:
        notices.warn(
            OF_A_FIT,
            f"The seasons have different models ({models}), so an error in one does not cancel in "
            "the change. If the teams searched alike, set the same model in each survey.toml.",
        )
    elif len(set(map(model, found.seasons))) > 1:
        notices.note("covariates-differ", f"Each season keeps its own covariates: {models}.")
    if any(season.best.kind_column for season in found.seasons):
        notices.note("kinds-together", "The change is for all kinds together.")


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
        lines += [verdict(found, span), totals(span), raw_claim(span)]
        if span is main:
            lines += [*filter(None, [land(span)]), *groups(span)]
        lines.append("")
    lines += filter(None, [alone(found), handovers(found), if_records_are_false(found)])
    for first, *more in notices.by_kind("warning")[:_MOST_WARNINGS]:
        if first.kind != OF_A_FIT:
            others = f" ({len(more):,} more in the report.)" if more else ""
            lines.append(f"Warning: {first}{others}")
    lines += [f"Warning: {notice}" for notice in notices if notice.kind == OF_A_FIT]
    return "\n".join(lines)
