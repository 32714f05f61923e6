"""From a reader's batches to reports: our columns, types, spellings and units, near the airport."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import distance_nm
from tmaflow.errors import InputError
from tmaflow.pipelines import codes
from tmaflow.pipelines.frames import is_known, only
from tmaflow.pipelines.options import UNIT_FACTORS, TrackOptions, start_of
from tmaflow.pipelines.readers.batch import LINE, Batch
from tmaflow.pipelines.readers.doubts import TableDoubts
from tmaflow.pipelines.readers.messages import MessageMerger, are_messages, tells_state
from tmaflow.pipelines.readers.times import TimeReader
from tmaflow.pipelines.readers.units import UnitCheck
from tmaflow.pipelines.readers.values import column_of, decimal_mark, flags, numbers, says_ground
from tmaflow.pipelines.schema import FILED_REPORTS, MEASURES, REPORTS, STORED_RANGE_NM
from tmaflow.pipelines.tally import Tally

_STALE_AFTER = pl.duration(seconds=30)
_REPEAT_SAMPLE = 2000
_POSSIBLE = {
    "altitude": (-1e7, 1e7),
    "groundspeed": (0, 1500),
    "track": (-360, 720),
    "vertical_rate": (-6e4, 6e4),
}


class Standardiser:
    """Converts one file's filed batches. Bad rows are counted; a file of mostly bad rows is refused."""

    def __init__(self, name: str, airport: Airport, options: TrackOptions, tally: Tally) -> None:
        self._name, self._airport, self._options, self._tally = name, airport, options, tally
        self._times = TimeReader(name, options.timezone, options.time_format, tally, start=start_of(options))
        self._rows = self._readable = 0
        self._check_units = UnitCheck(name, airport, options.units)
        self._doubts = TableDoubts(name, options)
        self._merge: MessageMerger | None = None
        self._complaint: str | None = None
        self._odd_address: object = None

    def __call__(self, batch: Batch) -> pl.DataFrame:
        raw = _without_repeats(batch.rows)
        self._tally.rows += batch.rows.height
        self._tally.count("duplicate", batch.rows.height - raw.height)
        self._rows += raw.height
        batch = replace(batch, rows=raw)
        if raw.is_empty():
            return pl.DataFrame(schema=FILED_REPORTS)
        try:
            rows = pl.DataFrame(
                [*self._position(batch), *self._measures(batch), *self._labels(raw), raw["file"]]
            )
            rows = rows.with_columns(self._times(batch, "timestamp"))
            if "position_time" in raw.columns:
                rows = rows.with_columns(self._times(batch, "position_time"))
        except pl.exceptions.PolarsError as error:
            raise InputError(
                f"{self._name}: a column holds the wrong kind of value ({str(error).splitlines()[0]}). "
                "Save one number or text in each cell."
            ) from error
        if batch.units is None:
            self._doubts.note(batch, rows)
        rows = self._usable(rows, raw, may_merge=batch.units is None)
        if "position_time" in rows.columns:
            rows = self._at_position_time(rows)
        if batch.units is None:
            self._check_units(rows, self._units(batch))
        return self._keep(rows, _is_in_range(rows, self._airport), "out_of_range")[FILED_REPORTS.names()]

    def finish(self) -> None:
        if self._complaint and self._readable < self._rows / 2:
            raise InputError(self._complaint)
        if self._complaint:
            self._tally.warnings.append(f"{self._complaint} Rows like it were dropped.")
        self._tally.warnings += [*self._check_units.doubts, *self._doubts.warnings()]
        if self._odd_address:
            self._tally.warnings.append(
                f"{self._name}: icao24 {self._odd_address!r} is not six hex digits, so it serves only as a "
                "name. If a spreadsheet changed it, use the original file."
            )
        if not self._rows:
            self._tally.warnings.append(f"{self._name}: it holds no positions.")

    def _units(self, batch: Batch) -> Mapping[str, str]:
        return {**batch.named_units, **self._options.units} if batch.units is None else batch.units

    def _position(self, batch: Batch) -> list[pl.Series]:
        latitude, longitude = (numbers(batch.rows[name], None)[0] for name in ("latitude", "longitude"))
        wrapped = (longitude > 180) & (longitude <= 360)  # some sources count from 0 to 360
        return [latitude, (longitude - 360).zip_with(wrapped, longitude) if wrapped.any() else longitude]

    def _measures(self, batch: Batch) -> list[pl.Series]:
        raw, units = batch.rows, self._units(batch)
        mark, columns = decimal_mark(raw["latitude"]), []
        onground = flags(column_of(raw, "onground"))
        for name in MEASURES:
            given = column_of(raw, name)
            if name == "altitude" and (ground := says_ground(given)) is not None:
                onground = pl.select(pl.when(ground).then(True).otherwise(onground)).to_series()
                given = given.set(ground, None)
            values, unreadable = numbers(given, mark)
            if name in units:
                values = values * UNIT_FACTORS[name][units[name]]
            possible = values.is_between(*_POSSIBLE[name])
            self._tally.count("bad_value", unreadable + (~possible).sum())
            values = values % 360 if name == "track" else values
            values = values if possible.all() else values.set(~possible, None)
            columns.append(values.cast(pl.Float32).alias(name))
        return [*columns, onground.alias("onground")]

    def _labels(self, raw: pl.DataFrame) -> list[pl.Series]:
        labels = {}
        for name, (spell, reason) in codes.SPELLINGS.items():
            labels[name], unknown = codes.respelt(column_of(raw, name), spell)
            self._tally.count(reason, unknown)
            if name == "icao24" and unknown:  # not an address, but it still tells aircraft apart
                labels["other_name"], _ = codes.respelt(raw[name], codes.flight_name)
                self._odd_address = labels["other_name"].filter(labels[name].is_null()).drop_nulls().first()
        keys = [labels[name] for name in ("flight_id", "icao24", "other_name", "callsign") if name in labels]
        key = pl.select(pl.coalesce(keys)).to_series() if keys[0].has_nulls() else keys[0]
        labels |= {"key": key, "source_id": labels["flight_id"]}
        return [values.alias(name) for name, values in labels.items() if name in REPORTS]

    def _usable(self, rows: pl.DataFrame, raw: pl.DataFrame, *, may_merge: bool) -> pl.DataFrame:
        latitude, longitude = rows["latitude"], rows["longitude"]
        on_earth = latitude.is_between(-90, 90) & longitude.is_between(-180, 180)
        placed = on_earth & ((latitude != 0) | (longitude != 0)) & is_known(latitude) & is_known(longitude)
        timed, known = is_known(rows["timestamp"]), is_known(rows["key"])
        # A message without a position is ordinary. One with a position that cannot be read is not.
        misplaced = raw.clear() if placed.all() else raw.filter(~placed & _is_given(raw["latitude"]))
        misplaced = only(misplaced, misplaced["latitude"].cast(pl.Float64, strict=False).ne_missing(0))
        if misplaced.height:
            row = misplaced.row(0, named=True)
            self._complain(
                f"{Batch.place(self._name, row)}: {row['latitude']!r}, {row['longitude']!r} is not a "
                "position. Give latitude and longitude in decimal degrees, or name them with --column."
            )
        if not timed.all():
            self._complain(self._times.complaint(raw.filter(~timed).row(0, named=True), "timestamp"))
        if not known.any():
            self._complain(f"{self._name}: no row names its flight. Fill in flight_id, icao24 or callsign.")
        self._readable += int((timed & known).sum()) - misplaced.height
        self._tally.count("no_time", (~timed).sum() - self._times.take_unclear())
        self._tally.count("no_identity", (timed & placed & ~known).sum())
        if may_merge and self._merge is None and are_messages(rows):
            self._merge = MessageMerger("key", "timestamp")
        if self._merge is None:
            self._tally.count("no_position", (timed & ~placed).sum())
            return only(rows, timed & placed & known)
        merged = timed & ~placed & known & rows.select(tells_state()).to_series()
        self._tally.count("merged_message", merged.sum())
        self._tally.count("no_position", (timed & ~placed & ~merged).sum())
        messages = rows.with_columns(latitude=pl.when(placed).then("latitude")).filter(timed & known)
        return self._merge(messages).drop_nulls("latitude")

    def _at_position_time(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Keep the first report of each position, timed when it was measured."""
        rows = rows.with_columns(pl.coalesce("position_time", "timestamp"))
        reported, measured = pl.col("timestamp"), pl.col("position_time")
        fresh = (reported - measured <= _STALE_AFTER) & (
            reported == reported.min().over("key", "position_time")
        )
        return self._keep(rows, rows.select(fresh).to_series(), "stale_position").with_columns(
            timestamp=measured
        )

    def _keep(self, rows: pl.DataFrame, wanted: pl.Series, reason: str) -> pl.DataFrame:
        self._tally.count(reason, (~wanted).sum())
        return only(rows, wanted)

    def _complain(self, message: str) -> None:
        self._complaint = self._complaint or message


def _without_repeats(raw: pl.DataFrame) -> pl.DataFrame:
    """A stuck logger writes the same few rows by the million. A sample shows that at little cost."""
    if raw.height < 10 * _REPEAT_SAMPLE:
        return raw
    columns = [name for name in raw.columns if name != LINE]
    sample = raw[np.random.default_rng(0).choice(raw.height, _REPEAT_SAMPLE, replace=False)]
    if sample.n_unique(columns) > 0.9 * _REPEAT_SAMPLE:
        return raw
    return raw.unique(columns, keep="first", maintain_order=True)


def _is_in_range(rows: pl.DataFrame, home: Airport) -> pl.Series:
    latitude, longitude = rows["latitude"].to_numpy(), rows["longitude"].to_numpy()
    # The way along the airport's parallel and then a meridian settles most rows without trigonometry.
    north_nm = 60.1 * np.abs(latitude - home.latitude)
    near = (
        north_nm + 60.1 * np.cos(np.radians(home.latitude)) * np.abs(longitude - home.longitude)
        <= STORED_RANGE_NM
    )
    unsure = ~near & (north_nm <= 1.01 * STORED_RANGE_NM)
    near[unsure] = (
        distance_nm(home.latitude, home.longitude, latitude[unsure], longitude[unsure]) <= STORED_RANGE_NM
    )
    return pl.Series(near)


def _is_given(values: pl.Series) -> pl.Series:
    return (
        ~values.cast(pl.String).str.strip_chars().str.to_uppercase().is_in(list(codes.MISSING))
    ).fill_null(False)
