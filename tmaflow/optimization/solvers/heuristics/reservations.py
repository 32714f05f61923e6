"""The flights placed so far, and the ways that they leave open for one more.

The times at which a flight can be at a fix are a few spans. They are carried along the legs and cut by the
traffic at each fix, which is Dijkstra's search on an acyclic network with a span for each label.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import inf
from typing import Any

from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.reach import EPSILON, Arc, Reach, Span, merged

_Times = list[tuple[float, str]]
_Users = list[tuple[float, float, str]]
_Piece = tuple[float, float, str, float, float]
"""Arrivals from .. to, off this fix, left no earlier than this, in at most this many seconds."""


class SafeIntervals:
    """When one flight can land on each runway, and how."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.arrivals: dict[str, list[Span]] = {}
        self.pieces: dict[str, list[_Piece]] = {}
        self.landings: dict[str, list[Span]] = {}

    def earliest(self, runway: str, not_before: float = -inf) -> float:
        spans = self.landings.get(runway, ())
        return next((max(low, not_before) for low, high in spans if high >= not_before - EPSILON), inf)

    def first(self) -> Trajectory | None:
        """The way with the earliest landing."""
        runway = min(self.landings, key=self.earliest, default=None)
        return None if runway is None else self.trajectory(runway, self.earliest(runway))

    def trajectory(self, runway: str, landing: float) -> Trajectory:
        """The way to that landing which passes each fix earliest, and so hinders others least."""
        visits = [Visit(runway, landing)]
        fix, time = runway, landing
        while fix != self._job.start:
            fits = (piece for piece in self.pieces[fix] if piece[0] - _SLOP <= time <= piece[1] + _SLOP)
            _, _, fix, first_departure, longest = next(fits)
            time = departure = max(first_departure, time - longest)
            if fix in self._job.holds:
                soonest = departure - self._job.holds[fix][1]
                time = next(max(low, soonest) for low, high in self.arrivals[fix] if high >= soonest - _SLOP)
            visits.append(Visit(fix, time, max(departure - time, 0.0)))
        return tuple(reversed(visits))


# Spans that touch within EPSILON count as meeting, and that can add up along a route.
_SLOP = 50 * EPSILON


class ReservationTable:
    """With `reserve_entries`, a flight that must enter on time keeps others off its entry from the start."""

    def __init__(self, instance: Instance, *, reserve_entries: bool = True) -> None:
        self.instance = instance
        self.plan: Trajectories = {}
        self._arrivals: dict[str, _Times] = defaultdict(list)
        self._departures: dict[str, _Times] = defaultdict(list)
        self._users: dict[tuple[str, str], _Users] = defaultdict(list)
        self._reserved = set()
        for job in instance.jobs.values():
            if job.under_way or (reserve_entries and job.starts_on_time):
                self._reserved.add(job.name)
                self._reserve(job)
        self._disorderly = {
            ends
            for ends, users in self._users.items()
            if any(one[1] > other[1] for one, other in pairwise(users))
        } | {ends for ends in instance.network.arc if instance.gaps.narrowest[ends[1]] < 0}
        self._sequence = defaultdict(list)
        for leader, follower in instance.sequence:
            self._sequence[leader].append((follower, False))
            self._sequence[follower].append((leader, True))

    def add(self, name: str, trajectory: Trajectory) -> None:
        self.plan[name] = trajectory
        for records, record in self._records(name, trajectory):
            insort(records, record)

    def remove(self, name: str) -> Trajectory | None:
        trajectory = self.plan.pop(name, None)
        for records, record in self._records(name, trajectory) if trajectory else ():
            del records[bisect_left(records, record)]
        return trajectory

    def place(self, job: Job) -> bool:
        """Give the flight its earliest landing, if it has any."""
        trajectory = self.safe_intervals(job).first()
        if trajectory:
            self.add(job.name, trajectory)
        return trajectory is not None

    def replace(self, names: list[str], plan: Mapping[str, Trajectory]) -> None:
        """Make the flights in `names` fly `plan`, and unplace those that have none."""
        for name in names:
            self.remove(name)
            if name in plan:
                self.add(name, plan[name])

    def clashes(self, name: str, trajectory: Trajectory) -> set[str]:
        """The placed flights that `trajectory` may not be flown with. In doubt, a flight is named."""
        instance, job = self.instance, self.instance.jobs[name]
        found = {other for other, _ in self._sequence.get(name, ()) if other in self.plan}
        for visit in trajectory:
            widest = instance.gaps.widest[visit.fix]
            for leaving, time in ((False, visit.arrival), (True, visit.departure)):
                times = (self._departures if leaving else self._arrivals)[visit.fix]
                for then, other in times[
                    bisect_left(times, (time - widest,)) : bisect_left(times, (time + widest,))
                ]:
                    pair = (job, instance.jobs[other]) if time < then else (instance.jobs[other], job)
                    if abs(time - then) < instance.gap(visit.fix, *pair, leaving) - _SLOP:
                        found.add(other)
        for here, there in pairwise(trajectory):
            users = self._users[here.fix, there.fix]
            place = bisect_left(users, (here.departure,))
            span = len(users) if (here.fix, there.fix) in self._disorderly else 1
            leaders, followers = users[max(place - span, 0) : place], users[place : place + span]
            found |= {other for _, arrival, other in leaders if arrival > there.arrival}
            found |= {other for _, arrival, other in followers if arrival < there.arrival}
        return found - {name}

    def safe_intervals(self, job: Job, *, by: float = inf, reach: Reach | None = None) -> SafeIntervals:
        """What an unplaced flight can do within `reach`, landing no later than `by`."""
        reach = reach or job.reach
        safe_intervals = SafeIntervals(job)
        departures: dict[str, list[Span]] = {}
        for fix in reach.fixes:
            if fix == job.start:
                spans = [job.window]
            else:
                pieces: list[_Piece] = []
                for arc in reach.arcs_to[fix]:
                    for span in departures.get(arc.start, ()):
                        self._fly(job, arc, span, pieces)
                if not pieces:
                    continue
                safe_intervals.pieces[fix] = pieces
                spans = [pieces[0][:2]] if len(pieces) == 1 else merged(piece[:2] for piece in pieces)
            latest = by - reach.to_go[fix]
            spans = self._clear(job, fix, False, spans, latest)
            if fix in job.holds:
                safe_intervals.arrivals[fix] = spans
                least, most = job.holds[fix]
                spans = self._clear(job, fix, True, merged((a + least, b + most) for a, b in spans), latest)
            departures[fix] = spans
        for runway in reach.runways:
            if landings := self._in_sequence(job, runway, departures.get(runway, [])):
                safe_intervals.landings[runway] = landings
        return safe_intervals

    def _reserve(self, job: Job) -> None:
        for visit in job.history:
            insort(self._departures[visit.fix], (visit.departure, job.name))
        flown = (*job.history, Visit(job.start, job.window[0]))
        for visit in flown:
            insort(self._arrivals[visit.fix], (visit.arrival, job.name))
        for here, there in pairwise(flown):
            insort(self._users[here.fix, there.fix], (here.departure, there.arrival, job.name))

    def _records(self, name: str, trajectory: Trajectory) -> Iterator[tuple[list[Any], tuple[Any, ...]]]:
        """Each list that holds a record of `trajectory`, with that record."""
        holds = self.instance.network.hold_s
        for visit in trajectory[1:] if name in self._reserved else trajectory:
            yield self._arrivals[visit.fix], (visit.arrival, name)
        for here, there in pairwise(trajectory):
            yield self._users[here.fix, there.fix], (here.departure, there.arrival, name)
            if here.fix in holds:
                yield self._departures[here.fix], (here.departure, name)

    def _fly(self, job: Job, arc: Arc, departures: Span, pieces: list[_Piece]) -> None:
        """Add the arrivals that follow from `departures`, for each place in the leg's order."""
        users = self._users[arc.start, arc.end]
        low, high = departures
        place = bisect_left(users, (low - EPSILON,))
        while True:
            last = place == len(users) or users[place][0] > high + EPSILON
            until = high if last else users[place][0]
            if (arc.start, arc.end) in self._disorderly:
                after, before = self._between(job, arc.end, users[:place], users[place:])
            else:
                after = users[place - 1][1] if place else -inf
                before = users[place][1] if place < len(users) else inf
            for shortest, longest in arc.durations:
                first, final = max(low + shortest, after), min(until + longest, before)
                if first <= final + EPSILON:
                    pieces.append((first, final, arc.start, low, longest))
            if last:
                return
            low, place = until, place + 1

    def _between(self, job: Job, fix: str, leaders: _Users, followers: _Users) -> Span:
        gaps = self.instance.gaps
        return (
            max((arrival + gaps(fix, name, job.name) for _, arrival, name in leaders), default=-inf),
            min((arrival - gaps(fix, job.name, name) for _, arrival, name in followers), default=inf),
        )

    def _clear(self, job: Job, fix: str, leaving: bool, spans: list[Span], latest: float) -> list[Span]:
        """What is left of `spans`, up to `latest`, once every other flight at the fix has its gap."""
        if not spans or spans[0][0] > latest + EPSILON:
            return []
        instance = self.instance
        times = (self._departures if leaving else self._arrivals)[fix]
        widest = instance.gaps.widest[fix]
        near = times[bisect_left(times, (spans[0][0] - widest,)) :]
        near = near[: bisect_left(near, (min(spans[-1][1], latest) + widest,))]
        if widest == instance.gaps.narrowest[fix] and fix != job.start:
            taken = [(time - widest, time + widest) for time, _ in near]
        else:
            others = [(time, instance.jobs[name]) for time, name in near if name != job.name]
            taken = sorted(
                (time - instance.gap(fix, job, other, leaving), time + instance.gap(fix, other, job, leaving))
                for time, other in others
            )
        return _without(spans, taken, latest)

    def _in_sequence(self, job: Job, runway: str, spans: list[Span]) -> list[Span]:
        for name, leads in self._sequence.get(job.name, ()):
            trajectory = self.plan.get(name)
            if trajectory and trajectory[-1].fix == runway:
                spans = _without(
                    spans, [(-inf, trajectory[-1].arrival) if leads else (trajectory[-1].arrival, inf)], inf
                )
        return spans


def _without(spans: list[Span], taken: list[Span], latest: float) -> list[Span]:
    """`spans` up to `latest`, less the insides of `taken`. Both lists are in order."""
    left = []
    for low, high in spans:
        high = min(high, latest)
        for start, end in taken:
            if start >= high - EPSILON:
                break
            if end > low + EPSILON and end > start:
                if start >= low - EPSILON:
                    left.append((low, max(start, low)))
                low = end
        if low <= high + EPSILON:
            left.append((low, max(high, low)))
    return left
