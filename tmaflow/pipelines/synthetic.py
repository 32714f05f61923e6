"""Seeded synthetic tracks and weather, for tests and scale runs. Every name in them says that they are."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace.airport import Airport, find_airport
from tmaflow.airspace.geodesy import destination
from tmaflow.airspace.toml import airspaces_at
from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.files import StrPath, replacing
from tmaflow.pipelines.arrivals.entries import entries_at
from tmaflow.pipelines.schema import DEFAULT_RING_NM, GLIDE_FT_PER_NM, TIME
from tmaflow.plural import count
from tmaflow.progress import tracked

Floats = NDArray[np.float64]

FIRST_DAY = date(2024, 3, 1)

_TYPES = {"A320": 0.4, "B738": 0.3, "E190": 0.12, "B763": 0.06, "B77W": 0.1, "A388": 0.02}
_ORIGINS = ("EGLL", "KJFK", "RJTT", "OMDB", "EDDF", "KLAX", "YSSY", "ZBAA")
_START_NM = 240.0
_ROLLOUT_NM = 0.8
# By miles left to fly.
_SPEEDS_KT = np.array([(-_ROLLOUT_NM, 20), (0, 135), (4, 140), (12, 190), (30, 250), (60, 320), (130, 450)]).T


@dataclass(frozen=True)
class SyntheticFiles:
    """The files of `tracks` and of weather (`metar`) that were written, and the number of `fixes`."""

    tracks: list[Path]
    metar: Path
    fixes: int


@dataclass(frozen=True)
class SyntheticTraffic(Tabular):
    """Made-up arrivals and weather, with the right answers.

    Attributes:
        tracks: The fixes, in traffic's columns.
        metars: Hourly reports, in IEM's columns.
        truth: A row for each flight, with the times that an ingest should find on a ring of 50 NM.
    """

    tracks: pl.DataFrame
    metars: pl.DataFrame
    truth: pl.DataFrame

    def to_frame(self) -> pl.DataFrame:
        """A row for each flight: `truth`."""
        return self.truth

    def _headline(self) -> str:
        fixes = count(self.tracks.height, "fix", "fixes")
        return f"{count(self.truth.height, 'synthetic arrival')}, with {fixes}"

    def write(self, folder: StrPath) -> SyntheticFiles:
        """Save the tracks as Parquet and the weather as CSV.

        Args:
            folder: Where to write. It is made if need be.

        Returns:
            The paths, as `tracks` (a list) and `metar`.
        """
        folder = Path(folder)
        tracks = _write_tracks(folder / "synthetic-tracks.parquet", self.tracks)
        return SyntheticFiles([tracks], _write_metars(folder, self.metars), self.tracks.height)


def synthetic_traffic(
    airport: str,
    *,
    days: int = 3,
    arrivals_per_day: int = 100,
    interval_s: float = 20.0,
    start: date = FIRST_DAY,
    seed: int = 0,
) -> SyntheticTraffic:
    """Make synthetic tracks and weather, for tests and scale runs. They say nothing about real traffic.

    Arrivals fly from 240 NM to the runway, slowed by the day's wind and by those ahead, and are not
    separated. They cross the ring between 01:00 and 23:00 UTC.

    Args:
        airport: The airport's ICAO code.
        days: How many days to make.
        arrivals_per_day: The arrivals on each.
        interval_s: The time between fixes.
        start: The first UTC day.
        seed: A day depends only on its date and this.
    """
    if not (days >= 1 and arrivals_per_day >= 1 and interval_s > 0):
        raise InputError("Give days, arrivals_per_day and interval_s above zero.")
    place = find_airport(airport)
    made = [
        _day(place, start + timedelta(days=step), arrivals_per_day, interval_s, seed) for step in range(days)
    ]
    return SyntheticTraffic(*(pl.concat(frames) for frames in zip(*made, strict=True)))


def write_synthetic(folder: Path, airport: str, *, days: int, start: date, **settings: Any) -> SyntheticFiles:
    """As `synthetic_traffic`, but to one file a day, so that any amount fits in memory."""
    paths, metars, fixes = [], [], 0
    for day in tracked([start + timedelta(days=step) for step in range(days)], "Writing days"):
        traffic = synthetic_traffic(airport, days=1, start=day, **settings)
        paths.append(_write_tracks(folder / f"synthetic-tracks-{day}.parquet", traffic.tracks))
        metars.append(traffic.metars)
        fixes += traffic.tracks.height
    return SyntheticFiles(paths, _write_metars(folder, pl.concat(metars)), fixes)


def _write_tracks(path: Path, tracks: pl.DataFrame) -> Path:
    with replacing(path) as scratch:
        tracks.write_parquet(scratch, metadata={"tmaflow": "synthetic data, not real traffic"})
    return path


def _write_metars(folder: Path, metars: pl.DataFrame) -> Path:
    with replacing(folder / "synthetic-metar.csv") as scratch:
        metars.write_csv(scratch)
    return folder / "synthetic-metar.csv"


def _day(
    airport: Airport, day: date, arrivals: int, interval_s: float, seed: int
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    random = np.random.default_rng([seed, day.toordinal()])
    courses = [runway.course_deg for network in airspaces_at(airport.icao) for runway in network.runways[:1]]
    course = float(random.choice([one for one in courses if one is not None] or [90.0, 270.0]))
    wind_from, wind_kt = (course + random.normal(0, 25)) % 360, random.uniform(4, 18)
    entries = entries_at(airport).bearings
    names = sorted(entries)
    midnight = datetime.combine(day, time(), UTC)
    hours = np.sort(
        np.clip(random.choice([7.0, 13.0, 18.0], arrivals) + random.normal(0, 2.2, arrivals), 0, 24)
    )
    crossings = midnight.timestamp() + 3600 * (1.05 + hours * 21.9 / 24) + random.uniform(-60, 60, arrivals)

    paths, truth = [], []
    for number, crossing in enumerate(crossings):
        entry = int(random.integers(len(names)))
        bearing = entries[names[entry]] + random.normal(0, 1.5)
        ahead = np.count_nonzero((crossings < crossing) & (crossings > crossing - 900))
        pace = random.normal(1, 0.025) + 0.003 * wind_kt * np.cos(np.radians(bearing - wind_from))
        dogleg_nm = min(3.0 * ahead, 30.0) * random.uniform(0.6, 1.0) * random.choice([-1, 1])
        path, landing = _fly(_route(bearing, course, dogleg_nm), pace, crossing, interval_s, random)
        paths.append(path)
        truth.append(
            {
                "flight_id": f"synthetic-{day:%Y%m%d}-{number:04}",
                "icao24": f"{0xF00000 + number:06x}",  # a block that no state has
                "callsign": f"SYN{number:04}",
                "typecode": str(random.choice(list(_TYPES), p=list(_TYPES.values()))),
                "origin": _ORIGINS[entry % len(_ORIGINS)],
                "entry": names[entry],
                "boundary_time": round(crossing * 1e6),
                "landing_time": round(landing * 1e6),
                "runway_course": course,
            }
        )
    flights = pl.DataFrame(truth).cast({"boundary_time": TIME, "landing_time": TIME})
    return _tracks(airport, paths, flights), _metars(airport, midnight, wind_from, wind_kt, random), flights


def _towards(bearing_deg: float, miles: float) -> Floats:
    return np.array([miles * np.sin(np.radians(bearing_deg)), miles * np.cos(np.radians(bearing_deg))])


def _route(bearing: float, course: float, dogleg_nm: float) -> Floats:
    """Corners, as miles east and north: a dogleg, the ring, a base leg, the final and the runway."""
    off_final = (bearing - course) % 360 - 180
    return np.array(
        [
            _towards(bearing, _START_NM),
            _towards(bearing, 130),
            _towards(bearing, 95) + _towards(bearing + 90, dogleg_nm),
            _towards(bearing, 60),
            _towards(bearing, DEFAULT_RING_NM),
            _towards(course + 180 + off_final / 2, 20),
            _towards(course + 180, 11),
            _towards(course + 180, 0.5),
            _towards(course, _ROLLOUT_NM - 0.5),
        ]
    )


def _fly(
    corners: Floats, pace: float, crossing: float, interval_s: float, random: np.random.Generator
) -> tuple[Floats, float]:
    """Rows of seconds, east, north, height, speed, track and climb; and the landing time."""
    legs = np.diff(corners, axis=0)
    at_corner = np.concatenate([[0], np.cumsum(np.hypot(*legs.T))])
    touchdown = at_corner[-1] - _ROLLOUT_NM
    flown = np.linspace(0, at_corner[-1], 3000)
    speed = np.interp(touchdown - flown, *_SPEEDS_KT) * np.interp(touchdown - flown, [10, 40], [1, pace])
    clock = np.concatenate([[0], np.cumsum(7200 * np.diff(flown) / (speed[1:] + speed[:-1]))])
    clock += crossing - np.interp(at_corner[4], flown, clock)
    seconds = np.arange(np.ceil(clock[0] + random.uniform(0, interval_s)), clock[-1] + interval_s, interval_s)
    miles, knots = np.interp(seconds, clock, flown), np.interp(seconds, clock, speed)
    height = np.clip(GLIDE_FT_PER_NM * (touchdown - miles), 0, 35_000)
    leg = legs[np.minimum(np.searchsorted(at_corner, miles, side="right"), len(legs)) - 1]
    rows = [
        seconds,
        *(np.interp(miles, at_corner, corners[:, axis]) for axis in (0, 1)),
        height,
        knots + random.normal(0, 1, len(seconds)),
        np.degrees(np.arctan2(*leg.T)) % 360,
        np.where((height > 0) & (height < 35_000), -GLIDE_FT_PER_NM * knots / 60, 0),
    ]
    return np.array(rows), float(np.interp(touchdown, flown, clock))


def _tracks(airport: Airport, paths: list[Floats], flights: pl.DataFrame) -> pl.DataFrame:
    seconds, east, north, height, speed, track, climb = np.concatenate(paths, axis=1)
    bearing, miles = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    latitude, longitude = destination(airport.latitude, airport.longitude, bearing, miles)
    flight = np.repeat(np.arange(len(paths)), [path.shape[1] for path in paths])
    return flights.select("flight_id", "icao24", "callsign", "typecode", "origin")[flight].with_columns(
        timestamp=pl.Series((seconds * 1e3).round().astype(np.int64) * 1000).cast(TIME),
        latitude=latitude.round(6),
        longitude=longitude.round(6),
        altitude=((height + airport.elevation_ft) / 25).round() * 25,
        groundspeed=speed.round(),
        track=track.round(1),
        vertical_rate=(climb / 64).round() * 64,
        onground=height == 0,
    )


def _metars(
    airport: Airport, midnight: datetime, wind_from: float, wind_kt: float, random: np.random.Generator
) -> pl.DataFrame:
    rows = []
    for valid in (midnight + timedelta(hours=hour, minutes=20) for hour in range(24)):
        direction = 10 * round((wind_from + random.normal(0, 10)) / 10) % 360 or 360
        speed, miles = max(1, round(wind_kt + random.normal(0, 2))), int(random.integers(3, 11))
        cover, base = str(random.choice(["FEW", "SCT", "BKN", "OVC"])), int(random.integers(8, 60))
        text = f"{direction:03}{speed:02}KT {miles}SM {cover}{base:03} 15/10 A2992 RMK SYNTHETIC"
        report = f"{airport.icao} {valid:%d%H%M}Z {text}"
        rows.append(
            (airport.icao, f"{valid:%Y-%m-%d %H:%M}", direction, speed, miles, cover, 100 * base, report)
        )
    names = ["station", "valid", "drct", "sknt", "vsby", "skyc1", "skyl1", "metar"]
    return pl.DataFrame(rows, schema=names, orient="row")
