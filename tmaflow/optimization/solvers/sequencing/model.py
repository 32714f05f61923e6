"""An instance as a `Model`: of the runways alone, which relaxes it, or of its whole network."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.reach import Arc, Reach
from tmaflow.optimization.solvers.sequencing.chains import Link, chain_up
from tmaflow.optimization.solvers.sequencing.records import POINT, ROUTE, Floats, Model, Records
from tmaflow.optimization.solvers.sequencing.runways import gaps_across, harmless_leads
from tmaflow.optimization.solvers.sequencing.traffic import Traffic

_ROUTES = 4  # to each runway
_DISORDER_S = 45.0  # how far a flight may land before one on another runway that was taken ahead of it
_CAUTION = 0.08  # the share of a window's end that the forecast avoids, since it sees no traffic on the way
_FORFEIT_S = 1e5  # far more than any order can save, so that a plan misses a window only if it must


class _Route(NamedTuple):
    runway: int
    reach: Reach
    points: tuple[tuple[int, int, float, float], ...]


class Routed(NamedTuple):
    """A model, the legs that each of its routes stands for, and the station of each gate."""

    traffic: Traffic
    model: Model
    reaches: list[Reach]
    gates: list[int]
    relaxes: bool


def runway_model(traffic: Traffic, *, eases: bool = True) -> Routed:
    """The runways alone. Any schedule's landings obey it, so its optimum is a bound.

    A flight is ready for all its runways as soon as it can land on any, or else two could not always swap.
    """
    earliest = traffic.flights["earliest"]
    if np.any(earliest > traffic.flights["ideal"]) and not (
        traffic.instance.sequence or len(traffic.by_place)
    ):
        # Chains are fewest when flights are numbered as they become ready.
        traffic = traffic.in_order(traffic.jobs[number] for number in np.argsort(earliest, kind="stable"))
    flights, releases = traffic.flights.copy(), traffic.equal_releases
    flights["latest"] = flights["forfeit"] = inf

    @cache
    def onto_each(reach: Reach, wake: int) -> tuple[_Route, ...]:
        routes = []
        for name in reach.runways:
            others = [arc for other in reach.runways if other != name for arc in reach.arcs_to[other]]
            runway = traffic.runways.index(name)
            routes.append(_Route(runway, reach.avoiding(others), ((runway, wake, 0.0, 0.0),)))
        return tuple(routes)

    jobs = traffic.jobs
    leaders = _leaders(traffic, lambda one, other: len({*one.reach.runways, *other.reach.runways}) == 1)
    links = _links(traffic, leaders, [tuple(job.reach.runways) for job in jobs], releases)
    chains = chain_up(links, eases=eases)
    flights["closes"] = [link.deadline for link in links]
    options = [onto_each(job.reach, wake) for job, wake in zip(jobs, flights["wake"].tolist(), strict=True)]
    model, reaches = _assembled(traffic, flights, options, chains, leaders, releases, traffic.runways, 0.0)
    return Routed(traffic, model, reaches, [], relaxes=True)


def network_model(traffic: Traffic, on_time: Mapping[str, float] | None) -> Routed:
    """Every fix is a queue that flights pass in the order in which they are taken. It is only a guide.

    Entering after `on_time` is dear, where otherwise it is all but forbidden.
    """
    jobs, flights, network = traffic.jobs, traffic.flights.copy(), _Stations(traffic)
    enters_by = np.array([min((on_time or {}).get(job.name, inf), job.window[1]) for job in jobs])
    flights["last"] -= [job.window[1] for job in jobs] - enters_by
    flights["last"] -= _CAUTION * (flights["last"] - flights["ideal"])
    flights["earliest"] = [job.window[0] + job.held_s for job in jobs]
    flights["latest"] = enters_by + [job.hold(job.start)[1] for job in jobs]
    flights["forfeit"] = _FORFEIT_S if on_time is None else 0.0
    options = list(map(network.routes, jobs, flights["wake"].tolist()))

    gates: dict[int, int] = {}
    for number, job in enumerate(jobs):
        if (gate := job.reach.gate) not in (job.start, *traffic.runways):
            flights["gate"][number] = len(traffic.runways) + gates.setdefault(
                network.number[gate, False], len(gates)
            )
            flights["at_gate"][number] = job.window[0] + job.held_s + job.reach.soonest[gate]

    leaders = _leaders(traffic, lambda one, other: not set(one.reach.runways).isdisjoint(other.reach.runways))
    chains = chain_up(_links(traffic, leaders, [job.reach for job in jobs], traffic.releases))
    # With a limit on shifts, the order in which flights are taken must be that of their landings.
    apart_s = 0.0 if len(traffic.by_place) else -_DISORDER_S
    fixes = [fix for fix, _ in network.number]
    model, reaches = _assembled(traffic, flights, options, chains, leaders, traffic.releases, fixes, apart_s)
    return Routed(traffic, model, reaches, list(gates), relaxes=False)


class _Stations:
    """Numbers the stations, by fix and whether it is left, as routes come to use them."""

    def __init__(self, traffic: Traffic) -> None:
        self._instance = traffic.instance
        self.number = {(name, False): index for index, name in enumerate(traffic.runways)}
        self._passed = {fix for reach in {job.reach for job in traffic.jobs} for fix in reach.fixes[1:]}
        self._no_gap = len(traffic.instance.gaps.table(traffic.runways[0]))
        self._routes = cache(self._find_routes)
        self._paths = cache(_quickest_paths)

    def routes(self, job: Job, wake: int) -> tuple[_Route, ...]:
        exempt = job.flight.entry == job.start and self._instance.problem.exempts_entries_at(job.start)
        free = job.is_settled(job.start, True) or (exempt and job.start not in self._passed)
        return self._routes(job.reach, wake, free, job.flight.extra_hold_s)

    def _find_routes(self, reach: Reach, wake: int, free: bool, extra_hold_s: float) -> tuple[_Route, ...]:
        stacks, holds = self._instance.gaps.stacks, self._instance.network.hold_s
        routes = []
        for path, legs in self._paths(reach):
            points = []
            if reach.start != ANY_RUNWAY:
                points.append((reach.start, reach.start in holds, self._no_gap if free else wake, 0.0, 0.0))
            for arc in path:
                column = self._no_gap if arc.end in stacks else wake
                points.append((arc.end, False, column, arc.shortest, arc.longest))
                if arc.end in holds:
                    points.append((arc.end, True, wake, 0.0, holds[arc.end] + extra_hold_s))
            numbered = tuple((self.number.setdefault(p[:2], len(self.number)), *p[2:]) for p in points)
            routes.append(_Route(numbered[-1][0], legs, numbered))
        return tuple(routes)


def _quickest_paths(reach: Reach) -> list[tuple[tuple[Arc, ...], Reach]]:
    """A few to each runway, the quickest first, each with the reach that is only that path."""
    paths: dict[str, list[tuple[Arc, ...]]] = {reach.start: [()]}
    for fix in reach.fixes[1:]:
        every = [(*path, arc) for arc in reach.arcs_to[fix] for path in paths[arc.start]]
        paths[fix] = sorted(every, key=lambda path: sum(arc.shortest for arc in path))[:_ROUTES]
    found = (path for runway in reach.runways for path in paths[runway])
    return [(path, reach.avoiding(set(reach.arcs) - set(path))) for path in found]


def _leaders(traffic: Traffic, binds: Callable[[Job, Job], bool]) -> list[list[int]]:
    """For each flight, those that the given sequence `binds` to land before it."""
    number, jobs = traffic.number, traffic.instance.jobs
    leaders: list[list[int]] = [[] for _ in number]
    for leader, follower in traffic.instance.sequence:
        if leader != follower and binds(jobs[leader], jobs[follower]):
            leaders[number[follower]].append(number[leader])
    return leaders


def _links(
    traffic: Traffic, leaders: list[list[int]], streams: Sequence[Hashable], releases: Floats
) -> list[Link]:
    bound = {number for follower, ahead in enumerate(leaders) if ahead for number in (follower, *ahead)}
    rows = traffic.flights[["wake", "weight", "counted", "settled", "last", "place", "cheap_until"]].tolist()
    ready, links = releases.min(axis=1).tolist(), []
    for number, (wake, weight, counted, settled, last, place, cheap_until) in enumerate(rows):
        kind = None if number in bound or settled else (streams[number], wake, weight, counted)
        marks = (place, cheap_until if traffic.saving else 0.0)
        links.append(Link(kind, ready[number], last, marks, leaders[number]))
    return links


def _assembled(
    traffic: Traffic,
    flights: Records,
    options: list[tuple[_Route, ...]],
    chains: list[list[int]],
    leaders: list[list[int]],
    releases: Floats,
    fixes: Sequence[str],
    apart_s: float,
) -> tuple[Model, list[Reach]]:
    routes: list[_Route] = []
    first_route: dict[int, int] = {}
    for own in options:
        if first_route.setdefault(id(own), len(routes)) == len(routes):
            routes += own
    flights["first_route"] = [first_route[id(own)] for own in options]
    flights["end_route"] = flights["first_route"] + [len(own) for own in options]
    flights["end_leader"] = np.cumsum([len(ahead) for ahead in leaders])
    flights["first_leader"][1:] = flights["end_leader"][:-1]
    table = []
    points: list[tuple[int, int, float, float]] = []
    for route in routes:
        quickest = sum(point[2] for point in route.points)
        table.append((route.runway, len(points), len(points) + len(route.points), quickest))
        points += route.points

    across = gaps_across(traffic.instance, apart_s)
    members = np.array([number for chain in chains for number in (*chain, -1)])
    soonest, start = np.full((len(members), across.shape[-1]), inf), 0
    for number, chain in enumerate(chains):
        positions = np.arange(start, start + len(chain))
        flights["chain"][chain], flights["position"][chain] = number, positions
        soonest[positions, flights["wake"][chain]] = releases[chain].min(axis=1)
        soonest[positions[::-1]] = np.minimum.accumulate(soonest[positions[::-1]])
        start += len(chain) + 1

    leads, shift = harmless_leads(across, traffic.pieces), traffic.instance.rules.max_shift
    gaps = np.array([traffic.instance.gaps.table(fix) for fix in fixes], float)
    gaps[: len(across)] = [own[runway] for runway, own in enumerate(across)]
    model = Model(
        flights=flights,
        routes=np.array(table, ROUTE),
        points=np.array(points, POINT),
        releases=releases,
        gaps=_with_column(gaps, 0.0),
        across=_with_column(across, apart_s),
        # Moving a flight ahead could push others out of their places.
        leads=np.ascontiguousarray(leads if shift is None else leads + inf),
        pieces=traffic.pieces,
        members=members,
        soonest=soonest,
        leaders=np.array([number for ahead in leaders for number in ahead], np.int64),
        by_place=traffic.by_place,
        settled=np.flatnonzero(flights["settled"]),
        max_shift=int(shift or 0),
        saving=float(traffic.saving),
        least_factor=min(float(traffic.pieces["factor"].min()), 1.0),
    )
    return model, [route.reach for route in routes]


def _with_column(gaps: Floats, gap_s: float) -> Floats:
    """`gaps[..., leader, follower]`, and a last follower that keeps only the order."""
    return np.concatenate([gaps, np.full((*gaps.shape[:-1], 1), gap_s)], axis=-1)
