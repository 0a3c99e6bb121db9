"""Whole surveys, made by another simulator than ours, against their truth."""

import shutil

import geopandas as gpd
import pytest

from benchmarks.scoring import pair_f1, share_right, with_truth
from tests.field import matched

# Pair F1 with and without the nests' heights: 0.02 under what docs/validation.md reports, and 0.03
# for the pair, whose few links weigh more each. That leaves room for another machine's draws.
LEAST_F1 = {
    "forest": (0.92, 0.87),
    "open": (0.975, 0.94),
    "phones": (0.975, 0.965),
    "pair": (0.93, 0.91),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LEAST_F1)
@pytest.mark.parametrize("sheet", [True, False])
def test_links_counts_and_confidences(data, tmp_path, name, sheet):
    source = data / "simulated" / name
    left_out = None if sheet else shutil.ignore_patterns("sheet.csv")
    matching = matched(shutil.copytree(source / "survey", tmp_path / name, ignore=left_out))
    records = with_truth(matching.records, source / "truth")
    assert pair_f1(records) >= LEAST_F1[name][not sheet]
    assert len(matching.nests) == pytest.approx(records["true_nest"].nunique(), rel=0.04)
    assert share_right(records).mean() == pytest.approx(records["confidence"].mean(), abs=0.05)
    assert set(matching.records["status"]) == {"matched", "repeat"}


@pytest.mark.slow
def test_names_file_order_and_crs_do_not_matter(data, tmp_path):
    source = data / "simulated" / "pair" / "survey"
    folder = shutil.copytree(source, tmp_path / "renamed", copy_function=shutil.copyfile)
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755)
    (folder / "gps" / "obs1").rename(folder / "gps" / "zoe")
    header, *rows = (folder / "sheet.csv").read_text().replace("obs1", "zoe").splitlines()
    (folder / "sheet.csv").write_text("\n".join([header, *rows[::-1]]))
    first, renamed = (
        matched(place).records.set_index(["lon", "lat"]) for place in (source, folder)
    )
    columns = ["nest", "confidence"]
    assert first[columns].sort_index().equals(renamed[columns].sort_index())

    gpd.read_file(source / "plots.geojson").to_crs(3035)[::-1].to_file(folder / "plots.gpkg")
    (folder / "plots.geojson").unlink()
    moved = matched(folder).records.set_index(["lon", "lat"])
    assert pair_f1(moved.assign(true_nest=first["nest"])) > 0.94
    assert moved["nest"].nunique() == pytest.approx(first["nest"].nunique(), abs=2)
    assert (moved["confidence"] - first["confidence"]).abs().mean() < 0.03
