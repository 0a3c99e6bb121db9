"""The folium map of detection frequency and search coverage, complete in one file."""

from typing import Any

import folium
from branca.element import Element, MacroElement

from geodetect.analysis import Analysis
from geodetect.render.assets import TEMPLATES, leaflet
from geodetect.render.colours import coverage_colours
from geodetect.render.map_data import map_data
from geodetect.render.summary import answer

MAX_ZOOM = 23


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


def survey_map(analysis: Analysis) -> folium.Map:
    data = map_data(analysis)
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
    team = len(analysis.survey.observers)
    context = {
        "survey": analysis.survey,
        "answer": answer(analysis),
        "data": data,
        "map": page.get_name(),
        "leaflet_style": style,
        "leaflet_script": script,
        "coverage_colours": [f"rgb{rgba[:3]}" for rgba in coverage_colours(team)],
        "untracked": analysis.visits["coverage"].isna().sum(),
    }
    template = TEMPLATES.get_template("map.html")
    parts = {
        section: "".join(template.blocks[section](template.new_context(context)))
        for section in ("header", "html", "script")
    }
    page.add_child(_SurveyLayers(parts))
    return page
