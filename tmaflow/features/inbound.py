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
_DESCENDING_FT = 300
_GO_AROUND_FT = 9000
_STEEPEST_DESCENT_FT_PER_NM = 550
_HEIGHT_ALLOWANCE_FT = 8000


def seems_inbound(fixes: Track, history: History, bound_here: Floats | None = None) -> Mask:
    """Inbound and still outside the ring. `bound_here` takes the place of the fixes' own."""
    latest, bound_here = history.latest(fixes), fixes.bound_here if bound_here is None else bound_here
    coming = bound_here > 0
    if np.isnan(bound_here).any():
        doubtful = _leaving(fixes, history, latest) | _passing(fixes, history, latest)
        coming |= np.isnan(bound_here) & ~(doubtful | _too_high(fixes, history, latest))
    return coming & (fixes.distance > history.site.ring_nm) & ~history.has_entered[latest]


def seems_landing(history: History) -> Mask:
    """Which remembered fixes are of flights that have been inside the ring, and are on their way to land.

    One first seen inside must come nearer and descend, which a departure does not. A hold may reach outside
    the ring and a go-around climbs, so only going far off or far up ends it.
    """
    past, site = history.fixes, history.site
    closed = history.furthest_nm - past.distance > _RETURNED_NM / 2
    popped_up = past.ever(closed & ~(history.highest_ft - past.altitude < _DESCENDING_FT))
    climbed = past.altitude + past.highest_so_far(
        -np.where(history.nearest_nm <= site.ring_nm, past.altitude, np.nan)
    )
    gone = (climbed > _GO_AROUND_FT) | (past.distance > history.nearest_nm + _GONE_NM)
    likely = (history.has_entered | popped_up) & ~gone & ~_too_high(past, history, np.arange(len(past)))
    return (history.nearest_nm <= site.ring_nm) & np.where(
        np.isnan(past.bound_here), likely, past.bound_here > 0
    )


def _leaving(fixes: Track, history: History, latest: Indices) -> Mask:
    """Out of the ring, or further back than any hold goes, and not yet on the way in again."""
    nearest = history.nearest_nm[latest]
    left = (nearest <= history.site.ring_nm) | (fixes.distance > nearest + _GONE_NM)
    closed = history.fixes.distance[history.latest(fixes, 180)] - fixes.distance
    return left & ~((closed > _RETURNED_NM) & (np.abs(off_course(fixes, history.site)) < _CLOSING_DEG))


def _passing(fixes: Track, history: History, latest: Indices) -> Mask:
    """On a straight course away from the ring, and never yet aimed at it."""
    past, aimed = history.fixes, history.has_aimed[latest]
    cruising = _at_top_level(fixes, history, latest) & (fixes.altitude > _CRUISING_FT)
    wide = np.abs(off_course(fixes, history.site)) > np.where(cruising, _PAST_ABEAM_DEG, _AWAY_DEG)
    young = fixes.time - past.time[past.flight_start[latest]] < _TURNING_OUT_S
    passing: Mask = wide & ~aimed & ~(young & (fixes.vertical_rate > _CLIMBING_FT_PER_MIN))
    for span in _STRAIGHT_SPANS_S:
        passing &= ~(np.abs(turn_deg(past.track[history.latest(fixes, span)], fixes.track)) > _STRAIGHT_DEG)
    return passing


def _too_high(fixes: Track, history: History, latest: Indices) -> Mask:
    """Still at cruising level where no descent could reach the runway."""
    height = fixes.altitude - history.site.airport.elevation_ft
    ceiling = _HEIGHT_ALLOWANCE_FT + _STEEPEST_DESCENT_FT_PER_NM * fixes.distance
    return _at_top_level(fixes, history, latest) & (height > ceiling)


def _at_top_level(fixes: Track, history: History, latest: Indices) -> Mask:
    return history.highest_ft[latest] - fixes.altitude < 1000
