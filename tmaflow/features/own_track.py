"""The features that need only the aircraft's own fixes: its position and its motion."""

import numpy as np

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.features.motion import History, direct_seconds, off_course, speed, usual_airspeed
from tmaflow.features.site import Site
from tmaflow.features.tracks import Columns, Floats, Mask, Track

POSITION_FEATURES = ("latitude", "longitude", "distance_nm", "groundspeed", "bearing", "baseline_s")
_TREND_SPANS_S = (50, 180, 600)
MOTION_FEATURES = (
    "altitude",
    "height_per_nm",
    "vertical_rate",
    "course",
    "off_course",
    "off_course_size",
    "miss_nm",
    "speed_over_usual",
    "descended_ft",
    "speed_over_fastest",
    "lost_s",
    "coarse_position",
    *(f"{trend}_{span}" for span in _TREND_SPANS_S for trend in ("acceleration", "climb", "turn", "lost")),
)


def position_features(fixes: Track, site: Site) -> Columns:
    return {
        "latitude": fixes.latitude,
        "longitude": fixes.longitude,
        "distance_nm": fixes.distance,
        "groundspeed": fixes.groundspeed,
        "bearing": fixes.bearing,
        "baseline_s": direct_seconds(fixes, site),
    }


def motion_features(fixes: Track, history: History) -> Columns:
    latest, knots = history.latest(fixes), speed(fixes)
    angle = off_course(fixes, history.site)
    height = fixes.altitude - history.site.airport.elevation_ft
    return {
        "altitude": fixes.altitude,
        "height_per_nm": height / np.maximum(fixes.distance, 0.1),
        "vertical_rate": fixes.vertical_rate,
        "course": fixes.track,
        "off_course": angle,
        "off_course_size": np.abs(angle),
        "miss_nm": fixes.distance * np.sin(np.radians(angle)),
        "speed_over_usual": knots - usual_airspeed(fixes.altitude),
        "descended_ft": history.highest_ft[latest] - fixes.altitude,
        "speed_over_fastest": knots / history.fastest_kt[latest],
        "lost_s": history.lost_seconds(fixes, history.fixes.flight_start[latest]),
        # Some radar feeds mix in reports rounded to an arc-minute, which also run early or late.
        "coarse_position": (_on_arc_minute(fixes.latitude) & _on_arc_minute(fixes.longitude)).astype(float),
        **{name: values for span in _TREND_SPANS_S for name, values in _trends(fixes, history, span).items()},
    }


def _on_arc_minute(degrees: Floats) -> Mask:
    return np.asarray(np.abs(degrees * 60 - np.round(degrees * 60)) < 1e-3)


def _trends(fixes: Track, history: History, span_s: int) -> Columns:
    past, then = history.fixes, history.latest(fixes, span_s)
    elapsed = fixes.time - past.time[then]
    minutes = np.where(elapsed >= span_s / 3, elapsed / 60, np.nan)
    gained = speed(fixes) - history.speed[then]
    by_descent = usual_airspeed(fixes.altitude) - usual_airspeed(past.altitude[then])
    return {
        # A descent slows every aircraft; what is left is wind, or an instruction.
        f"acceleration_{span_s}": (gained - by_descent) / minutes,
        f"climb_{span_s}": (fixes.altitude - past.altitude[then]) / minutes,
        f"turn_{span_s}": turn_deg(past.track[then], fixes.track),
        f"lost_{span_s}": np.where(np.isnan(minutes), np.nan, history.lost_seconds(fixes, then)),
    }
