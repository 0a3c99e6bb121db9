import json
import re

import numpy as np
import pandas as pd
import pytest
from lxml import etree, html
from PIL import Image

import geodetect
from geodetect import figures
from tests.field import HOSTILE
from tests.pages.conftest import OBSERVER


def rows(page, table):
    return [" ".join(row.split()) for row in page.locator(f"#{table} tbody tr").all_inner_texts()]


def test_the_report_leads_with_the_answer_and_its_caveat(sample, plain_survey):
    page = html.parse(sample.folder / "report.html").getroot()
    fit = json.loads((sample.folder / "run.json").read_text())["headline"]
    numbers = [int(n) for n in re.findall(r"\d+", page.findtext(".//h1"))]
    assert numbers == [fit["seen"], fit["estimate"], 95, fit["low"], fit["high"]]
    share = json.loads((sample.folder / "run.json").read_text())["matching"]["share_of_interval"]
    assert (
        share > 0.05 and f"matching makes {share:.0%} of" in page.find(".//header").text_content()
    )
    assert fit["low"] <= len(pd.read_csv(plain_survey / "truth/nests.csv")) <= fit["high"]
    assert page.find_class("badge")[0].text == "simulated data"


@pytest.mark.parametrize("width", [360, 1280])
def test_every_figure_is_in_the_report_and_nothing_is_cut_off(open_page, sample, width):
    page = open_page(sample.folder / "report.html")
    page.set_viewport_size({"width": width, "height": 700})
    titles = page.locator("#contents a").all_inner_texts()
    assert titles == page.locator("h2[id]").all_inner_texts() and len(titles) > 4
    assert page.is_visible("#frequency_map") and page.is_hidden("#estimates_by_model")
    for fold in page.locator(".fold > summary").all():
        fold.click()
    drawn = page.eval_on_selector_all(
        "figure", "all => all.filter(e => e.firstElementChild.naturalWidth).map(e => e.id)"
    )
    assert set(drawn) >= set(figures.__all__) - {"groups", "kinds", "detection_by_distance"}
    assert page.eval_on_selector_all(
        "html, .table", "all => all.every(e => e.scrollWidth <= e.clientWidth)"
    )
    for name in drawn:
        with Image.open(sample.folder / "figures" / f"{name}.png") as image:
            grey = np.array(image.convert("L"))
            assert image.info["dpi"][0] == pytest.approx(300, abs=1)
        assert min(grey[[0, -1]].min(), grey[:, [0, -1]].min()) == 255, name


def test_effort_flags_and_false_positives(open_page, hostile):
    page = open_page(hostile.folder / "report.html")
    assert re.fullmatch(r"anna 2 4\d \(\d+.\d+\) [\d. %]+ lanes 3", rows(page, "effort")[1])
    assert [row.split()[-5:-3] for row in rows(page, "flagged")] == [["B", "short"]]
    assert rows(page, "false-positives") == [f"anna 1 25% {HOSTILE}", "All 1"]
    assert "(40 were planned)" in page.inner_text(".methods")
    assert rows(page, "plots")[0].startswith(HOSTILE) and not page.locator("[onerror]").count()
    tracks = etree.parse(hostile.folder / "figures" / "tracks.svg")
    assert OBSERVER in tracks.xpath("//*[local-name()='text']/text()")


def test_figures_draw_the_numbers_of_the_tables(sample):
    found = sample.detections.filter(like="obs_").astype(int)
    axes = figures.matrix(sample).axes[1]
    cells = axes.images[0].get_array()
    assert list(cells.sum(axis=0)) == sorted(found.sum(axis=1), reverse=True)
    names = [f"obs_{label.get_text()}" for label in axes.get_yticklabels()]
    assert list(cells.sum(axis=1)) == list(found[names].sum())

    missed, hit = figures.tracks(sample, "P04").axes[0].collections[-2:]
    own = found[sample.detections["plot"] == "P04"].to_numpy()
    assert [len(dots.get_offsets()) for dots in (hit, missed)] == [own.sum(), (own == 0).sum()]

    axes = figures.estimates_by_plot(sample).axes[0]
    plots = sample.estimates.query("headline").set_index("plot")
    plots = plots.loc[[label.get_text() for label in axes.get_yticklabels()]]
    assert [bar.get_width() for bar in axes.patches] == list(plots["seen"])
    assert axes.lines[0].get_xdata() == pytest.approx(plots["estimate"].to_numpy(), abs=0.01)

    sizes = figures.detection_by_size(sample).axes[0].lines[-1].get_xdata()
    assert sizes[0] == pytest.approx(sample.nests["height"].min(), rel=0.35)


def test_a_figure_that_the_data_do_not_allow_says_why(hostile):
    with pytest.raises(geodetect.InputError, match="no track in C"):
        figures.tracks(hostile, "C")
    with pytest.raises(geodetect.InputError, match="no column of numbers girth"):
        figures.detection_by_size(hostile, "girth")
