"""Predictions for a live feed, from only the reports that are new."""

import polars as pl

from tmaflow.features.scene import Scene
from tmaflow.models.predictor import LIVE_S, Predictor, named_as_input
from tmaflow.models.weather import weather_for
from tmaflow.pipelines.cleaning.stream import Cleaner
from tmaflow.pipelines.ingest.tracks import read_reports
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.sources import Sources
from tmaflow.pipelines.schema import FIXES, LABELS, MEASURES

_OF_THE_FIX = ("latitude", "longitude", *MEASURES, *LABELS, "suspect")
_MOST_PARTS, _MOST_ROWS = 25, 1000


class EtaStream:
    """A predictor for a live feed. `EtaModel.stream` gives one.

    Its memory reaches back four hours, and grows no further. Call it from one thread at a time.

    Args:
        predictor: The model's own, which `EtaModel.stream` supplies.
        to_landing: Whether rows go on inside the ring.
        station: The weather station, if it is not the airport's own.
        options: How to read the reports.
    """

    def __init__(
        self, predictor: Predictor, *, to_landing: bool, station: str | None, options: TrackOptions | None
    ) -> None:
        self._predictor, self._to_landing, self._options = predictor, to_landing, options
        self._airport = airport = predictor.site.airport
        self._station, self._cleaner, self._widenings = (
            station or airport.icao,
            Cleaner(airport),
            predictor.widenings(),
        )
        nothing = pl.DataFrame(schema=FIXES)
        self._scene = Scene(nothing, predictor.site)
        self._fixes = [nothing]
        self._rows = [predictor.predict(self._scene, self._widenings, to_landing=False)]

    def update(self, tracks: Sources, *, metar: Sources = None) -> pl.DataFrame:
        """The rows that a batch of everything so far would give for these new reports.

        Input that is refused changes nothing.

        Args:
            tracks: The new reports, in any form that `predict` reads as tracks. One that is no later than its
                aircraft's last is passed over, so a feed may repeat itself.
            metar: Weather reports, beside those given before.
        """
        reports = read_reports(tracks, self._airport.icao, self._options)
        if metar is not None:
            times = pl.concat([part["timestamp"] for part in (*self._fixes, reports)])
            self._scene.weather = weather_for(times, metar, self._station, self._scene.weather)
        fixes = self._cleaner.clean(reports)
        self._scene.advance(fixes)
        rows = self._predictor.predict(self._scene, self._widenings, to_landing=self._to_landing)
        if len(fixes):
            self._fixes.append(fixes)
            self._rows.append(rows)
        if len(self._fixes) > _MOST_PARTS or len(fixes) > _MOST_ROWS:
            self._keep_the_last()
        return named_as_input(rows)

    def latest(self) -> pl.DataFrame:
        """A row for each aircraft that was inbound at its last fix, if within the feed's last 10 minutes.

        After a prediction's columns come the cleaned fix's: position, measures, labels and `suspect`.
        """
        self._keep_the_last()
        fixes = self._fixes[0].select("flight_id", "timestamp", *_OF_THE_FIX)
        rows = self._rows[0].join(fixes, on=["flight_id", "timestamp"])
        return named_as_input(rows, _OF_THE_FIX)

    def _keep_the_last(self) -> None:
        if len(self._fixes) > 1:
            since = pl.lit(self._fixes[-1]["timestamp"].median()) - pl.duration(seconds=LIVE_S)
            last = pl.col("flight_id").is_last_distinct() & (pl.col("timestamp") >= since)
            self._fixes, self._rows = (
                [pl.concat(parts, rechunk=True).filter(last)] for parts in (self._fixes, self._rows)
            )
