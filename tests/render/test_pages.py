import base64
import io
import json
import os
import re
import subprocess

import numpy as np
import pytest
import rasterio
from lxml import html
from PIL import Image
from pyproj import Transformer
from rasterio.transform import Affine

import geodetect
from geodetect.frame import GEOD
from geodetect.render.map_data import map_data
from tests.field import lonlat

HOSTILE = "</script><img src=x onerror=alert(1)>{{7*7}}`${x}`\\"


def open_page(chromium, page, tmp_path):
    """The page after its scripts have run, and what it wrote to the console."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    done = subprocess.run(command, capture_output=True, timeout=120, check=True)
    return html.fromstring(done.stdout), re.findall(rb".*CONSOLE.*", done.stderr)


def test_the_map_draws_everything_from_the_file_alone(chromium, sample, tmp_path):
    page, console = open_page(chromium, sample.folder / "map.html", tmp_path)
    assert not console
    assert len(page.find_class("nest")) == len(sample.nests)
    assert (len(page.find_class("cells")), len(page.find_class("aerial"))) == (16, 1)
    assert all(link.startswith("data:") for link in page.xpath("//@src | //link/@href"))
    assert not re.search(r"url\((?!data:|#)", "".join(page.xpath("//style/text()")))


def test_names_stay_text(chromium, field, tmp_path):
    field.plots = {HOSTILE: field.plots["A"], "B": field.plots["B"]}
    field.pair()["anna"].mark(50, 50, HOSTILE).mark(80, 50, HOSTILE)
    folder = geodetect.run(field.write()).folder
    for name, place in (("map.html", "plot-label"), ("report.html", "table")):
        page, console = open_page(chromium, folder / name, tmp_path)
        assert not console and not page.xpath("//img[@onerror]")
        assert any(HOSTILE in node.text_content() for node in page.find_class(place))
    assert len(list((folder / "coverage").iterdir())) == 2


@pytest.mark.parametrize("kind", ["uint8", "uint16"])
def test_a_marked_pixel_of_a_national_grid_image_lies_under_its_waypoint(field, kind):
    x, y = Transformer.from_crs(4326, 5677, always_xy=True).transform(*lonlat(10, 10))
    pixels = np.tile(np.arange(800) % 2, (1, 800, 1)).astype(kind)
    pixels[0, 598:602, 298:302] = 255
    if kind == "uint16":
        pixels[0, 560:640, 260:340] = 4000  # Large enough to survive the contrast stretch.
    grid = {"crs": "EPSG:5677", "transform": Affine(0.25, 0, x - 75, 0, -0.25, y + 150)}
    with rasterio.open(
        field.folder / "aerial.tif", "w", "GTiff", 800, 800, 1, dtype=kind, **grid
    ) as image:
        image.write(pixels)
    aerial = map_data(field.pair().analyse())["aerial"]
    shown = np.array(Image.open(io.BytesIO(base64.b64decode(aerial["image"].split(",")[1]))))
    row, column = (
        np.argwhere((shown[..., 0] > 128) & (shown[..., 3] > 0)).mean(axis=0) + 0.5
    ) / shown.shape[:2]
    (south, west), (north, east) = aerial["bounds"]
    place = west + column * (east - west), north - row * (north - south)
    assert GEOD.inv(*place, *lonlat(10, 10))[2] < 0.25


def test_the_report_leads_with_the_answer_and_its_caveat(sample):
    page = html.parse(sample.folder / "report.html").getroot()
    fit = json.loads((sample.folder / "run.json").read_text())["headline"]
    numbers = [int(n) for n in re.findall(r"\d+", page.findtext(".//h1"))]
    assert numbers == [fit["seen"], fit["estimate"], 95, fit["low"], fit["high"]]
    assert "takes the matching as certain" in page.find_class("attention")[0].text_content()
    assert page.find_class("badge")[0].text == "simulated data"
