"""The timing LP: the best times for given routes and orders, under any rules.

It takes each flight's own rows from the mixed-integer model, and keeps the pairs apart in the order given.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.solvers.backends.highs import solve_lp
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.frozen import Frozen
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.linear import LinearModel, Row, scaled, summed
from tmaflow.optimization.solvers.core.outcome import proof_step
from tmaflow.optimization.solvers.milp.flight_model import FlightVariables
from tmaflow.optimization.solvers.milp.spacing import Need, further_needs

# Prices per second, far enough apart that no amount of a later one buys any of an earlier one.
_ENTRY_SHIFT, _HOLDING, _SPEED_CHANGE, _VECTORING = 3e3, 30.0, 1.0, 0.01
# The simplex method's time grows faster than its model, so longer lists go this many flights at a time.
_BLOCK = 500
_ROUNDING_S = 0.01
_AT_ONCE = 100  # so few take a moment, even when the time is up


class Event(NamedTuple):
    """A flight that reaches or leaves a fix at `time`, as planned so far. Ties go by `then`."""

    time: float
    then: float
    name: str
    fix: str


Queues = dict[tuple[str, bool], list[Event]]
"""For each fix the order of reaching it and, where flights can hold, with True the order of leaving it."""


def retimed(instance: Instance, plan: Mapping[str, Trajectory], budget: Budget | None = None) -> Trajectories:
    """`plan` with its routes and orders at the least cost, and then with the fewest interventions.

    It also takes the rounding out of a solver's answer. Where rounding alone made that answer fit, and so
    only within the checker's tolerance, the plan comes back as it is.
    """
    if not plan or (budget and budget.spent and len(plan) > _AT_ONCE):
        return dict(plan)
    if len(plan) <= _BLOCK:
        return _retimed_whole(instance, plan)
    frozen, names = Frozen(instance, plan), sorted(plan, key=lambda name: plan[name][-1].arrival)
    for first in range(0, len(names), _BLOCK):
        block = [instance.jobs[name] for name in names[first : first + _BLOCK]]
        is_delayed = any(plan[job.name][-1].arrival > job.ideal_landing + 1e-6 for job in block)
        if is_delayed and not (budget and budget.spent):
            part = frozen.around(block)
            own = {job.name: plan[job.name] for job in block}
            timed = _retimed_whole(
                part, {n: own.get(n) or j.settled_trajectory for n, j in part.jobs.items()}
            )
            for name in own:
                frozen.freeze(name, timed[name])
    return frozen.plan


def _retimed_whole(instance: Instance, plan: Mapping[str, Trajectory]) -> Trajectories:
    timing = Timing(instance, plan, queues_of(instance, plan))
    model = timing.model
    for flight in timing.flights.values():
        flight.add_cost(instance.rules.objective)
    timing.keep_holds_apart()
    cost, model.cost = model.cost, [0.0] * len(model.cost)
    for flight in timing.flights.values():
        due = flight.job.flight.time - instance.origin
        model.charge_excess({flight.entry: 1}, due, _ENTRY_SHIFT)
        model.charge_excess({flight.entry: -1}, -due, _ENTRY_SHIFT)
        model.charge(scaled(summed(*flight.held.values()), _HOLDING))
        for arc, duration in flight.durations.items():
            model.charge(scaled(duration, _VECTORING))
            if arc.longest > arc.nominal + arc.leg.slack_s * arc.has_levels:
                model.charge_excess(duration, arc.nominal + arc.leg.slack_s * arc.has_levels, _SPEED_CHANGE)
            if arc.shortest < arc.nominal:
                model.charge_excess(scaled(duration, -1), -arc.nominal, _SPEED_CHANGE)
    decisions = timing.decisions(plan)
    for binary in model.binaries:
        model.lower[binary] = model.upper[binary] = decisions[binary]
    values = solve_lp(model.relaxation(timing.rows_that_apply(decisions)), first=cost)
    timed = timing.plan(values) if values else None
    return (
        timed if timed and instance.cost(timed) <= instance.cost(plan) + proof_step(instance) else dict(plan)
    )


def queues_of(instance: Instance, plan: Mapping[str, Trajectory]) -> Queues:
    """In order of time."""
    queues: Queues = defaultdict(list)
    places = instance.problem.places if instance.rules.max_shift is not None else {}
    for name, trajectory in plan.items():
        visits = (*instance.jobs[name].history, *trajectory)
        following = [*(visit.arrival for visit in visits[1:]), places.get(name, 0)]
        for visit, then in zip(visits, following, strict=True):
            queues[visit.fix, False].append(Event(round(visit.arrival, 3), then, name, visit.fix))
            if visit.fix in instance.network.hold_s:
                queues[visit.fix, True].append(Event(round(visit.departure, 3), then, name, visit.fix))
    return {key: sorted(events) for key, events in queues.items() if key[0] != ANY_RUNWAY}


class Timing:
    """A flight's choices of speed level, hold and interval of capacity are still binaries in `model`."""

    _buffer_s = 0.0

    def __init__(self, instance: Instance, plan: Mapping[str, Trajectory], queues: Queues) -> None:
        self.instance, self.model, self._queues = instance, LinearModel(), queues
        self.flights: dict[str, FlightVariables] = {}
        for name, trajectory in plan.items():
            job = self._limits_of(instance.jobs[name].along(trajectory), trajectory)
            self.flights[name] = FlightVariables(self.model, instance, job, job.latest_landing, (), bare=True)
        # A fix's order of leaving comes after its order of reaching, and so replaces it.
        self._turn = {
            fix: {e.name: n for n, e in enumerate(queues[fix, flag])} for fix, flag in sorted(queues)
        }
        for queue, leaving in self._lines():
            if len(queue) > 1:
                self._keep_apart(queue, leaving)
        for leader, follower in instance.sequence:
            if plan[leader][-1].fix == plan[follower][-1].fix:
                self.model.require({self.flights[follower].landing: 1, self.flights[leader].landing: -1}, 0)

    def plan(self, values: list[float]) -> Trajectories:
        return {name: flight.trajectory(values) for name, flight in self.flights.items()}

    def decisions(self, plan: Mapping[str, Trajectory]) -> dict[int, float]:
        values: dict[int, float] = {}
        for name, flight in self.flights.items() if self.model.binaries else ():
            values |= flight.values_for(plan[name])
        return self.model.hinted(values)

    def rows_that_apply(self, decisions: Mapping[int, float]) -> list[Row]:
        return [row for row in self.model.rows if all(decisions[b] == wanted for b, wanted in row.when)]

    def keep_holds_apart(self) -> None:
        """Holds that do not overlap stay so, and thus no more flights hold together than do now."""
        for fix in self.instance.network.hold_s if self.instance.rules.hold_capacity else ():
            ends = {event.name: event.time for event in self._queues.get((fix, True), ())}
            holds = [event for event in self._queues.get((fix, False), ()) if ends[event.name] > event.time]
            for index, one in enumerate(holds):
                first_end, leaves = math.inf, self.flights[one.name].at[fix].departure
                for other in holds[index + 1 :]:
                    if ends[one.name] <= other.time < first_end:
                        self.model.require({self.flights[other.name].at[fix].arrival: 1, leaves: -1}, 0)
                        first_end = min(first_end, ends[other.name])

    def _limits_of(self, job: Job, trajectory: Trajectory) -> Job:
        rules = self.instance.rules
        if rules.objective == "landing-time" and not rules.free_speeds:
            # All rows then bound differences, so one plan is earliest for all, and none need land later.
            job.landings = (job.landings[0], min(job.landings[1], trajectory[-1].arrival + _ROUNDING_S))
        return job

    def _require(self, leader: Event, follower: Event, need: Need) -> None:
        if any(self.model.lower[variable] < self.model.upper[variable] for variable in need.terms):
            self.model.require(need.terms, need.seconds, when=need.when)

    def _lines(self) -> Iterator[tuple[Sequence[Event], bool]]:
        """The queues whose order is kept, and whether that is by the gaps of leaving."""
        instance = self.instance
        as_one = instance.problem.airspace.parallels or instance.rules.max_shift is not None
        landings = []
        for (fix, leaving), queue in self._queues.items():
            if as_one and fix in instance.gaps.intervals:
                landings += queue
            elif fix in instance.gaps.stacks and not leaving:
                for origin in {self._origin(event) for event in queue} - {None}:
                    yield [event for event in queue if self._origin(event) == origin], False
            else:
                yield queue, leaving or fix not in instance.network.hold_s
        yield sorted(landings), True

    def _keep_apart(self, queue: Sequence[Event], leaving: bool) -> None:
        """Each flight from the one ahead, and from those further ahead whose gap that does not yet give."""
        gaps, fixes = self.instance.gaps, {event.fix for event in queue}
        widest = max((gaps.widest[fix] for fix in fixes), default=0.0)
        if len(fixes) == 1:
            (fix,) = fixes
            widest = gaps.widest_among(fix, [event.name for event in queue])
            all_enter = all(self.flights[event.name].job.flight.entry == fix for event in queue)
            if (all_enter and self.instance.problem.exempts_entries_at(fix)) or (
                fix in gaps.stacks and not leaving
            ):
                widest = 0.0
        if any(gaps.narrowest[fix] < 0 for fix in fixes):
            widest = math.inf
        steps: list[float] = []
        for index in range(1, len(queue)):
            chained_s = self._keep_pair_apart(queue[index - 1], queue[index], leaving, -math.inf, widest)
            steps.append(chained_s)
            for ahead in range(index - 2, -1, -1):
                chained_s += steps[ahead]
                if chained_s >= widest:
                    break
                self._keep_pair_apart(queue[ahead], queue[index], leaving, chained_s, widest)

    def _keep_pair_apart(
        self, one: Event, other: Event, leaving: bool, known_s: float, widest: float
    ) -> float:
        """`other` is `known_s` behind `one` already. Returns how far behind it now is at least."""
        model, flights = self.model, self.flights
        mine, theirs = (
            flights[one.name].at[one.fix].time(leaving),
            flights[other.name].at[other.fix].time(leaving),
        )
        least_s = model.lower[theirs] - model.upper[mine]
        if least_s >= widest + self._buffer_s or self._are_settled(one, other, leaving):
            return least_s
        swapped = self._are_swapped(one, other, leaving)
        if swapped:
            one, other, mine, theirs, known_s = other, one, theirs, mine, -math.inf
        if (gap_s := self._gap(one, other, leaving)) > known_s:
            self._require(one, other, Need({theirs: 1, mine: -1}, gap_s, []))
        if one.fix == other.fix:
            for need in further_needs(
                self.instance, one.fix, flights[one.name], flights[other.name], leaving
            ):
                self._require(one, other, need)
        return least_s if swapped else max(least_s, gap_s)

    def _are_swapped(self, one: Event, other: Event, leaving: bool) -> bool:
        """Whether `other` leads though it is later, which a margin below zero allows."""
        gaps, origin = self.instance.gaps, self._origin(one)
        may_swap = min(gaps.narrowest[one.fix], gaps.narrowest[other.fix]) < 0
        may_pass = leaving and one.fix in self.instance.network.hold_s
        if origin and one.fix == other.fix and origin == self._origin(other) and not may_pass:
            if self._are_settled(one, other, False):
                return False
            first, second = sorted((one.name, other.name), key=self._turn[origin].__getitem__)
            if gaps.narrowest[origin] < 0:
                left = [self.flights[name].at[origin].departure for name in (first, second)]
                self.model.require({left[1]: 1, left[0]: -1}, 0)
            return first == other.name
        apart_s = other.time - one.time
        return may_swap and -apart_s - self._gap(other, one, leaving) > apart_s - self._gap(
            one, other, leaving
        )

    def _gap(self, leader: Event, follower: Event, leaving: bool) -> float:
        if leader.fix != follower.fix:
            return self.instance.gaps.across((leader.fix, follower.fix), leader.name, follower.name) or 0.0
        jobs = self.instance.jobs
        return self.instance.gap(leader.fix, jobs[leader.name], jobs[follower.name], leaving)

    def _are_settled(self, one: Event, other: Event, leaving: bool) -> bool:
        jobs = self.instance.jobs
        return jobs[one.name].is_settled(one.fix, leaving) and jobs[other.name].is_settled(other.fix, leaving)

    def _origin(self, event: Event) -> str | None:
        return next(iter(self.flights[event.name].at[event.fix].origins), None) or None
