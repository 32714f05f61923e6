"""The store's Parquet files: written once, and named by their content."""

import hashlib
import io
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from tmaflow._files import replacing
from tmaflow.pipelines._manifest import sync_folder

ROW_GROUP = 65_536


def write_part(folder: Path, stem: str, frame: pl.DataFrame) -> str:
    """Write the frame under `folder`, unless the same bytes are there already, and return its name."""
    buffer = io.BytesIO()
    frame.rechunk().write_parquet(buffer, compression_level=1, row_group_size=ROW_GROUP)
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


class Fingerprint:
    """A digest of rows that does not depend on how they are cut into frames, or on the file format."""

    def __init__(self) -> None:
        self._columns: dict[str, hashlib._Hash] = {}

    def add(self, table: str, frame: pl.DataFrame) -> None:
        for column in frame:
            digest = self._columns.setdefault(f"{table}.{column.name}", hashlib.sha256())
            if column.is_empty():
                continue
            if column.dtype == pl.String:
                digest.update(f"{column.fill_null('').str.join(chr(0)).item()}\0".encode())
            else:
                numbers = column if column.dtype.is_float() else column.to_physical().cast(pl.Int64)
                digest.update(numbers.fill_null(-99_999).to_numpy().data)

    def __str__(self) -> str:
        whole = hashlib.sha256(b"".join(self._columns[name].digest() for name in sorted(self._columns)))
        return whole.hexdigest()[:16]
