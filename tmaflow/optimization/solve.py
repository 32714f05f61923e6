"""The one way to a schedule."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from tmaflow.errors import InputError, suggest
from tmaflow.files import StrPath, replacing
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.checker.pairs import TOLERANCE_S
from tmaflow.optimization.objective import mean_delay_s, objective_of
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Result, Schedule, Status, Visit
from tmaflow.optimization.solvers.backends.highs import write_mps
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.core.outcome import PROOF_TOLERANCE, PROOF_TOLERANCE_S, Outcome, Request
from tmaflow.optimization.solvers.decomposition.rolling import roll
from tmaflow.optimization.solvers.diagnosis import narrowed
from tmaflow.optimization.solvers.dispatch import ENGINES, dispatch
from tmaflow.optimization.solvers.milp.formulation import Formulation
from tmaflow.optimization.solvers.milp.timing import retimed
from tmaflow.optimization.solvers.remedy import first_remedy, least_remedy

METHODS = tuple(dict.fromkeys(engine.method for engine in ENGINES))
SOLVERS = ("highs", "gurobi")
DEFAULT_TIME_LIMIT_S = 60.0

_BASELINES = set(METHODS) - {"auto", "milp"}
_UNAIDED = ("dijkstra", "fcfs")
_FINISHING_S = 5e-4  # for each flight, kept back from the engines: for the checker, or for a first remedy


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    solver: str | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    seed: int = 0,
    warm_start: Schedule | None = None,
    prove: bool = True,
    rolling: tuple[int, int] | None = None,
) -> Result:
    """Find a schedule, and a bound on how good one can be. Ctrl-C ends it with the best so far.

    Args:
        problem: The flights, the airspace and the rules.
        method: `auto`, the plain `milp`, or one of the baselines `fair-fcfs`, `fcfs` and `dijkstra`.
        solver: `highs` or `gurobi`. By default `milp` uses HiGHS, and `auto` chooses for itself.
        time_limit_s: When to stop with the best schedule so far.
        seed: The same problem and seed give the same schedule, unless the time limit is reached.
        warm_start: An earlier schedule, valid or not, to start from.
        prove: If false, `auto` does one short round of search, and no method explains an infeasible problem.
        rolling: `(W, S)` solves the next W flights, freezes the first S of them, and goes on.

    Returns:
        The result. A problem with no schedule gives one too, with a conflict and a remedy where it can.

    Raises:
        InputError: If an option is unknown or out of range.
    """
    check_options(method, solver, time_limit_s)
    _check_rolling(rolling, method)
    budget = Budget(time_limit_s)
    if not problem.flights:
        return Result(
            status=Status.OPTIMAL,
            schedule=Schedule({}),
            objective=0.0,
            bound=0.0,
            mean_delay_s=0.0,
            delay_bound_s=0.0,
        )
    with budget.ended_by_ctrl_c():
        instance = Instance(problem)
        request = Request(budget, seed, solver, prove=prove)
        hint = instance.plan(warm_start) if warm_start and method not in _BASELINES else {}
        with budget.keeping(min(_FINISHING_S * len(problem.flights), budget.left_s / 4)):
            if rolling:
                outcome = roll(instance, *rolling, lambda part: dispatch(part, request, method), budget)
            else:
                start = _if_valid(instance, hint)
                outcome = dispatch(instance, replace(request, start=start, hint=hint), method)
            if instance.is_complete(outcome.plan):
                result = _checked(instance, instance.schedule(outcome.plan), outcome)
            else:
                result = _no_schedule(instance, outcome, request, method)
        return replace(
            result, solver=outcome.solver, interrupted=budget.interrupted, seconds=budget.elapsed_s
        )


def write_model(problem: Problem, path: StrPath) -> None:
    """Write the model that `milp` solves as an MPS file. Its objective is the rules' own.

    Args:
        problem: The flights, the airspace and the rules.
        path: The file to write.
    """
    instance = Instance(problem)
    model = Formulation(instance, Budget()).model
    if problem.rules.objective == "landing-time":
        model.cost = [cost / instance.weight for cost in model.cost]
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


def _check_rolling(rolling: tuple[int, int] | None, method: str) -> None:
    if rolling and not 1 <= rolling[1] <= rolling[0]:
        raise InputError(
            f"A rolling horizon of {rolling[0]} flights cannot freeze {rolling[1]} at a time. "
            "Freeze at least one, and no more than it solves."
        )
    if rolling and method in _BASELINES:
        raise InputError(f"{method} places one flight at a time, so it has no horizon. Use auto or milp.")


def _if_valid(instance: Instance, plan: Trajectories) -> Trajectories:
    legs = {
        (here.fix, there.fix)
        for trajectory in plan.values()
        for here, there in pairwise(trajectory)
        if here.fix
    }
    whole = len(plan) == len(instance.jobs) and legs <= instance.network.arc.keys()
    if not whole or check(instance.problem, instance.schedule(plan)):
        return {}
    # Retiming takes out what only the checker's tolerance lets pass.
    return retimed(instance, plan)


def _no_schedule(instance: Instance, outcome: Outcome, request: Request, method: str) -> Result:
    budget, conflict, remedy = request.budget, outcome.conflict, None
    left_out = tuple(name for name in instance.jobs if name not in outcome.plan)
    unrouted = left_out if method in _BASELINES and not budget.spent else ()
    if request.prove and method not in _UNAIDED:
        remedy = first_remedy(instance, request, method if method in _BASELINES else "auto")
    if remedy and remedy.schedule and not remedy.allowances:
        return _checked(instance, remedy.schedule, outcome)
    if not conflict:
        bound = _bound(instance, outcome)
        return Result(status=Status.UNKNOWN, bound=bound, unrouted=unrouted, remedy=remedy)
    if request.prove:
        with budget.keeping(budget.left_s / 2):
            conflict = narrowed(instance, conflict, budget)
        remedy = remedy and least_remedy(instance, conflict, remedy, request)
    return Result(status=Status.INFEASIBLE, conflict=conflict, remedy=remedy)


def _checked(instance: Instance, schedule: Schedule, outcome: Outcome) -> Result:
    problem = instance.problem
    if violations := check(problem, schedule):
        raise RuntimeError(f"A bug in tmaflow: its schedule breaks a rule. {violations[0].message}.")
    objective, bound = objective_of(problem, schedule), _bound(instance, outcome)
    is_mean = problem.rules.objective == "landing-time"
    if bound > objective + TOLERANCE_S * (1 if is_mean else 1 + len(problem.flights)) and not _by_a_hair(
        problem, schedule
    ):
        raise RuntimeError(f"A bug in tmaflow: its bound, {bound}, is above a valid schedule's {objective}.")
    proved = objective - bound <= (PROOF_TOLERANCE_S if is_mean else PROOF_TOLERANCE)
    status = Status.OPTIMAL if proved else Status.FEASIBLE
    bound, delay_s = min(bound, objective), mean_delay_s(problem, schedule)
    return Result(
        status=status,
        schedule=schedule,
        objective=objective,
        bound=bound,
        mean_delay_s=delay_s,
        flight_delays_s={
            f.name: schedule.visits[f.name][-1].arrival - problem.earliest_landing(f) for f in problem.flights
        },
        delay_bound_s=max(delay_s - (objective - bound), 0.0)
        if is_mean
        else min(_least_delay_s(instance), delay_s),
    )


def _least_delay_s(instance: Instance) -> float:
    """Where the rules minimise something else, all that is known is each flight's delay by itself."""
    alone = {name: (Visit("", job.ideal_landing + instance.origin),) for name, job in instance.jobs.items()}
    return mean_delay_s(instance.problem, Schedule(alone))


def _by_a_hair(problem: Problem, schedule: Schedule) -> bool:
    """Whether some CTA counts as met only thanks to the tolerance, which the solvers do not use."""
    over_s = (schedule.visits[f.name][0].arrival - problem.on_time_until(f) for f in problem.flights)
    return problem.rules.objective == "late-flights" and any(1e-6 < s <= TOLERANCE_S for s in over_s)


def _bound(instance: Instance, outcome: Outcome) -> float:
    total = max(outcome.bound, instance.least_conceivable_cost())
    if instance.rules.objective == "landing-time":
        return total / instance.weight + instance.origin
    return float(math.ceil(total - 1e-4)) if instance.has_whole_costs else total
