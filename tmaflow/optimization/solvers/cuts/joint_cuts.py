"""The cuts of one queue and the runways behind it together."""

import math
from collections.abc import Mapping
from itertools import permutations

import numpy as np

from tmaflow.optimization.solvers.backends.highs import Floats
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectory
from tmaflow.optimization.solvers.cuts.joint_orders import JointOrders
from tmaflow.optimization.solvers.cuts.joint_steps import JointSteps, Landing
from tmaflow.optimization.solvers.cuts.queue_members import Cut, least_cost, member_of
from tmaflow.optimization.solvers.cuts.queue_orders import Member, QueueOrders, Weights
from tmaflow.optimization.solvers.milp.flight_model import FlightVariables
from tmaflow.optimization.solvers.milp.formulation import Formulation


def joint_cuts(
    formulation: Formulation,
    fix: str,
    passing: list[FlightVariables],
    queue: QueueOrders,
    plan: Mapping[str, Trajectory],
    budget: Budget,
) -> tuple[list[Cut], list[str]]:
    """Cuts for each tail of the flights and for each pair's order, and the best order of them all."""
    instance, weights = formulation.instance, queue.weights
    members = dict(zip(passing, queue.members, strict=True))
    runways = {flight.job.reach.runways[0] for flight in passing}
    departing = (f for f in formulation.flights.values() if f.job.start in runways and not f.job.under_way)
    flights = sorted((*passing, *departing), key=lambda flight: flight.job.ideal_landing)
    names = [flight.job.name for flight in flights]
    at_fix = [fix if flight in members else None for flight in flights]
    at_runway: list[str | None] = [flight.job.reach.runways[0] for flight in flights]
    landings = [_landing(instance, flight, fix, members.get(flight), weights) for flight in flights]
    steps = JointSteps(
        landings, _gaps(instance, flights, at_fix), _gaps(instance, flights, at_runway), weights
    )
    joint = JointOrders(steps, budget)

    def ceiling(some: list[str]) -> float:
        part = instance.only(some)
        return part.cost({name: plan[name] for name in some}) - part.least_conceivable_cost() + 1e-6

    floors = [sum(least_cost(flight, weights) for flight in flights[first:]) for first in range(len(flights))]
    cuts = [
        Cut(names[first:], weights, joint.least_from(first, ceiling(names[first:])) + floors[first])
        for first in range(len(flights) - 1, 0, -1)
    ]
    found, by_pair = joint.least_by_pair(ceiling(list(plan)))
    cuts.append(Cut(names, weights, found.bound + floors[0]))
    for a, b in permutations(range(len(flights)), 2):
        shared = next(
            (places[a] for places in (at_fix, at_runway) if places[a] and places[a] == places[b]), None
        )
        if shared and by_pair[a, b] > found.bound + 1e-6:
            cuts.append(Cut(names, weights, float(by_pair[a, b]) + floors[0], (shared, names[a], names[b])))
    return cuts, [names[k] for k in found.order]


def _gaps(instance: Instance, flights: list[FlightVariables], places: list[str | None]) -> Floats:
    pairs = [(flight.job, place) for flight, place in zip(flights, places, strict=True)]
    return np.array(
        [[instance.gap(p, a, b, False) if p and p == q else -math.inf for b, q in pairs] for a, p in pairs]
    )


def _landing(
    instance: Instance, flight: FlightVariables, fix: str, member: Member | None, weights: Weights
) -> Landing:
    job, reach = flight.job, flight.job.reach
    waits_from = member_of(flight, reach.runways[0]).waits_from
    landing = Landing(member, job.ideal_landing, job.latest_landing, reach.to_go.get(fix, 0.0), waits_from)
    if member is None or not instance.rules.never_faster:
        return landing
    begins, before_nm = fix, 0.0
    while len(arcs := reach.arcs_to[begins]) == 1 and arcs[0].start in job.network.airspace.approach_fixes:
        if arcs[0].start in job.holds:
            break
        begins, before_nm = arcs[0].start, before_nm + arcs[0].leg.length_nm
    after_nm = sum(
        reach.arcs_to[later][0].leg.length_nm for later in reach.fixes[reach.fixes.index(fix) + 1 :]
    )
    # Otherwise a later landing could save more waiting than it costs, and the earliest would be no bound.
    if weights[1] * before_nm > weights[0] * after_nm:
        return landing
    return landing._replace(
        approach_waits_from=member_of(flight, begins).waits_from, before_per_after=before_nm / after_nm
    )
