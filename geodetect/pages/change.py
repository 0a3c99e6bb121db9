"""The report and the map of the change between seasons."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geodetect._version import __version__
from geodetect.core.notices import Notices
from geodetect.core.settings import TOTAL
from geodetect.core.wording import count, listing
from geodetect.pages import change_summary as wording
from geodetect.pages.assets import TEMPLATES, as_json, data_uri, leaflet
from geodetect.pages.map.geometry import latlon, overlay, positions, rings
from geodetect.pages.map.page import MAX_ZOOM
from geodetect.plotting.change import MOST_PLOTS, plots_figure, totals_figure
from geodetect.plotting.style import as_svg, reworded
from geodetect.seasons.comparison import Comparison, Span

_MOST_HANDOVERS = 15
_MOST_ROWS = 60


def change_figures(found: Comparison, notices: Notices) -> dict[str, Figure]:
    """Return the figures by name. That of the plots is for the last step between seasons."""
    ratios = pd.DataFrame([span.overall["ratio"] for span in found.steps])
    ratios["raw"] = [span.raw_ratio for span in found.steps]
    figures = {"totals": totals_figure(found.totals, ratios)}
    if len(found.steps[-1].plots) > 1:
        figures["plots"] = plots_figure(found.steps[-1].by_plot)
    return {name: reworded(figure, notices.words) for name, figure in figures.items()}


def change_report(
    found: Comparison, figures: dict[str, Figure], reports: list[str], notices: Notices, seed: int
) -> str:
    """Return report.html. `reports` are the addresses of the seasons' own."""
    by_position = found.sightings[found.sightings["basis"] == "position"]
    unsure = by_position[by_position["chance"] < wording.SURE].sort_values("chance", kind="stable")
    page = TEMPLATES.get_template("change_report.html").render(
        found=found,
        main=found.spans[-1],
        names=found.series.names,
        reports=reports,
        simulated=_is_simulated(found),
        say=wording,
        models=list(dict.fromkeys(map(wording.model, found.seasons))),
        draws=found.draws.nests.shape[2],
        images={name: data_uri(as_svg(own), "image/svg+xml") for name, own in figures.items()},
        unsure=list(unsure.head(_MOST_HANDOVERS).itertuples()),
        to_visit=len(wording.worth_a_visit(found)),
        warnings=notices.by_kind("warning"),
        notes=notices.by_kind("note"),
        most_plots=MOST_PLOTS,
        most_rows=_MOST_ROWS,
        version=__version__,
        seed=seed,
        count=count,
        listing=listing,
    )
    return notices.words.in_html(page)


def change_map(found: Comparison, notices: Notices) -> str:
    """Return map.html, on which each nest has stayed, gone or come between two seasons."""
    series, frame, words = found.series, found.series.frame, notices.words
    corners = np.array(positions(series.plots.geometry.to_numpy(), frame))
    aerial = next(filter(None, (s.matched.survey.aerial for s in reversed(found.seasons))), None)
    data = {
        "seasons": series.names,
        "words": words.for_scripts(),
        "sure": wording.SURE,
        "steps": [
            _step(found, span) | {"answer": words(wording.verdict(found, span))}
            for span in found.steps
        ],
        "view": [corners.min(axis=0).tolist(), corners.max(axis=0).tolist()],
        "aerial": aerial and overlay(aerial, frame.centre[0], photo=True),
        "plots": [
            {"name": own.plot, "rings": rings(own.geometry, frame)}
            for own in series.plots.itertuples()
        ],
        "nests": _nests(found),
    }
    style, script = leaflet()
    page = TEMPLATES.get_template("change_map.html").render(
        names=series.names,
        simulated=_is_simulated(found),
        warnings=[notice for notice in notices if notice.kind == wording.OF_A_FIT],
        json=as_json(data),
        max_zoom=MAX_ZOOM,
        leaflet_style=style,
        leaflet_script=script,
    )
    return words.in_html(page)


def _is_simulated(found: Comparison) -> bool:
    return any(season.matched.survey.simulated for season in found.seasons)


def _step(found: Comparison, span: Span) -> dict[str, Any]:
    """Return the facts of each plot that both seasons searched, by its number."""
    forms = {"ratio": ("Later over earlier", ".2f"), "survival": ("Survival", ".0%")}
    forms["births"] = "New", ",.0f"
    number = {name: at for at, name in enumerate(found.series.plots["plot"])}
    facts: dict[int, list[list[str]]] = {int(plot): [] for plot in span.plots}
    for _, row in span.by_plot.dropna(subset="estimate").iterrows():
        if row["plot"] != TOTAL:
            label, form = forms[row["quantity"]]
            facts[number[row["plot"]]].append([label, wording.interval(row, form)])
    return {"facts": facts}


def _nests(found: Comparison) -> list[dict[str, Any]]:
    """Return each nest with, for every season, its place, its chance of being there, and if it was
    seen its ID in that season and the chances of the handover and of its having lasted."""
    fates, frame, seasons = found.fates, found.series.frame, len(found.series.names)
    chances = found.sightings.set_index(["nest", "season"])[["chance", "lasted"]].astype(float)
    chances = chances.reindex(pd.MultiIndex.from_frame(fates[["nest", "season"]])).round(2)
    columns = {
        "at": latlon(*frame.to_lonlat(fates["x"], fates["y"]), frame),
        "present": fates["p_present"].round(2).tolist(),
        "own": _with_none(fates["season_nest"]),
        "link": _with_none(chances["chance"]),
        "lasted": _with_none(chances.max(axis=1)),
        "plot": pd.Index(found.series.plots["plot"]).get_indexer(fates["plot"]).tolist(),
    }
    return [
        {"name": fates["nest"].iat[start]}
        | {key: own[start : start + seasons] for key, own in columns.items()}
        for start in range(0, len(fates), seasons)
    ]


def _with_none(values: pd.Series) -> list[Any]:
    return values.astype(object).where(values.notna(), None).tolist()
