"""Holding new reports by day, on disk once they are many, until their days are built."""

import uuid
from collections import defaultdict
from datetime import date
from pathlib import Path

import polars as pl

from tmaflow.pipelines.frames import by_key

_FEWEST_HELD, _MOST_HELD = 250_000, 2_000_000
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
            path = self.folder / f"{uuid.uuid4().hex}.parquet"
            reports.filter(days == day).write_parquet(path, compression="lz4", row_group_size=_ROW_GROUP)
            self.files[day].append(path)
