"""Arrival tables: a row for each arrival, with its runway, landing time and ring crossings."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tmaflow.airspace.airport import Airport, airport_code
from tmaflow.airspace.geodesy import bearing_deg, destination, distance_nm, turn_deg
from tmaflow.airspace.runway_ends import designator
from tmaflow.errors import InputError, suggest
from tmaflow.pipelines import codes
from tmaflow.pipelines.aircraft import helicopter_types, wake_category
from tmaflow.pipelines.frames import as_text
from tmaflow.pipelines.options import TRACK_COLUMNS, UNIT_FACTORS, TrackOptions
from tmaflow.pipelines.readers.batch import LINE, Batch
from tmaflow.pipelines.readers.delimited import read_delimited, top_lines
from tmaflow.pipelines.readers.flyable import contradicted_by_earlier, most_contradicted
from tmaflow.pipelines.readers.sources import Source
from tmaflow.pipelines.readers.times import TimeReader
from tmaflow.pipelines.readers.values import decimal_mark, numbers
from tmaflow.pipelines.schema import PASSAGES, TIME
from tmaflow.pipelines.table_columns import PREFERENCE, ring_of, table_column
from tmaflow.pipelines.tally import Tally
from tmaflow.table import Header, column_key, find_header
from tmaflow.text import first_bytes

ROW_LIMIT = 5_000_000
"""A table is held in memory. This is twenty years of the busiest airports."""
_SPELLINGS = {
    "flight_id": (codes.flight_name, "bad_value"),
    "icao24": (codes.address, "bad_icao24"),
    "callsign": (codes.label, "bad_value"),
    "typecode": (codes.label, "bad_value"),
    "wake": (codes.wake_letter, "bad_value"),
    "origin": (airport_code, "unknown_airport"),
    "destination": (airport_code, "unknown_airport"),
    "runway": (designator, "bad_runway"),
}


def _layout(names: Sequence[str], options: TrackOptions) -> dict[str, int]:
    """Our columns' positions."""
    keys = [column_key(name) for name in names]
    ranked = sorted(keys, key=lambda key: -PREFERENCE.index(key) if key in PREFERENCE else 0)
    mapped = {column_key(theirs): table_column(ours.lower()) for ours, theirs in options.columns.items()}
    meanings = [(key, table_column(key)) for key in ranked if key not in mapped] + [*mapped.items()]
    return {ours: keys.index(key) for key, ours in meanings if ours and key in keys}


def _time_columns(columns: Sequence[str]) -> dict[float, str]:
    """By ring, innermost first. The runway is the ring of no radius."""
    return dict(sorted((ring_of(name) or 0.0, name) for name in columns if name.endswith("_time")))


def _has_table_columns(names: Sequence[str], options: TrackOptions) -> bool:
    """Tracks may name a landing time too, but then have a position on every row."""
    has_positions = {"latitude", "lat", "position"} & {*map(column_key, names), *options.columns}
    return bool(_time_columns([*_layout(names, options)])) and not has_positions


def table_header(lines: list[str], options: TrackOptions) -> Header | None:
    return find_header(lines, lambda keys: len(keys) > 1 and _has_table_columns(keys, options))


def is_typed_table(source: Source, options: TrackOptions) -> bool:
    """Whether a data frame or a Parquet file is an arrival table."""
    table = _scan(source)
    return table is not None and _has_table_columns(table.collect_schema().names(), options)


def _scan(source: Source) -> pl.LazyFrame | None:
    """None for text, and for a damaged file."""
    if source.frame is not None:
        return source.frame.lazy()
    try:
        table = pl.scan_parquet(source.path.absolute(), glob=False, hive_partitioning=False)
        return table if first_bytes(source.path, 4) == b"PAR1" and table.collect_schema() else None
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None


def read_passages(
    source: Source, airport: Airport, options: TrackOptions, tally: Tally, *, hindsight: bool = True
) -> pl.DataFrame:
    """The table's crossings and landings. Bad rows are counted; a table of mostly bad rows is refused.

    Without `hindsight`, each time is judged by the earlier ones of its row alone.
    """
    reader = _Reader(source.name, airport, options, tally, hindsight)
    try:
        parts = [reader.passages(rows).unique() for rows in _cells(source, options, tally)]
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"{source.name}: the table is damaged, or a column holds the wrong kind of value "
            f"({str(error).splitlines()[0]}). Save one number or text in each cell."
        ) from error
    reader.finish()
    return pl.concat([pl.DataFrame(schema=PASSAGES), *parts]).with_columns(
        file=pl.lit(source.label, pl.String)
    )


def _cells(source: Source, options: TrackOptions, tally: Tally) -> Iterator[pl.DataFrame]:
    table = _scan(source)
    if table is not None:
        columns = _checked_layout(source.name, table.collect_schema().names(), options, tally)
        rows = table.select(**{ours: pl.nth(at) for ours, at in columns.items()}).head(ROW_LIMIT + 1)
        yield rows.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String)).collect()
    elif header := table_header(top_lines(source.path), options):
        columns = _checked_layout(f"{source.name}, line {header.line}", header.cells, options, tally)
        yield from read_delimited(source.path, header, columns, tally)


def _checked_layout(place: str, names: Sequence[str], options: TrackOptions, tally: Tally) -> dict[str, int]:
    columns, keys = _layout(names, options), [column_key(name) for name in names]
    for ours, theirs in options.columns.items():
        if (
            ours not in TRACK_COLUMNS
            and column_key(theirs) not in keys
            and table_column(ours.lower()) not in columns
        ):
            raise InputError(f"{place}: no column {theirs!r} for --column {ours}. {suggest(theirs, names)}")
    for ours, at in columns.items():
        if keys.count(keys[at]) > 1:
            raise InputError(f"{place}: the column for {ours} appears twice. Remove one.")
    rings = {ring_of(name) for name in columns} - {None} or {40.0}
    wanted = ["runway", "landing_time", *(f"c{ring:g}_time" for ring in sorted(filter(None, rings)))]
    lacking = [name for name in wanted if name not in columns]
    unused = [name[:30] for at, name in enumerate(names) if name.strip() and at not in columns.values()]
    if lacking and unused:
        tally.warnings.append(
            f"{place}: no column {', '.join(lacking)}, and {', '.join(unused[:20])} went unused. "
            f"If one of those is meant, name it with --column {lacking[0]}=NAME."
        )
    return columns


class _Reader:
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
            values, unknown = codes.respelt(_column(raw, name), spell)
            columns.append(values)
            self._tally.count(reason, unknown)
        labels = pl.DataFrame(columns)
        by_type, _ = codes.respelt(labels["typecode"], wake_category)
        return as_text(labels.with_columns(pl.coalesce("wake", by_type))).rename({"flight_id": "source_id"})

    def _flyable_times(self, raw: pl.DataFrame) -> dict[float, pl.Series]:
        """Each ring's times, without those that the rest of their row contradicts."""
        columns = _time_columns(raw.columns)
        times = {ring: self._time(raw, name) for ring, name in columns.items()}
        seconds = np.column_stack([time.to_physical().to_numpy() / 1e6 for time in times.values()])
        self._tally.count("table_no_time", np.isnan(seconds).all(axis=1).sum())
        wrong = (most_contradicted if self._hindsight else contradicted_by_earlier)(seconds, [*times])
        impossible = wrong[:, 0] & (0.0 in times and self._hindsight)
        self._tally.count("table_impossible", impossible.sum())
        self._tally.count("table_bad_crossing", wrong[~impossible].sum())
        self._complain(
            "order",
            raw,
            wrong.any(axis=1),
            "these times cannot have been flown, so the row or its crossing is set aside. "
            "Check its dates, and that all columns are in one time zone.",
        )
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
            cells = _column(raw, f"c{ring:g}_{part}")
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
        if ring and np.count_nonzero(feet - home.elevation_ft < 130 * min(ring, 100)) > 0.5 * max(
            len(feet), 20
        ):
            unit = "fl" if np.nanmedian(given["altitude"]) < 600 else "m"
            remark = f"{self._name}: the altitudes are too low for feet. If so, pass --units altitude={unit}."
            self._tally.warnings += [remark] * (remark not in self._tally.warnings)
        columns = {
            "bearing": bearing,
            "latitude": np.where(placed, latitude, on_ring[0].round(5)),
            "longitude": np.where(placed, longitude, on_ring[1].round(5)),
            "altitude": np.where(unlikely, np.nan, feet),
        }
        return [pl.Series(name, values, pl.Float64, nan_to_null=True) for name, values in columns.items()]


def _column(raw: pl.DataFrame, name: str) -> pl.Series:
    return raw[name] if name in raw.columns else pl.Series(name).clear(raw.height)


def _altitude_mark(raw: pl.DataFrame) -> str:
    fractions = (name for name in raw.columns if name.endswith(("_latitude", "_bearing")))
    return "," if any(decimal_mark(raw[name]) == "," for name in fractions) else "."
