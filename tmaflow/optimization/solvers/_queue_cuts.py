"""Rows that the queue at each unavoidable fix implies, for objectives that grow with every delay.

The flights that must pass a fix do so one by one. Dynamic programming finds the least that this can cost the
first few of them and the last few, and the model is told that those flights cost at least as much.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

from tmaflow.airspace._network import ANY_RUNWAY
from tmaflow.optimization._schedule import Conflict
from tmaflow.optimization.solvers._budget import Budget
from tmaflow.optimization.solvers._flight_model import FlightVariables
from tmaflow.optimization.solvers._formulation import Formulation
from tmaflow.optimization.solvers._instance import Instance
from tmaflow.optimization.solvers._job import Job
from tmaflow.optimization.solvers._joint_orders import JointOrders, Landing
from tmaflow.optimization.solvers._outcome import Infeasible
from tmaflow.optimization.solvers._queue_orders import Member, QueueOrders, Stream, Weights

_LONGEST_QUEUE = 24


class _Cut(NamedTuple):
    """These flights cost at least `least`: always, or when the two `given` pass that fix in that order."""

    names: list[str]
    weights: Weights
    least: float
    given: tuple[str, str, str] | None = None


class QueueCuts:
    """One solution of each queue serves every model of the same flights that is no freer than the first."""

    def __init__(self, formulation: Formulation, budget: Budget) -> None:
        """Raises Infeasible if a fix cannot pass its flights in time."""
        self._cuts: list[_Cut] = []
        self._orders: list[tuple[float, str, list[str]]] = []
        self._longest: tuple[str, list[FlightVariables], QueueOrders] | None = None
        instance = formulation.instance
        if instance.rules.objective not in ("landing-time", "delay"):
            return
        for fix, flights, weights in _queues(formulation):
            gaps = [
                [instance.gap(fix, a.job, b.job, False) if a is not b else math.inf for b in flights]
                for a in flights
            ]
            if min(map(min, gaps)) >= 0:
                members = [_member(f, fix)._replace(stream=_stream(instance, f.job, fix)) for f in flights]
                queue = QueueOrders(members, gaps, weights)
                self._cut_both_ends(fix, flights, queue, budget)
                self._price_overtaking(fix, flights, queue)
                # Of two queues of the same flights, the later has both weights.
                longest = len(self._longest[1]) if self._longest else len(instance.jobs) / 2
                if (
                    weights[0]
                    and len(flights) >= longest
                    and all(_keeps_its_place(instance, f.job, fix) for f in flights)
                ):
                    self._longest = fix, flights, queue

    def join_runways(self, formulation: Formulation, budget: Budget) -> bool:
        """Add the dearer cuts of the longest queue and its runways together. False if there is none."""
        if self._longest is None:
            return False
        (fix, passing, queue), instance = self._longest, formulation.instance
        runways = {flight.job.reach.runways[0] for flight in passing}
        others = (f for f in formulation.flights.values() if f.job.start in runways and not f.job.under_way)
        flights = sorted((*passing, *others), key=lambda flight: flight.job.ideal_landing)
        jobs, names = [f.job for f in flights], [f.job.name for f in flights]

        def gaps_at(places: list[str | None]) -> list[list[float]]:
            pairs = list(zip(jobs, places, strict=True))
            return [
                [instance.gap(p, a, b, False) if p and p == q else -math.inf for b, q in pairs]
                for a, p in pairs
            ]

        landings = [_landing(f, fix, passing.index(f) if f in passing else None) for f in flights]
        at_fix, at_runway = (
            [fix if f in passing else None for f in flights],
            [j.reach.runways[0] for j in jobs],
        )
        joint = JointOrders(queue, landings, gaps_at(at_fix), gaps_at([*at_runway]), budget)
        for first in reversed(range(len(flights))):
            found = joint.least_from(first)
            if found.bound == math.inf:
                raise Infeasible(Conflict(flights=tuple(names[first:]), fix=fix))
            floor = sum(_floor(flight, queue.weights) for flight in flights[first:])
            self._cuts.append(_Cut(names[first:], queue.weights, found.bound + floor))
        self._orders += [(math.inf, place, [names[k] for k in found.order]) for place in (fix, *runways)]
        return True

    def _cut_both_ends(
        self, fix: str, flights: list[FlightVariables], queue: QueueOrders, budget: Budget
    ) -> None:
        count = len(flights)
        tails, heads = (
            [range(k, count) for k in range(count - 2, -1, -1)],
            [range(k) for k in range(2, count)],
        )
        # The search of a stream is slow without the tails' costs to prune by.
        for part in tails if any(queue.mates) else tails + heads:
            if budget.spent:
                return
            found, names = queue.least(part), [flights[index].job.name for index in part]
            if found.bound == math.inf:
                raise Infeasible(Conflict(flights=tuple(names), fix=fix))
            excess = found.bound - sum(queue.cost(index, queue.members[index].ready) for index in part)
            if excess > 1e-6:
                floor = sum(_floor(flights[index], queue.weights) for index in part)
                self._cuts.append(_Cut(names, queue.weights, found.bound + floor))
            if len(part) == count:
                self._orders.append((excess, fix, [flights[index].job.name for index in found.order]))

    def _price_overtaking(self, fix: str, flights: list[FlightVariables], queue: QueueOrders) -> None:
        for (k, flight), (j, other) in permutations(enumerate(flights), 2):
            if queue.mates[k] >> j & 1 and (wait_s := queue.wait_behind(k, 1 << j)):
                given = fix, other.job.name, flight.job.name
                self._cuts.append(_Cut([flight.job.name], (0.0, 1.0), flight.job.window[0] + wait_s, given))

    def add_to(self, formulation: Formulation) -> dict[int, float]:
        """Add the rows. Returns the order variables as the queues' best orders would set them."""
        for names, (per_delay, per_wait), least, given in self._cuts:
            terms: dict[int, float] = defaultdict(float)
            for flight in (formulation.flights[name] for name in names):
                terms[flight.landing] += per_delay
                for variable in flight.waiting if _waits(flight) else ():
                    terms[variable] += per_wait
            when = [formulation.leads.get(given, False)] if given else []
            formulation.model.require(
                {v: weight for v, weight in terms.items() if weight}, least - 1e-7, when=when
            )
        preferred = {}
        for _, fix, names in sorted(self._orders):
            for pair in combinations(names, 2):
                if not isinstance(leads := formulation.leads.get((fix, *pair), True), bool):
                    preferred[leads[0]] = float(leads[1])
        return preferred


def _stream(instance: Instance, job: Job, fix: str) -> Stream | None:
    """The flight's stream, if it has only one route to the fix and every pair on that needs its gaps."""
    route = tuple(job.reach.certain[: job.reach.certain.index(fix) + 1])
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


def _keeps_its_place(instance: Instance, job: Job, fix: str) -> bool:
    """Whether it has one way on from the fix, on which nobody can pass it."""
    onward = job.reach.fixes[job.reach.fixes.index(fix) :]
    in_line = all(
        instance.gaps.narrowest[f] > 0 and f not in job.holds and f in job.reach.certain for f in onward
    )
    if job.start == fix or len(onward) < 2 or not in_line:
        return False
    return tuple(onward) == instance.problem.airspace.nominal_route(fix, onward[-1])


def _landing(flight: FlightVariables, fix: str, member: int | None) -> Landing:
    job = flight.job
    waits_from = _member(flight, job.reach.runways[0]).waits_from
    return Landing(member, job.ideal_landing, job.latest_landing, job.reach.to_go.get(fix, 0.0), waits_from)


def _waits(flight: FlightVariables) -> bool:
    return flight.job.start not in (ANY_RUNWAY, *flight.job.reach.runways)


def _floor(flight: FlightVariables, weights: Weights) -> float:
    return weights[0] * flight.job.ideal_landing + weights[1] * flight.job.window[0] * _waits(flight)


def _member(flight: FlightVariables, fix: str) -> Member:
    job, time = flight.job, flight.at[fix].arrival
    slowest = {job.start: job.window[0]}
    for later in job.reach.fixes[1:]:
        slowest[later] = max(slowest[arc.start] + arc.longest for arc in job.reach.arcs_to[later])
    delayed_from = job.ideal_landing - job.reach.to_go[fix]
    waits_from = slowest[fix] if _waits(flight) else math.inf
    return Member(flight.model.lower[time], flight.model.upper[time], delayed_from, waits_from, job.window[0])


def _queues(formulation: Formulation) -> Iterator[tuple[str, list[FlightVariables], Weights]]:
    """Of the fixes that the same flights must pass, only the tightest. A gate counts by itself."""
    instance = formulation.instance
    rules, airspace = instance.rules, instance.problem.airspace
    per_delay, per_wait = (
        (rules.delay_weight, rules.holding_weight) if rules.objective == "delay" else (1.0, 0.0)
    )
    tightest: dict[tuple[FlightVariables, ...], str] = {}
    for fix in airspace.flying_order:
        passing = tuple(flight for flight in formulation.flights.values() if fix in flight.job.reach.certain)
        if instance.gaps.narrowest[fix] >= instance.gaps.narrowest[tightest.get(passing, fix)]:
            tightest[passing] = fix
        entering = [flight for flight in passing if flight.job.start == fix and _waits(flight)]
        if per_wait:
            yield from _in_pieces(fix, entering, (0.0, per_wait))
    for passing, fix in tightest.items():
        on_approach = fix in airspace.approach_fixes or not rules.wake_times
        if on_approach and per_delay:
            yield from _in_pieces(fix, passing, (per_delay, 0.0))
        may_wait = any(
            _member(f, fix).waits_from < _member(f, fix).deadline or _stream(instance, f.job, fix)
            for f in passing
        )
        if on_approach and per_wait and may_wait:
            yield from _in_pieces(fix, passing, (per_delay, per_wait))


def _in_pieces(
    fix: str, flights: Sequence[FlightVariables], weights: Weights
) -> Iterator[tuple[str, list[FlightVariables], Weights]]:
    ordered = sorted(flights, key=lambda flight: _member(flight, fix).delayed_from)
    for first in range(0, len(ordered) - 1, _LONGEST_QUEUE):
        yield fix, ordered[first : first + _LONGEST_QUEUE], weights
