"""The checker's rules between two flights."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from tmaflow.optimization.checker.gaps import Needs, Passage
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Visit

TOLERANCE_S = 0.0025
"""Files hold times to the millisecond, and a gap between two departures is made of four of them."""


@dataclass(frozen=True)
class Violation:
    """A broken rule.

    Attributes:
        rule: Its name, such as `separation` or `closure`.
        fix: Where it is broken, if at one fix.
        flights: The flights that break it, the leader first.
        message: The same in a sentence.
        shortfall_s: By how many seconds, where that can be said.
    """

    rule: str
    fix: str | None
    flights: tuple[str, ...]
    message: str
    shortfall_s: float | None = None


def pair_violations(problem: Problem, visits: Mapping[str, Sequence[Visit]]) -> Iterator[Violation]:
    for fix, passages in _passages(problem, visits).items():
        spacing = _Spacing(problem, fix, passages)
        exempt = problem.exempts_entries_at(fix)
        if not exempt or any(passage.before for passage in passages):
            for first, second in _pairs_that_could_clash(passages, spacing.widest_behind_s):
                if first.before or second.before or not exempt:
                    yield from spacing.violations(first, second)
        if problem.rules.hold_capacity:
            yield from _over_capacity(fix, passages, problem.rules.hold_capacity)
    for leader, follower in problem.sequence:
        if leader in visits and follower in visits:
            ahead, behind = visits[leader][-1], visits[follower][-1]
            if ahead.fix == behind.fix and ahead.arrival > behind.arrival + TOLERANCE_S:
                message = f"{follower} lands on {ahead.fix} before {leader}, against the given sequence"
                yield Violation("sequence", ahead.fix, (leader, follower), message)


def _passages(problem: Problem, visits: Mapping[str, Sequence[Visit]]) -> Mapping[str, list[Passage]]:
    by_fix = defaultdict(list)
    for name, way in visits.items():
        flight = problem.flight[name]
        for index, visit in enumerate(way):
            arrived = index < len(flight.committed)
            left = index < len(flight.committed) - 1 or (arrived and not _leaving_is_open(problem, visit.fix))
            before, after = way[index - 1] if index else None, way[index + 1] if way[index + 1 :] else None
            by_fix[visit.fix].append(Passage(flight, visit, before, after, arrived, left))
    return by_fix


def _leaving_is_open(problem: Problem, fix: str) -> bool:
    """Whether a flight committed to the fix can still hold there, or choose a speed that spaces it."""
    rules, airspace = problem.rules, problem.airspace
    spaced_by_speed = rules.spacing_nm and rules.free_speeds and fix not in airspace.approach_fixes
    return bool(spaced_by_speed or (rules.holds and airspace.fix[fix].hold))


def _pairs_that_could_clash(
    passages: list[Passage], gap_s: Callable[[Passage], float]
) -> Iterator[tuple[Passage, Passage]]:
    """Pairs whose stays, from leaving the fix before to leaving this one, come within the first's gap."""

    def stay(passage: Passage) -> tuple[float, float]:
        times = [passage.visit.arrival, passage.visit.departure]
        times += [passage.before.departure] if passage.before else []
        return min(times), max(times)

    present: list[tuple[float, Passage]] = []
    for (start, end), passage in sorted(((stay(p), p) for p in passages), key=lambda staying: staying[0]):
        present = [(until, other) for until, other in present if until >= start]
        yield from ((other, passage) for _, other in present)
        present.append((end + gap_s(passage), passage))


class _Spacing:
    """The gaps at one fix."""

    def __init__(self, problem: Problem, fix: str, passages: list[Passage]) -> None:
        self.problem, self.fix = problem, fix
        self._needs = Needs(problem, fix, passages)
        self._widest_margin_s = max([0.0, *problem.margins.values()])
        self._is_stack = problem.rules.stacks and problem.airspace.fix[fix].hold is not None

    def widest_behind_s(self, leader: Passage) -> float:
        return self._needs.widest_behind_s(leader) + self._widest_margin_s

    def violations(self, one: Passage, other: Passage) -> Iterator[Violation]:
        if self._are_far_apart(one, other):
            return
        if not (one.arrival_settled and other.arrival_settled):
            yield from self._between_arrivals(one, other)
        # With no hold, the departures only repeat the arrivals.
        worth_checking = one.visit.hold or other.visit.hold or (one.arrival_settled and other.arrival_settled)
        if (worth_checking or self._is_stack) and not (one.departure_settled and other.departure_settled):
            yield from self._least_broken([(one, other), (other, one)], "leaves")

    def _are_far_apart(self, one: Passage, other: Passage) -> bool:
        """Most pairs are so far apart, and keep their order on the leg, that no rule needs looking up."""
        reach_s = other.visit.arrival - one.visit.arrival
        ours, theirs = one.before, other.before
        if ours and theirs and ours.fix == theirs.fix and reach_s * (theirs.departure - ours.departure) <= 0:
            return False
        gap_s = self.widest_behind_s(one if reach_s > 0 else other)
        leave_s = reach_s + other.visit.hold - one.visit.hold
        return abs(leave_s) >= gap_s and (self._is_stack or abs(reach_s) >= gap_s)

    def _between_arrivals(self, one: Passage, other: Passage) -> Iterator[Violation]:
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

    def _least_broken(self, orders: list[tuple[Passage, Passage]], verb: str) -> Iterator[Violation]:
        """A violation unless one of the `orders` has its gap."""
        options = []
        for leader, follower in orders:
            names = (leader.flight.name, follower.flight.name)
            need = self._needs.between(leader, follower)
            needed_s = need.seconds + self.problem.margins.get((self.fix, *names), 0.0)
            if self._is_stack and verb == "reaches":
                needed_s = min(needed_s, 0.0)
            apart_s = follower.visit.arrival - leader.visit.arrival
            apart_s += follower.visit.hold - leader.visit.hold if verb == "leaves" else 0.0
            if apart_s >= needed_s - TOLERANCE_S:
                return
            options.append((apart_s, needed_s, names, need))
        apart_s, needed_s, names, need = max(options)
        message = f"{names[1]} {verb} {self.fix} {apart_s:.3f} s after {names[0]}; {needed_s:g} s are needed"
        yield Violation(need.rule, self.fix, names, message + need.reason, needed_s - apart_s)


def _over_capacity(fix: str, passages: list[Passage], capacity: int) -> Iterator[Violation]:
    """A hold that has begun cannot be taken back, so only the others can break the limit."""
    holding: list[Passage] = []
    for passage in sorted((p for p in passages if p.visit.hold > TOLERANCE_S), key=lambda p: p.visit.arrival):
        holding = [p for p in holding if p.visit.departure > passage.visit.arrival + TOLERANCE_S]
        holding.append(passage)
        if len(holding) > capacity and not all(_has_begun_holding(p) for p in holding):
            names = tuple(p.flight.name for p in holding)
            message = f"{', '.join(names)} hold at {fix} together; it takes {capacity}"
            yield Violation("hold-capacity", fix, names, message)


def _has_begun_holding(passage: Passage) -> bool:
    return any(visit.fix == passage.visit.fix and visit.hold for visit in passage.flight.committed)
