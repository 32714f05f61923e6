"""A linear model as the arrays that the kernel reads."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations

import numpy as np

from tmaflow.optimization.solvers.core.linear import LinearModel, Literal, Row
from tmaflow.optimization.solvers.search.kernel.arrays import Ints
from tmaflow.optimization.solvers.search.kernel.search import Conditions
from tmaflow.optimization.solvers.search.kernel.simplex import Rows


class Packed:
    """Binaries that stand only in conditions are no columns. The last column is always zero, and the
    last binary always true: it is the condition of the rows that have none.
    """

    def __init__(self, model: LinearModel) -> None:
        self.binaries = sorted(model.binaries)
        always = len(model.cost)
        self.number = {variable: index for index, variable in enumerate((*self.binaries, always))}
        in_terms = {v for row in model.rows for v in row.terms} | {v for v, c in enumerate(model.cost) if c}
        self.columns = [v for v in range(len(model.cost)) if v in in_terms or v not in self.number]
        self._column = {variable: index for index, variable in enumerate(self.columns)}
        tied = [variable for variable in self.binaries if variable in in_terms]
        ties = [Row({v: 1}, value, value, ((v, bool(value)),)) for v in tied for value in (0, 1)]

        groups: dict[frozenset[Literal], list[Row]] = defaultdict(list, {frozenset([(always, True)]): []})
        for row in (*model.rows, *ties):
            groups[frozenset(row.when or [(always, True)])].append(row)
        self.rows = self._rows(model, list(chain.from_iterable(groups.values())))
        self.conditions = self._conditions(model, groups)
        self.clauses = [self.literals(clause) for row in model.rows for clause in _clauses_of(row, model)]
        self.clauses.append(self.literals([(always, False)]))

    def literals(self, pairs: Iterable[Literal]) -> list[int]:
        return [2 * self.number[variable] + value for variable, value in pairs]

    def _rows(self, model: LinearModel, rows: Sequence[Row]) -> Rows:
        count = len(self.columns) + 1
        lower, upper, cost = (
            [*(part[v] for v in self.columns), 0.0] for part in (model.lower, model.upper, model.cost)
        )
        return Rows(
            _starts([1] * count + [len(row.terms) for row in rows]).astype(np.uint32),
            _ints([*range(count), *(self._column[v] for row in rows for v in row.terms)]).astype(np.uint32),
            np.array([1.0] * count + [weight for row in rows for weight in row.terms.values()], float),
            np.array(lower + [row.lower for row in rows], float),
            np.array(upper + [row.upper for row in rows], float),
            np.array(cost, float),
        )

    def _conditions(self, model: LinearModel, groups: dict[frozenset[Literal], list[Row]]) -> Conditions:
        zero, sizes = len(self.columns), [len(rows) for rows in groups.values()]
        lengths = [len(when) for when in groups]
        literals = _ints(self.literals(chain.from_iterable(groups)))
        owners = np.repeat(np.arange(len(groups)), lengths)

        def hint(variable: int) -> tuple[int, int, float]:
            if variable in self._column:
                return self._column[variable], zero, 0.5
            if variable not in model.hints:
                return zero, zero, math.inf
            later, earlier, threshold = model.hints[variable]
            return self._column[later], self._column[earlier], threshold

        later, earlier, threshold = np.array([hint(v) for v in self.number], float).reshape(-1, 3).T
        return Conditions(
            _starts(sizes) + np.int32(zero + 1),
            _ints([0] * (zero + 1) + np.repeat(np.arange(len(groups)), sizes).tolist()),
            _starts(lengths),
            literals,
            _starts(np.bincount(literals, minlength=2 * len(self.number)).tolist()),
            owners[np.argsort(literals, kind="stable")].astype(np.int32),
            later.astype(np.int32),
            earlier.astype(np.int32),
            threshold.copy(),
        )


def _clauses_of(row: Row, model: LinearModel) -> Iterator[tuple[Literal, ...]]:
    """The least combinations of values that a short row of binaries rules out."""
    if not row.terms:
        yield from [row.when] if row.when else []
    elif len(row.terms) <= 6 and model.binaries.issuperset(row.terms):
        for sign, limit in ((1, row.upper), (-1, -row.lower)):
            rises = {(v, sign * weight > 0): abs(weight) for v, weight in row.terms.items()}
            room = limit - sum(min(sign * weight, 0) for weight in row.terms.values())
            for size in range(1, len(rises) + 1):
                for chosen in combinations(rises, size):
                    weights = [rises[literal] for literal in chosen]
                    if sum(weights) - min(weights) <= room + 1e-6 < sum(weights):
                        yield tuple(dict.fromkeys((*row.when, *chosen)))


def _ints(values: Sequence[int]) -> Ints:
    return np.array(values, np.int32)


def _starts(sizes: Sequence[int]) -> Ints:
    return np.cumsum([0, *sizes]).astype(np.int32)
