"""Feature tables as the matrices that trees read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

Matrix = NDArray[np.float32]

MISSING = -1e6
_ROUNDING_ERROR = 1e-6
_FEWEST_FLIGHTS = 30
_MOST_CATEGORIES = 60


@dataclass(frozen=True)
class Inputs:
    """Feature names in order, and the known values of those that are text. Any other value is missing."""

    names: Sequence[str]
    categories: Mapping[str, Sequence[str]]
    filled: bool = False
    """Whether its trees were fitted to a `matrix` that differs from `numbers`. Those of format 1 were not."""

    @classmethod
    def learn(cls, rows: pl.DataFrame, names: Sequence[str]) -> "Inputs":
        text = [name for name in names if rows.schema[name] == pl.String]
        return cls(list(names), {name: _common_values(rows, name) for name in text}, filled=True)

    @property
    def types(self) -> list[str]:
        return ["c" if self.categories.get(name) else "q" for name in self.names]

    def numbers(self, rows: pl.DataFrame) -> Matrix:
        """A text is its place among the known values, and a missing value is NaN."""
        chosen = rows[list(self.names)]
        for name, known in self._known.items():
            places = chosen[name].cast(known, strict=False).to_physical().cast(pl.Float32)
            chosen.replace_column(chosen.get_column_index(name), places)
        return chosen.to_numpy(order="c", writable=True)

    @cached_property
    def _known(self) -> dict[str, pl.Enum]:
        return {name: pl.Enum(known) for name, known in self.categories.items()}

    def matrix(self, rows: pl.DataFrame) -> Matrix:
        matrix = self.numbers(rows)
        if self.filled:
            # What should be 0 comes out a little above or below it, by the order in which a batch is summed,
            # and a tree would split on that sign.
            matrix[np.abs(matrix) < _ROUNDING_ERROR] = 0
            # XGBoost is much faster on a matrix with no gaps, and a tree can split these values off.
            missing = [len(self.categories.get(name, ())) or MISSING for name in self.names]
            np.copyto(matrix, np.array(missing, dtype=np.float32), where=np.isnan(matrix))
        return matrix


def _common_values(rows: pl.DataFrame, name: str) -> list[str]:
    flights = rows.drop_nulls(name).group_by(name).agg(flights=pl.col("flight_id").n_unique())
    common = flights.filter(pl.col("flights") >= _FEWEST_FLIGHTS).sort("flights", name, descending=True)
    return sorted(common[name].head(_MOST_CATEGORIES))
