"""Relaxing under any rules, knowing none of them: loosen the problem by stages until the method solves it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.checker.pairs import TOLERANCE_S
from tmaflow.optimization.closed_loop.drafts import Draft, queued_last
from tmaflow.optimization.closed_loop.freeze import Freeze
from tmaflow.optimization.closed_loop.relaxation import relaxed_for, with_wait
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule, Visit
from tmaflow.optimization.solve import solve

# The allowances that are tried, so that a method does not take much more than it needs.
_ALLOWANCES_S = (60.0, 3600.0)
_ANY_TIME_S = 1e6
_HALVINGS = 2
# The checker forgives rounding and the solvers do not, so a loss that it measures needs this much more room.
_ROUNDING_S = 0.05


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
        relaxed, draft = _solved_by(core, self.problem, self.freeze), {**alone, **core}
        for seconds in (0.0, *_ALLOWANCES_S):
            waiting = (
                with_wait(relaxed, f, _own_wait_s(relaxed, f) + seconds) if f.name in outside else f
                for f in relaxed.flights
            )
            if schedule := self.method(
                _landing_later(relaxed.with_flights(waiting), outside, seconds), draft
            ):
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
        for problem in (lone, _allowing(lone, window_s=_ANY_TIME_S)):
            if schedule := solve(problem).schedule:
                return schedule.visits[flight.name]
        raise RuntimeError(f"{flight.name} has no way to a runway even by itself, which is a bug.")

    def _least_loss(self, inside: Problem, fallback: Draft) -> Draft:
        frozen = self.freeze.among(inside).imposed_on(inside)
        if not check(frozen, Schedule(fallback)):
            return fallback
        for stage in _stages(frozen, inside, fallback):
            if schedule := self.method(stage, fallback):
                return schedule.visits
        best, roomy = fallback, _landing_later(inside, inside.flight, _ALLOWANCES_S[-1])
        for _ in range(_HALVINGS):
            lossy = _solved_by(best, roomy, Freeze())
            halved = {
                key: (margin + roomy.margins.get(key, 0.0)) / 2 for key, margin in lossy.margins.items()
            }
            if not (schedule := self.method(replace(lossy, margins=halved), best)):
                break
            best = schedule.visits
        return best


def _own_wait_s(problem: Problem, flight: Flight) -> float:
    return problem.entry_window(flight)[1] - flight.time


def _solved_by(draft: Draft, problem: Problem, freeze: Freeze) -> Problem:
    """As `relaxed_for`, with room for rounding. That room never turns a buffer into a loss."""
    relaxed = relaxed_for(problem, freeze, Schedule(draft))
    eased = {
        key: margin_s - _ROUNDING_S if margin_s < -TOLERANCE_S else max(margin_s - _ROUNDING_S, 0.0)
        for key, margin_s in relaxed.margins.items()
        if margin_s != problem.margins.get(key)
    }
    return replace(relaxed, margins={**relaxed.margins, **eased})


def _stages(frozen: Problem, thawed: Problem, in_force: Draft) -> Iterator[Problem]:
    """All that can give way short of separation. The stages that would change nothing are left out."""
    yield frozen
    window_s = _ALLOWANCES_S[-1]
    if frozen.rules.max_runway_delay_s is not None:
        # A method that minimises delay takes any leave to land early, so that comes last.
        granted = frozen.with_flights(relaxed_for(frozen, Freeze(), Schedule(in_force)).flights)
        if granted != frozen:
            yield granted
        yield _landing_later(granted, granted.flight, window_s)
        yield _allowing(frozen, window_s=window_s)
    if frozen.rules.holds:
        yield from (_allowing(frozen, window_s=window_s, hold_s=seconds) for seconds in _ALLOWANCES_S)
    if frozen != thawed:
        yield _allowing(thawed, window_s=window_s)


def _allowing(problem: Problem, *, window_s: float, hold_s: float = 0.0) -> Problem:
    return problem.with_flights(
        replace(f, extra_window_s=f.extra_window_s + window_s, extra_hold_s=f.extra_hold_s + hold_s)
        for f in problem.flights
    )


def _landing_later(problem: Problem, names: Collection[str], seconds: float) -> Problem:
    """Those flights' windows at the runway close `seconds` later, and open when they did."""
    if problem.rules.max_runway_delay_s is None:
        return problem

    def later(flight: Flight) -> Flight:
        estimate, wider_s = problem.runway_estimate(flight) + seconds / 2, flight.extra_window_s + seconds / 2
        return replace(flight, runway_time=estimate, extra_window_s=wider_s)

    return problem.with_flights(later(f) if f.name in names else f for f in problem.flights)
