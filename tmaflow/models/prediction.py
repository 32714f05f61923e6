"""The champion's predictions for track files."""

import polars as pl

from tmaflow.models.model import weather_near
from tmaflow.models.registry import load_model
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.sources import Sources
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import WorkspaceLike


def predict(
    tracks: Sources,
    *,
    airport: str,
    workspace: WorkspaceLike = None,
    metar: Sources = None,
    station: str | None = None,
    options: TrackOptions | None = None,
) -> pl.DataFrame:
    """The champion's ETA for every inbound fix of `tracks`. `metar` adds to the store's weather."""
    model = load_model(airport, workspace=workspace)
    fixes = read_tracks(tracks, airport=airport, options=options)
    given = weather_near(fixes, metar, airport, station)
    stored = Store(airport, workspace=workspace).weather().join(given, on="time", how="anti")
    return model._predictor.predict_fixes(fixes, pl.concat([stored, given]))
