"""Fixes as arrays in flying order, with look-ups that only reach backwards."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace.geodesy import bearing_deg, distance_nm
from tmaflow.airspace.wake import WAKE_SCHEMES
from tmaflow.features.site import Site

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Columns = dict[str, Floats]

WAKES = "ABCDEF"
_WAKE_NUMBERS = {
    letter: float(WAKES.index(WAKE_SCHEMES["recat-eu"].category(letter))) for letter in f"{WAKES}JHML"
}
_HISTORY_STEP_S = 10
"""The past is remembered as one fix in each such step, so dense input costs little more than radar."""
_FASTEST_TAXI_KT = 40
_FASTEST_ROLL_KT = 100
_HIGHEST_FIELD_FT = 8000
_NUMBERS = ("latitude", "longitude", "altitude", "groundspeed", "track", "vertical_rate")


@dataclass(frozen=True)
class Track:
    """Fixes sorted by flight and time."""

    row: Indices  # in the input frame
    flight: Indices
    time: Floats
    distance: Floats
    bearing: Floats  # from the airport
    east: Floats
    north: Floats
    latitude: Floats
    longitude: Floats
    altitude: Floats
    groundspeed: Floats
    track: Floats
    vertical_rate: Floats
    wake: Floats  # its place in `WAKES`
    bound_here: Floats  # 1 or 0 by the destination, NaN without one

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Indices | Mask) -> "Track":
        return Track(*(values[which] for values in self._columns()))

    def _columns(self) -> list[NDArray[Any]]:
        return [getattr(self, name) for name in self.__dataclass_fields__]

    def table(self) -> Floats:
        return np.array(self._columns(), dtype=np.float64)

    @classmethod
    def of_table(cls, table: Floats) -> "Track":
        return cls(table[0].astype(np.int64), table[1].astype(np.int64), *table[2:])

    @cached_property
    def flight_ends(self) -> Indices:
        return np.flatnonzero(np.roll(self.starts_flight, -1))

    @cached_property
    def starts_flight(self) -> Mask:
        return np.not_equal(np.diff(self.flight, prepend=-1), 0)

    @cached_property
    def flight_start(self) -> Indices:
        return latest_where(self.starts_flight)

    @cached_property
    def previous(self) -> Indices:
        """The fix before each one; a flight's first fix stands for itself."""
        return np.arange(len(self)) - ~self.starts_flight

    @cached_property
    def _order(self) -> NDArray[np.complex128]:
        return paired(self.flight, self.time)

    def at_or_before(self, flight: Indices, time: Floats) -> Indices:
        """Each flight's last fix by `time`, or its first if it began later."""
        found = np.maximum(np.searchsorted(self._order, paired(flight, time), side="right") - 1, 0)
        return np.where(self.flight[found] == flight, found, found + 1)

    def last_by(self, flight: Indices, time: Floats) -> Indices:
        """Each flight's last fix by `time`, or -1."""
        found = np.searchsorted(self._order, paired(flight, time), side="right") - 1
        return np.where(np.append(self.flight, -1)[found] == flight, found, -1)

    def highest_so_far(self, values: Floats) -> Floats:
        """Begun again with each flight, as are the other running values. NaN until there is one."""
        highest = np.maximum.accumulate(paired(self.flight, np.where(np.isnan(values), -np.inf, values))).imag
        return np.where(np.isinf(highest), np.nan, highest)

    def sum_so_far(self, values: Floats) -> Floats:
        # Whole millionths add up exactly, so one flight's sums do not depend on which others are present.
        millionths = np.round(values * 1e6).astype(np.int64)
        total = millionths.cumsum()
        return np.asarray((total - (total - millionths)[self.flight_start]) / 1e6)

    def ever(self, happened: Mask) -> Mask:
        return np.asarray(happened[latest_where(happened | self.starts_flight)])


def paired(major: Indices, minor: Floats) -> NDArray[np.complex128]:
    """An exact key of two columns: NumPy orders complex numbers by real part, then by imaginary."""
    key = major.astype(np.complex128)
    key.imag = minor
    return key


def latest_where(mask: Mask) -> Indices:
    """For each place, the last one up to it where `mask` holds; the very first if there is none."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), 0))


def unroll(first: Indices, count: Indices) -> tuple[Indices, Indices]:
    """For each member of these ranges, which range it is in and its value."""
    owner = np.repeat(np.arange(len(first)), count)
    return owner, first[owner] + np.arange(len(owner)) - (np.cumsum(count) - count)[owner]


def airborne_track(
    fixes: pl.DataFrame, site: Site, number: Callable[[pl.Series, Floats], Indices] | None = None
) -> Track:
    """The airborne rows of a frame of fixes. `number` numbers flights, given their names and last times."""
    # The ground flag flickers in flight, so the speed has to agree with it.
    slow = pl.col("groundspeed") < pl.when("onground").then(_FASTEST_ROLL_KT).otherwise(_FASTEST_TAXI_KT)
    low = (pl.col("altitude") < site.airport.elevation_ft + _HIGHEST_FIELD_FT).fill_null(True)
    ordered = fixes.select(
        "flight_id",
        *_NUMBERS,
        row=pl.int_range(pl.len()),
        time=epoch_seconds("timestamp"),
        wake=pl.col("wake").replace_strict(_WAKE_NUMBERS, default=_WAKE_NUMBERS["M"]),
        bound_here=(pl.col("destination") == site.airport.icao).cast(pl.Float64),
        airborne=~(pl.coalesce(slow, "onground", False) & low),
    ).sort("flight_id", "time")
    numbers = {name: ordered[name].to_numpy() for name in ("row", "time", "wake", "bound_here")}
    numbers |= {name: ordered[name].cast(pl.Float64).to_numpy() for name in _NUMBERS}
    flight = ordered["flight_id"].rle_id().to_numpy().astype(np.int64)
    if number:
        last = np.flatnonzero(np.diff(flight, append=-1))
        flight = number(ordered["flight_id"].gather(last), numbers["time"][last])[flight]
    if "ring_nm" in fixes.columns:  # the crossings of a table
        distance, bearing = (fixes[name].to_numpy()[numbers["row"]] for name in ("ring_nm", "bearing"))
    else:
        place = (site.airport.latitude, site.airport.longitude, numbers["latitude"], numbers["longitude"])
        distance, bearing = distance_nm(*place), bearing_deg(*place)
    track = Track(
        flight=flight,
        distance=distance,
        bearing=bearing,
        east=distance * np.sin(np.radians(bearing)),
        north=distance * np.cos(np.radians(bearing)),
        **numbers,
    )
    airborne = np.flatnonzero(ordered["airborne"].to_numpy())
    return track[airborne[np.argsort(flight[airborne], kind="stable")]]


def epoch_seconds(column: str) -> pl.Expr:
    return pl.col(column).dt.epoch("us") / 1e6


def remembered() -> pl.Expr:
    """Which sorted, trusted fixes a scene remembers. Dropping the others changes no other fix's features."""
    step, flight = epoch_seconds("timestamp") // _HISTORY_STEP_S, pl.col("flight_id")
    return step.ne_missing(step.shift()) | flight.ne_missing(flight.shift())


def first_in_step(flight: Indices, time: Floats) -> Mask:
    """`remembered`, for arrays."""
    return np.asarray(
        (np.diff(flight, prepend=-1) != 0) | (np.diff(np.floor(time / _HISTORY_STEP_S), prepend=0) != 0)
    )
