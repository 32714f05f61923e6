"""Drafts: routes with rough times, which may break the rules. They say who goes where, and in what order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise

from tmaflow.airspace.network import Airspace
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Visit

Draft = Mapping[str, tuple[Visit, ...]]

_MOST_ROUTES = 8


def first_open(flight: Flight) -> int:
    """The position of the first visit at which something can still be decided."""
    return max(len(flight.committed) - 1, 0)


def is_on_final(problem: Problem, flight: Flight) -> bool:
    return bool(flight.committed) and flight.committed[-1].fix in problem.airspace.runway_names


def shifted(visits: Sequence[Visit], seconds: float) -> tuple[Visit, ...]:
    return tuple(Visit(visit.fix, visit.arrival + seconds, visit.hold, visit.speed_kt) for visit in visits)


def at_top_speed(airspace: Airspace, start: Visit, route: Sequence[str]) -> tuple[Visit, ...]:
    """The visits along `route`, which begins with `start`."""
    visits = [start]
    for ends in pairwise(route):
        leg = airspace.leg[ends]
        visits[-1] = replace(visits[-1], speed_kt=max(leg.speeds_kt))
        visits.append(Visit(leg.end, visits[-1].departure + leg.fastest_s))
    return tuple(visits)


def postponed(flight: Flight, visits: tuple[Visit, ...], seconds: float) -> tuple[Visit, ...]:
    """`visits` with all that is not settled moved `seconds` later."""
    if not flight.committed:
        return shifted(visits, seconds)
    here = first_open(flight)
    waiting = replace(visits[here], hold=visits[here].hold + seconds)
    return (*visits[:here], waiting, *shifted(visits[here + 1 :], seconds))


def queued_last(draft: Draft, outside: Iterable[str]) -> Draft:
    """`draft` with the flights outside one after another, behind all the rest at every fix."""
    queued = dict(draft)
    free = max((visits[-1].arrival for visits in draft.values()), default=0.0)
    for name in sorted(outside, key=lambda name: draft[name][-1].arrival):
        queued[name] = shifted(draft[name], free + 1 - draft[name][0].arrival)
        free = queued[name][-1].arrival
    return queued


def reroutings(problem: Problem, flight: Flight, visits: tuple[Visit, ...]) -> Iterator[tuple[Visit, ...]]:
    """The flight's other routes, those that part latest from its present one first."""
    airspace = problem.airspace

    def parting_at(position: int) -> Iterator[tuple[Visit, ...]]:
        for route in _routes(airspace, visits[position].fix, flight):
            if route[1] != visits[position + 1].fix:
                yield (*visits[:position], *at_top_speed(airspace, visits[position], route))

    positions = reversed(range(first_open(flight), len(visits) - 1)) if problem.rules.routes == "all" else ()
    return islice((other for position in positions for other in parting_at(position)), _MOST_ROUTES)


def _routes(airspace: Airspace, start: str, flight: Flight) -> Iterator[tuple[str, ...]]:
    if start in airspace.runway_names and flight.runway in (None, start):
        yield (start,)
    for leg in airspace.legs_from[start]:
        for onward in _routes(airspace, leg.end, flight) if leg.is_open_to(flight.entry) else ():
            yield (start, *onward)
