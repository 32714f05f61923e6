"""Where fixes and tracks go on the map."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tmaflow.airspace.geodesy import offsets_nm
from tmaflow.airspace.network import Airspace

Point = tuple[float, float]


@dataclass(frozen=True)
class Layout:
    """Positions in NM east and north of `centre`. With no centre they are a diagram, not to scale."""

    points: dict[str, Point]
    centre: Point | None

    def project(self, latitudes: NDArray[np.float64], longitudes: NDArray[np.float64]) -> NDArray[np.float64]:
        assert self.centre is not None
        return np.column_stack(offsets_nm(*self.centre, latitudes, longitudes))


def lay_out(airspace: Airspace, centre: Point | None = None) -> Layout:
    """A map around `centre` (by default a runway) if every fix has a position, or else a diagram."""
    known = {
        fix.name: (fix.latitude, fix.longitude)
        for fix in airspace.fixes
        if fix.latitude is not None and fix.longitude is not None
    }
    if len(known) < len(airspace.fixes):
        return Layout(_diagram(airspace), None)
    centre = centre or known[airspace.runway_names[0]]
    return Layout({name: offsets_nm(*centre, *position) for name, position in known.items()}, centre)


def _diagram(airspace: Airspace) -> dict[str, Point]:
    """Runways on the right, each fix a column to the left of all that it leads to, and near their rows."""
    depth: dict[str, int] = {}
    columns = defaultdict(list)
    for name in reversed(airspace.flying_order):
        depth[name] = max((depth[leg.end] + 1 for leg in airspace.legs_from[name]), default=0)
        columns[depth[name]].append(name)
    points: dict[str, Point] = {}
    row_height = 0.8 * len(columns) / max(map(len, columns.values()))
    for column, names in sorted(columns.items()):
        onward = {name: [points[leg.end][1] for leg in airspace.legs_from[name]] or [0.0] for name in names}
        stagger = 0.15 * (column % 2)  # keeps a leg that skips a column clear of the fix there
        for row, (_, name) in enumerate(sorted((np.mean(rows), name) for name, rows in onward.items())):
            points[name] = (-10.0 * column, 10.0 * row_height * (row - (len(names) - 1) / 2 + stagger))
    return points
