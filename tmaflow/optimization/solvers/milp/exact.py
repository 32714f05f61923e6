"""An instance handed whole to a solver library. Each library is imported only when it is used."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from tmaflow.optimization.schedule import Conflict, Status
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectory
from tmaflow.optimization.solvers.core.linear import Answer, LinearModel
from tmaflow.optimization.solvers.core.outcome import Outcome, proof_step
from tmaflow.optimization.solvers.milp.formulation import Formulation
from tmaflow.optimization.solvers.milp.timing import retimed


@dataclass(frozen=True)
class Exact:
    """`solver` is highs, gurobi or cp-sat. Only CP-SAT stops at an `effort`; the others run to the end."""

    solver: str
    budget: Budget
    seed: int = 0

    def least_cost(
        self,
        instance: Instance,
        start: Mapping[str, Trajectory],
        *,
        effort: float = math.inf,
        floor: float = -math.inf,
    ) -> Outcome:
        """`start` holds valid trajectories for some or all of the flights, and `floor` is a known bound."""
        latest = None
        if len(start) == len(instance.jobs) and instance.rules.objective == "landing-time":
            # No flight in a better schedule has more delay than all have together in this one.
            delay_s = instance.cost(start) - instance.least_conceivable_cost()
            latest = {
                name: job.ideal_landing + delay_s / job.flight.cost_weight + 0.01
                for name, job in instance.jobs.items()
            }
        return self._solve(instance, start, effort, floor, latest, None)

    def least_entry_delay(
        self, instance: Instance, on_time: Mapping[str, float], *, effort: float
    ) -> Outcome:
        return self._solve(instance, {}, effort, 0.0, None, on_time)

    def any_schedule(self, instance: Instance, start: Mapping[str, Trajectory], *, effort: float) -> Outcome:
        outcome = self._solve(instance, start, effort, 0.0, None, dict.fromkeys(instance.jobs, math.inf))
        return replace(outcome, plan=retimed(instance, outcome.plan), bound=-math.inf)

    def run(
        self,
        model: LinearModel,
        gap: float,
        start: Mapping[int, float],
        *,
        effort: float = math.inf,
        floor: float = -math.inf,
    ) -> Answer:
        if self.solver == "cp-sat":
            from tmaflow.optimization.solvers.backends.cpsat import solve_in_ticks

            return solve_in_ticks(
                model, self.budget, gap=gap, effort=effort, seed=self.seed, start=start, floor=floor
            )
        if self.solver == "gurobi":
            from tmaflow.optimization.solvers.backends.gurobi import solve_milp
        else:
            from tmaflow.optimization.solvers.backends.highs import solve_milp
        return solve_milp(model, self.budget, gap=gap, seed=self.seed, start=start)

    def _solve(
        self,
        instance: Instance,
        start: Mapping[str, Trajectory],
        effort: float,
        floor: float,
        latest: Mapping[str, float] | None,
        on_time: Mapping[str, float] | None,
    ) -> Outcome:
        try:
            formulation = Formulation(instance, self.budget, latest_landings=latest, on_time=on_time)
        except OutOfTime:
            return Outcome()
        gap = proof_step(instance) / 4
        answer = self.run(formulation.model, gap, formulation.values_for(start), effort=effort, floor=floor)
        if answer.status is Status.INFEASIBLE:
            return Outcome(conflict=Conflict(flights=tuple(instance.jobs), fix=None), solver=self.solver)
        plan = formulation.plan(answer.values) if answer.values else {}
        return Outcome(retimed(instance, plan) if on_time is None else plan, answer.bound, solver=self.solver)
