"""The weather that a prediction is given."""

import polars as pl

from tmaflow.pipelines.readers.sources import Sources
from tmaflow.pipelines.readers.weather import read_weather_near


def weather_for(
    times: pl.Series, metar: Sources, station: str, known: pl.DataFrame | None
) -> pl.DataFrame | None:
    """`metar`, and the `known` reports of other times. Those that name no month take it from `times`."""
    if metar is None:
        return known
    given = read_weather_near(times.dt.date().unique().sort().to_list(), metar, station)
    return given if known is None else pl.concat([known.join(given, on="time", how="anti"), given])
