"""NOAA's Integrated Surface Database: its lines of fixed width, and its global-hourly CSV."""

import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from tmaflow.pipelines.options import KNOTS_PER_METRE_PER_SECOND
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.dated_metars import dated
from tmaflow.pipelines.readers.delimited import pieces, read_delimited
from tmaflow.pipelines.readers.metar import METRES_PER_NM
from tmaflow.pipelines.readers.times import TimeReader
from tmaflow.pipelines.tally import Tally
from tmaflow.table import Header, column_key, find_header

# Characters 1 to 60 say where and when; wind, ceiling and visibility follow, each with its quality.
_LINE = (
    r"^\s*\d{4}(?P<station>\w{6})\d{5}(?P<date>\d{12}).[+-]\d{5}[+-]\d{6}.{10}(?P<call_sign>.{5}).{4}"
    r"(?P<wnd>\d{3}..\d{4}.).{8}(?P<vis>\d{6}.)(?P<rem>.*)"
)
_COLUMNS = ("station", "date", "call_sign", "wnd", "vis", "rem")
_NOT_SUSPECT = "[^2367]"


def _header(lines: list[str]) -> Header | None:
    return find_header(lines, lambda keys: {"station", "date", "wnd", "vis"} <= set(keys))


def is_isd(lines: list[str]) -> bool:
    return any(re.match(_LINE, line) for line in lines) or _header(lines) is not None


def read_isd(path: Path, lines: list[str], tally: Tally) -> pl.DataFrame:
    """The METARs among the remarks. Only a file with none gives its own wind and visibility, and no cloud."""
    empty = pl.DataFrame(schema=dict.fromkeys(_COLUMNS, pl.String))
    rows = pl.concat([empty, *_rows(path, lines, tally)], how="diagonal")
    stamps = TimeReader(str(path), "UTC", None, Tally())(Batch(rows), "date")
    counted = Tally()
    reports = dated(stamps, rows["rem"].str.replace(r"MET\d{3}|EQD[A-Z]\d\d.*", " "), counted)
    if reports.height:
        tally.count("weather_not_metar", counted.counts.total())
        return reports

    def field(column: str, pattern: str, missing: int) -> pl.Expr:
        digits = pl.col(column).str.replace_all(",", "").str.extract(pattern + _NOT_SUSPECT)
        return digits.cast(pl.Float64, strict=False).replace(missing, None)

    letters = pl.col("call_sign").str.extract(r"^\s*([A-Z]\w{2,3})\s*$")
    return rows.select(
        station=pl.coalesce(letters, letters.drop_nulls().first(), pl.col("station").str.head(6)),
        time=stamps,
        wind_direction=field("wnd", r"^(\d{3})", 999),
        wind_speed=field("wnd", r"^.{5}(\d{4})", 9999) / 10 * KNOTS_PER_METRE_PER_SECOND,
        visibility_nm=field("vis", r"^(\d{6})", 999_999) / METRES_PER_NM,
    )


def _rows(path: Path, lines: list[str], tally: Tally) -> Iterator[pl.DataFrame]:
    if header := _header(lines):
        keys = list(map(column_key, header.cells))
        yield from read_delimited(
            path, header, {key: keys.index(key) for key in _COLUMNS if key in keys}, tally
        )
        return
    for piece in pieces(path):
        text = pl.Series([line for line in piece.split("\n") if line.strip()], dtype=pl.String)
        rows = text.str.extract_groups(_LINE).struct.unnest().drop_nulls("date")
        tally.count("weather_unreadable", text.len() - rows.height)
        yield rows
