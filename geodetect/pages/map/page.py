"""The folium map, complete in one file; or for a large survey, an index and a page per plot."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import folium
import numpy as np
from branca.element import Element, MacroElement

from geodetect.analysis import Matched
from geodetect.core.errors import InputError
from geodetect.core.progress import Progress, silent, tracked
from geodetect.core.vocabulary import NEST, Vocabulary
from geodetect.core.wording import file_names
from geodetect.pages.assets import TEMPLATES, as_json, leaflet
from geodetect.pages.map.content import Data, MapContent
from geodetect.readers.site import check_plot

MAX_ZOOM = 23
MOST_PLOTS, MOST_BYTES = 200, 18_000_000
_PAGES = "plots"


class _Verbatim(Element):
    """Finished text. folium would run it through Jinja again, users' names and all."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _SurveyLayers(MacroElement):
    """Our panel and script, added to the page after folium has made its map."""

    def __init__(self, parts: dict[str, str]) -> None:
        super().__init__()
        self.parts = parts

    def render(self, **kwargs: Any) -> str:
        for section, text in self.parts.items():
            getattr(self.get_root(), section).add_child(_Verbatim(text), name="survey")
        return ""


def survey_map(analysis: Matched, folder: Path, plot: str | None = None) -> folium.Map:
    """Return the map of all plots, however many, or of one. Links to photos start from `folder`."""
    content = MapContent(analysis, folder)
    if plot is not None:
        check_plot(plot, analysis.coverage)
        return _folium_map(content.single(plot, content.detail(plot), []))
    return _folium_map(content.whole({name: content.detail(name) for name in analysis.coverage}))


def map_pages(
    analysis: Matched, folder: Path, progress: Progress = silent
) -> Iterator[tuple[str, folium.Map]]:
    """Yield each page that `folder` is to hold, with its path."""
    names = list(analysis.coverage)
    if len(names) <= MOST_PLOTS:
        content = MapContent(analysis, folder)
        plots = tracked(names, "Drawing the map", progress)
        data = content.whole({name: content.detail(name) for name in plots})
        if len(names) == 1 or len(as_json(data)) <= MOST_BYTES:
            yield "map.html", _folium_map(data)
            return
    content = MapContent(analysis, folder / _PAGES)
    paths = {n: f"{_PAGES}/{stem}.html" for n, stem in zip(names, file_names(names), strict=True)}
    links = [["All plots", "../map.html"], ["Report and warnings", "../report.html"]]
    for name in tracked(names, "Drawing a map of each plot", progress):
        yield paths[name], _folium_map(content.single(name, content.detail(name), links))
    yield "map.html", _folium_map(content.index({n: quote(path) for n, path in paths.items()}))


def stored_map(folder: Path, plot: str | None = None) -> folium.Map:
    """Return what `survey_map` gave, from the data in the pages that a run wrote."""
    data = _stored_data(folder / "map.html")
    plots = {one["name"]: one for one in data["plots"]}
    if plot is not None:
        check_plot(plot, plots)
    wanted = list(plots.values()) if plot is None else [plots[plot]]
    if "page" in wanted[0]:
        pages = [_stored_data(folder / _PAGES / Path(unquote(one["page"])).name) for one in wanted]
        if plot is not None:
            return _folium_map(pages[0] | {"links": []})
        shared = {key: pages[0][key] for key in ("observers", "sizes")}
        data |= shared | {"plots": [page["plots"][0] for page in pages]}
    elif plot is not None:
        corners = np.vstack([part[0] for part in plots[plot]["rings"]])
        view = [corners.min(axis=0).tolist(), corners.max(axis=0).tolist()]
        data |= {"answer": plots[plot]["answer"], "links": [], "uncounted": []}
        data |= {"view": view, "plots": wanted}
    return _folium_map(data)


def _stored_data(path: Path) -> Data:
    try:
        (text,) = re.findall(r'<script id="survey-data"[^>]*>(\{[^<]*)<', path.read_text("utf-8"))
        return dict(json.loads(text))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: is missing or damaged. Run the survey again.") from error


def _folium_map(data: Data) -> folium.Map:
    page = folium.Map(
        location=data["view"][0],
        tiles=None,
        zoom_control=False,
        font_size="14px",
        maxZoom=MAX_ZOOM,
        zoomSnap=0.25,
    )
    page._id = "survey"  # Random otherwise, and the same input should give the same file.
    page.default_js, page.default_css = [], []
    page.glyphicons_css = ""
    style, script = leaflet()
    context = {
        "name": data["name"],
        "json": as_json(data),
        "map": page.get_name(),
        "leaflet_style": style,
        "leaflet_script": script,
    }
    template = TEMPLATES.get_template("map.html")
    parts = {
        section: "".join(template.blocks[section](template.new_context(context)))
        for section in ("header", "html", "script")
    }
    words = data.get("words")
    parts["html"] = Vocabulary((words["one"], words["several"]) if words else NEST).in_html(
        parts["html"]
    )
    page.add_child(_SurveyLayers(parts))
    return page
