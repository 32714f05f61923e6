"""The least delay before entry that gives an infeasible problem a schedule.

The least delay for the flights that clash is a lower bound for all. If it also mends the whole problem, it
is the answer. If it does not, the flights of the next conflict join them.
"""

from collections.abc import Mapping
from dataclasses import replace

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Conflict, Remedy
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectory
from tmaflow.optimization.solvers.core.outcome import Request
from tmaflow.optimization.solvers.diagnosis import narrowed
from tmaflow.optimization.solvers.dispatch import dispatch
from tmaflow.optimization.solvers.milp.exact import Exact
from tmaflow.optimization.solvers.milp.retiming import retimed

_MOST_CONFLICTS = 8
_EFFORT = 0.2
_SAME_S = 0.01


def least_delays(instance: Instance, conflict: Conflict, budget: Budget) -> Remedy | None:
    """None if no delay helps, as when flights under way clash, or if none was found in time."""
    # Long enough for every flight to wait until the others have landed.
    longest_s = max(job.latest_landing - job.window[0] for job in instance.jobs.values())
    ample_s = len(instance.jobs) * (longest_s + max(instance.gaps.widest.values()))
    loose = _allowing(instance.problem, dict.fromkeys(instance.jobs, ample_s))
    first = dispatch(loose, Request(budget, prove=False))
    if len(first.plan) < len(instance.jobs):
        return None
    best = _delays(instance, loose, retimed(loose, first.plan, minimise_entry_delay=True))
    if best is None:
        return None

    exact = Exact("cp-sat", budget)
    loose = _allowing(instance.problem, dict.fromkeys(instance.jobs, sum(best.values()) + _SAME_S))
    on_time = {name: job.window[1] for name, job in instance.jobs.items()}
    clashing, bound_s = list(conflict.flights), 0.0
    for _ in range(_MOST_CONFLICTS):
        part = exact.least_entry_delay(loose.only(clashing), on_time, effort=_EFFORT)
        bound_s = max(bound_s, part.bound)
        needed = _extra_s(instance, part.plan)
        if not part.plan or sum(best.values()) <= sum(needed.values()) + _SAME_S:
            break
        eased = _allowing(instance.problem, {name: seconds + 1e-4 for name, seconds in needed.items()})
        whole = dispatch(eased, Request(budget, prove=False, until_complete=True))
        if len(whole.plan) == len(instance.jobs):
            best = _delays(instance, eased, retimed(eased, whole.plan, minimise_entry_delay=True)) or best
        if whole.conflict is None:
            break
        clashing = list(dict.fromkeys([*clashing, *narrowed(eased, whole.conflict, budget).flights]))
    return Remedy(delays_s=best, least=sum(best.values()) <= bound_s + _SAME_S)


def _allowing(problem: Problem, extra_s: Mapping[str, float]) -> Instance:
    latest = {f.name: problem.entry_window(f)[1] + extra_s.get(f.name, 0.0) for f in problem.flights}
    flights = [replace(f, max_delay_s=latest[f.name] - f.time) for f in problem.flights]
    return Instance(problem.with_flights(flights))


def _extra_s(instance: Instance, plan: Mapping[str, Trajectory]) -> dict[str, float]:
    late = {name: trajectory[0].arrival - instance.jobs[name].window[1] for name, trajectory in plan.items()}
    return {name: seconds for name, seconds in late.items() if seconds > 1e-6}


def _delays(instance: Instance, eased: Instance, plan: Mapping[str, Trajectory]) -> dict[str, float] | None:
    """The extra delays in `plan`, if the checker accepts the schedule that they make."""
    extra_s = _extra_s(instance, plan)
    if check(_allowing(instance.problem, extra_s).problem, eased.schedule(plan)):
        return None
    return {name: extra_s[name] for name in instance.jobs if name in extra_s}
