"""The kernel, driven on one model: its targets, its restarts and the clauses that it keeps."""

import hashlib
import math
import time
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import LinearModel
from tmaflow.optimization.solvers.search.jit import Jit
from tmaflow.optimization.solvers.search.kernel import clauses, search, simplex
from tmaflow.optimization.solvers.search.kernel.arrays import Ints
from tmaflow.optimization.solvers.search.kernel.clauses import CLAUSES, NONE
from tmaflow.optimization.solvers.search.packing import Packed

JIT = Jit("tmaflow.optimization.solvers.search.kernel.compiled")

_CONFLICTS_IN_A_RUN, _RUNS_TO_A_RESTART = 20, 5
# Work between two looks at the clock: some tens of milliseconds either way.
_SLICE_INTERPRETED, _SLICE_COMPILED = 100_000, 20_000_000
_WORK_FOR_A_CONFLICT = 20_000
_MOST_COLUMNS = 4000
"""The basis's inverse is dense in memory: 128 MB at this size."""
_LOG_SIZE = 2**24
_MOST_LONG, _MOST_SHORT, _SHORT = 4000, 60_000, 6
"""So many learned clauses outlive a reduction."""
_BETWEEN_REDUCTIONS = 2000
_SOURCES = b"".join(Path(str(module.__file__)).read_bytes() for module in (simplex, clauses))
_EDITION = np.zeros(0, dtype=[(hashlib.sha256(_SOURCES).hexdigest()[:12], "i1")])


class Stalled(Exception):
    """The model is too large for this search, or rounding has spoilt a proof.

    What has been found and proved still holds.
    """


class Prover:
    """`best` and `cost` are the best solution so far. No solution costs less than `bound`.

    A solution has to be `step` better than the last to be looked for.
    """

    def __init__(self, model: LinearModel, budget: Budget, step: float) -> None:
        self._model, self._budget, self._step = model, budget, step
        packed = self._packed = Packed(model)
        if len(packed.columns) > _MOST_COLUMNS:
            raise Stalled
        count, self._given = len(packed.number), len(packed.clauses)
        time, stage = np.array(model.urgencies(packed.number), float).T
        urgency = 1 - np.argsort(np.lexsort((time, stage))) / count
        self._lp = simplex.start(packed.rows, _LOG_SIZE)
        db = self._db = clauses.start(packed.clauses, urgency, 2 * (_MOST_SHORT + _MOST_LONG))
        self._tree = search.Tree(
            missing=np.diff(packed.conditions.literal_starts),
            marks=np.zeros((count + 3, 3), np.int32),
            phase=np.full(count, NONE, np.int32),
            truths=np.zeros(count, np.int32),
            root_cost=np.full(1, -math.inf),
            edition=_EDITION,
            counts=np.zeros(2, np.int32),
        )
        self.arrays = packed.rows, packed.conditions, self._lp, db, self._tree
        self.best: list[float] | None = None
        self.cost, self.bound = math.inf, -math.inf
        self._clauses_hold_under, self._next_reduction = -math.inf, 0

    @property
    def work(self) -> int:
        """Steps so far, which take one or two nanoseconds each. Unlike a clock, they repeat exactly."""
        conflicts = int(self._tree.counts[search.CONFLICTS])
        return int(self._lp.counts[simplex.WORK]) + _WORK_FOR_A_CONFLICT * conflicts

    def prefer(self, values: Mapping[int, float]) -> None:
        """These values are tried first."""
        literals = self._literals(values)
        self._tree.phase[literals >> 1] = literals

    def search(self, target: float, work: float, kept: Mapping[int, float] | None = None) -> None:
        """Look for solutions under `target` that have the `kept` values, for about so much work.

        If none are kept and the search ends sooner, `bound` has reached the target.
        """
        assumed, last, offset = self._literals(kept or {}), self.work + work, self._model.offset
        self._backtrack(0)
        runs = 0
        while self.work <= last and not self._budget.spent:
            target = min(target, self.cost - self._step)
            if target > self._clauses_hold_under or self._db.counts[CLAUSES] > self._next_reduction:
                self._reduce_clauses(target)
            if self.bound >= target:
                return
            if not clauses.has_room(self._db, _CONFLICTS_IN_A_RUN):
                raise Stalled
            self._clauses_hold_under = target
            if runs % _RUNS_TO_A_RESTART == 0:
                self._backtrack(min(len(assumed), 1))
            runs += 1
            outcome, value = self._run(target - offset, assumed)
            self._raise_bound(min(self._tree.root_cost[0] + offset, target))
            if outcome == search.FOUND:
                self._keep_solution(value + offset)
            elif outcome == search.EXHAUSTED:
                self._raise_bound(max(value + offset, target))
                self._clauses_hold_under = -math.inf
            elif outcome == search.STALLED:
                raise Stalled
            if outcome in (search.EXHAUSTED, search.REFUSED):
                return

    def _run(self, target: float, assumed: Ints) -> tuple[int, float]:
        """One run of conflicts. It may change from interpreted to compiled at any slice, to no effect."""
        last_conflict = int(self._tree.counts[search.CONFLICTS]) + _CONFLICTS_IN_A_RUN
        counts = self._lp.counts
        while not self._budget.spent:
            (code, arrays), began = self._kernel(), time.perf_counter()
            counts[simplex.YIELD_AT] = counts[simplex.WORK] + (
                _SLICE_INTERPRETED if code is search else _SLICE_COMPILED
            )
            outcome, value = code.search(*arrays, float(target), assumed, last_conflict)
            if code is search:
                JIT.interpreted_for(time.perf_counter() - began, self._budget)
            if outcome != search.YIELDED:
                return outcome, value
        return search.PAUSED, 0.0

    def _backtrack(self, level: int) -> None:
        code, arrays = self._kernel()
        code.backtrack(*arrays, level)

    def _kernel(self) -> tuple[Any, tuple[Any, ...]]:
        return (JIT.compiled, self.arrays) if JIT.compiled else (search, self._views)

    @cached_property
    def _views(self) -> tuple[Any, ...]:
        """The same memory. Python indexes a memoryview several times as fast as an array."""
        groups: Any = self.arrays
        rows, conditions, lp, db, tree = (group._make(array.data for array in group) for group in groups)
        return rows, conditions, lp._replace(inverse=[line.data for line in self._lp.inverse]), db, tree

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost))

    def _literals(self, values: Mapping[int, float]) -> Ints:
        truths = ((v, bool(value > 0.5)) for v, value in values.items() if v in self._packed.number)
        return np.array(self._packed.literals(truths), np.int32)

    def _keep_solution(self, cost: float) -> None:
        values, truths = np.zeros(len(self._model.cost)), self._tree.truths
        values[self._packed.columns] = self._lp.state[simplex.VALUE, :-1]
        values[self._packed.binaries] = truths[:-1]
        self.best, self.cost = values.tolist(), cost
        self._tree.phase[:] = 2 * np.arange(len(truths)) + truths

    def _reduce_clauses(self, target: float) -> None:
        """Start again with the clauses that hold under `target` and have been of use lately."""
        db = self._db
        self._backtrack(-1)
        count = db.counts[CLAUSES]
        keep = db.bounds[:count] >= target - self._model.offset - 1e-9
        learned, short = np.arange(count) >= self._given, np.diff(db.starts[: count + 1]) <= _SHORT
        for kind, room in ((learned & ~short, _MOST_LONG), (learned & short, _MOST_SHORT)):
            numbers = np.flatnonzero(keep & kind)
            keep[numbers[np.argsort(-db.last_used[numbers], kind="stable")[room:]]] = False
        code, arrays = self._kernel()
        if not code.keep_clauses(*arrays[3:], keep.astype(np.int32)):
            self._raise_bound(target)
        scale = db.bump[0]
        for scores in (db.activity, db.last_used, db.bump):
            scores /= scale
        self._next_reduction = db.counts[CLAUSES] + _BETWEEN_REDUCTIONS
