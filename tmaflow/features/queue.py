"""The queue for the runway as it was known at each moment: who is ahead, and how fast they are landing.

Tracks and arrival tables both come down to sightings of flights and to landings, and this reads no more.
"""

from dataclasses import replace

import numpy as np

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.airspace.wake import WAKE_SCHEMES
from tmaflow.features.approach import unimpeded_s
from tmaflow.features.log import Log
from tmaflow.features.site import Site
from tmaflow.features.sweeps import FLIGHT, QUEUE_COUNTS, TIME, count_queue, fading_mean
from tmaflow.features.tracks import WAKES, Columns, Floats, Indices, Track

QUEUE_FEATURES = (
    *(
        "unimpeded_s",
        "unimpeded_inside_s",
        "since_entry_s",
        "lost_since_entry_s",
        "to_ring_s",
        "entry_bearing",
        "off_final",
        "off_runway_course",
    ),
    *("runway_east", "runway_north", "runway_side", "runway_side_share", "since_landing_s"),
    *("landings_in_15_min", "landings_in_40_min", "gap_factor_short", "gap_factor", "gap_factor_long"),
    *("additional_last_s", "additional_s", "flow_additional_s", "flow_additional_long_s"),
    *QUEUE_COUNTS,
)
_GAPS_S = np.array([[10 + 26 * WAKE_SCHEMES["recat-eu"].distance_nm(a, b) for b in WAKES] for a in WAKES])
"""Only their proportions matter, as the gaps lately flown scale them."""
_MEMORY_S = 4 * 3600
_LONGEST_PRESSED_GAP_S = 300
_DESCENT_FT_PER_NM = 300
# Fitted to the order of landings at Heathrow, on days up to 21 May 2019.
_ROUTE_SHARE, _LATER_S_PER_FT = 0.4, 0.013
_SIGHTING = ("time", "flight", "due", "turn", "wake", "bearing", "until")


class Queue:
    """A flight is in it from a sighting until the next, its landing, or `patience_s` without either."""

    def __init__(self, site: Site, patience_s: float) -> None:
        self._site, self._patience_s = site, patience_s
        self._sightings, self._courses = Log(patience_s), Log(_MEMORY_S)
        self._landings = Log(_MEMORY_S + _LONGEST_PRESSED_GAP_S)
        self.logs = (self._sightings, self._courses, self._landings)

    def note_landings(self, landings: Columns, entered: Track) -> None:
        """Each has its `time` of becoming known, when it `landed`, and its runway's `course` and `side`."""
        course = np.radians(landings["course"])
        self._courses.add({"time": landings["time"], "east": np.sin(course), "north": np.cos(course)})
        due = entered.time + unimpeded_s(entered, *self._runway(entered.time))
        self._landings.add(
            {name: landings[name] for name in ("time", "landed", "side")}
            | {"due": due, "wake": entered.wake, "bearing": entered.bearing}
        )

    def note_sightings(self, fixes: Track, entered: Track, to_ring_s: Floats) -> None:
        """`entered` is each flight's first fix inside the ring, or else the same fix, `to_ring_s` from it."""
        self._sightings.add(self._sighted(fixes, entered, to_ring_s, self._runway(fixes.time)))

    def note_leaving(self, flights: Indices, times: Floats) -> None:
        self._sightings.add(dict.fromkeys(_SIGHTING, times) | {"flight": flights.astype(np.float64)})

    def features(self, fixes: Track, entered: Track, to_ring_s: Floats) -> Columns:
        now, (east, north) = fixes.time, self._runway(fixes.time)
        own = self._sighted(fixes, entered, to_ring_s, (east, north))
        course, outside = np.degrees(np.arctan2(east, north)), entered.distance > self._site.ring_nm
        inside = replace(fixes, distance=np.where(outside, self._site.ring_nm, fixes.distance))
        course[(east == 0) & (north == 0)] = np.nan
        landings = self._landings.around(now)
        times, count = landings["time"], np.searchsorted(landings["time"], now, side="right")
        additional, excess = landings["landed"] - landings["due"], _excess_gaps(landings)

        def last(name: str, absent: float) -> Floats:
            recent = now - np.append(-np.inf, times)[count] < _MEMORY_S
            return np.where(recent, np.append(absent, landings[name])[count], absent)

        def mean(values: Floats, fading_s: float, width_deg: float = 0, prior: float = 0) -> Floats:
            logged = (times, landings["bearing"], values)
            return recent_mean(logged, (now, own["bearing"]), fading_s, width_deg, prior)

        factor = 1 + mean(excess, 2400, prior=3)
        runway = np.column_stack([last("landed", 0), last("wake", WAKES.index("D")), factor])
        seen, by_time = self._seen_by(now), np.argsort(now, kind="stable")
        counts = np.empty((len(now), len(QUEUE_COUNTS)))
        counts[by_time] = count_queue(seen, _rows(own)[by_time], runway[by_time], _GAPS_S)
        return {
            "unimpeded_s": own["due"] - now,
            "unimpeded_inside_s": unimpeded_s(inside, east, north),
            "since_entry_s": now - entered.time,
            "lost_since_entry_s": own["due"] - entered.time - unimpeded_s(entered, east, north),
            "to_ring_s": to_ring_s,
            "entry_bearing": entered.bearing,
            "off_final": np.abs(turn_deg(course + 180, fixes.bearing)),
            "off_runway_course": np.abs(turn_deg(course, fixes.track)),
            "runway_east": east,
            "runway_north": north,
            "runway_side": last("side", np.nan),
            "runway_side_share": np.abs(mean(landings["side"], 600)),
            "since_landing_s": now - last("landed", np.nan),
            "landings_in_15_min": count - np.searchsorted(times, now - 900, side="right") * 1.0,
            "landings_in_40_min": count - np.searchsorted(times, now - 2400, side="right") * 1.0,
            "gap_factor_short": 1 + mean(excess, 600, prior=3),
            "gap_factor": factor,
            "gap_factor_long": 1 + mean(excess, 7200, prior=3),
            "additional_last_s": mean(additional, 200),
            "additional_s": mean(additional, 900),
            "flow_additional_s": mean(additional, 600, 20),
            "flow_additional_long_s": mean(additional, 3600, 20),
            **dict(zip(QUEUE_COUNTS, counts.T, strict=True)),
        }

    def _seen_by(self, times: Floats) -> Floats:
        """Of the sightings before the first of these times, only each flight's last can count."""
        seen = _rows(self._sightings.around(times))
        earlier = np.searchsorted(seen[:, TIME], times.min(initial=np.inf), side="right")
        last = earlier - 1 - np.unique(seen[:earlier, FLIGHT][::-1], return_index=True)[1]
        return np.concatenate([seen[np.sort(last)], seen[earlier:]])

    def _runway(self, times: Floats) -> tuple[Floats, Floats]:
        """The mean direction of the recent landings, east and north. It is 0 if there were none."""
        log = self._courses.around(times)
        east, north = (
            np.nan_to_num(recent_mean((log["time"], log["time"], log[name]), (times, times), 600))
            for name in ("east", "north")
        )
        return east, north

    def _sighted(
        self, fixes: Track, entered: Track, to_ring_s: Floats, runway: tuple[Floats, Floats]
    ) -> Columns:
        return {
            "time": fixes.time,
            "flight": fixes.flight.astype(np.float64),
            "due": fixes.time + unimpeded_s(fixes, *runway),
            "turn": entered.time + to_ring_s + self._turn_after_ring_s(entered, runway),
            "wake": fixes.wake,
            "bearing": entered.bearing,
            "until": fixes.time + self._patience_s,
        }

    def _turn_after_ring_s(self, entered: Track, runway: tuple[Floats, Floats]) -> Floats:
        """Controllers serve flights more by when they came than by when they could land, the lower first."""
        ring_nm, anywhere = self._site.ring_nm, np.zeros(len(entered))
        on_ring = replace(entered, distance=np.minimum(entered.distance, ring_nm))
        own_s, usual_s = unimpeded_s(on_ring, *runway), unimpeded_s(on_ring, anywhere, anywhere)
        above_ft = entered.altitude - self._site.airport.elevation_ft - _DESCENT_FT_PER_NM * entered.distance
        near = np.clip((ring_nm + 30 - entered.distance) / 20, 0, 1)
        late_s = near * np.clip(np.nan_to_num(above_ft) * _LATER_S_PER_FT, -120, 120)
        return np.asarray(usual_s + _ROUTE_SHARE * (own_s - usual_s) + late_s)


def recent_mean(
    logged: tuple[Floats, Floats, Floats],
    own: tuple[Floats, Floats],
    fading_s: float,
    width_deg: float = 0,
    prior: float = 0,
) -> Floats:
    """`fading_mean` of times, bearings and values, for times and bearings. With no width, all count."""
    return fading_mean(
        np.column_stack(logged), np.column_stack(own), float(fading_s), float(width_deg), float(prior)
    )


def _rows(sightings: Columns) -> Floats:
    return np.column_stack([sightings[name] for name in _SIGHTING])


def _excess_gaps(landings: Columns) -> Floats:
    """By what share each gap was longer than usual. Only a follower that was kept waiting shows it."""
    before, wakes = np.append(np.nan, landings["landed"])[:-1], landings["wake"].astype(np.int64)
    gaps = landings["landed"] - before
    pressed = (landings["due"] < before - 30) & (gaps < _LONGEST_PRESSED_GAP_S)
    return np.where(
        pressed, np.maximum((gaps - _GAPS_S[np.roll(wakes, 1), wakes]) / _GAPS_S.min(), -1), np.nan
    )
