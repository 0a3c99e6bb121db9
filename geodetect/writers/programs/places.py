"""The nests as GPX for receivers and apps, and with the plots as KML for Google Earth."""

import html
from typing import Any

import pandas as pd
import shapely
from lxml import etree
from lxml.builder import ElementMaker

from geodetect.core.notices import Notices
from geodetect.matrix import PREFIX
from geodetect.plotting.colours import UNSEARCHED, found_by_colours
from geodetect.store.saved import Saved
from geodetect.writers.gpx import NEST_SYMBOL, gpx_document, xml_bytes, xml_text
from geodetect.writers.programs.r_files import Files

_NAMESPACE = "http://www.opengis.net/kml/2.2"
_TAG = ElementMaker(namespace=_NAMESPACE, nsmap={None: _NAMESPACE})
_DOT = "http://maps.google.com/mapfiles/kml/shapes/shaded_dot.png"
"""One of Google Earth's own icons, white so that it takes any colour."""


def gpx_files(saved: Saved, notices: Notices) -> Files:
    nests = saved.table_for_export("nests")
    comments = [f"{nest.nest} found by {nest.found_by}" for nest in nests.itertuples()]
    points = nests.assign(name=nests["nest"], symbol=NEST_SYMBOL, comment=comments)
    return {"nests.gpx": gpx_document(points, "Nests", f"From {saved.title}")}


def kml_files(saved: Saved, notices: Notices) -> Files:
    nests, plots = saved.table_for_export("nests"), saved.layer_in_degrees("plots")
    gaps = saved.layer_in_degrees("unsearched")
    observers = sum(column.startswith(PREFIX) for column in saved.table("counts"))
    orange = "#" + bytes(UNSEARCHED[:3]).hex()
    outline = _TAG.LineStyle(_colour("#ffffff"), _TAG.width("2"))
    styles = [
        _style("plot", outline, _TAG.PolyStyle(_TAG.fill("0"))),
        _style("gap", _TAG.PolyStyle(_colour(orange, "99"), _TAG.outline("0"))),
    ]
    for finders, colour in enumerate(found_by_colours(observers), 1):
        icon = _TAG.IconStyle(_colour(colour), _TAG.scale("0.8"), _TAG.Icon(_TAG.href(_DOT)))
        styles.append(_style(f"found{finders}", icon, _TAG.LabelStyle(_TAG.scale("0.6"))))
    marks = [
        _placemark(row, "nest", f"found{row['found_by']}", _point(row["lon"], row["lat"]))
        for row in nests.to_dict("records")
    ]
    folders = {"Nests": marks, "Plots": _areas(plots, "plot"), "Unsearched": _areas(gaps, "gap")}
    document = _TAG.Document(
        _TAG.name(xml_text(f"Nests ({saved.title})")),
        *styles,
        *(_TAG.Folder(_TAG.name(name), *content) for name, content in folders.items()),
    )
    return {"survey.kml": xml_bytes(_TAG.kml(document))}


def _colour(colour: str, alpha: str = "ff") -> etree._Element:
    return _TAG.color(alpha + colour[5:7] + colour[3:5] + colour[1:3])


def _style(name: str, *parts: etree._Element) -> etree._Element:
    # The usual balloon would show names and data as HTML. The description is escaped for that.
    return _TAG.Style(*parts, _TAG.BalloonStyle(_TAG.text("$[description]")), id=name)


def _placemark(row: dict[str, Any], key: str, style: str, shape: etree._Element) -> etree._Element:
    known = {xml_text(k): xml_text(value) for k, value in row.items() if not pd.isna(value)}
    lines = [html.escape(f"{name}: {value}") for name, value in known.items()]
    return _TAG.Placemark(
        _TAG.name(known[key]),
        _TAG.description("<br/>".join(lines)),
        _TAG.styleUrl(f"#{style}"),
        _TAG.ExtendedData(*(_TAG.Data(_TAG.value(v), name=name) for name, v in known.items())),
        shape,
    )


def _point(lon: float, lat: float) -> etree._Element:
    return _TAG.Point(_TAG.coordinates(f"{lon:.7f},{lat:.7f}"))


def _areas(layer: pd.DataFrame, key: str) -> list[etree._Element]:
    marks = []
    for row in layer.to_dict("records"):
        parts = shapely.get_parts(shapely.orient_polygons(row.pop("geometry")))
        marks.append(_placemark(row, key, key, _TAG.MultiGeometry(*map(_polygon, parts))))
    return marks


def _polygon(polygon: shapely.Polygon) -> etree._Element:
    def ring(line: shapely.LinearRing) -> etree._Element:
        corners = " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in line.coords)
        return _TAG.LinearRing(_TAG.coordinates(corners))

    holes = [_TAG.innerBoundaryIs(ring(hole)) for hole in polygon.interiors]
    return _TAG.Polygon(_TAG.outerBoundaryIs(ring(polygon.exterior)), *holes)
