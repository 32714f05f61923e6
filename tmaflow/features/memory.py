"""Each flight's own past, kept from one update of a scene to the next."""

from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np
import polars as pl

from tmaflow.features.tracks import Floats, Indices, Track
from tmaflow.pipelines.cleaning.screening import LONGEST_NAMED_GAP_S

_NO_FIXES = np.empty((len(fields(Track)), 0))


class Memory:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._tracks: dict[int, Floats] = {}
        self._latest: dict[int, Floats] = {}
        self._heard: dict[str, float] = {}
        self._count = 0

    def numbers(self, names: pl.Series, last_times: Floats) -> Indices:
        """A lasting number for each flight that is heard of."""
        listed = names.to_list()
        for name, time in zip(listed, last_times.tolist(), strict=True):
            self._heard[name] = time
            if name not in self._numbers:
                self._numbers[name], self._count = self._count, self._count + 1
        return np.array([self._numbers[name] for name in listed], dtype=np.int64)

    def before(self, track: Track) -> Track:
        """`track` with the kept fixes of its flights ahead of them. Those have no `row`, but -1."""
        if not (self._tracks and len(track)):
            return track
        parts = []
        for flight, new in _by_flight(track.table()):
            parts += [self._tracks.get(flight, _NO_FIXES), self._latest.get(flight, _NO_FIXES), new]
        return Track.of_table(np.concatenate(parts, axis=1))

    def keep(self, track: Track, remembered: Indices, latest: Indices) -> None:
        """Keep the `remembered` fixes of what `before` gave, and each flight's `latest` until its next."""
        for flight, new in _by_flight(_without_rows(track[remembered[track.row[remembered] >= 0]])):
            self._tracks[flight] = np.concatenate([self._tracks.get(flight, _NO_FIXES), new], axis=1)
        is_remembered = remembered[np.searchsorted(remembered, latest, side="right") - 1] == latest
        for (flight, fix), twice in zip(_by_flight(_without_rows(track[latest])), is_remembered, strict=True):
            self._latest[flight] = _NO_FIXES if twice else fix.copy()

    def forget(self, now: float) -> None:
        """Cleaning begins a new flight after such a silence."""
        for name in [name for name, time in self._heard.items() if now - time > LONGEST_NAMED_GAP_S]:
            del self._heard[name]
            flight = self._numbers.pop(name)
            self._tracks.pop(flight, None)
            self._latest.pop(flight, None)


def _without_rows(track: Track) -> Floats:
    return replace(track, row=np.full(len(track), -1)).table()


def _by_flight(table: Floats) -> Iterator[tuple[int, Floats]]:
    flights = Track.of_table(table).flight
    for start, end in pairwise(np.flatnonzero(np.diff(flights, prepend=-1, append=-1)).tolist()):
        yield int(flights[start]), table[:, start:end]
