"""A lower bound on the sum of the landing times, by relaxing any network to a tree of queues.

It keeps only what no flight can avoid. Each fix that a flight must pass is a queue with the narrowest gap
and unlimited waiting; between such fixes the flight takes the least time. Flights in a queue are
interchangeable, since the k-th to pass is no earlier than the queue's k-th time whoever it is. Past the last
such fix the streams are shared among the runways in the best way.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.bounds.queue import Queue
from tmaflow.optimization.solvers.bounds.runways import Approach, Slot, share_runways
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.outcome import Infeasible, deletion_filter
from tmaflow.optimization.solvers.core.reach import EPSILON, Reach


@dataclass(frozen=True)
class Bound:
    """`slots` are the best relaxed plan's landings. A wider search can lift a bound that is `cut`."""

    total_s: float
    slots: list[Slot]
    cut: bool


class MergeQueues:
    """Raises Infeasible where a fix cannot pass its flights in time."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._queues = _queues(instance)
        self._landed_s = 0.0
        self._approaches: list[Approach] = []
        self._follow_streams()

    def bound(self, width: int, budget: Budget) -> Bound:
        total_s, slots, cut = share_runways(self._approaches, self._queues, width, budget)
        return Bound(total_s + self._landed_s, slots, cut)

    def _follow_streams(self) -> None:
        network = self._instance.network
        arriving: dict[str, list[float]] = defaultdict(list)
        leaving: dict[str, list[float]] = defaultdict(list)
        for job in self._instance.jobs.values():
            ready, reach = job.window[0] + job.held_s, job.reach
            if job.start in reach.runways:
                self._landed_s += ready
            elif reach.runways == network.reach(job.start).runways:
                fix = _rejoining_fix(reach, network.reach(job.start))
                (leaving if fix == job.start else arriving)[fix].append(ready + reach.soonest[fix])
            else:
                # A stream would lose the choice of runway, so this flight goes by itself.
                ready_at = {runway: ready + reach.soonest[runway] for runway in reach.runways}
                self._approaches.append(Approach(reach.gate, ready_at))
        for fix in network.airspace.flying_order:
            times = [*self._queues[fix].served(arriving[fix]), *leaving[fix]]
            if not times:
                continue
            reach = network.reach(fix)
            if len(reach.post_dominators) > 1:
                arriving[reach.post_dominators[1]] += [
                    time + reach.soonest[reach.post_dominators[1]] for time in times
                ]
            else:
                for time in times:
                    ready_at = {runway: time + reach.soonest[runway] for runway in reach.runways}
                    self._approaches.append(Approach(fix, ready_at))


def smallest_overload(instance: Instance, budget: Budget) -> Conflict | None:
    """A few flights that some fix cannot pass in time, if there are any."""

    def overload(names: Iterable[str]) -> Conflict | None:
        try:
            _queues(instance.only(names))
        except Infeasible as proof:
            return proof.conflict
        return None

    found = overload(instance.jobs)
    if found is None:
        return None
    names = deletion_filter(found.flights, lambda some: overload(some) is not None, budget)
    return Conflict(flights=tuple(names), fix=(overload(names) or found).fix)


def _rejoining_fix(reach: Reach, stream: Reach) -> str:
    """The stream's first fix after any detour that `reach` is held to."""
    lost_s = {fix: reach.soonest[fix] - stream.soonest[fix] for fix in stream.post_dominators}
    return next(fix for fix in stream.post_dominators if lost_s[fix] >= lost_s[stream.gate] - EPSILON)


def _queues(instance: Instance) -> dict[str, Queue]:
    fixed: dict[str, dict[str, float]] = defaultdict(dict)
    passing: dict[str, list[Job]] = defaultdict(list)
    for job in instance.jobs.values():
        for visit in job.history:
            fixed[visit.fix][job.name] = visit.arrival
        if job.starts_on_time:
            fixed[job.start][job.name] = job.window[0]
        for fix in job.reach.post_dominators[1:]:
            passing[fix].append(job)
    queues = {}
    for fix in instance.network.airspace.flying_order:
        queue = queues[fix] = Queue(fix, instance.gaps.narrowest[fix], fixed[fix])
        queue.forbid_regions({job.name: job.arrivals[fix] for job in passing[fix]})
    return queues
