"""A comparison of groups in plain sentences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geodetect.core.answer import percent
from geodetect.core.wording import count, listing, p_text
from geodetect.models.data import Detections
from geodetect.models.groups.raw_test import LEVEL
from geodetect.models.model import CONDITIONAL
from geodetect.models.small_teams import HOW_TO_NARROW, shows_heterogeneity
from geodetect.models.survey.fit import SurveyFit
from geodetect.models.survey.specification import NO_GROUP

_NESTS_FOR_SHARES = 10


def sentences(table: pd.DataFrame, pairs: pd.DataFrame) -> list[str]:
    """Return one text per group, then one for each comparison with the reference or clear
    difference.
    """
    told = pairs[(pairs["against"] == table["group"].iloc[0]) | pairs["differs"].fillna(False)]
    texts = [_group(row) for row in table.itertuples()]
    texts += [f"{_ratio(row, len(pairs))} {_raw(row)}".strip() for row in told.itertuples()]
    if table["low_per_ha"].notna().any():
        texts.append(
            "The intervals allow for variation from plot to plot, and for the doubt in detection "
            "and matching. They take the plots to be independent samples of their groups."
        )
    return texts


def warnings(fit: SurveyFit, parts: Mapping[str, Detections], replicated: bool) -> list[str]:
    """Return what limits the comparison. `parts` are each group's own detections."""
    texts, labels = [*fit.cannot_give("by group")], fit.model.groups
    if fit.population is not None and fit.estimate.model not in CONDITIONAL:
        texts.append(
            f"The model {fit.estimate.model} takes nests to be as easy to find in one group as in "
            "another, so a gap in detection will pass for a difference in density. Remove the "
            "setting model from survey.toml to give each group its own detection."
        )
    if ungrouped := list(labels.index[labels == NO_GROUP]):
        texts.append(
            f"Left out of the comparison, for having no group: {count(len(ungrouped), 'plot')} "
            f"({listing(ungrouped)})."
        )
    if not replicated:
        texts.append(
            "No group has nests and more than one plot, so a difference between groups cannot be "
            "told from one between plots. No intervals are given."
        )
    elif lone := [name for name, data in parts.items() if len(data.units) == 1]:
        texts.append(
            f"With only one plot in {listing(lone)}, the variation from plot to plot there is "
            "taken to be about that of the other groups."
        )
    reasons = {name: data.why_no_estimate() for name, data in parts.items()}
    texts += [f"In {name}: {reason}" for name, reason in reasons.items() if reason]
    unsure = [
        n for n, own in parts.items() if not (reasons[n] or shows_heterogeneity(own.came_near))
    ]
    if unsure and fit.population is not None:
        texts.append(
            f"In {listing(unsure)}, too few nests had four or more visits to show how much nests "
            "differ in being easy to find. The density there rests partly on the other plots or "
            f"on a prior. {HOW_TO_NARROW}"
        )
    return texts


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.1f}" if value >= 5 else f"{value:.2f}"


def _interval(low: float, high: float) -> str:
    return "" if np.isnan(low) else f" (95% interval {_number(low)} to {_number(high)})"


def _group(row: Any) -> str:
    seen = f"{row.group}: {count(row.seen, 'nest')} seen in {count(row.plots, 'plot')}"
    if np.isnan(row.estimate):
        return f"{seen}; there is no estimate of its density."
    found = (
        f" One search finds {percent(row.detection)} of its nests, and the whole team found "
        f"{percent(row.share_seen)}."
    )
    return (
        f"{seen}, and an estimated {_number(row.estimate_per_ha)} per hectare"
        f"{_interval(row.low_per_ha, row.high_per_ha)}.{found * (row.seen >= _NESTS_FOR_SHARES)}"
    )


def _ratio(row: Any, pairs: int) -> str:
    if np.isnan(row.ratio):
        return f"The densities in {row.group} and {row.against} cannot be compared."
    if pd.isna(row.differs):
        verdict = "These data cannot show whether the groups differ."
    elif row.differs:
        verdict = "That is a clear difference."
    elif row.ratio_low > 1 or row.ratio_high < 1:
        verdict = f"Among {pairs} comparisons, that could still be chance."
    else:
        verdict = "That is no clear difference, though any ratio in the interval may be true."
    return (
        f"The density in {row.group} is {_number(row.ratio)} times that in {row.against}"
        f"{_interval(row.ratio_low, row.ratio_high)}. {verdict}"
    )


def _raw(row: Any) -> str:
    if np.isnan(row.raw_ratio):
        return ""
    verdict = "significant" if row.raw_p_value < LEVEL else "not significant"
    text = (
        f"The raw counts per hectare give a ratio of {_number(row.raw_ratio)}, which a Poisson "
        f"test calls {verdict} ({p_text(row.raw_p_value)})."
    )
    if np.isnan(row.raw_risk):
        return f"{text} How much of that is detection is unknown."
    text += (
        f" With equal densities, that test's risk of a false difference should be {LEVEL:.0%}. "
        f"Given the estimated gap in detection it is {percent(row.raw_risk)}"
    )
    if np.isnan(row.raw_risk_patchy):
        return f"{text}."
    return f"{text}, and with the variation between plots {percent(row.raw_risk_patchy)}."
