"""The best times for given routes and orders: earliest landings first, then the fewest interventions."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.solvers.backends.highs import solve_lp
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.linear import LinearModel

# Costs per second, far enough apart that no amount of a later one buys any of an earlier one.
_FIRST_AIM, _ENTRY_DELAY, _HOLDING, _SLOWING, _VECTORING = 1e6, 3e3, 30.0, 1.0, 0.01


class _Event(NamedTuple):
    """An arrival or a departure: its present time, its variable, and the departure that led to it."""

    time: float
    variable: int
    job: Job
    origin: "tuple[str, _Event] | None" = None


def retimed(
    instance: Instance, plan: Mapping[str, Trajectory], *, minimise_entry_delay: bool = False
) -> Trajectories:
    """`plan` with the same routes and orders, no later, and with the least holding and slowing down.

    It also takes the rounding out of a solver's answer. Where rounding alone made that answer fit, and so
    only within the checker's tolerance, the ways come back as they are.
    """
    model = LinearModel()
    events: dict[tuple[str, bool], list[_Event]] = defaultdict(list)
    variables = {
        name: _add_flight(model, instance, instance.jobs[name], trajectory, events)
        for name, trajectory in plan.items()
    }
    for passages in variables.values():
        model.cost[passages[0][0]] += _FIRST_AIM if minimise_entry_delay else _ENTRY_DELAY
        model.cost[passages[-1][0]] += _ENTRY_DELAY if minimise_entry_delay else _FIRST_AIM
    for (fix, leaving), here in events.items():
        _keep_apart(model, instance, fix, leaving, sorted(here, key=lambda event: event.time))
    for leader, follower in instance.sequence:
        if plan[leader][-1].fix == plan[follower][-1].fix:
            model.require({variables[follower][-1][0]: 1, variables[leader][-1][0]: -1}, 0)
    times = solve_lp(model)
    if times is None:
        return dict(plan)
    return {
        name: tuple(
            Visit(
                visit.fix, times[arrival], hold if (hold := times[departure] - times[arrival]) > 1e-6 else 0.0
            )
            for visit, (arrival, departure) in zip(trajectory, variables[name], strict=True)
        )
        for name, trajectory in plan.items()
    }


def _add_flight(
    model: LinearModel,
    instance: Instance,
    job: Job,
    trajectory: Trajectory,
    events: dict[tuple[str, bool], list[_Event]],
) -> list[tuple[int, int]]:
    """Add the flight's variables and own rules. Returns its arrival and departure at each fix."""
    passages = []
    origin = None
    for index, visit in enumerate((*job.history, *trajectory)):
        if index < len(job.history):
            arrival, departure = (model.variable(time, time) for time in (visit.arrival, visit.departure))
        else:
            earliest, latest = job.arrivals[visit.fix]
            arrival = departure = model.variable(earliest, latest)
            if visit.fix in job.holds:
                least, most = job.holds[visit.fix]
                departure = model.variable(earliest + least, latest + most, cost=_HOLDING)
                model.cost[arrival] -= _HOLDING
                model.require({departure: 1, arrival: -1}, least, most)
            passages.append((arrival, departure))
        events[visit.fix, False].append(_Event(visit.arrival, arrival, job, origin))
        origin = (visit.fix, _Event(visit.departure, departure, job))
        if visit.fix in job.holds:
            events[visit.fix, True].append(origin[1])

    for (here, (_, leaves)), (there, (arrives, _)) in pairwise(zip(trajectory, passages, strict=True)):
        arc, seconds = instance.network.arc[here.fix, there.fix], there.arrival - here.departure
        shortest, longest = min(arc.durations, key=lambda span: max(span[0] - seconds, seconds - span[1]))
        at_top_speed = min(max(arc.shortest + arc.leg.slack_s, shortest), longest)
        vectoring = model.variable(0, at_top_speed - shortest, cost=_VECTORING)
        slowing = model.variable(0, longest - at_top_speed, cost=_SLOWING)
        model.require({arrives: 1, leaves: -1, vectoring: -1, slowing: -1}, shortest, shortest)
    return passages


def _keep_apart(
    model: LinearModel, instance: Instance, fix: str, leaving: bool, events: list[_Event]
) -> None:
    narrowest, widest = instance.gaps.narrowest[fix], instance.gaps.widest[fix]
    pairs = set()
    last_on_leg: dict[str, int] = {}
    for index, event in enumerate(events):
        chained_s = 0.0
        for later in range(index + 1, len(events)):
            pairs.add((index, later))
            # A flight that is never exempt holds the rest of the queue back by itself.
            job = events[later].job
            chained_s += 0.0 if job.flight.entry == fix or job.is_settled(fix, leaving) else narrowest
            if chained_s >= widest and narrowest > 0:
                break
        if event.origin:
            if event.origin[0] in last_on_leg:
                pairs.add((last_on_leg[event.origin[0]], index))
            last_on_leg[event.origin[0]] = index
    for index, later in sorted(pairs):
        _keep_pair_apart(model, instance, fix, leaving, events[index], events[later])


def _keep_pair_apart(
    model: LinearModel, instance: Instance, fix: str, leaving: bool, one: _Event, other: _Event
) -> None:
    if one.job.is_settled(fix, leaving) and other.job.is_settled(fix, leaving):
        return
    orders = [(one, other), (other, one)]
    if one.origin and other.origin and one.origin[0] == other.origin[0]:
        head_start_s = other.origin[1].time - one.origin[1].time
        if abs(head_start_s) > 1e-3:
            orders = [orders[0] if head_start_s > 0 else orders[1]]
    elif one.job.flight.entry == fix == other.job.flight.entry and instance.problem.exempts_entries_at(fix):
        return

    def room_s(order: tuple[_Event, _Event]) -> float:
        return order[1].time - order[0].time - instance.gap(fix, order[0].job, order[1].job, leaving)

    leader, follower = max(orders, key=room_s)
    model.require(
        {follower.variable: 1, leader.variable: -1}, instance.gap(fix, leader.job, follower.job, leaving)
    )
    if leader.origin and follower.origin and leader.origin[0] == follower.origin[0]:
        model.require({follower.origin[1].variable: 1, leader.origin[1].variable: -1}, 0)
