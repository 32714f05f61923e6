from dataclasses import replace

import pytest

from tmaflow.errors import InputError
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.observation import Expected
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.solve import solve


def entries(run):
    return {name: (visits[0].fix, visits[0].arrival) for name, visits in run.flown.visits.items()}


def test_rolling_without_noise_is_near_the_optimum_of_the_busy_hour(test_data):
    problem = read_flights(test_data / "changi" / "busy-hour.csv", "wsss-20").problem
    run = simulate(problem)
    assert check(problem, run.flown) == []
    assert 2905.534 <= run.score.mean_landing_s <= 2905.535 * 1.002


@pytest.mark.parametrize("method", ["auto", "dijkstra"])
def test_without_noise_what_is_flown_is_a_valid_schedule(rush, method):
    run = simulate(rush, Control(method=method))
    assert check(rush, run.flown) == []
    assert run.score.losses == ()


def test_a_seed_repeats_and_another_differs(rush):
    first, again, other = (simulate(rush, noise=0.1, seed=seed).flown for seed in (5, 5, 6))
    assert first == again != other


def test_every_method_meets_the_same_disturbances(rush):
    def final_legs(method):
        flown = simulate(rush, Control(method=method), noise=0.1).flown.visits.items()
        return {(name, visits[-1].fix): visits[-1].arrival - visits[-2].departure for name, visits in flown}

    one, other = final_legs("dijkstra"), final_legs("fcfs")
    shared = one.keys() & other.keys()
    assert len({round(one[key], 3) for key in shared}) > 3
    assert all(one[key] == pytest.approx(other[key]) for key in shared)


def test_the_epoch_does_not_matter(funnel):
    flights = [Flight(f"F{n}", "AB"[n % 2], 35 * n) for n in range(6)]
    later = [replace(flight, time=flight.time + 1.7e9) for flight in flights]
    one, other = (simulate(Problem(each, funnel), noise=0.1).score for each in (flights, later))
    assert other.mean_delay_s == pytest.approx(one.mean_delay_s, abs=0.01)


def test_a_long_lull_costs_no_steps(funnel):
    run = simulate(Problem([Flight("F", "A", 0), Flight("G", "A", 3e9)], funnel))
    assert run.flown.visits["G"][-1].arrival == 3e9 + 200
    assert not any(step.unscheduled for step in run.steps)


def test_flights_enter_when_they_really_did_whatever_was_forecast(funnel):
    # They are forecast 60 s apart, so the plan slows neither, but they come 45 s apart.
    true = Problem([Flight("F", "A", 15), Flight("G", "A", 60)], funnel)
    believed = [Expected(Flight("F", "A", 15)), Expected(Flight("G", "A", 75))]
    run = simulate(true, Control(control_horizon_s=600), forecast=lambda now: believed)
    assert entries(run) == {"F": ("A", 15), "G": ("A", 60)}
    assert {(loss.fix, round(loss.shortfall_s)) for loss in run.score.losses} == {("M", 15), ("R", 15)}
    assert simulate(true, Control(control_horizon_s=600)).score.losses == ()


@pytest.mark.parametrize("believed", [[], [Flight("G", "B", 110)], [Flight("ghost", "A", 100)]])
def test_a_surprise_gets_a_step_of_its_own(funnel, believed):
    true = Problem([Flight("F", "A", 0), Flight("G", "A", 110)], funnel)
    run = simulate(true, forecast=lambda now: map(Expected, [true.flights[0], *believed]))
    assert entries(run) == {"F": ("A", 0), "G": ("A", 110)}
    assert [step.time for step in run.steps if step.unscheduled] == [110]


def test_an_overdue_flight_is_expected_now(funnel):
    true = Problem([Flight("F", "A", 0), Flight("G", "A", 1000)], funnel)
    run = simulate(true, forecast=lambda now: [Expected(Flight(name, "A", 0)) for name in "FG"])
    assert entries(run)["G"] == ("A", 1000)


def test_flights_that_come_too_close_wait_outside_or_lose_separation(funnel):
    true = Problem([Flight("F", "A", 0), Flight("G", "A", 5)], funnel)
    waited, entered = (simulate(true, Control(delay_entry=allowed)).score for allowed in (True, False))
    assert (waited.entry_delay_s, len(waited.losses)) == (pytest.approx(35), 0)
    assert entered.entry_delay_s == 0
    assert [round(loss.shortfall_s) for loss in entered.losses] == [35, 35]


def test_a_wait_longer_than_the_control_horizon_is_kept(funnel):
    run = simulate(
        Problem([Flight(f"F{n}", "A", 0) for n in range(8)], funnel), Control(control_horizon_s=100)
    )
    assert sorted(round(visits[-1].arrival) for visits in run.flown.visits.values()) == list(
        range(200, 680, 60)
    )


def test_a_strict_run_ends_at_the_first_step_without_a_plan(funnel):
    flights = [Flight("F", "A", 0), Flight("G", "B", 2000), Flight("K", "B", 2001)]
    run = simulate(Problem(flights, funnel), Control(strict=True))
    assert run.failure == "infeasible"
    assert list(run.flown.visits) == ["F"]
    assert solve(run.unsolved).conflict.flights == ("G", "K")


def test_no_flights_is_an_empty_run(funnel):
    run = simulate(Problem([], funnel))
    assert (run.steps, run.flown.visits, run.score.losses) == ((), {}, ())


def test_flights_that_are_already_under_way_are_refused(funnel):
    with pytest.raises(InputError, match="Leave them out"):
        simulate(Problem([Flight("F", "A", 0, committed=(Visit("A", 0),))], funnel))


def test_a_flight_that_has_landed_holds_off_the_next_however_long_the_gap(funnel):
    flights = [Flight("F", "A", 0), Flight("G", "A", 400, max_delay_s=900)]
    run = simulate(Problem(flights, funnel, Rules(runway_gap_s=900)), Control(control_horizon_s=100))
    assert run.flown.visits["G"][-1].arrival == pytest.approx(200 + 900)
