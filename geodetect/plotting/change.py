"""Figures of the change between seasons."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from geodetect.plotting.style import (
    ACCENT,
    CONTRAST,
    MUTED,
    PAGE_IN,
    new_figure,
    shortened,
    styled,
    whole_ticks,
)

MOST_PLOTS = 36
_ESTIMATED = "Estimated, with 95% interval"


@styled
def totals_figure(totals: pd.DataFrame, ratios: pd.DataFrame) -> Figure:
    """Draw each season's total, and the change from the season before; raw counts beside both.

    `ratios` has a row for each season but the first, with `raw` beside estimate, low and high.
    """
    figure = new_figure(3.1, PAGE_IN)
    left, right = figure.subplots(1, 2)
    names = [shortened(name, 14) for name in totals["season"]]
    _with_raw(left, totals, totals["seen"], names)
    left.set(ylabel="Nests", ylim=(0, None))
    whole_ticks(left.yaxis)
    _with_raw(right, ratios[["estimate", "low", "high"]] - 1, ratios["raw"] - 1, names[1:])
    right.axhline(0, color=MUTED, lw=0.8, ls=":", zorder=0)
    right.yaxis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{x:+.0%}" if abs(x) > 1e-9 else "0")
    )
    right.set_ylabel("Change from the season before")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _with_raw(axes: Axes, table: pd.DataFrame, raw: pd.Series, names: list[str]) -> None:
    at = np.arange(len(table))
    axes.vlines(at, table["low"], table["high"], color=ACCENT, lw=2)
    axes.plot(at, table["estimate"], "o", color=ACCENT, label=_ESTIMATED)
    axes.plot(at + 0.12, raw, "D", color=CONTRAST, mfc="w", ms=5, label="Raw counts")
    axes.set_xticks(at, names, rotation=90 if sum(map(len, names)) > 28 else 0)
    axes.set_xlim(-0.6, len(table) - 0.4)


@styled
def plots_figure(rows: pd.DataFrame) -> Figure:
    """Draw each quantity in these rows of change.csv, which are of one pair of seasons, by plot."""
    quantities = {
        "ratio": "Later total over earlier",
        "survival": "Survival",
        "births": "New nests",
    }
    quantities = {key: label for key, label in quantities.items() if key in set(rows["quantity"])}
    plots = list(rows["plot"].unique()[: MOST_PLOTS + 1])
    figure = new_figure(1.0 + 0.19 * max(len(plots), 4), PAGE_IN)
    panels = figure.subplots(1, len(quantities), sharey=True, squeeze=False)[0]
    colours = [ACCENT] + [MUTED] * (len(plots) - 1)
    for axes, (quantity, label) in zip(panels, quantities.items(), strict=True):
        own = rows[rows["quantity"] == quantity].set_index("plot").loc[plots]
        if quantity == "ratio":
            own = own[["estimate", "low", "high"]].fillna({"high": 99}).clip(1 / 9, 9)
            axes.set(xscale="log", xlim=(1 / 9, 9))
            axes.set_xticks([0.25, 1, 4])
            axes.xaxis.set_minor_locator(NullLocator())
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
            axes.axvline(1, color=MUTED, lw=0.8, ls=":", zorder=0)
        elif quantity == "survival":
            axes.set_xlim(0, 1)
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        elif len(plots) > 1:  # The whole would dwarf the plots.
            own = own[["estimate", "low", "high"]].where(
                pd.Series(np.arange(len(own)) > 0, own.index)
            )
            whole_ticks(axes.xaxis)
        axes.hlines(range(len(plots)), own["low"], own["high"], colours, lw=1.5)
        axes.scatter(own["estimate"], range(len(plots)), 16, colours, zorder=3, clip_on=False)
        axes.set_xlabel(label)
    panels[0].set_yticks(range(len(plots)), list(map(shortened, plots)), fontsize=8.5)
    panels[0].set_ylim(len(plots) - 0.4, -0.6)
    return figure
