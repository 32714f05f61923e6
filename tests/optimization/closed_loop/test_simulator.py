from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tmaflow.errors import InputError
from tmaflow.optimization.closed_loop.disturbances import Disturbances
from tmaflow.optimization.closed_loop.observation import Clearance
from tmaflow.optimization.closed_loop.simulator import Simulator
from tmaflow.optimization.problem import Flight
from tmaflow.optimization.schedule import Visit

PLAN = (Visit("B", 0), Visit("H", 100.5, 30), Visit("M", 230.5), Visit("R", 330.5))


def flying(visits=PLAN, noise=0.0, seed=0):
    simulator = Simulator([Flight("F", visits[0].fix, 0)], Disturbances(noise, seed), start=0)
    simulator.instruct({"F": Clearance(visits, wait_s=0)})
    return simulator


def state_at(simulator, time):
    simulator.advance(time)
    (seen,) = simulator.observe().entered
    return seen.fix, seen.to_go_s, seen.hold_left_s


def paper_step(state, command):
    """One second of Zhang et al., II-C. `command` lists each later fix, the time to reach it and its hold."""
    fix, to_go, hold = state
    command = [(name, seconds - 1, held) for name, seconds, held in command]
    if to_go >= 1:
        return (fix, to_go - 1, hold), command
    if hold >= 1 - to_go:
        return (fix, 0, hold - (1 - to_go)), command
    return command[0], command[1:]


def test_case_1_on_a_leg_only_the_time_to_go_runs_down():
    simulator = flying()
    assert state_at(simulator, 40) == ("H", 60.5, 30)
    assert state_at(simulator, 41) == ("H", 59.5, 30)


def test_case_2_the_hold_runs_down_from_the_moment_of_arrival():
    simulator = flying()
    assert state_at(simulator, 100) == ("H", 0.5, 30)
    assert state_at(simulator, 101) == ("H", 0, 29.5)


def test_case_3_the_next_fix_changes_only_on_leaving():
    simulator = flying()
    assert state_at(simulator, 130) == ("H", 0, 0.5)
    assert state_at(simulator, 131) == ("M", 99.5, 0)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(8, 160), st.integers(0, 80)), min_size=1, max_size=5), st.integers(1, 9)
)
def test_events_give_the_same_states_as_the_papers_one_second_steps(quarter_seconds, stride):
    visits = [Visit("entry", 0)]
    for number, (leg, hold) in enumerate([*quarter_seconds, (8, 0)]):
        visits.append(Visit(f"fix{number}", visits[-1].departure + leg / 4, hold / 4))
    simulator = flying(tuple(visits))
    state, command = ("entry", 0, 0), [(visit.fix, visit.arrival, visit.hold) for visit in visits[1:]]
    for second in range(1, int(visits[-1].arrival) + 1):
        state, command = paper_step(state, command)
        if second % stride == 0:
            assert state_at(simulator, second) == state


def test_noise_multiplies_each_leg_and_each_hold():
    simulator, noise = flying(noise=0.2, seed=3), Disturbances(0.2, 3)
    simulator.advance(1000)
    flown = simulator.flown.visits["F"]
    for here, there in pairwise(flown):
        assert there.arrival - here.departure == pytest.approx(
            100 * noise.on_leg("F", here.fix, there.fix), abs=0.7
        )
    assert flown[1].hold == pytest.approx(30 * noise.on_hold("F", "H"))
    assert abs(flown[-1].arrival - PLAN[-1].arrival) > 1


def test_observations_are_disturbed_separately_and_do_not_move_the_aircraft():
    watched, unwatched = flying(noise=0.2), flying(noise=0.2)
    believed = [time + state_at(watched, time)[1] for time in (10, 20, 30)]
    for simulator in (watched, unwatched):
        simulator.advance(1000)
    arrival = watched.flown.visits["F"][1].arrival
    assert watched.flown == unwatched.flown
    assert len({round(time, 3) for time in (*believed, arrival)}) == 4
    assert all(abs(time - arrival) <= 0.2 * (arrival - 10) for time in believed)


def test_a_new_clearance_changes_the_hold_but_not_the_leg_that_has_begun():
    simulator = flying()
    simulator.advance(50)
    simulator.instruct({"F": Clearance((Visit("H", 70, 10), Visit("M", 200), Visit("R", 300)))})
    simulator.advance(1000)
    assert [(v.arrival, v.hold) for v in simulator.flown.visits["F"][1:3]] == [(100.5, 10), (230.5, 0)]


def test_a_hold_that_has_begun_can_be_cut_short():
    simulator = flying()
    simulator.advance(110)
    simulator.instruct({"F": Clearance((Visit("H", 100.5, 9.5), Visit("M", 210), Visit("R", 310)))})
    simulator.advance(1000)
    assert simulator.flown.visits["F"][-1].arrival == 310


def test_it_stops_when_a_flight_appears_without_a_clearance():
    simulator = Simulator([Flight("F", "A", 42)], Disturbances(), start=0)
    simulator.instruct({"F": Clearance(PLAN, wait_s=0)})  # from another entry
    simulator.advance(300)
    assert simulator.now == 42
    assert [flight.name for flight in simulator.observe().waiting] == ["F"]


def test_factors_are_uniform_within_the_noise():
    factors = sorted(Disturbances(0.1, seed).on_leg("F", "A", "M") for seed in range(2000))
    assert 0.9 <= factors[0] < factors[-1] <= 1.1
    assert [factors[n] for n in (20, 500, 1000, 1500, 1980)] == pytest.approx(
        [0.9, 0.95, 1, 1.05, 1.1], abs=0.01
    )


@pytest.mark.parametrize("noise", [-0.1, 1, 10, float("nan")])
def test_noise_is_a_fraction(noise):
    with pytest.raises(InputError, match="from 0 to below 1"):
        Disturbances(noise)
