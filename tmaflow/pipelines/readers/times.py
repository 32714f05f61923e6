"""Times as files spell them, read as UTC."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.values import numbers
from tmaflow.pipelines.schema import TIME
from tmaflow.pipelines.tally import Tally

_EARLIEST, _LATEST = datetime(1930, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
_EPOCH_SECONDS = (4e8, 4.1e9)  # from 1982: smaller numbers count from somewhere else
_SPREADSHEET_DAYS = (30_000, 73_000)
_SPREADSHEET_DAYS_TO_1970 = 25_569
_COMMON = tuple(f"%Y-%m-%d{gap}%H:%M:%S%.f{zone}" for zone in ("%#z", "") for gap in (" ", "T"))
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PARTS = (
    r"(?i)^(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ])\s*(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})"
    r"(?:[T_, ]+(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|gmt)?(?P<sign>[+-])?(?P<hours>\d\d)?:?(?P<minutes>\d\d)?$"
)


class TimeReader:
    """Reads one file's times. It remembers whether the file puts the day or the month first."""

    def __init__(self, name: str, timezone: str, time_format: str | None, tally: Tally) -> None:
        self._name, self._timezone, self._format, self._tally = name, timezone, time_format, tally
        self._day_first: bool | None = None
        self._unclear = 0

    def __call__(self, batch: Batch, column: str) -> pl.Series:
        values = batch.rows[column]
        if isinstance(values.dtype, pl.Datetime):
            times = self._in_utc(values)
        elif values.null_count() == values.len():
            times = values.clear().cast(pl.Null).cast(TIME).clear(values.len())
        elif values.dtype.is_numeric() and not self._format:
            times = self._from_numbers(values)
        else:
            times = self._from_text(batch, values.cast(pl.String).str.strip_chars().str.strip_chars("'"))
        return pl.select(pl.when(times.is_between(_EARLIEST, _LATEST)).then(times)).to_series().alias(column)

    def complaint(self, row: Mapping[str, Any], column: str) -> str:
        if "E+" in str(row[column]):
            return (
                f"{Batch.place(self._name, row)}: the time {row[column]!r} has lost digits in a spreadsheet. "
                "Use the original file, or format that column as text."
            )
        return (
            f"{Batch.place(self._name, row)}: {row[column]!r} is not a date and time that can be read. Use "
            "ISO 8601 or epoch seconds, or give its pattern, such as --time-format '%d/%m/%Y %H:%M:%S'."
        )

    def take_unclear(self) -> int:
        """How many of the missing times were already counted as unclear."""
        unclear, self._unclear = self._unclear, 0
        return unclear

    def _in_utc(self, times: pl.Series) -> pl.Series:
        if getattr(times.dtype, "time_zone", None) is None:
            local = times.dt.replace_time_zone(self._timezone, ambiguous="null", non_existent="null")
            self._unclear += local.null_count() - times.null_count()
            self._tally.count("unclear_local_time", local.null_count() - times.null_count())
            times = local
        return times.dt.convert_time_zone("UTC").dt.cast_time_unit("us")

    def _from_numbers(self, values: pl.Series) -> pl.Series:
        """Epoch seconds down to nanoseconds, told apart by size, or a spreadsheet's days."""
        number = pl.lit(values.cast(pl.Float64))
        low, high = _EPOCH_SECONDS
        micros = pl.coalesce(
            pl.when(number.is_between(low * scale, high * scale)).then(number * (1e6 / scale))
            for scale in (1, 1e3, 1e6, 1e9)
        )
        times = pl.select(micros.round().cast(pl.Int64).cast(TIME)).to_series()
        # Whole numbers of that size are more likely seconds since midnight.
        if values.dtype.is_float() and values.is_between(*_SPREADSHEET_DAYS).all() and _spans_days(values):
            millis = ((values - _SPREADSHEET_DAYS_TO_1970) * 86_400_000).round().cast(pl.Int64)
            return self._in_utc(millis.cast(pl.Datetime("ms")))
        return times

    def _from_text(self, batch: Batch, text: pl.Series) -> pl.Series:
        if self._format:
            try:
                given = self._in_utc(text.str.to_datetime(self._format.replace(".%f", "%.f"), strict=False))
            except pl.exceptions.PolarsError as error:
                raise InputError(
                    f"--time-format {self._format!r}: not a pattern of a date and time. "
                    "Write one such as '%d/%m/%Y %H:%M:%S'."
                ) from error
            if given.null_count() < given.len():
                return given
        times = self._commonly_spelt(text)
        rest = (times.is_null() & text.is_not_null()).arg_true()
        if rest.len() == self._unclear:
            return times
        self._tally.counts["unclear_local_time"] -= self.take_unclear()  # they are read again below
        return times.scatter(rest, self._oddly_spelt(Batch(batch.rows[rest]), text[rest]))

    def _commonly_spelt(self, text: pl.Series) -> pl.Series:
        sample = text.drop_nulls().head(5)
        if sample.str.contains(r"^[\d.,' ]+$|^\d\.\d{9,}[eE]").any():
            return self._from_numbers(
                numbers(text, "," if sample.str.contains(r"^\d{5,},").any() else ".")[0]
            )
        for pattern in _COMMON if sample.str.contains(r"^\d{4}-").any() else ():
            if sample.str.to_datetime(pattern, strict=False, time_unit="us").is_not_null().any():
                return self._in_utc(text.str.to_datetime(pattern, strict=False, time_unit="us"))
        return pl.Series(dtype=TIME).clear(text.len())

    def _oddly_spelt(self, batch: Batch, text: pl.Series) -> pl.Series:
        text = text.str.replace(r"Z(\.\d+)$", "${1}Z")  # Flightradar24 puts the fraction after the zone
        text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)[T ]?(\d\d)(\d\d)(\d\d)", "$1-$2-$3 $4:$5:$6")
        parts = text.str.replace_all(r"\s", " ").str.extract_groups(_PARTS).struct.unnest()
        year, month, day = self._date_parts(batch, text, parts)

        def whole(name: str) -> pl.Expr:
            return pl.col(name).cast(pl.Int64).fill_null(0)

        half = pl.col("half").str.to_lowercase()
        hour = pl.when(half.is_null()).then(whole("hour")).otherwise(whole("hour") % 12 + 12 * (half == "pm"))
        micros = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
        clock = pl.duration(hours=hour, minutes=whole("minute"), seconds=whole("second"), microseconds=micros)
        midnight = pl.format("{}-{}-{}", year, month, day).str.to_datetime(
            "%Y-%m-%d", strict=False, time_unit="us"
        )
        is_clock = (hour <= 24) & (whole("minute") < 60) & (whole("second") <= 60)
        # Spreadsheets leave out a time of 00:00, but a column of dates alone times nothing.
        local = pl.when(is_clock & pl.col("hour").is_not_null().any()).then(midnight + clock)
        offset = pl.duration(hours=whole("hours"), minutes=whole("minutes"))
        has_zone = pl.col("zone").is_not_null() | pl.col("sign").is_not_null()
        zoned, unzoned = parts.select(
            zoned=pl.when(has_zone).then(pl.when(sign="-").then(local + offset).otherwise(local - offset)),
            unzoned=pl.when(~has_zone & pl.col("hours").is_null()).then(local),
        )
        return self._in_utc(unzoned).fill_null(zoned.dt.replace_time_zone("UTC"))

    def _date_parts(
        self, batch: Batch, text: pl.Series, parts: pl.DataFrame
    ) -> tuple[pl.Expr, pl.Expr, pl.Expr]:
        def number(name: str) -> pl.Expr:
            by_name = {month: str(index) for index, month in enumerate(_MONTHS, 1)}
            short = pl.col(name).str.to_lowercase().str.replace(r"^([a-z]{3}).*", "$1")
            return short.replace(by_name).cast(pl.Int64, strict=False)

        a, b, c = number("a"), number("b"), number("c")
        year_first = pl.col("a").str.contains(r"^\d{4}$")
        named_a, named_b = (pl.col(name).str.contains(r"\D") for name in "ab")
        open_order = ~year_first & ~named_a & ~named_b
        evidence = parts.select(
            day=(open_order & ((a > 12) | (pl.col("mark") == "."))).any(),
            month=(open_order & (b > 12)).any(),
            matters=(open_order & (a != b)).fill_null(False).arg_true().first(),
        ).row(0, named=True)
        if self._day_first is None and evidence["day"] != evidence["month"]:
            self._day_first = evidence["day"]
        if self._day_first is None and evidence["matters"] is not None:
            row, mark = evidence["matters"], parts["mark"][evidence["matters"]]
            raise InputError(
                f"{Batch.place(self._name, batch.rows.row(row, named=True))}: the day and month of "
                f"{text[row]!r} are ambiguous. Give the order, as in "
                f"--time-format '%d{mark}%m{mark}%Y %H:%M:%S', or save the times as ISO 8601."
            )
        day_first = named_b | (open_order & bool(self._day_first))
        year = (
            pl.when(year_first).then(a).when(c < 70).then(c + 2000).when(c < 100).then(c + 1900).otherwise(c)
        )
        month = pl.when(year_first | day_first).then(b).otherwise(a)
        return year, month, pl.when(year_first).then(c).when(day_first).then(a).otherwise(b)


def _spans_days(values: pl.Series) -> bool:
    """Whether the steps are those of fractions of a day, not of seconds."""
    step = values.unique().sort().diff().median()
    return (
        isinstance(step, float)
        and step < 0.05
        and (values * 1000 - (values * 1000).round()).abs().gt(1e-4).any()
    )
