"""The way from a fix to the runway, and which aircraft are on it."""

import numpy as np

from tmaflow.features.motion import History, speed
from tmaflow.features.site import Site
from tmaflow.features.tracks import Floats, Indices, Mask, Track

_FINAL_NM = 12
# An unhindered jet's seconds to the runway, by the miles left to fly.
_PATH_NM = (0, 4, 12, 30, 60, 130, 400)
_PATH_S = (0, 100, 280, 570, 950, 1610, 3770)
_FINAL_SEEN_NM = 8
_FIELD_NM = 1.5
_THRESHOLD_NM = 0.8
_LANDING_KT = 140


def unimpeded_s(fixes: Track, runway_east: Floats, runway_north: Floats) -> Floats:
    """Straight to the final approach, and down it. The runway's direction is a vector, shorter if unsure."""
    bearing = np.radians(fixes.bearing)
    east, north = fixes.distance * np.sin(bearing), fixes.distance * np.cos(bearing)
    before = -(east * runway_east + north * runway_north)
    aside = np.abs(east * runway_north - north * runway_east)
    final = np.minimum(np.abs(before) + 2 * aside, _FINAL_NM)
    path = np.hypot(east + final * runway_east, north + final * runway_north)
    path += final * np.hypot(runway_east, runway_north)
    return np.interp(np.where(np.isnan(path), fixes.distance + _FINAL_NM, path), _PATH_NM, _PATH_S)


def on_final(history: History, rows: Indices) -> Mask:
    """Low, near, and heading for the airport."""
    distance = history.fixes.distance[rows]
    low = history.fixes.altitude[rows] - history.site.airport.elevation_ft < 500 + 400 * distance
    near = (distance > _FIELD_NM) & (distance < _FINAL_SEEN_NM)
    return np.asarray(low & near & (np.abs(history.off_course[rows]) < 25))


def about_to_land(history: History) -> Mask:
    """As `on_final`, but over the field too, and with the benefit of the doubt where no height is given."""
    past = history.fixes
    high = past.altitude - history.site.airport.elevation_ft > 500 + 400 * past.distance
    aligned = (past.distance < _FINAL_SEEN_NM) & (np.abs(history.off_course) < 25)
    return np.asarray(~high & (aligned | (past.distance <= _FIELD_NM)))


def touchdown_time(fixes: Track) -> Floats:
    """For fixes on the final approach."""
    knots = (speed(fixes) + _LANDING_KT) / 2
    return fixes.time + np.maximum(fixes.distance - _THRESHOLD_NM, 0) / knots * 3600


def ring_steps(history: History, site: Site) -> Mask:
    """The first remembered fix inside each of the site's rings."""
    past = history.fixes
    outer_rings = np.searchsorted(site.table_rings_nm, history.nearest_nm)
    return np.asarray(outer_rings < outer_rings[past.previous])
