"""Which descent each aircraft flies: OpenAP's, or those in the user's table."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tmaflow.errors import InputError
from tmaflow.optimization.openap_types import STAND_INS
from tmaflow.optimization.trees.performance.descents import Descent, modelled_as, openap_descent
from tmaflow.table import Row, Table, read_table

_SLOPE_FT_PER_NM = 318.0  # three degrees
_LIMITS = {"to_go_nm": (0, 1000), "speed_kt": (40, 700), "length_nm": (0, 1000), "height_ft": (0, 60_000)}


@dataclass(frozen=True)
class Profiles:
    """`table[type][path length]`, as read from `source`. With no table, OpenAP's descents apply."""

    table: Mapping[str, Mapping[float, Descent]] | None = None
    source: str = "OpenAP"

    def key(self, typecode: str | None, wake: str) -> str:
        """The name of the profile for an aircraft: its type's, or else that of its ICAO wake category."""
        if self.table is None:
            model = modelled_as(typecode or "") or modelled_as(STAND_INS[wake])
            assert model is not None
            return model
        wanted = [name for name in ((typecode or "").upper(), wake) if name]
        for name in (*wanted, "*"):
            if name in self.table:
                return name
        raise InputError(
            f"{self.source} has no rows for type {' or '.join(wanted)}. Add some, or for type *."
        )

    def descents(self, key: str) -> Mapping[float, Descent]:
        """By path length. A path takes the descent whose length is nearest to its own."""
        return {0.0: openap_descent(key)} if self.table is None else self.table[key]


def read_profiles(path: Path) -> Profiles:
    """A CSV of `type`, `to_go_nm` and `speed_kt`, and optionally `length_nm` and `height_ft`."""
    table = read_table(
        path, ("type", "to_go_nm", "speed_kt"), aliases={"typecode": "type", "altitude_ft": "height_ft"}
    )
    if not table.rows:
        raise InputError(f"{path}: there are no rows under the header. Add a speed for each type.")
    points: dict[str, dict[float, dict[float, tuple[float, float]]]] = defaultdict(lambda: defaultdict(dict))
    for row in table.rows:
        if not row["type"]:
            raise table.error(row, "type is empty. Give a type such as A320, a wake letter, or * for all.")
        to_go_nm = _number(table, row, "to_go_nm")
        point = _number(table, row, "speed_kt"), _number(table, row, "height_ft", to_go_nm * _SLOPE_FT_PER_NM)
        curve = points[row["type"].upper()][_number(table, row, "length_nm", 0.0)]
        if curve.setdefault(to_go_nm, point) != point:
            raise table.error(row, f"{row['type']} has two rows for {to_go_nm:g} NM to go. Keep one.")
    descents = {
        name: {length_nm: _descent(curve) for length_nm, curve in sorted(curves.items())}
        for name, curves in points.items()
    }
    return Profiles(descents, str(path))


def _number(table: Table, row: Row, column: str, default: float = math.nan) -> float:
    value, (least, most) = table.number(row, column), _LIMITS[column]
    if value is None and not math.isnan(default):
        return default
    if value is None or not least <= value <= most:
        raise table.error(row, f"{column} is {row[column] or 'empty'}. Give a number from {least} to {most}.")
    return value


def _descent(curve: Mapping[float, tuple[float, float]]) -> Descent:
    return Descent(*np.array([(to_go_nm, *point) for to_go_nm, point in sorted(curve.items())]).T)
