"""Tracks in tables: data frames, Parquet and delimited text."""

import io
from collections.abc import Iterator, Mapping
from itertools import accumulate
from pathlib import Path

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.columns import layout_of, require_layout
from tmaflow.pipelines.readers.delimited import read_delimited
from tmaflow.pipelines.tally import Tally
from tmaflow.table import Header, find_header
from tmaflow.text import byte_blocks

ROW_LIMIT = 2_000_000_000
PACKED_PARQUET_LIMIT = 2**30
_BATCH_ROWS = 250_000
_LARGEST_ROW_GROUP = 2**20  # what pandas writes


def read_frame(name: str | Path, frame: pl.DataFrame, options: TrackOptions) -> Iterator[Batch]:
    layout = require_layout(str(name), frame.columns, options, name if isinstance(name, Path) else None)
    rows = frame.select(**{ours: pl.nth(at) for ours, at in layout.columns.items()})
    return map(layout.batch, rows.iter_slices(_BATCH_ROWS))


def read_parquet(path: Path, options: TrackOptions) -> Iterator[Batch]:
    try:
        is_packed = not _is_plain_parquet(path)
        content = b"".join(byte_blocks(path, limit=PACKED_PARQUET_LIMIT)) if is_packed else path.absolute()
        table = pl.scan_parquet(content, glob=False, hive_partitioning=False)
        names, size = table.collect_schema().names(), table.select(pl.len()).collect().item()
        if size > ROW_LIMIT:
            raise InputError(f"{path}: over the limit of {ROW_LIMIT:,} rows. Split it.")
        layout = require_layout(str(path), names, options, path)
        wanted = {ours: names[at] for ours, at in layout.columns.items()}
        table = table.select(**{ours: pl.nth(at) for ours, at in layout.columns.items()})
        parts = [table.collect()] if size <= 2 * _BATCH_ROWS else _in_parts(content, table, wanted)
        yield from map(layout.batch, parts)
    except InputError:
        raise
    except (OSError, ValueError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(
            f"{path}: this Parquet file is cut short or damaged. Copy or export it again."
        ) from error


def _is_plain_parquet(path: Path) -> bool:
    if not path.is_file():  # it is in an archive
        return False
    with path.open("rb") as start:
        return start.read(4) == b"PAR1"


def _in_parts(
    content: bytes | Path, table: pl.LazyFrame, wanted: Mapping[str, str]
) -> Iterator[pl.DataFrame]:
    import pyarrow.parquet

    source = io.BytesIO(content) if isinstance(content, bytes) else content
    with pyarrow.parquet.ParquetFile(source, pre_buffer=False, buffer_size=2**20) as file:
        groups = [file.metadata.row_group(index).num_rows for index in range(file.num_row_groups)]
        if max(groups) > _LARGEST_ROW_GROUP:
            # pyarrow is slower than polars, but can read a part of a row group.
            for rows in file.iter_batches(_BATCH_ROWS, columns=sorted(set(wanted.values()))):
                yield pl.DataFrame({ours: pl.Series(rows[theirs]) for ours, theirs in wanted.items()})
            return
    start, size = 0, sum(groups)
    for end in accumulate(groups):
        if end - start >= _BATCH_ROWS or end == size:
            yield table.slice(start, end - start).collect()
            start = end


def track_header(lines: list[str], options: TrackOptions) -> Header | None:
    """The header of a table of tracks, or else the line that comes nearest to being one."""
    return find_header(lines, lambda keys: not layout_of(keys, options).missing()) or find_header(
        lines, lambda keys: len(layout_of(keys, options).columns) >= 2
    )


def read_csv(path: Path, lines: list[str], options: TrackOptions, tally: Tally) -> Iterator[Batch]:
    header = track_header(lines, options) or find_header(lines, lambda keys: len(keys) >= 4)
    if header is None:
        problem = "not a format that tmaflow knows" if any(map(str.strip, lines)) else "the file is empty"
        raise InputError(
            f"{path}: {problem}. Tracks need the columns timestamp, latitude, longitude, "
            "and icao24 or flight_id, as Parquet, CSV, .xlsx or JSON."
        )
    layout = require_layout(f"{path}, line {header.line}", header.cells, options, path)
    return map(layout.batch, read_delimited(path, header, layout.columns, tally))
