"""Results opened again are those that the run returned."""

import io
import json
import re
import shutil
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

import geodetect
from geodetect import InputError, figures
from geodetect.pages.map import page

OLD = Path(__file__).with_name("stored") / "format-1" / "kept"


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def map_data(shown):
    return json.loads(re.search(r'id="survey-data"[^>]*>(\{[^<]*)<', shown.get_root().render())[1])


def pixels(draw, results):
    try:
        draw(results).savefig(picture := io.BytesIO(), format="raw", dpi=40)
    except InputError as refusal:
        return str(refusal)
    return picture.getvalue()


def assert_same(loaded, ran):
    assert loaded.summary == ran.summary and loaded.estimate == ran.estimate
    assert loaded.estimate.summary() == ran.estimate.summary()
    for name in (one.name for one in fields(ran) if one.type is pd.DataFrame):
        assert cells(getattr(loaded, name)) == cells(getattr(ran, name)), name
    assert loaded.draws.equals(ran.draws)
    for name, layer in ran.layers.items():
        own = loaded.layers[name]
        assert own.crs == layer.crs and list(own) == list(layer)
        assert (own.geom_equals(layer) | layer.geometry.isna()).all()
    assert map_data(loaded.map()) == map_data(ran.map())


def test_the_sample_opens_with_its_tables_estimate_map_and_figures(sample):
    loaded = geodetect.load(sample.folder)
    assert_same(loaded, sample)
    assert map_data(loaded.map("P03"))["plots"] == map_data(sample.map("P03"))["plots"]
    for verb in ("per_plot", "per_observer", "accumulation"):
        assert cells(getattr(loaded.estimate, verb)()) == cells(getattr(sample.estimate, verb)())
    assert str(loaded.estimate.effects()) == str(sample.estimate.effects())
    for name in figures.__all__:
        assert pixels(getattr(figures, name), loaded) == pixels(getattr(figures, name), sample), (
            name
        )
    assert figures.matrix(str(sample.folder)).axes and geodetect.export(loaded, "GPX").files
    with pytest.raises(InputError, match="keep no draws"):
        loaded.estimate.simulate()
    with pytest.raises(InputError, match="no plot 'P3'"):
        loaded.map("P3")


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["pair", "no plots", "no estimate", "no nests", "many plots"])
def test_unusual_surveys_open_too(field, shape, monkeypatch):
    field.pair().put("sheet.csv", "observer,waypoint,kind\nanna,001,=1+1\nben,001,007\n")
    if shape == "no plots":
        field.plots = {}
    elif shape == "no estimate":
        del field.people["ben"]
    elif shape == "no nests":
        field.put("survey.toml", 'ignore_names = ["*"]')
    elif shape == "many plots":
        monkeypatch.setattr(page, "MOST_PLOTS", 1)
    ran = geodetect.run(field.write())
    loaded = geodetect.load(ran.folder)
    assert_same(loaded, ran)
    for draw in (figures.frequency_map, figures.matrix, figures.fit_check):
        assert pixels(draw, loaded) == pixels(draw, ran)


def test_results_of_the_first_release_open_and_say_what_they_lack(tmp_path):
    loaded = geodetect.load(shutil.copytree(OLD, tmp_path / "kept"))
    stated = pd.read_csv(OLD / "estimates.csv").query("headline and plot == 'all'").iloc[0]
    assert (loaded.estimate.estimate, loaded.estimate.high) == (stated.estimate, stated.high)
    assert len(loaded.layers["nests"]) == loaded.estimate.seen and loaded.checks.empty
    drawn = {n for n in figures.__all__ if isinstance(pixels(getattr(figures, n), loaded), bytes)}
    assert set(figures.__all__) - drawn == {
        "crowding",
        "kinds",
        "detection_by_distance",
        "detection_by_observer",
        "misses",
    }


@pytest.mark.parametrize("file", ["fit.json", "survey.gpkg", "detections.csv", "estimates.csv"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_named(sample, tmp_path, file, kept):
    folder = shutil.copytree(sample.folder, tmp_path / "results")
    content = (folder / file).read_bytes()
    (folder / file).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match=file):
        geodetect.load(folder)


def test_what_is_no_results_folder_is_refused(sample):
    for wrong in (sample.nests, None):
        with pytest.raises(InputError, match="Give a results folder"):
            figures.matrix(wrong)
    with pytest.raises(InputError, match="not a results folder"):
        geodetect.load(sample.folder / "figures")


def test_damaged_draws_are_refused_by_name_and_earlier_releases_have_none(sample, tmp_path):
    folder = shutil.copytree(sample.folder, tmp_path / "results")
    whole = (folder / "draws.npz").read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", b"text", whole[:middle], whole[:middle] + bytes(9) + whole[middle + 9 :]):
        (folder / "draws.npz").write_bytes(damaged)
        with pytest.raises(InputError, match=r"draws\.npz: is missing or damaged.*run the survey"):
            geodetect.load(folder)
    draws = geodetect.load(shutil.copytree(OLD, tmp_path / "old")).draws
    assert draws.empty and list(draws) == list(sample.draws)
