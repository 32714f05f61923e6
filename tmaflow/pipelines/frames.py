"""Quick ways with frames: large ones whose texts are held as categories, and the tiny ones of a live feed.

Whatever goes through polars' query engine costs a tenth of a millisecond or more, however few the rows.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

_FEW_ROWS = 1000


def by_key(rows: pl.DataFrame, *, then_time: bool = True) -> pl.DataFrame:
    """Sorted by key, then time. Ranks sort much faster than text, and rows already in order are not moved."""
    if rows.height < 2:
        return rows
    if rows.height < _FEW_ROWS:
        return rows.sort(
            pl.col("key").cast(pl.String), *(["timestamp"] if then_time else []), maintain_order=True
        )
    keys = rows["key"].cast(pl.Categorical)
    distinct = keys.unique()
    ranks = positions_in(distinct[distinct.cast(pl.String).arg_sort()], keys).shrink_dtype().to_numpy()
    times = rows["timestamp"].to_physical().to_numpy() if then_time else ranks
    if np.all((ranks[1:] > ranks[:-1]) | ((ranks[1:] == ranks[:-1]) & (times[1:] >= times[:-1]))):
        return rows
    order = np.argsort(ranks, kind="stable")
    in_order = times[order]
    if np.any((in_order[1:] < in_order[:-1]) & (np.diff(ranks[order]) == 0)):
        order = np.lexsort((times, ranks))
    return rows.rechunk()[order]  # gathering across chunks is slower than joining them first


def by_flight(fixes: pl.DataFrame) -> pl.DataFrame:
    return by_key(fixes.rename({"flight_id": "key"})).rename({"key": "flight_id"})


def nulls(name: str, length: int, dtype: type[pl.DataType] = pl.Null) -> pl.Series:
    return pl.Series(name, [None], dtype).new_from_index(0, length)


def only(rows: pl.DataFrame, wanted: pl.Series) -> pl.DataFrame:
    """`rows.filter(wanted)`, at no cost where all are wanted."""
    return rows if wanted.all(ignore_nulls=False) else rows.filter(wanted)


def is_known(values: pl.Series) -> pl.Series:
    return values.is_not_null() if values.has_nulls() else pl.Series([True]).new_from_index(0, len(values))


def like_previous(columns: Sequence[str]) -> pl.Expr:
    return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in columns)


def positions_in(distinct: pl.Series, values: pl.Series) -> pl.Series:
    """Where each value stands among the distinct ones. Both hold categories."""
    codes = distinct.to_physical().to_numpy()
    by_code = np.zeros(codes.max() + 1, np.uint32)
    by_code[codes] = np.arange(len(codes))
    return pl.Series(by_code).gather(values.to_physical())


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.col(pl.Categorical).cast(pl.String))
