"""The shape of one runway direction's network: its finals, its nominal routes and their alternatives."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import mode

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from tmaflow.pipelines.learning.flown import Flown, by_entry
from tmaflow.pipelines.learning.graph import Graph
from tmaflow.pipelines.learning.peaks import is_edge_of
from tmaflow.pipelines.learning.plane import Points, direction_of, distances_nm, evenly

_FINAL_NM = 6.0
_PARALLEL_APART_NM = 0.5
_SHAPE_POINTS = 40
_SAME_ROUTE_NM = 2.0
_MOST_COMPARED = 500
_MOST_CANDIDATES = 120
_MOST_JUDGED_POINTS = 12_000
_SERVED_NM = 2.5
_LEAST_GAIN_PER_LEG = 0.001
RARE_SHARE = 0.01
"""A direction, an entry or a route with less of the traffic than this is left out."""


@dataclass(frozen=True)
class Layout:
    """`entries` maps an entry's bearing to its fix; `finals` maps each runway's fix to its final's."""

    graph: Graph
    entries: Mapping[float, int]
    finals: Mapping[int, int]


@dataclass(frozen=True)
class _Route:
    line: Points
    entry: int
    final: int
    flights: int


def lay_out(
    flights: Sequence[Flown],
    course_deg: float,
    bearings: Sequence[float],
    most_legs: int,
    queues: Mapping[str, str],
) -> Layout:
    graph, finals, entries = Graph(), {}, {}
    for threshold in _one_for_each_queue(_thresholds(flights, direction_of(course_deg)), flights, queues):
        runway = graph.add_fix(threshold)
        finals[runway] = graph.add_fix(threshold - _FINAL_NM * direction_of(course_deg))
        graph.legs[finals[runway], runway] = True
    candidates: list[_Route] = []
    for bearing, stream in by_entry(flights, bearings).items():
        if len(stream) < RARE_SHARE * len(flights):
            continue
        entry = entries[bearing] = graph.add_fix(abs(stream[0].points[0]) * direction_of(bearing))
        faster_half = sorted(stream, key=lambda flight: flight.seconds[-1])[: (len(stream) + 1) // 2]
        usual = max(_routes(faster_half, entry, graph, finals), key=lambda route: route.flights)
        graph = graph.with_route(usual.line, entry, usual.final, nominal=True)
        candidates += _routes(stream, entry, graph, finals)
    candidates.sort(key=lambda route: -route.flights)
    graph = _with_every_runway(graph, candidates, list(finals.values()))
    points = np.concatenate([flight.line for flight in flights])
    judged = points[:: len(points) // _MOST_JUDGED_POINTS + 1]
    return Layout(
        _with_alternatives(graph, candidates[:_MOST_CANDIDATES], judged, most_legs), entries, finals
    )


def _thresholds(flights: Sequence[Flown], heading: complex) -> list[complex]:
    """Where flights touch down, from left to right. Close parallels count as one runway."""
    # Turned so that the real part runs along the runway and the imaginary part to its left.
    left = touchdowns = np.array([flight.points[-1] for flight in flights]) / heading
    found: list[complex] = []
    while len(left):
        tried = left.imag[:: len(left) // _MOST_COMPARED + 1, None]
        aside = np.abs(
            left.imag - tried[(np.abs(left.imag - tried) <= _PARALLEL_APART_NM / 3).sum(axis=1).argmax()]
        )
        core = left[aside <= _PARALLEL_APART_NM / 3]
        if found and len(core) < max(2, 0.1 * len(flights)):
            break
        place = complex(np.median(core.real), np.median(core.imag))
        offsets = (touchdowns - place).imag
        if not any(is_edge_of((other - place).imag, offsets, _PARALLEL_APART_NM) for other in found):
            found.append(place)
        left = left[aside > _PARALLEL_APART_NM]
    return [place * heading for place in sorted(found, key=lambda place: -place.imag)]


def _one_for_each_queue(
    thresholds: Sequence[complex], flights: Sequence[Flown], queues: Mapping[str, str]
) -> list[complex]:
    """Of parallels that land one at a time, the busiest stands for all."""
    served: list[list[str | None]] = [[] for _ in thresholds]
    for flight in flights:
        nearest = np.abs(np.array(thresholds) - flight.points[-1]).argmin()
        served[nearest].append(queues.get(flight.runway or ""))
    busiest: dict[str | int, int] = {}
    for place in sorted(range(len(thresholds)), key=lambda place: -len(served[place])):
        busiest.setdefault(mode(served[place] or [None]) or place, place)
    return [thresholds[place] for place in sorted(busiest.values())]


def _routes(
    flights: Sequence[Flown], entry: int, graph: Graph, finals: Mapping[int, int]
) -> Iterator[_Route]:
    """The mean line of each group of flights that fly alike, up to the final of their runway."""
    step = len(flights) // _MOST_COMPARED + 1
    shapes = defaultdict(list)
    for flight in flights[::step]:
        runway = min(finals, key=lambda fix: abs(graph.places[fix] - flight.points[-1]))
        before_final = flight.line[: max(len(flight.line) - round(_FINAL_NM), 2)]
        shapes[finals[runway]].append(evenly(before_final, _SHAPE_POINTS))
    for final, listed in shapes.items():
        lines = np.array(listed)
        groups = np.ones(1)
        if len(lines) > 1:
            tree = linkage(np.hstack([lines.real, lines.imag]) / np.sqrt(_SHAPE_POINTS), "average")
            groups = fcluster(tree, _SAME_ROUTE_NM, "distance")
        for group, count in zip(*np.unique(groups, return_counts=True), strict=True):
            yield _Route(lines[groups == group].mean(axis=0), entry, final, step * int(count))


def _with_every_runway(graph: Graph, candidates: Sequence[_Route], finals: Sequence[int]) -> Graph:
    for final in finals:
        if all(end != final for _, end in graph.legs):
            for route in [route for route in candidates if route.final == final][:1]:
                graph = graph.with_route(route.line, route.entry, final, nominal=False)
    return graph


def _with_alternatives(graph: Graph, candidates: Sequence[_Route], points: Points, most_legs: int) -> Graph:
    """Add, while it is worth it, the route that brings the most `points` near a leg for each leg it adds."""
    least_gain = _LEAST_GAIN_PER_LEG * len(points)
    while True:
        points = points[distances_nm(points, *graph.segments()).min(axis=1) > _SERVED_NM]
        options = []
        for route in candidates:
            grown = graph.with_route(route.line, route.entry, route.final, nominal=False)
            added = [leg for leg in grown.legs if leg not in graph.legs]
            if added and len(grown.legs) <= most_legs and len(points):
                served = np.sum(distances_nm(points, *grown.segments(added)).min(axis=1) <= _SERVED_NM)
                options.append((served / len(added), route, grown))
        options = [option for option in options if option[0] >= least_gain]
        if not options:
            return graph
        graph = max(options, key=lambda option: option[0])[2]
        candidates = [route for _, route, _ in options]
