"""Decomposition into busy periods: each is searched and bounded, and solved exactly if a gap remains.

Periods are solved by themselves. Where their schedules clash they are joined and solved again, so the work
grows with the size of the rushes and only linearly with the length of the day.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from math import inf

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory, total_landing_s
from tmaflow.optimization.solvers.core.outcome import Infeasible, Outcome, Request
from tmaflow.optimization.solvers.decomposition.period import Period, PeriodSizes
from tmaflow.optimization.solvers.heuristics.reservations import ReservationTable
from tmaflow.optimization.solvers.milp.exact import Exact
from tmaflow.optimization.solvers.milp.timing import retimed

_LAST_LOOK_S = 0.05


def solve_by_periods(instance: Instance, request: Request, *, sizes: PeriodSizes) -> Outcome:
    budget, until_complete = request.budget, request.until_complete
    exact = (
        Exact(request.solver or "cp-sat", budget, request.seed) if request.prove or until_complete else None
    )
    rounds = 2 if until_complete and not request.prove else request.rounds
    day = _Day(instance, request, sizes)
    try:
        done = 0
        while done < rounds and not budget.spent and not day.finished(until_complete):
            done += 1
            day.work(exact, done, until_complete)
    except Infeasible as proof:
        return Outcome(conflict=proof.conflict, solver=day.solver)
    except OutOfTime:
        day.keep_if_better()
    plan = retimed(instance, day.best, budget) if instance.is_complete(day.best) else {}
    return Outcome(plan, sum(period.bound for period in day.periods), solver=day.solver)


class _Day:
    def __init__(self, instance: Instance, request: Request, sizes: PeriodSizes) -> None:
        self._instance, self._request, self._sizes = instance, request, sizes
        self._budget = budget = request.budget
        hint = request.start or request.hint
        self.best: Trajectories = _filled(ReservationTable(instance), budget)
        self._table = ReservationTable(instance, reserve_entries=False)
        self.periods = [
            Period(instance, names, hint, request, sizes)
            for names in _busy_periods(instance, self.best, sizes.provable)
        ]
        self.solver: str | None = None

    def finished(self, until_complete: bool) -> bool:
        if until_complete:
            return len(self.best) == len(self._instance.jobs)
        return self._table.plan.keys() == self.best.keys() and all(period.proved for period in self.periods)

    def work(self, exact: Exact | None, round_number: int, until_complete: bool) -> None:
        """Bring every period up to this round, those without a schedule first."""
        waiting = deque(sorted(self.periods, key=lambda period: period.complete))
        while waiting:
            period = waiting.popleft()
            while period.rounds < round_number and not self._budget.spent:
                try:
                    period.work(exact, until_complete=until_complete)
                finally:
                    self.solver = period.solver or self.solver
            if clashing := self._adopt(period):
                if self._budget.spent:
                    break
                waiting = deque(other for other in waiting if other not in clashing)
                waiting.appendleft(self._join([period, *clashing]))
        self.keep_if_better()

    def keep_if_better(self) -> None:
        plan = adopted = dict(self._table.plan)
        if len(plan) < len(self._instance.jobs):
            plan = _filled(self._table, Budget(_LAST_LOOK_S) if self._budget.spent else self._budget)
            self._table.replace([name for name in plan if name not in adopted], {})
        if (-len(plan), total_landing_s(plan)) <= (-len(self.best), total_landing_s(self.best) + 1e-4):
            self.best = plan

    def _adopt(self, period: Period) -> list[Period]:
        """Put the period's plan into the day's table, or else name the periods that are in their way."""
        self._table.replace(period.names, {})
        blockers = {
            other
            for name, trajectory in period.plan.items()
            for other in self._table.clashes(name, trajectory)
        }
        blockers -= set(period.names)
        if not blockers:
            self._table.replace(period.names, period.plan)
        return [other for other in self.periods if not blockers.isdisjoint(other.names)] if blockers else []

    def _join(self, parts: list[Period]) -> Period:
        names = [name for part in parts for name in part.names]
        hint = {name: trajectory for part in parts for name, trajectory in part.plan.items()}
        self._table.replace(names, {})
        joined = Period(self._instance, names, hint, self._request, self._sizes)
        joined.bound = sum(part.bound for part in parts)
        self.periods = [*(period for period in self.periods if period not in parts), joined]
        return joined


def _filled(table: ReservationTable, budget: Budget) -> Trajectories:
    """The table's plan, after placing the other flights around them as they are due."""
    for job in sorted(table.instance.jobs.values(), key=lambda job: job.ideal_landing):
        if job.name not in table.plan and not budget.spent:
            table.place(job)
    return dict(table.plan)


def _busy_periods(instance: Instance, plan: Mapping[str, Trajectory], long: int) -> Iterator[list[str]]:
    """The flights, cut wherever the runways fall idle under `plan`. A `long` period ends at a mere pause."""
    lull_s = 2 * max(instance.gaps.widest[runway] for runway in instance.network.airspace.runway_names)
    names: list[str] = []
    busy_until = -inf
    for job in sorted(instance.jobs.values(), key=lambda job: job.ideal_landing):
        if names and job.ideal_landing > busy_until + (lull_s if len(names) < long else lull_s / 4):
            yield names
            names = []
        names.append(job.name)
        busy_until = max(
            busy_until, plan[job.name][-1].arrival if job.name in plan else job.ideal_landing + lull_s
        )
    yield names
