"""How fast a learned network is flown."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tmaflow.airspace.network import Airspace, Leg
from tmaflow.pipelines.learning.flown import Flown
from tmaflow.pipelines.learning.graph import Graph
from tmaflow.pipelines.learning.plane import distances_nm, miles_along

SPEED_STEP_KT = 5
_MOST_TIMED = 1500
_SPAN_NM = 4.0  # long enough to average out rounded positions
_ON_LEG_NM = 3.0
_LEVEL_PERCENTILES = (80, 45, 10)
_LARGEST_CORRECTION = 0.2


def fastest_quarter_s(flights: Sequence[Flown]) -> float:
    """The mean time from the ring to the runway of the fastest quarter."""
    return float(np.mean(sorted(flight.seconds[-1] for flight in flights)[: math.ceil(len(flights) / 4)]))


def leg_speeds(graph: Graph, flights: Sequence[Flown]) -> dict[tuple[int, int], list[float]]:
    """A fast, a usual and a slow ground speed for each leg, from the flights that go its way near it."""
    middles, steps, speeds = [], [], []
    for flight in flights[:: len(flights) // _MOST_TIMED + 1]:
        along = miles_along(flight.points)
        marks = np.linspace(0, along[-1], max(round(along[-1] / _SPAN_NM), 1) + 1)
        points, seconds = np.interp(marks, along, flight.points), np.interp(marks, along, flight.seconds)
        middles.append((points[1:] + points[:-1]) / 2)
        steps.append(np.diff(points))
        speeds.append(3600 * np.diff(marks) / np.diff(seconds))
    starts, ends = graph.segments()
    same_way = np.abs(np.angle(np.concatenate(steps)[:, None] / (ends - starts), deg=True)) <= 45
    off_nm = distances_nm(np.concatenate(middles), starts, ends) + np.where(same_way, 0, 10 * _ON_LEG_NM)
    knots = np.concatenate(speeds)
    return {
        leg: np.percentile(knots[column <= max(_ON_LEG_NM, column.min())], _LEVEL_PERCENTILES).tolist()
        for leg, column in zip(graph.legs, off_nm.T, strict=True)
    }


def leg_of(start: str, end: str, length_nm: float, speeds_kt: Sequence[float], *, nominal: bool) -> Leg:
    """With rounded speeds, and enough slack for any time between the fastest and the slowest."""
    levels = sorted(
        {SPEED_STEP_KT * max(round(speed / SPEED_STEP_KT), 1) for speed in speeds_kt}, reverse=True
    )
    steps_s = [3600 * length_nm * (1 / slower - 1 / faster) for faster, slower in pairwise(levels)]
    slack_s = 5 * math.ceil(max([*steps_s, 1]) / 5)
    return Leg(start, end, round(length_nm, 1), tuple(levels), slack_s=slack_s, nominal=nominal)


def matched_to(airspace: Airspace, targets_s: Mapping[str, float]) -> Airspace:
    """Scale speeds so that each entry's unimpeded time nears its target. Earlier entries have first say."""
    routes = {entry: list(pairwise(airspace.nominal_route(entry))) for entry in targets_s}
    users = Counter(ends for route in routes.values() for ends in route)
    legs = dict(airspace.leg)
    settled = {ends for ends in next(iter(routes.values())) if users[ends] > 1}
    for entry, route in routes.items():
        own = [legs[ends] for ends in route if ends not in settled]
        settled |= set(route)
        stretch = (targets_s[entry] - sum(legs[ends].fastest_s for ends in route)) / sum(
            leg.fastest_s for leg in own
        )
        factor = 1 / (1 + min(max(stretch, -_LARGEST_CORRECTION), _LARGEST_CORRECTION))
        for leg in own:
            speeds = [speed * factor for speed in leg.speeds_kt]
            legs[leg.start, leg.end] = leg_of(leg.start, leg.end, leg.length_nm, speeds, nominal=leg.nominal)
    return replace(airspace, legs=tuple(legs.values()))
