"""The store's Parquet files: written once, and named by their content."""

import hashlib
import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from tmaflow.files import replacing
from tmaflow.pipelines.frames import like_previous
from tmaflow.pipelines.schema import FILED_REPORTS
from tmaflow.pipelines.store.manifest import sync_folder

_ROW_GROUP = 32_768


def write_part(folder: Path, stem: str, frame: pl.DataFrame, *, is_searched: bool = True) -> str:
    """Write the frame under `folder`, unless the same bytes are there already, and return its name.

    A file that is only ever read whole is quicker to write without the ranges of its row groups.
    """
    buffer = io.BytesIO()
    frame.write_parquet(buffer, compression_level=1, row_group_size=_ROW_GROUP, statistics=is_searched)
    content = buffer.getbuffer()
    name = f"{stem}-{hashlib.sha256(content).hexdigest()[:16]}.parquet"
    path = folder / name
    if not (path.exists() and path.stat().st_size == len(content)):
        with replacing(path) as scratch:
            scratch.write_bytes(content)
        sync_folder(path.parent)
    return name


def scan_parts(paths: Sequence[Path], schema: pl.Schema) -> pl.LazyFrame:
    if not paths:
        return pl.LazyFrame(schema=schema)
    return pl.scan_parquet(list(paths), glob=False, hive_partitioning=False)


def scan_reports(paths: Sequence[Path]) -> pl.LazyFrame:
    """A file may lack a column that would be empty. The key is text: row groups are skipped by its range."""
    schema = pl.Schema({**FILED_REPORTS, "key": pl.String()})
    if not paths:
        return pl.LazyFrame(schema=schema)
    return pl.scan_parquet(
        list(paths), glob=False, hive_partitioning=False, schema=schema, missing_columns="insert"
    )


def without_empty_columns(reports: pl.DataFrame) -> pl.DataFrame:
    """An empty column takes as long to write and read as a full one."""
    return reports.drop(one.name for one in reports if one.null_count() == reports.height > 0)


class Fingerprint:
    """A digest of rows, the same in any file format and however their flights are cut into frames."""

    def __init__(self) -> None:
        self._digests: dict[str, hashlib._Hash] = defaultdict(hashlib.sha256)

    def add(self, table: str, frame: pl.DataFrame) -> None:
        if frame.is_empty():
            return
        texts = frame.select(pl.col(pl.String, pl.Categorical))
        changes = texts.select(~like_previous(texts.columns)).to_series()
        self._digests[table].update(texts.filter(changes).write_csv(include_header=False).encode())
        for column in (changes, *frame.drop(texts.columns)):
            numbers = column.cast(pl.Int8) if column.dtype == pl.Boolean else column.to_physical()
            self._digests[f"{table}.{column.name}"].update(numbers.fill_null(-99).to_numpy().data)

    def __str__(self) -> str:
        whole = hashlib.sha256(b"".join(self._digests[name].digest() for name in sorted(self._digests)))
        return whole.hexdigest()[:16]
