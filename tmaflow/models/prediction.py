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
    """The champion's ETA for every inbound fix of `tracks`, or for every crossing of an arrival table.

    `metar` adds to the store's weather. With `to_landing` the rows go on inside the ring.
    """
    model, stored = load_model(airport, workspace=workspace), Store(airport, workspace=workspace).weather()
    return model._predict(tracks, metar, station, options, to_landing=to_landing, weather=stored)
