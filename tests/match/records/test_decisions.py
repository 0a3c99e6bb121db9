import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geodetect
from geodetect import InputError
from tests.conftest import small_runs
from tests.field import Field, by_name, lanes, message

HEADER = "action,observer,waypoint,other_observer,other_waypoint\n"


def nests(field):
    """The records of each nest, as in 'a1 b1' for anna's and ben's 001."""
    records = field.match().records.dropna(subset="nest")
    names = records["observer"].str[0] + records["waypoint"].str.lstrip("0")
    return {" ".join(sorted(own)) for _, own in names.groupby(records["nest"])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEADER, {"a1 b1", "a2", "b2"}),
        (HEADER + "different,anna,001,ben,001", {"a1", "b1", "a2", "b2"}),
        (HEADER + "Same,ANNA,2,ben,2", {"a1 b1", "a2 b2"}),
        (HEADER + "reject,ben,001\nkeep,anna,2", {"a1", "a2", "b2"}),
        (HEADER + "same,anna,1,ben,1\nreject,anna,1,ben,1", {"a2", "b2"}),
        (
            "other_waypoint,observer,waypoint,other_observer,action\n,anna,2,,reject",
            {"a1 b1", "b2"},
        ),
        ("action;record_a;record_b;note\nsame;anna:2;ben 002;photos", {"a1 b1", "a2 b2"}),
        ("action,observer1,waypoint1,observer2,waypoint2\nsame,anna,2,ben,2", {"a1 b1", "a2 b2"}),
    ],
)
def test_decisions_are_obeyed(field, text, expected):
    field.pair().put("decisions.csv", text)
    assert nests(field) == expected


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("same,anna,1,ben,9\nreject,bem,1", "row 2: ben has no waypoint '9'.*row 3: .*mean ben"),
        ("sane,anna,1,ben,1", "row 2: the action is 'sane'. Did you mean same"),
        ("same,anna,1", "row 2: 'same' needs two records"),
        (
            "same,anna,1,ben,1\nsame,ben,1,ben,2\nkeep,anna,2\ndifferent,anna,1,ben,2",
            "row 5: anna 001 and ben 002 are called different.*row 2 and decisions.csv row 3",
        ),
        ("different,anna,1,anna,001", "row 2: .* are called different"),
        ("same,anna,1,ben,1\nreject,ben,1", "row 2: ben 001 counts .* by decisions.csv row 3"),
    ],
)
def test_bad_decisions_are_refused_with_their_rows(field, rows, said):
    field.pair().put("decisions.csv", HEADER + rows)
    with pytest.raises(InputError, match=f"decisions.csv {said}"):
        field.match()


def test_a_reused_name_needs_its_time(field):
    field.pair()["anna"].mark(50, 40, "001", seconds=900)
    field.put("decisions.csv", HEADER + "reject,anna,1")
    with pytest.raises(InputError, match="row 2: anna has 2 waypoints called 1"):
        field.match()
    field.put(
        "decisions.csv", "action,observer,waypoint,at\nreject,anna,1,2015-04-20T07:15:00+00:00"
    )
    assert by_name(field.match())["status"].loc["anna"].loc["001"].tolist() == [
        "matched",
        "rejected",
    ]


def test_decisions_overrule_repeats_and_the_buffer(field):
    field.pair()["anna"].mark(11, 11, "003", seconds=70)
    field["ben"].mark(30, 95, "003", seconds=9000)
    assert nests(field) == {"a1 a3 b1", "a2", "b2"}
    field.put("decisions.csv", HEADER + "different,anna,1,anna,3\nsame,anna,2,ben,3")
    assert nests(field) in ({"a1 b1", "a3", "a2 b3", "b2"}, {"a1", "a3 b1", "a2 b3", "b2"})
    assert "anna 002 and ben 003 (45 m)" in message(field.notices, "far-apart")


@pytest.mark.usefixtures("no_estimate")
def test_false_positives_are_tabulated_and_left_out(field):
    field.pair()["anna"].walk(lanes(200)).mark(210, 10)
    field.put("decisions.csv", HEADER + "reject,anna,3")
    field.put("sheet.csv", "observer,waypoint,valid\nben,2,no")
    results = geodetect.run(field.write())
    table = (results.folder / "false_positives.csv").read_text().split()
    assert table == ["plot,obs_anna,obs_ben", "A,0,1", "B,1,"]
    assert results.estimate.seen == len(results.detections) == 2


def test_a_nest_column_gives_the_identities(field):
    field.pair()["anna"].walk(lanes(200)).mark(210, 10)
    rows = "anna,1,7\nben,1,8\nanna,2,9\nben,2,09\nanna,3,7\n"
    field.put("sheet.csv", "observer,waypoint,nest\n" + rows)
    assert nests(field) == {"a1", "b1", "a2 b2", "a3"}
    assert field.match().records["confidence"].min() > 0.99
    field.put("decisions.csv", HEADER + "same,anna,1,ben,1")
    with pytest.raises(InputError, match=r"decisions.csv row 2: .* named 7 and 8"):
        field.match()
    field.put("decisions.csv", HEADER + "different,anna,2,ben,2")
    with pytest.raises(InputError, match=r"row 2: .* by sheet.csv row 4 with sheet.csv row 5"):
        field.match()


def test_waypoint_names_count_only_if_the_settings_say_so(field):
    field.pair().put("survey.toml", "names_are_tags = true")
    assert nests(field) == {"a1 b1", "a2 b2"}


@pytest.mark.usefixtures("no_estimate")
def test_decisions_left_among_the_results_get_a_warning(field):
    field.pair().put("results/decisions.csv", HEADER)
    assert "misplaced-decisions" in set(geodetect.run(field.write()).notices["kind"])


@pytest.mark.slow
@settings(max_examples=12)
@given(st.lists(st.integers(0, 3), min_size=9, max_size=9), st.randoms(use_true_random=False))
def test_any_consistent_decisions_hold_in_every_draw(tmp_path_factory, truth, random):
    field = Field(tmp_path_factory.mktemp("survey"))
    names = [(who, f"00{i}") for who in ("anna", "ben", "cleo") for i in (1, 2, 3)]
    for who, _ in names:
        field[who].mark(random.uniform(20, 28), random.uniform(20, 28))
    pairs = [random.sample(range(9), 2) for _ in range(6)]
    rows = [
        ("same" if truth[a] == truth[b] else "different", *names[a], *names[b]) for a, b in pairs
    ]
    field.put("decisions.csv", HEADER + "\n".join(map(",".join, rows)))
    with small_runs():
        matching = field.match()
    labels = pd.concat([matching.records["nest"], matching.draws], axis=1).to_numpy()
    for a, b in pairs:
        assert set(labels[a] == labels[b]) == {truth[a] == truth[b]}
