"""What every reader hands on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

AVIATION: Mapping[str, str] = {}
LINE = "line"


@dataclass(frozen=True)
class Batch:
    """Rows under our column names, with their values as the file has them.

    `units` is None where the format leaves them open. A `position_time` column says when a position was
    measured, if not at `timestamp`, and a `LINE` column where each row stands in a text file.

    Where units are open, `named_units` are those that the columns' names give. `unused` has, for our
    columns, the file's other columns that might hold them. `is_nameless` marks a file taken as one flight.
    """

    rows: pl.DataFrame
    units: Mapping[str, str] | None = None
    named_units: Mapping[str, str] = field(default_factory=dict)
    unused: Mapping[str, list[str]] = field(default_factory=dict)
    is_nameless: bool = False

    def filed(self, label: str | None) -> "Batch":
        return replace(self, rows=self.rows.with_columns(file=pl.lit(label, pl.Categorical)))

    def pools_with(self, other: "Batch") -> bool:
        """Whether both are of one format that leaves nothing to be worked out file by file."""
        is_settled = self.units is not None and LINE not in self.rows.columns
        return is_settled and (self.units, self.rows.columns) == (other.units, other.rows.columns)

    @staticmethod
    def place(name: str, row: Mapping[str, Any]) -> str:
        return f"{name}, line {row[LINE]}" if LINE in row else name
