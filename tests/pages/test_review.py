from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import geodetect
from tests.conftest import without_estimate
from tests.field import HOSTILE, by_name, lanes, matched, photo
from tests.match.test_checks import scattered, summary


def crowd(field, name="001"):
    """In two places, Ben's record lies midway between two of Anna's."""
    field["anna"].walk(lanes()).mark(10, 10, name).mark(42, 42).mark(14, 10).mark(42, 48)
    field["ben"].walk(lanes()).mark(12, 10).mark(42, 45)
    return field


def asked(page):
    """The records on show, as (observer, waypoint)."""
    titles = page.locator(".record:visible h2").all_text_contents()
    return [tuple(title[1:].split(" ", 1)) for title in titles]


def save(page, field):
    with page.expect_download() as download:
        page.click("#save")
    assert download.value.suggested_filename == "decisions.csv"
    download.value.save_as(field.folder / "decisions.csv")
    return pd.read_csv(field.folder / "decisions.csv", dtype=str)


def rerun(field):
    with without_estimate():
        return by_name(geodetect.run(field.folder))


def test_the_next_run_honours_what_is_decided_on_the_page(open_page, field):
    crowd(field)["ben"].mark(12, 50)
    field["anna"].mark(10, 48).mark(14, 52)
    review = geodetect.run(field.write()).folder / "review.html"
    page = open_page(review)
    first = asked(page)
    page.keyboard.press("s")
    page.keyboard.press("u")
    assert asked(page) == first and page.is_disabled("#undo")
    page.keyboard.press("d")
    second = asked(page)
    page.reload()
    assert asked(page) == second != first and "1 decision made, not yet" in page.inner_text(
        "#tally"
    )
    page.click("#same")
    assert list(save(page, field)["action"]) == ["different", "same"]
    assert "not yet" not in page.inner_text("#tally")
    nest = rerun(field)["nest"]
    assert nest[first[0]] != nest[first[1]] and nest[second[0]] == nest[second[1]]

    page = open_page(review)
    assert "0 decisions made" in page.inner_text("#tally")
    third = next(one for one in asked(page) if one not in second)
    page.keyboard.press("ab"[asked(page).index(third)])
    assert list(save(page, field)["action"]) == ["different", "same", "reject"]
    records = rerun(field)
    assert records["status"][third] == "rejected"
    assert records["nest"][second[0]] == records["nest"][second[1]]


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["s", "d", "sdasb"])
def test_no_run_of_answers_contradicts_itself(open_page, field, keys):
    crowd(field, f'={HOSTILE}",é')["cleo"].walk(lanes()).mark(12, 11).mark(42, 44)
    field.put(
        "decisions.csv", f'action,record,why\nkeep,cleo:2,"big, old"\nkeep,"anna:={HOSTILE}"",é"'
    )
    page = open_page(geodetect.run(field.write()).folder / "review.html")
    page.on("dialog", lambda dialog: dialog.accept())
    for key in keys * 20:
        assert not page.locator("img[onerror]").count()
        page.keyboard.press(key)
    assert page.inner_text("#end-title") == "That was the last case." and page.is_visible("#end")
    saved = save(page, field)
    assert saved["why"][0] == "big, old"
    names = pd.concat([saved["waypoint"], saved["other_waypoint"]]).dropna()
    assert not names.str.startswith("=").any() and names.str.contains(HOSTILE, regex=False).any()
    assert rerun(field)["status"]["cleo", "002"] != "rejected"


@pytest.mark.usefixtures("no_estimate")
def test_photos_and_sheet_entries_stand_side_by_side(open_page, field):
    crowd(field)["ben"].mark(50, 10)
    rows = [(who, i) for who, own in field.people.items() for i in range(1, len(own.marks) + 1)]
    for who, i in rows:
        field.put(f"photos/{who}/nest #{i}.jpg", photo(None))
    lines = [f"{who},{i},{i},{who} saw it" for who, i in rows]
    field.put("sheet.csv", "\n".join(["observer,waypoint,photo,remark", *lines]))
    page = open_page(geodetect.run(field.write()).folder / "review.html")
    for card, (who, name) in zip(page.locator(".record").all(), asked(page), strict=True):
        assert card.locator("img").evaluate("image => image.naturalWidth") == 400
        link = card.locator("a").evaluate("link => link.href")
        assert link == (field.folder / "photos" / who / f"nest #{int(name)}.jpg").as_uri()
        assert f"{who} saw it" in card.inner_text()


def on_show(page):
    """The number of the check on show, and its records."""
    titles = page.locator(".record:visible h2").all_text_contents()
    number = int(page.inner_text("#question").split(":")[0].removeprefix("Check "))
    return number, sorted(tuple(title.split(" ", 1)) for title in titles)


@pytest.mark.slow
def test_checks_come_in_order_and_the_run_counts_what_the_page_did(open_page, field):
    checks = geodetect.run(scattered(field).write()).checks
    review = field.folder / "results" / "review.html"
    page = open_page(review)
    page.click("#list-checks")
    assert "stop at any point; about 30" in page.inner_text("#about-checks")
    assert "field visit: C001 in receiver.gpx" in page.inner_text("#stakes")
    keys = [*"yny", "ArrowRight", *"ynnyyyyny"]
    for number, key in enumerate(keys, 1):
        own = checks[checks["order"] == number]
        assert on_show(page) == (number, list(zip(own["observer"], own["waypoint"], strict=True)))
        page.keyboard.press(key)
    page.keyboard.press("m")
    page.keyboard.press("u")
    page.reload()
    assert on_show(page)[0] == 13 and page.inner_text("#checks-count") == "11 done"

    for _ in range(3):
        assert page.is_hidden("#gap")
        page.click("#skip")
    assert "are answered: 4, 13, 14, 15." in page.inner_text("#gap")
    page.click("#keep")
    assert page.inner_text("#checks-count") == "11 done"
    page.click("#go-back")
    assert on_show(page)[0] == 4 and page.is_hidden("#gap")
    save(page, field)
    counted = summary(geodetect.run(field.folder))
    assert (counted["checks"], counted["false"], counted["other_answers"]) == (11, 4, 1)

    page = open_page(review)
    page.click("#list-checks")
    assert on_show(page)[0] == 4 and page.inner_text("#checks-count") == "11 done"
    page.keyboard.press("y")
    page.keyboard.press("y")
    assert on_show(page)[0] == 14 and page.inner_text("#checks-count") == "14 done"


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["mscn", "cymamb", "macyms"])
def test_answers_in_the_two_lists_never_contradict_each_other(open_page, field, keys):
    crowd(field, HOSTILE)["cleo"].walk(lanes()).mark(12, 11).mark(42, 44)
    field.put("photos/cleo/1.jpg", photo(None))
    field.put("sheet.csv", "observer,waypoint,photo\ncleo,1,1")
    page = open_page(geodetect.run(field.write()).folder / "review.html")
    page.on("dialog", lambda dialog: dialog.accept())
    for key in keys * 6:
        page.keyboard.press(key)
        assert not page.locator("img[onerror]").count()
    saved = save(page, field)
    rejected = rerun(field)["status"] == "rejected"
    assert rejected.sum() == (saved["action"] == "reject").sum()


@pytest.mark.slow
def test_the_first_cases_move_the_estimate_most(sample, open_page):
    page = open_page(sample.folder / "review.html")
    moves = []
    while page.is_visible("#case"):
        moves.append("hardly moves" not in page.inner_text("#stakes"))
        page.keyboard.press("ArrowRight")
    assert len(moves) > 30 and all(moves[:10]) and sum(moves[-10:]) < 5


def test_the_models_guess_is_told_only_after_the_answer(open_page, field):
    page = open_page(geodetect.run(crowd(field).write()).folder / "review.html")
    assert "%" not in page.inner_text("body") and "-N0" not in page.inner_text("#case")
    assert "field visit" in page.inner_text("#stakes") and page.get_attribute("#visit", "class")
    page.keyboard.press("d")
    assert page.inner_text("#last").startswith("You said different. The model gave that")


@pytest.mark.slow
def test_a_case_put_down_for_a_visit_is_in_the_gpx_and_can_be_answered_later(open_page, field):
    page = open_page(geodetect.run(crowd(field, HOSTILE).write()).folder / "review.html")
    first = asked(page)
    for key in "fv":
        page.keyboard.press(key)
    with page.expect_download() as download:
        page.click("#gpx")
    (point,) = ElementTree.parse(download.value.path()).getroot()
    assert all(" ".join(record) in point[1].text for record in first) and asked(page) == first
    page.keyboard.press("s")
    assert page.inner_text("#field-count") == "0 to do"
    assert list(save(page, field)["action"]) == ["same"]


@pytest.mark.slow
def test_no_regrouping_leaves_decisions_that_a_run_refuses(open_page, field):
    crowd(field)["cleo"].walk(lanes()).mark(12, 11).mark(42, 44)
    page = open_page(geodetect.run(field.write()).folder / "review.html")
    page.on("dialog", lambda dialog: dialog.accept())
    page.keyboard.press("w")
    rng = np.random.default_rng(0)
    for turn in range(40):
        boxes = page.locator(".group .record input")
        for box in rng.choice(boxes.count(), rng.integers(1, 4), replace=False):
            boxes.nth(box).check()
        page.keyboard.press(rng.choice(list("ssdxyn")))
        if turn % 10 == 9:
            rejections = (save(page, field)["action"] == "reject").sum()
            assert (matched(field.folder).records["status"] == "rejected").sum() == rejections
    assert len(set(save(page, field)["action"])) > 1
