"""Holding areas: the places where flights hold more than rarely."""

import math
from collections.abc import Sequence

import numpy as np

from tmaflow.airspace.network import Hold
from tmaflow.pipelines.learning.flown import Flown
from tmaflow.pipelines.learning.graph import Graph
from tmaflow.pipelines.learning.plane import distances_nm

_AREA_NM = 6.0
_FINALS_NM = 10.0
_RARE_SHARE = 0.001
_FEW_FLIGHTS = 100  # among so few, one hold is not rare


def add_holds(graph: Graph, flights: Sequence[Flown]) -> dict[int, Hold]:
    """Give each area a fix, on the nearest leg if none is near, and a limit that covers nine holds in ten."""
    left = [(stay.place, stay.end_s - stay.start_s) for flight in flights for stay in flight.holds]
    holds: dict[int, Hold] = {}
    while left:
        places, seconds = (np.array(column) for column in zip(*left, strict=True))
        near = np.abs(places[:, None] - places) <= _AREA_NM
        area = near[near.sum(axis=1).argmax()]
        if area.sum() < max(1 if len(flights) < _FEW_FLIGHTS else 2, _RARE_SHARE * len(flights)):
            break
        fix = _fix_near(graph, complex(places[area].mean()))
        if fix is not None:
            holds.setdefault(fix, Hold(60 * math.ceil(np.percentile(seconds[area], 90) / 60)))
        left = [hold for hold, taken in zip(left, area, strict=True) if not taken]
    return holds


def _fix_near(graph: Graph, place: complex) -> int | None:
    places = np.array(graph.places)
    to_fixes = np.where(np.abs(places) > _FINALS_NM, np.abs(places - place), np.inf)
    if to_fixes.min() <= _AREA_NM:
        return int(to_fixes.argmin())
    to_legs = distances_nm(np.array([place]), *graph.segments())[0]
    legs = [leg for leg, off_nm in zip(graph.legs, to_legs, strict=True) if off_nm <= _AREA_NM]
    if not legs:
        return None
    start, end = max(legs, key=graph.legs.__getitem__)
    share = ((place - places[start]) / (places[end] - places[start])).real
    fix = graph.add_fix(complex(places[start] + np.clip(share, 0.1, 0.9) * (places[end] - places[start])))
    graph.legs[start, fix] = graph.legs[fix, end] = graph.legs.pop((start, end))
    return fix
