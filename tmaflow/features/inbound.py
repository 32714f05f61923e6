"""Whether an aircraft is coming here, judged from what it has done so far.

Holding and vectors turn arrivals every way, and a missed arrival costs more than a spare prediction. So an
aircraft counts as inbound until its track says otherwise. A reported destination settles the matter.
"""

import numpy as np

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.features.motion import History, off_course
from tmaflow.features.tracks import Floats, Indices, Mask, Track

_CLOSING_DEG = 65
_PAST_ABEAM_DEG = 105  # some arrival routes pass 100 NM abeam, or skirt the ring, before they turn in
_AWAY_DEG = 135
_CRUISING_FT = 28_000
_STRAIGHT_DEG = 12
_STRAIGHT_SPANS_S = (120, 240, 420)
_TURNING_OUT_S = 420
_CLIMBING_FT_PER_MIN = 500
_RETURNED_NM = 5
_GONE_NM = 45
_STEEPEST_DESCENT_FT_PER_NM = 550
_HEIGHT_ALLOWANCE_FT = 8000


def has_entered(history: History) -> Mask:
    """For each remembered fix, whether its flight has crossed the ring inwards by then."""
    past, ring = history.fixes, history.site.ring_nm
    return past.ever((past.distance <= ring) & (history.furthest_nm > ring))


def seems_inbound(fixes: Track, history: History, bound_here: Floats) -> Mask:
    """Inbound and still outside the ring. `bound_here` is 1 or 0 by the destination, NaN without one."""
    latest = history.latest(fixes)
    doubtful = _leaving(fixes, history, latest) | _passing(fixes, history, latest)
    coming = np.where(np.isnan(bound_here), ~(doubtful | _too_high(fixes, history, latest)), bound_here > 0)
    return coming & (fixes.distance > history.site.ring_nm) & ~has_entered(history)[latest]


def _leaving(fixes: Track, history: History, latest: Indices) -> Mask:
    """Out of the ring, or further back than any hold goes, and not yet on the way in again."""
    nearest = history.nearest_nm[latest]
    left = (nearest <= history.site.ring_nm) | (fixes.distance > nearest + _GONE_NM)
    closed = history.fixes.distance[history.latest(fixes, 180)] - fixes.distance
    return left & ~((closed > _RETURNED_NM) & (np.abs(off_course(fixes, history.site)) < _CLOSING_DEG))


def _passing(fixes: Track, history: History, latest: Indices) -> Mask:
    """On a straight course away from the ring, and never yet aimed at it."""
    past, ring = history.fixes, history.site.ring_nm
    aimed = past.ever(np.abs(history.off_course) < _grazing_deg(past, ring))[latest]
    cruising = _at_top_level(fixes, history, latest) & (fixes.altitude > _CRUISING_FT)
    wide = np.abs(off_course(fixes, history.site)) > np.where(cruising, _PAST_ABEAM_DEG, _AWAY_DEG)
    young = fixes.time - past.time[past.flight_start[latest]] < _TURNING_OUT_S
    passing: Mask = wide & ~aimed & ~(young & (fixes.vertical_rate > _CLIMBING_FT_PER_MIN))
    for span in _STRAIGHT_SPANS_S:
        passing &= ~(np.abs(turn_deg(past.track[history.latest(fixes, span)], fixes.track)) > _STRAIGHT_DEG)
    return passing


def _grazing_deg(fixes: Track, ring_nm: float) -> Floats:
    """How far off the airport a course can point and still touch the ring."""
    return np.degrees(np.arcsin(ring_nm / np.maximum(fixes.distance, ring_nm)))


def _too_high(fixes: Track, history: History, latest: Indices) -> Mask:
    """Still at cruising level where no descent could reach the runway."""
    height = fixes.altitude - history.site.airport.elevation_ft
    ceiling = _HEIGHT_ALLOWANCE_FT + _STEEPEST_DESCENT_FT_PER_NM * fixes.distance
    return _at_top_level(fixes, history, latest) & (height > ceiling)


def _at_top_level(fixes: Track, history: History, latest: Indices) -> Mask:
    return history.highest_ft[latest] - fixes.altitude < 1000
