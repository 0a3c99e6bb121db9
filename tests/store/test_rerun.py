"""Repeat runs, and who does the work, must not change the answer."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import geodetect
from geodetect import pipeline
from geodetect.cli.main import app
from geodetect.core import workers
from geodetect.core.notices import Notices
from geodetect.effort.visits import survey_visits
from geodetect.effort.zones import Zones
from geodetect.matrix import detection_matrix
from geodetect.store.unchanged import cached_summary
from tests.conftest import PATIENCE_S, small_runs
from tests.field import Field, lanes, photo

SCRIPT = """
import multiprocessing, os
multiprocessing.set_start_method("spawn")
from geodetect.core.helpers import helpers
print(helpers(1)[0].submit(os.getpid).result() != os.getpid())
"""


def files(folder):
    names = set(json.loads((folder / "run.json").read_text())["files"]) - {"survey.gpkg"}
    return {name: (folder / name).read_bytes() for name in names}


def rerun(survey, out=None, **options):
    steps = set()
    results = geodetect.run(survey, out, progress=lambda step, *_: steps.add(step), **options)
    return results, steps & {"Finding visits", "Learning the GPS error"}


def first_run(folder):
    """A survey, its results from one process, and their files."""
    field = Field(folder / "survey").pair()
    field["anna"].walk(lanes(200)).mark(210, 10).mark(240, 40).mark(220, 50)
    field["ben"].walk(lanes(200)).mark(215, 14).mark(241, 41)
    field["cleo"].mark(11, 11)
    field.put("sheet.csv", "observer,waypoint,height\nanna,1,30\nben,1,40\nanna,3,20\nben,3,90")
    results = geodetect.run(field.write(), field.folder.parent / "first", workers=1)
    return field, results, files(results.folder)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    with small_runs():
        return first_run(tmp_path_factory.mktemp("rerun"))


@pytest.fixture(scope="module")
def in_full(tmp_path_factory):
    """With the figures and the chains that a user gets."""
    return first_run(tmp_path_factory.mktemp("full"))


@pytest.mark.slow
def test_a_dask_cluster_writes_the_same_files(in_full, monkeypatch):
    field, _results, written = in_full
    monkeypatch.setattr(workers, "_CONNECT_S", PATIENCE_S)
    out = field.folder.parent / "shared"
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, cluster.get_client() as client:
        arguments = ["run", str(field.folder), "-o", str(out)]
        done = CliRunner().invoke(app, [*arguments, "--scheduler", cluster.scheduler_address])
        assert done.exit_code == 0, done.output
        log = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    assert {"rows_of", "advanced", "estimates", "rendered"} <= {name.strip("_") for name in log}
    assert files(out) == written


def test_a_script_with_no_main_guard_can_use_processes(tmp_path):
    (tmp_path / "plain.py").write_text(SCRIPT)
    assert subprocess.check_output([sys.executable, tmp_path / "plain.py"]).split() == [b"True"]


@pytest.mark.usefixtures("short_runs")
def test_a_repeat_run_takes_over_what_still_holds(first):
    field, results, written = first
    again, redone = rerun(field.folder, results.folder)
    assert not redone and files(again.folder) == written

    for path in (again.folder / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-40])
    again, redone = rerun(field.folder, results.folder)
    assert len(redone) == 2 and files(again.folder) == written

    field.put("decisions.csv", "action,observer,waypoint\nreject,ben,002")
    again, redone = rerun(field.folder, results.folder)
    (field.folder / "decisions.csv").unlink()
    assert not redone and len(again.nests) == len(results.nests) - 1


def test_stored_visits_are_the_visits(first):
    analysis = first[1]._analysis
    survey = analysis.survey
    visits = survey_visits(survey, Zones(survey.plots, survey.settings), Notices())
    pd.testing.assert_frame_equal(analysis.visits, visits)


def test_sampled_matchings_are_tabled_as_the_reported_one_is(first):
    analysis = first[1]._analysis
    matching, searches = analysis.matching, analysis.searches
    sampled = analysis.model_input(seed=1).sampled
    for draw, data in zip(matching.draws, sampled.draws, strict=True):
        records = matching.records.assign(nest=matching.draws[draw])
        nests = records.groupby("nest", as_index=False)["plot"].first()
        assert (detection_matrix(records, nests, searches).eq(1).to_numpy() == data.found).all()
        assert list(sampled.best.units["plot"][data.unit]) == list(nests["plot"])
        heights = matching.sheet["height"].groupby(records["nest"]).median()
        assert data.covariates["height"].fillna(0).tolist() == heights.fillna(0).tolist()


def test_a_dask_scheduler_without_workers_gets_a_message(monkeypatch):
    wait = Client.wait_for_workers
    monkeypatch.setattr(workers, "_CONNECT_S", PATIENCE_S)
    monkeypatch.setattr(Client, "wait_for_workers", lambda own, n, timeout: wait(own, n, 0.1))
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        done = CliRunner().invoke(app, ["run", ".", "--scheduler", cluster.scheduler_address])
    assert done.exit_code == 2 and "has no workers" in done.output


@pytest.mark.usefixtures("no_estimate")
def test_the_command_returns_at_once_only_if_nothing_has_changed(field, monkeypatch):
    field.pair().put("photos/anna/1.jpg", photo(None))
    folder, runs = field.write(), []
    analyse = pipeline.analyse
    monkeypatch.setattr(pipeline, "analyse", lambda *given: runs.append(1) or analyse(*given))

    def ran(*options):
        runs.clear()
        done = CliRunner().invoke(app, ["run", str(folder), "--workers", "1", *options])
        assert done.exit_code == 0, done.output
        return bool(runs), done.stdout.splitlines()[-8:]

    _, said = ran()
    assert ran() == (False, said)
    assert json.loads(ran("--json")[1][-1])["seen"] == len(geodetect.load(folder / "results").nests)
    assert ran("--seed", "1")[0] and ran("--seed", "1", "--fresh")[0]
    stamp = (folder / "results", 1)
    assert cached_summary(folder, *stamp)
    track = next((folder / "gps").rglob("*.gpx"))
    for path, content in [
        (track, track.read_bytes().replace(b"1", b"2", 1)),
        (folder / "photos" / "anna" / "1.jpg", photo(5)),
        (folder / "gps" / "new.csv", b""),
        (folder / "decisions.csv", b"action,observer,waypoint"),
        (folder / "results" / "nests.csv", b""),
        (folder / "results" / "report.html", None),
    ]:
        before = path.read_bytes() if path.exists() else None
        for version, is_current in ((content, False), (before, True)):
            path.unlink() if version is None else path.write_bytes(version)
            assert bool(cached_summary(folder, *stamp)) == is_current, path


@pytest.mark.slow
def test_helpers_write_the_same_files(in_full):
    field, _results, written = in_full
    out = field.folder.parent / "helped"
    assert files(geodetect.run(field.folder, out, workers=workers.started(2)).folder) == written


def test_the_first_task_that_fails_is_the_one_reported():
    tasks = [("1",), ("2",), ("three",), ("four",), ("5",)]
    with pytest.raises(ValueError, match="three"):
        workers.share_out(int, tasks, workers.started(2))
    assert workers.Shared(int, tasks[:2] * 20, workers.started(2)).results() == [1, 2] * 20


def test_a_helper_ends_when_its_main_process_is_killed(tmp_path):
    (tmp_path / "killed.py").write_text(f"{SCRIPT}import sys; sys.stdout.flush(); os._exit(1)")
    # The helper holds the pipe open for as long as it lives.
    done = subprocess.run(
        [sys.executable, tmp_path / "killed.py"], capture_output=True, timeout=PATIENCE_S
    )
    assert done.stdout.split() == [b"True"]
