"""JSON files: one document, or one a line. The keys tell which format they are."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.options import METRIC, TrackOptions
from tmaflow.pipelines.readers import opensky, readsb
from tmaflow.pipelines.readers.batch import AVIATION, Batch
from tmaflow.pipelines.readers.documents import (
    BATCH_RECORDS,
    DOCUMENT_LIMIT,
    MOST_COLUMNS,
    Record,
    documents,
    frame_of,
)
from tmaflow.pipelines.readers.nested import is_position, nested_records
from tmaflow.pipelines.readers.sfomuseum import museum_records
from tmaflow.pipelines.readers.tables import read_frame
from tmaflow.pipelines.tally import Tally
from tmaflow.text import read_text

_NESTING = r"^\s*\[\s*[^{\s]|\}\s*,\s*[^{\s]|:\s*(\{|\[[^\]]*[\[{])"
_Reader = Callable[[Any], Iterable[Record]]
_FORMATS: Mapping[str, tuple[_Reader, Mapping[str, str]]] = {
    "states": (opensky.state_records, METRIC),
    "path": (opensky.track_records, METRIC),
    "trace": (readsb.trace_records, AVIATION),
    "aircraft": (readsb.snapshot_records, AVIATION),
    "ac": (readsb.snapshot_records, AVIATION),
    "now": (readsb.line_records, AVIATION),
}


def read_json(path: Path, start: str, options: TrackOptions, tally: Tally) -> Iterator[Batch]:
    if start.lstrip().startswith("[") and (table := _flat_records(path, start)) is not None:
        yield from read_frame(path, table, options)
        return
    items = (item for document in documents(path, tally) for item in _items(document))
    seen: list[pl.DataFrame] = []
    try:
        for key, alike in groupby(items, _format_key):
            if key == "properties":
                records: Iterator[Record] = (
                    row for item in alike for row in museum_records(path, item, tally)
                )
            elif key is not None:
                records = (row for item in alike for row in _FORMATS[key][0](item))
            else:
                records = (row for item in alike for row in _table_records(item))
            while some := list(islice(records, BATCH_RECORDS)):
                if key is None:
                    # A batch of messages may lack a column that the earlier ones had.
                    table = pl.concat([*seen, frame_of(some)], how="diagonal_relaxed")
                    seen = [pl.DataFrame(schema=table.columns)]
                    yield from read_frame(path, table, options)
                else:
                    yield Batch(frame_of(some), _FORMATS[key][1] if key in _FORMATS else AVIATION)
    except InputError:
        raise
    except (
        KeyError,
        IndexError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        pl.exceptions.PolarsError,
    ) as error:
        raise InputError(
            f"{path}: not laid out as any JSON format of tracks that tmaflow knows ({error!r}). "
            "Save a list of records with timestamp, latitude, longitude, and icao24 or flight_id."
        ) from error


def _flat_records(path: Path, start: str) -> pl.DataFrame | None:
    """traffic's usual form, read by polars, which is several times faster than Python's parser."""
    if any(f'"{key}"' in start for key in (*_FORMATS, "properties")):
        return None
    text = read_text(path, limit=DOCUMENT_LIMIT)
    # polars would overflow its stack on deep nesting, and fill memory with a column for each of many names.
    samples = (text[at : at + 2000] for at in range(0, len(text), max(len(text) // 500, 2000)))
    names = {name for sample in samples for name in re.findall(r'"([^"]*)"\s*:', sample)}
    if len(names) > MOST_COLUMNS or pl.Series([text]).str.contains(_NESTING).item():
        return None
    try:
        table = pl.read_json(text.encode(), infer_schema_length=None)
    except pl.exceptions.PolarsError:
        return None
    return table if table.width > 1 else None


def _items(document: Any) -> list[Any]:
    return document if isinstance(document, list) else [document]


def _format_key(item: Any) -> str | None:
    if "latitude" in item:
        return None
    if item.get("type") == "Feature":
        return "properties"
    if "now" in item and "hex" in item:
        return "now"
    key = next((key for key in _FORMATS if key in item and isinstance(item[key], list | None)), None)
    # Other sources use the same words for lists of records.
    return None if key and "now" not in item and _holds_objects(item[key] or ()) else key


def _holds_objects(values: Iterable[Any]) -> bool:
    return any(isinstance(value, dict) for value in values)


def _table_records(item: Any) -> Iterable[Record]:
    """One record, a whole table in one of the ways that pandas writes it, or whatever is nested in it."""
    if type(item.get("latitude", item.get("lat"))) is float and list not in map(type, item.values()):
        return [item]
    if isinstance(item.get("data"), list):
        if "columns" in item:
            return (dict(zip(item["columns"], row, strict=True)) for row in item["data"])
        if "schema" in item:
            return list(item["data"])
    if item and all(isinstance(column, list) and not _holds_objects(column) for column in item.values()):
        return (dict(zip(item, row, strict=True)) for row in zip(*item.values(), strict=True))
    if item and all(isinstance(column, dict) for column in item.values()):
        if all(name.isdigit() for name in item):
            return (record for one in item.values() for record in nested_records(one))
        first = next(iter(item.values()))
        if not any(isinstance(value, dict | list) for value in first.values()) and not is_position(first):
            return ({name: column.get(row) for name, column in item.items()} for row in first)
    return nested_records(item)
