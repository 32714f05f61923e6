"""One plan from a situation, the edits and the plan before.

Pinned, frozen and priority flights take their times first. The optimiser then sequences the rest, `sifted`
keeps the order steady, and the scheduler times that order. docs/live.md gives the reasons.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from tmaflow.live.constraints import Constraints
from tmaflow.live.edits import Applied
from tmaflow.live.runways import Runways
from tmaflow.live.stability import Place, Trial, sifted
from tmaflow.live.tracking import Inbound, Situation
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule
from tmaflow.optimization.solve import solve
from tmaflow.pipelines.learning.gaps import SCHEME

STABLE_S = 1200.0

_MAX_SHIFT = 3
_OUT_OF_PLACE = 8  # places from the predicted order, at which a flight is placed afresh
_OVERTAKEN_S = 60.0
_PRICE_S, _STABLE_PRICE_S = 90.0, 180.0
_SEARCH_S = 0.4
_TIMING_S = 30.0


class NoPlan(Exception):
    """The scheduler or its checker refused."""


@dataclass(frozen=True)
class Slot:
    runway: str
    time: float


@dataclass(frozen=True)
class Plan:
    """`schedule` has passed the checker against `problem`. `slots` are in landing order."""

    situation: Situation
    constraints: Constraints
    slots: Mapping[str, Slot]
    problem: Problem = field(repr=False)
    schedule: Schedule = field(repr=False)

    @property
    def order(self) -> list[Place]:
        return [Place(name, slot.runway) for name, slot in self.slots.items()]


def make_plan(situation: Situation, edits: Iterable[Applied], before: Plan | None, runways: Runways) -> Plan:
    return _Planner(situation, Constraints(situation, edits, runways), before, runways).plan()


class _Planner:
    def __init__(
        self, situation: Situation, constraints: Constraints, before: Plan | None, runways: Runways
    ) -> None:
        self._situation, self._wanted, self._before, self._runways = situation, constraints, before, runways
        self._flights, self._airspace = situation.flights, runways.airspace_of(constraints.runways)
        self._kept = dict(self._still_good(before)) if before else {}

    def plan(self) -> Plan:
        fixed = self._fixed()
        due = self._moved(
            sorted(self._flights.keys() - fixed.keys(), key=lambda n: (self._flights[n].eta, n))
        )
        order = self._steadied(fixed, due)
        schedule = self._timed(fixed, [self._flight(*place) for place in order if place.flight not in fixed])
        slots = _slots(schedule)
        # The checker is given the real rules, and none of the pins that stood in for them.
        flights = [self._flight(name, slot.runway) for name, slot in slots.items()]
        pinned = {name: pin.time for name, pin in self._wanted.pins.items()}
        problem = self._problem(replace(flight, pinned_time=pinned.get(flight.name)) for flight in flights)
        if violations := check(problem, schedule):
            raise NoPlan(violations[0].message)
        return Plan(self._situation, self._wanted, slots, problem, schedule)

    def _still_good(self, before: Plan) -> Iterable[tuple[str, Slot]]:
        """The slots of the flights that have no reason to be placed afresh."""
        released = before.constraints.edited - self._wanted.edited
        for name, slot in before.slots.items():
            flight, earlier = self._flights.get(name), before.situation.flights[name]
            unbroken = flight and flight.go_arounds == earlier.go_arounds and name not in released
            if unbroken and slot.runway in self._wanted.runways:
                yield name, slot

    def _fixed(self) -> dict[str, Slot]:
        pins = {name: Slot(str(pin.runway), pin.time or 0.0) for name, pin in self._wanted.pins.items()}
        first = [self._flight(flight.name, self._frozen_runway(flight)) for flight in self._frozen()]
        first += (
            self._flight(name, self._nearest_open(self._flights[name])) for name in self._wanted.priority
        )
        return _slots(self._timed(pins, first))

    def _frozen(self) -> list[Inbound]:
        """In the order that they had, unless their tracks plainly show another."""
        place = {name: number for number, name in enumerate(self._kept)}
        frozen = [one for one in self._flights.values() if one.frozen and one.name not in self._wanted.pins]
        order: list[Inbound] = []
        for flight in sorted(frozen, key=lambda one: (place.get(one.name, len(place)), one.eta)):
            overtaken = (n for n, ahead in enumerate(order) if ahead.eta > flight.eta + _OVERTAKEN_S)
            order.insert(next(overtaken, len(order)), flight)
        return order

    def _frozen_runway(self, flight: Inbound) -> str:
        kept = self._kept.get(flight.name)
        runway = flight.final if flight.final in self._wanted.runways else None
        if kept and (not runway or (flight.rounded and self._runways.are_parallel(runway, kept.runway))):
            runway = kept.runway
        is_open = runway and self._wanted.limits[runway].is_open(flight.eta)
        return runway if runway and is_open else self._nearest_open(flight)

    def _nearest_open(self, flight: Inbound) -> str:
        def landing(runway: str) -> tuple[float, float]:
            time = self._wanted.limits[runway].next_landing(flight.ready[runway], -math.inf, 0.0)
            return time, self._runways.unimpeded_s[flight.entry, runway]

        return min(self._wanted.runways, key=landing)

    def _moved(self, names: list[str]) -> list[str]:
        for move in self._wanted.moves:
            if move.other in names and move.flight in names:
                names.remove(move.flight)
                names.insert(names.index(move.other) + bool(move.behind), move.flight)
        return names

    def _steadied(self, fixed: Mapping[str, Slot], due: list[str]) -> list[Place]:
        best = self._optimised(fixed, due)
        turn = {name: number for number, name in enumerate(due)}
        earlier = [name for name in self._kept if name in turn]
        in_turn = {name: number for number, name in enumerate(sorted(earlier, key=turn.__getitem__))}
        names = [name for number, name in enumerate(earlier) if abs(number - in_turn[name]) < _OUT_OF_PLACE]
        runway = {name: self._kept[name].runway for name in names}
        for number, name in enumerate(name for name in best if name in turn):
            if name not in runway:
                names.insert(number, name)
                runway[name] = best[name].runway
        # Flights with fixed times go where the optimiser has them, so that trials queue behind them.
        free = iter(names)
        kept = [
            Place(name, fixed[name].runway) if name in fixed else Place(own := next(free), runway[own])
            for name in best
        ]
        order = sifted(kept, [Place(name, slot.runway) for name, slot in best.items()], self._trial(fixed))
        runway = {place.flight: place.runway for place in order} | self._wanted.runway_of
        for move in self._wanted.moves:
            if move.other:
                runway[move.flight] = runway[move.other]
        return [Place(name, runway[name]) for name in self._moved([place.flight for place in order])]

    def _optimised(self, fixed: Mapping[str, Slot], due: list[str]) -> dict[str, Slot]:
        """The least delay found, within a few places of the predicted order. Else that order itself."""
        flights = [self._flight(name, self._wanted.runway_of.get(name)) for name in due]
        problem = self._around(fixed, flights)
        shift = self._runways.model.rules.max_shift
        problem = replace(
            problem, rules=replace(problem.rules, max_shift=_MAX_SHIFT if shift is None else shift)
        )
        start = self._before.schedule if self._before else None
        schedule = solve(problem, prove=False, warm_start=start, time_limit_s=_SEARCH_S).schedule
        return _slots(schedule or self._timed(fixed, flights))

    def _trial(self, fixed: Mapping[str, Slot]) -> Trial:
        model, now = self._runways.model, self._situation.time
        ready = {name: flight.ready for name, flight in self._flights.items()}
        return Trial(
            ready=ready | {name: {slot.runway: slot.time} for name, slot in fixed.items()},
            wake={name: flight.wake for name, flight in self._flights.items()},
            price_s={
                name: _STABLE_PRICE_S if flight.eta - now < STABLE_S else _PRICE_S
                for name, flight in self._flights.items()
            },
            limits=self._wanted.limits,
            gap_s=cache(lambda *pair: model.gaps_s[SCHEME.category(pair[0]), SCHEME.category(pair[1])]),
        )

    def _timed(self, fixed: Mapping[str, Slot], flights: Sequence[Flight]) -> Schedule:
        """Each of `flights` in turn at its earliest, around the fixed ones."""
        schedule = solve(
            self._around(fixed, flights), method="fair-fcfs", prove=False, time_limit_s=_TIMING_S
        ).schedule
        if schedule is None:
            raise NoPlan("the runways cannot land every flight")
        return schedule

    def _around(self, fixed: Mapping[str, Slot], flights: Sequence[Flight]) -> Problem:
        """A stated earliest landing gives each flight its turn."""
        now = self._situation.time
        pinned = (replace(self._flight(name, s.runway), pinned_time=s.time) for name, s in fixed.items())
        return self._problem(
            [*pinned, *(replace(f, earliest_landing=now + n) for n, f in enumerate(flights))]
        )

    def _problem(self, flights: Iterable[Flight]) -> Problem:
        rules = replace(self._runways.model.rules, max_shift=None, delay_cap_s=None)
        return Problem(flights, self._airspace, rules, capacity=self._wanted.capacity)

    def _flight(self, name: str, runway: str | None = None) -> Flight:
        """It leaves its entry, in the model, just when it would have to in order to be ready as it is."""
        flight, unimpeded_s = self._flights[name], self._runways.unimpeded_s
        choices = [runway] if runway else self._situation.in_use
        time = min((flight.ready[one], flight.ready[one] - unimpeded_s[flight.entry, one]) for one in choices)
        return Flight(name, flight.entry, time[1], wake=flight.wake, runway=runway)


def _slots(schedule: Schedule) -> dict[str, Slot]:
    slots = {name: Slot(visits[-1].fix, visits[-1].arrival) for name, visits in schedule.visits.items()}
    return dict(sorted(slots.items(), key=lambda item: (item[1].time, item[0])))
