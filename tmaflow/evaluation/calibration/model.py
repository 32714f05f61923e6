"""The calibrated model of an airport."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from itertools import product

import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import bearing_deg
from tmaflow.airspace.network import Airspace
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.io.capacity_files import repeated
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.separation import Gaps
from tmaflow.pipelines.learning.gaps import SCHEME

DAY_S = 86_400.0


@dataclass(frozen=True, kw_only=True)
class AirportModel:
    """An airport as queues: flights wait at their entry on the ring, and then fly one leg to a runway.

    Attributes:
        airport: Its code, name, position and time zone.
        airspace: The entries, the runways and the legs between them, for `Problem`.
        rules: The measured gaps between landings, for `Problem`.
        daily_capacity: The typical day's capacity, in seconds of the day. `capacity` gives it for a date.
        timezone: The zone of that day.
    """

    airport: Airport
    airspace: Airspace = field(repr=False)
    rules: Rules = field(repr=False)
    daily_capacity: tuple[Capacity, ...] = field(repr=False)
    timezone: tzinfo

    def capacity(self, start: float, end: float) -> list[Capacity]:
        """The typical capacity between two times, for `Problem(capacity=)`.

        Args:
            start: In seconds since 1970.
            end: Likewise.
        """
        return list(repeated(self.daily_capacity, self.timezone, start, end))

    @cached_property
    def entry_bearings(self) -> Mapping[str, float]:
        """Each entry's true bearing from the airport. A flight takes the nearest."""
        centre = self.airport.latitude, self.airport.longitude
        fixes = (self.airspace.fix[name] for name in self.airspace.entries)
        return {fix.name: float(bearing_deg(*centre, *fix.position)) for fix in fixes}

    @cached_property
    def unimpeded_s(self) -> Mapping[tuple[str, str], float]:
        """Seconds from each entry to each runway, for a flight that does not wait."""
        ways = product(self.airspace.entries, self.airspace.runway_names)
        return {way: self.airspace.unimpeded_s(*way) for way in ways}

    @cached_property
    def queues(self) -> Mapping[str, str]:
        """The model's runway for each real one. Parallels that land one at a time share a queue."""
        fixes = (self.airspace.fix[name] for name in self.airspace.runway_names)
        return {name: fix.name for fix in fixes for name in (fix.name, *fix.aliases)}

    @cached_property
    def gaps_s(self) -> Mapping[tuple[str, str], float]:
        """Seconds between two landings, by the RECAT-EU letters of the leader and the follower."""
        entry, runway = self.airspace.entries[0], self.airspace.runway_names[0]
        flights = [Flight(wake, entry, 0.0, wake=wake) for wake in SCHEME.distances_nm]
        gaps = Gaps(Problem(flights, self.airspace, self.rules))
        return {pair: gaps(runway, *pair) for pair in product(SCHEME.distances_nm, SCHEME.distances_nm)}


def standing(model: AirportModel) -> list[Capacity]:
    """What holds each day whichever runways it uses: rates, and closures of all the runways at once."""
    closed = Counter((one.start, one.end) for one in model.daily_capacity if one.closed)
    return [
        Capacity(one.runway, one.start, one.end, one.rate_per_hour)
        for one in model.daily_capacity
        if one.rate_per_hour or (one.closed and closed[one.start, one.end] >= len(model.airspace.runways))
    ]


def standing_limits(model: AirportModel, start: float, end: float) -> list[Capacity]:
    return list(repeated(standing(model), model.timezone, start, end))


def clock(seconds_of_day: float) -> str:
    return f"{seconds_of_day // 3600:02.0f}:{seconds_of_day % 3600 // 60:02.0f}"


def time_of_day(column: str, zone: tzinfo | str) -> pl.Expr:
    """Seconds on the local clock, for a column of seconds since 1970."""
    moment = pl.from_epoch(pl.col(column).cast(pl.Int64)).dt.replace_time_zone("UTC")
    return moment.dt.convert_time_zone(str(zone)).dt.replace_time_zone(None).dt.epoch("s") % DAY_S
