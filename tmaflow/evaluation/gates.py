"""Cutting an airspace at the boundary ring, so that recorded flights can enter it when they really did."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import bearing_deg, destination, distance_nm
from tmaflow.airspace.network import Airspace, Fix, Hold, Leg
from tmaflow.errors import InputError
from tmaflow.pipelines.arrivals.entries import Entries

_ON_RING_NM = 1.0  # a fix this near the ring is the gate itself
# A real stream is miles wide and several levels deep, so two flights may cross the ring at the same moment.
# A hold at the gate lets the plan part them, and stands for the holds that the ring cuts off.
_GATE_HOLD = Hold(max_s=480.0)


@dataclass(frozen=True)
class GatedAirspace:
    """The part of an airspace inside the ring. `gates[entry]` is where that entry's route meets the ring."""

    airspace: Airspace
    gates: Mapping[str, str]
    entries: Entries

    def gates_nearest(self, latitudes: ArrayLike, longitudes: ArrayLike) -> list[str]:
        """For each position, the gate of the entry that is nearest in bearing."""
        return [self.gates[entry] for entry in self.entries.nearest(latitudes, longitudes)]

    def usual_gates(
        self, entries: Entries, ring_nm: float, latitudes: ArrayLike, longitudes: ArrayLike
    ) -> dict[str, str]:
        """For each of other `entries`, the gate that most of its crossings took, or else the nearest.

        The nearest alone will not do: a compass sector's stream may run along its edge.
        """
        centre = entries.airport.latitude, entries.airport.longitude
        on_ring = destination(*centre, list(entries.bearings.values()), ring_nm)
        gates = dict(zip(entries.bearings, self.gates_nearest(*on_ring), strict=True))
        taken = Counter(
            zip(
                entries.nearest(latitudes, longitudes).tolist(),
                self.gates_nearest(latitudes, longitudes),
                strict=True,
            )
        )
        return gates | dict(pair for pair, _ in reversed(taken.most_common()))


def cut_at_ring(airspace: Airspace, airport: Airport, ring_nm: float) -> GatedAirspace:
    """Shorten the routes that start outside the ring, and extend those that start inside it."""
    for fix in airspace.fixes:
        if fix.latitude is None:
            raise InputError(
                f"{airspace.name}: fix {fix.name} has no position, which a replay needs. Add one."
            )
    ring = _Ring(airport, ring_nm)
    fixes, legs, gates = dict(airspace.fix), dict(airspace.leg), {}
    for entry in airspace.entries:
        gate, new_legs = _gate(airspace, entry, ring)
        fixes[gate.name], gates[entry] = replace(gate, hold=gate.hold or _GATE_HOLD), gate.name
        legs |= {(leg.start, leg.end): leg for leg in new_legs}
    legs = {ends: onto for ends, leg in legs.items() if (onto := _open_to_gates(leg, gates))}
    kept = set(gates.values()) | set(airspace.runway_names)
    while onward := {end for start, end in legs if start in kept} - kept:
        kept |= onward
    inside = replace(
        airspace,
        fixes=tuple(fix for name, fix in fixes.items() if name in kept),
        legs=tuple(leg for leg in legs.values() if leg.start in kept),
        entries=tuple(dict.fromkeys(gates.values())),
    )
    bearings = {name: float(bearing_deg(*ring.centre, *airspace.fix[name].position)) for name in gates}
    return GatedAirspace(inside, gates, Entries(airport, bearings))


@dataclass(frozen=True)
class _Ring:
    airport: Airport
    radius_nm: float

    @property
    def centre(self) -> tuple[float, float]:
        return self.airport.latitude, self.airport.longitude

    def outside_nm(self, fix: Fix) -> float:
        return float(distance_nm(*self.centre, *fix.position)) - self.radius_nm

    def gate(self, name: str, latitude: float, longitude: float) -> Fix:
        return Fix(f"{name}@{self.radius_nm:g}", float(latitude), float(longitude))


def _gate(airspace: Airspace, entry: str, ring: _Ring) -> tuple[Fix, list[Leg]]:
    route = [airspace.fix[name] for name in airspace.nominal_route(entry)]
    if ring.outside_nm(route[0]) < -_ON_RING_NM:
        return _extended(airspace, route, ring)
    for start, end in pairwise(route):
        if ring.outside_nm(start) <= _ON_RING_NM:
            return start, []
        if ring.outside_nm(end) < -_ON_RING_NM:
            return _shortened(airspace, start, end, ring)
    raise InputError(
        f"{airspace.name}: the route from {entry} does not come inside the {ring.radius_nm:g} NM ring around "
        f"{ring.airport.icao}. Check the positions of its fixes, or choose this airport's airspace."
    )


def _extended(airspace: Airspace, route: list[Fix], ring: _Ring) -> tuple[Fix, list[Leg]]:
    """A leg straight in from the ring to the entry, flown at the speeds of the leg that follows."""
    entry = route[0]
    if len(route) == 1:
        raise InputError(f"{airspace.name}: the entry {entry.name} is a runway. A replay needs legs to fly.")
    radial = bearing_deg(*ring.centre, *entry.position)
    gate = ring.gate(entry.name, *destination(*ring.centre, radial, ring.radius_nm))
    return gate, [_like(airspace.leg[entry.name, route[1].name], gate, entry, -ring.outside_nm(entry))]


def _shortened(airspace: Airspace, start: Fix, end: Fix, ring: _Ring) -> tuple[Fix, list[Leg]]:
    """The rest of the leg that crosses the ring, and the ways to the other legs' ends that lie inside it."""
    course, whole_nm = bearing_deg(*start.position, *end.position), _between_nm(start, end)
    latitudes, longitudes = destination(*start.position, course, np.linspace(0, whole_nm, 2001))
    first_inside = np.argmax(distance_nm(*ring.centre, latitudes, longitudes) <= ring.radius_nm)
    gate = ring.gate(start.name, latitudes[first_inside], longitudes[first_inside])
    legs = []
    for leg in airspace.legs_from[start.name]:
        onward = airspace.fix[leg.end]
        if ring.outside_nm(onward) < -_ON_RING_NM:
            share = _between_nm(gate, onward) / _between_nm(start, onward)
            legs.append(_like(leg, gate, onward, share * leg.length_nm))
    return gate, legs


def _open_to_gates(leg: Leg, gates: Mapping[str, str]) -> Leg | None:
    """A leg for the flights of some entries is now for those of their gates, if there are any."""
    only_from = tuple(dict.fromkeys(gates[entry] for entry in leg.only_from if entry in gates))
    return replace(leg, only_from=only_from) if only_from or not leg.only_from else None


def _like(model: Leg, start: Fix, end: Fix, length_nm: float) -> Leg:
    slack_s = model.slack_s * length_nm / model.length_nm
    return replace(model, start=start.name, end=end.name, length_nm=length_nm, slack_s=slack_s)


def _between_nm(one: Fix, other: Fix) -> float:
    return float(distance_nm(*one.position, *other.position))
