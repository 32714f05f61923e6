"""The report, driven in headless Chromium."""

from tmaflow.airspace.network import ANY_RUNWAY, Airspace, Fix, Leg, Runway
from tmaflow.airspace.toml import load_airspace
from tmaflow.evaluation.report.schedule_report import write_schedule_report
from tmaflow.evaluation.report.study_report import write_study_report
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.study import Experiment, run_study
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.solve import solve


def merging(first="A", north="NORTH"):
    """Both could reach MERGE at 300 s and land at 500 s. The second, due 10 s later, must lose 50 s."""
    airspace = Airspace(
        name=north,
        fixes=(Fix(north), Fix("EAST"), Fix("MERGE"), Fix("27")),
        legs=(
            Leg(north, "MERGE", 20, (240,), slack_s=100),
            Leg("EAST", "MERGE", 20, (240,), slack_s=100),
            Leg("MERGE", "27", 10, (180,)),
        ),
        runways=(Runway("27"),),
    )
    return Problem([Flight(first, north, 0), Flight("B", "EAST", 10)], airspace)


def schedule_report(problem, folder, kind="seconds"):
    return write_schedule_report(folder / "report.html", problem, solve(problem), TimeForm(kind))


def positions(page):
    return page.eval_on_selector_all(".aircraft", "all => all.map(one => one.getAttribute('transform'))")


def marked(page):
    """For each view, the flights that it marks."""
    script = "all => [...new Set(all.map(one => one.dataset.flight))]"
    return [
        page.eval_on_selector_all(f"{view} .selected", script) for view in ("#map", "#ladders", "#delays")
    ]


def test_the_replay_plays_pauses_and_scrubs_and_every_chart_is_drawn(open_report, evaluation):
    page = open_report(evaluation.report)
    assert page.locator(".chart .main-svg .trace").count() >= page.locator(".chart").count() >= 6
    clock, before = page.inner_text("#clock"), positions(page)
    assert before
    page.click("#play")
    page.locator("#clock", has_not_text=clock).wait_for()
    page.evaluate("byId('play').textContent === 'Pause' && byId('play').click()")
    paused = page.inner_text("#clock")
    assert positions(page) != before
    page.wait_for_timeout(200)
    assert page.inner_text("#clock") == paused
    page.fill("#time", page.get_attribute("#time", "max"))
    assert positions(page) == []


def test_choosing_a_flight_anywhere_marks_it_everywhere(open_report, evaluation):
    page = open_report(evaluation.report)
    assert marked(page) == [[], [], []]
    aircraft = page.locator(".aircraft").last  # the one on top
    on_map = aircraft.get_attribute("data-flight")
    aircraft.locator("path").click()
    assert marked(page) == [[on_map]] * 3

    other = page.locator(f".strip:not([data-flight='{on_map}'])").last
    other.click()
    assert marked(page) == [[other.get_attribute("data-flight")]] * 3
    assert page.inner_text("#details b") == other.locator("b").inner_text()
    assert page.inner_text("#details b").endswith("<B>")

    page.select_option("#flight", "0")
    page.click("#plans button:has-text('First come')")
    assert marked(page) == [["0"]] * 3


def test_nothing_spills_off_a_phones_screen(open_report, evaluation):
    page = open_report(evaluation.report, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#map").bounding_box()["width"] > 300


def test_ladders_give_the_route_the_time_to_lose_and_the_gap(open_report, tmp_path):
    page = open_report(schedule_report(merging(), tmp_path, "clock"))
    assert page.locator(".ladder:not(.times) h4").all_inner_texts() == ["27runway · 2", "MERGEmerge · 2"]
    strips = [" ".join(text.split()) for text in page.locator(".strip").all_inner_texts()]
    arrow = "\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}"
    assert strips == [f"A +0:00 NORTH {arrow} 27 first", f"B +0:50 EAST {arrow} 27 60 s"] * 2
    assert page.inner_text("#clock") == "00:07:50"  # shortly before the first landing
    page.fill("#time", "530")
    assert page.inner_text("#clock") == "00:08:50"
    assert page.locator(".aircraft").all_text_contents() == ["B"]
    assert "not to scale" in page.inner_text("#legend")


def test_a_long_name_is_shown_whole_in_its_strips(open_report, tmp_path):
    page = open_report(schedule_report(merging("4005E3-BAW6W-2019-03-02-0 (ADDED)"), tmp_path))
    cut = page.eval_on_selector_all(".strip b", "all => all.map(one => one.scrollWidth - one.clientWidth)")
    assert cut == [0] * 4


def test_users_text_stays_text(open_report, tmp_path, markup):
    page = open_report(schedule_report(merging(markup, markup), tmp_path))
    page.select_option("#flight", "0")
    assert page.inner_text("#details b") == markup
    assert markup in page.inner_text("h1")
    assert markup in page.title()
    assert page.locator("img").count() == 0


def test_a_runway_with_no_legs_still_has_its_ladder(open_report, tmp_path):
    runway = Airspace(name="runway", fixes=(Fix("27"),), legs=(), runways=(Runway("27"),))
    flights = [Flight("IN", ANY_RUNWAY, 0), Flight("OUT", "27", 20, operation="departure")]
    page = open_report(schedule_report(Problem(flights, runway), tmp_path))
    strips = [text.split() for text in page.locator(".strip").all_inner_texts()]
    assert strips == [["IN", "+0:00", "27", "first"], ["OUT", "+0:40", "↑", "departure", "60", "s"]]
    assert "Fuel" not in page.inner_text("body")


def test_a_study_shows_its_scores_and_marks_lost_separation(open_report, tmp_path):
    flights = [
        Flight(f"F{number}", entry, 40 * number) for number, entry in enumerate(["PIBAP", "KEXAS"] * 4)
    ]
    study = run_study(
        Experiment(Problem(flights, load_airspace("wsss-20")), Control(method="fcfs"), 0.3, runs=3)
    )
    page = open_report(write_study_report(tmp_path / "study.html", study, TimeForm()))
    assert "3 of 3 runs had a plan at every step." in page.inner_text(".findings")
    assert f"{study.summary()['mean_delay_s']:.1f}" in page.inner_text(".figures")
    page.locator("#plans button").last.click()
    assert page.locator(".strip .lost").count() > 0
