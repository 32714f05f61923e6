"""What became of the aircraft that lately flew where this one is now.

The leaders' speeds and times between the gates still ahead show today's wind and spacing on this very route,
whatever the season.
"""

import numpy as np

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.features.motion import speed, usual_airspeed
from tmaflow.features.passages import GATE_SPACING_NM, Passages
from tmaflow.features.tracks import Columns, Floats, Indices, Track, paired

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
_CANDIDATES = 48
_LEADERS = 8
_FLOW_WIDTH_NM = 12
_FADING_S = 2400
_CHUNK = 2000


def leader_features(fixes: Track, passages: Passages) -> Columns:
    columns = {name: np.full(len(fixes), np.nan) for name in LEADER_FEATURES}
    if len(passages.queue) and len(fixes):
        # Fixes at a like distance go together, as they have a like number of gates ahead.
        for chunk in np.array_split(np.argsort(fixes.distance), len(fixes) // _CHUNK + 1):
            for name, values in _follow(fixes[chunk], passages).items():
                columns[name][chunk] = values
    return columns


def _choose_leaders(fixes: Track, passages: Passages, gate: Indices) -> tuple[Indices, Floats]:
    """The flights that passed the next gate nearest in place and time, best first, and their weights."""
    passed = np.searchsorted(passages.queue_key, paired(gate, fixes.time), side="right")
    place = passed[:, None] - 1 - np.arange(_CANDIDATES)
    cells = passages.queue[np.maximum(place, 0)]
    flights, their_gate = np.divmod(cells, len(passages.radii))
    age = fixes.time[:, None] - passages.time.take(cells)
    aside = (
        np.radians(turn_deg(fixes.bearing[:, None], passages.bearing.take(cells)))
        * passages.radii[gate, None]
    )
    usable = (
        (place >= 0) & (their_gate == gate[:, None]) & (passages.flights[flights] != fixes.flight[:, None])
    )
    usable &= (age < MEMORY_S) & (np.abs(aside) < 5 * _FLOW_WIDTH_NM)
    weight = usable * np.exp(-np.abs(age) / _FADING_S) / (1 + (aside / _FLOW_WIDTH_NM) ** 2) ** 2
    best = np.argsort(-weight, axis=1, kind="stable")[:, :_LEADERS]
    return np.take_along_axis(flights, best, 1), np.take_along_axis(weight, best, 1)


def _follow(fixes: Track, passages: Passages) -> Columns:
    """Arrays here run over [fix, leader, gate], and are NaN where the leader had not yet been seen."""
    gate = np.maximum(np.searchsorted(passages.radii, fixes.distance) - 1, 0)
    flights, weight = _choose_leaders(fixes, passages, gate)
    each, width = np.arange(len(fixes)), gate.max() + 1
    ahead = np.arange(width) <= gate[:, None]
    seen = passages.known[flights, :width] <= fixes.time[:, None, None]
    seen &= (weight > 0)[:, :, None] & ahead[:, None, :]
    times = np.where(seen, passages.time[flights, :width], np.nan)
    speeds = np.where(seen, passages.speed[flights, :width], np.nan)
    paces = np.maximum(times[:, :, :-1] - times[:, :, 1:], 1) / GATE_SPACING_NM
    knots, to_gate = speed(fixes), np.maximum(fixes.distance - passages.radii[gate], 0.01)
    direct = (to_gate + gate * GATE_SPACING_NM) / knots * 3600

    def mean(values: Floats) -> Floats:
        weights = np.where(np.isnan(values), 0, weight if values.ndim == 2 else weight[:, :, None])
        total = weights.sum(axis=1)
        return np.asarray(np.nansum(values * weights, axis=1) / np.where(total > 0, total, np.nan))

    def at(table: Floats, which: Indices) -> Floats:
        return np.where(seen[each, :, which], table[flights, which[:, None]], np.nan)

    def to_ring(pace: Floats, knots_here: Floats) -> Floats:
        between_gates = np.where(ahead[:, 1:], pace, 0).sum(axis=1) * GATE_SPACING_NM
        return np.asarray(to_gate / knots_here * 3600 + between_gates)

    flow_speed, ring = mean(speeds), np.zeros_like(gate)
    here, at_ring = flow_speed[each, gate], flow_speed[:, 0]
    flying_pace = 7200 / (flow_speed[:, :-1] + flow_speed[:, 1:])
    flying, whole = to_ring(flying_pace, (knots + here) / 2), to_ring(mean(paces), (knots + here) / 2)
    altitude_here, altitude_at_ring = mean(at(passages.altitude, gate)), mean(at(passages.altitude, ring))
    gaps = (fixes.time + to_gate / knots * 3600)[:, None] - times[each, :, gate]
    flown = np.isfinite(paces).sum(axis=2)
    own_pace = np.nansum(paces, axis=2) / np.where(flown > 0, flown, np.nan) * speeds[each, :, gate] / 3600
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
        "flow_swing": mean(turn_deg(fixes.bearing[:, None], at(passages.bearing, ring))),
        "leader_gap_s": gaps[:, 0],
        "leader_pace": own_pace[:, 0],
        "second_leader_gap_s": gaps[:, 1],
        "second_leader_pace": own_pace[:, 1],
    }
