"""Drafts: routes with rough times, which may break the rules. They say who goes where, and in what order."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from tmaflow.airspace.network import Airspace
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Visit

Draft = Mapping[str, tuple[Visit, ...]]

_MOST_ROUTES = 8


@dataclass(frozen=True)
class Queue:
    """The order in which flights reach a fix, and in which they leave it."""

    arrivals: tuple[str, ...]
    departures: tuple[str, ...]


def first_open(flight: Flight) -> int:
    """The position of the first visit at which something can still be decided."""
    return max(len(flight.committed) - 1, 0)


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


def reroutings(airspace: Airspace, flight: Flight, visits: tuple[Visit, ...]) -> Iterator[tuple[Visit, ...]]:
    """The flight's other routes, those that part latest from its present one first."""

    def parting_at(position: int) -> Iterator[tuple[Visit, ...]]:
        for route in _routes(airspace, visits[position].fix, flight.runway):
            if route[1] != visits[position + 1].fix:
                yield (*visits[:position], *at_top_speed(airspace, visits[position], route))

    positions = reversed(range(first_open(flight), len(visits) - 1))
    return islice((other for position in positions for other in parting_at(position)), _MOST_ROUTES)


def queues(problem: Problem, draft: Draft) -> dict[str, Queue]:
    """The draft's order at each fix, corrected so that nobody overtakes on a leg unless that is settled."""
    at: dict[str, dict[str, Visit]] = defaultdict(dict)
    came_from: dict[tuple[str, str], str] = {}
    for name, visits in draft.items():
        for visit in visits:
            at[visit.fix][name] = visit
        came_from |= {(name, end.fix): start.fix for start, end in pairwise(visits)}
    settled = {(flight.name, visit.fix) for flight in problem.flights for visit in flight.committed}

    found: dict[str, Queue] = {}
    for fix in (fix for fix in problem.airspace.flying_order if fix in at):
        arrival = {name: visit.arrival for name, visit in at[fix].items()}
        streams = [[name] for name in arrival if (name, fix) not in came_from]
        for start in (leg.start for leg in problem.airspace.legs_to[fix] if leg.start in found):
            on_leg = [name for name in found[start].departures if came_from.get((name, fix)) == start]
            under_way = sorted((name for name in on_leg if (name, fix) in settled), key=arrival.__getitem__)
            streams.append(under_way + [name for name in on_leg if (name, fix) not in settled])
        arrivals = departures = tuple(heapq.merge(*streams, key=arrival.__getitem__))
        if problem.airspace.fix[fix].hold:
            departure = {name: visit.departure for name, visit in at[fix].items()}
            departures = tuple(sorted(arrivals, key=departure.__getitem__))
        found[fix] = Queue(arrivals, departures)
    return found


def _routes(airspace: Airspace, start: str, runway: str | None) -> Iterator[tuple[str, ...]]:
    if start in airspace.runway_names and runway in (None, start):
        yield (start,)
    for leg in airspace.legs_from[start]:
        for onward in _routes(airspace, leg.end, runway):
            yield (start, *onward)
