"""The least relaxed problem that a given schedule solves. The checker says what has to give."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.checker.pairs import TOLERANCE_S, Violation
from tmaflow.optimization.closed_loop.drafts import first_open
from tmaflow.optimization.closed_loop.freeze import Freeze
from tmaflow.optimization.closed_loop.outcome import Concession, Relaxation
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule

# The checker forgives rounding in a speed and the solvers do not, so a loss needs this much more room.
_ROUNDING_S = 0.05
_CONCESSIONS = {
    "entry": Concession.ENTRY_DELAY,
    "runway-time": Concession.RUNWAY_WINDOW,
    "delay-cap": Concession.RUNWAY_WINDOW,
    "pinned-time": Concession.RUNWAY_WINDOW,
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
    for violation in check(relaxed, schedule):
        raise RuntimeError(f"A relaxed plan failed the checker, which is a bug: {violation.message}")
    seconds: dict[tuple[Concession, tuple[str, ...], str], float] = {}
    for violation in violations:
        key = (_CONCESSIONS[violation.rule], violation.flights, violation.fix or "")
        seconds[key] = max(seconds.get(key, 0.0), violation.shortfall_s or 0.0)
    seconds |= {(Concession.SEQUENCE, names, schedule.visits[names[0]][-1].fix): 0.0 for names in thawed}
    relaxations = (
        Relaxation(kind=kind, flights=flights, fix=fix, seconds=seconds[kind, flights, fix])
        for kind, flights, fix in sorted(seconds, key=lambda key: (list(Concession).index(key[0]), key))
    )
    return Plan(relaxed, schedule, tuple(relaxations))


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
    for violation in violations:
        kind, name = _CONCESSIONS.get(violation.rule), violation.flights[0]
        if kind is Concession.ENTRY_DELAY:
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
    return replace(problem, flights=tuple(flights.values()), margins=margins)


def _extra_hold_s(problem: Problem, flight: Flight, schedule: Schedule) -> float:
    ahead = schedule.visits[flight.name][first_open(flight) :]
    beyond_s = (visit.hold - hold.max_s for visit in ahead if (hold := problem.airspace.fix[visit.fix].hold))
    return max([0.0, *beyond_s])
