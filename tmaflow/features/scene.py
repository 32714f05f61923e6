"""The one path from fixes to features, for training, batch prediction and the closed loop."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tmaflow.features.context import clock_features, runway_course, weather_features
from tmaflow.features.inbound import has_entered, seems_inbound
from tmaflow.features.leaders import leader_features
from tmaflow.features.motion import History, completed
from tmaflow.features.own_track import motion_features, position_features
from tmaflow.features.passages import find_passages
from tmaflow.features.site import Site
from tmaflow.features.tracks import Floats, Indices, Mask, airborne_track, first_in_step, latest_where
from tmaflow.features.traffic import traffic_features
from tmaflow.features.winds import wind_features
from tmaflow.pipelines.schema import PREDICTION_RANGE_NM


class Scene:
    """Recorded traffic, made ready to describe any of its fixes as things stood at the time."""

    def __init__(self, fixes: pl.DataFrame, site: Site, weather: pl.DataFrame | None = None) -> None:
        self._fixes, self._site, self._weather = fixes, site, weather
        self._track = track = airborne_track(fixes, site)
        trusted = ~fixes["suspect"].to_numpy()[track.row] | track.starts_flight
        self._last_trusted = latest_where(trusted)
        remembered = np.flatnonzero(trusted)[first_in_step(track[trusted])]
        past = track[remembered]
        self._history = history = History(completed(past, past), site)
        bound_here = (fixes["destination"] == site.airport.icao).cast(pl.Float64)
        self._bound_here: Floats = bound_here.to_numpy()[track.row]
        inbound = seems_inbound(history.fixes, history, self._bound_here[remembered])
        inside = has_entered(history) & (past.distance <= site.ring_nm)
        self._arriving = inbound | (inside & (self._bound_here[remembered] != 0))
        self._passages = find_passages(history, inbound)

    def features(self, wanted: Mask | None = None) -> pl.DataFrame:
        """A row for each wanted fix that is inbound, between the ring and the prediction range.

        A suspect fix is described by the last trusted one, which is `age_s` old.
        """
        track, history = self._track, self._history
        rows = self._candidates(wanted)
        fixes = completed(track[self._last_trusted[rows]], history.fixes)
        inbound = seems_inbound(fixes, history, self._bound_here[rows])
        rows, fixes = rows[inbound], fixes[inbound]
        timestamps = self._fixes["timestamp"].gather(fixes.row)
        numbers = {
            "age_s": track.time[rows] - fixes.time,
            **position_features(fixes, self._site),
            **motion_features(fixes, history),
            **leader_features(fixes, self._passages),
            **traffic_features(fixes, history, self._arriving),
            **wind_features(fixes, history, self._arriving),
            **clock_features(timestamps, self._site),
            **weather_features(timestamps, self._weather),
            "runway_course": runway_course(fixes, history, self._arriving),
        }
        columns = [pl.Series(name, values.astype(np.float32)) for name, values in numbers.items()]
        return self._identities(track.row[rows]).hstack(columns)

    def crossings(self) -> pl.DataFrame:
        """When each flight `crossed` the ring and when that became `known`, in epoch seconds."""
        past, passages = self._history.fixes, self._passages
        return pl.DataFrame(
            {
                "flight_id": self._fixes["flight_id"].gather(past.row[past.starts_flight]),
                "crossed": passages.time[:, 0],
                "known": passages.known[:, 0],
            }
        ).filter(pl.col("known").is_finite())

    def sample(self, wanted: Mask, most: int, seed: int) -> Mask:
        """`wanted`, cut at random to at most so many fixes in range."""
        rows = np.random.default_rng(seed).permutation(self._candidates(wanted))
        return self._mask(rows[:most])

    def batches(self, size: int) -> Iterator[Mask]:
        """All fixes in range, in parts small enough to describe at once. There is always one part."""
        rows = self._candidates(None)
        return map(self._mask, np.array_split(rows, len(rows) // size + 1))

    def _mask(self, rows: Indices) -> Mask:
        mask = np.zeros(len(self._fixes), dtype=bool)
        mask[self._track.row[rows]] = True
        return mask

    def _candidates(self, wanted: Mask | None) -> Indices:
        distance = self._track.distance
        in_range = (distance > self._site.ring_nm) & (distance <= PREDICTION_RANGE_NM)
        in_range |= in_range[self._last_trusted]
        return np.flatnonzero(in_range if wanted is None else in_range & wanted[self._track.row])

    def _identities(self, rows: Indices) -> pl.DataFrame:
        return self._fixes[rows].select(
            "flight_id",
            "source_id",
            "timestamp",
            "typecode",
            "wake",
            "origin",
            airline=pl.col("callsign").str.extract(r"^([A-Z]{3})\d"),
        )
