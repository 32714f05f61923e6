"""A problem in the form that the solvers work on: what each flight can still do, and when."""

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from math import floor

from tmaflow.airspace._network import Airspace
from tmaflow.optimization._problem import Flight, Problem
from tmaflow.optimization._schedule import Schedule, Visit
from tmaflow.optimization._separation import Gaps
from tmaflow.optimization.solvers._reach import Arc, Network, Reach, Span

Way = tuple[Visit, ...]
"""A flight's visits from the fix where its freedom starts, in the instance's own time."""

Ways = dict[str, Way]


def total_landing_s(ways: Mapping[str, Way]) -> float:
    return sum(way[-1].arrival for way in ways.values())


@lru_cache(maxsize=16)
def _network(airspace: Airspace) -> Network:
    return Network(airspace)


class Job:
    """One flight. It reaches `start` within `window`, having flown `history`."""

    def __init__(self, flight: Flight, network: Network, origin: float) -> None:
        committed = [replace(visit, arrival=visit.arrival - origin) for visit in flight.committed]
        self.flight = flight
        self.name = flight.name
        self.history = tuple(committed[:-1])
        self.under_way = bool(committed)
        self.start = committed[-1].fix if committed else flight.entry
        earliest = committed[-1].arrival if committed else flight.time - origin
        self.window: Span = (earliest, earliest if committed else earliest + flight.max_delay_s)
        self.reach: Reach = network.reach(self.start, flight.runway)
        self.holds: dict[str, Span] = {
            fix: (0.0, seconds + flight.extra_hold_s) for fix, seconds in network.hold_s.items()
        }
        self.held_s = committed[-1].hold if committed else 0.0
        if self.held_s:
            self.holds[self.start] = (self.held_s, max(self.held_s, self.holds[self.start][1]))
        self.settled_arrivals = {visit.fix for visit in committed}
        self.settled_departures = self.settled_arrivals - ({self.start} & self.holds.keys())

    def avoiding(self, arcs: Collection[Arc]) -> "Job":
        if not arcs:
            return self
        job = copy(self)
        job.reach = self.reach.avoiding(arcs)
        for cached in ("ideal_landing", "latest_landing", "arrivals"):
            vars(job).pop(cached, None)
        return job

    @cached_property
    def ideal_landing(self) -> float:
        return self.window[0] + self.held_s + self.reach.to_go[self.start]

    @property
    def starts_on_time(self) -> bool:
        return self.window[0] == self.window[1]

    @cached_property
    def arrivals(self) -> dict[str, Span]:
        """The earliest and the latest arrival at each fix, with the sky to itself."""
        spans = {self.start: self.window}
        for fix in self.reach.fixes[1:]:
            arcs = self.reach.arcs_to[fix]
            latest = max(spans[arc.start][1] + self.hold(arc.start)[1] + arc.longest for arc in arcs)
            spans[fix] = (self.window[0] + self.held_s + self.reach.soonest[fix], latest)
        return spans

    @cached_property
    def latest_landing(self) -> float:
        return max(self.arrivals[runway][1] for runway in self.reach.runways)

    def hold(self, fix: str) -> Span:
        return self.holds.get(fix, (0.0, 0.0))

    def is_settled(self, fix: str, leaving: bool) -> bool:
        return fix in (self.settled_departures if leaving else self.settled_arrivals)


class Instance:
    """Times count from `origin`, so that they keep their precision whatever the problem's epoch."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.network = _network(problem.airspace)
        self.gaps = Gaps(problem)
        self.origin = floor(min((flight.time for flight in problem.flights), default=0))
        self.jobs = {flight.name: Job(flight, self.network, self.origin) for flight in problem.flights}
        self.sequence = problem.sequence

    def only(self, names: Iterable[str]) -> "Instance":
        """The same instance with no other flights in the sky."""
        return self.with_jobs(self.jobs[name] for name in names)

    def with_jobs(self, jobs: Iterable[Job]) -> "Instance":
        part = copy(self)
        part.jobs = {job.name: job for job in jobs}
        part.sequence = tuple(pair for pair in self.sequence if part.jobs.keys() >= set(pair))
        return part

    def gap(self, fix: str, leader: Job, follower: Job, leaving: bool) -> float:
        """The gap between two arrivals or two departures: zero for a pair that is exempt."""
        if leader.flight.entry == fix == follower.flight.entry:
            return 0.0
        if leader.is_settled(fix, leaving) and follower.is_settled(fix, leaving):
            return 0.0
        return self.gaps(fix, leader.name, follower.name)

    def schedule(self, ways: Mapping[str, Way]) -> Schedule:
        """`ways` in the problem's time, with each flight's history and speeds."""
        visits = {}
        for name, job in self.jobs.items():
            way = ways[name]
            speeds = [
                self.network.arc[a.fix, b.fix].speed_for(b.arrival - a.departure) for a, b in pairwise(way)
            ]
            planned = [
                Visit(visit.fix, visit.arrival + self.origin, visit.hold, speed)
                for visit, speed in zip(way, [*speeds, None], strict=True)
            ]
            if job.under_way:
                planned[0] = replace(planned[0], arrival=job.flight.committed[-1].arrival)
            visits[name] = (*job.flight.committed[:-1], *planned)
        return Schedule(visits)

    def ways(self, schedule: Schedule) -> Ways:
        """What `schedule` still holds for these flights, whether or not it can be flown."""
        ways = {}
        for name, job in self.jobs.items():
            visits = schedule.visits.get(name, ())
            fixes = [visit.fix for visit in visits]
            if job.start in fixes and fixes[-1] in job.reach.runways:
                remaining = visits[fixes.index(job.start) :]
                ways[name] = tuple(Visit(v.fix, v.arrival - self.origin, v.hold) for v in remaining)
        return ways
