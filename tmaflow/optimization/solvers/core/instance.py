"""A problem in the form that the solvers work on: what each flight can still do, and when."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from math import floor

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.objective import flight_cost
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Schedule, Visit
from tmaflow.optimization.separation import Gaps
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.reach import Freedom, Network
from tmaflow.optimization.solvers.core.support import rules_in_use

Trajectory = tuple[Visit, ...]
"""A flight's visits from the fix where its freedom starts, in the instance's own time."""

Trajectories = dict[str, Trajectory]


def total_landing_s(plan: Mapping[str, Trajectory]) -> float:
    return sum(trajectory[-1].arrival for trajectory in plan.values())


_network = lru_cache(maxsize=64)(Network)


def _freedom(rules: Rules, speed_ratio: float) -> Freedom:
    factor = rules.speed_factor * rules.free_speeds
    speeds = None if rules.speeds == "levels" else (speed_ratio * (1 - factor), speed_ratio * (1 + factor))
    return Freedom(speeds, rules.holds, rules.routes == "all")


class Instance:
    """Times count from `origin`, so that they keep their precision whatever the problem's epoch."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rules = problem.rules
        self.network = _network(problem.airspace, _freedom(self.rules, 1.0))
        self.origin = floor(min((flight.time for flight in problem.flights), default=0))
        self.gaps = Gaps(problem, self.origin)
        self.jobs = {flight.name: self._job(flight) for flight in problem.flights}
        self.sequence = problem.sequence
        self.paired: dict[str, list[tuple[str, str]]] = {}
        for pair in problem.sequence:
            for name in pair:
                self.paired.setdefault(name, []).append(pair)
        self.rules_in_use = rules_in_use(problem)

    def _job(self, flight: Flight) -> Job:
        ratio = self.problem.speed_ratio(flight)
        network = self.network if ratio == 1 else _network(self.problem.airspace, _freedom(self.rules, ratio))
        return Job(flight, self.problem, network, self.origin)

    @property
    def yet_to_land(self) -> int:
        return sum(not job.has_landed for job in self.jobs.values())

    def is_complete(self, plan: Mapping[str, Trajectory]) -> bool:
        return len(plan) == len(self.jobs)

    def in_their_places(self, jobs: list[Job]) -> list[Job]:
        """`jobs`, with those that a limit on shifts binds put in the order that it counts from."""
        places = {} if self.rules.max_shift is None else self.problem.places
        by_place = iter(sorted((job for job in jobs if job.name in places), key=lambda job: places[job.name]))
        return [next(by_place) if job.name in places else job for job in jobs]

    def frozen(self, name: str, trajectory: Trajectory) -> Job:
        """The flight as if it had flown `trajectory`. The rules still bind those times as they did."""
        job = self.jobs[name]
        flown = self._job(replace(job.flight, committed=self._visits(job, trajectory)))
        flown.settled_arrivals, flown.settled_departures = job.settled_arrivals, job.settled_departures
        return flown

    def wanted_landing(self, job: Job) -> float:
        early_is_no_gain = self.rules.objective in ("deviation", "late-flights")
        return max(job.estimate, job.ideal_landing) if early_is_no_gain else job.ideal_landing

    @property
    def weight(self) -> float:
        return sum(job.flight.cost_weight for job in self.jobs.values())

    @property
    def has_whole_costs(self) -> bool:
        weights = (job.flight.cost_weight for job in self.jobs.values())
        return self.rules.objective == "late-flights" and not any(weight % 1 for weight in weights)

    def least_conceivable_cost(self) -> float:
        return sum(job.flight.cost_weight * self._least_cost(job) for job in self.jobs.values())

    def _least_cost(self, job: Job) -> float:
        rules, flight = self.rules, job.flight
        if rules.objective == "landing-time":
            return job.ideal_landing
        entered_s = flight.committed[0].arrival - flight.time if job.under_way else 0.0
        if rules.objective == "delay":
            delay_s = job.ideal_landing - job.estimate
            return rules.delay_weight * delay_s + rules.holding_weight * min(entered_s, 0)
        if rules.objective == "fuel":
            delay_s = job.ideal_landing + self.origin - self.problem.earliest_landing(flight)
            if not job.under_way:
                entered_s = min(job.window[1], job.ideal_landing - job.reach.to_go[job.start]) - job.window[0]
            return self.problem.fuel_kg_s(flight) * (delay_s - (1 - rules.entry_fuel_share) * entered_s)
        return 0.0

    def cost(self, plan: Mapping[str, Trajectory]) -> float:
        """The sum of these flights' costs. Landing times count from the origin."""
        jobs = ((self.jobs[name], trajectory) for name, trajectory in plan.items())
        if self.rules.objective == "landing-time":
            return sum(job.flight.cost_weight * trajectory[-1].arrival for job, trajectory in jobs)
        return sum(flight_cost(self.problem, job.flight, self._visits(job, visits)) for job, visits in jobs)

    def only(self, names: Iterable[str]) -> "Instance":
        """The same instance with no other flights."""
        return self.with_jobs(self.jobs[name] for name in names)

    def with_jobs(self, jobs: Iterable[Job]) -> "Instance":
        part = copy(self)
        part.jobs = {job.name: job for job in jobs}
        pairs = (pair for name in part.jobs for pair in self.paired.get(name, ()) if pair[0] == name)
        part.sequence = tuple(pair for pair in pairs if pair[1] in part.jobs)
        if any(job.under_way for job in part.jobs.values()):
            part.rules_in_use |= {"flight.committed"}
        return part

    def gap(self, fix: str, leader: Job, follower: Job, leaving: bool) -> float:
        """The gap between two arrivals or two departures: zero for a pair that is exempt."""
        return (
            0.0
            if self.exempt(fix, leader, follower, leaving)
            else self.gaps(fix, leader.name, follower.name, leaving)
        )

    def exempt(self, fix: str, one: Job, other: Job, leaving: bool) -> bool:
        if one.flight.entry == fix == other.flight.entry and self.problem.exempts_entries_at(fix):
            return True
        return one.is_settled(fix, leaving) and other.is_settled(fix, leaving)

    def schedule(self, plan: Mapping[str, Trajectory]) -> Schedule:
        """`plan` in the problem's time, with each flight's history and speeds."""
        return Schedule({name: self._visits(job, plan[name]) for name, job in self.jobs.items()})

    def _visits(self, job: Job, trajectory: Trajectory) -> tuple[Visit, ...]:
        trajectory = trajectory[1:] if job.start == ANY_RUNWAY else trajectory
        speeds = [
            job.network.arc[a.fix, b.fix].speed_for(b.arrival - a.departure) for a, b in pairwise(trajectory)
        ]
        planned = [
            Visit(visit.fix, visit.arrival + self.origin, visit.hold, speed)
            for visit, speed in zip(trajectory, [*speeds, None], strict=True)
        ]
        if job.under_way:
            planned[0] = replace(planned[0], arrival=job.flight.committed[-1].arrival)
        return (*job.flight.committed[:-1], *planned)

    def plan(self, schedule: Schedule) -> Trajectories:
        """What `schedule` still holds for these flights, whether or not it can be flown."""
        plan = {}
        for name, job in self.jobs.items():
            visits = schedule.visits.get(name, ())
            fixes = [visit.fix for visit in visits]
            if job.start == ANY_RUNWAY and visits:
                visits, fixes = (Visit(ANY_RUNWAY, visits[0].arrival), *visits), [ANY_RUNWAY, *fixes]
            if job.start in fixes and fixes[-1] in job.reach.runways:
                remaining = visits[fixes.index(job.start) :]
                plan[name] = tuple(Visit(v.fix, v.arrival - self.origin, v.hold) for v in remaining)
        return plan
