from dataclasses import replace
from itertools import pairwise

import pytest

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.optimization.closed_loop.controller import Controller
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.observation import Expected, Observation, Observed
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Visit

PAIR = [Flight("F", "A", 0), Flight("G", "A", 60)]


def landing_gaps(airspace, expected, noise, **settings):
    controller = Controller(Problem((), airspace, Rules()), Control(robust=True, **settings), noise)
    plan = controller.plan(Observation(time=-1, expected=tuple(expected))).plan
    return [
        b - a for a, b in pairwise(sorted(visits[-1].arrival for visits in plan.schedule.visits.values()))
    ]


def test_buffers_grow_with_the_noise_and_the_price(funnel):
    def gap(noise, **settings):
        return landing_gaps(funnel, map(Expected, PAIR), noise, **settings)[0]

    assert gap(0) == pytest.approx(60)
    assert 60 < gap(0.05) < gap(0.1) < gap(0.2)
    assert gap(0.1, loss_price_s=100) < gap(0.1)


def test_buffers_grow_with_the_forecasts_intervals(funnel):
    def gap(half_s):
        return landing_gaps(
            funnel, (Expected(f, lower=f.time - half_s, upper=f.time + half_s) for f in PAIR), 0
        )[0]

    assert gap(0) == pytest.approx(60)
    assert 70 < gap(10) < gap(30)


def test_what_a_later_plan_can_correct_needs_no_buffer(funnel):
    often, seldom = (
        landing_gaps(funnel, map(Expected, PAIR), 0.1, control_horizon_s=s)[0] for s in (10, 300)
    )
    assert 60 < often < seldom


def test_a_buffer_is_narrower_where_it_delays_a_long_queue(funnel):
    queue = [Expected(Flight(f"F{n}", "A", 60 * n)) for n in range(9)]
    gaps = landing_gaps(funnel, queue, 0.1)
    assert 60 < gaps[0] < gaps[-1]


def test_robust_runs_lose_far_less_separation_and_land_later(rush):
    plain, robust = (
        [
            simulate(rush, Control(method="dijkstra", robust=on), noise=0.1, seed=seed).score
            for seed in range(3)
        ]
        for on in (False, True)
    )
    assert sum(len(score.losses) for score in robust) < sum(len(score.losses) for score in plain) / 4
    assert sum(score.mean_landing_s for score in robust) > sum(score.mean_landing_s for score in plain)


def two_ways_in(hold):
    """F comes by way of H and G straight in. Both legs to the runway take 100 s, and no longer."""
    return Airspace(
        name="two ways in",
        fixes=(Fix("A"), Fix("H", hold=hold), Fix("B", hold=hold), Fix("R")),
        legs=(Leg("A", "H", 10, (360,)), Leg("H", "R", 10, (360,)), Leg("B", "R", 10, (360,))),
        runways=(Runway("R"),),
    )


def after_f_falls_behind(airspace, **settings):
    """F is planned to land at 200 and G at 260. Then F is seen to be 120 s late."""
    flights = [Flight("F", "A", 0), Flight("G", "B", 160)]
    controller = Controller(Problem((), airspace, Rules()), Control(**settings))
    controller.plan(Observation(time=0, expected=tuple(map(Expected, flights))))
    late = Observed(
        flights[0],
        passed=(Visit("A", 0),),
        fix="H",
        arrived=None,
        to_go_s=170,
        hold_left_s=0,
        cleared_leg_s=100,
    )
    return controller.plan(Observation(time=50, entered=(late,), expected=(Expected(flights[1]),)))


@pytest.mark.parametrize("method", ["auto", "dijkstra"])
@pytest.mark.parametrize(("freeze_s", "g_lands", "swaps"), [(0, 260, 1), (300, 380, 0)])
def test_the_freeze_keeps_the_sequence(method, freeze_s, g_lands, swaps):
    decision = after_f_falls_behind(two_ways_in(Hold(180)), method=method, freeze_s=freeze_s)
    assert decision.plan.schedule.visits["G"][-1].arrival == pytest.approx(g_lands)
    assert (decision.step.changes.sequence, decision.step.relaxations) == (swaps, ())


def test_the_freeze_gives_way_to_separation_and_says_so():
    decision = after_f_falls_behind(two_ways_in(None), freeze_s=300, delay_entry=False)
    assert [(each.kind, each.flights) for each in decision.step.relaxations] == [("sequence", ("F", "G"))]


@pytest.mark.parametrize(("freeze_s", "runway"), [(0, "R"), (300, "R2")])
def test_a_frozen_flight_keeps_its_runway(freeze_s, runway):
    # G would be at R only 50 s after F, so it is planned for R2. Once F is late, R is free and nearer.
    one = two_ways_in(None)
    legs = (*one.legs[:2], Leg("B", "R", 9, (360,)), Leg("B", "R2", 12, (360,)))
    two = replace(one, fixes=(*one.fixes, Fix("R2")), legs=legs, runways=(Runway("R"), Runway("R2")))
    assert after_f_falls_behind(two, freeze_s=freeze_s).plan.schedule.visits["G"][-1].fix == runway
