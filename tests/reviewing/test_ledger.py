"""Answers against a decisions.csv that other people and programs also handle."""

import csv
import io
from dataclasses import astuple
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import geodetect
from geodetect import InputError
from geodetect.core.notices import Notices
from geodetect.match.sampling import Sampling
from geodetect.pipeline import analyse
from geodetect.readers.decisions import JOURNAL, Decision, Mention, read_decisions
from geodetect.reviewing.decisions_file import edited
from geodetect.reviewing.ledger import Answer, Ledger
from tests.conftest import small_runs
from tests.field import Field, message
from tests.pages.test_review import crowd

OWN = 'Checked in May\r\naction;Record;why\r\nkeep;anna:2;"groß; alt\r\nund leer"\r\n'.encode(
    "cp1252"
)


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    folder = crowd(Field(tmp_path_factory.mktemp("ledger") / "survey")).write()
    with small_runs():
        return analyse(folder, Sampling(1, workers=1))


@pytest.fixture
def path(tmp_path):
    (tmp_path / "decisions.csv").write_bytes(OWN)
    return tmp_path / "decisions.csv"


def said(action, *records, replaced=()):
    return Answer(f"{action}{records}", "matches", records, ((action, records),), replaced)


def actions(path):
    return [decision.action for decision in read_decisions(path, Notices())]


def test_the_users_rows_stay_byte_for_byte_through_answers_and_undoing(analysis, path):
    ledger = Ledger(path, analysis)
    for answer in (said("same", 0, 4), said("same", 0, 4), said("reject", 5)):
        ledger.give(answer)
    assert actions(path) == ["keep", "same", "reject"]
    with pytest.raises(InputError, match="Another tab"):
        ledger.undo(ledger.answers[0].id)
    later = Ledger(path, analysis)
    while later.answers:
        later.undo(later.answers[-1].id)
    lines, own = path.read_bytes().split(b"\r\n"), OWN.split(b"\r\n")
    assert lines[1].startswith(own[1]) and [lines[0], *lines[2:]] == [own[0], *own[2:]]
    assert list(path.parent.iterdir()) == [path]


def test_what_contradicts_or_would_cost_the_users_remarks_is_refused(analysis, path):
    ledger = Ledger(path, analysis)
    (kept,) = ledger.verdicts[0].records
    with pytest.raises(InputError, match="row 3: anna 002 counts as a nest"):
        ledger.give(said("reject", kept))
    with pytest.raises(InputError, match="row 3: has your own remarks"):
        ledger.give(said("reject", kept, replaced=(("keep", (kept,)),)))
    assert path.read_bytes() == OWN and not ledger.answers


def test_a_regrouping_replaces_an_earlier_answer_and_undo_brings_that_back(analysis, path):
    ledger = Ledger(path, analysis)
    ledger.give(said("same", 0, 4))
    ledger.give(said("different", 0, 4, replaced=(("same", (0, 4)),)))
    assert actions(path) == ["keep", "different"]
    ledger.undo(ledger.answers[-1].id)
    assert actions(path) == ["keep", "same"]


@pytest.mark.parametrize(
    "held_by", ["a lock", "~$decisions.csv", ".~lock.decisions.csv#", "a typo"]
)
def test_answers_wait_through_a_restart_while_the_file_is_held(
    analysis, path, monkeypatch, held_by
):
    ledger, replace = Ledger(path, analysis), Path.replace

    def refusing(source, target):
        if Path(target).name == path.name:
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    if held_by == "a lock":
        monkeypatch.setattr(Path, "replace", refusing)
    elif held_by == "a typo":
        path.write_bytes(OWN.replace(b"keep", b"kepe"))
    else:
        path.with_name(held_by).touch()
    ledger.give(said("same", 0, 4))
    assert ledger.waiting == 1 and "decisions.csv" in ledger.problem
    assert b"same" not in path.read_bytes()

    later = Ledger(path, analysis)
    assert later.waiting == 1
    monkeypatch.undo()
    path.with_name(held_by).unlink(missing_ok=True)
    path.write_bytes(OWN + b"reject;ben:002;\r\n")
    later.sync()
    assert actions(path) == ["keep", "reject", "same"] and not (later.waiting or later.problem)


def test_a_stale_copy_saved_over_the_file_loses_no_answer(analysis, path):
    ledger = Ledger(path, analysis)
    ledger.give(said("same", 0, 4))
    path.write_bytes(OWN + b"reject;ben:2;\r\n")
    ledger.sync()
    assert actions(path) == ["keep", "reject", "same"] and "1 change" in ledger.remark
    path.write_bytes(path.read_bytes().replace(b"same", b"different"))
    ledger.sync()
    assert actions(path) == ["keep", "reject", "different"] and not ledger.problem


@pytest.mark.parametrize("writes", range(3))
def test_a_kill_between_any_two_writes_leaves_the_answer_once_or_unconfirmed(
    analysis, path, monkeypatch, writes
):
    ledger, replace, done = Ledger(path, analysis), Path.replace, []

    def dying(source, target):
        if len(done) == writes:
            raise SystemExit
        done.append(replace(source, target))

    monkeypatch.setattr(Path, "replace", dying)
    with pytest.raises(SystemExit):
        ledger.give(said("same", 0, 4))
    monkeypatch.undo()
    Ledger(path, analysis)
    assert actions(path) == (["keep", "same"] if writes else ["keep"])


@pytest.mark.usefixtures("no_estimate")
def test_a_run_warns_of_answers_that_wait(field):
    crowd(field).put(JOURNAL, '{"answers": [], "waiting": [[["keep", [["ben", "1", ""]]], true]]}')
    assert "1 decision" in message(
        geodetect.run(field.write())._analysis.notices, "answers-waiting"
    )


NAMES = st.text('ab=+-@",;\t|é木 ', min_size=1, max_size=6).map(lambda name: f"{name.strip()}x")


@given(
    st.lists(NAMES, min_size=4, max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.permutations(["Action", "observer", "Waypoint", "note"]),
)
def test_any_names_read_back_from_any_dialect(
    tmp_path_factory, names, separator, code, end, header
):
    own = {"Action": "keep", "observer": "jörg", "Waypoint": "7", "note": 'a "big", old; one'}
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=end).writerows(
        [header, [own[column] for column in header]]
    )
    new = Decision("", 0, "same", (Mention(*names[:2], "noon"), Mention(*names[2:])), {})
    path = tmp_path_factory.getbasetemp() / "decisions.csv"
    path.write_bytes(edited(text.getvalue().rstrip("\r\n").encode(code), [new], []))
    first, second = read_decisions(path, Notices())
    assert astuple(first.mentions[0]) == ("jörg", "7", "") and first.remarks["note"] == own["note"]
    assert (second.action, second.mentions) == ("same", new.mentions)
