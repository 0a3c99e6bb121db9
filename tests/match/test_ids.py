import shutil

import pytest

import geodetect
from geodetect import InputError
from tests.field import lanes
from tests.match.records.test_decisions import HEADER

pytestmark = pytest.mark.usefixtures("no_estimate")


def ids(results):
    records = results.records.dropna(subset="nest")
    return dict(zip(records["observer"] + " " + records["waypoint"], records["nest"], strict=True))


def changes(results):
    return list(results.id_changes.itertuples(index=False, name=None))


def test_ids_last_through_new_files_merges_and_splits(field):
    first = ids(geodetect.run(field.pair().write()))
    assert first == {
        "anna 002": "A-N01",
        "ben 002": "A-N02",
        "anna 001": "A-N03",
        "ben 001": "A-N03",
    }

    field["cleo"].walk(lanes()).mark(5, 58).mark(31, 50)
    second = geodetect.run(field.write())
    assert ids(second) == first | {"cleo 001": "A-N04", "cleo 002": "A-N01"}
    assert changes(second) == [(1, "A-N04", "new", "")]

    field.put("decisions.csv", HEADER + "same,cleo,1,anna,2\nsame,cleo,2,anna,2\nreject,ben,2")
    third = geodetect.run(field.folder)
    assert changes(third)[1:] == [
        (2, "A-N04", "merged into", "A-N01"),
        (2, "A-N02", "rejected", ""),
    ]
    assert "A-N04 merged into A-N01" in third.summary

    field.put("decisions.csv", HEADER)
    fourth = geodetect.run(field.folder)
    assert ids(fourth) == ids(second) | {"cleo 001": "A-N05", "ben 002": "A-N06"}
    assert changes(fourth)[3:] == [(3, "A-N05", "split from", "A-N01"), (3, "A-N06", "new", "")]
    assert changes(geodetect.run(field.folder)) == changes(fourth)


def test_ids_survive_files_exported_again_and_another_results_folder(field, tmp_path):
    field.pair()["ben"].mark(5, 58)
    geodetect.run(field.write())
    field["ben"].marks.pop()
    before = list(geodetect.run(field.write()).nests["nest"])
    for walker in field.people.values():
        walker.marks = [(x + 0.3, y, at, f"W{name}") for x, y, at, name in walker.marks]
    after = geodetect.run(field.write(), tmp_path / "elsewhere")
    assert list(after.nests["nest"]) == before == ["A-N02", "A-N03", "A-N04"]


@pytest.mark.slow
def test_toss_ups_are_not_tossed_again(sample, plain_survey, tmp_path, no_figures):
    shutil.copy(sample.folder / "id_history.json", tmp_path)
    again = geodetect.run(plain_survey, tmp_path, seed=7)
    assert (sample.records["confidence"] < 0.7).sum() > 10
    assert len(ids(again).items() - ids(sample).items()) <= 2


def test_a_damaged_or_lost_history_is_not_passed_over(field):
    history = geodetect.run(field.pair().write()).folder / "id_history.json"
    history.write_text(history.read_text()[:200])
    with pytest.raises(InputError, match=r"id_history.json: is damaged.*Restore"):
        geodetect.run(field.folder)
    history.write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="newer geodetect"):
        geodetect.run(field.folder)
    history.unlink()
    assert "numbered afresh" in geodetect.run(field.folder).summary


def test_a_mistaken_run_costs_no_ids(field):
    first = ids(geodetect.run(field.pair().write()))
    field.put("survey.toml", 'ignore_names = ["*"]')
    assert "A-N01 absent" in geodetect.run(field.folder).summary
    field.put("survey.toml", "")
    again = geodetect.run(field.folder)
    assert ids(again) == first
    assert list(again.id_changes["change"]) == ["absent"] * 3 + ["back"] * 3


@pytest.mark.slow
def test_fresh_gives_the_grouping_of_a_clean_folder_and_keeps_the_ids(tmp_path, field):
    def groups(results):
        return set(results.records.reset_index().groupby("nest")["index"].agg(frozenset))

    crowded = {"plots": 2, "observers": 4, "nests_per_plot": 25, "colony_m": 4, "drift_m": 4}
    survey = geodetect.simulate(tmp_path / "crowded", **crowded).folder
    first = geodetect.run(survey, tmp_path / "kept", seed=1)
    steady = geodetect.run(survey, shutil.copytree(first.folder, tmp_path / "steady"), seed=2)
    fresh = geodetect.run(survey, first.folder, seed=2, fresh=True)
    clean = geodetect.run(survey, tmp_path / "clean", seed=2)
    assert groups(fresh) == groups(clean) != groups(steady)
    assert ids(fresh) != ids(clean)
    for rows in groups(fresh) & groups(first):
        assert fresh.records["nest"][min(rows)] == first.records["nest"][min(rows)]


@pytest.mark.slow
def test_ids_that_pass_by_position_are_listed_with_their_doubt(data, tmp_path, no_figures):
    survey = shutil.copytree(data.parent / "cases" / "year2-ids-swap", tmp_path / "survey")
    results = geodetect.run(survey)
    heights = results.nests.set_index("nest")["height"]
    assert (heights["P01-N02"], heights["P01-N05"]) == (120, 80) and "P01-N01" not in heights
    listed = results.id_changes.set_index("nest")
    assert listed["change"]["P01-N01"] == "absent" and listed["change"]["P01-N02"] == "handed over"
    assert listed["chance"]["P01-N02"] < 0.9 < listed["chance"]["P02-N04"]
    assert set(results.nests["nest"]) <= set(listed.index)
    assert "geodetect change" in results.summary
    assert geodetect.run(survey).id_changes.equals(results.id_changes)
