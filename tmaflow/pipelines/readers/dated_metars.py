"""METARs that come with their date: aviationweather.gov's CSV, JSON and XML, and tables like them."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.delimited import read_delimited
from tmaflow.pipelines.readers.documents import documents, is_json
from tmaflow.pipelines.readers.markup import elements, is_markup
from tmaflow.pipelines.readers.metar import FORECAST, REPORT
from tmaflow.pipelines.readers.times import TimeReader
from tmaflow.pipelines.tally import Tally
from tmaflow.table import Header, column_key, find_header

FURTHEST_ZONE = pl.duration(hours=14)

_NAMES = {
    "stamp": (
        *("observation_time", "obstime", "reporttime", "valid"),
        *("timestamp", "datetime", "date_time", "date", "time"),
    ),
    "metar": ("raw_text", "rawob", "rawmessage", "metar", "raw", "report", "rem"),
}
_SCHEMA = dict.fromkeys(_NAMES, pl.String)


def _header(lines: list[str]) -> Header | None:
    return find_header(lines, lambda keys: all(set(keys) & set(names) for names in _NAMES.values()))


def holds_dated_metars(lines: list[str]) -> bool:
    start = "\n".join(lines)
    if is_json(start):
        return any(f'"{name}"' in start.lower() for name in _NAMES["metar"]) and bool(REPORT.search(start))
    if header := _header(lines):
        return bool(REPORT.search(start.upper())) or "raw_text" in map(column_key, header.cells)
    return is_markup(start, "raw_text")


def read_dated_metars(path: Path, lines: list[str], tally: Tally) -> pl.DataFrame:
    """Station, time and text. Empty if the dates cannot be read."""
    start = "\n".join(lines)
    if is_json(start):
        rows = _stamped(record for document in documents(path, tally) for record in _objects(document))
    elif header := _header(lines):
        keys = list(map(column_key, header.cells))
        columns = {
            ours: next(keys.index(key) for key in names if key in keys) for ours, names in _NAMES.items()
        }
        parts = list(read_delimited(path, header, columns, tally))
        rows = pl.concat(parts) if parts else _stamped([])
    else:
        rows = _stamped({field.tag: field.text for field in one} for one in elements(path, ["METAR"]))
    try:
        stamps = TimeReader(str(path), "UTC", None, Tally())(Batch(rows), "stamp")
    except InputError as error:
        raise without_time_options(error) from None
    return dated(stamps, rows["metar"], tally)


def without_time_options(error: InputError) -> InputError:
    """--time-format applies to tracks alone, so it is no remedy for a weather file."""
    return InputError(f"{str(error).partition(' Give the order')[0]} Save the times as YYYY-MM-DD HH:MM.")


def _objects(document: Any) -> Iterator[dict[str, Any]]:
    waiting = [document]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            yield value
        if isinstance(value, dict | list):
            waiting += value.values() if isinstance(value, dict) else value


def _stamped(records: Iterable[dict[str, Any]]) -> pl.DataFrame:
    rows = []
    for record in records:
        fields = {key.lower(): value for key, value in record.items() if isinstance(value, str | int | float)}
        row = [next((str(fields[key]) for key in names if key in fields), None) for names in _NAMES.values()]
        if row[1]:
            rows.append([text and text.encode(errors="replace").decode() for text in row])
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def dated(stamps: pl.Series, texts: pl.Series, tally: Tally) -> pl.DataFrame:
    """Each report at its own time. Its stamp, which may be local or rounded, gives the month."""
    texts = texts.str.to_uppercase()
    reports = pl.DataFrame({"stamp": stamps, "metar": texts.str.extract(f"({REPORT.pattern}[^=]*)")})
    reports = reports.filter(~texts.str.contains(FORECAST.pattern)).drop_nulls("metar")
    time = own_time(pl.col("stamp"))
    reports = reports.select(
        station=pl.col("metar").str.extract(REPORT.pattern),
        time=pl.when((time - pl.col("stamp")).abs() <= 2 * FURTHEST_ZONE).then(time),
        metar=pl.col("metar").str.strip_chars(),
    )
    tally.count("weather_unreadable", stamps.len() - reports.height)
    return reports


def own_time(stamp: pl.Expr) -> pl.Expr:
    """The time in the `metar` column, on the day beside the stamp's that it names; else null."""
    day, hour, minute = (
        pl.col("metar").str.extract(REPORT.pattern, group).cast(pl.Int8, strict=False) for group in (2, 3, 4)
    )
    midnights = [stamp.dt.truncate("1d") + pl.duration(days=step) for step in (0, 1, -1)]
    midnight = pl.coalesce(pl.when(one.dt.day() == day).then(one) for one in midnights)
    return pl.when(hour < 24).then(midnight + pl.duration(hours=hour, minutes=minute))
