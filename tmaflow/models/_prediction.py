"""The champion's predictions for track files."""

import polars as pl

from tmaflow._workspace import WorkspaceLike
from tmaflow.models._model import weather_near
from tmaflow.models._registry import load_model
from tmaflow.pipelines._options import TrackOptions
from tmaflow.pipelines._store import Store
from tmaflow.pipelines._tracks import read_tracks
from tmaflow.pipelines.readers._sources import Sources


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
