"""One closed-loop run: observe, plan, fly, and again."""

import math
import time
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

from tmaflow.errors import InputError
from tmaflow.optimization.closed_loop.controller import Controller, NoPlan
from tmaflow.optimization.closed_loop.disturbances import Disturbances
from tmaflow.optimization.closed_loop.observation import Expected, Forecast, Observation
from tmaflow.optimization.closed_loop.outcome import Run
from tmaflow.optimization.closed_loop.scope import leaders_of, take_leaders
from tmaflow.optimization.closed_loop.scoring import score
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.simulator import Simulator
from tmaflow.optimization.problem import Problem


def simulate(
    problem: Problem,
    control: Control | None = None,
    *,
    noise: float = 0.0,
    seed: int = 0,
    forecast: Forecast | None = None,
) -> Run:
    """Fly the problem's flights under a rolling controller, and score what was flown.

    Args:
        problem: The flights, which appear when and where it says, whatever was forecast.
        control: The controller's settings.
        noise: The fraction, from 0 to below 1, by which leg times, holds and observations may be off.
        seed: Chooses the disturbances. They are the same for every method and controller.
        forecast: Given the time now, it returns the coming flights as the controller is to expect them.
            By default it knows their true times and entries.

    Returns:
        What was flown, its score, and each plan's relaxations.

    Raises:
        InputError: If the noise is out of range, or the problem has margins or committed visits.
    """
    began = time.perf_counter()
    control = control or Control()
    check_flyable(problem)
    forecast = forecast or _true_times(problem, control.look_ahead_s)
    start = min((flight.time for flight in problem.flights), default=0.0) - control.control_horizon_s
    targets_in = problem if control.target_times else None
    simulator = Simulator(
        problem.flights, Disturbances(noise, seed), start, control.control_horizon_s + 1, targets_in
    )
    controller = Controller(problem, control, noise)
    steps = []
    no_plan = None
    scheduled = start
    while not simulator.finished:
        outcome = controller.plan(_with_forecast(simulator, forecast))
        steps.append(replace(outcome.step, unscheduled=simulator.now < scheduled))
        if isinstance(outcome, NoPlan):
            no_plan = outcome
            break
        simulator.instruct(outcome.clearances)
        if simulator.now >= scheduled:
            idle_s = simulator.quiet_until - control.look_ahead_s - scheduled
            scheduled += control.control_horizon_s * max(math.floor(idle_s / control.control_horizon_s), 1)
        simulator.advance(scheduled)
    flown = simulator.flown
    return Run(
        flown=flown,
        steps=tuple(step for step in steps if step.flights),
        score=score(problem, flown, [step.changes for step in steps]),
        seconds=time.perf_counter() - began,
        failure=no_plan.status if no_plan else None,
        unsolved=no_plan.problem if no_plan else None,
    )


def check_flyable(problem: Problem) -> None:
    if problem.margins or any(flight.committed for flight in problem.flights):
        raise InputError("The closed loop sets committed visits and margins by itself. Leave them out.")


def _true_times(problem: Problem, look_ahead_s: float) -> Forecast:
    coming = sorted((flight.time, place) for place, flight in enumerate(problem.flights))
    # A plan also covers those that are to land ahead of its flights, however much later they enter.
    leaders, pool, beyond_s = leaders_of(problem), dict(problem.flight), 0.0
    for entry, place in coming:
        ahead = take_leaders(leaders, [problem.flights[place].name], pool)
        beyond_s = max([beyond_s, *(flight.time - entry for flight in ahead)])
    look_ahead_s += beyond_s

    def forecast(now: float) -> Iterator[Expected]:
        first, last = (bisect_right(coming, (time, math.inf)) for time in (now, now + look_ahead_s))
        return (
            Expected(problem.flights[place]) for place in sorted(place for _, place in coming[first:last])
        )

    return forecast


def _with_forecast(simulator: Simulator, forecast: Forecast) -> Observation:
    coming = (each for each in forecast(simulator.now) if not simulator.has_appeared(each.flight.name))
    return replace(simulator.observe(), expected=tuple(coming))
