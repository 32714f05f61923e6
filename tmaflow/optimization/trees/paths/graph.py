"""The grid's directed edges as arrays. Edge `8 x node + heading` leaves that node on that heading."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tmaflow.errors import InputError
from tmaflow.optimization.trees.geometry.grid import Grid, Point, Route
from tmaflow.optimization.trees.performance.flying import NO_HEADING, STEPS

Edges = NDArray[np.intp]

_LANDING = STEPS.index((0, -1))
_UNREACHABLE = 10**6


class Graph:
    """Every array has one more element, for the edge `none`, which pads paths and stands for missing edges.

    `before[edge]` are the three edges that may precede it, and `crossing[edge]` the two that cut through it.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.none = 8 * grid.columns * grid.rows
        node, heading = np.divmod(np.arange(self.none), 8)
        row, column = np.divmod(node, grid.columns)
        right, up = np.array(STEPS)[heading].T
        self.start = np.append(node, -1)
        self.end = np.append(node + right + up * grid.columns, -1)
        self.heading = np.append(heading, NO_HEADING)
        self.length_nm = np.append(np.hypot(right, up) * grid.cell_nm, 0.0)
        self.final = 8 * (self.node(grid.threshold) + grid.columns) + _LANDING

        self.exists = np.append(self._inside(column + right, row + up), False)
        self.exists &= ~np.isin(self.end, [self.node(p) for p in (*grid.entries.values(), grid.threshold)])
        self.exists &= self.start != self.node(grid.threshold)
        self.exists[self.final] = True
        self._remove_obstructed()

        self.arriving = np.vstack(
            [np.column_stack([self._into(column + right, row + up, h) for h in range(8)]), [self.none] * 8]
        )
        """The edges that end where this one does."""
        turns = [self._into(column, row, (heading + turn) % 8) for turn in (-1, 0, 1)]
        self.before = np.vstack([np.column_stack(turns), [self.none] * 3])
        across = [
            self._into(column, row + up, (8 - heading) % 8),
            self._into(column + right, row, (4 - heading) % 8),
        ]
        diagonal = (heading % 2 == 1)[:, None]
        self.crossing = np.vstack([np.where(diagonal, np.column_stack(across), self.none), [self.none] * 2])

    def node(self, point: Point) -> int:
        return point[1] * self.grid.columns + point[0]

    def edge(self, start: Point, end: Point) -> int:
        return 8 * self.node(start) + STEPS.index((end[0] - start[0], end[1] - start[1]))

    def leaving(self, entry: str) -> NDArray[np.bool_]:
        leaves: NDArray[np.bool_] = self.exists & (self.start == self.node(self.grid.entries[entry]))
        return leaves

    def route(self, path: Iterable[int]) -> Route:
        """Of a path's edges, which are listed from the runway back."""
        starts = [divmod(int(self.start[edge]), self.grid.columns) for edge in path if edge != self.none]
        return (*((column, row) for row, column in reversed(starts)), self.grid.threshold)

    @cached_property
    def edges_from(self) -> dict[str, Edges]:
        """For each entry, the fewest edges from it up to and including each edge."""
        fewest = {}
        for entry in self.grid.entries:
            count = np.where(self.leaving(entry), 1, _UNREACHABLE)
            while True:
                onward = np.where(self.exists, np.minimum(count, count[self.before].min(axis=1) + 1), count)
                if np.array_equal(onward, count):
                    break
                count = onward
            fewest[entry] = count
        return fewest

    def edges_needed(self, entry: str) -> int:
        needed = int(self.edges_from[entry][self.final])
        if needed >= _UNREACHABLE:
            walls = "the obstacles, " if self.grid.obstacles else ""
            raise InputError(
                f"entry {entry} cannot reach runway {self.grid.runway}: {walls}the other entries and the "
                "45-degree limit on turns leave it no way. Move an obstacle or give a smaller --cell."
            )
        return needed

    def count_paths(self, max_edges: int) -> int:
        """From all entries, within the turn and length limits. It includes the few that cross themselves."""
        ending = np.sum([self.leaving(entry) for entry in self.grid.entries], axis=0, dtype=float)
        total = 0.0
        for _ in range(max_edges):
            total += ending[self.final]
            ending = ending[self.before].sum(axis=1) * self.exists
        return int(total)

    def _inside(self, column: Edges, row: Edges) -> NDArray[np.bool_]:
        return (column >= 0) & (column < self.grid.columns) & (row >= 0) & (row < self.grid.rows)

    def _into(self, column: Edges, row: Edges, heading: Edges | int) -> Edges:
        """The edges that reach those nodes on that heading."""
        right, up = np.array(STEPS)[heading].T
        inside = self._inside(column - right, row - up)
        edge = np.where(inside, 8 * ((row - up) * self.grid.columns + column - right) + heading, self.none)
        return np.where(self.exists[edge], edge, self.none)

    def _remove_obstructed(self) -> None:
        grid = self.grid
        if not grid.obstacles:
            return
        import shapely

        edges = np.flatnonzero(self.exists)
        rows, columns = np.divmod(np.column_stack([self.start[edges], self.end[edges]]), grid.columns)
        lines = shapely.STRtree(shapely.linestrings(columns, rows))
        places = {f"runway {grid.runway}": grid.threshold}
        places |= {f"entry {name}": point for name, point in grid.entries.items()}
        for name, shape in grid.obstacles:
            for place, point in places.items():
                if shapely.intersects_xy(shape, *point):
                    raise InputError(
                        f"{name}: {place} lies inside this obstacle. Move or remove the obstacle."
                    )
            self.exists[edges[lines.query(shape, predicate="intersects")]] = False
            if not self.exists[self.final]:
                raise InputError(
                    f"{name}: this obstacle blocks the last {grid.cell_nm:g} NM to runway {grid.runway}. "
                    "Move or remove it."
                )
