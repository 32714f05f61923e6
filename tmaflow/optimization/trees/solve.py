"""Designing one period's tree."""

from collections.abc import Callable
from dataclasses import replace

from tmaflow.errors import InputError, suggest
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.trees.checker import check_tree
from tmaflow.optimization.trees.paths.compact import solve_compact
from tmaflow.optimization.trees.paths.graph import Graph
from tmaflow.optimization.trees.paths.path_model import solve_by_paths
from tmaflow.optimization.trees.problem import MOST_WINDOW_MIN, Design, TreeProblem

_METHODS = ("paths", "compact")
_SOLVERS = ("highs", "gurobi")
_SMALLEST = ("window", "changes")

_Solve = Callable[[TreeProblem], Design]


def solve_tree(
    problem: TreeProblem,
    *,
    method: str = "paths",
    solver: str = "highs",
    smallest: str | None = None,
    time_limit_s: float = 60.0,
) -> Design:
    """The cheapest tree that has a timetable, and the timetable that keeps closest to the planned times.

    `smallest` asks for the design at the least `window`, in whole minutes, or the least limit on
    `changes` that has one. `solver` is for the compact method.
    """
    _require_known("--method", method, _METHODS)
    _require_known("--solver", solver, _SOLVERS)
    if smallest is not None:
        _require_known("--smallest", smallest, _SMALLEST)
    if not time_limit_s > 0:
        raise InputError(f"--time-limit is {time_limit_s:g}. Give a number of seconds above zero.")
    if smallest == "window" and method == "compact":
        raise InputError("--method compact has fixed entry times, so no smallest window. Use --method paths.")
    budget, graph = Budget(time_limit_s), Graph(problem.grid)
    for entry in problem.grid.entries:
        if (needed := graph.edges_needed(entry)) > problem.rules.max_edges:
            raise InputError(
                f"entry {entry} cannot reach runway {problem.grid.runway} in {problem.rules.max_edges} "
                f"edges. Give --max-edges {needed} or more."
            )

    def solve(case: TreeProblem) -> Design:
        if method == "compact":
            return solve_compact(case, graph, budget, solver)
        return solve_by_paths(case, graph, budget)

    with budget.ended_by_ctrl_c():
        if smallest == "window":
            design = _smallest_window(problem, solve)
        elif smallest == "changes" and problem.previous:
            design = _fewest_changes(problem, solve)
        else:
            design = solve(problem)
        if design.status is Status.INFEASIBLE:
            design = replace(design, reason=_why_infeasible(design, solve, smallest))
    _verify(design)
    return replace(design, seconds=budget.elapsed_s, interrupted=budget.interrupted)


def _require_known(flag: str, value: str, known: tuple[str, ...]) -> None:
    if value not in known:
        raise InputError(f"{flag} {value!r} is not known. {suggest(value, known)}")


def _smallest_window(problem: TreeProblem, solve: _Solve) -> Design:
    """Upwards from zero, so that every smaller window has been proved infeasible."""
    if not _has_tree(problem, solve):
        return Design(problem=problem, status=Status.INFEASIBLE)
    for window_min in range(MOST_WINDOW_MIN + 1):
        design = solve(replace(problem, rules=replace(problem.rules, window_min=window_min)))
        if design.status is not Status.INFEASIBLE:
            break
    return design


def _fewest_changes(problem: TreeProblem, solve: _Solve) -> Design:
    """By bisection below the best tree's changes, until one change fewer is proved infeasible."""
    design, too_few = solve(problem), -1
    while design.status is Status.OPTIMAL and (changes := design.changes or 0) > too_few + 1:
        limit = (too_few + changes) // 2
        fewer = solve(replace(problem, rules=replace(problem.rules, max_changes=limit)))
        if fewer.status is Status.INFEASIBLE:
            too_few = limit
        else:
            design = fewer if fewer.routes else replace(design, status=Status.FEASIBLE, reason=fewer.reason)
    if not design.routes:
        return design
    return replace(design, problem=replace(problem, rules=replace(problem.rules, max_changes=design.changes)))


def _has_tree(problem: TreeProblem, solve: _Solve) -> bool:
    """False if the routes are proved not to form a tree even with no traffic."""
    rules = replace(problem.rules, weight=1.0, window_min=0, max_changes=None)
    return solve(replace(problem, flights=(), airborne=(), rules=rules)).status is not Status.INFEASIBLE


def _why_infeasible(design: Design, solve: _Solve, smallest: str | None) -> str:
    problem, rules = design.problem, design.problem.rules
    if not _has_tree(problem, solve):
        return (
            f"Routes of up to {rules.max_edges} edges form no tree, whatever the traffic. "
            "Give a higher --max-edges or a smaller --cell."
        )
    limit = "" if problem.change_limit is None else f" and at most {problem.change_limit} changed edges"
    finding = f"No tree separates these flights with a window of {rules.window_min:g} min{limit}."
    remedy = None if smallest == "window" else "--smallest window finds the least that will do."
    return " ".join(filter(None, (finding, design.reason, remedy)))


def _verify(design: Design) -> None:
    if not design.routes:
        return
    faults = [found.message for found in check_tree(design.problem, design.routes, design.trajectories)]
    weight = design.problem.rules.weight
    cost = weight * design.tree_nm + (1 - weight) * design.flown_nm
    if design.objective is None or abs(cost - design.objective) > 1e-4:
        faults.append(f"Its cost is {cost}, not {design.objective}.")
    if faults:
        raise RuntimeError(f"A bug in tmaflow: the design fails its check. {' '.join(faults[:5])}")
