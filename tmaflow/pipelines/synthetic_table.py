"""A seeded synthetic arrival table with a queue in it. Every name in it says that it is."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import polars as pl

from tmaflow.airspace.airport import Airport, find_airport
from tmaflow.airspace.geodesy import destination, turn_deg
from tmaflow.airspace.runway_ends import reciprocal, runway_ends
from tmaflow.airspace.wake import WAKE_SCHEMES
from tmaflow.errors import InputError
from tmaflow.pipelines.aircraft import wake_category
from tmaflow.pipelines.schema import TIME
from tmaflow.pipelines.synthetic import FIRST_DAY

_TYPES = {"A320": 0.45, "B738": 0.17, "E190": 0.08, "B763": 0.08, "B77W": 0.19, "A388": 0.03}
_STREAMS = {72.0: "EDDF", 135.0: "OMDB", 215.0: "LEMD", 320.0: "KJFK"}
_SECONDS_PER_NM = 27.0  # of a wake distance on the final


def synthetic_arrival_table(
    airport: str = "EGLL",
    *,
    days: int = 6,
    arrivals_per_day: int = 500,
    start: date = FIRST_DAY,
    seed: int = 0,
) -> pl.DataFrame:
    """Make a synthetic arrival table with a queue in it. It says nothing about real traffic.

    Four streams queue, first come first served, for one runway at a time. Each day has its own direction,
    wind and capacity. Where there are parallels, they swap at 15:00 UTC.

    Args:
        airport: The airport's ICAO code.
        days: How many days to make.
        arrivals_per_day: The arrivals on each.
        start: The first UTC day.
        seed: A day depends only on its date and this.

    Returns:
        A row for each arrival, in EUROCONTROL's columns, with crossings of 40, 50 and 100 NM. `ingest`
        takes it as it is.
    """
    if not (days >= 1 and arrivals_per_day >= 1):
        raise InputError("Give days and arrivals_per_day above zero.")
    place = find_airport(airport)
    return pl.concat(_day(place, start + timedelta(days=n), arrivals_per_day, seed) for n in range(days))


def _day(airport: Airport, day: date, arrivals: int, seed: int) -> pl.DataFrame:
    random = np.random.default_rng([seed, day.toordinal()])
    courses = {end.name: end.course_deg for end in runway_ends(airport.icao)} or {"09": 90.0, "27": 270.0}
    usual = max(courses)
    direction = (usual if random.random() < 0.75 else reciprocal(usual))[:2]
    runways = [name for name in courses if name.startswith(direction)]

    stream = random.choice(list(_STREAMS), arrivals)
    bearing = stream + random.normal(0, 2, arrivals)
    types = random.choice(list(_TYPES), arrivals, p=list(_TYPES.values()))
    demand = np.cumsum([0, 0.5, 1.3, 1.3, 1.1, 0.8, 0.8, 1, 1.1, 0.8, 0.8, 1, 1.3, 1.3, 1.1, 0.8, 0.6, 0.3])
    hours = 5 + np.interp(random.uniform(0, demand[-1], arrivals), demand, np.arange(len(demand)))
    at_40 = datetime.combine(day, time(), UTC).timestamp() + 3600 * hours
    # From behind the runway the way is longest.
    unimpeded = 900 - 170 * np.abs(turn_deg(bearing, courses[runways[0]])) / 90 + random.gamma(4, 8, arrivals)
    landing, slowness = at_40 + unimpeded, random.uniform(0.95, 1.12)
    order = np.argsort(landing)
    for ahead, behind in zip(order, order[1:], strict=False):  # noqa: RUF007
        miles = WAKE_SCHEMES["recat-eu"].distance_nm(
            wake_category(types[ahead]), wake_category(types[behind])
        )
        gap = miles * _SECONDS_PER_NM * slowness + random.normal(0, 4)
        landing[behind] = max(landing[behind], landing[ahead] + gap)

    tailwind = random.uniform(0, 0.12) * np.cos(np.radians(bearing - random.uniform(0, 360)))
    pace = random.normal(1, 0.02, arrivals) - tailwind
    columns = {
        "UID": pl.Series([f"synthetic-{day:%Y%m%d}-{number:04}" for number in range(arrivals)]),
        "ADEP": pl.Series([_STREAMS[one] for one in stream]),
        "ARCTYP": pl.Series(types),
        "RWY": pl.Series(np.where(landing % 86_400 < 15 * 3600, runways[0], runways[-1])),
        "THR_TIME": _times(landing),
    }
    for ring, before_s, feet in ((40, 0, 13_000), (50, 118, 16_000), (100, 630, 30_000)):
        latitude, longitude = destination(airport.latitude, airport.longitude, bearing, ring)
        columns |= {
            f"C{ring}_TIME": _times(at_40 - before_s * pace),
            f"C{ring}_BRG": pl.Series(bearing.round(2)),
            f"C{ring}_LAT": pl.Series(latitude.round(5)),
            f"C{ring}_LON": pl.Series(longitude.round(5)),
            f"C{ring}_ALT": pl.Series(25 * (feet / pace / 25).round() + airport.elevation_ft),
        }
    return pl.DataFrame(columns).sort("THR_TIME")


def _times(seconds: np.ndarray) -> pl.Series:
    return pl.Series(seconds.round().astype(np.int64) * 1_000_000).cast(TIME)
