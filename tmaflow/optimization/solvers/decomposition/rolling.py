"""The rolling horizon by aircraft count (Xia et al. 2025, 3.3), and the baselines as its shortest form."""

import math
from collections import deque
from collections.abc import Callable
from copy import copy
from dataclasses import replace

from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.frozen import Frozen
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.outcome import Outcome, Request
from tmaflow.optimization.solvers.search.tree_search import search_tree


def roll(
    instance: Instance, window: int, step: int, solve: Callable[[Instance], Outcome], budget: Budget
) -> Outcome:
    """Solve the next `window` flights, freeze the first `step` of them to land, and go on.

    A window that has no schedule takes the last frozen flights back, so only a real conflict ends the run.
    """
    frozen = Frozen(instance)
    waiting = deque(job for job in _in_order_due(instance) if job.name not in frozen.plan)
    done: list[Job] = []
    size = max(window, sum(job.under_way for job in waiting))
    while waiting and not budget.spent:
        jobs = [waiting.popleft() for _ in range(min(size, len(waiting)))]
        part = frozen.around(jobs)
        outcome = solve(part)
        if not part.is_complete(outcome.plan):
            if not done:
                return Outcome(conflict=outcome.conflict, solver=outcome.solver)
            thawed = done[-size:]
            del done[-size:]
            for job in thawed:
                frozen.thaw(job.name)
            waiting.extendleft(reversed([*thawed, *jobs]))
            size += len(thawed)
            continue
        by_landing = sorted(jobs, key=lambda job: outcome.plan[job.name][-1].arrival)
        count = size - window + step if waiting else len(jobs)
        for job in (job for index, job in enumerate(by_landing) if index < count or job.under_way):
            frozen.freeze(job.name, outcome.plan[job.name])
            done.append(job)
        waiting.extendleft(job for job in reversed(jobs) if job.name not in frozen.plan)
        size = window
    return Outcome(frozen.plan)


def one_by_one(instance: Instance, request: Request, *, first_come: bool, nominal: bool = False) -> Outcome:
    """Each flight's best trajectory around those before it. Some may get none.

    With `first_come` it uses its runway after them, and with `nominal` it keeps to its nominal route.
    """
    if instance.rules.objective == "late-flights":
        # That count cannot tell most trajectories apart, so each flight takes its earliest.
        instance = copy(instance)
        instance.rules = replace(instance.rules, objective="landing-time", early_s=0, late_s=0)
    frozen, budget = Frozen(instance), request.budget
    last_use: dict[str, float] = {}
    for job in _in_order_due(instance):
        if job.has_landed or budget.spent:
            continue
        in_turn = first_come and job.flight.pinned_time is None
        options = [job.on_nominal_route() if nominal else job]
        if in_turn:
            runways = options[0].reach.runways
            options = [options[0].onto(r).within(last_use.get(r, -math.inf), math.inf) for r in runways]
        plans = (search_tree(frozen.around([option]), budget, rounds=4).plan for option in options)
        if found := [{job.name: plan[job.name]} for plan in plans if plan]:
            trajectory = min(found, key=instance.cost)[job.name]
            frozen.freeze(job.name, trajectory)
            if in_turn:
                last_use[trajectory[-1].fix] = trajectory[-1].arrival
    return Outcome(frozen.plan)


def _in_order_due(instance: Instance) -> list[Job]:
    """Those that are pinned or under way go first, since they have the least choice."""

    def urgency(job: Job) -> tuple[bool, bool, float]:
        return job.flight.pinned_time is None, not job.under_way, instance.wanted_landing(job)

    return instance.in_their_places(sorted(instance.jobs.values(), key=urgency))
