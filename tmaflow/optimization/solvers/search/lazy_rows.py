"""The linear relaxation of a model under a partial assignment, with only the rows that have mattered.

A literal is a number: twice its binary's index, plus one if it is true. A set of literals is a bit mask.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.solvers.backends.highs import Indices, Relaxation
from tmaflow.optimization.solvers.core.linear import LinearModel, Row

_BROKEN, _NEARLY_BROKEN = 1e-6, -1e-3


class LazyRows:
    """A row counts once all its conditions are `assigned`. Those in `lazy` wait until they are broken.

    Binaries that stand only in conditions are no columns of the linear program. Their hints give them values.
    """

    def __init__(self, model: LinearModel, lazy: range) -> None:
        self.binaries = np.array(sorted(model.binaries), dtype=np.intp)
        self.number = {int(variable): index for index, variable in enumerate(self.binaries)}
        in_terms = {v for row in model.rows for v in row.terms} | {
            v for v, cost in enumerate(model.cost) if cost
        }
        self.is_column = np.array([v in in_terms for v in self.number], dtype=bool)
        tied = [v for v in self.number if v in in_terms]
        ties = [Row({v: 1}, value, value, ((v, bool(value)),)) for v in tied for value in (0, 1)]
        self._compile([*model.rows, *ties])
        self._eager = np.ones(len(self._lower), dtype=bool)
        self._eager[lazy.start : lazy.stop] = False

        self._columns = np.array([v for v in range(len(model.cost)) if v in in_terms or v not in self.number])
        self._column_of = np.zeros(len(model.cost), dtype=np.int32)
        self._column_of[self._columns] = np.arange(len(self._columns))
        bounds_and_cost = (
            np.array(part, float)[self._columns] for part in (model.lower, model.upper, model.cost)
        )
        self._lp, self._offset = Relaxation(*bounds_and_cost), model.offset
        hints = np.array([(v, *hint) for v, hint in model.hints.items() if v not in in_terms]).reshape(-1, 4)
        self._hinted, self._later, self._earlier = hints[:, :3].T.astype(np.intp)
        self._threshold = hints[:, 3]

        self.values = np.array(model.lower, float)
        self.assigned = np.zeros(2 * len(self.binaries) + 1, dtype=bool)
        self.assigned[-1] = True  # pads the conditions of a row
        self._loaded: Indices = np.zeros(0, dtype=np.intp)
        self._counting = np.zeros(0, dtype=bool)
        self._is_loaded = np.zeros(len(self._lower), dtype=bool)
        self._shortfall = np.zeros(len(self._lower))
        self._masks: dict[int, int] = {}
        self._impossible: int | None = None
        self.solves = 0

    def _compile(self, rows: Sequence[Row]) -> None:
        self._lower, self._upper = np.array([r.lower for r in rows]), np.array([r.upper for r in rows])
        self._sizes = np.array([len(row.terms) for row in rows], dtype=np.intp)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._row_of = np.repeat(np.arange(len(rows)), self._sizes)
        self._variables = np.array([v for row in rows for v in row.terms], dtype=np.intp)
        self._weights = np.array([w for row in rows for w in row.terms.values()], float)
        # Rows share their conditions, so each set of them is evaluated once.
        sets: dict[tuple[tuple[int, bool], ...], int] = {}
        self._set_of = np.array([sets.setdefault(row.when, len(sets)) for row in rows], dtype=np.intp)
        depth = max(map(len, sets), default=0) or 1
        padding = [2 * len(self.binaries)] * depth
        codes = [[*(2 * self.number[v] + wanted for v, wanted in when), *padding][:depth] for when in sets]
        self._sets = np.array(codes, dtype=np.intp).reshape(-1, depth).T.copy()

    def solve(self, target: float) -> float:
        """A lower bound. If it is under `target`, `values` keep every row that counts."""
        counts = self._holding(self.assigned)
        self._impossible = None
        if (flipped := np.flatnonzero(counts[self._loaded] != self._counting)).size:
            self._counting[flipped] ^= True
            rows, on = self._loaded[flipped], self._counting[flipped]
            limits = np.where(on, self._lower[rows], -math.inf), np.where(on, self._upper[rows], math.inf)
            self._lp.set_row_limits(flipped.astype(np.int32), *limits)
        waiting = np.flatnonzero(counts & ~self._is_loaded)
        if (empty := waiting[self._sizes[waiting] == 0]).size:
            self._impossible = int(empty[0])
            return math.inf
        while True:
            wanted = self._eager[waiting] | (self._shortfall[waiting] > _NEARLY_BROKEN) & (self.solves > 0)
            self._load(waiting[wanted])
            waiting = waiting[~wanted]
            self.solves += 1
            cost = self._lp.solve() + self._offset
            if cost >= target:
                return cost
            self._read_values()
            if not (self._shortfall[waiting] > _BROKEN).any():
                return cost

    def reason(self) -> int:
        """The literals that by themselves force the last bound."""
        if self._impossible is not None:
            return self._mask(self._set_of[self._impossible])
        binding = self._lp.binding_rows()
        mask = 0
        for conditions in set(self._set_of[self._loaded[binding[self._counting[binding]]]].tolist()):
            mask |= self._mask(conditions)
        return mask

    def open_literals(self) -> Indices:
        """The unassigned conditions of the rows that `values` break. There are none in a solution."""
        truth = self.values[self.binaries] > 0.5
        likely = np.append(np.column_stack([~truth, truth]).ravel(), True)
        broken = np.flatnonzero(self._holding(likely) & (self._shortfall > _BROKEN))
        literals = self._sets[:, self._set_of[broken]].ravel()
        return np.unique(literals[~self.assigned[literals]])

    def unload_idle_rows(self) -> None:
        idle = np.flatnonzero(~self._counting)
        if idle.size > 200 + 0.3 * self._loaded.size:
            self._lp.remove_rows(idle.astype(np.int32))
            self._is_loaded[self._loaded[idle]] = False
            self._loaded, self._counting = self._loaded[self._counting], self._counting[self._counting]

    def _holding(self, literals: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.asarray(literals[self._sets].all(axis=0))[self._set_of]

    def _read_values(self) -> None:
        values = self.values
        values[self._columns] = self._lp.values()
        values[self._hinted] = values[self._later] - values[self._earlier] >= self._threshold
        free = ~self.is_column
        values[self.binaries[free & self.assigned[:-1:2]]] = 0
        values[self.binaries[free & self.assigned[1::2]]] = 1
        totals = np.bincount(self._row_of, self._weights * values[self._variables], len(self._lower))
        self._shortfall = np.maximum(self._lower - totals, totals - self._upper)

    def _load(self, rows: Indices) -> None:
        if not rows.size:
            return
        sizes = self._sizes[rows]
        starts = np.cumsum(sizes) - sizes
        entries = np.repeat(self._starts[rows] - starts, sizes) + np.arange(sizes.sum())
        columns, weights = self._column_of[self._variables[entries]], self._weights[entries]
        self._lp.add_rows(self._lower[rows], self._upper[rows], starts.astype(np.int32), columns, weights)
        self._loaded = np.append(self._loaded, rows)
        self._counting = np.append(self._counting, np.ones(rows.size, dtype=bool))
        self._is_loaded[rows] = True

    def _mask(self, conditions: int) -> int:
        if conditions not in self._masks:
            literals = set(self._sets[:, conditions].tolist()) - {2 * len(self.binaries)}
            self._masks[conditions] = sum(1 << literal for literal in literals)
        return self._masks[conditions]
