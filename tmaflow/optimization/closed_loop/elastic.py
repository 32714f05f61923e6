"""The best times for a draft's routes and orders, when every limit may give way at a price.

It is a linear program that always has a solution, which is why the controller always has a plan.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from tmaflow.airspace.network import Leg
from tmaflow.optimization.closed_loop.buffers import Buffers
from tmaflow.optimization.closed_loop.drafts import Draft, Queue, first_open
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.separation import Gaps
from tmaflow.optimization.solvers.backends.highs import solve_lp
from tmaflow.optimization.solvers.core.linear import LinearModel

# Prices per second, in seconds of landing time. Each is above what a second of it could save of the one
# before, for queues of up to 50 flights.
_ENTRY_DELAY, _LONGER_HOLD, _SEPARATION = 50.0, 50.0**2, 50.0**3
# These only choose among ways to lose time. A robust plan may wait outside for the sake of a buffer.
_CHANGE, _HOLDING, _ROBUST_ENTRY_DELAY = 0.1, 0.15, 0.5
_ROUNDING_S = 1e-5
_FLIGHTS_BACK = 4


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What a timing weighs beside the rules: the plan in force, any buffers, and whether flights can wait."""

    in_force: Draft
    buffers: Buffers | None
    delay_entry: bool


class Contact(NamedTuple):
    """Two flights with no time to spare between them at a fix, and the price paid for what they lack."""

    fix: str
    leader: str
    follower: str
    price: float


@dataclass(frozen=True, kw_only=True)
class Timing:
    """`cost` includes the prices in `flight_prices` and `contacts`. The seconds are totals given up."""

    draft: Draft
    cost: float
    lost_s: float
    longer_holds_s: float
    entry_delay_s: float
    flight_prices: dict[str, float]
    contacts: tuple[Contact, ...]


class _Spacing(NamedTuple):
    fix: str
    leader: str
    follower: str
    times: tuple[int, int]
    needed_s: float
    given_up: list[int]


class _Flown(NamedTuple):
    """A leg, and the variable of its duration."""

    leg: Leg
    seconds: int


def best_timing(problem: Problem, draft: Draft, order: dict[str, Queue], terms: Terms) -> Timing | None:
    """None only if `order` has two flights enter at one fix the other way round than they can."""
    program = _Program(problem, draft, terms)
    for fix, queue in order.items():
        program.keep_apart(fix, queue.arrivals, leaving=False)
        if problem.airspace.fix[fix].hold:
            program.keep_apart(fix, queue.departures, leaving=True)
    while (values := solve_lp(program.model)) is not None:
        if not program.round_to_speed_levels(values):
            return program.timing(values)
    return None


class _Program:
    def __init__(self, problem: Problem, draft: Draft, terms: Terms) -> None:
        self.model = LinearModel()
        self._problem, self._draft, self._terms = problem, draft, terms
        self._gaps = Gaps(problem)
        self._origin = min((flight.time for flight in problem.flights), default=0.0)
        self._time: dict[tuple[str, str, bool], int] = {}
        self._legs: dict[str, list[_Flown]] = {}
        self._entry_delay: dict[str, list[int]] = defaultdict(list)
        self._longer_holds: dict[str, list[int]] = defaultdict(list)
        self._spacings: list[_Spacing] = []
        for flight in problem.flights:
            self._add_flight(flight)

    def _add_flight(self, flight: Flight) -> None:
        model, name = self.model, flight.name
        self._legs[name] = []
        cleared = pairwise(self._terms.in_force[name])
        cleared_s = {(here.fix, there.fix): there.arrival - here.departure for here, there in cleared}
        for visit in flight.committed[:-1]:
            self._time[name, visit.fix, False] = self._fixed(visit.arrival)
            self._time[name, visit.fix, True] = self._fixed(visit.departure)
        route = [visit.fix for visit in self._draft[name][first_open(flight) :]]
        arrival = self._fixed(flight.committed[-1].arrival) if flight.committed else self._entry(flight)
        for start, end in pairwise(route):
            departure = self._departure(flight, start, arrival)
            self._time[name, start, False], self._time[name, start, True] = arrival, departure
            leg = self._problem.airspace.leg[start, end]
            seconds = model.variable(leg.fastest_s, leg.seconds_at(min(leg.speeds_kt)) + leg.slack_s)
            arrival = model.variable(model.lower[departure] + leg.fastest_s, math.inf)
            model.require({arrival: 1, departure: -1, seconds: -1}, 0, 0)
            self._legs[name].append(_Flown(leg, seconds))
            if (start, end) in cleared_s:
                more, less = (model.variable(0, math.inf, cost=_CHANGE) for _ in range(2))
                model.require({seconds: 1, more: -1, less: 1}, cleared_s[start, end], cleared_s[start, end])
        self._time[name, route[-1], False] = self._time[name, route[-1], True] = arrival
        model.cost[arrival] += 1

    def _fixed(self, time: float) -> int:
        return self.model.variable(time - self._origin, time - self._origin)

    def _entry(self, flight: Flight) -> int:
        earliest = flight.time - self._origin
        arrival = self.model.variable(earliest, math.inf)
        price = _ROBUST_ENTRY_DELAY if self._terms.buffers else _ENTRY_DELAY
        delay = self.model.variable(0, math.inf if self._terms.delay_entry else 0, cost=price)
        self.model.require(
            {arrival: 1, delay: -1}, upper=self._problem.entry_window(flight)[1] - self._origin
        )
        self._entry_delay[flight.name].append(delay)
        return arrival

    def _departure(self, flight: Flight, fix: str, arrival: int) -> int:
        pattern = self._problem.airspace.fix[fix].hold
        if pattern is None:
            return arrival
        held_s = flight.committed[-1].hold if flight.committed and flight.committed[-1].fix == fix else 0.0
        departure = self.model.variable(self.model.lower[arrival] + held_s, math.inf)
        within = self.model.variable(held_s, max(pattern.max_s + flight.extra_hold_s, held_s), cost=_HOLDING)
        beyond = self.model.variable(0, math.inf, cost=_LONGER_HOLD)
        self.model.require({departure: 1, arrival: -1, within: -1, beyond: -1}, 0, 0)
        self._longer_holds[flight.name].append(beyond)
        return departure

    def keep_apart(self, fix: str, order: tuple[str, ...], *, leaving: bool) -> None:
        buffers = self._terms.buffers
        for leader, follower, gap_s in self._binding_pairs(fix, order, leaving):
            times = self._time[leader, fix, leaving], self._time[follower, fix, leaving]
            given_up, needed_s = [], gap_s
            if gap_s:
                given_up.append(self.model.variable(0, math.inf, cost=_SEPARATION))
                for width_s, price in buffers.pieces(fix, leader, follower) if buffers else ():
                    given_up.append(self.model.variable(0, width_s, cost=price))
                    needed_s += width_s
            self.model.require({times[1]: 1, times[0]: -1} | dict.fromkeys(given_up, 1), needed_s)
            self._spacings.append(_Spacing(fix, leader, follower, times, needed_s, given_up))

    def _binding_pairs(
        self, fix: str, order: tuple[str, ...], leaving: bool
    ) -> Iterator[tuple[str, str, float]]:
        """Each flight with the one ahead, and with those further ahead that need a wider gap."""
        flights = [self._problem.flight[name] for name in order]
        settled = [self._is_settled(flight, fix, leaving) for flight in flights]
        for place, follower in enumerate(flights):
            widest_s = -1.0
            for ahead in reversed(range(max(place - _FLIGHTS_BACK, 0), place)):
                leader = flights[ahead]
                exempt = leader.entry == fix == follower.entry and self._problem.exempts_entries_at(fix)
                gap_s = 0.0 if exempt else self._gaps(fix, leader.name, follower.name)
                if gap_s > widest_s:
                    widest_s = gap_s
                    if not (settled[ahead] and settled[place]):
                        yield leader.name, follower.name, gap_s

    def _is_settled(self, flight: Flight, fix: str, leaving: bool) -> bool:
        return any(visit.fix == fix for visit in (flight.committed[:-1] if leaving else flight.committed))

    def round_to_speed_levels(self, values: list[float]) -> bool:
        """Confine each duration that falls between two speeds' reach to the nearer. True if there was one."""
        rounded = False
        for leg, seconds in (flown for legs in self._legs.values() for flown in legs):
            least_s = leg.seconds_at(_speed_for(leg, values[seconds]))
            if not least_s - _ROUNDING_S <= values[seconds] <= least_s + leg.slack_s + _ROUNDING_S:
                self.model.lower[seconds], self.model.upper[seconds] = least_s, least_s + leg.slack_s
                rounded = True
        return rounded

    def timing(self, values: list[float]) -> Timing:
        def price(variables: list[int]) -> float:
            return sum(self.model.cost[v] * values[v] for v in variables if values[v] > _ROUNDING_S)

        contacts = (
            Contact(spacing.fix, spacing.leader, spacing.follower, price(spacing.given_up))
            for spacing in self._spacings
            if values[spacing.times[1]] - values[spacing.times[0]] < spacing.needed_s + _ROUNDING_S
        )
        return Timing(
            draft={flight.name: tuple(self._visits(flight, values)) for flight in self._problem.flights},
            cost=sum(cost * value for cost, value in zip(self.model.cost, values, strict=True)),
            lost_s=sum(values[spacing.given_up[0]] for spacing in self._spacings if spacing.given_up),
            longer_holds_s=sum(values[v] for variables in self._longer_holds.values() for v in variables),
            entry_delay_s=sum(values[v] for variables in self._entry_delay.values() for v in variables),
            flight_prices={
                name: price(self._entry_delay[name] + self._longer_holds[name]) for name in self._draft
            },
            contacts=tuple(contacts),
        )

    def _visits(self, flight: Flight, values: list[float]) -> Iterator[Visit]:
        yield from flight.committed[:-1]
        speeds = [_speed_for(leg, values[seconds]) for leg, seconds in self._legs[flight.name]]
        ahead = self._draft[flight.name][first_open(flight) :]
        for visit, speed_kt in zip(ahead, (*speeds, None), strict=True):
            arrival, departure = (values[self._time[flight.name, visit.fix, end]] for end in (False, True))
            hold_s = departure - arrival if departure - arrival > _ROUNDING_S else 0.0
            yield Visit(visit.fix, arrival + self._origin, hold_s, speed_kt)


def _speed_for(leg: Leg, seconds: float) -> float:
    """The highest speed at which the leg can take that long, or else the one that comes nearest."""

    def miss_s(speed_kt: float) -> float:
        least_s = leg.seconds_at(speed_kt)
        return max(least_s - seconds, seconds - least_s - leg.slack_s, _ROUNDING_S)

    return min(sorted(leg.speeds_kt, reverse=True), key=miss_s)
