"""Templates, styles, scripts and photos, which pages carry inside so as to need no network."""

import base64
import io
import json
import os
import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from geodetect.readers.photos import thumbnail

TEMPLATES = Environment(
    loader=PackageLoader("geodetect.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _with_contents(sections: str) -> Markup:
    """Return finished HTML under a list of links to its headings."""
    links: list[str] = []

    def linked(heading: re.Match[str]) -> str:
        name = heading[1] or f"part-{len(links) + 1}"
        links.append(f'<li><a href="#{name}">{heading[2]}</a>')
        return f'<h2 id="{name}">{heading[2]}</h2>'

    sections = re.sub(r'<h2(?: id="([\w-]+)")?>(.*?)</h2>', linked, str(sections))
    return Markup(f'<nav id="contents"><b>Contents</b><ol>{"".join(links)}</ol></nav>\n{sections}')


TEMPLATES.filters["with_contents"] = _with_contents


def data_uri(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def as_json(data: object) -> str:
    """Return JSON that is safe inside a script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


@cache
def leaflet() -> tuple[str, str]:
    """Return Leaflet's style sheet, with its icons inside, and its script."""
    folder = files("xstatic.pkg.leaflet") / "data"
    style = re.sub(
        r"url\(images/([\w.-]+)\)",
        lambda icon: f"url({data_uri((folder / 'images' / icon[1]).read_bytes(), 'image/png')})",
        (folder / "leaflet.css").read_text("utf-8"),
    )
    script = re.sub(r"//# sourceMappingURL=.*", "", (folder / "leaflet.js").read_text("utf-8"))
    return style, script


def small_copy(path: Path, side: int) -> str | None:
    """Return a photo's thumbnail as a data URI; None if the photo is damaged."""
    if not (image := thumbnail(path, side)):
        return None
    image.save(buffer := io.BytesIO(), "JPEG", quality=72)
    return data_uri(buffer.getvalue(), "image/jpeg")


def link(path: Path, folder: Path) -> str:
    """Return the address of a file, from a page in `folder`."""
    try:
        return "./" + quote(Path(os.path.relpath(path.absolute(), folder.resolve())).as_posix())
    except ValueError:  # On Windows, another drive.
        return path.absolute().as_uri()
