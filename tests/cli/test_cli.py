import json
import shutil

import geopandas as gpd
import pytest
import shapely
from typer.testing import CliRunner

from geodetect.cli.main import app
from tests.conftest import small_runs
from tests.field import Field


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_simulate_run_fit_and_read(tmp_path, short_runs):
    made = json.loads(
        command("simulate", tmp_path, "--observers", 2, "--plots", 2, "--json").stdout
    )
    ran = json.loads(command("run", tmp_path, "--json").stdout)
    assert (ran["records"], ran["visits"]) == (made["records"], 4)
    fitted = json.loads(command("fit", tmp_path / "results" / "detections.csv", "--json").stdout)
    assert fitted["seen"] == ran["seen"]
    assert fitted["estimate"] == pytest.approx(ran["estimate"], abs=1)
    assert {"model", "sd", "low", "high", "mean", "ess", "parameters", "warnings"} <= set(fitted)
    gpd.read_file(tmp_path / "plots.geojson").to_file(tmp_path / "p.gpkg", layer="mine")
    read = json.loads(command("read", tmp_path / "gps", "-o", tmp_path / "p.gpkg", "--json").stdout)
    assert read["waypoints"] == made["records"]
    assert len(gpd.read_file(tmp_path / "p.gpkg", layer="track_points")) == read["track_points"]
    assert len(gpd.read_file(tmp_path / "p.gpkg", layer="mine")) == 2


def test_fit_takes_terms_and_priors_and_shows_them(data):
    tees = data / "captures" / "golf_tees.csv"
    options = ["--model", "Mtb", "--covariate", "size>=4", "--covariate", "type", "--max-size", 300]
    options += ["--group", "keen=obs1,obs2", "--prior", "slope[size>=4]=Normal(0, 1)"]
    fitted = json.loads(command("fit", tees, *options, "--effects", "--json").stdout)
    assert fitted["priors"]["slope[size>=4]"] == "Normal(0, 1)"
    assert fitted["parameters"]["p[obs1]"] == fitted["parameters"]["p[obs2]"]
    assert [row["term"] for row in fitted["effects"]["tests"]] == ["size>=4", "type"]
    assert "found before (immediate)" in command("fit", tees, *options, "--describe").stdout
    text = command("fit", tees, "--model", "Mt", "--method", "ml").stdout
    assert "an estimated 164" in text and "AIC" in text and "Warning: The fit check failed" in text
    for wrong in (
        ["--prior", "wide"],
        ["--method", "gibbs"],
        ["--max-size", 0],
        ["--method", "ml", "--prior", "N=1/N"],
    ):
        refused = command("fit", tees, *wrong, "--json")
        assert (refused.exit_code, refused.stdout, refused.stderr.count("\n")) == (2, "", 1)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """The results of the pair's survey, and what the command said."""
    folder = Field(tmp_path_factory.mktemp("earlier") / "survey").pair().write()
    with small_runs():
        done = command("run", folder)
    assert done.exit_code == 0
    return folder / "results", done.stdout


def test_the_summary_says_what_was_read_and_what_to_open(earlier):
    _, text = earlier
    for part in (
        "2 observers, 2 plots, 4 waypoints",
        "3 nests seen",
        "(95% interval",
        "It rests on:",
        "Warning",
        "report.html",
    ):
        assert part in text


def move_plots(field):
    field.plots = {"A": shapely.box(90_000, 0, 90_060, 60)}
    field.write()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda field: shutil.rmtree(field.folder), "no such folder"),
        (lambda field: shutil.rmtree(field.folder / "gps"), "no gps folder"),
        (lambda field: field.put("gps/ben/x.gpx", b"\x01\x02junk"), "gps/ben/x.gpx"),
        (lambda field: field.put("plots.geojson", "{nonsense"), "plots.geojson: cannot be read"),
        (lambda field: field.put("aerial.tif", "nonsense"), "aerial.tif: cannot be read"),
        (move_plots, "90.1 km away"),
    ],
)
def test_a_refusal_is_one_message_and_earlier_results_stay(earlier, field, tmp_path, spoil, cause):
    out = shutil.copytree(earlier[0], tmp_path / "out")
    field.pair().write()
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    spoil(field)
    result = command("run", field.folder, "-o", out, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    (line,) = [line for line in result.stderr.splitlines() if not line.endswith("...")]
    assert cause in line
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before
