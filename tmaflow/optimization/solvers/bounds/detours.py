"""Best-first branching on routes, for a sharper bound where the direct routes cannot take every flight.

If the flights of a conflict cannot all fly direct, one of them turns off at one of its forks. Each such
choice is a branch with a merge-queue bound of its own, and the least of those bounds holds for all.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.bounds.network import Bound, MergeQueues, smallest_overload
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.outcome import Infeasible
from tmaflow.optimization.solvers.core.reach import Arc


def bound_with_detours(instance: Instance, width: int, branchings: int, budget: Budget) -> Bound:
    """The best bound within `branchings`. Raises Infeasible if every branch is overloaded."""
    order = count()
    root = MergeQueues(instance).bound(width, budget)
    open_branches = [(root.total_s, next(order), root, instance)]
    while open_branches:
        _, _, bound, branch = heappop(open_branches)
        overload = smallest_overload(branch.with_jobs(map(_direct, branch.jobs.values())), budget)
        if overload is None or branchings == 0:
            return replace(bound, cut=bound.cut or overload is not None)
        branchings -= 1
        for child in _branches(branch, overload):
            try:
                found = MergeQueues(child).bound(width, budget)
            except Infeasible:
                continue
            found = replace(found, total_s=max(found.total_s, bound.total_s))
            heappush(open_branches, (found.total_s, next(order), found, child))
    raise Infeasible(Conflict(flights=tuple(instance.jobs), fix=None))


def _branches(instance: Instance, overload: Conflict) -> Iterator[Instance]:
    """Every way not to have all of these flights direct, each once."""
    jobs = dict(instance.jobs)
    for name in overload.flights:
        for direct, others in _forks(jobs[name]).items():
            yield instance.with_jobs((jobs | {name: jobs[name].avoiding([direct])}).values())
            jobs[name] = jobs[name].avoiding(others)


def _direct(job: Job) -> Job:
    return job.avoiding([arc for others in _forks(job).values() for arc in others])


def _forks(job: Job) -> Mapping[Arc, list[Arc]]:
    """The arcs of the quickest route to the gate that have alternatives, with those, in flying order."""
    reach, route = job.reach, []
    fix = reach.gate
    while fix != reach.start:
        route.append(reach.arcs_to[fix][0])
        fix = route[-1].start
    forks = {arc: [other for other in reach.arcs_from[arc.start] if other is not arc] for arc in route[::-1]}
    return {arc: others for arc, others in forks.items() if others}
