"""GPX 1.0 and 1.1, whole or damaged."""

import re
from collections.abc import Iterator
from typing import Any

from lxml import etree

from geodetect.errors import InputError
from geodetect.notices import Notices
from geodetect.read.points import RawPoints, Waypoint
from geodetect.read.times import time_in_comment
from geodetect.wording import count

_ROOT = re.compile(r"<(?:[\w.-]+:)?gpx[\s>/]")
_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_COMMENT_OR_CDATA = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_PREFIX = re.compile(r"(</?)[\w.-]+:")
_POINT_START = re.compile(r"<(wpt|trkpt|trkseg)(?=[\s>/])")


def is_gpx(text: str) -> bool:
    return _ROOT.search(text, 0, 20_000) is not None


def parse_gpx(text: str, name: str, notices: Notices) -> RawPoints:
    """The waypoints and track points of a GPX document. Routes are plans, and are left out."""
    if "<!ENTITY" in text:
        raise InputError(
            f"{name}: defines XML entities, which no receiver writes and which are unsafe to "
            "expand. Download it again, or delete its <!DOCTYPE> block."
        )
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    text = _DECLARATION.sub("", text)
    try:
        root = etree.fromstring(text, parser)
    except etree.XMLSyntaxError as error:
        return _collect(iter(_salvage(text, parser, error, name, notices)), name, notices)
    if routed := sum(1 for _ in root.iter("{*}rtept")):
        notices.note(
            "route-points",
            f"{count(routed, 'route point')} left out: a route is a plan, not a record.",
            name,
        )
    return _collect(root.iter("{*}wpt", "{*}trkseg", "{*}trkpt"), name, notices)


def _salvage(text: str, parser: Any, error: Any, name: str, notices: Notices) -> list[Any]:
    """Parse each point by itself, so that damage in one place costs no other point."""
    text = _COMMENT_OR_CDATA.sub(_as_plain_text, _CONTROL.sub("", text))
    text = _PREFIX.sub(r"\1", _BARE_AMPERSAND.sub("&amp;", text))
    starts = list(_POINT_START.finditer(text))
    elements, lost = [], 0
    for start, end in zip(starts, [*(s.start() for s in starts[1:]), len(text)], strict=False):
        tag, piece = start[1], text[start.start() : end]
        whole = re.match(rf"<{tag}[^<>]*/>|.*?</{tag}\s*>", piece, re.DOTALL)
        try:
            source = "<trkseg/>" if tag == "trkseg" else whole[0] if whole else piece
            elements.append(etree.fromstring(source, parser))
        except etree.XMLSyntaxError:
            if tag == "wpt" and (whole or end < len(text)):
                number = 1 + sum(element.tag == "wpt" for element in elements)
                raise InputError(
                    f"{name}, waypoint number {number}: broken XML in '{piece[:120].strip()}'. "
                    "Download the file again, or mend that waypoint in a text editor."
                ) from error
            lost += 1
    kept = count(sum(element.tag != "trkseg" for element in elements), "complete point")
    if not re.search(r"</gpx\s*>\s*$", text[-200:].rstrip()):
        notices.warn(
            "cut-off",
            f"The file is cut off or damaged at its end. {kept} read; anything after that is "
            "missing. Download it again if you can.",
            name,
        )
    else:
        notices.warn(
            "broken-xml",
            f"The XML is broken at line {error.lineno}, so the points were read one by one: "
            f"{kept} kept, {lost:,} lost. Compare the count with the receiver's.",
            name,
        )
    return elements


def _as_plain_text(block: re.Match[str]) -> str:
    return (block[1] or "").replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _collect(elements: Iterator[Any], name: str, notices: Notices) -> RawPoints:
    raw, segment, unplaced = RawPoints(), 0, 0
    for element in elements:
        if element.tag.endswith("trkseg"):
            segment += 1
            continue
        position = _position(element)
        if element.tag.endswith("wpt"):
            label = _text(element, "name")
            if position is None:
                raise InputError(
                    f"{name}, waypoint '{label or len(raw.waypoints) + 1}': "
                    f'lat="{element.get("lat", "")}" lon="{element.get("lon", "")}" is not a '
                    "position in degrees. Correct or delete it in a copy of the file."
                )
            comment, description = _text(element, "cmt"), _text(element, "desc")
            time = _text(element, "time") or time_in_comment(f"{comment} {description}")
            raw.waypoints.append(
                Waypoint(label, time, *position, _text(element, "sym"), comment or description)
            )
        elif position is None:
            unplaced += 1
        else:
            raw.fixes.append((segment, _text(element, "time"), *position))
    if unplaced:
        notices.warn(
            "bad-position", f"{count(unplaced, 'track point')} without a position left out.", name
        )
    return raw


def _text(element: Any, tag: str) -> str:
    for child in element:
        if isinstance(child.tag, str) and child.tag.rpartition("}")[2] == tag:
            return (child.text or "").strip()
    return ""


def _position(element: Any) -> tuple[float, float] | None:
    try:
        lon = float(element.get("lon", "").replace(",", "."))
        lat = float(element.get("lat", "").replace(",", "."))
    except ValueError:
        return None
    return (lon, lat) if abs(lon) <= 180 and abs(lat) <= 90 else None
