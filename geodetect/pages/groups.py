"""A comparison of groups in plain sentences."""

from typing import Any

import numpy as np
import pandas as pd

from geodetect.core.answer import percent
from geodetect.core.wording import count, p_text
from geodetect.models.groups.comparison import GroupComparison
from geodetect.models.groups.raw_test import LEVEL

_NESTS_FOR_SHARES = 10


def group_sentences(groups: GroupComparison) -> list[str]:
    """Return a text for each group, each comparison with the reference, and each clear one."""
    table, pairs = groups.table, groups.pairs
    told = pairs[(pairs["against"] == table["group"].iloc[0]) | pairs["differs"].fillna(False)]
    texts = [_group(row) for row in table.itertuples()]
    texts += [f"{_ratio(row, len(pairs))} {_raw(row)}".strip() for row in told.itertuples()]
    if table["low_per_ha"].notna().any():
        texts.append(
            "The intervals allow for variation from plot to plot, and for the doubt in detection "
            "and matching. They take the plots to be independent samples of their groups."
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
