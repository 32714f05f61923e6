"""What the tracks of other aircraft show: passages, states, the winds and the runway direction."""

import numpy as np

from tmaflow.features import leaders, traffic, winds
from tmaflow.features.approach import on_final
from tmaflow.features.log import Log
from tmaflow.features.motion import History
from tmaflow.features.passages import Passages, gate_radii, passages_at
from tmaflow.features.site import Site
from tmaflow.features.tracks import Columns, Floats, Indices, Mask, Track

_RUNWAY_LIFE_S = 3 * 3600


class Surroundings:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._passages, self._states = Log(leaders.MEMORY_S), Log(traffic.STALE_S)
        self._finals = Log(_RUNWAY_LIFE_S)
        self._winds = {layer: Log(winds.WINDOW_S) for layer in winds.LAYERS_FT}
        self.logs = (self._passages, self._states, self._finals, *self._winds.values())

    def note(self, history: History, new: Indices, inbound: Mask) -> Columns:
        """Log the `new` remembered fixes, and return their passages of the gates."""
        past = history.fixes
        inside = history.has_entered[new] & (past.distance[new] <= self._site.ring_nm)
        arriving = inbound[new] | (inside & (past.bound_here[new] != 0))
        passages = passages_at(history, new, inbound)
        self._passages.add(passages)
        self._states.add(traffic.states(history, new, arriving))
        for layer, log in self._winds.items():
            log.add(winds.measurements(past, new[arriving], layer))
        finals = new[arriving & on_final(history, new)]
        self.note_finals(past.time[finals], past.track[finals])
        return passages

    def note_finals(self, times: Floats, courses: Floats) -> None:
        self._finals.add({"time": times, "course": courses})

    def features(self, fixes: Track) -> Columns:
        passages = self._passages.derived(lambda rows: Passages.of(rows, gate_radii(self._site)))
        return {
            **leaders.leader_features(fixes, passages),
            **traffic.traffic_features(fixes, self._site, self._states.around(fixes.time)),
            **winds.wind_features(fixes, self._winds),
        }

    def runway_course(self, now: Floats) -> Floats:
        """The course of the last aircraft seen on final approach, to the nearest 10 degrees."""
        times, courses = np.append(-np.inf, self._finals["time"]), np.append(np.nan, self._finals["course"])
        last = np.searchsorted(times, now, side="right") - 1
        return np.where(now - times[last] < _RUNWAY_LIFE_S, np.round(courses[last], -1) % 360, np.nan)
