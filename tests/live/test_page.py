import threading

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.evaluation.report.conftest import browser  # noqa: F401
from tests.live.flying import NOON
from tmaflow.live import manager as manager_module
from tmaflow.live.feeds import Replay
from tmaflow.live.server import serving
from tmaflow.workspace import Workspace

MARKUP = "<IMG SRC=X>"


@pytest.fixture
def open_page(browser, manage, rush, tmp_path):  # noqa: F811
    """Opens a page of a real server. The test fails if one logs an error or asks anyone else."""
    last = pl.col("flight_id") == rush["flight_id"].max()
    tracks = rush.with_columns(
        callsign=pl.when(~last).then("callsign"),
        flight_id=pl.when(last).then(pl.lit(MARKUP)).otherwise("flight_id"),
    )
    context, faults = browser.new_context(viewport={"width": 1440, "height": 900}), []
    context.set_default_timeout(60_000)
    expect.set_options(timeout=60_000)
    manager = manage(Replay(tracks, "KSFO", start=NOON - 300))
    with serving(manager, Workspace(tmp_path), "127.0.0.1", 0) as served:
        answering = threading.Thread(target=served.wait)
        answering.start()

        def open_one():
            page = context.new_page()
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("pageerror", faults.append)
            page.on("request", lambda ask: ask.url.startswith(f"{served.url}/") or faults.append(ask.url))
            page.goto(f"{served.url}/{served.token}")
            expect(page.locator(".strip").first).to_be_visible()
            return page

        yield open_one
        context.close()
        served.close()
        answering.join()
    assert faults == []


def test_the_ladder_moves_and_an_edit_is_previewed_applied_and_undone(open_page, monkeypatch):
    page, other = open_page(), open_page()
    expect(page.get_by_text("Not for operational control")).to_be_visible()
    expect(page.locator(".strip", has_text=MARKUP)).to_have_count(1)
    top = "[...document.querySelectorAll('.times span')].find((s) => s.textContent == '12:10')"
    top += ".getBoundingClientRect().top"
    page.wait_for_function(f"() => {top} < {page.evaluate(top) - 1}")

    page.fill("#start", "12:10")
    page.click("#try-runway")
    expect(page.locator("#effect")).to_contain_text("kg of fuel")
    expect(page.locator(".strip.shifted").first).to_be_attached()
    expect(other.locator(".closed")).to_have_count(0)
    page.click("#apply")
    for each in (page, other):
        expect(each.locator("#edits")).to_contain_text("from 12:10:00 to 12:25:00")
        expect(each.locator(".closed")).to_have_count(1)
    other.get_by_role("button", name="Undo").click()
    expect(page.locator(".closed")).to_have_count(0)
    other.close()

    page.select_option("#flight", label=MARKUP)
    page.fill("#pin-time", "12:00")
    page.click("#pin")
    expect(page.locator("#refusal")).to_contain_text(f"{MARKUP} cannot land")
    page.click("#earlier")
    expect(page.locator("#effect")).to_contain_text(f"Move {MARKUP} ahead of")
    page.click("#drop")
    expect(page.locator("#preview")).to_be_hidden()
    expect(page.locator("#edits")).to_have_text("None.")

    expect(page.locator("#alarm")).to_be_hidden()
    monkeypatch.setattr(manager_module.Manager, "take", lambda *_: None)
    now = manager_module.monotonic
    monkeypatch.setattr(manager_module, "monotonic", lambda: now() + 60)
    expect(page.locator("#alarm")).to_contain_text("STALE FEED")
