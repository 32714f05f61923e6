"""A trained ETA model as its user sees it."""

from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from tmaflow.models.predictor import Predictor
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.sources import Sources
from tmaflow.pipelines.readers.weather import read_weather_near


@dataclass(frozen=True)
class EtaModel:
    """Predicts when and where inbound aircraft will cross the ring, and when they will land.

    `load_model` gives one. `expected_mae_s` is its error on its training flights, cross-validated.
    """

    _predictor: Predictor = field(repr=False)
    expected_mae_s: float
    version: int | None = None

    @property
    def airport(self) -> str:
        """The ICAO code."""
        return self._predictor.site.airport.icao

    @property
    def ring_nm(self) -> float:
        return self._predictor.site.ring_nm

    @property
    def entry_bearings(self) -> dict[str, float]:
        """The entries that it can predict, each with its true bearing from the airport."""
        return dict(self._predictor.entries.bearings)

    @property
    def trained_until(self) -> datetime:
        """It learned only from flights that crossed the ring before this."""
        return self._predictor.trained_until

    def predict(
        self,
        tracks: Sources,
        *,
        metar: Sources = None,
        station: str | None = None,
        latest: bool = False,
        options: TrackOptions | None = None,
    ) -> pl.DataFrame:
        """Predictions for track files or frames. With `latest`, only for each aircraft's last fix.

        `station` names the weather station of `metar`, if it is not the airport's own.
        """
        fixes = read_tracks(tracks, airport=self.airport, options=options)
        weather = None if metar is None else weather_near(fixes, metar, self.airport, station)
        predict = self._predictor.predict_latest if latest else self._predictor.predict_fixes
        return predict(fixes, weather)


def weather_near(fixes: pl.DataFrame, metar: Sources, icao: str, station: str | None) -> pl.DataFrame:
    """Reports that name no month take it from the fixes."""
    days = fixes["timestamp"].dt.date().unique().sort().to_list()
    return read_weather_near(days, metar, station or icao)
