"""Flights of a model as the members of a queue, and what a queue has to say about them."""

import math
from typing import NamedTuple

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.cuts.queue_orders import Member, Stream, Weights
from tmaflow.optimization.solvers.milp.flight_model import FlightVariables


class Cut(NamedTuple):
    """These flights cost at least `least`: always, or when the two `given` pass that fix in that order."""

    names: list[str]
    weights: Weights
    least: float
    given: tuple[str, str, str] | None = None


def can_wait(flight: FlightVariables) -> bool:
    return flight.job.start not in (ANY_RUNWAY, *flight.job.reach.runways)


def least_cost(flight: FlightVariables, weights: Weights) -> float:
    return weights[0] * flight.job.ideal_landing + weights[1] * flight.job.window[0] * can_wait(flight)


def member_of(flight: FlightVariables, fix: str) -> Member:
    job, time = flight.job, flight.at[fix].arrival
    slowest = {job.start: job.window[0]}
    for later in job.reach.fixes[1:]:
        slowest[later] = max(slowest[arc.start] + arc.longest for arc in job.reach.arcs_to[later])
    delayed_from = job.ideal_landing - job.reach.to_go[fix]
    waits_from = slowest[fix] if can_wait(flight) else math.inf
    return Member(flight.model.lower[time], flight.model.upper[time], delayed_from, waits_from, job.window[0])


def stream_of(instance: Instance, job: Job, fix: str) -> Stream | None:
    """The flight's stream, if it has only one route to the fix and every pair on that needs its gaps."""
    route = tuple(job.reach.post_dominators[: job.reach.post_dominators.index(fix) + 1])
    narrowest = instance.gaps.narrowest
    if (
        job.under_way
        or len(route) < 2
        or job.start == ANY_RUNWAY
        or instance.problem.exempts_entries_at(job.start)
    ):
        return None
    if (
        any(len(job.reach.arcs_from[passed]) > 1 or narrowest[passed] <= 0 for passed in route[:-1])
        or narrowest[fix] <= 0
    ):
        return None
    hold_gap_s = min((narrowest[passed] for passed in route[:-1] if passed in job.holds), default=math.inf)
    return Stream(route, narrowest[job.start], hold_gap_s)


def keeps_its_place(instance: Instance, job: Job, fix: str) -> bool:
    """Whether it has one way on from the fix, on which nobody can pass it."""
    onward = job.reach.fixes[job.reach.fixes.index(fix) :]
    in_line = all(
        instance.gaps.narrowest[f] > 0 and f not in job.holds and f in job.reach.post_dominators
        for f in onward
    )
    if job.start == fix or len(onward) < 2 or not in_line:
        return False
    return tuple(onward) == instance.problem.airspace.nominal_route(fix, onward[-1])
