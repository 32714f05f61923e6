"""Gurobi, which runs only when the user asks for it."""

import math
from collections.abc import Mapping

import gurobipy
from gurobipy import GRB

from tmaflow.errors import InputError
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import Answer, LinearModel

_REMEDY = "Use HiGHS, which is free and has no limit (--solver highs), or install a full Gurobi licence."


def solve_milp(
    model: LinearModel, budget: Budget, *, gap: float, seed: int = 0, start: Mapping[int, float] | None = None
) -> Answer:
    """Search until the cost is within `gap` of the bound. `start` is a solution, or part of one."""
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as gurobi:
            variables = _load(model, gurobi)
            for index, value in (start or {}).items():
                variables[index].Start = value
            gurobi.Params.MIPGap, gurobi.Params.MIPGapAbs, gurobi.Params.IntFeasTol = 0, gap, 1e-8
            gurobi.Params.Seed, gurobi.Params.TimeLimit = seed % 2**30, budget.left_s
            budget.supervise(gurobi.optimize, gurobi.terminate)
            return _answer(gurobi, variables)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            size = f"{len(model.cost):,} variables and {sum(1 for _ in model.unconditional_rows()):,} rows"
            raise InputError(f"This model has {size}, too many for this Gurobi licence. {_REMEDY}") from error
        raise InputError(f"Gurobi cannot run: {str(error).rstrip('.')}. {_REMEDY}") from error


def _load(model: LinearModel, gurobi: gurobipy.Model) -> list[gurobipy.Var]:
    variables = [
        gurobi.addVar(lower, upper, cost, GRB.BINARY if index in model.binaries else GRB.CONTINUOUS)
        for index, (lower, upper, cost) in enumerate(zip(model.lower, model.upper, model.cost, strict=True))
    ]
    gurobi.ObjCon = model.offset
    for row in model.unconditional_rows():
        total = gurobipy.LinExpr(list(row.terms.values()), [variables[index] for index in row.terms])
        if row.lower == row.upper:
            gurobi.addLConstr(total, GRB.EQUAL, row.lower)
            continue
        if row.lower > -math.inf:
            gurobi.addLConstr(total, GRB.GREATER_EQUAL, row.lower)
        if row.upper < math.inf:
            gurobi.addLConstr(total, GRB.LESS_EQUAL, row.upper)
    return variables


def _answer(gurobi: gurobipy.Model, variables: list[gurobipy.Var]) -> Answer:
    # Every variable is bounded, so "infeasible or unbounded" means infeasible.
    if gurobi.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        return Answer(Status.INFEASIBLE)
    optimal = gurobi.Status == GRB.OPTIMAL
    lp_bound = gurobi.ObjVal if optimal else -math.inf
    bound = getattr(gurobi, "ObjBound", -math.inf) if gurobi.IsMIP else lp_bound
    if not gurobi.SolCount:
        return Answer(Status.UNKNOWN, None, bound)
    return Answer(
        Status.OPTIMAL if optimal else Status.FEASIBLE, [variable.X for variable in variables], bound
    )
