"""Downloads from the Iowa Environmental Mesonet's archive of METARs, in any of its layouts."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.options import is_time_zone
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.dated_metars import FURTHEST_ZONE, own_time, without_time_options
from tmaflow.pipelines.readers.delimited import read_delimited
from tmaflow.pipelines.readers.metar import REPORT
from tmaflow.pipelines.readers.times import TimeReader
from tmaflow.pipelines.readers.values import decimal_mark, mark_beside_thousands, numbers
from tmaflow.pipelines.tally import Tally
from tmaflow.table import Header, column_key, find_header

_LONGEST_SILENCE = timedelta(hours=3)
"""At either end of a span that was asked for. A longer one means that the reply falls short."""

_NM_PER_MILE = 1609.344 / 1852
_NUMBERS = {
    "wind_direction": {"drct": 1.0},
    "wind_speed": {"sknt": 1.0, "sped": _NM_PER_MILE},
    "wind_gust": {"gust": 1.0, "gust_mph": _NM_PER_MILE},
    "visibility_nm": {"vsby": _NM_PER_MILE},
    "cloud_base": {"skyl1": 1.0},
}
_TEXTS = {"station": "station", "metar": "metar", "cloud_cover": "skyc1"}


def _key(cell: str) -> str:
    return column_key(cell).partition("(")[0].strip("_")  # older downloads say `valid(UTC)`


def iem_header(lines: list[str]) -> Header | None:
    return find_header(lines, lambda keys: {"station", "valid"} <= set(map(_key, keys)))


def read_iem(path: Path, lines: list[str], header: Header, tally: Tally) -> Iterator[pl.DataFrame]:
    """Station, time, raw text and our weather values. A value that the download lacks has no column."""
    keys = [_key(cell) for cell in header.cells]
    wanted = ["valid", *_TEXTS.values(), *(key for choices in _NUMBERS.values() for key in choices)]
    preamble = "\n".join(lines[: header.line])
    times = TimeReader(str(path), _zone(path, preamble), None, Tally())
    ends: list[datetime] = []
    for rows in read_delimited(path, header, {key: keys.index(key) for key in wanted if key in keys}, tally):
        rows = rows.filter(~pl.col("station").str.starts_with("#").fill_null(False))
        try:
            time = times(Batch(rows), "valid").alias("time")
        except InputError as error:
            raise without_time_options(error) from None
        if rows.height and time.null_count() > rows.height / 2:
            example = rows.filter(time.is_null()).row(0, named=True)
            raise InputError(
                f"{Batch.place(str(path), example)}: {example['valid']!r} is not a time. "
                "Write YYYY-MM-DD HH:MM."
            )
        reports = pl.DataFrame([time, *_values(rows)])
        if "metar" in reports.columns:
            reports = _at_own_times(path, reports, tally)
        ends.extend(reports["time"].drop_nulls().sort().gather([0, -1]) if time.count() else ())
        yield reports
    _warn_if_short(path, preamble, ends, tally)


def _at_own_times(path: Path, reports: pl.DataFrame, tally: Tally) -> pl.DataFrame:
    """A download in local time need not say so, but each METAR names its time in UTC.

    A zone shows as the same offset in neighbouring rows. A lone one is a slip in that report's text.
    """
    offset = own_time(pl.col("time")) - pl.col("time")
    has_text = pl.col("metar").str.contains(REPORT.pattern)
    offsets, texts = reports.select(offset=offset, texts=has_text).get_columns()
    if offsets.count() < texts.sum() / 2:
        row = reports.filter(texts & offsets.is_null()).row(0, named=True)
        raise InputError(
            f"{path}: the report {row['metar'][:30]!r} is not of its row's day, {row['time']}. "
            "Download it again, and do not let a spreadsheet change the dates."
        )
    offset = pl.col("offset")
    is_zone = (offset.abs() <= FURTHEST_ZONE) & (offset.dt.total_minutes() % 15 == 0)
    repeats = (offset == offset.forward_fill().shift()) | (offset == offset.backward_fill().shift(-1))
    zone = pl.when(is_zone & (repeats | (offset.count() == 1))).then(offset).forward_fill().backward_fill()
    shifts = offsets.to_frame().select(zone.fill_null(timedelta(0))).to_series()
    if moved := (shifts != timedelta(0)).sum():
        tally.count("weather_local_time", moved)
        tally.warnings.append(
            f"{path}: its valid column is not in UTC, so the times in its METARs were used. "
            "Ask IEM for tz=UTC."
        )
    return reports.with_columns(pl.col("time") + shifts)


def _zone(path: Path, preamble: str) -> str:
    named = re.search(r"Time Zone\s*->\s*([\w/+-]+)", preamble)
    if named and not is_time_zone(named[1]):
        raise InputError(f"{path}: its header names the unknown zone {named[1]!r}. Download it with tz=UTC.")
    return named[1] if named else "UTC"


def _values(rows: pl.DataFrame) -> Iterator[pl.Series]:
    for ours, key in _TEXTS.items():
        if key in rows.columns:
            yield rows[key].str.strip_chars().str.to_uppercase().replace(["M", "NULL", ""], None).alias(ours)
    mark = decimal_mark(rows["sknt"]) if "sknt" in rows.columns else "."
    if mark == "." and "skyl1" in rows.columns:
        mark = mark_beside_thousands(rows["skyl1"])
    for ours, choices in _NUMBERS.items():
        if key := next((key for key in choices if key in rows.columns), ""):
            yield (numbers(rows[key], mark)[0] * choices[key]).alias(ours)


def _warn_if_short(path: Path, preamble: str, ends: list[datetime], tally: Tally) -> None:
    stamp = r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d[+-]\d\d:\d\d)"
    asked = re.search(rf"Time Period\s*->\s*{stamp} {stamp}", preamble)
    if asked and ends:
        start, end = map(datetime.fromisoformat, asked.groups())
        if min(ends) - start > _LONGEST_SILENCE or end - max(ends) > _LONGEST_SILENCE:
            tally.warnings.append(
                f"{path}: it covers {min(ends):%Y-%m-%d %H:%M} to {max(ends):%Y-%m-%d %H:%M}, less than the "
                f"{start:%Y-%m-%d} to {end:%Y-%m-%d} that was asked for. Download the rest again."
            )
