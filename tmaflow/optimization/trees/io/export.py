"""A design in the forms that other commands and programs read."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.files import replacing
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
                Visit(grid.name_of(point), time, speed_kt=speed)
                for point, time, speed in zip(flown.route, flown.times, [*speeds, None], strict=True)
            )
    return Schedule(visits)


def as_airspace(design: Design, source: Airspace) -> Airspace:
    """Each node is a fix. A hold at each entry takes the place of the entry window."""
    grid, rules = design.problem.grid, design.problem.rules
    hold = Hold(max(_LEAST_HOLD_S, 120.0 * rules.window_min))
    fixes = []
    for point in dict.fromkeys(point for route in design.routes.values() for point in route):
        name, (longitude, latitude) = grid.name_of(point), _position(grid, point)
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


def write_geojson(designs: Sequence[Design], path: Path) -> None:
    features = [
        {"type": "Feature", "geometry": geometry, "properties": {"period": period, **properties}}
        for period, design in enumerate(designs, start=1)
        for geometry, properties in _features(design)
    ]
    with replacing(path) as scratch:
        scratch.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n", "utf-8")


def merge_points(design: Design) -> list[Point]:
    arriving = Counter(end for _, end in edges_of(design.routes))
    return sorted(point for point, count in arriving.items() if count > 1)


def _features(design: Design) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    grid = design.problem.grid
    for entry, route in design.routes.items():
        length_nm = round(grid.cell_nm * sum(math.dist(*edge) for edge in pairwise(route)), 3)
        line = {"type": "LineString", "coordinates": [_position(grid, point) for point in route]}
        flights = design.problem.traffic[entry]
        yield line, {"kind": "route", "name": entry, "flights": flights, "length_nm": length_nm}
    places = {"entry": grid.entries.values(), "merge": merge_points(design), "runway": [grid.threshold]}
    for kind, points in places.items():
        for point in points:
            yield (
                {"type": "Point", "coordinates": _position(grid, point)},
                {"kind": kind, "name": grid.name_of(point)},
            )


def _position(grid: Grid, point: Point) -> tuple[float, float]:
    """Longitude first, as in GeoJSON."""
    latitude, longitude = grid.position(*point)
    return round(float(longitude), 6), round(float(latitude), 6)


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
