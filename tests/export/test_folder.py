import json
from pathlib import Path

import pandas as pd
import pytest

from geodetect import InputError
from geodetect.export import folder as module
from geodetect.export.folder import check_destination, replacing
from geodetect.export.tables import write_csv


def write(folder, version, names):
    with replacing(folder) as draft:
        for name in names:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(version)
        (draft / "run.json").write_text(
            json.dumps({"format_version": 1, "files": [*names, "run.json"]})
        )


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def earlier(tmp_path):
    write(tmp_path, "old", ["a.csv", "coverage/gone.tif"])
    (tmp_path / "coverage" / "mine.txt").write_text("mine")
    return contents(tmp_path)


def test_a_new_run_replaces_its_own_files_only(tmp_path, earlier):
    write(tmp_path, "new", ["a.csv", "b.csv"])
    now = contents(tmp_path)
    del now["run.json"]
    assert now == {"a.csv": "new", "b.csv": "new", "coverage/mine.txt": "mine"}


@pytest.mark.parametrize("step", range(7))
def test_a_locked_file_at_any_step_leaves_the_earlier_results(tmp_path, earlier, monkeypatch, step):
    moves, real = iter(range(100)), Path.replace

    def locked(source, target):
        if next(moves) == step:
            raise PermissionError(13, "Permission denied", str(source))
        return real(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="Excel"):
        write(tmp_path, "new", ["a.csv", "b.csv"])
    assert contents(tmp_path) == earlier


@pytest.mark.parametrize("step", range(6))
def test_a_swap_that_was_killed_is_undone_by_the_next_run(tmp_path, earlier, monkeypatch, step):
    moves, real = iter(range(100)), module._move

    def dying(source, target):
        if next(moves) >= step:
            raise SystemExit
        real(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(module, "_move", dying)
        write(tmp_path, "new", ["a.csv", "b.csv"])
    with pytest.raises(KeyError), replacing(tmp_path):
        raise KeyError
    assert contents(tmp_path) == earlier


def test_someone_elses_file_is_not_overwritten(tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        write(tmp_path, "new", ["a.csv"])
    assert contents(tmp_path) == {"a.csv": "mine"}


def test_results_do_not_go_among_the_inputs(tmp_path):
    with pytest.raises(InputError, match="among the survey's inputs"):
        check_destination(tmp_path / "gps" / "out", tmp_path)


def test_text_is_no_formula_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "@x", "-5", "Jörg"], "lon": [-1.5] * 4})
    write_csv(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8").split() == [
        "\ufeff'=name,lon",
        "'=1+1,-1.5",
        "'@x,-1.5",
        "-5,-1.5",
        "Jörg,-1.5",
    ]
