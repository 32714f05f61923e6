"""Which stretches of recorded traffic to replay, and on which runway direction."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import bearing_deg, turn_deg
from tmaflow.airspace.network import Airspace

_SAME_DIRECTION_DEG = 30.0
_VOTERS = 5  # landings; one odd approach is then no change of direction
_VOTING_RANGE_S = 3600.0
_HOUR_S = 3600.0
_USUAL_TRANSIT, _LONGEST_TRANSIT = timedelta(minutes=15), timedelta(hours=2)
_UNSERVED, _UNKNOWN = -1, -2

_Courses = Sequence[tuple[float, int]]
"""Each runway's landing course, with the place of its airspace."""


@dataclass(frozen=True)
class Period:
    """Stored arrivals, in the order in which they crossed the ring, all under one runway direction."""

    airspace: Airspace
    arrivals: pl.DataFrame

    @property
    def start(self) -> datetime:
        first: datetime = self.arrivals["boundary_time"][0]
        return first.replace(second=0, microsecond=0)

    @property
    def label(self) -> str:
        return f"{self.start:%Y-%m-%d %H:%M}\N{EN DASH}{self.arrivals['boundary_time'][-1]:%H:%M} UTC"


def split_by_direction(
    arrivals: pl.DataFrame, airspaces: Sequence[Airspace]
) -> tuple[list[Period], list[str]]:
    """The stretches of each day that an airspace serves, and a note on those that none does."""
    arrivals = arrivals.drop_nulls("boundary_time").sort("boundary_time", "flight_id")
    courses = [(course, place) for place, one in enumerate(airspaces) for course in _landing_courses(one)]
    arrivals = arrivals.with_columns(in_force=_directions_in_force(arrivals, courses))
    stretches = arrivals.with_columns(stretch=pl.struct("day", "in_force").rle_id()).partition_by("stretch")
    periods = [Period(airspaces[part["in_force"][0]], part) for part in stretches if part["in_force"][0] >= 0]
    return periods, list(_skipped(arrivals, airspaces, courses))


def busiest_hours(periods: Sequence[Period], most: int) -> list[Period]:
    """The busiest hour of each of the `most` days with the busiest hours, in order of time."""
    hours = sorted(map(_busiest_hour, periods), key=lambda hour: -len(hour.arrivals))
    by_day: dict[object, Period] = {}
    for hour in hours:
        by_day.setdefault(hour.arrivals["day"][0], hour)
    return sorted(list(by_day.values())[:most], key=lambda hour: hour.start)


def in_the_sky(period: Period, arrivals: pl.DataFrame) -> pl.DataFrame:
    """Those of `arrivals` that are inside the ring when the period begins, bound for one of its runways."""
    first = period.arrivals["boundary_time"][0]
    landing = pl.col("landing_time").fill_null(pl.col("boundary_time") + _USUAL_TRANSIT)
    inside = arrivals.filter(
        pl.col("boundary_time").is_between(first - _LONGEST_TRANSIT, first, "left"), landing > first
    )
    courses = [(course, 0) for course in _landing_courses(period.airspace)]
    served = [course is None or _serving(course, courses) == 0 for course in inside["runway_course"]]
    return inside.filter(pl.Series(served, dtype=pl.Boolean))


def _busiest_hour(period: Period) -> Period:
    times = period.arrivals["boundary_time"].dt.epoch("ms").to_numpy() / 1000
    counts = np.searchsorted(times, times + _HOUR_S) - np.arange(len(times))
    return Period(period.airspace, period.arrivals.slice(int(counts.argmax()), int(counts.max())))


def _directions_in_force(arrivals: pl.DataFrame, courses: _Courses) -> pl.Series:
    """For each flight, the airspace that serves most of the landings seen around it."""
    times = arrivals["boundary_time"].dt.epoch("s").to_numpy()
    seen_times = times[arrivals["runway_course"].is_not_null().to_numpy()]
    votes = [_serving(course, courses) for course in arrivals["runway_course"].drop_nulls()]
    in_force = []
    for time, place in zip(times, np.searchsorted(seen_times, times), strict=True):
        around = range(max(place - _VOTERS // 2, 0), min(place + _VOTERS // 2 + 1, len(votes)))
        nearest_first = sorted((abs(seen_times[voter] - time), votes[voter]) for voter in around)
        tally = Counter(vote for apart_s, vote in nearest_first if apart_s <= _VOTING_RANGE_S)
        in_force.append(tally.most_common(1)[0][0] if tally else _UNKNOWN)
    return pl.Series(in_force, dtype=pl.Int64)


def _serving(course: float, courses: _Courses) -> int:
    turns = ((abs(turn_deg(course, other)), place) for other, place in courses)
    off_deg, place = min(turns, default=(0.0, _UNSERVED))
    return place if off_deg <= _SAME_DIRECTION_DEG else _UNSERVED


def _landing_courses(airspace: Airspace) -> Iterator[float]:
    """As stated, or else that of the leg to the runway. A runway with neither matches no landing."""
    for runway in airspace.runways:
        if runway.course_deg is not None:
            yield runway.course_deg
        elif legs := airspace.legs_to[runway.name]:
            yield float(
                bearing_deg(*airspace.fix[legs[0].start].position, *airspace.fix[runway.name].position)
            )


def _skipped(arrivals: pl.DataFrame, airspaces: Sequence[Airspace], courses: _Courses) -> Iterator[str]:
    if unserved := (arrivals["in_force"] == _UNSERVED).sum():
        seen = arrivals["runway_course"].drop_nulls()
        tens = Counter(round(course / 10) for course in seen if _serving(course, courses) == _UNSERVED)
        yield (
            f"Not replayed: {unserved:,} of {len(arrivals):,} arrivals came while the runway direction "
            f"(mostly about {10 * tens.most_common(1)[0][0]:03}° true) was not that of "
            f"{' or '.join(one.name for one in airspaces)}. `tmaflow airspace learn` makes an airspace for "
            "each direction. At an airport with a bundled one, name it with --airspace."
        )
    if unknown := (arrivals["in_force"] == _UNKNOWN).sum():
        yield (
            f"Not replayed: for {unknown:,} of {len(arrivals):,} arrivals the runway direction is unknown, "
            "as no final approach was recorded within an hour."
        )
