"""The report's figures."""

import io

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geodetect.analysis import Analysis
from geodetect.models.explanation import TITLES
from geodetect.render.assets import data_uri
from geodetect.render.colours import ACCENT, INK, MUTED, found_by_colours


def estimates_by_model(analysis: Analysis) -> Figure:
    figure, axes = _blank(1.1 + 0.3 * len(analysis.fit.estimates))
    for row, fit in enumerate(analysis.fit.estimates.values()):
        colour = ACCENT if fit is analysis.headline else MUTED
        axes.plot(np.array([fit.low, fit.high]), [row, row], color=colour, linewidth=2.5)
        axes.plot(np.array([fit.estimate]), [row], "o", color=colour, markersize=8)
    seen = analysis.headline.seen
    axes.axvline(seen, color=INK, linewidth=1, linestyle=":")
    axes.annotate(
        f"{seen:,} seen", (seen, 1), xycoords=axes.get_xaxis_transform(), va="bottom", ha="center"
    )
    axes.set_yticks(range(len(analysis.fit.estimates)), [TITLES[m] for m in analysis.fit.estimates])
    axes.set_ylim(len(analysis.fit.estimates) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_xlabel("Nests in all, with 95% interval")
    return figure


def found_by_frequencies(analysis: Analysis) -> Figure:
    figure, axes = _blank(2.7)
    team, fit = len(analysis.survey.observers), analysis.headline
    nests = np.bincount(analysis.matching.nests["found_by"], minlength=team + 1)[1:]
    bars = axes.bar(range(1, team + 1), nests, color=found_by_colours(team), edgecolor=INK, lw=0.6)
    if fit.check:
        model = fit.check.table
        beside = model["found_by"] + 0.25
        axes.vlines(beside, model["low"], model["high"], color=INK, lw=1, label="Model, 95%")
        axes.plot(beside, model["expected"], "o", color="white", mec=INK, markersize=4)
        axes.legend(frameon=False, loc="upper right")
    elif team <= 16:
        axes.bar_label(bars, padding=2)
    if fit.estimate is not None:
        missed = axes.bar(
            0, max(fit.estimate - fit.seen, 0), color="white", edgecolor=MUTED, hatch="///"
        )
        axes.bar_label(missed, fmt="{:,.0f}", padding=2)
    axes.set_xticks(range(fit.estimate is None, team + 1, 1 + team // 17))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.margins(y=0.12)
    axes.set(xlabel="Number of observers who found the nest", ylabel="Nests")
    return figure


def as_image(figure: Figure) -> str:
    """The figure as an SVG data URI, the same bytes on every run."""
    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "geodetect"}):
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return data_uri(buffer.getvalue(), "image/svg+xml")


def _blank(height_in: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.6, height_in), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
