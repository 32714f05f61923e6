"""Each flight's own past, kept from one update of a scene to the next."""

import numpy as np
import polars as pl

from tmaflow.features.tracks import Floats, Indices, Track
from tmaflow.pipelines.cleaning.screening import LONGEST_NAMED_GAP_S


class Memory:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._tracks: dict[int, Floats] = {}
        self._heard: dict[str, float] = {}
        self._count = 0

    def numbers(self, names: pl.Series, last_times: Floats) -> Indices:
        """A lasting number for each flight that is heard of."""
        for name, time in zip(names, last_times.tolist(), strict=True):
            self._heard[name] = time
            if name not in self._numbers:
                self._numbers[name], self._count = self._count, self._count + 1
        return np.array([self._numbers[name] for name in names], dtype=np.int64)

    def before(self, track: Track) -> Track:
        """`track` with the kept fixes of its flights ahead of them. Those have no `row`, but -1."""
        kept = [self._tracks[one] for one in np.unique(track.flight).tolist() if one in self._tracks]
        if not kept:
            return track
        whole = Track.of_table(np.concatenate([*kept, track.table()], axis=1))
        whole.row[: len(whole) - len(track)] = -1
        return whole[np.argsort(whole.flight, kind="stable")]

    def keep(self, track: Track) -> None:
        table, starts = track.table(), np.flatnonzero(track.starts_flight).tolist()
        for start, end in zip(starts, [*starts[1:], len(track)], strict=False):
            self._tracks[int(track.flight[start])] = table[:, start:end].copy()

    def forget(self, now: float) -> None:
        """Cleaning begins a new flight after such a silence."""
        for name in [name for name, time in self._heard.items() if now - time > LONGEST_NAMED_GAP_S]:
            del self._heard[name]
            self._tracks.pop(self._numbers.pop(name), None)
