"""The least relaxed problem that a given schedule solves. The checker says what has to give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.checker.pairs import TOLERANCE_S, Violation
from tmaflow.optimization.closed_loop.drafts import first_open
from tmaflow.optimization.closed_loop.freeze import Freeze
from tmaflow.optimization.closed_loop.outcome import Concession, Relaxation
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule, Visit

# The checker forgives rounding in a speed and the solvers do not, so a loss needs this much more room.
_ROUNDING_S = 0.05
_SLOT_S = 0.01
_CONCESSIONS = {
    "entry": Concession.ENTRY_DELAY,
    "runway-time": Concession.RUNWAY_WINDOW,
    "delay-cap": Concession.RUNWAY_WINDOW,
    "pinned-time": Concession.RUNWAY_WINDOW,
    "closure": Concession.RUNWAY_WINDOW,
    "max-shift": Concession.SEQUENCE,
    "sequence": Concession.SEQUENCE,
    "hold": Concession.LONGER_HOLD,
    "separation": Concession.SEPARATION,
    "overtaking": Concession.SEPARATION,
    "parallel": Concession.SEPARATION,
    "rate": Concession.SEPARATION,
}


@dataclass(frozen=True)
class Plan:
    """`schedule` has passed the checker on `problem`, which is the step's own but for the `relaxations`."""

    problem: Problem
    schedule: Schedule
    relaxations: tuple[Relaxation, ...] = ()


def checked_plan(problem: Problem, freeze: Freeze, schedule: Schedule) -> Plan:
    violations = check(problem, schedule)
    thawed = set(freeze.broken_by(schedule.visits))
    relaxed = freeze.without(thawed).imposed_on(_allowing(problem, schedule, violations))
    for violation in check(relaxed, schedule) if violations else ():
        raise RuntimeError(f"A relaxed plan failed the checker, which is a bug: {violation.message}")
    swaps = (Violation("sequence", schedule.visits[names[0]][-1].fix, names, "") for names in thawed)
    worst = {
        (_CONCESSIONS[each.rule], each.rule == "closure", each.flights, each.fix): Relaxation(
            kind=_CONCESSIONS[each.rule],
            flights=each.flights,
            fix=each.fix or "",
            seconds=each.shortfall_s or 0.0,
            rule=each.rule,
        )
        for each in sorted([*violations, *swaps], key=lambda each: each.shortfall_s or 0.0)
    }
    ordered = sorted(
        worst.values(), key=lambda each: (list(Concession).index(each.kind), each.flights, each.fix)
    )
    return Plan(relaxed, schedule, tuple(ordered))


def relaxed_for(problem: Problem, freeze: Freeze, schedule: Schedule) -> Problem:
    """`problem` and `freeze`, relaxed just enough for `schedule`, which need not hold all the flights."""
    thawed = set(freeze.broken_by(schedule.visits))
    return freeze.without(thawed).imposed_on(_allowing(problem, schedule, check(problem, schedule)))


def with_wait(problem: Problem, flight: Flight, seconds: float) -> Flight:
    """`flight`, free to enter at least `seconds` late."""
    allowed = problem.entry_window(flight)[1] >= flight.time + seconds
    return flight if allowed else replace(flight, max_delay_s=seconds)


def _allowing(problem: Problem, schedule: Schedule, violations: Iterable[Violation]) -> Problem:
    flights, margins = dict(problem.flight), dict(problem.margins)
    capacity, rules = problem.capacity, problem.rules
    for violation in violations:
        kind, name = _CONCESSIONS.get(violation.rule), violation.flights[0]
        if violation.rule == "closure":
            capacity = tuple(part for row in capacity for part in _opened(row, schedule.visits[name][-1]))
        elif violation.rule == "max-shift":
            rules = replace(rules, max_shift=max(rules.max_shift or 0, _shift(problem, name, schedule)))
        elif kind is Concession.ENTRY_DELAY:
            delay_s = schedule.visits[name][0].arrival - flights[name].time
            flights[name] = with_wait(problem, flights[name], delay_s)
        elif kind is Concession.RUNWAY_WINDOW:
            wider_s = flights[name].extra_window_s + (violation.shortfall_s or 0.0)
            flights[name] = replace(flights[name], extra_window_s=wider_s)
        elif kind is Concession.LONGER_HOLD:
            flights[name] = replace(
                flights[name], extra_hold_s=_extra_hold_s(problem, flights[name], schedule)
            )
        elif kind is Concession.SEPARATION:
            key = (violation.fix or "", name, violation.flights[1])
            margin_s = problem.margins.get(key, 0.0) - (violation.shortfall_s or 0.0)
            if problem.rules.speeds != "levels":
                margin_s = (
                    margin_s - _ROUNDING_S if margin_s < -TOLERANCE_S else max(margin_s - _ROUNDING_S, 0.0)
                )
            margins[key] = min(margins.get(key, 0.0), margin_s)
    return replace(problem, flights=tuple(flights.values()), margins=margins, capacity=capacity, rules=rules)


def _opened(row: Capacity, landing: Visit) -> Iterator[Capacity]:
    """`row`, less the moment of that landing if it closes the runway then."""
    if not (row.closed and row.runway == landing.fix and row.start - 1 < landing.arrival < row.end):
        yield row
        return
    for start, end in ((row.start, landing.arrival - _SLOT_S), (landing.arrival + _SLOT_S, row.end)):
        if start <= end - 1:
            yield replace(row, start=start, end=end)


def _shift(problem: Problem, name: str, schedule: Schedule) -> int:
    due = [other for other in problem.places if other in schedule.visits]
    return abs(
        sorted(due, key=lambda other: schedule.visits[other][-1].arrival).index(name) - due.index(name)
    )


def _extra_hold_s(problem: Problem, flight: Flight, schedule: Schedule) -> float:
    ahead = schedule.visits[flight.name][first_open(flight) :]
    beyond_s = (visit.hold - hold.max_s for visit in ahead if (hold := problem.airspace.fix[visit.fix].hold))
    return max([0.0, *beyond_s])
