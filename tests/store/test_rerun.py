"""Repeat runs, and who does the work, must not change the answer."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

import geodetect
from geodetect.cli.main import app
from geodetect.core import workers
from geodetect.core.notices import Notices
from geodetect.effort.visits import survey_visits
from geodetect.effort.zones import Zones
from geodetect.matrix import detection_matrix
from tests.field import Field, lanes

SCRIPT = """
import multiprocessing, os
multiprocessing.set_start_method("spawn")
from geodetect.core.workers import share_out
print(os.getpid() not in share_out(os.getpid, [()] * 4, 2, slow=True))
"""


def files(folder):
    names = set(json.loads((folder / "run.json").read_text())["files"]) - {"survey.gpkg"}
    return {name: (folder / name).read_bytes() for name in names}


def rerun(survey, out=None, **options):
    steps = set()
    results = geodetect.run(survey, out, progress=lambda step, *_: steps.add(step), **options)
    return results, steps & {"Finding visits", "Learning the GPS error"}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    field = Field(tmp_path_factory.mktemp("rerun") / "survey").pair()
    field["anna"].walk(lanes(200)).mark(210, 10).mark(240, 40).mark(220, 50)
    field["ben"].walk(lanes(200)).mark(215, 14).mark(241, 41)
    field["cleo"].mark(11, 11)
    field.put("sheet.csv", "observer,waypoint,height\nanna,1,30\nben,1,40\nanna,3,20\nben,3,90")
    results = geodetect.run(field.write(), field.folder.parent / "first", workers=1)
    return field, results, files(results.folder)


def test_a_dask_cluster_writes_the_same_files(first, tmp_path_factory):
    field, _results, written = first
    out = field.folder.parent / "shared"
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, cluster.get_client() as client:
        arguments = ["run", str(field.folder), "-o", str(out)]
        done = CliRunner().invoke(app, [*arguments, "--scheduler", cluster.scheduler_address])
        assert done.exit_code == 0, done.output
        log = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    assert {"rows_of", "advanced", "fit_beside", "rendered"} <= {name.strip("_") for name in log}
    assert files(out) == written


def test_a_script_with_no_main_guard_can_use_processes(tmp_path):
    (tmp_path / "plain.py").write_text(SCRIPT)
    assert subprocess.check_output([sys.executable, tmp_path / "plain.py"]).split() == [b"True"]


def test_a_repeat_run_takes_over_what_still_holds(first, tmp_path):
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
    matching, visited = analysis.matching, analysis.visited
    sampled, _ = analysis.detections(with_routes=False, seed=1)
    for draw, data in zip(matching.draws, sampled.draws, strict=True):
        records = matching.records.assign(nest=matching.draws[draw])
        nests = records.groupby("nest", as_index=False)["plot"].first()
        assert (detection_matrix(records, nests, visited).eq(1).to_numpy() == data.found).all()
        assert list(sampled.best.units["plot"][data.unit]) == list(nests["plot"])
        heights = matching.sheet["height"].groupby(records["nest"]).median()
        assert data.covariates["height"].fillna(0).tolist() == heights.fillna(0).tolist()


def test_a_dask_scheduler_without_workers_gets_a_message(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_S", 2)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        done = CliRunner().invoke(app, ["run", ".", "--scheduler", cluster.scheduler_address])
    assert done.exit_code == 2 and "has no workers" in done.output
