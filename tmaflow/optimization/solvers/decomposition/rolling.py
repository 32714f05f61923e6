"""The rolling horizon by aircraft count (Xia et al., 3.3), and the baselines as its shortest form."""

import math
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.outcome import Outcome, Request
from tmaflow.optimization.solvers.search.tree_search import search_tree


class Frozen:
    """Flights whose ways are final, for others to be planned around."""

    def __init__(self, instance: Instance, plan: Mapping[str, Trajectory] | None = None) -> None:
        self._instance = instance
        self._jobs: dict[str, Job] = {}
        self.plan: Trajectories = {
            name: job.settled_trajectory for name, job in instance.jobs.items() if job.has_landed
        }
        self.plan |= plan or {}

    def thaw(self, name: str) -> None:
        self._jobs.pop(name, None)
        del self.plan[name]

    def around(self, jobs: Iterable[Job]) -> Instance:
        """These flights, with the frozen ones that they could meet."""
        instance, own = self._instance, {job.name: job for job in jobs}
        busy: dict[str, tuple[float, float]] = {}
        for job in own.values():
            spans = {visit.fix: (visit.arrival, visit.departure) for visit in job.history}
            for fix, (earliest, latest) in job.arrivals.items():
                spans[fix] = (
                    earliest,
                    min(latest + job.hold(fix)[1], job.latest_landing - job.reach.to_go[fix]),
                )
            for fix in spans.keys() - {ANY_RUNWAY}:
                first, last = busy.get(fix, (math.inf, -math.inf))
                widest = instance.gaps.widest[fix]
                busy[fix] = min(first, spans[fix][0] - widest), max(last, spans[fix][1] + widest)
        for runway, parallel in instance.problem.airspace.parallel:
            if runway in busy:
                first, last = busy.get(parallel, busy[runway])
                busy[parallel] = min(first, busy[runway][0]), max(last, busy[runway][1])
        paired = {name for pair in instance.sequence if own.keys() & pair for name in pair}
        if instance.rules.max_shift is not None:
            # Flights twice the shift apart keep their order, so those twice as far again stand for the rest.
            places, reach = instance.problem.places, 4 * instance.rules.max_shift + 1
            first = min((places[name] for name in own.keys() & places), default=math.inf) - reach
            paired |= {name for name in self.plan if places.get(name, -math.inf) >= first}
        since = min(first for first, _ in busy.values())
        near = [
            name
            for name, trajectory in self.plan.items()
            if name not in own
            and (name in paired or (trajectory[-1].arrival >= since and self._meets(name, busy)))
        ]
        return instance.with_jobs([*map(self._job, near), *own.values()])

    def _meets(self, name: str, busy: Mapping[str, tuple[float, float]]) -> bool:
        """Whether it is at one of these fixes, or on its way there, while that is busy."""
        visits = (*self._instance.jobs[name].history, *self.plan[name])
        return any(
            visit.fix in busy
            and busy[visit.fix][0] <= after.arrival + after.hold
            and before.arrival <= busy[visit.fix][1]
            for before, visit, after in zip(
                (visits[0], *visits), visits, (*visits[1:], visits[-1]), strict=False
            )
        )

    def _job(self, name: str) -> Job:
        if name not in self._jobs:
            self._jobs[name] = self._instance.frozen(name, self.plan[name])
        return self._jobs[name]


def roll(
    instance: Instance, window: int, step: int, solve: Callable[[Instance], Outcome], budget: Budget
) -> Outcome:
    """Solve the next `window` flights, freeze the first `step` of them to land, and go on.

    A window that has no schedule takes the last frozen flights back, so only a real conflict ends the run.
    """
    frozen = Frozen(instance)
    waiting = [job for job in in_order_due(instance) if job.name not in frozen.plan]
    done: list[Job] = []
    size = max(window, sum(job.under_way for job in waiting))
    while waiting and not budget.spent:
        part = frozen.around(waiting[:size])
        outcome = solve(part)
        if len(outcome.plan) < len(part.jobs):
            if not done:
                return Outcome(conflict=outcome.conflict, solver=outcome.solver)
            thawed = done[-size:]
            del done[-size:]
            for job in thawed:
                frozen.thaw(job.name)
            waiting, size = [*thawed, *waiting], size + len(thawed)
            continue
        by_landing = sorted(waiting[:size], key=lambda job: outcome.plan[job.name][-1].arrival)
        count = len(by_landing) if size >= len(waiting) else size - window + step
        for job in (job for index, job in enumerate(by_landing) if index < count or job.under_way):
            frozen.plan[job.name] = outcome.plan[job.name]
            done.append(job)
        waiting, size = [job for job in waiting if job.name not in frozen.plan], window
    return Outcome(frozen.plan)


def one_by_one(instance: Instance, request: Request, *, first_come: bool) -> Outcome:
    """Each flight's best way around those before it. Some may get none.

    With `first_come`, it keeps to its nominal route and uses the runway after them.
    """
    if instance.rules.objective == "late-flights":
        # That count cannot tell most ways apart, so each flight takes its earliest.
        instance = copy(instance)
        instance.rules = replace(instance.rules, objective="landing-time", early_s=0, late_s=0)
    frozen, budget = Frozen(instance), request.budget
    last_use: dict[str, float] = {}
    for job in in_order_due(instance):
        if job.has_landed or budget.spent:
            continue
        in_turn = first_come and job.flight.pinned_time is None
        if in_turn:
            job = job.on_nominal_route()
            job = job.within(max(last_use.get(runway, -math.inf) for runway in job.reach.runways), math.inf)
        if plan := search_tree(frozen.around([job]), budget, rounds=4).plan:
            trajectory = frozen.plan[job.name] = plan[job.name]
            if in_turn:
                last_use[trajectory[-1].fix] = trajectory[-1].arrival
    return Outcome(frozen.plan)


def in_order_due(instance: Instance) -> list[Job]:
    """Those that are pinned or under way go first, since they have the least choice."""
    jobs = sorted(instance.jobs.values(), key=lambda job: (not job.under_way, instance.wanted_landing(job)))
    if instance.rules.max_shift is not None:
        jobs.sort(key=lambda job: instance.problem.places.get(job.name, -1))
    return sorted(jobs, key=lambda job: job.flight.pinned_time is None)
