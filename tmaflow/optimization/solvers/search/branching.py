"""Branch and bound that learns, for models whose rows hold only under conditions.

Big-M rows tell a linear relaxation next to nothing, and most of them never matter. So a node's program holds
only rows whose conditions are decided, and the search branches where its solution breaks another. When a node
is cut off, the duals name the few decisions to blame. The search jumps back to the last of them, and never
tries that combination again.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tmaflow.optimization.solvers.backends.highs import Floats, Indices
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import LinearModel
from tmaflow.optimization.solvers.search.lazy_rows import LazyRows

_DECAY = 0.97
_WEIGHT_OF_URGENCY = 1e-3
_RISE = 1e-4
_MOST_RISES = 2**12


class _Lesson(NamedTuple):
    """No solution with all of these literals costs less than `bound`."""

    bound: float
    literals: int


class _Open(NamedTuple):
    """A node under the target, and the literals to decide next."""

    bound: float
    literals: list[int]


@dataclass
class _Decision:
    """`other_way` is the lesson of the opposite literal, once that is finished."""

    literal: int
    other_way: _Lesson | None = None


def _places(first: Floats, then: Floats) -> Floats:
    """Shares from one down to zero, in the order of these keys. Equal keys get equal shares."""
    places = np.unique(np.column_stack([first, then]), axis=0, return_inverse=True)[1].ravel()
    return 1 - places / max(len(places), 1)


class Branching:
    """`best` and `cost` are the best solution so far. No solution costs less than `bound`.

    A solution has to be `step` better than the last to be looked for. `preferred` values are tried first.
    """

    def __init__(
        self, model: LinearModel, lazy: range, budget: Budget, step: float, preferred: Mapping[int, float]
    ) -> None:
        self._rows, self._budget, self._step = LazyRows(model, lazy), budget, step
        self.best: list[float] | None = None
        self.cost, self.bound = math.inf, -math.inf
        time, stage = np.array(model.urgencies(self._rows.number), float).reshape(-1, 2).T
        self._by_time = _places(time, np.where(self._rows.is_column, -1, stage))
        self._by_stage = self._urgency = _places(stage, time)
        self._blame, self._blame_step = np.zeros(len(self._urgency)), 1.0
        self._preferred = {literal >> 1: literal for literal in self._literals(preferred)}
        self._lessons: dict[int, list[_Lesson]] = defaultdict(list)
        self._path: list[_Decision] = []
        self._assigned = 0
        self._target, self._by_blame = math.inf, True

    def search(
        self, target: float, effort: float, start: Mapping[int, float] | None = None, *, keep: bool = False
    ) -> None:
        """Look for solutions under `target`, with about `effort` linear programs.

        If the search ends sooner, `bound` has reached the target. The values in `start` are decided first;
        with `keep`, the search ends where it would change them.
        """
        self._target, last_solve = min(target, self.cost - self._step), self._rows.solves + effort
        self._by_blame, self._urgency = True, self._by_time if keep else self._by_stage
        node = self._restart()
        if start and isinstance(node, _Open):
            node = self._descend(_Open(node.bound, list(self._literals(start)) or node.literals))
        kept = len(self._path) if keep else 0
        while (
            len(self._path) >= kept
            and self._rows.solves < last_solve
            and not self._budget.spent
            and self.bound < self._target
        ):
            node = self._descend(node) if isinstance(node, _Open) else self._back_up(node)
            if not self._path and isinstance(node, _Lesson):
                self.bound = max(self.bound, min(node.bound, self.cost))
                return

    def dive(self, ceiling: float, patience: int, raise_by: float) -> None:
        """Look for one good solution under `ceiling`, flight after flight.

        The target starts at the bound, so that every costly choice is questioned. It gives way whenever
        `patience` linear programs bring the search no further.
        """
        self._urgency = self._by_time
        known, ceiling = self.cost, min(ceiling, self.cost - self._step)
        self._target, rise, self._by_blame = min(self.bound + raise_by, ceiling), raise_by, False
        node, furthest, since = self._restart(), math.inf, self._rows.solves
        while self.cost == known and not self._budget.spent:
            if isinstance(node, _Open) and self._urgency[node.literals[0] >> 1] < furthest:
                furthest, since, rise = self._urgency[node.literals[0] >> 1], self._rows.solves, raise_by
            exhausted = isinstance(node, _Lesson) and not self._path
            if exhausted:
                self.bound = max(self.bound, node.bound)
            if exhausted or self._rows.solves > since + patience:
                if max(self._target, self.bound) >= ceiling:
                    return
                self._target = min(max(self._target, self.bound) + rise, ceiling)
                since, rise = self._rows.solves, 2 * rise
                if rise > _MOST_RISES * raise_by:
                    return
                node = node if isinstance(node, _Open) else self._examine()
            else:
                node = self._descend(node) if isinstance(node, _Open) else self._back_up(node)

    def _restart(self) -> _Open | _Lesson:
        while self._path:
            self._undo()
        self._rows.unload_idle_rows()
        node = self._examine()
        self.bound = max(self.bound, min(node.bound, self.cost))
        return node

    def _literals(self, values: Mapping[int, float]) -> Iterator[int]:
        number = self._rows.number
        return (
            2 * number[variable] + (value > 0.5) for variable, value in values.items() if variable in number
        )

    def _descend(self, parent: _Open) -> _Open | _Lesson:
        """Take the parent's literals. If a single one raises the bound, its opposite may be cheaper."""
        for literal in parent.literals:
            self._decide(literal)
        node = self._examine(parent.literals)
        if len(parent.literals) > 1 or isinstance(node, _Lesson) or node.bound < parent.bound + _RISE:
            return node
        literal = self._undo().literal
        self._decide(literal ^ 1)
        other = self._examine([literal ^ 1])
        if isinstance(other, _Open) and other.bound < node.bound:
            return other
        if isinstance(other, _Lesson) and not other.literals >> (literal ^ 1) & 1:
            return other
        self._undo()
        self._decide(literal, other if isinstance(other, _Lesson) else None)
        return node if node.bound < self._target else self._examine([literal])

    def _back_up(self, lesson: _Lesson) -> _Open | _Lesson:
        """Undo decisions up to the last one that is to blame and has another way."""
        while self._path:
            decision = self._undo()
            literal, other = decision.literal, decision.other_way
            if not lesson.literals >> literal & 1:
                continue
            self._lessons[literal].append(lesson)
            if other is None or other.bound < self._target:
                self._rows.unload_idle_rows()
                self._decide(literal ^ 1, lesson)
                return self._examine([literal ^ 1])
            both = (lesson.literals | other.literals) & ~(3 << (literal & ~1))
            lesson = _Lesson(min(lesson.bound, other.bound), both)
            self._learn(lesson)
        return lesson

    def _examine(self, new_literals: Iterable[int] = ()) -> _Open | _Lesson:
        missing = ~self._assigned
        for literal in new_literals:
            for lesson in self._lessons.get(literal, ()):
                if not lesson.literals & missing and lesson.bound >= self._target:
                    return lesson
        bound = self._rows.solve(self._target)
        if bound < self._target:
            literals = self._rows.open_literals()
            if literals.size:
                return _Open(bound, self._choose(literals))
            self.best, self.cost = self._rows.values.tolist(), bound
            self._target = bound - self._step
        lesson = _Lesson(bound, self._rows.reason())
        self._learn(lesson)
        return lesson

    def _choose(self, literals: Indices) -> list[int]:
        """The literal most often to blame of late, or else the most urgent."""
        rows, binaries = self._rows, literals >> 1
        blame = self._blame[binaries] / self._blame_step
        best = int(np.argmax(self._urgency[binaries] * _WEIGHT_OF_URGENCY + blame * self._by_blame))
        # A route that the program has chosen outright costs nothing to confirm, so its legs go together.
        whole = rows.is_column[binaries] & (
            np.abs(rows.values[rows.binaries[binaries]] - (literals & 1)) < 1e-6
        )
        harmless = whole & (self._urgency[binaries] == self._urgency[binaries[best]]) & (blame < 1e-3)
        if harmless[best]:
            return [int(literal) for literal in literals[harmless]]
        return [self._preferred.get(int(binaries[best]), int(literals[best]))]

    def _learn(self, lesson: _Lesson) -> None:
        self._blame_step /= _DECAY
        if self._blame_step > 1e50:
            self._blame, self._blame_step = self._blame / self._blame_step, 1.0
        left = lesson.literals
        while left:
            literal = left.bit_length() - 1
            left ^= 1 << literal
            self._blame[literal >> 1] += self._blame_step
            if lesson.literals.bit_count() <= 30:
                self._lessons[literal].append(lesson)

    def _decide(self, literal: int, other_way: _Lesson | None = None) -> None:
        self._path.append(_Decision(literal, other_way))
        self._assigned |= 1 << literal
        self._rows.assigned[literal] = True

    def _undo(self) -> _Decision:
        decision = self._path.pop()
        self._assigned ^= 1 << decision.literal
        self._rows.assigned[decision.literal] = False
        return decision
