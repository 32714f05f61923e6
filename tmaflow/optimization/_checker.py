"""The independent checker. It reads the problem and the schedule, and shares no code with the solvers."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from tmaflow.airspace._network import Leg
from tmaflow.optimization._checker_pairs import TOLERANCE_S, Violation, pair_violations
from tmaflow.optimization._problem import Flight, Problem
from tmaflow.optimization._schedule import Schedule, Visit


def check(problem: Problem, schedule: Schedule) -> list[Violation]:
    """Every rule that `schedule` breaks. An empty list means that it is valid."""
    violations = [
        Violation("unknown-flight", None, (name,), f"{name} is in the schedule but not among the flights")
        for name in schedule.visits
        if name not in problem.flight
    ]
    comparable = {}
    for flight in problem.flights:
        visits = schedule.visits.get(flight.name)
        if not visits:
            violations.append(
                Violation("missing-flight", None, (flight.name,), f"{flight.name} is not scheduled")
            )
        elif unreadable := list(_unreadable_visits(problem, flight, visits)):
            violations += unreadable
        else:
            violations += _flight_violations(problem, flight, visits)
            comparable[flight.name] = visits
    return [*violations, *pair_violations(problem, comparable)]


def _broken(rule: str, flight: Flight, fix: str, what: str, by_s: float | None = None) -> Violation:
    return Violation(rule, fix, (flight.name,), f"{flight.name} {what}", by_s)


def _unreadable_visits(problem: Problem, flight: Flight, visits: Sequence[Visit]) -> Iterator[Violation]:
    for visit in visits:
        if visit.fix not in problem.airspace.fix:
            yield _broken("route", flight, visit.fix, f"visits {visit.fix}, which is not in the airspace")
        elif not math.isfinite(visit.departure):
            yield _broken("time", flight, visit.fix, f"has no finite time at {visit.fix}")


def _flight_violations(problem: Problem, flight: Flight, visits: Sequence[Visit]) -> Iterator[Violation]:
    yield from _committed_part(flight, visits) if flight.committed else _entry(flight, visits[0])
    open_part = visits[max(len(flight.committed) - 1, 0) :]
    for here, there in pairwise(open_part):
        leg = problem.airspace.leg.get((here.fix, there.fix))
        if leg is None:
            yield _broken("route", flight, here.fix, f"flies from {here.fix} to {there.fix}, which is no leg")
        else:
            yield from _leg_time(flight, leg, here.speed_kt, there.arrival - here.departure)
    for visit in open_part:
        yield from _hold(problem, flight, visit)
    last = visits[-1].fix
    if last not in problem.airspace.runway_names:
        yield _broken("route", flight, last, f"ends at {last}, which is no runway")
    elif flight.runway not in (None, last):
        yield _broken("runway", flight, last, f"uses {last}, but is assigned to {flight.runway}")


def _entry(flight: Flight, first: Visit) -> Iterator[Violation]:
    if first.fix != flight.entry:
        yield _broken("entry", flight, first.fix, f"starts at {first.fix}, but enters at {flight.entry}")
        return
    early, late = flight.time - first.arrival, first.arrival - flight.time - flight.max_delay_s
    if max(early, late) > TOLERANCE_S:
        what = f"enters at {first.fix} {max(early, late):.3f} s too {'early' if early > late else 'late'}"
        yield _broken("entry", flight, first.fix, what, max(early, late))


def _committed_part(flight: Flight, visits: Sequence[Visit]) -> Iterator[Violation]:
    for index, fixed in enumerate(flight.committed):
        visit = visits[min(index, len(visits) - 1)]
        longer_s = visit.hold - fixed.hold
        may_hold_on = index == len(flight.committed) - 1
        moved = abs(visit.arrival - fixed.arrival) > TOLERANCE_S or visit.fix != fixed.fix
        if moved or longer_s < -TOLERANCE_S or (longer_s > TOLERANCE_S and not may_hold_on):
            yield _broken("committed", flight, fixed.fix, f"changes its committed visit to {fixed.fix}")


def _leg_time(flight: Flight, leg: Leg, speed_kt: float | None, seconds: float) -> Iterator[Violation]:
    name = f"{leg.start}-{leg.end}"
    speeds = [speed for speed in leg.speeds_kt if speed_kt is None or abs(speed - speed_kt) < 0.01]
    if not speeds:
        levels = ", ".join(f"{speed:g}" for speed in leg.speeds_kt)
        yield _broken("speed", flight, leg.start, f"flies {name} at {speed_kt:g} kt; it allows {levels} kt")
        return
    exact = [leg.length_nm / speed * 3600 for speed in speeds]
    off_s = min(max(least - seconds, seconds - least - leg.slack_s) for least in exact)
    if off_s > TOLERANCE_S:
        stated = "any of its speeds" if speed_kt is None else f"{speed_kt:g} kt"
        what = f"takes {seconds:.3f} s on {name}, {off_s:.3f} s outside what {stated} allows"
        yield _broken("leg-time", flight, leg.end, what, off_s)


def _hold(problem: Problem, flight: Flight, visit: Visit) -> Iterator[Violation]:
    pattern = problem.airspace.fix[visit.fix].hold
    limit_s = pattern.max_s + flight.extra_hold_s if pattern else 0.0
    if flight.committed and flight.committed[-1].fix == visit.fix:
        limit_s = max(limit_s, flight.committed[-1].hold)
    off_s = max(-visit.hold, visit.hold - limit_s)
    if off_s > TOLERANCE_S:
        allowed = f"0 to {limit_s:g} s is allowed" if pattern else "there is no holding"
        yield _broken(
            "hold", flight, visit.fix, f"holds {visit.hold:.3f} s at {visit.fix}, where {allowed}", off_s
        )
