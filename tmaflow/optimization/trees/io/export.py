"""A design in the forms that other commands and programs read."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from tmaflow.airspace.geojson import Feature, line, point
from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.optimization.schedule import Schedule, Visit
from tmaflow.optimization.trees.geometry.grid import Grid, Point, Route
from tmaflow.optimization.trees.performance.flying import STEPS
from tmaflow.optimization.trees.problem import Design, edges_of

_SLOWER_SPEED_SHARE = 0.9
_SLACK_SHARE = 0.1
_LEAST_HOLD_S = 900.0


def as_schedule(designs: Iterable[Design]) -> Schedule:
    visits = {}
    for design in designs:
        grid = design.problem.grid
        for flown in design.trajectories:
            legs = zip(pairwise(flown.route), pairwise(flown.times), strict=True)
            speeds = [round(3600 * grid.cell_nm * math.dist(*edge) / (b - a), 1) for edge, (a, b) in legs]
            visits[flown.flight.name] = tuple(
                Visit(grid.name_of(node), time, speed_kt=speed)
                for node, time, speed in zip(flown.route, flown.times, [*speeds, None], strict=True)
            )
    return Schedule(visits)


def as_airspace(design: Design, source: Airspace) -> Airspace:
    """Each node is a fix. A hold at each entry takes the place of the entry window."""
    grid, rules = design.problem.grid, design.problem.rules
    hold = Hold(max(_LEAST_HOLD_S, 120.0 * rules.window_min))
    fixes = []
    for node in dict.fromkeys(node for route in design.routes.values() for node in route):
        name, (latitude, longitude) = grid.name_of(node), _position(grid, node)
        aliases = source.fix[name].aliases if name in (*grid.entries, grid.runway) else ()
        fixes.append(
            Fix(name, latitude, longitude, hold=hold if name in grid.entries else None, aliases=aliases)
        )
    legs = []
    for (start, end), seconds in _edge_seconds(design).items():
        length_nm = round(grid.cell_nm * math.dist(start, end), 3)
        speed_kt = 3600 * length_nm / seconds
        speeds_kt = float(math.ceil(speed_kt)), float(math.ceil(_SLOWER_SPEED_SHARE * speed_kt))
        legs.append(
            Leg(
                grid.name_of(start),
                grid.name_of(end),
                length_nm,
                speeds_kt,
                slack_s=round(_SLACK_SHARE * seconds),
            )
        )
    return Airspace(
        name=f"{source.name}-tree",
        description=f"A tree to {grid.runway} on a {grid.cell_nm:g} NM grid. Not for navigation.",
        airport=source.airport,
        rules="icao",
        sources=(f"Designed by tmaflow from {source.name}. The entries are moved to the nearest node.",),
        entries=tuple(grid.entries),
        fixes=tuple(fixes),
        legs=tuple(legs),
        runways=(Runway(grid.runway, round(grid.frame.course_deg, 2)),),
    )


def as_features(design: Design, period: int) -> Iterator[Feature]:
    grid = design.problem.grid
    for entry, route in design.routes.items():
        yield line(
            (_position(grid, node) for node in route),
            period=period,
            kind="route",
            name=entry,
            flights=design.problem.traffic[entry],
            length_nm=round(grid.cell_nm * sum(math.dist(*edge) for edge in pairwise(route)), 3),
        )
    places = {"entry": grid.entries.values(), "merge": merge_points(design), "runway": [grid.threshold]}
    for kind, nodes in places.items():
        for node in nodes:
            yield point(_position(grid, node), period=period, kind=kind, name=grid.name_of(node))


def merge_points(design: Design) -> list[Point]:
    arriving = Counter(end for _, end in edges_of(design.routes))
    return sorted(node for node, count in arriving.items() if count > 1)


def _position(grid: Grid, node: Point) -> tuple[float, float]:
    latitude, longitude = grid.position(*node)
    return round(float(latitude), 6), round(float(longitude), 6)


def _edge_seconds(design: Design) -> dict[tuple[Point, Point], float]:
    """The mean over the period's profiles, before any rounding."""
    times: dict[tuple[Point, Point], list[float]] = {}
    for route in design.routes.values():
        for edge, seconds in zip(pairwise(route), _route_seconds(design, route), strict=True):
            times.setdefault(edge, []).append(seconds)
    return {edge: float(np.mean(seconds)) for edge, seconds in times.items()}


def _route_seconds(design: Design, route: Route) -> Iterable[float]:
    problem = design.problem
    headings = np.array([[STEPS.index((b[0] - a[0], b[1] - a[1])) for a, b in pairwise(route)][::-1]])
    if problem.profiles is None or not problem.flights:
        return [problem.rules.step_s] * headings.size
    profiles = Counter(map(problem.profile_of, problem.flights))
    to_go = sum(share * problem.flying.seconds_to_go(name, headings)[0] for name, share in profiles.items())
    return np.diff(to_go)[::-1] / len(problem.flights)
