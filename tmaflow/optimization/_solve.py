"""The one way to a schedule."""

from tmaflow._errors import InputError, suggest
from tmaflow.optimization._checker import check
from tmaflow.optimization._problem import Problem
from tmaflow.optimization._schedule import Result, Schedule, Status
from tmaflow.optimization.solvers._baselines import first_come_first_served, priority_dijkstra
from tmaflow.optimization.solvers._budget import Budget
from tmaflow.optimization.solvers._instance import Instance, total_landing_s
from tmaflow.optimization.solvers._outcome import PROOF_TOLERANCE_S, Outcome
from tmaflow.optimization.solvers._plain import solve_plain

METHODS = ("auto", "milp", "dijkstra", "fcfs")
SOLVERS = ("highs", "gurobi")
DEFAULT_TIME_LIMIT_S = 60.0


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    solver: str | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    seed: int = 0,
    warm_start: Schedule | None = None,
    prove: bool = True,
) -> Result:
    """Schedule `problem`. The time limit, or Ctrl-C, ends it with the best schedule so far."""
    check_options(method, solver, time_limit_s)
    budget = Budget(time_limit_s)
    if not problem.flights:
        return Result(status=Status.OPTIMAL, schedule=Schedule({}), objective=0.0, bound=0.0)
    with budget.ended_by_ctrl_c():
        instance = Instance(problem)
        start = instance.ways(warm_start) if warm_start and not check(problem, warm_start) else {}
        if method == "dijkstra":
            outcome = Outcome(priority_dijkstra(instance, budget))
        elif method == "fcfs":
            outcome = Outcome(first_come_first_served(instance, budget))
        else:
            outcome = solve_plain(instance, budget, solver or "highs", seed, start)
        return _result(instance, outcome, budget, method)


def check_options(method: str, solver: str | None, time_limit_s: float = DEFAULT_TIME_LIMIT_S) -> None:
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(method, METHODS)}")
    if solver is not None and solver not in SOLVERS:
        raise InputError(f"Unknown solver {solver!r}. {suggest(solver, SOLVERS)}")
    if not time_limit_s > 0:
        raise InputError(f"The time limit is {time_limit_s:g}. Give a number of seconds above zero.")


def _result(instance: Instance, outcome: Outcome, budget: Budget, method: str) -> Result:
    count = len(instance.jobs)
    if outcome.conflict:
        return Result(status=Status.INFEASIBLE, conflict=outcome.conflict, seconds=budget.elapsed_s)
    ideal = sum(job.ideal_landing for job in instance.jobs.values())
    bound = max(outcome.bound, ideal) / count + instance.origin
    if len(outcome.ways) < count:
        left_out = tuple(name for name in instance.jobs if name not in outcome.ways)
        return Result(
            status=Status.UNKNOWN,
            bound=bound,
            unrouted=left_out if method in ("dijkstra", "fcfs") else (),
            seconds=budget.elapsed_s,
            interrupted=budget.interrupted,
        )
    schedule = instance.schedule(outcome.ways)
    if violations := check(instance.problem, schedule):
        raise RuntimeError(f"A bug in tmaflow: method {method} broke a rule. {violations[0].message}.")
    objective = total_landing_s(outcome.ways) / count + instance.origin
    return Result(
        status=Status.OPTIMAL if objective - bound <= PROOF_TOLERANCE_S else Status.FEASIBLE,
        schedule=schedule,
        objective=objective,
        bound=min(bound, objective),
        seconds=budget.elapsed_s,
        interrupted=budget.interrupted,
    )
