"""The calibrated model of an airport."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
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
    """Flights wait at their entry on the ring, and then fly one leg to a runway.

    `daily` is the typical capacity, in seconds of the day in `zone`. `capacity` gives it for a date.
    """

    airport: Airport
    airspace: Airspace
    rules: Rules
    daily: tuple[Capacity, ...]
    zone: tzinfo

    def capacity(self, start: float, end: float) -> list[Capacity]:
        """The typical capacity between two times in seconds since 1970, for `Problem(capacity=)`."""
        return list(repeated(self.daily, self.zone, start, end))

    def standing_limits(self, start: float, end: float) -> list[Capacity]:
        return list(repeated(self.standing, self.zone, start, end))

    @cached_property
    def standing(self) -> tuple[Capacity, ...]:
        """What holds whichever runways a day uses: rates, and closures of all the runways at once."""
        closed = Counter((one.start, one.end) for one in self.daily if one.closed)
        return tuple(
            Capacity(one.runway, one.start, one.end, one.rate_per_hour)
            for one in self.daily
            if one.rate_per_hour or (one.closed and closed[one.start, one.end] >= len(self.airspace.runways))
        )

    @cached_property
    def entry_bearings(self) -> Mapping[str, float]:
        """Each entry's true bearing from the airport. A flight takes the nearest."""
        centre = self.airport.latitude, self.airport.longitude
        fixes = (self.airspace.fix[name] for name in self.airspace.entries)
        return {fix.name: float(bearing_deg(*centre, *fix.position)) for fix in fixes}

    @cached_property
    def unimpeded_s(self) -> Mapping[tuple[str, str], float]:
        """From an entry to a runway, for a flight that does not wait."""
        ways = product(self.airspace.entries, self.airspace.runway_names)
        return {way: self.airspace.unimpeded_s(*way) for way in ways}

    @cached_property
    def queues(self) -> Mapping[str, str]:
        """The model's runway for each real one."""
        fixes = (self.airspace.fix[name] for name in self.airspace.runway_names)
        return {name: fix.name for fix in fixes for name in (fix.name, *fix.aliases)}

    @cached_property
    def gaps_s(self) -> Mapping[tuple[str, str], float]:
        """Between two landings, by the RECAT-EU letters of the leader and the follower."""
        entry, runway = self.airspace.entries[0], self.airspace.runway_names[0]
        flights = [Flight(wake, entry, 0.0, wake=wake) for wake in SCHEME.distances_nm]
        gaps = Gaps(Problem(flights, self.airspace, self.rules))
        return {pair: gaps(runway, *pair) for pair in product(SCHEME.distances_nm, SCHEME.distances_nm)}

    def time_of_day(self, column: str) -> pl.Expr:
        """Seconds on the local clock, for a column of seconds since 1970."""
        moment = pl.from_epoch(pl.col(column).cast(pl.Int64)).dt.replace_time_zone("UTC")
        local = moment.dt.convert_time_zone(str(self.zone)).dt.replace_time_zone(None)
        return local.dt.epoch("s") % DAY_S
