"""Arrival tables: a row for each arrival, with its runway, landing time and ring crossings."""

from collections.abc import Iterator, Sequence

import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.errors import InputError, suggest
from tmaflow.pipelines.options import TRACK_COLUMNS, TrackOptions
from tmaflow.pipelines.readers.delimited import read_delimited, top_lines
from tmaflow.pipelines.readers.passages import ROW_LIMIT, PassageReader
from tmaflow.pipelines.readers.sources import Source
from tmaflow.pipelines.schema import PASSAGES
from tmaflow.pipelines.table_columns import PREFERENCE, ring_of, table_column, time_columns
from tmaflow.pipelines.tally import Tally
from tmaflow.table import Header, column_key, find_header
from tmaflow.text import first_bytes


def _layout(names: Sequence[str], options: TrackOptions) -> dict[str, int]:
    """Our columns' positions."""
    keys = [column_key(name) for name in names]
    ranked = sorted(keys, key=lambda key: -PREFERENCE.index(key) if key in PREFERENCE else 0)
    mapped = {column_key(theirs): table_column(ours.lower()) for ours, theirs in options.columns.items()}
    meanings = [(key, table_column(key)) for key in ranked if key not in mapped] + [*mapped.items()]
    return {ours: keys.index(key) for key, ours in meanings if ours and key in keys}


def _has_table_columns(names: Sequence[str], options: TrackOptions) -> bool:
    """Tracks may name a landing time too, but then have a position on every row."""
    has_positions = {"latitude", "lat", "position"} & {*map(column_key, names), *options.columns}
    return bool(time_columns([*_layout(names, options)])) and not has_positions


def table_header(lines: list[str], options: TrackOptions) -> Header | None:
    return find_header(lines, lambda keys: len(keys) > 1 and _has_table_columns(keys, options))


def is_typed_table(source: Source, options: TrackOptions) -> bool:
    """Whether a data frame or a Parquet file is an arrival table."""
    table = _scan(source)
    return table is not None and _has_table_columns(table.collect_schema().names(), options)


def _scan(source: Source) -> pl.LazyFrame | None:
    """None for text, and for a damaged file."""
    if source.frame is not None:
        return source.frame.lazy()
    try:
        table = pl.scan_parquet(source.path.absolute(), glob=False, hive_partitioning=False)
        return table if first_bytes(source.path, 4) == b"PAR1" and table.collect_schema() else None
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None


def read_passages(
    source: Source, airport: Airport, options: TrackOptions, tally: Tally, *, hindsight: bool = True
) -> pl.DataFrame:
    """The table's crossings and landings. Bad rows are counted; a table of mostly bad rows is refused.

    Without `hindsight`, each time is judged by the earlier ones of its row alone.
    """
    reader = PassageReader(source.name, airport, options, tally, hindsight)
    try:
        parts = [reader.passages(rows).unique() for rows in _cells(source, options, tally)]
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"{source.name}: the table is damaged, or a column holds the wrong kind of value "
            f"({str(error).splitlines()[0]}). Save one number or text in each cell."
        ) from error
    reader.finish()
    return pl.concat([pl.DataFrame(schema=PASSAGES), *parts]).with_columns(
        file=pl.lit(source.label, pl.String)
    )


def _cells(source: Source, options: TrackOptions, tally: Tally) -> Iterator[pl.DataFrame]:
    table = _scan(source)
    if table is not None:
        columns = _checked_layout(source.name, table.collect_schema().names(), options, tally)
        rows = table.select(**{ours: pl.nth(at) for ours, at in columns.items()}).head(ROW_LIMIT + 1)
        yield rows.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String)).collect()
    elif header := table_header(top_lines(source.path), options):
        columns = _checked_layout(f"{source.name}, line {header.line}", header.cells, options, tally)
        yield from read_delimited(source.path, header, columns, tally)


def _checked_layout(place: str, names: Sequence[str], options: TrackOptions, tally: Tally) -> dict[str, int]:
    columns, keys = _layout(names, options), [column_key(name) for name in names]
    for ours, theirs in options.columns.items():
        if (
            ours not in TRACK_COLUMNS
            and column_key(theirs) not in keys
            and table_column(ours.lower()) not in columns
        ):
            raise InputError(f"{place}: no column {theirs!r} for --column {ours}. {suggest(theirs, names)}")
    for ours, at in columns.items():
        if keys.count(keys[at]) > 1:
            raise InputError(f"{place}: the column for {ours} appears twice. Remove one.")
    rings = {ring_of(name) for name in columns} - {None} or {40.0}
    wanted = ["runway", "landing_time", *(f"c{ring:g}_time" for ring in sorted(filter(None, rings)))]
    lacking = [name for name in wanted if name not in columns]
    unused = [name[:30] for at, name in enumerate(names) if name.strip() and at not in columns.values()]
    if lacking and unused:
        tally.warnings.append(
            f"{place}: no column {', '.join(lacking)}, and {', '.join(unused[:20])} went unused. "
            f"If one of those is meant, name it with --column {lacking[0]}=NAME."
        )
    return columns
