"""Relaxing under any rules, knowing none of them: loosen the problem by stages until the method solves it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

from tmaflow.optimization._checker import check
from tmaflow.optimization._problem import Flight, Problem
from tmaflow.optimization._schedule import Schedule, Visit
from tmaflow.optimization._solve import solve
from tmaflow.optimization.closed_loop._drafts import Draft, queued_last
from tmaflow.optimization.closed_loop._freeze import Freeze
from tmaflow.optimization.closed_loop._relaxation import relaxed_for, with_wait

# The allowances that are tried, so that a method does not take much more than it needs.
_ALLOWANCES_S = (60.0, 3600.0)
_ANY_TIME_S = 1e6
_HALVINGS = 2


@dataclass(frozen=True)
class Loosening:
    """`method` schedules a problem from a start, or gives None. `problem` carries any buffers as margins."""

    problem: Problem
    freeze: Freeze
    method: Callable[[Problem, Draft], Schedule | None]

    def draft(self, in_force: Draft, outside: Collection[str]) -> Draft:
        """The flights `outside` can wait for all the others, so the rest are settled first."""
        alone = self._alone(in_force)
        inside = self.problem.with_flights(f for f in self.problem.flights if f.name not in outside)
        core = self._least_loss(inside, {name: alone[name] for name in inside.flight})
        if not outside:
            return core
        relaxed, draft = relaxed_for(self.problem, self.freeze, Schedule(core)), {**alone, **core}
        for seconds in (0.0, *_ALLOWANCES_S):
            waiting = (
                with_wait(relaxed, f, _own_wait_s(relaxed, f) + seconds) if f.name in outside else f
                for f in relaxed.flights
            )
            later = _allowing(relaxed.with_flights(waiting), outside, window_s=seconds)
            if schedule := self.method(later, draft):
                return schedule.visits
        return queued_last(draft, outside)

    def _alone(self, in_force: Draft) -> Draft:
        """For each flight a way that keeps its own rules: the one in force, unless that does not."""
        excused = ("separation", "overtaking", "runway-time")
        violations = check(self.problem, Schedule(in_force))
        astray = {name for each in violations if each.rule not in excused for name in each.flights}
        return {f.name: self._solo(f) if f.name in astray else in_force[f.name] for f in self.problem.flights}

    def _solo(self, flight: Flight) -> tuple[Visit, ...]:
        lone = self.problem.with_flights([flight])
        for problem in (lone, _allowing(lone, lone.flight, window_s=_ANY_TIME_S)):
            if schedule := solve(problem).schedule:
                return schedule.visits[flight.name]
        raise RuntimeError(f"{flight.name} has no way to a runway even by itself, which is a bug.")

    def _least_loss(self, inside: Problem, fallback: Draft) -> Draft:
        frozen = self.freeze.among(inside).imposed_on(inside)
        if not check(frozen, Schedule(fallback)):
            return fallback
        for stage in _stages(frozen, inside):
            if schedule := self.method(stage, fallback):
                return schedule.visits
        best, roomy = fallback, _allowing(inside, inside.flight, window_s=_ALLOWANCES_S[-1])
        for _ in range(_HALVINGS):
            lossy = relaxed_for(roomy, Freeze(), Schedule(best))
            halved = {
                key: (margin + roomy.margins.get(key, 0.0)) / 2 for key, margin in lossy.margins.items()
            }
            if not (schedule := self.method(replace(lossy, margins=halved), best)):
                break
            best = schedule.visits
        return best


def _own_wait_s(problem: Problem, flight: Flight) -> float:
    return problem.entry_window(flight)[1] - flight.time


def _stages(frozen: Problem, thawed: Problem) -> Iterator[Problem]:
    """All that can give way short of separation. The stages that would change nothing are left out."""
    yield frozen
    window_s = _ALLOWANCES_S[-1]
    if frozen.rules.max_runway_delay_s is not None:
        yield _allowing(frozen, frozen.flight, window_s=window_s)
    if frozen.rules.holds:
        yield from (_allowing(frozen, frozen.flight, window_s=window_s, hold_s=s) for s in _ALLOWANCES_S)
    if frozen != thawed:
        yield _allowing(thawed, thawed.flight, window_s=window_s)


def _allowing(problem: Problem, names: Collection[str], *, window_s: float, hold_s: float = 0.0) -> Problem:
    def loosened(flight: Flight) -> Flight:
        wider_s, longer_s = flight.extra_window_s + window_s, flight.extra_hold_s + hold_s
        return replace(flight, extra_window_s=wider_s, extra_hold_s=longer_s)

    return problem.with_flights(loosened(f) if f.name in names else f for f in problem.flights)
