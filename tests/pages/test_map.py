import io
import re

import folium
import numpy as np
import pytest
import rasterio
from lxml import html
from PIL import Image
from pyproj import Transformer
from rasterio.transform import Affine

import geodetect
from geodetect.pages.map import page as map_page
from tests.field import HOSTILE, lonlat
from tests.pages.conftest import OBSERVER


def popup(page):
    page.wait_for_function("document.querySelectorAll('.leaflet-popup').length === 1")
    return page.inner_text(".leaflet-popup")


def find(page, nest):
    page.fill("#nest-id", nest)
    page.press("#nest-id", "Enter")


def test_the_map_draws_everything_from_the_file_alone(open_page, sample):
    page = html.fromstring(open_page(sample.folder / "map.html").content())
    assert len(page.find_class("nest")) == len(sample.nests)
    assert (len(page.find_class("cells")), len(page.find_class("aerial"))) == (16, 1)
    assert [label.text_content() for label in page.find_class("plot-label")] == list(
        sample.counts["plot"]
    )
    assert all(link.startswith("data:") for link in page.xpath("//@src | //link/@href"))
    assert not re.search(r"url\((?!data:|#)", "".join(page.xpath("//style/text()")))
    assert (sample.folder / "map.html").stat().st_size < 5e6


def test_a_click_on_a_nest_says_who_found_and_who_missed_it(open_page, sample):
    page = open_page(sample.folder / "map.html")
    page.locator(".nest").last.click()
    title, *rows = popup(page).splitlines()
    name = title.partition(":")[0]
    cells = sample.detections.set_index("nest").loc[name].filter(like="obs_")
    assert title == f"{name}: found by {cells.sum()} of 8"
    records = sample.records[sample.records["nest"] == name]
    listed = [row.split("\t") for row in rows[1 : 1 + len(records)]]
    assert [row[:2] for row in listed] == records[["observer", "waypoint"]].to_numpy().tolist()
    assert [row[3] for row in listed] == [f"{sure:.0%}" for sure in records["confidence"]]
    assert "Missed by\t" + ", ".join(cells.index[cells == 0].str[4:]) in rows


def test_layers_switch_and_plots_take_the_colours_of_their_legend(open_page, sample):
    page = open_page(sample.folder / "map.html")
    page.get_by_label("expert1").check()
    assert page.locator(".track").count() == 1
    page.get_by_label("everyone").check()
    assert page.locator(".track").count() == 8
    page.select_option("#theme", "unfound")
    assert [page.locator(kind).count() for kind in (".ground", ".unfound")] == [0, 16]
    page.select_option("#theme", "seen")
    key = page.eval_on_selector_all(
        "#theme-key span", "all => all.map(e => [e.firstChild.style.background, e.textContent])"
    )
    fills = page.eval_on_selector_all(".plot", "all => all.map(e => getComputedStyle(e).fill)")
    for fill, seen in zip(fills, sample.counts["seen"], strict=True):
        low, high, *_ = *map(int, re.findall(r"\d+", dict(key)[fill])), np.inf
        assert low <= seen <= high
    page.hover(".leaflet-control-layers")
    page.get_by_label("Nests", exact=True).uncheck()
    assert page.locator(".nest").count() == 0
    find(page, sample.nests["nest"][50].lower())
    assert popup(page).startswith(sample.nests["nest"][50])


def test_names_stay_text_and_photos_show(open_page, hostile):
    page = open_page(hostile.folder / "map.html")
    assert HOSTILE in page.locator(".plot-label").all_text_contents()
    assert OBSERVER in page.inner_text("#tracks")
    find(page, hostile.nests.query("found_by == 2")["nest"].item())
    text = popup(page)
    assert f"anna\t{HOSTILE}" in text and f"remark\t{HOSTILE}" in text and OBSERVER in text
    page.wait_for_function("document.querySelector('.photos img').naturalWidth > 0")
    with page.expect_popup() as full:
        page.click(".photos a")
    full.value.wait_for_function("document.images[0]?.naturalWidth === 400")
    assert page.locator("[onerror]").count() == 0
    assert len(list((hostile.folder / "coverage").iterdir())) == 3


def test_a_gap_gives_its_area_and_a_saved_plot_holds_no_other(open_page, hostile, tmp_path):
    page = open_page(hostile.folder / "map.html")
    page.select_option("#go-to", label="B")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "B.html")
    assert "onerror=alert(1)>{{7*7}}:" not in (tmp_path / "B.html").read_text("utf-8")
    page = open_page(tmp_path / "B.html")
    assert page.locator(".nest").count() == page.locator(".plot").count() == 1
    assert page.inner_text("#answer").startswith("B: 1 nest seen")
    page.locator(".gap").first.click()
    area_m2 = int(re.search(r"Area\s+([\d,]+)", popup(page))[1].replace(",", ""))
    assert area_m2 == pytest.approx(60 * 30, rel=0.1)


def test_a_large_survey_gets_an_index_and_a_page_per_plot(
    open_page, hostile, tmp_path, monkeypatch
):
    monkeypatch.setattr(map_page, "MOST_PLOTS", 2)
    (tmp_path / "plots").mkdir()
    for name, one in map_page.map_pages(hostile._analysis, tmp_path):
        one.save(tmp_path / name)
    assert len(list((tmp_path / "plots").iterdir())) == 3
    page = open_page(tmp_path / "map.html")
    assert (page.locator(".plot").count(), page.locator(".nest").count()) == (3, 0)
    find(page, nest := hostile.nests["nest"][0])
    assert popup(page).startswith(nest) and "/plots/" in page.url
    page.click("text=All plots")
    page.select_option("#go-to", label="C")
    page.wait_for_selector("text=C: nobody searched it.")


def test_users_can_add_to_the_map(open_page, hostile, tmp_path):
    own = hostile.map("B")
    folium.CircleMarker(lonlat(210, 10)[::-1], className="mine").add_to(own)
    own.save(tmp_path / "mine.html")
    page = open_page(tmp_path / "mine.html")
    assert page.locator(".mine").is_visible() and page.locator(".nest").count() == 1
    with pytest.raises(geodetect.InputError, match="no plot 'D'"):
        hostile.map("D")


@pytest.mark.slow
@pytest.mark.parametrize("width", [360, 1280])
def test_the_panel_and_popups_stay_on_the_screen(open_page, sample, width):
    page = open_page(sample.folder / "map.html")
    page.set_viewport_size({"width": width, "height": 700})
    page.reload()
    find(page, sample.nests["nest"][sample.nests["found_by"].idxmax()])
    page.wait_for_function(
        """() => {
          const [a, b] = [".leaflet-popup", "#panel"].map(
            (name) => document.querySelector(name).getBoundingClientRect());
          return a.top >= 0 && a.left >= 0 && a.right <= innerWidth
            && (a.left >= b.right || a.bottom <= b.top);
        }"""
    )
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.usefixtures("no_estimate")
@pytest.mark.parametrize(("kind", "plot"), [("uint8", None), ("uint16", "A")])
def test_a_marked_pixel_of_a_national_grid_image_lies_under_its_waypoint(
    open_page, field, tmp_path, kind, plot
):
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
    field["anna"].mark(10, 10)
    map_page.survey_map(field.analyse(), tmp_path, plot).save(tmp_path / "map.html")
    page = open_page(tmp_path / "map.html")
    page.evaluate(f"map_survey.setView({list(lonlat(12, 13)[::-1])}, 21, {{animate: false}}) && 0")
    box = page.locator(".nest").bounding_box()
    page.add_style_tag(content="#panel, .leaflet-control, svg, .cells { display: none }")
    shown = np.array(Image.open(io.BytesIO(page.screenshot())).convert("L"))
    row, column = np.argwhere(shown[:, 100:] > 128).mean(axis=0) + np.array([0.5, 100.5])
    off_px = np.hypot(box["x"] + box["width"] / 2 - column, box["y"] + box["height"] / 2 - row)
    assert off_px * 40_075_017 * np.cos(np.radians(47.9)) / 2**29 < 0.25
