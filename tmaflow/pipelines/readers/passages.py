"""From an arrival table's cells to its crossings and landings, in our types, spellings and units."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import bearing_deg, destination, distance_nm, turn_deg
from tmaflow.airspace.runway_ends import designator
from tmaflow.errors import InputError
from tmaflow.pipelines import codes
from tmaflow.pipelines.aircraft import helicopter_types, wake_category
from tmaflow.pipelines.frames import as_text
from tmaflow.pipelines.options import UNIT_FACTORS, TrackOptions
from tmaflow.pipelines.readers.batch import LINE, Batch
from tmaflow.pipelines.readers.flyable import an_hour_late, contradicted_by_earlier, most_contradicted
from tmaflow.pipelines.readers.times import TimeReader
from tmaflow.pipelines.readers.values import column_of, decimal_mark, numbers
from tmaflow.pipelines.schema import PASSAGES, TIME
from tmaflow.pipelines.table_columns import time_columns
from tmaflow.pipelines.tally import Tally

ROW_LIMIT = 1_000_000
"""A table is held in memory. This is two years of the busiest airports."""
_SPELLINGS = {**codes.SPELLINGS, "runway": (designator, "bad_runway")}


class PassageReader:
    """Converts the batches of one table."""

    def __init__(
        self, name: str, airport: Airport, options: TrackOptions, tally: Tally, hindsight: bool
    ) -> None:
        self._name, self._airport, self._tally, self._hindsight = name, airport, tally, hindsight
        self._times = TimeReader(name, options.timezone, options.time_format, tally)
        self._feet = UNIT_FACTORS["altitude"][options.units.get("altitude", "ft")]
        self._rows = 0
        self._complaints: dict[str, tuple[str, int]] = {}

    def passages(self, raw: pl.DataFrame) -> pl.DataFrame:
        self._rows += raw.height
        self._tally.table_rows += raw.height
        if self._rows > ROW_LIMIT:
            raise InputError(f"{self._name}: over the limit of {ROW_LIMIT:,} arrivals. Split the table.")
        if raw.is_empty():
            return pl.DataFrame(schema=PASSAGES)
        labels = self._labels(raw)
        is_helicopter = labels["typecode"].is_in(helicopter_types()).fill_null(False)
        elsewhere = (labels["destination"] != self._airport.icao).fill_null(False)
        self._tally.count("table_not_here", (is_helicopter | elsewhere).sum())
        if elsewhere.all():
            self._tally.warnings.append(f"{self._name}: these flights land elsewhere. Check --airport.")
        raw, labels = (rows.filter(~(is_helicopter | elsewhere)) for rows in (raw, labels))
        times = self._flyable_times(raw)
        labels = labels.with_columns(first_time=pl.coalesce(reversed(times.values())), file=pl.lit(""))
        return pl.concat(
            labels.with_columns(*self._place(raw, ring), ring_nm=pl.lit(ring), time=time)
            .drop_nulls("time")
            .select(PASSAGES.names())
            for ring, time in times.items()
        )

    def finish(self) -> None:
        for message, rows in self._complaints.values():
            if rows > self._rows / 2:
                raise InputError(message)
            self._tally.warnings.append(f"{message} Rows like it: {rows:,}.")
        if not self._rows:
            self._tally.warnings.append(f"{self._name}: it holds no arrivals.")

    def _complain(self, kind: str, raw: pl.DataFrame, wrong: NDArray[np.bool_], message: str) -> None:
        if wrong.any():
            place = Batch.place(self._name, raw.row(int(wrong.argmax()), named=True))
            first, rows = self._complaints.get(kind, (f"{place}: {message}", 0))
            self._complaints[kind] = (first, rows + int(wrong.sum()))

    def _labels(self, raw: pl.DataFrame) -> pl.DataFrame:
        columns = []
        for name, (spell, reason) in _SPELLINGS.items():
            values, unknown = codes.respelt(column_of(raw, name), spell)
            columns.append(values)
            self._tally.count(reason, unknown)
        labels = pl.DataFrame(columns)
        by_type, _ = codes.respelt(labels["typecode"], wake_category)
        return as_text(labels.with_columns(pl.coalesce("wake", by_type))).rename({"flight_id": "source_id"})

    def _flyable_times(self, raw: pl.DataFrame) -> dict[float, pl.Series]:
        """Each ring's times, without those that the rest of their row contradicts."""
        columns = time_columns(raw.columns)
        times = {ring: self._time(raw, name) for ring, name in columns.items()}
        seconds = np.column_stack([time.to_physical().to_numpy() / 1e6 for time in times.values()])
        self._tally.count("table_no_time", np.isnan(seconds).all(axis=1).sum())
        wrong = (most_contradicted if self._hindsight else contradicted_by_earlier)(seconds, [*times])
        impossible = wrong[:, 0] & (0.0 in times and self._hindsight)
        self._tally.count("table_impossible", impossible.sum())
        self._tally.count("table_bad_crossing", wrong[~impossible].sum())
        remedy = "Check the dates, and that all columns are in one time zone."
        message = f"these times cannot have been flown, so the row or its crossing is set aside. {remedy}"
        self._complain("order", raw, np.any(wrong, axis=1), message)
        late = an_hour_late(seconds, [*times])
        if late.sum() > max(raw.height / 2, 5):  # a few may have held that long
            self._complain("late", raw, late, f"an hour too long passes between these times. {remedy}")
        wrong[impossible] = True
        return {
            ring: pl.select(pl.when(pl.Series(~wrong[:, at])).then(time)).to_series().cast(TIME)
            for at, (ring, time) in enumerate(times.items())
        }

    def _time(self, raw: pl.DataFrame, name: str) -> pl.Series:
        if raw[name].dtype == pl.String:
            is_missing = pl.col(name).str.strip_chars().str.to_uppercase().is_in(list(codes.MISSING))
            raw = raw.with_columns(pl.when(~is_missing).then(name))
        times = self._times(Batch(raw), name)
        unread = (times.is_null() & raw[name].is_not_null()).to_numpy()
        self._tally.count("bad_value", unread.sum() - self._times.take_unclear())
        if unread.any():
            row = raw.drop(LINE, strict=False).row(int(unread.argmax()), named=True)
            self._complain(
                name, raw, unread, self._times.complaint(row, name).removeprefix(f"{self._name}: ")
            )
        return times

    def _place(self, raw: pl.DataFrame, ring: float) -> list[pl.Series]:
        """Bearing and position, each from the other if it is missing, and the altitude."""
        home, given = self._airport, {}
        for part in ("bearing", "latitude", "longitude", "altitude"):
            cells = column_of(raw, f"c{ring:g}_{part}")
            values, unreadable = numbers(cells, _altitude_mark(raw) if part == "altitude" else None)
            self._tally.count("bad_value", unreadable)
            given[part] = values.to_numpy().astype(float)
        latitude, longitude = given["latitude"], given["longitude"]
        miles = distance_nm(home.latitude, home.longitude, latitude, longitude)
        astray = (np.abs(miles - ring) > 3 + 0.1 * ring) | (np.abs(latitude) > 90)
        self._complain(
            f"place {ring}",
            raw,
            astray,
            f"this crossing does not lie {ring:g} NM from {home.icao}, so its position is not used. "
            "Check --airport, and that latitude and longitude are not swapped.",
        )
        placed = ~np.isnan(miles) & ~astray
        seen = np.where(placed, bearing_deg(home.latitude, home.longitude, latitude, longitude), np.nan)
        bearing = np.where(np.abs(given["bearing"]) <= 360, given["bearing"] % 360, seen.round(2))
        differs = np.abs(turn_deg(bearing, seen)) > 10
        bearing = np.where(differs, seen.round(2), bearing)
        on_ring = destination(home.latitude, home.longitude, bearing, ring)
        feet = given["altitude"] * self._feet
        unlikely = (feet < -2000) | (feet > 60_000)
        self._tally.count("bad_value", astray.sum() + differs.sum() + unlikely.sum())
        self._check_unit(feet, ring)
        columns = {
            "bearing": bearing,
            "latitude": np.where(placed, latitude, on_ring[0].round(5)),
            "longitude": np.where(placed, longitude, on_ring[1].round(5)),
            "altitude": np.where(unlikely, np.nan, feet),
        }
        return [pl.Series(name, values, pl.Float64, nan_to_null=True) for name, values in columns.items()]

    def _check_unit(self, feet: NDArray[np.float64], ring: float) -> None:
        too_low = feet - self._airport.elevation_ft < 130 * min(ring, 100)
        if too_low.sum() > max(len(feet) / 2, 5):
            unit = "fl" if np.nanmedian(feet) < 600 else "m"
            remark = f"{self._name}: the altitudes are too low for feet. If so, pass --units altitude={unit}."
            if remark not in self._tally.warnings:
                self._tally.warnings.append(remark)


def _altitude_mark(raw: pl.DataFrame) -> str:
    fractions = (name for name in raw.columns if name.endswith(("_latitude", "_bearing")))
    return "," if any(decimal_mark(raw[name]) == "," for name in fractions) else "."
