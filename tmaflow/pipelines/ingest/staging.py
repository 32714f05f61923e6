"""Holding new reports by day, on disk once they are many, until their days are built."""

import uuid
from collections import Counter, defaultdict
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.frames import by_key
from tmaflow.pipelines.store.parts import without_empty_columns

MOST_ROWS_OF_ONE_AIRCRAFT = 1_000_000
"""In a day: over 11 a second. An aircraft's day is cleaned in one piece, so it must fit in memory."""
_FEWEST_HELD, _MOST_HELD = 250_000, 2_000_000
_CROWD = 5000  # rows of one aircraft in one batch that are worth counting
_ROW_GROUP = 8192  # small, as each range of keys reads a little of every file


class Staging:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[date, list[Path]] = defaultdict(list)
        self.rows = 0
        self._held: list[pl.DataFrame] = []
        self._held_rows = 0

    def add(self, reports: pl.DataFrame) -> None:
        self.rows += reports.height
        self._held_rows += reports.height
        self._held.append(reports)
        # A large input gets larger files, so that their number grows slowly.
        if self._held_rows >= min(max(self.rows // 12, _FEWEST_HELD), _MOST_HELD):
            self.flush()

    def absorb(self, other: "Staging") -> None:
        """Take over what was staged from one file, now that all of it has been read."""
        for day, files in other.files.items():
            self.files[day] += files
        self.rows += other.rows - other._held_rows
        for reports in other._held:
            self.add(reports)

    def flush(self) -> None:
        if not self._held_rows:
            return
        # In order of key, so that a large day can be read back a range of keys at a time.
        reports = by_key(pl.concat(self._held), then_time=False)
        self._held, self._held_rows = [], 0
        self.folder.mkdir(parents=True, exist_ok=True)
        reports = reports.cast({"key": pl.String})  # row groups are skipped by the range of a text
        days = reports["timestamp"].dt.date()
        for day in days.unique():
            self.files[day].append(staged(self.folder, reports.filter(days == day)))


class RowLimit:
    """Refuses a file as soon as one aircraft has too many rows on one day, in it and the files before."""

    def __init__(self) -> None:
        self._rows = Counter[tuple[str, date]]()

    def check(self, reports: pl.DataFrame) -> None:
        if reports.height < _CROWD or np.bincount(reports["key"].to_physical()).max() < _CROWD:
            return
        counts = reports.group_by("key", day=pl.col("timestamp").dt.date()).agg(pl.len(), pl.first("file"))
        for key, day, rows, file in counts.filter(pl.col("len") >= _CROWD / 2).iter_rows():
            self._rows[key, day] += rows
            if self._rows[key, day] > MOST_ROWS_OF_ONE_AIRCRAFT:
                raise InputError(
                    f"{file or 'the data frame'}: {key} has over {MOST_ROWS_OF_ONE_AIRCRAFT:,} rows on "
                    f"{day}. Remove the repeats, or name the column that tells flights apart with --column."
                )


def staged(folder: Path, reports: pl.DataFrame) -> Path:
    path = folder / f"{uuid.uuid4().hex}.parquet"
    without_empty_columns(reports).write_parquet(path, compression="lz4", row_group_size=_ROW_GROUP)
    return path
