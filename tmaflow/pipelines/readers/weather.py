"""One station's weather, from downloads and METAR text, with corrections winning."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl

from tmaflow.airspace.airport import airport_code, find_airport
from tmaflow.errors import InputError
from tmaflow.pipelines.codes import label
from tmaflow.pipelines.readers.dated_metars import holds_dated_metars, read_dated_metars
from tmaflow.pipelines.readers.delimited import top_lines
from tmaflow.pipelines.readers.documents import is_json
from tmaflow.pipelines.readers.iem import iem_header, read_iem
from tmaflow.pipelines.readers.isd import is_isd, read_isd
from tmaflow.pipelines.readers.metar import CLEAR_SKIES, CORRECTION, decode
from tmaflow.pipelines.readers.metar_text import read_metar_text
from tmaflow.pipelines.readers.sources import Source, Sources, expand
from tmaflow.pipelines.schema import TIME, WEATHER
from tmaflow.pipelines.tally import Tally

_VALUES = WEATHER.names()[1:]
STORED_WEATHER = pl.Schema({**WEATHER, "correction": pl.String(), "metar": pl.String(), "file": pl.String()})
_POSSIBLE = {
    "wind_direction": (0, 360),
    "wind_speed": (0, 200),
    "wind_gust": (0, 250),
    "visibility_nm": (0, 200),
    "cloud_base": (0, 70_000),
}


def read_weather(metar: Sources, *, airport: str, station: str | None = None) -> pl.DataFrame:
    """Read weather reports, without a store.

    Args:
        metar: Downloads from IEM, aviationweather.gov or NOAA's ISD, or files of METAR text.
        airport: The airport's ICAO code.
        station: The weather station, if it is not the airport's own.

    Returns:
        One report for each time, with the columns of `Store.weather`. Doubts about the input go to the
        `tmaflow` logger.

    Raises:
        InputError: A file cannot be read, or its reports cannot be dated.
    """
    return read_weather_near((), metar, station or find_airport(airport).icao)


def read_weather_near(days: Sequence[date], metar: Sources, station: str) -> pl.DataFrame:
    """METAR text that names no month is dated by `days`."""
    tally = Tally()
    weather = ranked_weather([weather_of(source, station, days, tally) for source in expand(metar)])
    tally.log_warnings()
    return weather.unique("time", keep="last", maintain_order=True).select(WEATHER.names())


def ranked_weather(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Every file's reports, as stored. The last for a time is the latest correction, and then the fullest."""
    reports = pl.concat([pl.DataFrame(schema=STORED_WEATHER), *parts], how="diagonal").unique()
    fullness = pl.sum_horizontal(pl.col(_VALUES).is_not_null())
    length = pl.col("metar").str.len_bytes()
    return reports.sort("time", "correction", fullness, length, *_VALUES, "metar", "file")


def holds_weather(lines: list[str]) -> bool:
    """Whether the file is a table of weather. Plain METAR text shows only by its reports."""
    start = "\n".join(lines).lower()
    if is_json(start):  # most are traces, which come in thousands
        return ('"raw' in start or '"metar"' in start) and holds_dated_metars(lines)
    if not (re.search(r"valid|raw_text|wnd|\d{6}z|\d{27}", start)):
        return False
    return bool(iem_header(lines)) or is_isd(lines) or holds_dated_metars(lines)


def _reports(path: Path, near: Sequence[date], tally: Tally) -> list[pl.DataFrame]:
    lines = top_lines(path)
    if header := iem_header(lines):
        return list(read_iem(path, lines, header, tally))
    if is_isd(lines):
        return [read_isd(path, lines, tally)]
    if holds_dated_metars(lines):
        reports = read_dated_metars(path, lines, counted := Tally())
        if reports["time"].count() >= reports.height / 2:
            tally.absorb(counted)
            return [reports]
    schema = {"station": pl.String(), "time": TIME, "metar": pl.String()}
    reports = pl.DataFrame(list(read_metar_text(path, near, tally)), schema=schema)
    if reports.is_empty():
        raise InputError(
            f"{path}: no weather reports found. Give a download from IEM, aviationweather.gov or "
            "NOAA's ISD, or METAR text with one report a line."
        )
    return [reports]


def weather_of(source: Source, station: str, near: Sequence[date], tally: Tally) -> pl.DataFrame:
    parts = _reports(source.path, near, tally)
    if not sum(map(len, parts)):
        tally.warnings.append(f"{source.name}: it holds no weather reports.")
        return pl.DataFrame(schema=STORED_WEATHER)
    reports = pl.concat(parts)
    own = reports.filter(pl.col("station").is_in(_spellings(reports["station"], station)))
    tally.count("weather_other_station", reports.height - own.height)
    if own.is_empty():
        others = reports["station"].drop_nulls().unique().sort().head(5).to_list() or ["NAME"]
        tally.warnings.append(
            f"{source.name}: not used, as its reports are from {', '.join(others)}, not {station}. "
            f"To use them, pass --station {others[0]}."
        )
    weather = _tidied(_decoded(own, tally).with_columns(file=pl.lit(source.label)))
    usable = weather.filter(pl.col("time").is_not_null(), pl.any_horizontal(pl.col(_VALUES).is_not_null()))
    tally.count("weather_unreadable", weather.height - usable.height)
    if weather.height and usable.is_empty():
        tally.warnings.append(
            f"{source.name}: it has no wind, visibility or cloud. Download drct, sknt, vsby or metar."
        )
    return usable


def _spellings(stations: pl.Series, station: str) -> list[str]:
    """IEM drops the K of stations in the United States."""

    def forms(code: str) -> set[str]:
        return {code, f"K{code}" if len(code) == 3 else code, airport_code(code) or code}

    return [
        code
        for code in stations.drop_nulls().unique()
        if forms(label(code.strip(".")) or code) & forms(station.strip().upper())
    ]


def _decoded(reports: pl.DataFrame, tally: Tally) -> pl.DataFrame:
    """The values that have no column of their own, taken from the raw text."""
    if "metar" not in reports.columns:
        reports = reports.with_columns(metar=pl.lit(None, pl.String))
    lacking = {name: WEATHER[name] for name in _VALUES if name not in reports.columns}
    if not lacking:
        return reports
    decoded = [decode(text or "") for text in reports["metar"]]
    tally.count("weather_garbled", sum(values.get("garbled", 0) for values in decoded))
    return reports.with_columns(
        pl.Series(name, [values.get(name) for values in decoded], kind, strict=False)
        for name, kind in lacking.items()
    )


def _tidied(reports: pl.DataFrame) -> pl.DataFrame:
    cover, text = pl.col("cloud_cover"), pl.col("metar")
    reports = reports.with_columns(
        pl.when(pl.col(name).is_between(*limits)).then(pl.col(name).round(2))
        for name, limits in _POSSIBLE.items()
    )
    is_clear = cover.is_in(CLEAR_SKIES) | (cover.is_null() & text.str.contains(r"^(?:\S+ ){2,6}CAVOK"))
    # A wind from the north is reported as 360; 0 stands for calm.
    has_direction = (pl.col("wind_direction") > 0) & pl.col("wind_speed").ne_missing(0)
    return reports.with_columns(
        wind_direction=pl.when(has_direction).then("wind_direction"),
        cloud_cover=pl.when(is_clear).then(pl.lit("CLR")).when(cover.str.contains("^[A-Z]+$")).then(cover),
        correction=text.str.extract(CORRECTION),
    ).select(STORED_WEATHER.names())
