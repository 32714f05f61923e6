"""The champion's predictions for files of tracks or arrival tables."""

import polars as pl

from tmaflow.models.registry import load_model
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
    to_landing: bool = False,
) -> pl.DataFrame:
    """The champion's times to the ring and to the landing, with the store's weather.

    Args:
        tracks: Tracks or arrival tables: files, folders, polars or pandas frames, or traffic's objects.
        airport: Its ICAO code.
        workspace: Its folder. By default `TMAFLOW_WORKSPACE`, else the current one.
        metar: Weather reports, beside the store's.
        station: The weather station of the METARs, if it is not the airport's own.
        options: How to read the tracks, where that cannot be recognised.
        to_landing: Go on inside the ring, to the runway.

    Returns:
        A row for each inbound fix within 200 NM, or for each crossing of a table.
    """
    model, stored = load_model(airport, workspace=workspace), Store(airport, workspace=workspace).weather()
    return model._predict(tracks, metar, station, options, to_landing=to_landing, weather=stored)
