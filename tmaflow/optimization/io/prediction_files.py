"""The ETA model's predictions as a flight list."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.optimization.io.clock import TimeForm, spelt_for
from tmaflow.optimization.io.flight_columns import NUMBERS
from tmaflow.table import Row, Table, find_header, read_table
from tmaflow.text import ascii_opening, first_bytes

_NEEDED = ("flight_id", "timestamp", "seconds_to_boundary", "entry")
_CARRIED = ("wake", "typecode", "runway", *NUMBERS)
_LARGEST = 256 * 2**20


def holds_predictions(path: Path) -> bool:
    opening = ascii_opening(path)
    header = find_header(opening.splitlines(), lambda keys: "seconds_to_boundary" in keys)
    return opening.startswith("PAR1") or header is not None


def first_predictions(path: Path) -> Table:
    """A row for each flight, due at its entry when its first prediction has it cross the boundary.

    A CTA is given as soon as it can be, some 200 NM out, so later predictions would be hindsight.
    """
    table = _parquet_table(path) if _is_parquet(path) else read_table(path, _NEEDED, limit=_LARGEST)
    clock = TimeForm("iso")
    table = spelt_for(clock, table, ("timestamp",))
    first: dict[str, tuple[float, Row]] = {}
    for row in table.rows:
        made = clock.read(table, row, "timestamp")
        if row["flight_id"] not in first or made < first[row["flight_id"]][0]:
            first[row["flight_id"]] = made, row
    rows = tuple(_as_flights(table, list(first.values()), clock))
    return Table(path, ("flight", "entry", "time", *_CARRIED), rows, table.delimiter)


def _as_flights(table: Table, predictions: list[tuple[float, Row]], clock: TimeForm) -> Iterator[Row]:
    for made, row in predictions:
        seconds = table.number(row, "seconds_to_boundary")
        if seconds is None or abs(seconds) > timedelta(days=1).total_seconds():
            raise table.error(row, "seconds_to_boundary is empty or over a day. Mend it, or remove the row.")
        cells = {"flight": row["flight_id"], "entry": row["entry"], "time": clock.write(made + seconds)}
        yield Row(row.line, cells | {column: row[column] for column in _CARRIED})


def _is_parquet(path: Path) -> bool:
    return first_bytes(path, 4) == b"PAR1"


def _parquet_table(path: Path) -> Table:
    import polars as pl

    remedy = "Give the output of `tmaflow predict`, or a flight list as CSV."
    try:
        frame = pl.read_parquet(path, glob=False).with_row_index("line", 1)
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{path}: this Parquet file cannot be read ({error}). {remedy}") from None
    if missing := [column for column in _NEEDED if column not in frame.columns]:
        raise InputError(f"{path}: no column {', '.join(missing)}. {remedy}")
    columns = [column for column in (*_NEEDED, *_CARRIED) if column in frame.columns]
    firsts = frame.sort("timestamp", nulls_last=True).unique("flight_id", keep="first").sort("line")
    rows = (
        Row(row["line"], {column: "" if row[column] is None else str(row[column]) for column in columns})
        for row in firsts.iter_rows(named=True)
    )
    return Table(path, tuple(columns), tuple(rows), ",")
