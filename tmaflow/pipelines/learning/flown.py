"""Stored arrivals as lines from the ring to the runway."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.pipelines.learning.plane import (
    Numbers,
    Points,
    course_of,
    direction_of,
    miles_along,
    on_plane,
)
from tmaflow.pipelines.store.reading import Store
from tmaflow.progress import tracked

_FINEST_STEP = "5s"
_LONGEST_GAP_S = 200.0
_FEWEST_FIXES = 5
_SHORT_FINAL_KT = 140.0
_WANDERING = 3.0
SAME_DIRECTION_DEG = 20.0


@dataclass(frozen=True)
class Stay:
    """In a hold. Its seconds count from the crossing of the ring."""

    place: complex
    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class Flown:
    """One arrival. `points` and `seconds` run from its crossing of the ring to its landing."""

    points: Points
    seconds: Numbers
    course_deg: float
    runway: str | None
    holds: Sequence[Stay]

    @property
    def recorded(self) -> Points:
        return self.points[1:-1]

    @property
    def is_unbroken(self) -> bool:
        return bool(np.diff(self.seconds).max() <= _LONGEST_GAP_S)

    @cached_property
    def line(self) -> Points:
        """The track with a point about every mile, and without its stays in holds."""
        along = miles_along(self.points)
        marks = np.linspace(0, along[-1], max(round(along[-1]), 2) + 1)
        seconds = np.interp(marks, along, self.seconds)
        for stay in self.holds:
            is_outside = (seconds <= max(stay.start_s, 0)) | (seconds > stay.end_s)
            marks, seconds = marks[is_outside], seconds[is_outside]
        return np.asarray(np.interp(marks, along, self.points), np.complex128)


def flown_arrivals(store: Store, days: Sequence[date]) -> list[Flown]:
    """The arrivals of `days` that were seen both crossing the ring and on their final approach."""
    return [flown for day in tracked(days, "Reading days") for flown in _of_day(store, day)]


def without_wanderers(flights: Sequence[Flown]) -> list[Flown]:
    """Less the survey, training and calibration flights: those that fly several times as far as most."""
    usual = np.median([len(flight.line) for flight in flights]) if flights else 0
    return [flight for flight in flights if len(flight.line) <= _WANDERING * usual]


def by_entry(flights: Sequence[Flown], bearings: Sequence[float]) -> dict[float, list[Flown]]:
    """The flights under the bearing nearest to their crossing of the ring, busiest first."""
    groups = defaultdict(list)
    for flight in flights:
        turns = np.abs(turn_deg(course_of(flight.points[0]), np.array(bearings)))
        groups[bearings[turns.argmin()]].append(flight)
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


def by_direction(flights: Sequence[Flown], courses_deg: Sequence[float]) -> list[list[Flown]]:
    """For each runway direction, the flights whose final course is nearest to it, and near."""
    groups: list[list[Flown]] = [[] for _ in courses_deg]
    for flight in flights:
        turns = np.abs(turn_deg(flight.course_deg, np.array(courses_deg)))
        if turns.min() <= SAME_DIRECTION_DEG:
            groups[turns.argmin()].append(flight)
    return groups


def _of_day(store: Store, day: date) -> Iterator[Flown]:
    arrivals = store.arrivals([day]).filter("labelled").drop_nulls(["landing_time", "runway_course"])
    inside = (
        store.fixes([day, day + timedelta(days=1)])
        .join(
            arrivals.select("flight_id", "boundary_time", "landing_time"),
            on="flight_id",
            maintain_order="left",
        )
        .filter(pl.col("timestamp").is_between("boundary_time", "landing_time", closed="none"))
        .filter(pl.struct("flight_id", pl.col("timestamp").dt.truncate(_FINEST_STEP)).is_first_distinct())
        .with_columns(seconds=(pl.col("timestamp") - pl.col("boundary_time")).dt.total_milliseconds() / 1000)
        .group_by("flight_id", maintain_order=True)
        .agg("latitude", "longitude", "seconds")
    )
    holds = defaultdict(list)
    crossings = arrivals.select("flight_id", "boundary_time")
    for hold in (
        store.holds([day]).join(crossings, on="flight_id", maintain_order="left").iter_rows(named=True)
    ):
        place = complex(on_plane(store.airport, hold["latitude"], hold["longitude"]))
        start_s, end_s = ((hold[name] - hold["boundary_time"]).total_seconds() for name in ("start", "end"))
        holds[hold["flight_id"]].append(Stay(place, start_s, end_s))
    for row in arrivals.join(inside, on="flight_id", maintain_order="left").iter_rows(named=True):
        if len(row["seconds"]) < _FEWEST_FIXES:
            continue
        latitudes = [row["boundary_latitude"], *row["latitude"]]
        points = on_plane(store.airport, latitudes, [row["boundary_longitude"], *row["longitude"]])
        landing_s = (row["landing_time"] - row["boundary_time"]).total_seconds()
        unseen_nm = (landing_s - row["seconds"][-1]) * _SHORT_FINAL_KT / 3600
        touchdown = points[-1] + unseen_nm * direction_of(row["runway_course"])
        yield Flown(
            np.append(points, touchdown),
            np.array([0, *row["seconds"], landing_s]),
            row["runway_course"],
            row["runway"],
            holds[row["flight_id"]],
        )
