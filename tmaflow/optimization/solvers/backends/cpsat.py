"""OR-Tools CP-SAT, for models whose continuous variables are times and whose rows bound their differences.

Times become whole ticks, and every bound is rounded outwards. Rounding a true solution's times down then
gives a solution in ticks that costs no more, so CP-SAT's bounds and proofs of infeasibility carry over.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from ortools.sat.python import cp_model

from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import Answer, LinearModel

_TICKS_PER_S = 50_000
_COST_SCALE = 1_000_000
_UNBOUNDED = 2**60
_Rounding = Callable[[float], int]
_STATUS = {
    cp_model.OPTIMAL: Status.OPTIMAL,
    cp_model.FEASIBLE: Status.FEASIBLE,
    cp_model.INFEASIBLE: Status.INFEASIBLE,
    cp_model.UNKNOWN: Status.UNKNOWN,
}


def solve_in_ticks(
    model: LinearModel,
    budget: Budget,
    *,
    gap: float,
    effort: float,
    seed: int = 0,
    start: Mapping[int, float] | None = None,
    floor: float = -math.inf,
) -> Answer:
    """`effort` is in CP-SAT's deterministic seconds, and `floor` is a known bound on the cost."""
    scales = [1 if index in model.binaries else _TICKS_PER_S for index in range(len(model.cost))]
    cp = _translated(model, scales, math.floor, math.ceil)
    costs = {
        index: round(cost * _TICKS_PER_S / scales[index]) for index, cost in enumerate(model.cost) if cost
    }
    cp.proto.objective.vars.extend(list(costs))
    cp.proto.objective.coeffs.extend(list(costs.values()))
    if costs and floor > -math.inf:
        # Each cost rounds down by at most a tick.
        cp.proto.objective.domain.extend(
            [math.floor((floor - model.offset) * _TICKS_PER_S) - len(costs), _UNBOUNDED]
        )
    for index, value in (start or {}).items():
        cp.proto.solution_hint.vars.append(index)
        cp.proto.solution_hint.values.append(math.floor(value * scales[index]))

    solver = _solver(budget, effort, seed)
    solver.parameters.absolute_gap_limit = gap * _TICKS_PER_S
    return _answer(solver, cp, budget, scales, _TICKS_PER_S, model.offset)


def whole_number_scale(model: LinearModel) -> int | None:
    """The least of 1, 10, 100 and 1,000 that makes every limit in the model a whole number."""
    limits = np.array([*model.lower, *model.upper, *(limit for row in model.rows for limit in row[1:3])])
    limits = limits[np.isfinite(limits)]
    scales = (1, 10, 100, 1000)
    return next((k for k in scales if np.allclose(limits * k, np.round(limits * k), rtol=0, atol=1e-7)), None)


def solve_in_whole_numbers(
    model: LinearModel, scale: int, budget: Budget, *, effort: float, by_cores: bool
) -> Answer:
    """For a model whose linear programs have their optima on the grid of `scale`, so that nothing is lost.

    Its variables with a cost must not go below zero, so that costs can be rounded down. The search `by_cores`
    raises the bound until a solution meets it, and suits costs that are zero for most variables.
    """
    scales = [1 if index in model.binaries else scale for index in range(len(model.cost))]
    cp = _translated(model, scales, round, round)
    costs = {index: math.floor(cost * _COST_SCALE + 1e-6) for index, cost in enumerate(model.cost) if cost}
    cp.proto.objective.vars.extend(list(costs))
    cp.proto.objective.coeffs.extend(list(costs.values()))
    solver = _solver(budget, effort, 0)
    solver.parameters.optimize_with_core = by_cores
    return _answer(solver, cp, budget, scales, _COST_SCALE * scale, model.offset)


def _solver(budget: Budget, effort: float, seed: int) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = 1  # so that a run repeats exactly
    parameters.linearization_level = 0
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    parameters.catch_sigint_signal = False
    parameters.random_seed = seed % 2**31
    parameters.max_deterministic_time = effort
    parameters.max_time_in_seconds = min(budget.left_s, 1e9)
    return solver


def _answer(
    solver: cp_model.CpSolver,
    cp: cp_model.CpModel,
    budget: Budget,
    scales: list[int],
    cost_scale: int,
    offset: float,
) -> Answer:
    status = _STATUS[budget.supervise(lambda: solver.solve(cp), solver.stop_search)]
    if status in (Status.INFEASIBLE, Status.UNKNOWN):
        return Answer(status)
    response = solver.response_proto
    values = [value / scale for value, scale in zip(response.solution, scales, strict=True)]
    return Answer(status, values, response.inner_objective_lower_bound / cost_scale + offset)


def _translated(model: LinearModel, scales: list[int], down: _Rounding, up: _Rounding) -> cp_model.CpModel:
    cp = cp_model.CpModel()
    for lower, upper, scale in zip(model.lower, model.upper, scales, strict=True):
        cp.proto.variables.add().domain.extend([down(_finite(lower * scale)), up(_finite(upper * scale))])
    for row in model.rows:
        constraint = cp.proto.constraints.add()
        constraint.enforcement_literal.extend([index if wanted else -index - 1 for index, wanted in row.when])
        scale = max((scales[index] for index in row.terms), default=1)
        constraint.linear.vars.extend(list(row.terms))
        constraint.linear.coeffs.extend([round(w * scale / scales[index]) for index, w in row.terms.items()])
        constraint.linear.domain.extend([down(_finite(row.lower * scale)), up(_finite(row.upper * scale))])
    return cp


def _finite(ticks: float) -> float:
    return min(max(ticks, -_UNBOUNDED), _UNBOUNDED)
