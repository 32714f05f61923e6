"""Cleaning reports as they come, with the result that cleaning them all at once would have."""

import numpy as np
import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.pipelines.cleaning import screening
from tmaflow.pipelines.cleaning.flights import as_fixes, screen, starts_key
from tmaflow.pipelines.frames import as_text, only
from tmaflow.pipelines.schema import FIXES, LABELS

_CARRIED = ("key", "flight_id", *LABELS)


class Cleaner:
    """Remembers of each aircraft only what the rules need, and nothing of one that has long been silent."""

    def __init__(self, airport: Airport) -> None:
        self._airport = airport
        # Row 0 of both stands for an aircraft that has not been heard.
        self._last = np.full((1, len(_CARRIED)), None, dtype=object)
        self._states = screening.unheard(1)

    def clean(self, reports: pl.DataFrame) -> pl.DataFrame:
        """Merged reports as fixes. One that is no later than its aircraft's last is dropped."""
        places = {key: place for place, key in enumerate(self._last[:, 0].tolist())}
        first = starts_key(reports)
        known = np.array([places.get(key, 0) for key in reports["key"].filter(first)], dtype=np.int64)
        aircraft = np.cumsum(first) - 1
        seconds = reports["timestamp"].to_physical().to_numpy() / 1e6
        later = seconds > self._states["heard"]["seconds"][known[aircraft]]
        if not later.any():
            return pl.DataFrame(schema=FIXES)
        aircraft = aircraft[later]
        ends = np.flatnonzero(np.diff(aircraft, append=-1))
        states = self._states[known[aircraft[ends]]]
        screened = as_text(screen(only(reports, pl.Series(later)), self._airport, states))

        before = self._last[np.where(screened["resumed"].to_numpy(), known[aircraft], 0)]
        now = np.array([screened[name].to_list() for name in _CARRIED], dtype=object).T
        carried = np.equal(now, None)  # type: ignore[call-overload]
        carried[:, _CARRIED.index("flight_id")] = screened["resumed"].to_numpy()
        now[carried] = before[carried]
        screened = screened.with_columns(
            pl.Series(name, values.tolist(), pl.String) for name, values in zip(_CARRIED, now.T, strict=True)
        )
        # The median, so that one report with a wild time does not wipe the memory.
        kept = (
            self._states["heard"]["seconds"] >= np.median(seconds[later]) - 2 * screening.LONGEST_NAMED_GAP_S
        )
        kept[known[aircraft[ends]]], kept[0] = False, True
        self._last = np.concatenate([self._last[kept], now[ends]])
        self._states = np.concatenate([self._states[kept], states], dtype=states.dtype)
        return as_fixes(screened)
