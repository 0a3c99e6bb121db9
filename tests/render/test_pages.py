import base64
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
from lxml import html
from PIL import Image
from pyproj import Transformer
from rasterio.transform import Affine

import geodetect
from geodetect.frame import GEOD
from geodetect.render.map_data import map_data
from tests.field import HOSTILE, ROOT, lonlat


def test_the_map_draws_everything_from_the_file_alone(open_page, sample):
    page = html.fromstring(open_page(sample.folder / "map.html").content())
    assert len(page.find_class("nest")) == len(sample.nests)
    assert (len(page.find_class("cells")), len(page.find_class("aerial"))) == (16, 1)
    assert all(link.startswith("data:") for link in page.xpath("//@src | //link/@href"))
    assert not re.search(r"url\((?!data:|#)", "".join(page.xpath("//style/text()")))


def test_names_stay_text(open_page, field):
    field.plots = {HOSTILE: field.plots["A"], "B": field.plots["B"]}
    field.pair()["anna"].mark(50, 50, HOSTILE).mark(80, 50, HOSTILE)
    folder = geodetect.run(field.write()).folder
    for name, place in (("map.html", "plot-label"), ("report.html", "table")):
        page = html.fromstring(open_page(folder / name).content())
        assert not page.xpath("//img[@onerror]")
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
    share = json.loads((sample.folder / "run.json").read_text())["matching"]["share_of_interval"]
    assert (
        share > 0.05 and f"matching makes {share:.0%} of" in page.find(".//header").text_content()
    )
    assert fit["low"] <= len(pd.read_csv(ROOT / "sample_gps/truth/nests.csv")) <= fit["high"]
    assert page.find_class("badge")[0].text == "simulated data"
