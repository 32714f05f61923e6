"""Ruin and recreate (Schrimpf et al. 2000) on a reservation table, from the slots of a relaxed plan.

Its effort is counted in placements, so it repeats exactly.
"""

from collections.abc import Mapping, Sequence
from math import inf
from random import Random

from tmaflow.optimization.solvers.bounds.runways import Slot
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory, total_landing_s
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.reach import EPSILON
from tmaflow.optimization.solvers.heuristics.reservations import ON_TIME_S, ReservationTable

_CANDIDATES_PER_SLOT = 5


class RuinAndRecreate:
    """Moves the flights about, and remembers the best plan, which may leave some out."""

    def __init__(self, instance: Instance, random: Random, budget: Budget) -> None:
        self.table, self.random, self.budget = ReservationTable(instance), random, budget
        self.jobs = sorted(instance.jobs.values(), key=lambda job: job.ideal_landing)
        self.names = [job.name for job in self.jobs]
        self.best: Trajectories = {}
        self._deadline = {job.name: self._nominal_deadline(job) for job in self.jobs}

    @property
    def is_complete(self) -> bool:
        return len(self.best) == len(self.jobs)

    @property
    def cost(self) -> float:
        return total_landing_s(self.best) if self.is_complete else inf

    def offer(self, plan: Mapping[str, Trajectory]) -> None:
        """Take a valid plan from elsewhere if it is better."""
        if _better(plan, self.best):
            self.best = dict(plan)
            self.table.replace(self.names, self.best)

    def in_order(self, hint: Mapping[str, Trajectory] | None = None) -> Trajectories:
        """Place the flights one by one: in the order and on the runways of `hint`, or as they are due."""
        hint = hint or {}
        self.table.replace(self.names, {})
        for job in sorted(
            self.jobs, key=lambda j: hint[j.name][-1].arrival if j.name in hint else j.ideal_landing
        ):
            if not self.budget.spent:
                self._place(job, hint[job.name][-1].fix if job.name in hint else None)
        self._keep_if_better()
        return self.best

    def fill(self, slots: Sequence[Slot], effort: int, late_s: float = 0.0) -> None:
        """Give each slot a flight that lands at most `late_s` after it. At a dead end, back up and vary."""
        self.table.replace(self.names, {})
        for job in self.jobs:
            if job.start in job.reach.runways:
                self.table.place(job)
        taken: list[str] = []
        deepest: Trajectories = {}
        urgency, loyalty_s, stuck = dict(self._deadline), 120.0, 0
        while len(taken) < len(slots) and effort > 0 and not self.budget.spent:
            name, tried = self._take(slots[len(taken)], late_s, urgency, loyalty_s)
            effort -= max(tried, 1)
            if name is not None:
                taken.append(name)
                continue
            if len(placed := self._placed()) > len(deepest):
                deepest, stuck = placed, 0
            stuck += 1
            for _ in range(min(len(taken), self.random.randint(1, 2 + 2 * stuck))):
                self.table.remove(taken.pop())
            spread_s = self.random.choice((10, 40, 120))
            urgency = {name: time + self.random.gauss(0, spread_s) for name, time in self._deadline.items()}
            loyalty_s = self.random.choice((0, 120, 600))
        if len(taken) < len(slots):
            self.table.replace(self.names, deepest)
            for job in sorted(self._unplaced(), key=lambda job: self._deadline[job.name]):
                self._place(job, None)
        self._keep_if_better()

    def improve(self, effort: int, target: float) -> None:
        """Take out a few neighbours in the landing order and put them back in another, until `target`."""
        current = dict(self.best)
        while effort > 0 and self.cost > target and not self.budget.spent:
            chosen = self._neighbours(current)
            before = {job.name: trajectory for job in chosen if (trajectory := self.table.remove(job.name))}
            for job, runway in self._shuffled(chosen, before):
                self._place(job, runway)
            effort -= len(chosen)
            after = {job.name: self.table.plan[job.name] for job in chosen if job.name in self.table.plan}
            if _rank(after) > (_rank(before)[0], _rank(before)[1] + EPSILON):
                self.table.replace([job.name for job in chosen], before)
                continue
            if _rank(after) < (_rank(before)[0], _rank(before)[1] - ON_TIME_S):
                effort -= self._close_up(min(trajectory[-1].arrival for trajectory in after.values()))
            current = self._placed()
            if _better(current, self.best):
                self.best = current
        self.table.replace(self.names, self.best)

    def _take(
        self, slot: Slot, late_s: float, urgency: Mapping[str, float], loyalty_s: float
    ) -> tuple[str | None, int]:
        """Place the most urgent flight that can land on `slot`. Returns it and the number tried."""
        waiting, by = self._unplaced(), slot.time + late_s + ON_TIME_S
        if any(job.latest_landing < slot.time - ON_TIME_S for job in waiting):
            return None, 0
        ready = [job for job in waiting if job.arrivals.get(slot.runway, (inf,))[0] <= by]
        ready.sort(key=lambda job: urgency[job.name] - loyalty_s * (job.reach.gate == slot.gate))
        for tried, job in enumerate(ready[:_CANDIDATES_PER_SLOT], 1):
            reach = self.table.instance.network.reach(job.start, slot.runway)
            safe_intervals = self.table.safe_intervals(job, by=by, reach=reach)
            landing = safe_intervals.earliest(slot.runway, slot.time)
            if landing < inf:
                self.table.add(job.name, safe_intervals.trajectory(slot.runway, landing))
                return job.name, tried
        return None, min(len(ready), _CANDIDATES_PER_SLOT)

    def _neighbours(self, plan: Mapping[str, Trajectory]) -> list[Job]:
        def landing(job: Job) -> float:
            return plan[job.name][-1].arrival if job.name in plan else self.random.uniform(*self._span(job))

        order = sorted(self.jobs, key=landing)
        missing = [job for job in order if job.name not in plan]
        centre = self.random.choice(missing or order)
        if self.random.random() < 0.4:
            order = [job for job in order if job.reach.gate == centre.reach.gate]
        size = self.random.randint(2, 7)
        first = max(order.index(centre) - self.random.randrange(size), 0)
        return order[first : first + size]

    def _shuffled(self, chosen: list[Job], before: Mapping[str, Trajectory]) -> list[tuple[Job, str | None]]:
        spread = self.random.choice((0.5, 1.0, 3.0))
        place = {job.name: index + self.random.gauss(0, spread) for index, job in enumerate(chosen)}
        order = sorted(chosen, key=lambda job: place[job.name] - spread * (job.name not in before))
        return [
            (job, self.random.choice(job.reach.runways) if self.random.random() < 0.3 else None)
            for job in order
        ]

    def _close_up(self, after: float) -> int:
        """Move later flights into the room that a change has made. Returns the number tried."""
        plan = self.table.plan
        later = [job for job in self.jobs if job.name in plan and plan[job.name][-1].arrival > after]
        tried = unmoved = 0
        for job in sorted(later, key=lambda job: plan[job.name][-1].arrival):
            old = plan[job.name]
            if old[-1].arrival > job.ideal_landing + ON_TIME_S:
                tried += 1
                self.table.remove(job.name)
                self.table.add(
                    job.name, self.table.safe_intervals(job, by=old[-1].arrival + ON_TIME_S).first() or old
                )
            unmoved = 0 if plan[job.name][-1].arrival < old[-1].arrival - ON_TIME_S else unmoved + 1
            if unmoved > 8:
                break
        return tried

    def _place(self, job: Job, runway: str | None) -> None:
        """At its earliest on `runway` if it can land there at all, else on any."""
        safe_intervals = self.table.safe_intervals(job)
        if runway in safe_intervals.landings and runway is not None:
            self.table.add(job.name, safe_intervals.trajectory(runway, safe_intervals.earliest(runway)))
        elif trajectory := safe_intervals.first():
            self.table.add(job.name, trajectory)

    def _keep_if_better(self) -> None:
        if _better(placed := self._placed(), self.best):
            self.best = placed
        self.table.replace(self.names, self.best)

    def _placed(self) -> Trajectories:
        return {name: self.table.plan[name] for name in self.names if name in self.table.plan}

    def _unplaced(self) -> list[Job]:
        return [job for job in self.jobs if job.name not in self.table.plan]

    def _span(self, job: Job) -> tuple[float, float]:
        return job.ideal_landing, self._deadline[job.name]

    def _nominal_deadline(self, job: Job) -> float:
        """The latest landing without a detour, which would use up more than its share of the airspace."""
        route = self.table.instance.network.nominal(job.start, job.flight.runway)
        return job.window[1] + sum(job.hold(arc.start)[1] + arc.longest for arc in route.arcs)


def _rank(plan: Mapping[str, Trajectory]) -> tuple[int, float]:
    return -len(plan), total_landing_s(plan)


def _better(plan: Mapping[str, Trajectory], than: Mapping[str, Trajectory]) -> bool:
    missing, cost = _rank(than)
    return _rank(plan) < (missing, cost - ON_TIME_S)
