"""Flights placed in turn, each at its earliest around those before it: as they come, or in a given order."""

from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.outcome import Outcome, Request
from tmaflow.optimization.solvers.core.reach import Reach, Span
from tmaflow.optimization.solvers.heuristics.reservations import ON_TIME_S, ReservationTable


class Turn(NamedTuple):
    """A flight, the legs that it is meant to fly, and a time before which it need look for no landing."""

    job: Job
    reach: Reach
    soonest: float = -inf


def fair_first_come(instance: Instance, request: Request) -> Outcome:
    """Each flight takes the first landing on any runway and route, behind those due before it there.

    Pinned flights take their times first. Some flights may get no trajectory.
    """
    table, shift = _with_landed(instance), instance.rules.max_shift
    order = [job for job in first_come_order(instance, as_due=True) if not job.has_landed]
    for job in order:
        if job.flight.pinned_time is not None:
            table.place(job)
    last_landing: dict[str, float] = defaultdict(lambda: -inf)
    all_down_by: list[float] = []
    for job in (job for job in order if job.flight.pinned_time is None and not request.budget.spent):
        # A free runway must not let a flight get too many places ahead of a queue for another.
        in_place = all_down_by[-1 - shift] if shift is not None and len(all_down_by) > shift else -inf
        turns = {runway: max(last_landing[runway], in_place) for runway in job.reach.runways}
        safe_intervals = table.safe_intervals(job, not_before=min(turns.values()))
        offers = [(safe_intervals.earliest(runway, turn), runway) for runway, turn in turns.items()]
        landing, runway = min(offers, key=lambda offer: offer[0])
        if landing < inf:
            table.add(job.name, safe_intervals.trajectory(runway, landing))
            last_landing[runway] = landing
            if not job.flight.departs:
                all_down_by.append(max([landing, *all_down_by[-1:]]))
        elif job.under_way:
            table.place(job)
    return Outcome(_finished(table, request))


def fitted(instance: Instance, order: Iterable[Turn], request: Request) -> Trajectories:
    """The flights in `order`, each as its turn says if it can be. Empty unless all can be placed."""
    table, in_place = _with_landed(instance), -inf
    counted = instance.problem.places if instance.rules.max_shift is not None else {}
    for job, reach, soonest in order:
        not_before = in_place if job.name in counted else -inf
        if request.budget.spent or not (
            job.name in table.plan
            or table.place(job, reach=reach, not_before=max(not_before, soonest))
            or table.place(job, not_before=not_before)
        ):
            return {}
        if job.name in counted:
            in_place = max(in_place, table.plan[job.name][-1].arrival)
    return _finished(table, request)


def first_come_order(instance: Instance, *, as_due: bool = False) -> list[Job]:
    """By ideal landing and then as listed, but each behind its leaders in the given sequence.

    With `as_due`, a flight that has waited keeps the turn of the earliest landing that it states.
    """

    def turn(job: Job) -> float:
        stated = job.flight.earliest_landing if as_due and job.flight.pinned_time is None else None
        return round(job.ideal_landing if stated is None else stated - instance.origin, 3)

    jobs = instance.in_their_places(sorted(instance.jobs.values(), key=turn))
    number = {job.name: index for index, job in enumerate(jobs)}
    followers, leaders_left = defaultdict(list), [0] * len(jobs)
    for leader, follower in ((number[one], number[other]) for one, other in instance.sequence):
        if not set(jobs[leader].reach.runways).isdisjoint(jobs[follower].reach.runways):
            followers[leader].append(follower)
            leaders_left[follower] += 1
    free, order = [index for index, left in enumerate(leaders_left) if not left], []
    while free:
        order.append(heappop(free))
        for follower in followers[order[-1]]:
            leaders_left[follower] -= 1
            if not leaders_left[follower]:
                heappush(free, follower)
    # A sequence that goes round in a circle can still be kept, on different runways.
    order += [index for index, left in enumerate(leaders_left) if left]
    return [jobs[index] for index in order]


def _with_landed(instance: Instance) -> ReservationTable:
    table = ReservationTable(instance)
    for job in instance.jobs.values():
        if job.has_landed:
            table.place(job)
    return table


def _finished(table: ReservationTable, request: Request) -> Trajectories:
    """The table's plan, less any flight that is out of its place."""
    instance = table.instance
    if instance.rules.objective == "fuel":
        _enter_late(table, request)
    if instance.rules.max_shift is not None and instance.is_complete(table.plan):
        places = instance.problem.places
        due = sorted(table.plan.keys() & places, key=places.__getitem__)
        landed = sorted(range(len(due)), key=lambda place: table.plan[due[place]][-1].arrival)
        for turn, place in enumerate(landed):
            if abs(turn - place) > instance.rules.max_shift and not instance.jobs[due[place]].has_landed:
                table.remove(due[place])
    return table.plan


def _enter_late(table: ReservationTable, request: Request) -> None:
    """Lose before entry as much of each flight's delay as the others allow, with its landing kept."""
    instance, on_time, moved = table.instance, request.on_time or {}, []
    # The last to land goes first, and passes every fix late, to make room for those ahead of it.
    for name in sorted(table.plan, key=lambda name: -table.plan[name][-1].arrival):
        job, (first, *_), last = instance.jobs[name], table.plan[name], table.plan[name][-1]
        latest = min(job.window[1], on_time.get(name, inf))
        if min(latest, last.arrival - job.reach.soonest[last.fix]) > first.arrival + ON_TIME_S:
            moved.append(name)
            _fly_again(table, job, (first.arrival, latest), request, late=True)
    # Flying slower is still better than holding.
    for name in (
        reversed(moved) if any(arc.longest > arc.shortest for arc in instance.network.arc.values()) else ()
    ):
        _fly_again(table, instance.jobs[name], (table.plan[name][0].arrival,) * 2, request, late=False)


def _fly_again(table: ReservationTable, job: Job, window: Span, request: Request, *, late: bool) -> None:
    if not request.budget.spent and (trajectory := table.remove(job.name)):
        runway, landing = trajectory[-1].fix, trajectory[-1].arrival
        job = job.within(landing, landing)
        job.window = window
        safe_intervals = table.safe_intervals(job)
        if runway in safe_intervals.landings:
            trajectory = safe_intervals.trajectory(runway, landing, late=late)
        table.add(job.name, trajectory)
