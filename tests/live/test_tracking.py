import polars as pl
import pytest

from tests.live.flying import NOON, along, assert_separated, views
from tmaflow.live.feeds import Replay


def arrival(name, start, runway="28R"):
    return along(runway, name, start, [20, 0, -0.5], [6300, 0, 0])


def of(name, seen):
    return [flight for view in seen for flight in view.flights if flight.flight == name]


def test_a_rush_is_planned_from_200_nm_to_the_runway_in_a_steady_order(manage, rush, runways):
    seen = list(views(manage(), rush, 60, start=NOON - 900))
    for view in seen:
        assert_separated(view, runways)
    assert max(len(view.flights) for view in seen) > 20
    assert sum(runway.landed_last_hour for runway in seen[-1].runways) >= 23
    last = of(rush["flight_id"].max(), seen)
    assert list(dict.fromkeys(flight.state for flight in last)) == ["unstable", "stable", "frozen"]
    assert all(flight.eta_lower <= flight.eta <= flight.eta_upper for flight in last)
    scores = {score.minutes_ahead: score for score in seen[-1].scores}
    assert scores[10].landings >= 20
    assert scores[10].mae_s < 90
    busy = max(seen, key=lambda view: len(view.flights))
    assert sum(period.demand for period in busy.demand) == len(busy.flights)


def test_a_plan_does_not_depend_on_what_the_recording_holds_later(manage, rush):
    cut = rush.filter(pl.col("timestamp").dt.epoch("s") <= NOON + 10)
    whole, past = (next(views(manage(), tracks, start=NOON)) for tracks in (rush, cut))
    assert len(whole.flights) > 15
    assert [(one.flight, one.eta) for one in whole.flights] == [(one.flight, one.eta) for one in past.flights]


def test_a_go_around_stays_in_the_plan_and_has_not_landed(manage):
    track = along("28R", "GA", NOON, [14, 0.7, -5], [4400, 220, 3000])
    seen = list(views(manage(), track, 15))
    assert [flight.state for flight in of("GA", seen)].count("frozen") > 3
    assert [(flight.go_arounds, flight.pop_up) for flight in seen[-1].flights] == [(1, True)]
    assert sum(runway.landed_last_hour for runway in seen[-1].runways) == 0


def test_only_a_position_in_whole_minutes_of_arc_is_marked_as_rounded(manage):
    exact = along("28R", "A", NOON, [14, 6], [4400, 1900])
    for tracks, rounded in (
        (exact, False),
        (exact.with_columns((pl.col("latitude", "longitude") * 60).round() / 60), True),
    ):
        manager = manage()
        list(views(manager, tracks, 90))
        assert manager.plan.situation.flights["A"].rounded is rounded


def test_an_overflight_and_a_departure_take_no_slot(manage):
    over = along("28R", "OVER", NOON, [45, -15], [36_000, 36_000], knots=460)
    leaving = along("28R", "OUT", NOON, [-1, -22], [200, 9000])
    seen = list(views(manage(), pl.concat([over, leaving, arrival("IN", NOON)]), 60))
    assert {flight.flight for view in seen for flight in view.flights} == {"IN"}


def test_a_flight_that_lands_next_door_gives_up_its_slot(manage):
    seen = list(views(manage(), along("28R", "OTHER", NOON, [32, 20], [3900, 100]), 30))
    assert of("OTHER", seen)
    assert seen[-1].flights == []


def test_a_lost_track_coasts_and_is_then_dropped(manage, rush):
    name = rush["flight_id"].max()
    silent = (pl.col("flight_id") == name) & (pl.col("timestamp").dt.epoch("s") > NOON)
    seen = views(manage(), rush.filter(~silent), 130, start=NOON)
    marks = [[flight.lost for flight in next(seen).flights if flight.flight == name] for _ in range(4)]
    assert marks == [[False], [True], [True], []]


def test_a_landing_the_other_way_turns_the_plan_round(manage, runways):
    tracks = pl.concat(
        [arrival("WEST", NOON), arrival("A", NOON + 400, "10L"), arrival("B", NOON + 760, "10L")]
    )
    seen = list(views(manage(), tracks, 30))
    assert runways.courses[of("WEST", seen)[-1].runway] == pytest.approx(298, abs=20)
    assert of("A", seen)[-1].runway == "10L"
    assert {flight.runway for flight in of("B", seen)[1:]} == {"10L"}
    assert [(runway.runway, runway.calibrated) for runway in seen[-1].runways] == [("10L", False)]


def test_a_replay_skips_a_long_gap_and_hands_on_every_report_once(rush):
    later = rush.with_columns(pl.col("timestamp") + pl.duration(days=30), pl.col("flight_id") + "x")
    updates = list(Replay(pl.concat([rush, later]), "KSFO").in_steps(300))
    assert len(updates) < 40
    assert sum(len(update.reports) for update in updates) == 2 * len(rush)
    assert all(time.timestamp() <= one.time for one in updates for time in one.reports["timestamp"].tail(1))
