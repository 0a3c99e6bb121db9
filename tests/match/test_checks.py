import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geodetect
from geodetect.match.checks import answered_stretch, extend_order
from tests.field import lanes

ROWS = ["order", "nest", "observer", "waypoint"]
NUMBERS = ["order", "observer", "waypoint"]


def scattered(field):
    """Of 25 nests 12 m apart, Anna and Ben share 9 and each has 8 alone."""
    field.put("survey.toml", "gps_precision_m = 2")
    for who in ("anna", "ben"):
        field[who].walk(lanes())
    for i in range(25):
        for who in [("anna", "ben"), ("anna",), ("ben",)][i % 3]:
            field[who].mark(6 + 12 * (i % 5) + 0.3 * (who == "ben"), 6 + 12 * (i // 5))
    return field


def answer(field, checks, keep=(), reject=()):
    actions = dict.fromkeys(keep, "keep") | dict.fromkeys(reject, "reject")
    rows = checks.assign(action=checks["order"].map(actions)).dropna(subset="action")
    field.put("decisions.csv", rows[["action", "observer", "waypoint", "at"]].to_csv(index=False))


def summary(results):
    return json.loads((results.folder / "run.json").read_text("utf-8"))["false_records"]


def records(finders):
    rows = [
        (f"47.{nest:07d} 8.{who:07d} {nest}", who, f"N{nest}", nest)
        for nest, found_by in finders.items()
        for who in range(found_by)
    ]
    return pd.DataFrame(rows, columns=["key", "observer", "nest", "group"])


def test_nests_come_up_with_weight_one_over_found_by_squared():
    order = extend_order([], records({nest: 1 + nest % 3 for nest in range(9000)}), ())
    head = np.bincount([len(listed.records) for listed in order if listed.priority < 1])[1:]
    expected = 3000 * -np.expm1(-1 / np.array([1, 4, 9]))
    assert (np.abs(head - expected) < 3 * np.sqrt(expected)).all()
    assert [listed.priority for listed in order] == sorted(listed.priority for listed in order)


@given(st.lists(st.lists(st.integers(-1, 6), min_size=12, max_size=12), min_size=2, max_size=3))
def test_no_regrouping_loss_or_addition_changes_a_number(runs):
    order, numbers = [], {}
    for labels in runs:
        table = records(dict.fromkeys(range(12), 1)).assign(nest=[f"N{n}" for n in labels])
        table = table[np.array(labels) >= 0]
        order = extend_order(order, table, set(table["key"]))
        now = {key: n for n, listed in enumerate(order) for key in listed.records}
        assert numbers.items() <= now.items() and set(table["key"]) <= set(now)
        assert len(now) == sum(len(listed.records) for listed in order)
        numbers = now


@pytest.mark.parametrize(
    ("answers", "length"),
    [("", 0), ("xxxx..xxxxx...x", 11), ("...xxxxxxxxxxxx", 0), (".x.x.x.x", 0), ("xxxx..x..x", 4)],
)
def test_the_stretch_allows_skips_but_not_picking(answers, length):
    assert answered_stretch([mark == "x" for mark in answers]) == length


def test_answers_correct_the_total_and_the_order_holds_in_any_folder(field, tmp_path):
    first = geodetect.run(scattered(field).write(), tmp_path / "first")
    checks = first.checks
    assert len(checks) == 34 and list(checks["order"].unique()) == list(range(1, 26))
    assert set(checks["nest"]) == set(first.nests["nest"]) and not summary(first)["corrected"]

    lone = checks["order"][(checks["found_by"] == 1) & (checks["order"] <= 12)].iloc[:6]
    answer(field, checks, keep=range(1, 13), reject=lone)
    again = geodetect.run(field.folder, first.folder, fresh=True)
    elsewhere = geodetect.run(field.folder, tmp_path / "elsewhere", seed=5)
    pd.testing.assert_frame_equal(again.checks[ROWS], checks[ROWS])
    for results in (again, elsewhere):
        pd.testing.assert_frame_equal(results.checks[NUMBERS], checks[NUMBERS])
        counted = summary(results)
        assert (counted["checks"], counted["false"], counted["unchecked"]) == (12, 6, 13)
        assert counted["corrected"] and "ids-changed" not in set(results.notices["kind"])
        assert list(results.checks["answer"]).count("rejected") == 6
    assert elsewhere.id_changes.empty

    field.put("survey.toml", "gps_precision_m = 2\nall_checked = true")
    whole = geodetect.run(field.folder, first.folder)
    assert summary(whole)["verified"] and not summary(whole)["corrected"]
    assert again.estimate.estimate < whole.estimate.estimate - counted["expected_false"]


@pytest.mark.usefixtures("no_estimate")
def test_picked_rejections_same_and_the_sheet_are_no_checks(field):
    scattered(field).put("sheet.csv", "observer,waypoint,valid\nanna,2,no\nanna,1,yes\nben,2,yes")
    checks = geodetect.run(field.write()).checks
    assert len(checks) == 33 and "anna002" not in set(checks["observer"] + checks["waypoint"])
    one, other = checks[checks["found_by"] == 1].iloc[:2].itertuples()
    picked = checks[checks["order"].between(8, 19)]
    rows = [f"reject,{row.observer}:{row.waypoint}," for row in picked.itertuples()]
    rows.append(f"same,{one.observer}:{one.waypoint},{other.observer}:{other.waypoint}")
    field.put("decisions.csv", "\n".join(["action,record_1,record_2", *rows]))
    results = geodetect.run(field.folder)
    assert summary(results)["checks"] == 0 and summary(results)["other_answers"] == 12
    assert not summary(results)["corrected"] and "checks-too-few" in set(results.notices["kind"])
    assert results.checks[NUMBERS].equals(checks[NUMBERS])


@pytest.mark.usefixtures("no_estimate")
def test_a_later_download_is_numbered_on_and_offered_where_it_belongs(field):
    checks = geodetect.run(scattered(field).write()).checks
    answer(field, checks, keep=range(1, 15))
    field["anna"].walk(lanes(200))
    for i in range(10):
        field["anna"].mark(206 + 12 * (i % 5), 10 + 20 * (i // 5))
    for walker in field.people.values():  # The first download is exported again, less exactly.
        walker.marks = [(x + 0.2, *rest) for x, *rest in walker.marks]
    results = geodetect.run(field.write())
    pd.testing.assert_frame_equal(results.checks[ROWS][:34], checks[ROWS])
    assert summary(results)["checks"] == 14 and "checks-behind" in set(results.notices["kind"])

    offered = results._analysis.checks.unanswered["order"].tolist()
    due = offered[: offered.index(15)]
    assert due and min(due) == 26
    answer(field, results.checks, keep=[*range(1, 15), *due])
    results = geodetect.run(field.folder)
    assert summary(results)["checks"] == 14 + len(due)
    assert "checks-behind" not in set(results.notices["kind"])


@pytest.mark.usefixtures("no_estimate")
def test_a_history_without_an_order_gets_the_first_runs(field, tmp_path):
    first = geodetect.run(scattered(field).write(), tmp_path / "first")
    answer(field, first.checks, keep=range(3, 11), reject=[1, 2])
    history = json.loads((first.folder / "id_history.json").read_text("utf-8"))
    del history["checks"]
    shutil.rmtree(first.folder)
    field.put("results/id_history.json", json.dumps(history))
    pd.testing.assert_frame_equal(geodetect.run(field.folder).checks[ROWS], first.checks[ROWS])
