"""Plans on a network, as the data that the page's map and ladders draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tmaflow.airspace.network import Airspace
from tmaflow.evaluation.costs import delay_s
from tmaflow.evaluation.recorded import Recorded
from tmaflow.evaluation.report.layout import Layout, Point, lay_out
from tmaflow.optimization.closed_loop.scoring import Loss
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule

_MOST_FLIGHTS = 2000  # a browser is slow to draw the ladders of more


@dataclass(frozen=True, kw_only=True)
class Scene:
    """Named `plans` for one problem's flights.

    Times are shown as a clock that reads `clock_at_zero_s` at time zero, or as plain seconds if that is None.
    `losses` of separation are by plan. `obstacles` are polygons of positions.
    """

    label: str
    problem: Problem
    plans: Mapping[str, Schedule]
    clock_at_zero_s: float | None = None
    recorded: Mapping[str, Recorded] = field(default_factory=dict)
    losses: Mapping[str, Sequence[Loss]] = field(default_factory=dict)
    centre: Point | None = None
    ring_nm: float | None = None
    obstacles: Sequence[Sequence[Point]] = ()


def clock_at_zero_s(form: TimeForm) -> float | None:
    """A flight list's clock and ISO times count from midnight."""
    return None if form.kind == "seconds" else 0.0


def scene_data(scene: Scene) -> dict[str, Any]:
    """Fixes and flights are referred to by their place in a list, which keeps a whole day small."""
    if len(scene.problem.flights) > _MOST_FLIGHTS:
        scene = _shortened(scene)
    airspace, flights = scene.problem.airspace, scene.problem.flights
    layout = lay_out(airspace, scene.centre)
    index = {name: place for place, name in enumerate(airspace.fix)}
    obstacles = scene.obstacles if layout.centre else ()
    return {
        "label": scene.label,
        "airspace": airspace.name,
        "clock": scene.clock_at_zero_s,
        "ring": scene.ring_nm,
        "toScale": layout.centre is not None,
        "fixes": [_fix(name, airspace, layout) for name in index],
        "legs": [[index[leg.start], index[leg.end], leg.nominal] for leg in airspace.legs],
        "obstacles": [layout.project(*np.transpose(polygon)).round(2).tolist() for polygon in obstacles],
        "flights": [_flight(flight, scene, index, layout) for flight in flights],
        "plans": [_plan(name, scene, index) for name in scene.plans],
    }


def _shortened(scene: Scene) -> Scene:
    flights = sorted(scene.problem.flights, key=lambda flight: flight.time)
    label = f"{scene.label} · the first {_MOST_FLIGHTS:,} of {len(flights):,} flights"
    return replace(scene, label=label, problem=scene.problem.with_flights(flights[:_MOST_FLIGHTS]))


def _fix(name: str, airspace: Airspace, layout: Layout) -> dict[str, Any]:
    east, north = layout.points[name]
    return {
        "name": name,
        "x": round(float(east), 2),
        "y": round(float(north), 2),
        "runway": name in airspace.runway_names,
        "merge": len(airspace.legs_to[name]) > 1,
        "hold": airspace.fix[name].hold is not None,
    }


def _flight(flight: Flight, scene: Scene, index: Mapping[str, int], layout: Layout) -> dict[str, Any]:
    # A flight that may appear on any runway takes its colour from the one that the first plan gives it.
    entry = next(iter(scene.plans.values())).visits[flight.name][0].fix
    data = {
        "name": flight.name,
        "entry": index[entry],
        "time": round(flight.time, 1),
        "wake": flight.wake,
        "departs": flight.departs,
    }
    recorded = scene.recorded.get(flight.name)
    if recorded is None or layout.centre is None:
        return data
    data |= {"name": recorded.callsign or flight.name, "type": recorded.typecode}
    if len(recorded.track) <= 2:  # a table's crossing and landing are no track
        return data
    times, latitudes, longitudes = recorded.track.T
    track = np.column_stack([times.round(), layout.project(latitudes, longitudes).round(2)])
    return data | {"track": track.tolist(), "landed": recorded.landed}


def _plan(name: str, scene: Scene, index: Mapping[str, int]) -> dict[str, Any]:
    ways = [(flight, scene.plans[name].visits[flight.name]) for flight in scene.problem.flights]
    place = {flight.name: place for place, (flight, _) in enumerate(ways)}
    return {
        "name": name,
        "visits": [
            [[index[visit.fix], round(visit.arrival, 1), round(visit.hold, 1)] for visit in visits]
            for _, visits in ways
        ],
        "delays": [round(delay_s(flight, way[-1].arrival, scene.problem), 1) for flight, way in ways],
        "losses": [
            [index[loss.fix], place[loss.follower]]
            for loss in scene.losses.get(name, ())
            if loss.follower in place
        ],
    }
