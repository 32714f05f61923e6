"""Feature tables as the matrices that trees read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

Matrix = NDArray[np.float32]

_FEWEST_FLIGHTS = 30
_MOST_CATEGORIES = 60


@dataclass(frozen=True)
class Inputs:
    """Feature names in order, and the known values of those that are text. Any other value is missing."""

    names: Sequence[str]
    categories: Mapping[str, Sequence[str]]

    @classmethod
    def learn(cls, rows: pl.DataFrame, names: Sequence[str]) -> "Inputs":
        text = [name for name in names if rows.schema[name] == pl.String]
        return cls(list(names), {name: _common_values(rows, name) for name in text})

    @property
    def types(self) -> list[str]:
        return ["c" if self.categories.get(name) else "q" for name in self.names]

    def matrix(self, rows: pl.DataFrame) -> Matrix:
        codes = (
            pl.col(name).cast(pl.Enum(known), strict=False).to_physical().cast(pl.Float32)
            for name, known in self.categories.items()
        )
        return rows.with_columns(codes).select(self.names).to_numpy(order="c", writable=True)


def _common_values(rows: pl.DataFrame, name: str) -> list[str]:
    flights = rows.drop_nulls(name).group_by(name).agg(flights=pl.col("flight_id").n_unique())
    common = flights.filter(pl.col("flights") >= _FEWEST_FLIGHTS).sort("flights", name, descending=True)
    return sorted(common[name].head(_MOST_CATEGORIES))
