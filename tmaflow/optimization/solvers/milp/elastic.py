"""The one relaxer: the timing LP as an elastic program (Brown and Graves 1975).

Every limit gives way at a price, which is why the controller always has a plan and overload has a remedy.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from tmaflow.optimization.capacity import EDGE_S
from tmaflow.optimization.solvers.backends.highs import solve_lp
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.linear import Row, Terms, scaled, value_of
from tmaflow.optimization.solvers.milp.flight_model import FlightVariables
from tmaflow.optimization.solvers.milp.spacing import Need
from tmaflow.optimization.solvers.milp.timing import Event, Queues, Timing, queues_of

# These only choose among ways to lose time.
_CHANGE, _HOLDING = 0.1, 0.15
_CARRIED = 0.5  # of the worst miss, into the next leg: two worst cases in a row are rare
_ROUNDING_S = 1e-5
_AMPLE_S = 1e7
_SECONDS_A_FLIGHT = 5e-4  # to build the program, which cannot be interrupted


class Drift(NamedTuple):
    """Each leg's range of times moves by up to the fraction `noise`. A loss of separation costs `price`."""

    noise: float
    price: float


@dataclass(frozen=True, kw_only=True)
class Prices:
    """What a second beyond each limit costs, in seconds of landing time. At infinity the limit holds.

    Each default is above what a second of it could save of the one before, for queues of up to 50 flights.
    A leg's time also pays for leaving the plan `in_force`. `buffers(fix, leader, follower)` are the widths
    and prices of the pieces that are wanted on top of a gap. With `drift`, so is the time by which a
    flight may miss the fix for want of speed in hand.
    """

    entry_delay: float = 50.0
    late_landing: float = 350.0
    longer_hold: float = 50.0**2
    separation: float = 50.0**3
    in_force: Mapping[str, Trajectory] = field(default_factory=dict)
    buffers: Callable[[str, str, str], Iterable[tuple[float, float]]] | None = None
    drift: Drift | None = None


class Contact(NamedTuple):
    """Two flights with no time to spare between them at a fix, and the price paid for what they lack."""

    fix: str
    leader: str
    follower: str
    price: float


@dataclass(frozen=True, kw_only=True)
class Relaxed:
    """`cost` includes the prices in `flight_prices` and `contacts`. The seconds are totals given up."""

    plan: Trajectories
    cost: float
    lost_s: float
    longer_holds_s: float
    off_window_s: float
    entry_delay_s: float
    flight_prices: dict[str, float]
    contacts: tuple[Contact, ...]


def relaxed(
    instance: Instance,
    draft: Mapping[str, Trajectory],
    queues: Queues,
    prices: Prices,
    budget: Budget | None = None,
    *,
    keep_choices: bool = False,
) -> Relaxed | None:
    """The best times for the draft's routes in these orders. None if a firm limit or time forbids it.

    A row that hangs on a choice, as of a speed level, is added once a solution makes that choice and breaks
    it. With `keep_choices`, the draft's own stand from the start.
    """
    if budget and budget.left_s < _SECONDS_A_FLIGHT * len(draft):
        return None
    program = _Elastic(instance, draft, queues, prices)
    if keep_choices:
        program.keep_holds_apart()
        rows = program.rows_that_apply(program.decisions(draft))
    else:
        rows = [row for row in program.model.rows if not row.when]
    while (
        values := solve_lp(program.model.relaxation(rows), limit_s=budget.left_s if budget else None)
    ) is not None:
        plan = program.plan(values)
        if holds := list(program.holds_too_many(plan)):
            rows = [*(row for row in rows if row.terms not in holds), *(Row(held, 0, 0) for held in holds)]
        elif broken := [r for r in program.rows_that_apply(program.decisions(plan)) if _breaks(r, values)]:
            rows += broken
        else:
            return program.outcome(plan, values)
    return None


def orderly_queues(instance: Instance, draft: Mapping[str, Trajectory]) -> Queues:
    """The draft's queues, corrected so that nobody overtakes on a leg unless that is settled."""
    queues, jobs = queues_of(instance, draft), instance.jobs
    origin = {
        (n, b.fix): a.fix for n, visits in draft.items() for a, b in pairwise((*jobs[n].history, *visits))
    }
    turn: dict[tuple[str | None, str], int] = {}
    for fix in (fix for fix in instance.problem.airspace.flying_order if (fix, False) in queues):
        streams = defaultdict(list)
        for event in queues[fix, False]:
            start = origin.get((event.name, fix))
            is_settled = jobs[event.name].is_settled(fix, False)
            streams[start].append((-1 if is_settled and start else turn.get((start, event.name), 0), event))
        queues[fix, False] = list(heapq.merge(*([e for _, e in sorted(each)] for each in streams.values())))
        turn |= {(fix, e.name): n for n, e in enumerate(queues.get((fix, True), queues[fix, False]))}
    return queues


def _breaks(row: Row, values: list[float]) -> bool:
    return (
        bool(row.when)
        and not row.lower - _ROUNDING_S <= value_of(row.terms, values) <= row.upper + _ROUNDING_S
    )


class _Elastic(Timing):
    def __init__(
        self, instance: Instance, draft: Mapping[str, Trajectory], queues: Queues, prices: Prices
    ) -> None:
        self._prices, self._buffer_s = prices, math.inf if prices.buffers else 0.0
        self._spacings: list[tuple[Contact, Need, list[int]]] = []
        self._beyond: dict[str, list[tuple[str, int]]] = defaultdict(list)
        self._misses: dict[str, dict[str, tuple[int, int, float]]] = {}
        super().__init__(instance, draft, queues)
        for name, flight in self.flights.items():
            self._price_limits(instance.jobs[name], flight)
            self._price_times(flight)
            self._price_closures(flight)

    def _limits_of(self, job: Job, trajectory: Trajectory) -> Job:
        prices = self._prices
        waits = prices.entry_delay < math.inf and not job.under_way
        return job.loosened(_AMPLE_S * waits, _AMPLE_S * (prices.longer_hold < math.inf))

    def _price_limits(self, job: Job, flight: FlightVariables) -> None:
        prices, is_pinned = self._prices, job.flight.pinned_time is not None
        limits = [
            ("entry", {flight.at[job.start].arrival: 1.0}, job.window[1], prices.entry_delay),
            ("window", {flight.landing: 1.0}, job.landings[1], prices.late_landing * (7 if is_pinned else 1)),
            ("window", {flight.landing: -1.0}, -job.landings[0], prices.longer_hold),
            *(("hold", held, job.holds[fix][1], prices.longer_hold) for fix, held in flight.held.items()),
        ]
        for kind, terms, limit, price in limits:
            if limit < math.inf and not (kind == "entry" and job.under_way):
                beyond = self._slack(price)
                self.model.require(terms | {beyond: -1}, upper=limit)
                self._beyond[kind].append((job.name, beyond))

    def _price_closures(self, flight: FlightVariables) -> None:
        """A flight that cannot wait for the runway to reopen lands as near to an open time as it can."""
        model, landing = self.model, flight.landing
        earliest, latest = model.lower[landing], model.upper[landing]
        for start, end, least_gap_s, _ in self.instance.gaps.intervals[flight.job.reach.runways[0]]:
            if least_gap_s == math.inf and start - EDGE_S < latest < end and not flight.job.has_landed:
                model.rows = [row for row in model.rows if (row.terms, row.lower) != ({landing: 1}, end)]
                inside = self._slack(self._prices.separation)
                self._beyond["closure"].append((flight.job.name, inside))
                if earliest - start < end - latest or earliest < start:
                    model.require({landing: 1, inside: -1}, upper=start - EDGE_S)
                else:
                    model.require({landing: 1, inside: 1}, end)

    def _cover(self, leader: Event, follower: Event, drift: Drift) -> int:
        """Room for the leader to be late or the follower early. A miss is as likely to be small as large."""
        room = self._slack(0.0)
        for side, event in enumerate((leader, follower)):
            if miss := self._misses_of(event.name, drift.noise).get(event.fix):
                risked = self._slack(drift.price / (2 * drift.noise * miss[2]))
                self.model.require({room: 1, risked: 1, int(miss[side]): -1}, 0)
        return room

    def _misses_of(self, name: str, noise: float) -> dict[str, tuple[int, int, float]]:
        """For each fix ahead, the most that the flight may be late and early, and the leg's least time."""
        if name not in self._misses:
            misses = self._misses[name] = {}
            for arc, duration in self.flights[name].durations.items():
                late, early = self._slack(0.0), self._slack(0.0)
                before = misses.get(arc.start)
                was_late, was_early = ({before[0]: -_CARRIED}, {before[1]: -_CARRIED}) if before else ({}, {})
                self.model.require(duration | was_late | {late: 1}, arc.shortest * (1 + noise))
                self.model.require(scaled(duration, -1) | was_early | {early: 1}, -arc.longest * (1 - noise))
                misses[arc.end] = late, early, max(arc.shortest, 1.0)
        return self._misses[name]

    def _price_times(self, flight: FlightVariables) -> None:
        model, objective = self.model, self.instance.rules.objective
        if objective == "late-flights":
            # A count has no slope, so the seconds by which a flight is late stand in for it.
            objective = "deviation"
            model.charge_excess({flight.entry: 1}, flight.job.due, 2.0)
        flight.add_cost(objective)
        for held in flight.held.values():
            model.charge(scaled(held, _HOLDING))
        cleared = pairwise(self._prices.in_force.get(flight.job.name, ()))
        cleared_s = {(here.fix, there.fix): there.arrival - here.departure for here, there in cleared}
        for arc, duration in flight.durations.items():
            if (seconds := cleared_s.get((arc.start, arc.end))) is not None and arc.longest > arc.shortest:
                more, less = self._slack(_CHANGE), self._slack(_CHANGE)
                model.require(duration | {more: -1, less: 1}, seconds, seconds)

    def _slack(self, price: float, most: float = math.inf) -> int:
        return self.model.variable(0, most, cost=price) if price < math.inf else self.model.variable(0, 0)

    def _require(self, leader: Event, follower: Event, need: Need) -> None:
        fix, prices, jobs = follower.fix, self._prices, self.instance.jobs
        exempt = leader.fix == fix and self.instance.exempt(fix, jobs[leader.name], jobs[follower.name], True)
        given_up = [] if exempt else [self._slack(prices.separation)]
        if prices.buffers and not exempt and (need.seconds or len(need.terms) > 2):
            for width_s, price in prices.buffers(fix, leader.name, follower.name):
                given_up.append(self._slack(price, width_s))
                need = need._replace(seconds=need.seconds + width_s)
            if prices.drift:
                need = need._replace(terms=need.terms | {self._cover(leader, follower, prices.drift): -1})
        self.model.require(need.terms | dict.fromkeys(given_up, 1), need.seconds, when=need.when)
        self._spacings.append((Contact(fix, leader.name, follower.name, 0.0), need, given_up))

    def holds_too_many(self, plan: Mapping[str, Trajectory]) -> Iterator[Terms]:
        """The times of the holds that overfill their patterns and have not begun."""
        most, holds = self.instance.rules.hold_capacity, defaultdict(list)
        for name, trajectory in plan.items() if most else ():
            for visit in (*self.instance.jobs[name].history, *trajectory):
                if visit.hold:
                    holds[visit.fix].append((visit.arrival, visit.departure, name))
        for fix, stays in holds.items():
            present: dict[str, float] = {}
            for start, end, name in sorted(stays):
                present = {other: until for other, until in present.items() if until > start + 1e-3} | {
                    name: end
                }
                fresh = [other for other in present if self.flights[other].holding.get(fix) is not True]
                if fresh and len(present) > (most or 0):
                    del present[fresh[-1]]
                    yield self.flights[fresh[-1]].held[fix]

    def outcome(self, plan: Trajectories, values: list[float]) -> Relaxed:
        def price(variables: Iterable[int]) -> float:
            return sum(self.model.cost[v] * values[v] for v in variables if values[v] > _ROUNDING_S)

        flight_prices: dict[str, float] = defaultdict(float)
        for name, beyond in (each for kind in self._beyond.values() for each in kind):
            flight_prices[name] += price([beyond])
        total_s = {
            kind: sum(values[v] for _, v in self._beyond[kind]) for kind in ("entry", "window", "hold")
        }
        return Relaxed(
            plan=plan,
            cost=self.model.offset + value_of(dict(enumerate(self.model.cost)), values),
            lost_s=sum(values[given_up[0]] for _, _, given_up in self._spacings if given_up),
            longer_holds_s=total_s["hold"],
            off_window_s=total_s["window"],
            entry_delay_s=total_s["entry"],
            flight_prices=flight_prices,
            contacts=tuple(
                contact._replace(price=price(given_up))
                for contact, need, given_up in self._spacings
                if value_of(need.terms, values) < need.seconds + _ROUNDING_S
            ),
        )
