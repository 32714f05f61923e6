"""Overload: the least delay before entry that gives a problem a schedule, and that schedule.

The problem is solved with its windows wide open, and the relaxer then takes back all that it can. The least
delay for the flights that clash is a lower bound for all. If it also mends the whole problem, it is the
answer. If it does not, the flights of the next conflict join them.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Conflict, Remedy, Schedule, Visit
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.core.outcome import Request
from tmaflow.optimization.solvers.diagnosis import narrowed
from tmaflow.optimization.solvers.dispatch import dispatch, places_in_turn, solver_for_remedy
from tmaflow.optimization.solvers.heuristics.in_turn import first_come_order
from tmaflow.optimization.solvers.milp.elastic import Prices, orderly_queues, relaxed
from tmaflow.optimization.solvers.milp.exact import Exact
from tmaflow.optimization.solvers.milp.timing import queues_of

_PRICES = Prices(entry_delay=1e3, late_landing=1e3, longer_hold=math.inf, separation=math.inf)
_MOST_CONFLICTS = 8
_MOST_RELAXED = 2000  # flights in one linear program, whose time grows faster than they do
# What the clock has cut short may not be found again once the remedy is entered, so it has to be much better.
_SHARE_IF_CUT_SHORT = 0.75
_EFFORT = 0.2
_SAME_S = 0.01
_ROUNDING_S = 1e-6


def first_remedy(instance: Instance, request: Request, method: str) -> Remedy | None:
    """None if no delay helps, as when flights under way clash. It may need no delay at all."""
    budget, loose = request.budget, Instance(_wide_open(instance))
    # The first answer is not cut short, so that there always is one. Its time grows only with the list.
    unhurried = Request(Budget() if places_in_turn(loose) else budget, prove=False)
    if method != "auto":
        return _remedy_for(instance, dispatch(loose, unhurried, method).plan)
    plan = dispatch(loose, unhurried, "fair-fcfs").plan if places_in_turn(loose) else {}
    first = _remedy_for(instance, plan) or _drafted(instance)
    if first and first.schedule:
        # With no limit, a search would leave a few flights waiting for ever to suit the others. This one
        # does not depend on their own windows, so the list with its remedy entered gets the same search.
        waits_s = (
            first.schedule.visits[flight.name][0].arrival - flight.time for flight in instance.problem.flights
        )
        loose = Instance(_wide_open(instance, max(waits_s) + _SAME_S))
        first = min(first, _tightened(instance, plan, request) or first, key=_total_s)
    if budget.spent or (first and not first.allowances):
        return first
    on_time = {name: job.window[1] for name, job in instance.jobs.items()}
    with budget.keeping(budget.left_s / 3):
        found = dispatch(loose, Request(budget, request.seed, prove=False, on_time=on_time)).plan
        needed_share = _SHARE_IF_CUT_SHORT if budget.spent else 1.0
    searched = _tightened(instance, found, request)
    return (
        searched if searched and (not first or _total_s(searched) < needed_share * _total_s(first)) else first
    )


def least_remedy(instance: Instance, conflict: Conflict, best: Remedy, request: Request) -> Remedy:
    """`best` or a smaller one, and the proof that it is the least where that comes cheaply."""
    if any(columns.keys() - {"max_delay_s"} for columns in best.allowances.values()):
        return best
    budget, problem = request.budget, instance.problem
    loose = Instance(_entering_later(problem, dict.fromkeys(instance.jobs, _total_s(best) + _SAME_S)))
    on_time = {name: job.window[1] for name, job in instance.jobs.items()}
    clashing, bound_s = list(conflict.flights), 0.0
    for _ in range(_MOST_CONFLICTS):
        if budget.spent or not (solver := solver_for_remedy(part := loose.only(clashing))):
            break
        least = Exact(solver, budget).least_entry_delay(part, on_time, effort=_EFFORT)
        bound_s = max(bound_s, least.bound)
        needed = {name: max(visits[0].arrival - on_time[name], 0.0) for name, visits in least.plan.items()}
        if not needed or _total_s(best) <= sum(needed.values()) + _SAME_S:
            break
        eased = Instance(_entering_later(problem, {name: s + 1e-4 for name, s in needed.items() if s}))
        whole = dispatch(eased, Request(budget, prove=False, until_complete=True))
        if eased.is_complete(whole.plan):
            best = min(best, _tightened(instance, whole.plan, request) or best, key=_total_s)
        if whole.conflict is None:
            break
        clashing = list(dict.fromkeys([*clashing, *narrowed(eased, whole.conflict, budget).flights]))
    return replace(best, least=_total_s(best) <= bound_s + _SAME_S)


def _total_s(remedy: Remedy) -> float:
    """What gives way at the runway counts too, so that a remedy of entry delay alone is preferred."""
    at_runway_s = (
        s for needs in remedy.allowances.values() for key, s in needs.items() if key != "max_delay_s"
    )
    return sum(remedy.delays_s.values()) + sum(at_runway_s)


def _tightened(instance: Instance, plan: Trajectories, request: Request) -> Remedy | None:
    if request.budget.spent or not instance.is_complete(plan):
        return None
    if len(plan) > _MOST_RELAXED:
        return _remedy_for(instance, plan)
    timed = relaxed(instance, plan, queues_of(instance, plan), _PRICES, request.budget, keep_choices=True)
    return _remedy_for(instance, timed.plan if timed else {}) or _remedy_for(instance, plan)


def _wide_open(instance: Instance, most_s: float | None = None) -> Problem:
    """Every flight can wait until the runways have reopened and the others have landed, or `most_s`."""
    problem, jobs = instance.problem, instance.jobs.values()
    longest_s = max(job.arrivals[runway][1] - job.window[0] for job in jobs for runway in job.reach.runways)
    pins = (flight.pinned_time for flight in problem.flights if flight.pinned_time is not None)
    blocked_s = max([instance.origin, *pins, *(row.end for row in problem.capacity if row.closed)])
    ample_s = blocked_s - instance.origin + len(jobs) * (longest_s + max(instance.gaps.widest.values()))
    window_s = (
        None if problem.rules.max_runway_delay_s is None else problem.rules.max_runway_delay_s + ample_s
    )
    own_s = {f.name: problem.entry_window(f)[1] - f.time for f in problem.flights}
    waits_s = {name: s + ample_s if most_s is None else max(s, most_s) for name, s in own_s.items()}
    return replace(
        problem,
        flights=tuple(replace(f, max_delay_s=waits_s[f.name], delay_cap_s=None) for f in problem.flights),
        rules=replace(problem.rules, delay_cap_s=None, max_runway_delay_s=window_s),
    )


def _entering_later(problem: Problem, extra_s: Mapping[str, float]) -> Problem:
    latest = {f.name: problem.entry_window(f)[1] + extra_s.get(f.name, 0.0) for f in problem.flights}
    return problem.with_flights(replace(f, max_delay_s=latest[f.name] - f.time) for f in problem.flights)


def _drafted(instance: Instance) -> Remedy | None:
    """With no search: nominal routes, and at every fix the order in which flights are due."""
    if len(instance.jobs) > _MOST_RELAXED:
        return None
    draft = {}
    for turn, job in enumerate(first_come_order(instance)):
        route = job.on_nominal_route().reach
        route = route.avoiding(route.arcs_from[job.start][1:])
        start = job.window[0] if job.under_way else 1e7 + turn
        draft[job.name] = tuple(Visit(fix, start + route.soonest[fix] * job.under_way) for fix in route.fixes)
    part = instance
    if instance.rules.min_hold_s or instance.rules.hold_capacity:  # each would take several rounds to settle
        part = instance.with_jobs(j if j.under_way else j.holding_no_more() for j in instance.jobs.values())
    timed = relaxed(part, draft, orderly_queues(part, draft), _PRICES)
    return _remedy_for(instance, timed.plan) if timed else None


def _remedy_for(instance: Instance, plan: Trajectories) -> Remedy | None:
    """What `plan` needs, if the checker accepts it once that has been entered as it is printed."""
    if not instance.is_complete(plan):
        return None
    problem, schedule = instance.problem, instance.schedule(plan)
    allowances = {f.name: needs for f in problem.flights if (needs := _allowances(problem, f, schedule))}
    flights = (replace(f, **allowances.get(f.name, {})) for f in problem.flights)  # type: ignore[arg-type]
    if check(problem.with_flights(flights), schedule):
        return None
    late = (name for name, needs in allowances.items() if "max_delay_s" in needs)
    delays_s = {name: plan[name][0].arrival - instance.jobs[name].window[1] for name in late}
    return Remedy(delays_s=delays_s, least=False, allowances=allowances, schedule=schedule)


def _allowances(problem: Problem, flight: Flight, schedule: Schedule) -> dict[str, float]:
    entry, landing = (schedule.visits[flight.name][index].arrival for index in (0, -1))
    needs = {}
    if not flight.committed and entry > problem.entry_window(flight)[1] + _ROUNDING_S:
        needs["max_delay_s"] = entry - flight.time
    if (over_s := landing - problem.runway_window(flight)[1]) > _ROUNDING_S:
        if flight.pinned_time is None and problem.rules.max_runway_delay_s is None:
            needs["delay_cap_s"] = landing - problem.earliest_landing(flight)
        else:
            needs["extra_window_s"] = flight.extra_window_s + over_s
    return {column: math.ceil(1000 * (seconds - _ROUNDING_S / 4)) / 1000 for column, seconds in needs.items()}
