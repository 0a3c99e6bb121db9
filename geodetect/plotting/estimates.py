"""Figures of the estimate: by model, plot and group, its check, and how the finds accumulate."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter, StrMethodFormatter

from geodetect.core.errors import InputError
from geodetect.plotting.colours import found_by_colours
from geodetect.plotting.findings import Findings
from geodetect.plotting.planning import misses_figure
from geodetect.plotting.style import (
    ACCENT,
    CONTRAST,
    INK,
    MUTED,
    PAGE_IN,
    PALE,
    blank,
    new_figure,
    shortened,
    styled,
    whole_ticks,
)

MOST_ROWS = 36
_ESTIMATED = "Estimated, with 95% interval"


def draw_intervals(axes: Axes, models: pd.DataFrame, size: float) -> None:
    """Draw a row for each model, with the headline at the top and in colour."""
    rows, colours = range(len(models)), [ACCENT] + [MUTED] * (len(models) - 1)
    axes.hlines(rows, models["low"], models["high"], colours, linewidth=size / 3)
    axes.scatter(models["estimate"], rows, size**2, colours, zorder=3)
    axes.set_ylim(len(models) - 0.5, -0.5)


@styled
def estimates_by_model(findings: Findings) -> Figure:
    findings.need_estimate()
    models, seen = findings.models, findings.headline["seen"]
    figure, axes = blank(0.9 + 0.27 * len(models))
    draw_intervals(axes, models, size=7)
    axes.axvline(seen, color=INK, linewidth=1, linestyle=":")
    at_top = axes.get_xaxis_transform()
    axes.annotate(f"{seen:,} seen", (seen, 1), xycoords=at_top, va="bottom", ha="center")
    axes.set_yticks(range(len(models)), models["title"])
    whole_ticks(axes.xaxis)
    axes.set_xlabel("Nests in all, with 95% interval")
    return figure


@styled
def estimates_by_plot(findings: Findings) -> Figure:
    findings.need_estimate()
    plots = findings.plots.dropna(subset="estimate")
    if len(plots) < 2:
        raise InputError("This figure takes two or more plots that have an estimate.")
    if len(plots) <= MOST_ROWS:
        plots = plots.sort_values("estimate", ascending=False, kind="stable", ignore_index=True)
        figure, axes = blank(1.1 + 0.17 * max(len(plots), 4))
        _seen_and_estimated(axes, plots, plots["plot"])
    else:
        figure, axes = blank(4)
        beside = plots["seen"] + 0.6 * (plots.groupby("seen")["estimate"].rank(pct=True) - 0.5)
        axes.vlines(beside, plots["low"], plots["high"], color=ACCENT, alpha=0.3, linewidth=0.7)
        axes.plot(beside, plots["estimate"], "o", color=ACCENT, ms=2.5, label=_ESTIMATED)
        axes.axline((0, 0), slope=1, color=INK, linewidth=0.8, linestyle=":", label="None missed")
        axes.set(xlabel="Nests seen in the plot", ylabel="Nests in the plot")
    whole_ticks(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


@styled
def fit_check(findings: Findings) -> Figure:
    team, fit = findings.largest_team, findings.headline
    if team < 2 or not fit.seen:
        raise InputError("This figure takes nests that were searched for more than once.")
    figure, axes = blank(2.9)
    nests = np.bincount(findings.nests["found_by"], minlength=team + 1)[1:]
    bars = axes.bar(range(1, team + 1), nests, color=found_by_colours(team), edgecolor=INK, lw=0.5)
    if (model := findings.fit_check) is not None:
        offsets = [model["expected"] - model["low"], model["high"] - model["expected"]]
        axes.errorbar(
            model["found_by"],
            model["expected"],
            np.maximum(offsets, 0),
            fmt="o",
            color=MUTED,
            mfc="white",
            mec=INK,
            markersize=5,
            label="Expected by the model, with 95% range",
        )
    else:
        axes.bar_label(bars, padding=2)
    if (missed := findings.missed) is not None:
        axes.bar(0, missed, color="white", edgecolor=MUTED, hatch="////", label="Missed by all")
        figure.legend(loc="outside lower center", ncols=2)
    axes.set_xticks(range(0 if findings.has_estimate else 1, team + 1, 1 + team // 17))
    whole_ticks(axes.yaxis)
    axes.margins(y=0.1)
    axes.set(xlabel="Number of observers who found the nest", ylabel="Nests")
    return figure


@styled
def accumulation(findings: Findings) -> Figure:
    curve, fit = findings.accumulation, findings.headline
    if len(curve) < 2:
        raise InputError("This figure takes nests that were searched for more than once.")
    figure, axes = blank(3.1)
    teams, seen = curve["observers"], curve["seen"]
    if "sd" in curve:
        axes.errorbar(teams, seen, curve["sd"], fmt="o-", c=INK, ms=4, lw=1, label="Seen: mean, sd")
    else:
        axes.plot(teams, seen, "o-", color=INK, ms=4, lw=1, label="Seen: mean")
    if findings.has_estimate:
        axes.axhspan(fit.low, fit.high, color=ACCENT, alpha=0.15, linewidth=0)
        axes.axhline(fit.estimate, color=ACCENT, label="Estimated total, with 95% interval")
        axes.set_ylim(0, min(1.05 * fit.high, 3 * fit.estimate))
    axes.set_ylim(bottom=0)
    for axis in (axes.xaxis, axes.yaxis):
        whole_ticks(axis)
    axes.set(xlabel="Observers to a plot", ylabel="Nests")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


@styled
def detection_by_distance(findings: Findings) -> Figure:
    findings.need_estimate()
    if (curve := findings.by_distance) is None:
        raise InputError('This figure takes the route model. Set model = "route" in survey.toml.')
    figure, axes = blank(2.9)
    axes.fill_between(curve["value"], curve["low"], curve["high"], color=ACCENT, alpha=0.18, lw=0)
    axes.plot(curve["value"], curve["estimate"], color=ACCENT)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlim=(0, curve["value"].max()), ylim=(0, 1))
    axes.set(xlabel="Distance from the route (m)", ylabel="Found in one pass")
    return figure


@styled
def misses(findings: Findings) -> Figure:
    findings.need_estimate()
    if findings.misses is None:
        raise InputError(
            "This figure takes observers who each searched all of a plot. Where the route model "
            "leads, what is missed depends on the routes and not on the size of the team. "
            "Results of release 0.1.0 must be run again first."
        )
    visits = findings.found.notna().sum(axis=1)
    return misses_figure(findings.misses, round(visits[visits > 1].median()))


@styled
def kinds(findings: Findings) -> Figure:
    findings.need_estimate()
    if findings.kinds.empty or findings.kinds["estimate"].count() < 2:
        raise InputError(
            "This figure takes two or more kinds. Give the sheet a column called species, or name "
            "one with estimate_by in survey.toml."
        )
    table = findings.kinds.dropna(subset="estimate").head(MOST_ROWS)
    figure, axes = blank(1.1 + 0.22 * max(len(table), 3))
    _seen_and_estimated(axes, table, table["kind"])
    whole_ticks(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _seen_and_estimated(axes: Axes, table: pd.DataFrame, names: pd.Series) -> None:
    rows = range(len(table))
    axes.barh(rows, table["seen"], height=0.72, color=PALE, label="Seen")
    axes.hlines(rows, table["low"], table["high"], color=ACCENT)
    axes.plot(table["estimate"], rows, "o", color=ACCENT, ms=4, label=_ESTIMATED)
    axes.set_yticks(rows, [shortened(name, 28) for name in names], fontsize=8.5)
    axes.set(ylim=(len(table) - 0.4, -0.6), xlabel="Nests")


@styled
def groups(findings: Findings) -> Figure:
    if findings.groups.empty:
        raise InputError(
            "This figure takes searched plots of two or more groups. Give the plots a column "
            "called treatment or habitat, or name one with compare_by in survey.toml."
        )
    return groups_figure(findings.groups)


@styled
def groups_figure(table: pd.DataFrame) -> Figure:
    """Draw each group's density, and its ratio to the first group's."""
    figure = new_figure(1.3 + 0.4 * len(table), PAGE_IN)
    left, right = figure.subplots(1, 2, sharey=True)
    _dots(left, table[["seen_per_ha", "estimate_per_ha", "low_per_ha", "high_per_ha"]])
    left.set_yticks(range(len(table)), list(map(shortened, table["group"])))
    left.set(xlabel="Nests per hectare", ylim=(len(table) - 0.5, -0.5))
    left.set_xlim(left=0)
    ratios = table[["raw_ratio", "ratio", "ratio_low", "ratio_high"]]
    ratios = ratios.where(ratios > 0)
    reach = 1.2 * np.exp(np.nanmax(np.abs(np.log(ratios.to_numpy(float))), initial=0.7))
    right.set(xscale="log", xlim=(1 / reach, reach))
    _dots(right, ratios)
    right.axvline(1, color=MUTED, lw=0.8, ls=":", zorder=0)
    right.xaxis.set_major_locator(LogLocator(2 if reach < 12 else 10))
    right.xaxis.set_minor_locator(NullLocator())
    right.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    right.set_xlabel(f"Ratio to {shortened(table['group'].iloc[0])}")
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _dots(axes: Axes, numbers: pd.DataFrame) -> None:
    raw, estimate, low, high = numbers.to_numpy(float).T
    at = np.arange(len(numbers))
    axes.hlines(at - 0.1, low, high, color=ACCENT, lw=2)
    axes.plot(estimate, at - 0.1, "o", color=ACCENT, label=_ESTIMATED)
    axes.plot(raw, at + 0.15, "D", color=CONTRAST, mfc="w", ms=5, clip_on=False, label="Raw counts")
