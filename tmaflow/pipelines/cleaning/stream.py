"""Cleaning reports as they come, with the result that cleaning them all at once would have."""

import numpy as np
import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.pipelines.cleaning import screening
from tmaflow.pipelines.cleaning.flights import as_fixes, screen
from tmaflow.pipelines.frames import as_text
from tmaflow.pipelines.schema import FIXES, LABELS

_CARRIED = ("flight_id", *LABELS)


class Cleaner:
    """Remembers of each aircraft only what the rules need, and nothing of one that has long been silent."""

    def __init__(self, airport: Airport) -> None:
        self._airport = airport
        # Row 0 of both stands for an aircraft that has not been heard.
        self._last = pl.DataFrame(schema=dict.fromkeys(("key", *_CARRIED), pl.String)).clear(1)
        self._states = screening.unheard(1)

    def clean(self, reports: pl.DataFrame) -> pl.DataFrame:
        """Merged reports as fixes. One that is no later than its aircraft's last is dropped."""
        places = {key: place for place, key in enumerate(self._last["key"].to_list())}
        runs = reports["key"].cast(pl.String).rle().struct
        known = np.array([places.get(key, 0) for key in runs["value"].to_list()], dtype=np.int64)
        aircraft = np.repeat(np.arange(len(known)), runs["len"].to_numpy())
        seconds = reports["timestamp"].to_physical().to_numpy() / 1e6
        later = seconds > self._states["heard"]["seconds"][known[aircraft]]
        if not later.any():
            return pl.DataFrame(schema=FIXES)
        aircraft = aircraft[later]
        ends = np.flatnonzero(np.diff(aircraft, append=-1))
        states = self._states[known[aircraft[ends]]]
        screened = as_text(screen(reports.filter(later), self._airport, states))

        before = self._last[np.where(screened["resumed"].to_numpy(), known[aircraft], 0)]
        screened = screened.with_columns(
            *(pl.col(name).fill_null(before[name]) for name in LABELS),
            before["flight_id"].fill_null(screened["flight_id"]),
        )
        # The median, so that one report with a wild time does not wipe the memory.
        kept = (
            self._states["heard"]["seconds"] >= np.median(seconds[later]) - 2 * screening.LONGEST_NAMED_GAP_S
        )
        kept[known[aircraft[ends]]], kept[0] = False, True
        self._last = pl.concat([self._last.filter(kept), screened[ends, self._last.columns]], rechunk=True)
        self._states = np.concatenate([self._states[kept], states], dtype=states.dtype)
        return as_fixes(screened)
