"""The plain model, handed whole to a MILP solver."""

from collections.abc import Mapping

from tmaflow.optimization._schedule import Conflict, Status
from tmaflow.optimization.solvers._budget import Budget
from tmaflow.optimization.solvers._formulation import Formulation, OutOfTime
from tmaflow.optimization.solvers._instance import Instance, Way
from tmaflow.optimization.solvers._linear import Answer, LinearModel
from tmaflow.optimization.solvers._outcome import PROOF_TOLERANCE_S, Outcome
from tmaflow.optimization.solvers._retiming import retimed


def solve_plain(
    instance: Instance, budget: Budget, solver: str, seed: int, start: Mapping[str, Way]
) -> Outcome:
    try:
        formulation = Formulation(instance, budget)
    except OutOfTime:
        return Outcome()
    gap = PROOF_TOLERANCE_S / 2 * len(instance.jobs)
    answer = run_solver(solver, formulation.model, budget, gap, seed, formulation.values_for(start))
    if answer.status is Status.INFEASIBLE:
        return Outcome(conflict=Conflict(flights=tuple(instance.jobs), fix=None))
    return Outcome(retimed(instance, formulation.ways(answer.values)) if answer.values else {}, answer.bound)


def run_solver(
    solver: str, model: LinearModel, budget: Budget, gap: float, seed: int, start: Mapping[int, float]
) -> Answer:
    if solver == "gurobi":
        from tmaflow.optimization.solvers._gurobi import solve_milp
    else:
        from tmaflow.optimization.solvers._highs import solve_milp
    return solve_milp(model, budget, gap=gap, seed=seed, start=start)
