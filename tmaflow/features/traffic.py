"""The other inbound aircraft as last seen: how many are ahead, how close, and whether they are held back."""

import numpy as np

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.features.motion import History, direct_seconds, speed, usual_airspeed
from tmaflow.features.site import Site
from tmaflow.features.tracks import Columns, Floats, Indices, Mask, Track, unroll
from tmaflow.pipelines.schema import PREDICTION_RANGE_NM

TRAFFIC_FEATURES = (
    "inside_count",
    "inside_lost_s",
    "ahead_in_5_min",
    "ahead_in_15_min",
    "behind_in_5_min",
    "outside_lost_s",
    "outside_most_lost_s",
    "flow_ahead_in_5_min",
    "flow_ahead_lost_s",
    "flow_ahead_most_lost_s",
    "flow_ahead_off_course",
    "flow_ahead_speed",
    "flow_inside_lost_s",
    "gap_ahead_s",
    "gap_behind_s",
    "next_ahead_speed",
    "next_ahead_lost_s",
)
STALE_S = 400
_LANDING_NM = 8
_SAME_FLOW_DEG = 25
_TERMINAL_SPEED_KT = 280
_CHUNK = 10_000


def traffic_features(fixes: Track, site: Site, seen: Columns) -> Columns:
    """`seen` holds `states`, in order of time."""
    order = np.argsort(seen["flight"], kind="stable")
    flight, time = seen["flight"][order], seen["time"][order]
    superseded = np.where(np.diff(flight, append=-1) != 0, np.inf, np.roll(time, -1))
    until = np.minimum(superseded, time + STALE_S)
    counts = (seen["counts"][order] > 0) & (until > fixes.time.min(initial=np.inf))
    others, until = {name: values[order[counts]] for name, values in seen.items()}, until[counts]
    by_time = np.argsort(fixes.time, kind="stable")
    columns: Columns = {}
    for chunk in np.array_split(by_time, len(fixes) // _CHUNK + 1):
        times = fixes.time[chunk]
        first = np.searchsorted(times, others["time"])
        other, own = unroll(first, np.searchsorted(times, until) - first)
        apart = others["flight"][other] != fixes.flight[chunk][own]
        pairs = {name: values[other[apart]] for name, values in others.items()}
        for name, values in _summarise(fixes[chunk], site, own[apart], pairs).items():
            columns.setdefault(name, np.empty(len(fixes)))[chunk] = values
    return columns


def states(history: History, rows: Indices, arriving: Mask) -> Columns:
    """Of these remembered fixes. `arriving` marks those that are inbound or have entered the ring."""
    fixes, knots, ring = history.fixes[rows], history.speed[rows], history.site.ring_nm
    inside = fixes.distance <= ring
    to_ring = (fixes.distance - ring) / np.where(inside, _TERMINAL_SPEED_KT, knots) * 3600
    return {
        "counts": (arriving & (fixes.distance > _LANDING_NM) & (fixes.distance < PREDICTION_RANGE_NM + 30))
        * 1.0,
        "flight": fixes.flight * 1.0,
        "time": fixes.time,
        "bearing": fixes.bearing,
        "inside": inside * 1.0,
        "ring_time": fixes.time + to_ring,
        "speed": knots,
        "speed_over_usual": knots - usual_airspeed(fixes.altitude),
        "off_course": np.abs(history.off_course[rows]),
        "lost": history.lost_seconds(fixes, history.latest(fixes, 600)),
    }


def _summarise(fixes: Track, site: Site, own: Indices, other: Columns) -> Columns:
    """Reduce pairs of a fix (`own`) and another aircraft's state to columns."""
    lead = (fixes.time + direct_seconds(fixes, site))[own] - other["ring_time"]
    same_flow = np.abs(turn_deg(fixes.bearing[own], other["bearing"])) < _SAME_FLOW_DEG
    inside, ahead = other["inside"] > 0, lead > 0
    flow_ahead, flow_behind = same_flow & ahead & ~inside, same_flow & ~ahead

    def count(which: Mask) -> Floats:
        return np.bincount(own[which], minlength=len(fixes)).astype(float)

    def mean(values: Floats, which: Mask) -> Floats:
        which = which & ~np.isnan(values)
        number = count(which)
        return np.bincount(own[which], values[which], len(fixes)) / np.where(number > 0, number, np.nan)

    def most(values: Floats, which: Mask) -> Floats:
        result = np.full(len(fixes), np.nan)
        np.fmax.at(result, own[which], values[which])
        return result

    gap_ahead = -most(-lead, same_flow & ahead)
    next_ahead = same_flow & (lead == gap_ahead[own])
    return {
        "inside_count": count(inside),
        "inside_lost_s": mean(other["lost"], inside),
        "ahead_in_5_min": count(ahead & (lead < 300)),
        "ahead_in_15_min": count(ahead & (lead < 900)),
        "behind_in_5_min": count(~ahead & (lead > -300)),
        "outside_lost_s": mean(other["lost"], ~inside),
        "outside_most_lost_s": most(other["lost"], ~inside),
        "flow_ahead_in_5_min": count(same_flow & ahead & (lead < 300)),
        "flow_ahead_lost_s": mean(other["lost"], flow_ahead),
        "flow_ahead_most_lost_s": most(other["lost"], flow_ahead),
        "flow_ahead_off_course": most(other["off_course"], flow_ahead),
        "flow_ahead_speed": mean(other["speed_over_usual"], flow_ahead),
        "flow_inside_lost_s": mean(other["lost"], same_flow & inside),
        "gap_ahead_s": gap_ahead,
        "gap_behind_s": -most(lead, flow_behind),
        "next_ahead_speed": most(other["speed"], next_ahead) / speed(fixes),
        "next_ahead_lost_s": most(other["lost"], next_ahead),
    }
