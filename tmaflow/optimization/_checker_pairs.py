"""The checker's rules between two flights."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tmaflow.airspace._wake import WAKE_SCHEMES
from tmaflow.optimization._problem import Flight, Problem
from tmaflow.optimization._schedule import Visit

TOLERANCE_S = 0.0025
"""Files hold times to the millisecond, and a gap between two departures is made of four of them."""


@dataclass(frozen=True)
class Violation:
    """A broken rule. `shortfall_s` is by how much, where that can be said."""

    rule: str
    fix: str | None
    flights: tuple[str, ...]
    message: str
    shortfall_s: float | None = None


class _Passage(NamedTuple):
    """One flight at one fix."""

    flight: Flight
    visit: Visit
    before: Visit | None
    arrival_settled: bool
    departure_settled: bool


def pair_violations(problem: Problem, visits: Mapping[str, Sequence[Visit]]) -> Iterator[Violation]:
    for fix, passages in _passages(problem, visits).items():
        spacing = _Spacing(problem, fix, passages)
        for first, second in _pairs_that_could_clash(passages, spacing.widest_s):
            if first.before is not None or second.before is not None:
                yield from spacing.violations(first, second)
    for leader, follower in problem.sequence:
        if leader in visits and follower in visits:
            ahead, behind = visits[leader][-1], visits[follower][-1]
            if ahead.fix == behind.fix and ahead.arrival > behind.arrival + TOLERANCE_S:
                message = f"{follower} lands on {ahead.fix} before {leader}, against the given sequence"
                yield Violation("sequence", ahead.fix, (leader, follower), message)


def _passages(problem: Problem, visits: Mapping[str, Sequence[Visit]]) -> Mapping[str, list[_Passage]]:
    by_fix = defaultdict(list)
    for name, way in visits.items():
        flight = problem.flight[name]
        for index, visit in enumerate(way):
            arrived = index < len(flight.committed)
            left = index < len(flight.committed) - 1 or (arrived and not problem.airspace.fix[visit.fix].hold)
            by_fix[visit.fix].append(
                _Passage(flight, visit, way[index - 1] if index else None, arrived, left)
            )
    return by_fix


def _pairs_that_could_clash(passages: list[_Passage], gap_s: float) -> Iterator[tuple[_Passage, _Passage]]:
    """Pairs whose stays, from leaving the fix before to leaving this one, come within `gap_s`."""

    def stay(passage: _Passage) -> tuple[float, float]:
        times = [passage.visit.arrival, passage.visit.departure]
        times += [passage.before.departure] if passage.before else []
        return min(times), max(times)

    present: list[tuple[float, _Passage]] = []
    for passage in sorted(passages, key=stay):
        start, end = stay(passage)
        present = [(until, other) for until, other in present if until + gap_s >= start]
        yield from ((other, passage) for _, other in present)
        present.append((end, passage))


class _Spacing:
    """The gaps at one fix."""

    def __init__(self, problem: Problem, fix: str, passages: list[_Passage]) -> None:
        self.problem, self.fix = problem, fix
        legs = problem.airspace.legs_to[fix] or problem.airspace.legs_from[fix]
        self.speed_kt = min((speed for leg in legs for speed in leg.speeds_kt), default=None)
        wakes = {passage.flight.wake for passage in passages}
        self.widest_s = max(self._rule_gap_s(leader, follower) for leader in wakes for follower in wakes)
        self.widest_s += max([0.0, *problem.margins.values()])

    def violations(self, one: _Passage, other: _Passage) -> Iterator[Violation]:
        if not (one.arrival_settled and other.arrival_settled):
            yield from self._between_arrivals(one, other)
        # With no hold, the departures only repeat the arrivals.
        worth_checking = one.visit.hold or other.visit.hold or (one.arrival_settled and other.arrival_settled)
        if worth_checking and not (one.departure_settled and other.departure_settled):
            yield from self._least_broken([(one, other), (other, one)], "leaves")

    def _between_arrivals(self, one: _Passage, other: _Passage) -> Iterator[Violation]:
        orders = [(one, other), (other, one)]
        if one.before and other.before and one.before.fix == other.before.fix:
            head_start_s = other.before.departure - one.before.departure
            if abs(head_start_s) > TOLERANCE_S:
                orders = [orders[0] if head_start_s > 0 else orders[1]]
        for violation in self._least_broken(orders, "reaches"):
            leader, follower = orders[0]
            if len(orders) == 1 and leader.before and follower.visit.arrival < leader.visit.arrival:
                leg = f"{leader.before.fix}-{self.fix}"
                message = f"{follower.flight.name} overtakes {leader.flight.name} on {leg}"
                yield Violation("overtaking", self.fix, violation.flights, message, violation.shortfall_s)
            else:
                yield violation

    def _least_broken(self, orders: list[tuple[_Passage, _Passage]], verb: str) -> Iterator[Violation]:
        """A violation unless one of the `orders` has its gap."""
        options = []
        for leader, follower in orders:
            names = (leader.flight.name, follower.flight.name)
            needed_s = self._rule_gap_s(leader.flight.wake, follower.flight.wake)
            needed_s += self.problem.margins.get((self.fix, *names), 0.0)
            apart_s = follower.visit.arrival - leader.visit.arrival
            apart_s += follower.visit.hold - leader.visit.hold if verb == "leaves" else 0.0
            if apart_s >= needed_s - TOLERANCE_S:
                return
            options.append((apart_s, needed_s, names))
        apart_s, needed_s, names = max(options)
        message = f"{names[1]} {verb} {self.fix} {apart_s:.3f} s after {names[0]}; {needed_s:g} s are needed"
        yield Violation("separation", self.fix, names, message, needed_s - apart_s)

    def _rule_gap_s(self, leader_wake: str | None, follower_wake: str | None) -> float:
        rules = self.problem.rules
        if rules.wake is None or self.speed_kt is None:
            return rules.gap_s
        distance_nm = WAKE_SCHEMES[rules.wake].distance_nm(leader_wake, follower_wake)
        return max(rules.gap_s, distance_nm / self.speed_kt * 3600)
