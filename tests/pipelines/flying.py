"""Small tracks of our own making, in which the right answers follow from the corners."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.geodesy import destination, offsets_nm
from tmaflow.airspace.runway_ends import runway_ends
from tmaflow.pipelines.arrivals.detection import find_arrivals
from tmaflow.pipelines.frames import as_text
from tmaflow.pipelines.ingest.tracks import read_reports, read_tracks

NOON = datetime(2024, 5, 20, 12, tzinfo=UTC)

# Corners: seconds, miles east and north of the airport, feet above it.
# From the east: 300 kt to the ring at 240 s, 140 kt on the final, touchdown at 1000 s, then a stop.
APPROACH = [(0, 70, 0, 18_000), (480, 30, 0, 9000), (768, 10, 0, 2862), (1000, 1, 0, 0), (1040, 0, 0, 0)]
CROSSING_S, LANDING_S = 240, 1000
DEPARTURE = [(0, 0.5, 0, 0), (40, -0.5, 0, 0), (240, -12, 0, 5000), (900, -70, 0, 22_000)]


def later(corners, seconds):
    return [(time + seconds, *rest) for time, *rest in corners]


def moved(corners, east, north):
    return [(time, x + east, y + north, height) for time, x, y, height in corners]


def fly(corners, *, airport="EGCC", step=4, start=NOON, **labels):
    home = find_airport(airport)
    times, east, north, height = np.array(corners, float).T
    seconds = np.arange(times[0], times[-1] + 0.1, step)
    x, y, feet = (np.interp(seconds, times, values) for values in (east, north, height))
    leg = np.clip(np.searchsorted(times, seconds), 1, len(times) - 1) - 1
    latitude, longitude = destination(
        home.latitude, home.longitude, np.degrees(np.arctan2(x, y)), np.hypot(x, y)
    )
    return pl.DataFrame(
        {
            "s": seconds,
            "timestamp": [start + timedelta(seconds=one) for one in seconds],
            "latitude": latitude.round(6),
            "longitude": longitude.round(6),
            "altitude": (feet + home.elevation_ft).round(),
            "groundspeed": (3600 * np.hypot(np.diff(east), np.diff(north)) / np.diff(times))[leg].round(),
            "onground": feet == 0,
        }
    ).with_columns(**{name: pl.lit(value) for name, value in ({"icao24": "abc123"} | labels).items()})


def onto(corners, airport, runway):
    """The corners, turned and moved so that APPROACH touches down on that runway."""
    home, end = find_airport(airport), next(end for end in runway_ends(airport) if end.name == runway)
    threshold = complex(*offsets_nm(home.latitude, home.longitude, end.latitude, end.longitude))
    turn = np.exp(-1j * np.radians(end.course_deg - 270))
    places = [threshold + (complex(x, y) - 1.2) * turn for _, x, y, _ in corners]
    return [(time, at.real, at.imag, feet) for (time, *_, feet), at in zip(corners, places, strict=True)]


def landed(corners, airport, runway, **options):
    return fly(onto(corners, airport, runway), airport=airport, **options)


def lap(start_s, east, feet):
    """A racetrack of 240 s and 16 NM, from a fix on the way in and back to it."""
    turn = np.linspace(0, np.pi, 7)
    places = [
        *(east + 1.3j - 1.3j * np.exp(-1j * turn)),
        *(east + 4 + 1.3j + 1.3j * np.exp(-1j * turn)),
        east,
    ]
    flown = np.concatenate([[0], np.cumsum(np.abs(np.diff(places)))])
    return [
        (start_s + 240 * way / flown[-1], at.real, at.imag, feet)
        for way, at in zip(flown, places, strict=True)
    ][1:]


def holding(laps):
    circling = [corner for number in range(laps) for corner in lap(480 + 240 * number, 30, 9000)]
    return APPROACH[:2] + circling + later(APPROACH[2:], 240 * laps)


def during(first_s, last_s, **values):
    """Expressions that set columns between those seconds."""
    inside = pl.col("s").is_between(first_s, last_s)
    return [pl.when(inside).then(value).otherwise(pl.col(name)).alias(name) for name, value in values.items()]


def reports_in(tracks, *, airport, options=None):
    return as_text(read_reports(tracks, airport, options))


def arrivals_in(tracks, airport="EGCC", **options):
    """With the crossing and the landing as seconds after noon."""
    found = find_arrivals(read_tracks(tracks, airport=airport, **options), find_airport(airport))
    seconds = (pl.col("boundary_time", "landing_time") - NOON).dt.total_milliseconds() / 1000
    return found.with_columns(seconds.name.map({"boundary_time": "crossing", "landing_time": "landing"}.get))


def the_arrival(tracks, airport="EGCC", **options):
    (arrival,) = arrivals_in(tracks, airport, **options).to_dicts()
    return arrival
