"""The served page in a browser, and what its server refuses."""

import json
import socket
import subprocess
import sys
from concurrent.futures import Future
from contextlib import closing
from http.client import HTTPConnection
from queue import Queue
from threading import Thread
from urllib.parse import urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

import geodetect
from geodetect import InputError
from tests.conftest import PATIENCE_S
from tests.field import HOSTILE, by_name, photo
from tests.match.test_checks import scattered
from tests.pages.test_review import asked, crowd

expect.set_options(timeout=1000 * PATIENCE_S)


def ask(address, path="", body=None, **headers):
    parts = urlsplit(address)
    headers = {"Content-Type": "application/json"} | headers
    with closing(HTTPConnection(parts.hostname, parts.port)) as connection:
        path = path if path.startswith("/") else parts.path + path
        connection.request("GET" if body is None else "POST", path, body, headers)
        reply = connection.getresponse()
        return reply.status, reply.read()


@pytest.fixture
def serve():
    """Starts a review in this process, and gives its address and its future results."""
    running = []

    def start(folder):
        ready, done = Queue(), Future()

        def review():
            try:
                done.set_result(
                    geodetect.review(folder, browser=False, on_ready=ready.put, workers=1)
                )
            except Exception as error:
                done.set_exception(error)
                ready.put(error)

        Thread(target=review, daemon=True).start()
        address = ready.get()
        assert isinstance(address, str)
        running.append((address, done))
        return address, done

    yield start
    for address, done in running:
        if not done.done():
            assert ask(address, "finish", "{}")[0] == 200
            done.result(PATIENCE_S)


@pytest.fixture
def visit(browser):
    """Opens an address. The test fails if a script does, or if the page asks another host."""
    context, faults = browser.new_context(), []
    context.set_default_timeout(1000 * PATIENCE_S)
    context.on("weberror", lambda problem: faults.append(problem.error))
    context.on(
        "request", lambda r: r.url.startswith(("http://127.0.0.1", "data:")) or faults.append(r.url)
    )
    context.on("dialog", lambda dialog: dialog.accept())

    def opened(address):
        page = context.new_page()
        page.goto(address)
        settled(page)
        return page

    yield opened
    context.close()
    assert not faults


def settled(page):
    expect(page.locator("#headline:not(.stale) #total")).not_to_be_empty()
    return page.inner_text("#total"), page.inner_text("#interval")


def press(page, keys):
    for key in keys:
        page.keyboard.press(key)
    return settled(page)


def saved(field):
    return pd.read_csv(field.folder / "decisions.csv", dtype=str)


@pytest.mark.slow
def test_answers_are_saved_the_headline_follows_and_finishing_brings_the_results_up_to_date(
    field, serve, visit
):
    address, done = serve(scattered(field).write())
    page = visit(address)
    before = settled(page)
    assert "if all records are real" in before[1] and "more checks" in page.inner_text("#worth")
    after = press(page, "nnnnnnyyyy")
    assert list(saved(field)["action"].unique()) == ["reject", "keep"]
    assert int(after[0].split()[0]) < int(before[0].split()[0]) - 6 and "if all" not in after[1]
    assert press(page, "u" * 10) == before and saved(field).empty
    press(page, "nnnnnnyyyy")
    live = json.loads(ask(address, "state")[1])["questions"]["headline"]
    page.click("#cautions summary")
    assert "four or more visits" in page.inner_text("#cautions")

    page.click("#finish")
    expect(page.locator("#end-text")).to_contain_text("up to date")
    results = done.result(PATIENCE_S)
    assert live["seen"] == results.estimate.seen
    for key in ("estimate", "low"):
        assert live[key] == pytest.approx(getattr(results.estimate, key), rel=0.1)
    assert geodetect.load(field.folder / "results").estimate == results.estimate
    assert not list(field.folder.glob(".*"))


@pytest.mark.slow
def test_a_spot_is_opened_from_the_map_regrouped_and_put_back(field, serve, visit):
    crowd(field, HOSTILE).put("photos/ben/1.jpg", photo(None))
    field.put("sheet.csv", "observer,waypoint,photo\nben,1,1")
    address, done = serve(field.write())
    page = visit(address)
    press(page, "o")
    page.select_option("#go-to", label="A")
    marks = page.locator("#map .nest")
    marks.nth(max(range(marks.count()), key=lambda i: marks.nth(i).bounding_box()["y"])).click()
    cards = page.locator(".group .record")
    assert cards.count() == 3 and not page.locator("img[onerror]").count()

    def tick(*names):
        for name in names:
            cards.filter(has_text=name).locator("input").check()

    page.click(".group .photos a")
    image = page.locator("#viewer-image")
    expect(image).to_have_js_property("naturalWidth", 400)
    width = image.bounding_box()["width"]
    page.keyboard.press("+")
    assert image.bounding_box()["width"] > 1.5 * width
    page.keyboard.press("Escape")

    tick("ben 001", "anna 003")
    press(page, "s")
    tick("ben 001")
    press(page, "n")
    assert list(saved(field)["action"]) == ["reject"]
    expect(page.locator(".group").last).to_contain_text("Rejected")
    press(page, "u")
    assert list(saved(field)["action"]) == ["same"]
    tick("ben 001")
    press(page, "x")
    tick("ben 001", HOSTILE)
    press(page, "s")
    page.click("#finish")
    nest = by_name(done.result(PATIENCE_S))["nest"]
    assert nest["ben", "001"] == nest["anna", HOSTILE] != nest["anna", "003"]


@pytest.mark.slow
def test_two_tabs_share_their_answers_and_excel_only_delays_them(field, serve, visit):
    address, done = serve(crowd(field).write())
    one, other = visit(f"{address}#matches"), visit(f"{address}#matches")
    first = asked(one)
    press(one, "s")
    expect(other.locator("#tally")).to_have_text("1 answer saved")
    assert asked(other) != first

    (held := field.folder / "~$decisions.csv").touch()
    press(other, "d")
    assert "answers are safe" in other.inner_text("#advice") and len(saved(field)) == 1
    other.click("#finish")
    expect(other.locator("#advice")).to_contain_text("waiting for it")
    held.unlink()
    expect(one.locator("#tally")).to_have_text("2 answers saved")
    assert list(saved(field)["action"]) == ["same", "different"] and not done.done()


@pytest.mark.slow
def test_a_kill_loses_nothing_and_the_restart_can_undo(field, visit):
    command = [sys.executable, "-m", "geodetect", "review", crowd(field).write(), "--no-browser"]

    def started():
        process = subprocess.Popen([*command, "--json", "--workers=1"], stdout=subprocess.PIPE)
        return process, json.loads(process.stdout.readline())["url"]

    process, address = started()
    with process:
        try:
            page = visit(f"{address}#matches")
            first = asked(page)
            page.keyboard.press("d")
            second = asked(page)
            page.keyboard.press("f")
            expect(page.locator("#tally")).to_have_text("1 answer saved")
        finally:
            process.kill()
    page.keyboard.press("u")
    expect(page.locator("#advice")).to_contain_text("Not saved")

    process, new_address = started()
    with process:
        try:
            assert urlsplit(new_address).path != urlsplit(address).path
            page = visit(f"{new_address}#field")
            assert asked(page) == second and list(saved(field)["action"]) == ["different"]
            press(page, "uu")
            assert asked(page) == first and saved(field).empty
            page.click("#finish")
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()


def test_only_its_own_page_is_answered_and_only_the_surveys_photos_are_served(
    field, serve, tmp_path
):
    crowd(field).put("photos/ben/1.jpg", photo(None))
    field.put("sheet.csv", "observer,waypoint,photo\nben,1,1\nben,2,2")
    (tmp_path / "private.jpg").write_bytes(photo(None))
    if sys.platform != "win32":  # Links take special rights there.
        (field.folder / "photos" / "ben" / "2.jpg").symlink_to(tmp_path / "private.jpg")
    address, _ = serve(field.write())
    assert urlsplit(address).hostname == "127.0.0.1"
    answer = {"id": "1", "list": "checks", "about": [0], "replaced": [], "field": False}
    body = json.dumps(answer | {"decisions": [{"action": "reject", "records": [0]}]})
    assert [ask(address, path)[0] for path in ("", "state", "photo/0/full")] == [200] * 3
    assert {ask(address, path)[0] for path in ("/", "/state", "/wrong/state")} == {403}
    for header in ({"Host": "example.org"}, {"Origin": "http://example.org"}, {"Origin": "null"}):
        assert ask(address, "answer", body, **header)[0] == ask(address, **header)[0] == 403
    assert ask(address, "answer", body, **{"Content-Type": "text/plain"})[0] == 415
    for path in ("photo/1/full", "photo/../../private.jpg", "sheet.csv", "%2e%2e/private.jpg"):
        assert ask(address, path)[0] == 404
    for wrong in ("[]", "{", body.replace("[0]", "[99]"), body.replace("reject", "same")):
        assert ask(address, "answer", wrong)[0] == 400
    assert not (field.folder / "decisions.csv").exists()
    with pytest.raises(InputError, match="another geodetect"):
        geodetect.review(field.folder, browser=False)


def test_a_taken_port_and_a_workbook_are_refused_before_any_work(field):
    folder = crowd(field).write()
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="--port"):
        geodetect.review(folder, port=taken.getsockname()[1])
    pd.DataFrame(columns=["action", "record"]).to_excel(folder / "decisions.xlsx")
    with pytest.raises(InputError, match="Save it as decisions"):
        geodetect.review(folder)
    assert not (folder / "results").exists()
