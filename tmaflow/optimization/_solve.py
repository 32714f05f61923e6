"""The one way to a schedule."""

import math
import os
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from tmaflow._errors import InputError, suggest
from tmaflow._files import replacing
from tmaflow.optimization._checker import check
from tmaflow.optimization._checker_pairs import TOLERANCE_S
from tmaflow.optimization._problem import Problem
from tmaflow.optimization._schedule import Result, Schedule, Status
from tmaflow.optimization.solvers._auto import solve_auto
from tmaflow.optimization.solvers._baselines import first_come_first_served, priority_dijkstra
from tmaflow.optimization.solvers._budget import Budget
from tmaflow.optimization.solvers._diagnosis import narrowed
from tmaflow.optimization.solvers._exact import Exact
from tmaflow.optimization.solvers._formulation import Formulation
from tmaflow.optimization.solvers._highs import write_mps
from tmaflow.optimization.solvers._instance import Instance, Ways, total_landing_s
from tmaflow.optimization.solvers._outcome import PROOF_TOLERANCE_S, Outcome
from tmaflow.optimization.solvers._remedy import least_delays
from tmaflow.optimization.solvers._retiming import retimed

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
    """Schedule `problem`. The time limit, or Ctrl-C, ends it with the best schedule so far.

    `method` is auto, milp, dijkstra or fcfs. `solver` is highs or gurobi; by default milp uses HiGHS, and
    auto uses CP-SAT if it needs an exact solver at all. `warm_start` is an earlier schedule, valid or not.
    With `prove=False`, auto does one short round of search, and no method explains an infeasible problem.
    """
    check_options(method, solver, time_limit_s)
    budget = Budget(time_limit_s)
    if not problem.flights:
        return Result(status=Status.OPTIMAL, schedule=Schedule({}), objective=0.0, bound=0.0)
    with budget.ended_by_ctrl_c():
        instance = Instance(problem)
        if method == "dijkstra":
            outcome = Outcome(priority_dijkstra(instance, budget))
        elif method == "fcfs":
            outcome = Outcome(first_come_first_served(instance, budget))
        else:
            exact = Exact(solver or ("highs" if method == "milp" else "cp-sat"), budget, seed)
            outcome = _optimise(instance, method, exact, warm_start, prove)
        result = _no_schedule(instance, outcome, budget, method, prove) or _checked(instance, outcome)
        return replace(
            result, solver=outcome.solver, interrupted=budget.interrupted, seconds=budget.elapsed_s
        )


def write_model(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write the model that `milp` solves as an MPS file. Its objective is the mean landing time."""
    instance = Instance(problem)
    model = Formulation(instance, Budget()).model
    model.cost = [cost / len(instance.jobs) for cost in model.cost]
    model.offset = instance.origin
    with replacing(Path(path)) as scratch:
        write_mps(model, scratch)


def check_options(method: str, solver: str | None, time_limit_s: float = DEFAULT_TIME_LIMIT_S) -> None:
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(method, METHODS)}")
    if solver is not None and solver not in SOLVERS:
        raise InputError(f"Unknown solver {solver!r}. {suggest(solver, SOLVERS)}")
    if not time_limit_s > 0:
        raise InputError(f"The time limit is {time_limit_s:g}. Give a number of seconds above zero.")


def _optimise(
    instance: Instance, method: str, exact: Exact, warm_start: Schedule | None, prove: bool
) -> Outcome:
    like = instance.ways(warm_start) if warm_start else {}
    start = _if_valid(instance, like)
    if method == "milp":
        outcome = exact.least_landing_time(instance, start)
    else:
        rounds = math.inf if prove else 1
        outcome = solve_auto(
            instance, exact.budget, exact if prove else None, seed=exact.seed, like=like, rounds=rounds
        )
    ways = outcome.ways if len(outcome.ways) == len(instance.jobs) else {}
    # On a tie the earlier schedule stands, so that nobody gets a new instruction for nothing.
    if start and (not ways or total_landing_s(start) <= total_landing_s(ways) + PROOF_TOLERANCE_S / 20):
        return replace(outcome, ways=start, conflict=None)
    return replace(outcome, ways=retimed(instance, ways) if ways else {})


def _if_valid(instance: Instance, ways: Ways) -> Ways:
    legs = {(here.fix, there.fix) for way in ways.values() for here, there in pairwise(way)}
    whole = len(ways) == len(instance.jobs) and legs <= instance.network.arc.keys()
    # Retiming takes out what only the checker's tolerance lets pass.
    return retimed(instance, ways) if whole and not check(instance.problem, instance.schedule(ways)) else {}


def _no_schedule(
    instance: Instance, outcome: Outcome, budget: Budget, method: str, explain: bool
) -> Result | None:
    if outcome.conflict and explain:
        conflict = narrowed(instance, outcome.conflict, budget)
        return Result(
            status=Status.INFEASIBLE, conflict=conflict, remedy=least_delays(instance, conflict, budget)
        )
    if outcome.conflict:
        return Result(status=Status.INFEASIBLE, conflict=outcome.conflict)
    left_out = tuple(name for name in instance.jobs if name not in outcome.ways)
    if not left_out:
        return None
    unrouted = left_out if method in ("dijkstra", "fcfs") and not budget.spent else ()
    return Result(status=Status.UNKNOWN, bound=_bound(instance, outcome), unrouted=unrouted)


def _checked(instance: Instance, outcome: Outcome) -> Result:
    schedule = instance.schedule(outcome.ways)
    if violations := check(instance.problem, schedule):
        raise RuntimeError(f"A bug in tmaflow: its schedule breaks a rule. {violations[0].message}.")
    objective, bound = schedule.mean_landing_s, _bound(instance, outcome)
    if bound > objective + TOLERANCE_S:
        raise RuntimeError(f"A bug in tmaflow: its bound, {bound}, is above a valid schedule's {objective}.")
    status = Status.OPTIMAL if objective - bound <= PROOF_TOLERANCE_S else Status.FEASIBLE
    return Result(status=status, schedule=schedule, objective=objective, bound=min(bound, objective))


def _bound(instance: Instance, outcome: Outcome) -> float:
    ideal = sum(job.ideal_landing for job in instance.jobs.values())
    return max(outcome.bound, ideal) / len(instance.jobs) + instance.origin
