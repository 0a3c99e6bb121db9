"""The manual's commands and example, as a user would run them."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

import geodetect
from geodetect.cli.main import app
from tests.field import ROOT

MANUAL = (ROOT / "docs" / "design.md").read_text("utf-8")


def command(line):
    return CliRunner().invoke(app, shlex.split(line))


def from_manual(name, more):
    line = re.search(rf"^geodetect (design {name} .*)", MANUAL, re.MULTILINE)[1]
    result = command(f"{line} {more} --workers 1")
    assert result.exit_code == 0, result.stderr
    return result.stdout


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    for path in tmp_path.rglob("*.png"):
        assert Image.open(path).width <= 6.5 * 300 and path.with_suffix(".pdf").exists()


def test_observers_and_the_python_example(folder, capsys):
    names = ["obs_anna", "obs_ben", "obs_expert1", "obs_expert2"]
    found = np.random.default_rng(0).random((100, 4)) < [0.3, 0.3, 0.7, 0.7]
    pd.DataFrame(found * 1, columns=names).to_csv("detections.csv", index=False)
    printed = json.loads(from_manual("observers", "--model Mt --teams 2 --json"))
    needed = pd.read_csv("plan/needed.csv").query("rule == 'model' and target == 0.01")
    needed = needed.set_index("team")["observers"]
    assert needed["expert only"] < needed["2 expert, the rest other"] < needed["other only"]
    assert {row["observers"] for row in printed["fewer"]} == {2, 3, 4}
    assert len(list(folder.glob("plan/*.png"))) == 3
    exec(re.search(r"```python(.*?)```", MANUAL, re.DOTALL)[1])
    assert "One observer like these misses" in capsys.readouterr().out


def test_risk(folder):
    printed = json.loads(from_manual("risk", "-o plan --json"))
    assert printed["risk"] == pytest.approx(0.5, abs=0.01)
    grid = pd.read_csv("plan/risk_grid.csv").set_index(["abundance", "plots", "p1"])
    assert len(grid) == 60
    assert list(grid.loc[(50, 50, 0.5), ["risk", "largest_gap"]]) == pytest.approx(
        [printed["risk"], printed["largest_gap"]], abs=1e-6
    )
    assert from_manual("risk", "").startswith("Risk of a false difference: 50%")


@pytest.mark.slow
@pytest.mark.usefixtures("short_runs")
def test_gps(folder):
    text = from_manual("gps", "--plots 2 --surveys 2 --gps-error-m 1.5 -o plan")
    scores, surveys = pd.read_csv("plan/gps.csv", index_col=0), pd.read_csv("plan/gps_surveys.csv")
    assert 0.8 < scores.loc["positions", "pair_f1"] < scores.loc["with attribute", "pair_f1"] <= 1
    assert surveys["count_error"].abs().max() < 0.2
    two = surveys.query("evidence == 'positions'")["pair_f1"]
    assert scores.loc["positions", "pair_f1_se"] == pytest.approx(np.ptp(two) / 2, abs=1e-5)
    assert "2 simulated surveys, with their standard errors" in text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("risk --abundance 50 --plots 50 --p1 1.5 --p2 0.5", "p1 is 1.5"),
        ("risk --abundance 50 --plots 50 --p1 0.5 --p2 0.5 -o taken", "taken: cannot be written"),
        ("observers absent.csv", "absent.csv"),
        ("gps --observers 1", "observers is 1"),
    ],
)
def test_a_refusal_is_one_line(folder, line, cause):
    (folder / "taken").touch()
    result = command(f"design {line} --json")
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_the_manual_names_every_option():
    assert geodetect.design.__all__ == ["gps", "observers", "risk"]
    for name in geodetect.design.__all__:
        options = set(re.findall(r"^  (--[a-z0-9-]+)", command(f"design {name} -h").stdout, re.M))
        assert options and not [option for option in options if f"`{option}" not in MANUAL]
