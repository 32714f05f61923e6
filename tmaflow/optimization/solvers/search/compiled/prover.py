"""The compiled search, driven from Python: its targets, its restarts and the clauses that it keeps."""

import math
from collections.abc import Mapping

import numpy as np

from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import LinearModel
from tmaflow.optimization.solvers.search.compiled import clauses, simplex
from tmaflow.optimization.solvers.search.compiled import search as search_module
from tmaflow.optimization.solvers.search.compiled.clauses import CLAUSES, NONE
from tmaflow.optimization.solvers.search.compiled.native import EDITION, Ints
from tmaflow.optimization.solvers.search.compiled.packing import Packed

_STINT, _STINTS_TO_A_RESTART = 20, 5
_WORK_FOR_A_CONFLICT = 20_000
_MOST_COLUMNS = 4000
_LOG_SIZE = 2**24
_MOST_LONG, _MOST_SHORT, _SHORT = 4000, 60_000, 6
"""So many learned clauses outlive a clear-out."""
_BETWEEN_CLEAR_OUTS = 2000


class TooMuch(Exception):
    """The model is too much for this search. What has been found and proved still holds."""


class Prover:
    """`best` and `cost` are the best solution so far. No solution costs less than `bound`.

    A solution has to be `step` better than the last to be looked for.
    """

    def __init__(self, model: LinearModel, budget: Budget, step: float) -> None:
        self._model, self._budget, self._step = model, budget, step
        packed = self._packed = Packed(model)
        if len(packed.columns) > _MOST_COLUMNS:
            raise TooMuch
        count, self._given = len(packed.number), len(packed.clauses)
        time, stage = np.array(model.urgencies(packed.number), float).T
        urgency = 1 - np.argsort(np.lexsort((time, stage))) / count
        self._lp = simplex.start(packed.rows, _LOG_SIZE)
        db = self._db = clauses.start(packed.clauses, urgency, 2 * (_MOST_SHORT + _MOST_LONG))
        self._tree = search_module.Tree(
            missing=np.diff(packed.conditions.literal_starts),
            marks=np.zeros((count + 3, 3), np.int32),
            preferred=np.full(count, NONE, np.int32),
            truths=np.zeros(count, np.int32),
            root_cost=np.full(1, -math.inf),
            edition=EDITION,
            counts=np.zeros(2, np.int32),
        )
        self._arrays = packed.rows, packed.conditions, self._lp, db, self._tree
        self.best: list[float] | None = None
        self.cost, self.bound = math.inf, -math.inf
        self._clauses_hold_under, self._next_clear_out = -math.inf, 0

    @property
    def work(self) -> int:
        """Steps so far, which take one or two nanoseconds each. Unlike a clock, they repeat exactly."""
        conflicts = int(self._tree.counts[search_module.CONFLICTS])
        return int(self._lp.counts[simplex.WORK]) + _WORK_FOR_A_CONFLICT * conflicts

    def prefer(self, values: Mapping[int, float]) -> None:
        """These values are tried first."""
        literals = self._literals(values)
        self._tree.preferred[literals >> 1] = literals

    def search(self, target: float, work: float, kept: Mapping[int, float] | None = None) -> None:
        """Look for solutions under `target` that have the `kept` values, for about so much work.

        If none are kept and the search ends sooner, `bound` has reached the target.
        """
        assumed, last, offset = self._literals(kept or {}), self.work + work, self._model.offset
        search_module.back_to(*self._arrays, 0)
        stints = 0
        while self.work <= last and not self._budget.spent:
            target = min(target, self.cost - self._step)
            if target > self._clauses_hold_under or self._db.counts[CLAUSES] > self._next_clear_out:
                self._clear_out(target)
            if self.bound >= target:
                return
            if not clauses.has_room(self._db, _STINT):
                raise TooMuch
            self._clauses_hold_under = target
            if stints % _STINTS_TO_A_RESTART == 0:
                search_module.back_to(*self._arrays, min(len(assumed), 1))
            stints += 1
            outcome, value = search_module.search(*self._arrays, target - offset, assumed, _STINT)
            self._raise_bound(min(self._tree.root_cost[0] + offset, target))
            if outcome == search_module.FOUND:
                self._keep_solution(value + offset)
            elif outcome == search_module.EXHAUSTED:
                self._raise_bound(max(value + offset, target))
                self._clauses_hold_under = -math.inf
            elif outcome == search_module.STALLED:
                raise TooMuch
            if outcome in (search_module.EXHAUSTED, search_module.REFUSED):
                return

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
        self._tree.preferred[:] = 2 * np.arange(len(truths)) + truths

    def _clear_out(self, target: float) -> None:
        """Start again with the clauses that hold under `target` and have been of use lately."""
        db = self._db
        search_module.back_to(*self._arrays, -1)
        count = db.counts[CLAUSES]
        keep = db.bounds[:count] >= target - self._model.offset - 1e-9
        learned, short = np.arange(count) >= self._given, np.diff(db.starts[: count + 1]) <= _SHORT
        for kind, room in ((learned & ~short, _MOST_LONG), (learned & short, _MOST_SHORT)):
            numbers = np.flatnonzero(keep & kind)
            keep[numbers[np.argsort(-db.usefulness[numbers], kind="stable")[room:]]] = False
        if not search_module.keep_clauses(db, self._tree, keep.astype(np.int32)):
            self._raise_bound(target)
        scale = db.blame_step[0]
        for scores in (db.blame, db.usefulness, db.blame_step):
            scores /= scale
        self._next_clear_out = db.counts[CLAUSES] + _BETWEEN_CLEAR_OUTS
