"""The best times for given routes and orders, under any rules."""

import math
from collections.abc import Mapping
from copy import copy

from tmaflow.optimization.solvers._formulation import Formulation
from tmaflow.optimization.solvers._highs import solve_lp
from tmaflow.optimization.solvers._instance import Ways
from tmaflow.optimization.solvers._linear import LinearModel, Row

_HOLDING, _ENTRY, _SPEED = 3.0, 2.0, 1.0


def polished(formulation: Formulation, values: list[float]) -> Ways:
    """A solver's answer without its rounding, and with the least holding, entry shift and change of speed."""
    model = _decided(formulation.model, {v: values[v] for v in formulation.model.binaries})
    for flight in formulation.flights.values():
        for held in flight.held.values():
            if values[held] < 1e-6:  # a new hold might not find room
                model.upper[held] = 0.0
    cheapest = solve_lp(model)
    if cheapest is None:
        return formulation.ways(values)
    terms = {variable: cost for variable, cost in enumerate(model.cost) if cost}
    model.require(terms, upper=sum(cost * cheapest[variable] for variable, cost in terms.items()))
    model.cost = [0.0] * len(model.cost)
    for flight in formulation.flights.values():
        _wish(model, flight.entry, flight.job.flight.time - formulation.instance.origin, _ENTRY)
        for held in flight.held.values():
            model.cost[held] = _HOLDING
        for arc, (seconds, share) in flight.seconds.items():
            if cheapest[seconds] > 1e-6:
                _wish(model, seconds, arc.leg.fastest_s / share, _SPEED * share)
    return formulation.ways(solve_lp(model) or cheapest)


def _decided(model: LinearModel, binaries: Mapping[int, float]) -> LinearModel:
    """The linear program that is left once the binaries have these values."""
    truths = {(variable, value > 0.5) for variable, value in binaries.items()}
    left = copy(model)
    left.lower, left.upper, left.cost = list(model.lower), list(model.upper), list(model.cost)
    left.names = list(model.names)
    left.binaries = set()
    left.rows = [Row(*row[:3]) for row in model.rows if truths.issuperset(row.when)]
    for variable, value in truths:
        left.lower[variable] = left.upper[variable] = float(value)
    return left


def _wish(model: LinearModel, variable: int, value: float, price: float) -> None:
    if model.lower[variable] < model.upper[variable]:
        over, under = (model.variable(0, math.inf, cost=price) for _ in range(2))
        model.require({variable: 1, over: -1, under: 1}, value, value)
