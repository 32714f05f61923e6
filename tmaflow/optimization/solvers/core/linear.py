"""A mixed-integer linear model that belongs to no solver library."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tmaflow.optimization.schedule import Status

Literal = tuple[int, bool]
"""A binary variable and the value that makes the literal true."""

Condition = Literal | bool

Terms = dict[int, float]
"""A sum of variables, each with its weight."""


def scaled(terms: Mapping[int, float], factor: float) -> Terms:
    return {variable: factor * weight for variable, weight in terms.items()}


def summed(*parts: Mapping[int, float]) -> Terms:
    total: Terms = {}
    for part in parts:
        for variable, weight in part.items():
            total[variable] = total.get(variable, 0.0) + weight
    return {variable: weight for variable, weight in total.items() if abs(weight) > 1e-12}


def value_of(terms: Mapping[int, float], values: list[float]) -> float:
    return sum(weight * values[variable] for variable, weight in terms.items())


def negated(condition: Condition) -> Condition:
    return not condition if isinstance(condition, bool) else (condition[0], not condition[1])


class Row(NamedTuple):
    """lower <= sum of coefficient x variable <= upper, whenever all of `when` are true."""

    terms: Mapping[int, float]
    lower: float
    upper: float
    when: tuple[Literal, ...] = ()


class Hint(NamedTuple):
    """The value that a binary should have, given the others: true if `later` - `earlier` >= `threshold`."""

    later: int
    earlier: int
    threshold: float


class Urgency(NamedTuple):
    """A binary concerns a flight that is due at `time`. Those of a lower `stage` bear more on the cost."""

    time: float
    stage: int


_LAST = Urgency(math.inf, sys.maxsize)


@dataclass(frozen=True)
class Answer:
    """What a solver library found. `bound` is below every solution's cost."""

    status: Status
    values: list[float] | None = None
    bound: float = -math.inf


class LinearModel:
    """Minimise `offset` plus the variables' costs. Variables are numbered from zero.

    `hints` and `urgency` (which binaries to decide first) help a search, and change no solution.
    """

    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.cost: list[float] = []
        self.names: list[str] = []
        self.binaries: set[int] = set()
        self.rows: list[Row] = []
        self.offset = 0.0
        self.hints: dict[int, Hint] = {}
        self.urgency: dict[int, Urgency] = {}

    def copy(self) -> "LinearModel":
        twin = LinearModel()
        vars(twin).update({key: copy(value) for key, value in vars(self).items()})
        return twin

    def urgencies(self, binaries: Iterable[int]) -> list[Urgency]:
        return [self.urgency.get(binary, _LAST) for binary in binaries]

    def variable(self, lower: float, upper: float, *, cost: float = 0.0, name: str = "x") -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.cost.append(cost)
        self.names.append(name)
        return len(self.cost) - 1

    @cached_property
    def zero(self) -> int:
        """A variable that is always 0, for a hint on a single time."""
        return self.variable(0, 0, name="zero")

    def charge(self, terms: Mapping[int, float], since: float = 0.0) -> None:
        """Add to the cost each variable's excess over `since`, at its weight."""
        for variable, weight in terms.items():
            self.cost[variable] += weight
            self.offset -= weight * since

    def charge_excess(self, terms: Mapping[int, float], limit: float, price: float) -> None:
        """An L1 penalty on the sum of `terms` beyond `limit`. The cost may be off by a constant."""
        least, most = self._range(terms)
        if least >= limit:
            self.charge(scaled(terms, price))
        elif most > limit:
            self.rows.append(Row({**terms, self.variable(0, math.inf, cost=price): -1}, -math.inf, limit))

    def relaxation(self, rows: Iterable[Row]) -> "LinearModel":
        """The linear program of these rows, whatever their conditions."""
        program = copy(self)
        program.binaries, program.rows = set(), [Row(*row[:3]) if row.when else row for row in rows]
        return program

    def hinted(self, values: Mapping[int, float]) -> dict[int, float]:
        """`values`, with the binaries that their hints decide."""
        known = dict(values) | ({self.zero: 0.0} if "zero" in vars(self) else {})
        for binary, (later, earlier, threshold) in self.hints.items():
            if later in known and earlier in known:
                known.setdefault(binary, float(known[later] - known[earlier] >= threshold))
        return known

    def binary(self, *, cost: float = 0.0, name: str = "b") -> Literal:
        index = self.variable(0, 1, cost=cost, name=name)
        self.binaries.add(index)
        return index, True

    def require(
        self,
        terms: Mapping[int, float],
        lower: float = -math.inf,
        upper: float = math.inf,
        when: Iterable[Condition] = (),
    ) -> None:
        """Add a row, less any side that the variables' bounds already keep."""
        conditions = dict.fromkeys(when) if when else {}
        if False in conditions:
            return
        least, most = self._range(terms)
        lower, upper = -math.inf if least >= lower else lower, math.inf if most <= upper else upper
        if lower > -math.inf or upper < math.inf:
            self.rows.append(
                Row(terms, lower, upper, tuple([c for c in conditions if not isinstance(c, bool)]))
            )

    def forbid(self, together: Iterable[Condition]) -> None:
        """The conditions are not all true."""
        self.require({}, lower=1, when=together)

    def one_of(self, options: Iterable[Condition], total: Condition = True) -> None:
        """Exactly one of `options` is true if `total` is, and none otherwise."""
        self.require_with({}, [*((option, 1) for option in options), (total, -1)], 0, 0)

    def require_with(
        self,
        terms: Mapping[int, float],
        weighted: Iterable[tuple[Condition, float]],
        lower: float = -math.inf,
        upper: float = math.inf,
        when: Iterable[Condition] = (),
    ) -> None:
        """A row in which each of the `weighted` conditions that is true adds its weight."""
        weights, constant = dict(terms), 0.0
        for condition, weight in weighted:
            if isinstance(condition, bool):
                constant += weight * condition
            else:
                index, wanted = condition
                weights[index] = weights.get(index, 0) + (weight if wanted else -weight)
                constant += 0 if wanted else weight
        self.require(
            {index: w for index, w in weights.items() if w}, lower - constant, upper - constant, when
        )

    def unconditional_rows(self) -> Iterator[Row]:
        """The rows, each condition turned into the smallest big-M term that the bounds allow."""
        for row in self.rows:
            if not row.when:
                yield row
                continue
            least, most = self._range(row.terms)
            if row.lower > -math.inf:
                terms, constant = _released(row, row.lower - least)
                yield Row(terms, row.lower - constant, math.inf)
            if row.upper < math.inf:
                terms, constant = _released(row, row.upper - most)
                yield Row(terms, -math.inf, row.upper - constant)

    def _range(self, terms: Mapping[int, float]) -> tuple[float, float]:
        least = most = 0.0
        for index, weight in terms.items():
            least += weight * (self.lower if weight > 0 else self.upper)[index]
            most += weight * (self.upper if weight > 0 else self.lower)[index]
        return least, most


def _released(row: Row, big: float) -> tuple[dict[int, float], float]:
    """The row's terms plus `big` for each condition that is false, and the constant of that sum."""
    terms, constant = dict(row.terms), 0.0
    for index, wanted in row.when:
        terms[index] = terms.get(index, 0.0) + (-big if wanted else big)
        constant += big if wanted else 0.0
    return terms, constant


def holds(condition: Condition, values: list[float]) -> bool:
    return condition if isinstance(condition, bool) else (values[condition[0]] > 0.5) == condition[1]
