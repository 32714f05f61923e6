"""What became of the aircraft that lately flew where this one is now.

Circles every 10 NM outside the ring serve as timing gates. The leaders' speeds and times between the gates
still ahead show today's wind and spacing on this very route, whatever the season.
"""

from dataclasses import dataclass

import numpy as np

from tmaflow.airspace._geodesy import turn_deg
from tmaflow.features._motion import History, speed, usual_airspeed
from tmaflow.features._tracks import Columns, Floats, Indices, Mask, Track
from tmaflow.pipelines._schema import PREDICTION_RANGE_NM

LEADER_FEATURES = (
    "flow_weight",
    "flow_time",
    "flow_typical_time",
    "flow_flying_time",
    "flow_stretch",
    "flow_slowing",
    "flow_speed_here",
    "flow_speed_at_ring",
    "flow_height_here",
    "flow_altitude_at_ring",
    "flow_tailwind_here",
    "flow_tailwind_at_ring",
    "flow_swing",
    "leader_gap_s",
    "leader_pace",
    "second_leader_gap_s",
    "second_leader_pace",
)
MEMORY_S = 4 * 3600
_GATE_SPACING_NM = 10
_LONGEST_GAP_S = 600
_CANDIDATES = 48
_LEADERS = 8
_FLOW_WIDTH_NM = 12
_FADING_S = 2400
_CHUNK = 10_000


@dataclass(frozen=True)
class Passages:
    """Each flight's first inward passage of each gate, as [flight, gate] arrays. Gate 0 is the ring."""

    flights: Indices
    radii: Floats
    known: Floats  # when the first fix inside the gate was reported; infinite if never
    time: Floats
    speed: Floats
    altitude: Floats
    bearing: Floats


def find_passages(history: History, inbound: Mask) -> Passages:
    past, ring = history.fixes, history.site.ring_nm
    radii = np.arange(ring, PREDICTION_RANGE_NM + _GATE_SPACING_NM, _GATE_SPACING_NM)
    flights, flight_number = past.flight[past.starts_flight], np.cumsum(past.starts_flight) - 1
    usable = inbound[past.previous] & (past.time - past.time[past.previous] <= _LONGEST_GAP_S)
    first = np.searchsorted(radii, past.distance)
    passed = np.searchsorted(radii, history.nearest_nm[past.previous]) - first
    after, gate = spread(first, np.where(usable, np.maximum(passed, 0), 0))
    before = after - 1
    share = (past.distance[before] - radii[gate]) / (past.distance[before] - past.distance[after])

    def table(values: Floats, absent: float = np.nan) -> Floats:
        cells = np.full((len(flights), len(radii)), absent)
        cells[flight_number[after], gate] = values
        return cells

    def between(values: Floats) -> Floats:
        return table(values[before] + share * (values[after] - values[before]))

    swing = turn_deg(past.bearing[before], past.bearing[after])
    return Passages(
        flights,
        radii,
        known=table(past.time[after], np.inf),
        time=between(past.time),
        speed=between(history.speed),
        altitude=between(past.altitude),
        bearing=table(past.bearing[before] + share * swing),
    )


def spread(first: Indices, count: Indices) -> tuple[Indices, Indices]:
    """Unroll ranges: for each member, which range it is in and its value."""
    owner = np.repeat(np.arange(len(first)), count)
    return owner, first[owner] + np.arange(len(owner)) - (np.cumsum(count) - count)[owner]


def leader_features(fixes: Track, passages: Passages) -> Columns:
    columns = {name: np.full(len(fixes), np.nan) for name in LEADER_FEATURES}
    next_gate = np.maximum(np.searchsorted(passages.radii, fixes.distance) - 1, 0)
    for gate in np.unique(next_gate).tolist():
        known = passages.known[:, gate]
        queue = np.lexsort((passages.time[:, gate], known))[: np.isfinite(known).sum()]
        rows = np.flatnonzero(next_gate == gate)
        for start in range(0, len(rows) if len(queue) else 0, _CHUNK):
            chunk = rows[start : start + _CHUNK]
            for name, values in _follow(fixes[chunk], passages, gate, queue).items():
                columns[name][chunk] = values
    return columns


def _choose_leaders(fixes: Track, passages: Passages, gate: int, queue: Indices) -> tuple[Indices, Floats]:
    """The flights that passed the next gate nearest in place and time, best first, and their weights."""
    passed = np.searchsorted(passages.known[queue, gate], fixes.time, side="right")
    place = passed[:, None] - 1 - np.arange(_CANDIDATES)
    flights = queue[np.maximum(place, 0)]
    age = fixes.time[:, None] - passages.time[flights, gate]
    aside = (
        np.radians(turn_deg(fixes.bearing[:, None], passages.bearing[flights, gate])) * passages.radii[gate]
    )
    usable = (place >= 0) & (age < MEMORY_S) & (passages.flights[flights] != fixes.flight[:, None])
    usable &= np.abs(aside) < 5 * _FLOW_WIDTH_NM
    weight = usable * np.exp(-np.abs(age) / _FADING_S) / (1 + (aside / _FLOW_WIDTH_NM) ** 2) ** 2
    best = np.argsort(-weight, axis=1, kind="stable")[:, :_LEADERS]
    return np.take_along_axis(flights, best, 1), np.take_along_axis(weight, best, 1)


def _follow(fixes: Track, passages: Passages, gate: int, queue: Indices) -> Columns:
    flights, weight = _choose_leaders(fixes, passages, gate, queue)
    seen = (passages.known[flights, : gate + 1] <= fixes.time[:, None, None]) & (weight > 0)[:, :, None]
    times = np.where(seen, passages.time[flights, : gate + 1], np.nan)
    speeds = np.where(seen, passages.speed[flights, : gate + 1], np.nan)
    paces = np.maximum(times[:, :, :-1] - times[:, :, 1:], 1) / _GATE_SPACING_NM
    knots, to_gate = speed(fixes), np.maximum(fixes.distance - passages.radii[gate], 0.01)
    direct = (to_gate + gate * _GATE_SPACING_NM) / knots * 3600

    def mean(values: Floats) -> Floats:
        weights = np.where(np.isnan(values), 0, weight if values.ndim == 2 else weight[:, :, None])
        total = weights.sum(axis=1)
        return np.asarray(np.nansum(values * weights, axis=1) / np.where(total > 0, total, np.nan))

    def at(table: Floats, which: int) -> Floats:
        return np.where(seen[:, :, which], table[flights, which], np.nan)

    def to_ring(pace: Floats, knots_here: Floats) -> Floats:
        return np.asarray(to_gate / knots_here * 3600 + pace.sum(axis=1) * _GATE_SPACING_NM)

    flow_speed = mean(speeds)
    here, at_ring = flow_speed[:, gate], flow_speed[:, 0]
    flying_pace = 7200 / (flow_speed[:, :-1] + flow_speed[:, 1:])
    flying, whole = to_ring(flying_pace, (knots + here) / 2), to_ring(mean(paces), (knots + here) / 2)
    altitude_here, altitude_at_ring = mean(at(passages.altitude, gate)), mean(at(passages.altitude, 0))
    gaps = (fixes.time + to_gate / knots * 3600)[:, None] - times[:, :, gate]
    flown = np.isfinite(paces).sum(axis=2)
    own_pace = np.nansum(paces, axis=2) / np.where(flown > 0, flown, np.nan) * speeds[:, :, gate] / 3600
    return {
        "flow_weight": weight.sum(axis=1),
        "flow_time": np.log(whole / direct),
        "flow_typical_time": np.log(to_ring(1 / mean(1 / paces), (knots + here) / 2) / direct),
        "flow_flying_time": np.log(flying / direct),
        "flow_stretch": np.log(whole / flying),
        "flow_slowing": np.log(to_ring(flying_pace, here) * here / (direct * knots)),
        "flow_speed_here": np.log(here / knots),
        "flow_speed_at_ring": np.log(at_ring / knots),
        "flow_height_here": altitude_here - fixes.altitude,
        "flow_altitude_at_ring": altitude_at_ring,
        "flow_tailwind_here": here - usual_airspeed(altitude_here),
        "flow_tailwind_at_ring": at_ring - usual_airspeed(altitude_at_ring),
        "flow_swing": mean(turn_deg(fixes.bearing[:, None], at(passages.bearing, 0))),
        "leader_gap_s": gaps[:, 0],
        "leader_pace": own_pace[:, 0],
        "second_leader_gap_s": gaps[:, 1],
        "second_leader_pace": own_pace[:, 1],
    }
