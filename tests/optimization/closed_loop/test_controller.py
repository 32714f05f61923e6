from dataclasses import dataclass, replace

import pytest

from tmaflow.errors import InputError
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.closed_loop.controller import Controller
from tmaflow.optimization.closed_loop.disturbances import Disturbances
from tmaflow.optimization.closed_loop.observation import Expected, Observation
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.simulator import Simulator
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Status

METHODS = ["auto", "milp", "dijkstra", "fcfs"]


@dataclass(frozen=True)
class Scripted(Disturbances):
    """Chosen factors for the legs of chosen flights, and for all observations."""

    legs: tuple = ()
    observations: float = 1.0

    def on_leg(self, flight, start, end):
        return dict(self.legs).get(flight, 1.0)

    def on_observation(self, flight, since_start_s):
        return self.observations


def first_plan(controller, flights):
    return controller.plan(Observation(time=0, expected=tuple(map(Expected, flights))))


def second_plan(airspace, flights, disturbances, *, at, **settings):
    controller = Controller(Problem((), airspace, Rules()), Control(**settings), noise=0.2)
    simulator = Simulator(flights, disturbances, start=0)
    simulator.instruct(first_plan(controller, flights).clearances)
    simulator.advance(at)
    coming = tuple(Expected(flight) for flight in flights if flight.time > at)
    return controller.plan(replace(simulator.observe(), expected=coming)), simulator


def relaxed(decision):
    assert check(decision.plan.problem, decision.plan.schedule) == []
    return [(each.kind, each.flights, each.fix, round(each.seconds, 2)) for each in decision.step.relaxations]


@pytest.mark.parametrize("robust", [False, True])
def test_the_controller_cannot_tell_two_worlds_apart_that_look_the_same(funnel, robust):
    # At 50 s, F has 40 s to go in one world and 62.5 s in the other. Both are observed as 50 s.
    flights = [Flight("F", "A", 0), Flight("G", "A", 55)]
    quick = Scripted(legs=(("F", 0.9),), observations=1.25)
    slow = Scripted(legs=(("F", 1.125),), observations=0.8)
    plans, arrivals = [], []
    for world in (quick, slow):
        decision, simulator = second_plan(funnel, flights, world, at=50, robust=robust)
        simulator.advance(1000)
        plans.append(decision.clearances)
        arrivals.append(simulator.flown.visits["F"][1].arrival)
    assert arrivals == [90, 112.5]
    assert plans[0] == plans[1]
    assert plans[0].keys() == {"F", "G"}
    assert plans[0]["F"].visits[0].arrival == pytest.approx(100, abs=3)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_relaxed_while_the_rules_can_be_kept(funnel, method):
    flights = [Flight("F", "A", 0), Flight("G", "A", 45)]
    assert (
        relaxed(first_plan(Controller(Problem((), funnel, Rules()), Control(method=method)), flights)) == []
    )


@pytest.mark.parametrize("method", METHODS)
def test_delay_before_entry_comes_first_and_is_the_least_that_works(funnel, method):
    # G is 10 s behind, and nothing can widen that to 60 s before H.
    flights = [Flight("F", "B", 0), Flight("G", "B", 10)]
    decision = first_plan(Controller(Problem((), funnel, Rules()), Control(method=method)), flights)
    assert relaxed(decision) == [("entry_delay", ("G",), "B", 50)]
    assert decision.clearances["G"].wait_s == pytest.approx(50)


def test_a_wait_outside_is_preferred_to_a_longer_hold(funnel):
    # The third needs 120 s: 50 s in the hold and 20 s on the leg leave 48 s, as it comes 2 s late.
    flights = [Flight("F", "H", 0), Flight("G", "H", 1), Flight("K", "H", 2)]
    decision = first_plan(Controller(Problem((), funnel, Rules()), Control()), flights)
    assert relaxed(decision) == [("entry_delay", ("K",), "H", 48)]


@pytest.mark.parametrize("method", METHODS)
def test_a_longer_hold_is_preferred_to_a_loss(funnel, method):
    flights = [Flight("F", "H", 0), Flight("G", "H", 1), Flight("K", "H", 2)]
    decision = first_plan(
        Controller(Problem((), funnel, Rules()), Control(method=method, delay_entry=False)), flights
    )
    assert relaxed(decision) == [("longer_hold", ("K",), "H", 48)]


@pytest.mark.parametrize("method", METHODS)
def test_a_loss_comes_last_and_is_the_smallest(funnel, method):
    # F is slow and reaches M at 130. G, on its way too, is there at 160, and the final leg has no slack.
    flights = [Flight("F", "A", 0), Flight("G", "A", 60)]
    decision, _ = second_plan(funnel, flights, Scripted(legs=(("F", 1.3),)), at=70, method=method)
    assert relaxed(decision) == [("separation", ("F", "G"), "R", 30)]


def test_an_overtake_that_cannot_be_helped_still_gets_a_plan(funnel):
    # F crawls to H by 190. G has to enter now, and is there at 160.
    flights = [Flight("F", "B", 0), Flight("G", "B", 60)]
    decision, _ = second_plan(funnel, flights, Scripted(legs=(("F", 1.9),)), at=60, delay_entry=False)
    assert ("separation", ("F", "G"), "H", 90) in relaxed(decision)


@pytest.mark.parametrize(("method", "status"), [("auto", Status.INFEASIBLE), ("dijkstra", Status.UNKNOWN)])
def test_strict_says_infeasible_only_with_a_proof(funnel, method, status):
    flights = [Flight("F", "B", 0), Flight("G", "B", 10)]
    assert (
        first_plan(
            Controller(Problem((), funnel, Rules()), Control(method=method, strict=True)), flights
        ).status
        is status
    )


def test_only_flights_within_the_look_ahead_are_planned(funnel):
    flights = [Flight("F", "A", 400), Flight("G", "A", 401)]
    assert list(
        first_plan(Controller(Problem((), funnel, Rules()), Control(look_ahead_s=400)), flights).clearances
    ) == ["F"]


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"control_horizon_s": 700}, "longer than the look-ahead"),
        ({"control_horizon_s": 0}, "control horizon is 0 s"),
        ({"look_ahead_s": float("inf")}, "look-ahead is inf s"),
        ({"freeze_s": -1}, "freeze horizon is -1 s"),
        ({"loss_price_s": float("nan")}, "price of a loss"),
        ({"time_limit_s": 0}, "time limit"),
        ({"method": "dijkstr"}, "Did you mean dijkstra"),
        ({"strict": True, "robust": True}, "Choose one"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        Control(**settings)
