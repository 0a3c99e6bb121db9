import json
import re
import shutil
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from typer.testing import CliRunner

import geodetect
from geodetect import InputError
from geodetect.cli.main import app
from geodetect.commands.export import FORMATS
from geodetect.plotting.colours import found_by_colours
from geodetect.store.csv_files import _inert, as_typed
from geodetect.store.folder import replacing
from geodetect.writers.gpx import gpx_document
from geodetect.writers.layers import write_layer
from tests.conftest import need
from tests.field import ORIGIN, ROOT
from tests.store.killed import write
from tests.writers.conftest import FORMULA
from tests.writers.exported import results_of


@pytest.fixture
def results(awkward, tmp_path):
    return shutil.copytree(awkward.folder, tmp_path / "results")


def command(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)])


def test_the_workbook_holds_every_table_with_text_as_text(awkward, tmp_path):
    (path,) = geodetect.export(awkward, "XLSX", tmp_path / "mine.xlsx").files
    book = openpyxl.load_workbook(path)
    assert path.name == "mine.xlsx"
    assert set(book.sheetnames) == {file.stem for file in awkward.folder.glob("*.csv")}
    for name in ("estimates", "nests", "detections", "counts", "records"):
        table = getattr(awkward, name).drop(columns="time", errors="ignore")
        header, *rows = book[name].values
        read = pd.DataFrame(rows, columns=header, dtype=object)[list(table)]
        for cell, wanted in zip(read.to_numpy().flat, table.to_numpy(object).flat, strict=True):
            empty = pd.isna(wanted) or wanted == ""
            assert cell is None if empty else cell in (wanted, str(wanted).replace("\a", "_x0007_"))
    assert [cell.value for cell in book["counts"]["A"]] == ["plot", "001", FORMULA, "NA", "Z_1"]
    assert [cell.value for cell in book["counts"]["C"]] == ["obs_Jörg", 2, None, None, None]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


@pytest.mark.parametrize(
    ("to", "layer", "name"), [("gpx", "waypoints", "name"), ("kml", "Nests", "Name")]
)
def test_gdal_and_gpsbabel_find_the_nests_in_place(awkward, tmp_path, to, layer, name):
    (path,) = geodetect.export(awkward, to, tmp_path).files
    wanted = awkward.nests[["nest", "lon", "lat"]].to_numpy().tolist()
    points = gpd.read_file(path, layer=layer)
    assert [[row[name], row.geometry.x, row.geometry.y] for _, row in points.iterrows()] == wanted
    need(shutil.which("gpsbabel"), "gpsbabel")
    arguments = ["gpsbabel", "-i", to, "-f", path, "-o", "unicsv", "-F", tmp_path / "back.csv"]
    subprocess.run(arguments, check=True)
    back = pd.read_csv(tmp_path / "back.csv").set_index("Name").loc[awkward.nests["nest"]]
    assert list(back["Latitude"]) == pytest.approx(list(awkward.nests["lat"]), abs=1e-6)


def test_kml_has_the_plots_and_shows_names_as_text(awkward, tmp_path):
    (path,) = geodetect.export(awkward, "kml", tmp_path).files
    plots = gpd.read_file(path, layer="Plots").set_index("Name").to_crs(32632).translate(*-ORIGIN)
    assert plots[FORMULA].hausdorff_distance(shapely.box(400, 0, 460, 60)) < 0.02
    tree = etree.parse(path)
    assert not any("<img" in balloon.text for balloon in tree.iter("{*}description"))
    styles = {f"#{style.get('id')}" for style in tree.iter("{*}Style")}
    assert {url.text for url in tree.iter("{*}styleUrl")} <= styles


def contents(exported):
    """All the text in an export's files, and in the parts of a workbook."""
    if exported.format == "xlsx":
        with zipfile.ZipFile(exported.files[0]) as book:
            return "".join(book.read(part).decode() for part in book.namelist())
    return "".join(path.read_text("utf-8") for path in exported.files)


def test_no_format_carries_the_columns_that_the_settings_ignore(field):
    rows = [f"{name},{n},{20 * n},7919,Meier,doubtful" for name in ("anna", "ben") for n in (1, 2)]
    field.pair().put(
        "sheet.csv", "\n".join(["observer,waypoint,height,Girth,owner,confidence", *rows])
    )
    field.put("survey.toml", 'ignore_columns = ["girth", "owner", "confidence"]')
    folder = results_of(field)
    assert {"Girth", "owner", "sheet_confidence"} <= set(pd.read_csv(folder / "nests.csv"))
    texts = {to: contents(geodetect.export(folder, to)) for to in FORMATS}
    ignored = r"(?i)girth|owner|sheet_conf|meier|doubtful|(?<![\d.])7919\b"
    assert [to for to, text in texts.items() if re.search(ignored, text)] == []
    assert all("height" in texts[to] for to in ("MARK", "RMark", "xlsx", "KML"))
    assert 'name="confidence"' in texts["KML"]


def test_gpx_keeps_to_the_schemas_longitudes_and_order():
    point = {"name": ["a\0"], "lon": 179.99999999, "lat": 1e-7, "symbol": "Pin", "comment": ""}
    (wpt,) = etree.fromstring(gpx_document(pd.DataFrame(point), "", "")).iter("{*}wpt")
    assert dict(wpt.attrib) == {"lat": "0.0000001", "lon": "-180.0000000"}
    assert [etree.QName(part).localname for part in wpt] == ["name", "cmt", "desc", "sym"]


@given(st.text("'=-+@1.a\t"))
def test_the_apostrophe_before_a_formula_can_be_taken_off_again(text):
    assert as_typed(_inert(text)) == text


def test_every_layer_has_a_default_style_that_covers_its_values(awkward):
    path = awkward.folder / "survey.gpkg"
    with closing(sqlite3.connect(path)) as database:
        query = """select table_name, styleQML from gpkg_geometry_columns left join layer_styles
            on f_table_name = table_name and f_geometry_column = column_name and useAsDefault"""
        styles = {name: etree.fromstring(qml) for name, qml in database.execute(query)}
    assert set(styles) == {"plots", "nests", "records", "visits", "unsearched"}
    for name, style in styles.items():
        layer = gpd.read_file(path, layer=name)
        assert set(style.xpath("//@fieldName")) <= set(layer)
        for column in style.xpath("//@attr"):
            assert set(layer[column].astype(str)) <= set(style.xpath("//category/@value"))
    fills = styles["nests"].xpath("//Option[@name='color']/@value")
    assert ["#" + bytes(map(int, f.split(",")[:3])).hex() for f in fills] == found_by_colours(3)


def test_the_command_and_its_files_outlast_the_next_run(results):
    written = json.loads(command(results, "--to", "rmark", "--json").stdout)
    assert written["format"] == "RMark" and "Höhe (cm) is Hohe_cm" in written["notices"][0]
    assert "nests.gpx" in command(results, "--to", "Gpx").stdout
    write(results, "next", ["nests.csv"])
    assert {Path(file).parent for file in written["files"]} == {results / "export"}
    assert all(Path(file).exists() for file in written["files"])


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("run.json", "{}", "not a results folder"),
        ("counts.csv", "plot;seen\nA;1", "counts.csv: has no column plot and seen"),
        ("run.json", '{"format_version": 1, "files": ["run.json"]}', "is incomplete"),
        ("counts.csv", "", "counts.csv: cannot be read"),
        ("counts.csv", "plot,seen\nZ,1", "does not agree"),
        ("detections.csv", "nest,plot,obs_a\nA,A,yes", "has text in the column obs_a"),
        ("survey.gpkg", "junk", "no readable layer"),
        ("export", "a file of that name", "cannot write"),
    ],
)
def test_spoilt_results_get_one_message(results, file, content, cause):
    (results / file).write_text(content)
    refused = command(results, "--to", "secr", "--json")
    assert (refused.exit_code, refused.stdout, refused.stderr.count("\n")) == (2, "", 1)
    assert cause in refused.stderr


def test_a_wrong_format_folder_or_target_is_refused(results):
    assert "Did you mean rmark?" in command(results, "--to", "rmarc").stderr
    assert f"Did you mean {results}?" in command(results.parent, "--to", "gpx").stderr
    assert "no such folder" in command(results / "none", "--to", "gpx").stderr
    manifest = json.loads((results / "run.json").read_text())
    manifest["files"].append("receiver.gpx")
    (results / "run.json").write_text(json.dumps(manifest))
    refused = command(results, "--to", "gpx", "-o", results / "receiver.gpx")
    assert "is one of the results" in refused.stderr


@pytest.mark.parametrize("limit", [100, 70_000, 90_000, 110_000])
def test_a_full_disk_under_the_geopackage_leaves_the_results(results, limit):
    resource = pytest.importorskip("resource")

    before = {path: path.is_file() and path.read_bytes() for path in results.rglob("*")}
    layers = {n: gpd.read_file(results / "survey.gpkg", layer=n) for n in ("nests", "records")}
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match="disk space"), replacing(results) as draft:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
        try:
            for name, layer in layers.items():
                write_layer(layer, draft / "survey.gpkg", name, "Point")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert {path: path.is_file() and path.read_bytes() for path in results.rglob("*")} == before


def test_the_manuals_examples_work(results, monkeypatch):
    monkeypatch.chdir(results.parent)
    manual = (ROOT / "docs" / "exports.md").read_text("utf-8")
    for arguments in re.findall(r"^geodetect export (.*)$", manual, re.MULTILINE):
        assert command(*arguments.split()).exit_code == 0
    exec(re.search(r"```python(.*?)```", manual, re.DOTALL)[1])
    assert Path("results/export/unmarked.R").exists() and Path("nests.kml").exists()
