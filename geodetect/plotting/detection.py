"""Figures of who found what: the matrix, and detection by size of nest and by observer."""

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from geodetect.core.errors import InputError
from geodetect.core.wording import listing
from geodetect.plotting.estimates import draw_intervals
from geodetect.plotting.findings import Findings
from geodetect.plotting.style import (
    ACCENT,
    CONTRAST,
    GREEN,
    INK,
    MUTED,
    PALE,
    PINK,
    blank,
    new_figure,
    shortened,
    styled,
    whole_ticks,
)

_MISSED = "#e9edef"
_MOST_COLUMNS = 1500
_MOST_POINTS = 1500
_LARGEST_DOT = 220
_CLASSES, _LEAST = 6, 5
_GROUP_STYLES = ((ACCENT, "o"), (CONTRAST, "s"), (INK, "D"), (GREEN, "^"), (PINK, "v"))


@styled
def matrix(findings: Findings) -> Figure:
    found = findings.found.dropna(axis=1, how="all")
    if found.empty or found.shape[1] < 2:
        raise InputError("The matrix takes at least one nest and two observers.")
    found = found[found.mean().sort_values(ascending=False, kind="stable").index]
    cells = found.fillna(-1).to_numpy(int)
    cells = cells[np.lexsort((*-cells.T[::-1], -(cells == 1).sum(axis=1)))]
    seen, team = cells.shape
    fits = findings.models.dropna(subset="estimate")
    heights_in = [0.17 * len(fits) + 0.01, 0.19 * team + 0.1]
    figure = new_figure(sum(heights_in) + 0.95)
    top, axes = figure.subplots(2, sharex=True, height_ratios=heights_in)
    axes.imshow(
        cells[:: 1 + seen // _MOST_COLUMNS].T,
        cmap=ListedColormap(["white", _MISSED, ACCENT]),
        vmin=-1,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, seen, team - 0.5, -0.5),
    )
    axes.hlines(np.arange(team - 1) + 0.5, 0, seen, color="white", linewidth=1.2)
    axes.set_yticks(range(team), [shortened(name, 18) for name in found], fontsize=8.5)
    key = [Patch(color=ACCENT, label="Found"), Patch(color=_MISSED, label="Missed")]
    if (cells < 0).any():
        key.append(Patch(fc="white", ec=PALE, label="Not visited"))
    right = float(seen)
    if findings.has_estimate:
        total = findings.headline["estimate"]
        style = {"facecolor": "white", "edgecolor": MUTED, "hatch": "////", "linewidth": 0.5}
        key.append(axes.axvspan(seen, max(total, seen), label="Missed by all", **style))
        draw_intervals(top, fits, size=4)
        start = min(seen, fits["low"].min())
        right = min(fits["high"].max(), 3 * total)
        has_room = start > 0.3 * right
        top.set_yticks(range(len(fits)), fits["title" if has_room else "model"], fontsize=8.5)
        top.spines["left"].set_position(("data", start if has_room else 0))
        top.axvline(seen, color=INK, linewidth=0.8, linestyle=":")
        top.spines[["left", "bottom"]].set_visible(False)
        top.tick_params(length=0, pad=6)
    top.set_visible(findings.has_estimate)
    axes.set(xlim=(0, 1.02 * max(right, seen)), xlabel="Nests, from most often found to least")
    whole_ticks(axes.xaxis)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    figure.legend(handles=key, loc="outside lower center", ncols=4, handlelength=1.2)
    return figure


@styled
def detection_by_size(findings: Findings, column: str | None = None) -> Figure:
    columns = list(findings.size_curves)
    if not columns or (column is not None and column not in columns):
        has = f"It has {listing(columns)}" if columns else "Add one, such as height"
        named = f" {column}" if column else ""
        raise InputError(f"The sheet has no column of numbers{named}. {has}.")
    column = column or columns[0]
    finds, searches = findings.found.sum(axis=1), findings.found.count(axis=1)
    nests = pd.DataFrame({"finds": finds, "searches": searches})
    nests = nests.assign(size=findings.nests[column].to_numpy(float, na_value=np.nan))
    nests = nests[nests["searches"] > 1].dropna()
    if nests["size"].nunique() < 2:
        raise InputError(f"Too few nests with a {column} were searched for more than once.")
    figure, axes = blank(3.5)
    alike = nests.groupby(["size", nests["finds"] / nests["searches"]]).size()
    alike = alike[:: 1 + len(alike) // _MOST_POINTS]
    sizes, shares = (alike.index.get_level_values(level) for level in (0, 1))
    areas = alike * min(12, _LARGEST_DOT / alike.max())
    axes.scatter(sizes, shares, areas, PALE, lw=0, label="Nests seen", clip_on=False)
    classes = nests.groupby((nests["size"].rank(pct=True) * _CLASSES).map(np.ceil))
    means = (classes["finds"].sum() / classes["searches"].sum()).where(classes.size() >= _LEAST)
    axes.plot(classes["size"].median(), means, "s", color=INK, ms=5, label="Their mean")
    if (curve := findings.size_curves[column]) is not None:
        sizes = curve["value"]
        axes.fill_between(sizes, curve["low"], curve["high"], color=ACCENT, alpha=0.18, lw=0)
        axes.plot(sizes, curve["estimate"], color=ACCENT, label="Model of all nests, 95%")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(ylim=(0, 1.05), xlabel=shortened(column, 60), ylabel="Searches that found it")
    key = figure.legend(loc="outside lower center", ncols=3, handletextpad=0.4, columnspacing=1.2)
    key.legend_handles[0].set_sizes([30])  # type: ignore[union-attr]
    return figure


@styled
def detection_by_observer(findings: Findings) -> Figure:
    findings.need_estimate()
    table = findings.observers.copy()
    if table.empty:
        raise InputError(
            "These results hold no chance of a find for each observer. Run the survey again, with "
            "a model that has one, such as auto."
        )
    grouped = table["group"].nunique(dropna=False) > 1
    table["group"] = table["group"].fillna("others") if grouped else ""
    table["mean"] = table.groupby("group")["estimate"].transform("mean")
    table = table.sort_values(["mean", "estimate"], ascending=False, ignore_index=True)
    figure, axes = blank(0.9 + 0.21 * max(len(table), 3) + 0.3 * grouped)
    for i, (group, own) in enumerate(table.groupby("group", sort=False)):
        colour, marker = _GROUP_STYLES[i % len(_GROUP_STYLES)]
        mean = own["mean"].iloc[0]
        axes.hlines(own.index, own["low"], own["high"], color=colour)
        text = f"{shortened(group, 16)}: mean {mean:.0%}"
        axes.plot(own["estimate"], own.index, marker, color=colour, ms=5, label=text)
        axes.vlines(mean, own.index[0] - 0.45, own.index[-1] + 0.45, colour, ":", linewidth=1)
    names = zip(table["observer"], table["estimate"], strict=True)
    axes.set_yticks(table.index, [f"{shortened(name)}: {chance:.0%}" for name, chance in names])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlim=(0, 1), ylim=(len(table) - 0.4, -0.6))
    axes.set_xlabel("Chance of finding a nest, with 95% interval")
    if grouped:
        figure.legend(loc="outside lower center", ncols=2)
    return figure


@styled
def crowding(findings: Findings) -> Figure:
    if (plots := findings.crowding) is None:
        raise InputError(
            "This figure takes five or more plots of different fullness that were each searched "
            "twice. Results of release 0.1.0 must be run again first."
        )
    area = plots["seen"] / plots["per_ha"]
    alike = area.max() < 1.05 * area.min()
    plots = plots.assign(fullness=plots["seen" if alike else "per_ha"]).sort_values("fullness")
    figure, axes = blank(3.0)
    sizes = plots["searches"] / plots["searches"].max() * (_LARGEST_DOT if len(plots) < 100 else 25)
    axes.scatter(
        plots["fullness"], plots["share"], sizes, PALE, lw=0.5, ec=INK, label="Plots", clip_on=False
    )
    axes.plot(plots["fullness"], plots["fitted"], color=ACCENT, label="Trend")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlim=(0, None), ylim=(0, 1), ylabel="Found again by another search")
    axes.set_xlabel("Nests seen in the plot" if alike else "Nests seen per hectare")
    whole_ticks(axes.xaxis)
    key = figure.legend(loc="outside lower center", ncols=2)
    key.legend_handles[0].set_sizes([30])  # type: ignore[union-attr]
    return figure
