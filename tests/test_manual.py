"""The manual's links, examples and notebooks. Other pages' examples run beside their subjects."""

import re
from dataclasses import fields

import nbformat
import pytest
from nbclient import NotebookClient

import geodetect
from geodetect.core.notices import Notices
from geodetect.core.settings import Settings
from geodetect.readers.settings_file import read_settings
from geodetect.simulation.scenario import Scenario
from tests.conftest import PATIENCE_S
from tests.field import ROOT
from tests.test_stages import PLOT, marks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def doc(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
                anchors = [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
                assert anchor in anchors, (page.name, path, anchor)
    assert all(f"(docs/{page.name})" in PAGES[0].read_text("utf-8") for page in PAGES[1:])


def test_the_manual_names_every_public_name_and_figure():
    assert all(re.search(rf"`{name}\b", doc("python")) for name in geodetect.__all__)
    assert all(f"| `{name}` |" in doc("maps") for name in geodetect.figures.__all__)


def test_the_manual_names_every_setting_and_option():
    assert all(re.search(rf"`\[?{f.name}\]?`", doc("survey-folder")) for f in fields(Settings))
    assert all(f"`--{f.name.replace('_', '-')}`" in doc("simulation") for f in fields(Scenario))


def test_the_manual_names_every_model_option_and_its_example_works(sample, tmp_path, monkeypatch):
    assert all(f.name in doc("models") for f in fields(geodetect.Model))
    monkeypatch.chdir(tmp_path)
    sample.detections.to_csv("detections.csv", index=False)
    exec(re.search(r"```python(.*?)```", doc("models"), re.DOTALL)[1])
    assert (tmp_path / "height.png").stat().st_size > 10_000


def test_the_manuals_examples_work(field, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python(.*?)```", doc("python"), re.DOTALL)))
    assert (tmp_path / "matrix.pdf").exists()
    assert "model chao" in capsys.readouterr().out
    field.pair().put("decisions.csv", re.search(r"```csv\n(.*?)```", doc("review"), re.DOTALL)[1])
    assert list(field.match().records["status"]) == ["matched"] * 3 + ["rejected"]
    (tmp_path / "s.toml").write_text(
        re.search(r"```toml(.*?)```", doc("survey-folder"), re.DOTALL)[1]
    )
    assert read_settings(tmp_path / "s.toml", Notices()).visits == {"anna": ("P01", "P02")}


@pytest.mark.usefixtures("field")
def test_the_readmes_example_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    marks().to_crs(4326).to_file("waypoints.gpkg")
    PLOT.to_file("plots.gpkg")
    exec(re.search(r"```python(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)[1])
    assert "3 seen; an estimated" in capsys.readouterr().out and (tmp_path / "map.html").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Proactor event loop")  # Jupyter's own, on Windows.
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_the_notebooks_run_and_are_stored_small(path, tmp_path):
    book = nbformat.read(path, as_version=4)
    waits = {"timeout": PATIENCE_S, "startup_timeout": PATIENCE_S}
    NotebookClient(book, resources={"metadata": {"path": tmp_path}}, **waits).execute()
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output["text"] for output in outputs if output.get("name") == "stderr"]
    assert path.stat().st_size < 150_000
