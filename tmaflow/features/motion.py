"""How an aircraft is moving and has moved: the quantities that every group of features builds on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tmaflow.airspace.geodesy import bearing_deg, turn_deg
from tmaflow.features.site import Site
from tmaflow.features.tracks import Floats, Indices, Mask, Track, latest_where

_COURSE_BASE_S = 40
_SLOWEST_KT = 60

# A jet's usual true airspeed by altitude: 250 kt indicated to 10,000 ft, then 280 kt, then Mach 0.78.
_USUAL_ALTITUDES_FT = (0, 10_000, 12_000, 20_000, 28_000, 32_500, 36_000)
_USUAL_AIRSPEEDS_KT = (250, 289, 332, 375, 423, 454, 447)


def usual_airspeed(altitude: Floats) -> Floats:
    return np.interp(altitude, _USUAL_ALTITUDES_FT, _USUAL_AIRSPEEDS_KT)


def completed(fixes: Track, past: Track) -> Track:
    """`fixes` with speed, course and altitude taken from earlier fixes where they were not reported."""
    if np.isfinite(fixes.altitude + fixes.groundspeed + fixes.track + fixes.vertical_rate).all():
        return fixes
    before = past.at_or_before(fixes.flight, fixes.time - _COURSE_BASE_S)
    elapsed = fixes.time - past.time[before]
    flown = np.hypot(fixes.east - past.east[before], fixes.north - past.north[before])
    measurable = (elapsed >= 5) & (flown > 0.1)
    elapsed = np.where(measurable, elapsed, np.nan)
    back = bearing_deg(fixes.latitude, fixes.longitude, past.latitude[before], past.longitude[before])
    altitude = _or(fixes.altitude, past.altitude[before])
    return replace(
        fixes,
        altitude=altitude,
        groundspeed=_or(fixes.groundspeed, flown / elapsed * 3600),
        track=_or(fixes.track, np.where(measurable, (back + 180) % 360, np.nan)),
        vertical_rate=_or(fixes.vertical_rate, (altitude - past.altitude[before]) / elapsed * 60),
    )


def _or(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def speed(fixes: Track) -> Floats:
    """A ground speed that is always there and safe to divide by."""
    knots = fixes.groundspeed
    if np.isnan(knots).any():
        knots = _or(knots, usual_airspeed(np.nan_to_num(fixes.altitude, nan=24_000)))
    return np.maximum(knots, _SLOWEST_KT)


def direct_seconds(fixes: Track, site: Site) -> Floats:
    """The distance / speed baseline."""
    return np.maximum(fixes.distance - site.ring_nm, 0) / speed(fixes) * 3600


def off_course(fixes: Track, site: Site) -> Floats:
    """Degrees from the course to the airport to the course flown, positive to the right."""
    homeward = bearing_deg(fixes.latitude, fixes.longitude, site.airport.latitude, site.airport.longitude)
    angle: Floats = turn_deg(homeward, fixes.track)
    return angle


@dataclass(frozen=True)
class History:
    """The thinned past of every flight, with running totals."""

    fixes: Track
    site: Site

    @cached_property
    def speed(self) -> Floats:
        return speed(self.fixes)

    @cached_property
    def off_course(self) -> Floats:
        return off_course(self.fixes, self.site)

    @cached_property
    def nearest_nm(self) -> Floats:
        return -self.fixes.highest_so_far(-self.fixes.distance)

    @cached_property
    def furthest_nm(self) -> Floats:
        return self.fixes.highest_so_far(self.fixes.distance)

    @cached_property
    def has_entered(self) -> Mask:
        """Whether the flight has crossed the ring inwards by then."""
        ring = self.site.ring_nm
        return self.fixes.ever((self.fixes.distance <= ring) & (self.furthest_nm > ring))

    @cached_property
    def has_aimed(self) -> Mask:
        """Whether the flight's course has touched the ring by then."""
        ring = self.site.ring_nm
        grazing_deg = np.degrees(np.arcsin(ring / np.maximum(self.fixes.distance, ring)))
        return self.fixes.ever(np.abs(self.off_course) < grazing_deg)

    @cached_property
    def _first_inside(self) -> Indices:
        been = self.nearest_nm <= self.site.ring_nm
        first = latest_where(been & (self.fixes.starts_flight | ~been[self.fixes.previous]))
        return np.where(been, first, -1)

    def entered(self, fixes: Track) -> Track:
        """For each fix, its flight's first inside the ring by then, or else itself."""
        first = self._first_inside[self.latest(fixes)]
        if (first < 0).all():
            return fixes
        return Track.of_table(np.where(first < 0, fixes.table(), self.fixes[first].table()))

    @cached_property
    def highest_ft(self) -> Floats:
        return self.fixes.highest_so_far(self.fixes.altitude)

    @cached_property
    def fastest_kt(self) -> Floats:
        return self.fixes.highest_so_far(self.speed)

    @cached_property
    def flown_nm(self) -> Floats:
        """The distance that the reported speeds add up to."""
        return self.fixes.sum_so_far(self.flown_since(self.fixes, self.fixes.previous))

    def flown_since(self, fixes: Track, earlier: Indices) -> Floats:
        return (speed(fixes) + self.speed[earlier]) / 2 * (fixes.time - self.fixes.time[earlier]) / 3600

    def latest(self, fixes: Track, seconds_before: float = 0) -> Indices:
        return self.fixes.at_or_before(fixes.flight, fixes.time - seconds_before)

    def lost_seconds(self, fixes: Track, since: Indices) -> Floats:
        """Time since an earlier fix that brought the aircraft no nearer: doglegs, vectors and holding."""
        latest = self.latest(fixes)
        flown = self.flown_nm[latest] + self.flown_since(fixes, latest) - self.flown_nm[since]
        return (flown - (self.fixes.distance[since] - fixes.distance)) / speed(fixes) * 3600
