"""Synthetic flights along straight lines, whose features can be worked out by hand."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.geodesy import destination
from tmaflow.features.scene import Scene
from tmaflow.features.site import Site
from tmaflow.pipelines.ingest.tracks import read_tracks

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)


def flight(name, corners, *, start_s=0, knots=360, every_s=60, feet=20_000, airport="KSFO", **labels):
    """`corners` are NM east and north of the airport. At 360 kt a mile takes 10 s."""
    corners = np.array(corners, dtype=float)
    reached_s = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum()) / knots * 3600
    seconds = np.arange(0, reached_s[-1] + 1e-6, every_s)
    east, north = (np.interp(seconds, reached_s, axis) for axis in corners.T)
    place = find_airport(airport)
    bearing = np.degrees(np.arctan2(east, north))
    latitude, longitude = destination(place.latitude, place.longitude, bearing, np.hypot(east, north))
    return pl.DataFrame(
        {
            "timestamp": [NOON + timedelta(seconds=start_s + second) for second in seconds],
            "latitude": latitude,
            "longitude": longitude,
            "altitude": np.interp(seconds, reached_s, np.broadcast_to(feet, len(corners))),
        }
    ).with_columns(
        flight_id=pl.lit(name),
        groundspeed=float(knots),
        **{key: pl.lit(text) for key, text in labels.items()},
    )


def scene_of(*flights, weather=None, airport="KSFO"):
    return Scene(read_tracks(flights, airport=airport), Site(find_airport(airport), 50), weather)


def features_of(name, *flights, **settings):
    return scene_of(*flights, **settings).features().filter(pl.col("source_id") == name)
