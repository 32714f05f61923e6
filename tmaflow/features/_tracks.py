"""Fixes as arrays in flying order, with look-ups that only reach backwards."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace._geodesy import bearing_deg, distance_nm
from tmaflow.features._site import Site

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Columns = dict[str, Floats]

VALUE = pl.col("value")
HISTORY_STEP_S = 10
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

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Indices | Mask) -> "Track":
        return Track(*(getattr(self, field.name)[which] for field in fields(self)))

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
        # NumPy orders complex numbers by real part, then imaginary: an exact key of two columns.
        return self.flight + 1j * self.time

    def at_or_before(self, flight: Indices, time: Floats) -> Indices:
        """Each flight's last fix by `time`, or its first if it began later."""
        found = np.maximum(np.searchsorted(self._order, flight + 1j * time, side="right") - 1, 0)
        return np.where(self.flight[found] == flight, found, found + 1)

    def so_far(self, values: Floats, running: pl.Expr) -> Floats:
        """A running expression of `VALUE`, begun again on each flight. Gaps keep the last result."""
        frame = pl.DataFrame({"flight": self.flight, "value": values}, nan_to_null=True)
        return frame.select(running.forward_fill().over("flight")).to_series().to_numpy()


def latest_where(mask: Mask) -> Indices:
    """For each place, the last one up to it where `mask` holds; the very first if there is none."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), 0))


def airborne_track(fixes: pl.DataFrame, site: Site) -> Track:
    """The airborne rows of a frame of fixes."""
    # The ground flag flickers in flight, so the speed has to agree with it.
    slow = pl.col("groundspeed") < pl.when("onground").then(_FASTEST_ROLL_KT).otherwise(_FASTEST_TAXI_KT)
    low = (pl.col("altitude") < site.airport.elevation_ft + _HIGHEST_FIELD_FT).fill_null(True)
    ordered = (
        fixes.with_row_index("row")
        .filter(~(pl.coalesce(slow, "onground", False) & low))
        .select("row", "flight_id", pl.col(_NUMBERS).cast(pl.Float64), time=epoch_seconds("timestamp"))
        .sort("flight_id", "time")
    )
    numbers = {name: ordered[name].to_numpy() for name in ("time", *_NUMBERS)}
    place = (site.airport.latitude, site.airport.longitude, numbers["latitude"], numbers["longitude"])
    distance, bearing = distance_nm(*place), bearing_deg(*place)
    return Track(
        row=ordered["row"].to_numpy().astype(np.int64),
        flight=ordered["flight_id"].rle_id().to_numpy().astype(np.int64),
        distance=distance,
        bearing=bearing,
        east=distance * np.sin(np.radians(bearing)),
        north=distance * np.cos(np.radians(bearing)),
        **numbers,
    )


def epoch_seconds(column: str) -> pl.Expr:
    return pl.col(column).dt.epoch("us") / 1e6


def first_in_step(track: Track) -> Mask:
    return track.starts_flight | np.not_equal(np.diff(track.time // HISTORY_STEP_S, prepend=np.nan), 0)
