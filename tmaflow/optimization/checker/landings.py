"""The checker's rules on landings as a whole: closures, parallel runways and position shifts."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product

from tmaflow.airspace.network import Parallel
from tmaflow.airspace.wake import WAKE_SCHEMES
from tmaflow.optimization.checker.gaps import final_speed_kt, limits_on, listed_gap_s
from tmaflow.optimization.checker.pairs import TOLERANCE_S, Violation
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Visit


def landing_violations(problem: Problem, landings: Mapping[str, Visit]) -> Iterator[Violation]:
    """`landings` has each flight's visit to its runway."""
    settled = {
        name
        for name, visit in landings.items()
        if visit.fix in (v.fix for v in problem.flight[name].committed)
    }
    yield from _closures(problem, {name: v for name, v in landings.items() if name not in settled})
    arrivals = {name: visit for name, visit in landings.items() if not problem.flight[name].departs}
    for parallel in problem.airspace.parallels:
        yield from _too_close_abreast(problem, parallel, arrivals, settled)
    if problem.rules.max_shift is not None:
        yield from _shifts(problem, arrivals, settled, problem.rules.max_shift)


def _closures(problem: Problem, landings: Mapping[str, Visit]) -> Iterator[Violation]:
    for runway in problem.airspace.runway_names:
        times = {name: visit.arrival for name, visit in landings.items() if visit.fix == runway}
        for name, limits in limits_on(problem, runway, times).items():
            if reopens := [limit.end for limit in limits if limit.closed]:
                wait_s = max(reopens) - times[name]
                message = f"{name} uses {runway} while it is closed, {wait_s:.3f} s before the closure ends"
                yield Violation("closure", runway, (name,), message, wait_s)


def _too_close_abreast(
    problem: Problem, parallel: Parallel, arrivals: Mapping[str, Visit], settled: set[str]
) -> Iterator[Violation]:
    rules = problem.rules

    @cache
    def gap_s(leader: str | None, follower: str | None, runway: str) -> float:
        pace = 3600 / final_speed_kt(problem, runway)
        wake_nm = WAKE_SCHEMES[rules.wake].wake_nm(leader, follower) if rules.wake else 0.0
        wake_s = listed_gap_s(rules, leader, follower) or wake_nm * pace
        return max(parallel.stagger_nm * pace, wake_s if wake_nm and parallel.shares_wake else 0.0)

    def needed_s(leader: str, follower: str) -> float:
        runway = arrivals[follower].fix
        rule_s = gap_s(problem.flight[leader].wake, problem.flight[follower].wake, runway)
        return rule_s + problem.margins.get((runway, leader, follower), 0.0)

    landed = sorted(
        (visit.arrival, name) for name, visit in arrivals.items() if visit.fix in parallel.runways
    )
    wakes = {problem.flight[name].wake for _, name in landed}
    widest_s = max((gap_s(*key) for key in product(wakes, wakes, parallel.runways)), default=0.0)
    widest_s += max([0.0, *problem.margins.values()])
    for index, (time, follower) in enumerate(landed):
        for earlier, leader in landed[bisect_left(landed, (time - widest_s,)) : index]:
            ahead, runway, apart_s = arrivals[leader].fix, arrivals[follower].fix, time - earlier
            if ahead == runway or {leader, follower} <= settled:
                continue
            need_s = needed_s(leader, follower)
            if min(need_s - apart_s, needed_s(follower, leader) + apart_s) > TOLERANCE_S:
                message = (
                    f"{follower} lands on {runway} {apart_s:.3f} s after {leader} on {ahead}; "
                    f"{need_s:g} s are needed between these parallels"
                )
                yield Violation("parallel", runway, (leader, follower), message, need_s - apart_s)


def _shifts(
    problem: Problem, arrivals: Mapping[str, Visit], settled: set[str], most: int
) -> Iterator[Violation]:
    counted = [f for f in problem.flights if f.name in arrivals and f.pinned_time is None]
    counted.sort(key=lambda flight: round(problem.earliest_landing(flight), 3))
    times = sorted(arrivals[flight.name].arrival for flight in counted)
    for due, flight in enumerate(counted):
        landing = arrivals[flight.name]
        # Of flights that land together, any may count as the first.
        first = bisect_left(times, landing.arrival - TOLERANCE_S)
        last = bisect_right(times, landing.arrival + TOLERANCE_S) - 1
        place = min(max(due, first), last)
        if abs(place - due) > most and flight.name not in settled:
            message = (
                f"{flight.name} lands as number {place + 1}, but is number {due + 1} by earliest landing; "
                f"a shift of {most} is allowed"
            )
            yield Violation("max-shift", landing.fix, (flight.name,), message)
