"""Aircraft that fly to target times, on synthetic traffic."""

import pytest

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.optimization.closed_loop.disturbances import Disturbances
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.observation import Clearance
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.simulator import Simulator
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Visit

LINE = Airspace(
    name="line",
    fixes=(Fix("A", hold=Hold(900)), Fix("M"), Fix("R")),
    legs=(Leg("A", "M", 20, (360,), slack_s=100), Leg("M", "R", 20, (360,), slack_s=100)),
    runways=(Runway("R"),),
)
"""Each leg takes 200 to 300 s."""


@pytest.mark.parametrize("seed", range(8))
def test_a_target_is_met_to_a_few_seconds_as_far_as_the_range_of_speeds_allows(seed):
    flight, noise = Flight("F", "A", 0), Disturbances(0.1, seed)
    simulator = Simulator([flight], noise, 0, targets_in=Problem([flight], LINE))
    simulator.instruct({"F": Clearance((Visit("A", 0, 400), Visit("M", 650), Visit("R", 850)), 0)})
    simulator.advance(2000)
    held, merge, landing = simulator.flown.visits["F"]
    assert 0 < abs(held.departure - 400) <= 3
    assert 0 < abs(merge.arrival - 650) <= 3
    # The last leg is planned at top speed, so a headwind cannot be made up.
    soonest = merge.arrival + 200 * noise.on_leg("F", "M", "R")
    assert landing.arrival >= soonest - 1e-9
    assert landing.arrival == pytest.approx(max(soonest, 850), abs=3)


def test_a_robust_plan_keeps_speed_in_hand_and_so_needs_narrower_buffers():
    problem = Problem([Flight(f"F{n}", "A", 30 * n) for n in range(8)], LINE)
    plain, by_durations, by_targets = (
        simulate(problem, control, noise=0.1).score
        for control in (
            Control(target_times=True),
            Control(robust=True),
            Control(robust=True, target_times=True),
        )
    )
    assert len(plain.losses) > 3
    assert by_targets.losses == ()
    assert by_targets.mean_delay_s < by_durations.mean_delay_s


def test_a_flight_with_the_sky_to_itself_keeps_no_speed_in_hand():
    problem = Problem([Flight("F", "A", 0)], LINE)
    plain, robust = (
        simulate(problem, Control(robust=on, target_times=True), noise=0.1) for on in (False, True)
    )
    assert robust.score.mean_delay_s == pytest.approx(plain.score.mean_delay_s)
