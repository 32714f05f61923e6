"""Telling a file's format from its content, never from its name."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.aircraft_table import aircraft_header
from tmaflow.pipelines.readers.arrival_tables import is_typed_table, table_header
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.columns import layout_of
from tmaflow.pipelines.readers.delimited import top_lines
from tmaflow.pipelines.readers.documents import is_json
from tmaflow.pipelines.readers.json import read_json
from tmaflow.pipelines.readers.kml import read_kml
from tmaflow.pipelines.readers.markup import is_markup
from tmaflow.pipelines.readers.metar import REPORT
from tmaflow.pipelines.readers.sbs import MESSAGE, read_sbs
from tmaflow.pipelines.readers.sources import MUSEUM_PATH, Source
from tmaflow.pipelines.readers.tables import read_csv, read_frame, read_parquet, track_header
from tmaflow.pipelines.readers.weather import holds_weather
from tmaflow.pipelines.tally import Tally
from tmaflow.text import first_bytes

_TRACK_KEYS = ('"lat', '"states"', '"path"', '"trace"', '"aircraft"', '"ac"', '"swim:', '"now"', '"df"')
_NAMES_FLIGHTS = re.compile(r"(?i)icao24|flight_?id|callsign|altitude|\bhex\b")


class Kind(Enum):
    TRACKS = auto()
    WEATHER = auto()
    AIRCRAFT = auto()
    ARRIVAL_LIST = auto()
    ARRIVAL_TABLE = auto()
    OTHER = auto()
    """Something else that lay in a folder."""


def _is_parquet(path: Path) -> bool:
    return first_bytes(path, 4) == b"PAR1"


def kind_of(source: Source, options: TrackOptions) -> Kind:
    """A file that was named and fits nothing counts as tracks: reading it then says what is wrong."""
    try:
        if source.frame is not None or MUSEUM_PATH in source.name or _is_parquet(source.path):
            return Kind.ARRIVAL_TABLE if is_typed_table(source, options) else Kind.TRACKS
        kind = _kind_of_text(top_lines(source.path), options)
    except InputError:
        is_data = {".parquet", ".csv", ".json", ".jsonl", ".gz"}.intersection(source.path.suffixes)
        kind = Kind.TRACKS if is_data else None
    return kind or (Kind.OTHER if source.found else Kind.TRACKS)


def _kind_of_text(lines: list[str], options: TrackOptions) -> Kind | None:
    start = "\n".join(lines)
    # Tracks may have the weather joined to them, and weather has a position too.
    if holds_weather(lines) and not _NAMES_FLIGHTS.search(REPORT.split(start, 1)[0]):
        return Kind.WEATHER
    if is_markup(start, "kml"):
        return Kind.TRACKS
    if is_json(start):
        if '"firstSeen"' in start:
            return Kind.ARRIVAL_LIST
        is_track = options.columns or any(key in start.lower() for key in _TRACK_KEYS)
        return Kind.TRACKS if is_track else None
    header = track_header(lines, options)
    found = layout_of(header.cells, options).columns if header else {}
    if "latitude" in found or "position" in found or MESSAGE.search(start):
        return Kind.TRACKS
    if table_header(lines, options):
        return Kind.ARRIVAL_TABLE
    if REPORT.search(start):
        return Kind.WEATHER
    if aircraft_header(lines) and not ("altitude" in found or "groundspeed" in found):
        return Kind.AIRCRAFT if "timestamp" not in found or "registration" in start.lower() else Kind.TRACKS
    return None


def batches_of(source: Source, options: TrackOptions, tally: Tally) -> Iterator[Batch]:
    if source.frame is not None:
        return read_frame(source.name, source.frame, options)
    if _is_parquet(source.path):
        return read_parquet(source.path, options)
    lines = top_lines(source.path)
    start = "\n".join(lines)
    if is_json(start):
        return read_json(source.path, start, options, tally)
    if is_markup(start, "kml"):
        return read_kml(source.path, tally)
    if message := MESSAGE.search(start):
        return read_sbs(source.path, message[1], options, tally)
    return read_csv(source.path, lines, options, tally)
