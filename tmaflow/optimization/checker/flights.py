"""The independent checker. It reads the problem and the schedule, and shares no code with the solvers."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

from tmaflow.airspace.network import ANY_RUNWAY, Leg
from tmaflow.optimization.checker.gaps import speed_range_kt
from tmaflow.optimization.checker.landings import landing_violations
from tmaflow.optimization.checker.pairs import TOLERANCE_S, Violation, pair_violations
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule, Visit

_SPEED_TOLERANCE_KT = 0.51
"""Others may state whole knots."""
_MOST_BETWEEN_FLIGHTS = 100_000
"""A schedule with all its flights at one time breaks a rule for every pair."""


def check(problem: Problem, schedule: Schedule) -> list[Violation]:
    """Verify a schedule from any source. It allows 2.5 ms for rounding.

    Args:
        problem: The flights, the airspace and the rules.
        schedule: The schedule to verify.

    Returns:
        Every broken rule, up to 100,000 between flights. The list is empty if the schedule is valid.
    """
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
    landings = {
        name: way[-1] for name, way in comparable.items() if way[-1].fix in problem.airspace.runway_names
    }
    between = chain(pair_violations(problem, comparable), landing_violations(problem, landings))
    return [*violations, *islice(between, _MOST_BETWEEN_FLIGHTS)]


def _broken(rule: str, flight: Flight, fix: str, what: str, by_s: float | None = None) -> Violation:
    return Violation(rule, fix, (flight.name,), f"{flight.name} {what}", by_s)


def _unreadable_visits(problem: Problem, flight: Flight, visits: Sequence[Visit]) -> Iterator[Violation]:
    for visit in visits:
        if visit.fix not in problem.airspace.fix:
            yield _broken("route", flight, visit.fix, f"visits {visit.fix}, which is not in the airspace")
        elif not math.isfinite(visit.departure):
            yield _broken("time", flight, visit.fix, f"has no finite time at {visit.fix}")


def _flight_violations(problem: Problem, flight: Flight, visits: Sequence[Visit]) -> Iterator[Violation]:
    yield from _committed_part(flight, visits) if flight.committed else _entry(problem, flight, visits[0])
    open_part = visits[max(len(flight.committed) - 1, 0) :]
    for here, there in pairwise(open_part):
        leg = problem.airspace.leg.get((here.fix, there.fix))
        if leg is None:
            yield _broken("route", flight, here.fix, f"flies from {here.fix} to {there.fix}, which is no leg")
        elif not leg.is_open_to(flight.entry):
            yield _broken("route", flight, here.fix, f"flies {here.fix}-{there.fix}, which is closed to it")
        elif problem.rules.speeds == "levels":
            yield from _leg_time(flight, leg, here.speed_kt, there.arrival - here.departure)
        else:
            yield from _leg_speed(problem, flight, leg, here.speed_kt, there.arrival - here.departure)
    yield from _speed_changes(problem, flight, visits)
    for visit in open_part:
        yield from _hold(problem, flight, visit)
    last = visits[-1].fix
    if last not in problem.airspace.runway_names:
        yield _broken("route", flight, last, f"ends at {last}, which is no runway")
    elif flight.runway not in (None, last):
        yield _broken("runway", flight, last, f"uses {last}, but is assigned to {flight.runway}")
    elif problem.rules.routes == "nominal":
        yield from _nominal_route(problem, flight, open_part)
    if not (flight.committed and flight.committed[-1].fix in problem.airspace.runway_names):
        yield from _runway_time(problem, flight, visits[-1])


def _runway_time(problem: Problem, flight: Flight, landing: Visit) -> Iterator[Violation]:
    rules, extra_s = problem.rules, flight.extra_window_s
    if (pinned := flight.pinned_time) is not None:
        yield from _within("pinned-time", flight, landing, pinned - extra_s, pinned + extra_s, "uses")
        return
    if rules.max_runway_delay_s is not None:
        due = problem.runway_estimate(flight)
        latest = due + rules.max_runway_delay_s + extra_s
        yield from _within("runway-time", flight, landing, due - extra_s, latest, "uses")
    cap_s = rules.delay_cap_s if flight.delay_cap_s is None else flight.delay_cap_s
    if cap_s is not None:
        delay_s = landing.arrival - problem.earliest_landing(flight)
        if (over_s := delay_s - cap_s - extra_s) > TOLERANCE_S:
            what = f"is delayed by {delay_s:.3f} s; its cap is {cap_s + extra_s:g} s"
            yield _broken("delay-cap", flight, landing.fix, what, over_s)


def _nominal_route(problem: Problem, flight: Flight, visits: Sequence[Visit]) -> Iterator[Violation]:
    route = problem.airspace.nominal_route(visits[0].fix, flight.runway)
    if (flown := tuple(visit.fix for visit in visits)) != route:
        fix = next((fix for fix in flown if fix not in route), flown[-1])
        yield _broken("route", flight, fix, f"leaves its nominal route, {' '.join(route)}")


def _entry(problem: Problem, flight: Flight, first: Visit) -> Iterator[Violation]:
    if first.fix in (problem.airspace.runway_names if flight.entry == ANY_RUNWAY else (flight.entry,)):
        yield from _within("entry", flight, first, *problem.entry_window(flight), "enters at")
    else:
        what = f"starts at {first.fix}, but enters at {flight.entry or 'a runway'}"
        yield _broken("entry", flight, first.fix, what)


def _within(
    rule: str, flight: Flight, visit: Visit, earliest: float, latest: float, verb: str
) -> Iterator[Violation]:
    early, late = earliest - visit.arrival, visit.arrival - latest
    if max(early, late) > TOLERANCE_S:
        what = f"{verb} {visit.fix} {max(early, late):.3f} s too {'early' if early > late else 'late'}"
        yield _broken(rule, flight, visit.fix, what, max(early, late))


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


def _leg_speed(
    problem: Problem, flight: Flight, leg: Leg, speed_kt: float | None, seconds: float
) -> Iterator[Violation]:
    name = f"{leg.start}-{leg.end}"
    slowest, fastest = speed_range_kt(problem, flight, leg)
    off_s = max(leg.seconds_at(fastest) - seconds, seconds - leg.seconds_at(slowest))
    if off_s > TOLERANCE_S:
        what = (
            f"takes {seconds:.3f} s on {name}, {off_s:.3f} s outside what {slowest:g} to {fastest:g} kt allow"
        )
        yield _broken("leg-time", flight, leg.end, what, off_s)
    elif speed_kt is not None and abs(speed_kt - 3600 * leg.length_nm / seconds) > _SPEED_TOLERANCE_KT:
        what = f"states {speed_kt:g} kt on {name}, but flies {3600 * leg.length_nm / seconds:.2f} kt"
        yield _broken("speed", flight, leg.start, what)


def _speed_changes(problem: Problem, flight: Flight, visits: Sequence[Visit]) -> Iterator[Violation]:
    """A leg that has begun counts at its stated speed, since the wind may have changed its time."""
    rules, airspace = problem.rules, problem.airspace
    if not (rules.never_faster or rules.speeds == "per-phase"):
        return
    for index in range(max(len(flight.committed) - 1, 1), len(visits) - 1):
        before, here, after = visits[index - 1 : index + 2]
        last, onward = airspace.leg.get((before.fix, here.fix)), airspace.leg.get((here.fix, after.fix))
        if last is None or onward is None:
            continue
        last_s = here.arrival - before.departure
        if index < len(flight.committed):
            if not (stated_kt := flight.committed[index - 1].speed_kt):
                continue
            last_s = last.seconds_at(stated_kt)
        steady = rules.speeds == "per-phase" and here.fix not in airspace.initial_approach_fixes
        scale = onward.length_nm / last.length_nm
        gained_s = last_s * scale - (after.arrival - here.departure)
        if rules.never_faster and gained_s > TOLERANCE_S * (1 + scale):
            yield _broken("speed-increase", flight, here.fix, f"speeds up at {here.fix}", gained_s)
        elif steady and abs(gained_s) > TOLERANCE_S * (1 + scale):
            what = f"changes speed at {here.fix}, which is no initial approach fix"
            yield _broken("speed-change", flight, here.fix, what, abs(gained_s))


def _hold(problem: Problem, flight: Flight, visit: Visit) -> Iterator[Violation]:
    pattern = problem.airspace.fix[visit.fix].hold if problem.rules.holds else None
    limit_s = pattern.max_s + flight.extra_hold_s if pattern else 0.0
    if flight.committed and flight.committed[-1].fix == visit.fix:
        limit_s = max(limit_s, flight.committed[-1].hold)
    off_s = max(-visit.hold, visit.hold - limit_s)
    if off_s > TOLERANCE_S:
        allowed = f"0 to {limit_s:g} s is allowed" if pattern else "there is no holding"
        yield _broken(
            "hold", flight, visit.fix, f"holds {visit.hold:.3f} s at {visit.fix}, where {allowed}", off_s
        )
    elif pattern and TOLERANCE_S < visit.hold < problem.rules.min_hold_s - TOLERANCE_S:
        what = f"holds {visit.hold:.3f} s at {visit.fix}; a hold takes {problem.rules.min_hold_s:g} s or more"
        yield _broken("hold-minimum", flight, visit.fix, what, problem.rules.min_hold_s - visit.hold)
