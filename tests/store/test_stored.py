"""A survey with settings, decisions and results, as each release wrote it, still opens."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import geodetect
from geodetect import figures
from geodetect.commands.export import FORMATS
from geodetect.store.folder import FORMAT_VERSION
from geodetect.store.unchanged import cached_summary
from tests.store.test_load import map_data, pixels

STORED = Path(__file__).with_name("stored")
RELEASES = {"0.1.0": "format-1", "0.2.0": "release-0.2.0"}


def manifest(folder):
    return json.loads((folder / "run.json").read_text("utf-8"))


def copy_of(release, folder):
    """The results of a release, with their survey beside them."""
    return shutil.copytree(STORED / RELEASES[release], folder, dirs_exist_ok=True) / "kept"


def test_every_format_version_has_stored_results():
    versions = {manifest(folder / "kept")["format_version"] for folder in STORED.iterdir()}
    assert versions == set(range(1, FORMAT_VERSION + 1))
    assert {folder.name for folder in STORED.iterdir()} == set(RELEASES.values())


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.usefixtures("short_runs")
def test_stored_results_export_and_carry_on(release, tmp_path):
    kept = copy_of(release, tmp_path)
    run = manifest(kept)
    before = {path.stem: pd.read_csv(path, dtype=str) for path in kept.glob("*.csv")}
    assert len(before["id_changes"]) > 0

    for to in FORMATS:
        assert all(path.stat().st_size for path in geodetect.export(kept, to).files), to
    assert geodetect.fit(kept / "detections.csv", model="chao").seen == len(before["nests"])

    assert cached_summary(tmp_path / "survey", kept, run["seed"]) is None
    results = geodetect.run(tmp_path / "survey", kept)
    for name, table in before.items():
        assert set(table) <= set(pd.read_csv(kept / f"{name}.csv")), name
    for name, columns in {
        "records": ["observer", "waypoint", "nest", "status"],
        "checks": ["order", "nest", "observer", "waypoint", "answer"],
    }.items():
        if name in before:
            after = pd.read_csv(kept / f"{name}.csv", dtype=str)
            pd.testing.assert_frame_equal(after[columns], before[name][columns])
    assert len(results.id_changes) == len(before["id_changes"])
    now = manifest(kept)
    assert run.keys() <= now.keys() and run["settings"].items() <= now["settings"].items()
    assert run["input_checksums"] == now["input_checksums"]


def test_results_with_kinds_groups_a_region_and_checks_open_whole(tmp_path):
    kept = copy_of("0.2.0", tmp_path)
    loaded, stated = geodetect.load(kept), manifest(kept)["headline"]
    fit = loaded.estimate
    assert (fit.seen, fit.estimate, fit.low, fit.high) == (34, 93, 42, 5716)
    assert json.loads(json.dumps(fit.to_dict())).items() >= stated.items()
    assert "By species: species A 65 (30 to 6,687)" in loaded.summary

    for path in kept.glob("*.csv"):
        stored, table = pd.read_csv(path), getattr(loaded, path.stem)
        assert len(table) == len(stored) and set(table) >= set(stored), path.name
    for name in ("estimates", "kinds", "groups", "region"):
        numbers = pd.read_csv(kept / f"{name}.csv").select_dtypes("number").astype(float)
        pd.testing.assert_frame_equal(getattr(loaded, name)[list(numbers)].astype(float), numbers)
    assert len(loaded.layers["nests"]) == fit.seen and len(loaded.layers["plots"]) == 6
    assert len(fit.per_plot()) == 6 and len(fit.per_observer()) == 3
    assert fit.detection("log(height)")["value"].is_monotonic_increasing

    assert [plot["name"] for plot in map_data(loaded.map())["plots"]] == list(loaded.counts["plot"])
    drawn = {n for n in figures.__all__ if isinstance(pixels(getattr(figures, n), loaded), bytes)}
    assert set(figures.__all__) - drawn == {"detection_by_distance"}
