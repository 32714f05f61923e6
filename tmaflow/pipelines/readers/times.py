"""Columns of times, read as UTC: the usual spellings at speed, and the rest by `tmaflow.times`."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.values import numbers
from tmaflow.pipelines.schema import TIME
from tmaflow.pipelines.tally import Tally
from tmaflow.times import DAY_S, SERIAL_ORIGIN, DayOrderError, TimeParser, counts_days

_EARLIEST, _LATEST = datetime(1930, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (for times with a zone and without)
_EPOCH_SECONDS = (4e8, 4.1e9)  # from 1982: smaller numbers count from somewhere else
_LONGEST_RUN_S = 366 * DAY_S
_COMMON = tuple(f"%Y-%m-%d{gap}%H:%M:%S%.f{zone}" for zone in ("%#z", "") for gap in (" ", "T"))
_SBS = "%Y/%m/%d %H:%M:%S%.f"
_DIGITS = r"^(19|20)\d{10}(\d\d)?$"  # as in 202403130800
_FRACTION = r"(:\d\d:\d\d)[.,](\d+)"


class TimeReader:
    """Reads one file's times. Small numbers are seconds after `start`, if that is given."""

    def __init__(
        self,
        name: str,
        timezone: str,
        time_format: str | None,
        tally: Tally,
        *,
        start: datetime | None = None,
    ) -> None:
        self._name, self._timezone, self._format, self._tally = name, timezone, time_format, tally
        self._start, self._parser = start, TimeParser()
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
        if row[column] is None:
            return f"{Batch.place(self._name, row)}: the time is empty. Fill it in, or remove the row."
        if "E+" in str(row[column]):
            return (
                f"{Batch.place(self._name, row)}: the time {row[column]!r} has lost digits in a spreadsheet. "
                "Use the original file, or format that column as text."
            )
        if re.fullmatch(r"\s*\d{1,7}([.,]\d*)?\s*", str(row[column])):
            return (
                f"{Batch.place(self._name, row)}: {row[column]!r} is not a date and time. If it counts "
                "seconds from a start, as in a simulator's log, pass --start-time 2024-03-01T08:00:00Z or "
                "the like."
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
        if self._start:
            elapsed = pl.when(number.is_between(0, _LONGEST_RUN_S)).then(number)
            micros = micros.fill_null((self._start.timestamp() + elapsed) * 1e6)
        times = pl.select(micros.round().cast(pl.Int64).cast(TIME)).to_series()
        if not times.count() and counts_days(values.drop_nulls().unique().head(10_000)):
            millis = ((values - (_EPOCH - SERIAL_ORIGIN).days) * 1000 * DAY_S).round()
            return self._in_utc(millis.cast(pl.Int64, strict=False).cast(pl.Datetime("ms")))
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
        if (
            sample.str.contains(r"^[\d.,' ]+$|^\d\.\d{9,}[eE]").any()
            and not sample.str.contains(_DIGITS).all()
        ):
            return self._from_numbers(
                numbers(
                    text, "," if sample.str.contains(r"^\d{5,},|^\d+,\d{4,}$|^\d+,\d\d?$").any() else "."
                )[0]
            )
        for pattern in (*_COMMON, _SBS) if sample.str.contains(r"^\d{4}[-/]").any() else ():
            if sample.str.to_datetime(pattern, strict=False, time_unit="us").is_not_null().any():
                return self._in_utc(text.str.to_datetime(pattern, strict=False, time_unit="us"))
        return pl.Series(dtype=TIME).clear(text.len())

    def _oddly_spelt(self, batch: Batch, text: pl.Series) -> pl.Series:
        """Without their fractions of a second, few of the times differ, and each is parsed once."""
        fractions = (
            text.str.extract(_FRACTION, 2).str.pad_end(6, "0").str.head(6).cast(pl.Int64, strict=False)
        )
        whole = text.str.replace(_FRACTION, "$1")
        distinct = whole.unique(maintain_order=True)
        try:
            moments = self._parser(distinct.to_list())
        except DayOrderError as error:
            row = batch.rows.filter(whole == error.text).row(0, named=True)
            raise InputError(
                f"{Batch.place(self._name, row)}: the day and month of {error.text!r} are ambiguous. Give "
                f"the order, as in --time-format '{_pattern(error)}', or save the times as ISO 8601."
            ) from None

        def times(*, zoned: bool) -> pl.Series:
            micros = [
                (one - _EPOCH.replace(tzinfo=one.tzinfo and UTC)) // timedelta(microseconds=1)
                if one and bool(one.tzinfo) == zoned
                else None
                for one in moments
            ]
            each = whole.replace_strict(distinct, pl.Series(micros, dtype=pl.Int64)) + fractions.fill_null(0)
            return each.cast(TIME if zoned else pl.Datetime("us"))

        return self._in_utc(times(zoned=False)).fill_null(times(zoned=True))


def _pattern(error: DayOrderError) -> str:
    """One that fits the text, with the day first."""
    year = "%Y" if re.search(r"\d{4}", error.text[:10]) else "%y"
    clock = "%H:%M:%S" if error.text.count(":") > 1 else "%H:%M"
    if re.search(r"(?i)[ap]m$", error.text):
        clock = f"{clock.replace('%H', '%I')} %p"
    return f"%d{error.mark}%m{error.mark}{year} {clock}"
