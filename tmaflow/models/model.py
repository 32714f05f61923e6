"""A trained ETA model as its user sees it."""

from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from tmaflow.errors import InputError
from tmaflow.features.scene import Scene
from tmaflow.models.predictor import Predictor, named_as_input
from tmaflow.models.stream import EtaStream
from tmaflow.models.weather import weather_for
from tmaflow.pipelines.ingest.tables import read_without_hindsight
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.formats import Kind, kind_of
from tmaflow.pipelines.readers.sources import Sources, expand


@dataclass(frozen=True)
class EtaModel:
    """Predicts when and where inbound aircraft will cross the ring, and when they will land.

    `load_model` gives one.

    Attributes:
        expected_mae_s: Its error at the ring on its training flights, cross-validated.
        version: Its number in the MLflow registry.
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
        """The radius of the ring that it predicts."""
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
        to_landing: bool = False,
    ) -> pl.DataFrame:
        """The times to the ring and to the landing, each with a 90% interval.

        Args:
            tracks: Tracks or arrival tables: files, folders, polars or pandas frames, or traffic's objects.
            metar: Weather reports. They may be absent.
            station: The weather station of the METARs, if it is not the airport's own.
            latest: Only the last fix of each aircraft that was seen in the input's last 10 minutes.
            options: How to read the tracks, where that cannot be recognised.
            to_landing: Go on inside the ring, to the runway.

        Returns:
            A row for each inbound fix within 200 NM, or for each crossing of a table.
        """
        return self._predict(tracks, metar, station, options, to_landing=to_landing, latest=latest)

    def stream(
        self, *, to_landing: bool = False, station: str | None = None, options: TrackOptions | None = None
    ) -> EtaStream:
        """A predictor for a live feed: it takes only the new reports, and gives what `predict` would.

        Args:
            to_landing: Go on inside the ring, to the runway.
            station: The weather station of the METARs, if it is not the airport's own.
            options: How to read the tracks, where that cannot be recognised.
        """
        self._require_landings(to_landing)
        return EtaStream(self._predictor, to_landing=to_landing, station=station, options=options)

    def _predict(
        self,
        sources: Sources,
        metar: Sources,
        station: str | None,
        options: TrackOptions | None,
        *,
        to_landing: bool,
        latest: bool = False,
        weather: pl.DataFrame | None = None,
    ) -> pl.DataFrame:
        self._require_landings(to_landing)
        predictor, sources, station, parts = self._predictor, expand(sources), station or self.airport, []
        kinds = {kind_of(source, options or TrackOptions()) for source in sources}
        if Kind.ARRIVAL_TABLE in kinds:
            table = read_without_hindsight(sources, self.airport, self.ring_nm, options)
            scene = Scene(
                table, predictor.site, weather_for(table.crossings["time"], metar, station, weather)
            )
            rows = predictor.predict(scene, predictor.widenings(tabled=True), to_landing=True)
            parts.append(_awaited(rows, table.arrivals) if latest else rows)
        if Kind.TRACKS in kinds or not parts:
            fixes = read_tracks(sources, airport=self.airport, options=options)
            weather = weather_for(fixes["timestamp"], metar, station, weather)
            if latest:
                parts.append(predictor.predict_latest(fixes, weather, to_landing=to_landing))
            else:
                scene = Scene(fixes, predictor.site, weather)
                parts.append(predictor.predict(scene, predictor.widenings(), to_landing=to_landing))
        return named_as_input(pl.concat(parts))

    def _require_landings(self, to_landing: bool) -> None:
        if to_landing and self._predictor.landing is None:
            why = "is of an earlier release" if self._predictor.from_ring else "saw next to no landings"
            raise InputError(
                f"This {self.airport} model {why}, and cannot predict inside the ring. Run `tmaflow train "
                f"--airport {self.airport} --force` on flights that were followed to the runway. If the new "
                "version is not promoted, `tmaflow rollback --to VERSION` makes it the champion."
            )


def _awaited(rows: pl.DataFrame, arrivals: pl.DataFrame) -> pl.DataFrame:
    """The last crossing of each flight that has not landed, if it is within the table's last hour."""
    time, flying = pl.col("timestamp"), arrivals.filter(pl.col("landing_time").is_null())
    last = rows.filter(time == time.max().over("flight_id"), time > time.max() - pl.duration(hours=1))
    return last.join(flying, on="flight_id", how="semi")
