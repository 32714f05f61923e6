"""The best times for given routes and orders, under any rules."""

import math
from collections.abc import Mapping

from tmaflow.optimization.solvers.backends.highs import solve_lp
from tmaflow.optimization.solvers.core.instance import Trajectories
from tmaflow.optimization.solvers.core.linear import LinearModel, Row, Terms, holds, summed
from tmaflow.optimization.solvers.milp.formulation import Formulation

_HOLDING, _ENTRY, _SPEED = 3.0, 2.0, 1.0


def polished(formulation: Formulation, values: list[float]) -> Trajectories:
    """A solver's answer without its rounding, and with the least holding, entry shift and change of speed."""
    model = _decided(formulation.model, {v: values[v] for v in formulation.model.binaries})
    for flight in formulation.flights.values():
        for held in flight.held.values():
            if _value(held, values) < 1e-6:  # a new hold might not find room
                model.require(held, upper=0)
    cheapest = solve_lp(model)
    if cheapest is None:
        return formulation.plan(values)
    terms = {variable: cost for variable, cost in enumerate(model.cost) if cost}
    model.require(terms, upper=sum(cost * cheapest[variable] for variable, cost in terms.items()))
    model.cost = [0.0] * len(model.cost)
    for flight in formulation.flights.values():
        _wish(model, {flight.entry: 1}, flight.job.flight.time - formulation.instance.origin, _ENTRY)
        for variable, weight in summed(*flight.held.values()).items():
            model.cost[variable] += _HOLDING * weight
        for flown, duration, nominal_s in flight.durations:
            if holds(flown, values):
                _wish(model, duration, nominal_s, _SPEED)
    return formulation.plan(solve_lp(model) or cheapest)


def _decided(model: LinearModel, binaries: Mapping[int, float]) -> LinearModel:
    """The linear program that is left once the binaries have these values."""
    truths = {(variable, value > 0.5) for variable, value in binaries.items()}
    left = model.copy()
    left.binaries = set()
    left.rows = [Row(*row[:3]) for row in model.rows if truths.issuperset(row.when)]
    for variable, value in truths:
        left.lower[variable] = left.upper[variable] = float(value)
    return left


def _value(terms: Terms, values: list[float]) -> float:
    return sum(weight * values[variable] for variable, weight in terms.items())


def _wish(model: LinearModel, terms: Terms, value: float, price: float) -> None:
    over, under = (model.variable(0, math.inf, cost=price) for _ in range(2))
    model.require(terms | {over: -1, under: 1}, value, value)
