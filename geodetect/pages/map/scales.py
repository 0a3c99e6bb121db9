"""The map's legends: which colour or size stands for which value."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from geodetect.analysis import Matched
from geodetect.pages.summary import size_columns
from geodetect.plotting.colours import KINDS, OTHER_KIND, coverage_colours, found_by_colours, ramp

_COVERED = (0.5, 0.75, 0.9, 0.99)
_STEPS = (1, 2, 5)


def legends(analysis: Matched, plots: pd.DataFrame) -> dict[str, Any]:
    """Return the map's scales.

    Each has `colours`, a label for each, and the `breaks` at which the next one starts.
    """
    team = analysis.largest_team
    sight = f"{analysis.survey.settings.sight_m:g} m"
    scales = {
        "foundBy": _numbered("Nest found by how many observers", found_by_colours(team), 1),
        "seen": _counts("Nests seen in the plot", plots["seen"]),
    }
    if plots["coverage"].notna().any():
        greys = [f"rgb{rgba[:3]}" for rgba in coverage_colours(team)]
        scales["ground"] = _numbered(f"Ground within {sight} of how many tracks", greys, 0)
        scales["covered"] = {
            "title": f"Share of the plot within {sight} of a track (%)",
            "breaks": _COVERED,
            "labels": _ranges([100 * share for share in _COVERED]),
            "colours": ramp("Oranges_r", len(_COVERED) + 1, 0.3, 0.97),
        }
    if plots["estimate"].notna().any():
        scales["estimate"] = _counts("Nests estimated in the plot", plots["estimate"])
        scales["missed"] = _counts("Nests missed in the plot", plots["missed"])
    if column := analysis.matching.kind_column:
        scales["kind"] = _kinds(column, analysis.matching.nests[column])
    if analysis.unfound:
        scales["unfound"] = _unfound(analysis)
    return scales


def sizes(analysis: Matched) -> list[dict[str, Any]]:
    """Return each sheet column that can size the nests, its range, and round values for a
    legend.
    """
    nests = analysis.matching.nests
    result = []
    for column in size_columns(analysis):
        values = nests[column].dropna().astype(float)
        low, high = values.quantile([0.02, 0.98], interpolation="nearest")
        low, high = (low, high) if low < high else (values.min(), values.max())
        ticks = MaxNLocator(4, steps=[*_STEPS, 10]).tick_values(low, high)
        examples = [float(f"{tick:.10g}") for tick in ticks if low <= tick <= high]
        result.append({"name": column, "low": low, "high": high, "examples": examples})
    return result


def _kinds(column: str, kinds: pd.Series) -> dict[str, Any]:
    """Return a label for every kind, the commonest first. Those past the palette share a grey."""
    labels = list(kinds.value_counts().index)
    colours = [*KINDS, *[OTHER_KIND] * len(labels)][: len(labels)]
    return {"title": column, "labels": labels, "colours": colours}


def _numbered(title: str, colours: list[str], first: int) -> dict[str, Any]:
    labels = [str(number or "none") for number in range(first, first + len(colours))]
    return {"title": title, "colours": colours, "labels": labels}


def _counts(title: str, values: pd.Series) -> dict[str, Any]:
    known = values.dropna().to_numpy(float)
    top = max(np.quantile(known, 0.98) if len(known) else 0, 1)
    whole = bool((known % 1 == 0).all())
    ticks = MaxNLocator(5, steps=[*_STEPS, 10], integer=whole).tick_values(0, top)
    breaks = [round(float(tick), 6) for tick in ticks[1:-1]] or [1.0]
    colours = ramp("YlOrBr", len(breaks) + 1, 0, 0.72)
    return {"title": title, "breaks": breaks, "labels": _ranges(breaks, whole), "colours": colours}


def _unfound(analysis: Matched) -> dict[str, Any]:
    """Return a scale with classes of 1, 2, 5, 10 and so on, since unsearched ground stands far
    above the rest.
    """
    cells = np.concatenate([one.per_ha[::3, ::3].ravel() for one in analysis.unfound.values()])
    cells = cells[cells > 0]
    top = np.quantile(cells, 0.99) if len(cells) else 1.0
    steps = [float(f"{step}e{power}") for power in range(-9, 9) for step in _STEPS]
    breaks = [step for step in steps if step <= max(top, 1e-6)][-5:]
    return {
        "title": "Missed nests expected per hectare",
        "breaks": breaks,
        "labels": _ranges(breaks),
        "colours": ramp("RdPu", len(breaks) + 1, 0, 0.66),
    }


def _ranges(breaks: list[float], whole: bool = False) -> list[str]:
    """Return a label for each class.

    >>> _ranges([1, 5], whole=True), _ranges([0.5])
    (['0', '1-4', '5+'], ['<0.5', '0.5+'])
    """
    ends = [(low, high - whole) for low, high in pairwise([0, *breaks])]
    inner = [f"{low:g}" if low == high else f"{low:g}-{high:g}" for low, high in ends]
    return [inner[0] if whole else f"<{breaks[0]:g}", *inner[1:], f"{breaks[-1]:g}+"]
