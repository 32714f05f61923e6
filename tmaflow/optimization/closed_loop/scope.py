"""What one plan covers. It stays small however long the day and the queue, so a run grows linearly."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from tmaflow.optimization.closed_loop.drafts import is_on_final
from tmaflow.optimization.closed_loop.observation import Observation, Observed
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.separation import Gaps

_LEAST_MEMORY_S = 240.0  # for a forecast's flights, whose wake may be heavier than any listed
_LEAST_QUEUE = 12  # leaves the method a choice of wake classes
_CAPACITY_AHEAD_S = 6 * 3600.0


class Scope:
    """The controller gets the problem's rules, kinds of aircraft and given order from it, but no times."""

    def __init__(self, problem: Problem, control: Control) -> None:
        self._problem, self._control = problem, control
        self._listed = {flight.name: place for place, flight in enumerate(problem.flights)}
        self._leaders = leaders_of(problem)
        gaps, runways = Gaps(problem), problem.airspace.runway_names
        self._memory_s = max(_LEAST_MEMORY_S, *(gaps.widest[runway] for runway in runways))
        self._landings_a_second = sum(1 / max(gaps.narrowest[runway], 1e-6) for runway in runways)
        self._landed: dict[str, Observed] = {}

    def narrowed(self, seen: Observation) -> tuple[Observation, list[str]]:
        """What is to be planned, and the flights that are so far back in the queue that they just wait."""
        horizon = seen.time + self._control.look_ahead_s
        outside = [*seen.waiting, *(each.flight for each in seen.expected if each.flight.time <= horizon)]
        held = {flight.name: flight for flight in self._back_of_queue(outside, seen.time)}
        later = {each.flight.name: each.flight for each in seen.expected if each.flight.time > horizon}
        airborne = [each for each in seen.entered if not self._has_landed(each)]
        planned = [*(each.flight for each in airborne), *(f for f in outside if f.name not in held)]
        left_out = held | later
        planned += take_leaders(self._leaders, [flight.name for flight in planned], left_out)
        self._remember(seen, planned)
        in_view = {each.flight.name for each in seen.entered}
        return Observation(
            time=seen.time,
            entered=(
                *(each for name, each in self._landed.items() if name not in in_view),
                *(e for e in seen.entered if e.flight.name in self._landed or not self._has_landed(e)),
            ),
            waiting=tuple(flight for flight in seen.waiting if flight.name not in left_out),
            expected=tuple(each for each in seen.expected if each.flight.name not in left_out),
        ), [name for name in held if name in left_out]

    def problem_of(self, flights: list[Flight], now: float) -> Problem:
        problem = self._problem
        if problem.rules.max_shift is not None:  # ties go as listed
            flights = sorted(flights, key=lambda flight: self._listed.get(flight.name, math.inf))
        since, until = now - self._memory_s, now + self._control.look_ahead_s + _CAPACITY_AHEAD_S
        capacity = (row for row in problem.capacity if since < row.end and row.start < until)
        return Problem(flights, problem.airspace, problem.rules, capacity=capacity)

    def sequence_in(self, step: Problem) -> Iterator[tuple[str, str]]:
        """The given order, as far as these flights can still keep it."""
        for follower in step.flights:
            for leader in filter(None, map(step.flight.get, self._leaders.get(follower.name, ()))):
                if not (is_on_final(step, leader) and is_on_final(step, follower)):
                    yield leader.name, follower.name

    def _back_of_queue(self, outside: list[Flight], now: float) -> Iterator[Flight]:
        """Those due after as many overdue flights as the runways can land within the look-ahead.

        The first few at each entry are planned all the same, since their way may be free.
        """
        problem, control = self._problem, self._control
        most = max(self._landings_a_second * control.look_ahead_s, _LEAST_QUEUE)
        few = self._landings_a_second * control.control_horizon_s * (problem.rules.max_shift is None)
        overdue, streams = 0, Counter[tuple[str, str | None]]()
        for flight in sorted(outside, key=problem.earliest_landing) if len(outside) > most else ():
            may_go_first = (flight.pinned_time, flight.delay_cap_s) != (None, None) or flight.cost_weight > 1
            if overdue >= most and streams[flight.entry, flight.runway] >= few and not may_go_first:
                yield flight
            overdue += problem.entry_window(flight)[1] < now
            streams[flight.entry, flight.runway] += 1

    def _remember(self, seen: Observation, planned: Iterable[Flight]) -> None:
        """A flight that has landed counts while it holds off the next, or has passed one that is to come."""
        problem, first_due = self._problem, math.inf
        if problem.rules.max_shift is not None:
            first_due = min(map(problem.earliest_landing, planned), default=math.inf) - 1
        self._landed |= {each.flight.name: each for each in seen.entered if self._has_landed(each)}
        self._landed = {
            name: each
            for name, each in self._landed.items()
            if (each.arrived or 0.0) > seen.time - self._memory_s
            or problem.earliest_landing(each.flight) > first_due
        }

    def _has_landed(self, observed: Observed) -> bool:
        return observed.arrived is not None and observed.fix in self._problem.airspace.runway_names


def leaders_of(problem: Problem) -> Mapping[str, list[str]]:
    leaders = defaultdict(list)
    for leader, follower in problem.sequence:
        leaders[follower].append(leader)
    return leaders


def take_leaders(leaders: Mapping[str, list[str]], names: list[str], pool: dict[str, Flight]) -> list[Flight]:
    """Remove from `pool` all that must land before the flights named, which could else not wait for them."""
    taken = []
    while names:
        for leader in leaders.get(names.pop(), ()):
            if leader in pool:
                taken.append(pool.pop(leader))
                names.append(leader)
    return taken
