"""The rolling controller. It sees observations only, never the simulator or its disturbances."""

import time
from dataclasses import dataclass, replace

from tmaflow.optimization.closed_loop.belief import Belief, beliefs
from tmaflow.optimization.closed_loop.buffers import Buffers
from tmaflow.optimization.closed_loop.changes import changes_between
from tmaflow.optimization.closed_loop.drafts import first_open
from tmaflow.optimization.closed_loop.freeze import Freeze
from tmaflow.optimization.closed_loop.observation import STAND_BY, Clearance, Observation
from tmaflow.optimization.closed_loop.outcome import Step
from tmaflow.optimization.closed_loop.planning import Planner
from tmaflow.optimization.closed_loop.relaxation import Plan
from tmaflow.optimization.closed_loop.scope import Scope
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Status

_SAME_S = 1e-4
_BY_DELAY = ("landing-time", "fuel")


@dataclass(frozen=True)
class Decision:
    step: Step
    plan: Plan
    clearances: dict[str, Clearance]


@dataclass(frozen=True)
class NoPlan:
    step: Step
    status: Status
    problem: Problem


class Controller:
    """`noise` is the level of the disturbances, which only a robust controller makes use of."""

    def __init__(self, problem: Problem, control: Control, noise: float = 0.0) -> None:
        self._scope = Scope(problem, control)
        self._setting = Problem((), problem.airspace, problem.rules)
        self._control = control
        self._noise = noise if control.robust else 0.0
        self._clearances: dict[str, Clearance] = {}

    def plan(self, seen: Observation) -> Decision | NoPlan:
        began = time.perf_counter()
        seen, held = self._scope.narrowed(seen)
        planner = self._planner(seen)
        plan = planner.strict_plan() if self._control.strict else planner.plan()
        if isinstance(plan, Status):
            step = Step(
                time=seen.time, flights=len(planner.problem.flights), seconds=time.perf_counter() - began
            )
            return NoPlan(step, plan, planner.freeze.imposed_on(planner.problem))
        landed = {o.flight.name for o in seen.entered if o.arrived is not None and self._is_runway(o.fix)}
        clearances = {}
        for flight in planner.problem.flights:
            visits = plan.schedule.visits[flight.name]
            if flight.name not in landed:
                wait_s = None if flight.committed else visits[0].arrival - flight.time
                clearances[flight.name] = Clearance(visits[first_open(flight) :], wait_s)
        step = Step(
            time=seen.time,
            flights=len(clearances),
            seconds=time.perf_counter() - began,
            relaxations=plan.relaxations,
            changes=changes_between(self._clearances, clearances),
        )
        self._clearances = clearances
        return Decision(step, plan, clearances | dict.fromkeys(held, STAND_BY))

    def _planner(self, seen: Observation) -> Planner:
        control = self._control
        believed = list(beliefs(seen, self._setting, self._clearances, control, self._noise))
        problem = self._scope.problem_of([belief.flight for belief in believed], seen.time)
        draft = {belief.flight.name: belief.draft for belief in believed}
        freeze = Freeze()
        if control.freeze_horizon_s:
            freeze = Freeze.of(problem, draft, self._clearances, seen.time + control.freeze_horizon_s)
        freeze = replace(freeze, sequence=(*freeze.sequence, *self._scope.sequence_in(problem)))
        buffers = Buffers(believed, problem, control, self._noise) if control.robust else None
        return Planner(problem, draft, control, freeze, buffers, all(map(self._is_on_course, believed)))

    def _is_on_course(self, belief: Belief) -> bool:
        flight, landing = belief.flight, belief.draft[-1].arrival
        if last := self._clearances.get(flight.name):
            return abs(landing - last.visits[-1].arrival) < _SAME_S
        # A baseline may route a flight otherwise, and other objectives may want it to land later.
        sooner_is_better = self._control.method == "auto" and self._setting.rules.objective in _BY_DELAY
        undelayed = landing < self._setting.earliest_landing(flight) + _SAME_S
        return bool(flight.committed) or (sooner_is_better and undelayed)

    def _is_runway(self, fix: str) -> bool:
        return fix in self._setting.airspace.runway_names
