"""The cheapest order in which some flights can pass one fix, by dynamic programming over sets of them.

This is the recursion of Held and Karp (1962), with a label for each undominated time and cost. It is cut to a
beam, and the least estimate among the labels dropped keeps the result a lower bound.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from operator import le
from typing import NamedTuple

Weights = tuple[float, float]
"""What a second of delay at the runway costs, and a second of waiting at the gate or in a hold."""

_NARROW, _WIDE = 5, 250


class Stream(NamedTuple):
    """One route from a gate to the fix. Only waiting changes the order on it.

    A flight that n others pass in holds has held at least n + 1 times `hold_gap_s`.
    """

    route: tuple[str, ...]
    gate_gap_s: float
    hold_gap_s: float


class Member(NamedTuple):
    """Passing after `delayed_from` delays its landing, and after `waits_from` it must have waited."""

    ready: float
    deadline: float
    delayed_from: float
    waits_from: float
    at_gate: float = 0.0
    stream: Stream | None = None


class Least(NamedTuple):
    """No order costs less than `bound`, which is infinite if there is none. `order` is the best found."""

    bound: float
    order: tuple[int, ...]


class _Label(NamedTuple):
    time: float
    cost: float
    order: tuple[int, ...]


class QueueOrders:
    """`members` are in order of `delayed_from`. Sets of them are bit masks."""

    def __init__(self, members: list[Member], gaps: list[list[float]], weights: Weights) -> None:
        self.members, self.weights = members, weights
        everyone = range(len(members))
        # Shortest paths make the gaps no wider, and let each flight look only at the one before.
        for via, one, other in product(everyone, repeat=3):
            if one != other:
                gaps[one][other] = min(gaps[one][other], gaps[one][via] + gaps[via][other])
        self._gaps, self._narrowest = gaps, min(map(min, gaps))
        streams = [member.stream if weights[1] else None for member in members]
        self.same_stream = [
            sum(1 << j for j in everyone if j != k and streams[k] and streams[j] == streams[k])
            for k in everyone
        ]
        self._after = [sum(1 << one for one in everyone if self._dominates(one, other)) for other in everyone]
        self.wait_behind = cache(self._wait_behind)
        self._known: dict[range, float] = {}

    def cost(self, flight: int, time: float, passed: int = 0) -> float:
        delay_s = max(time - self.members[flight].delayed_from, 0.0)
        return self.weights[0] * delay_s + self.weights[1] * self.wait_s(flight, time, passed)

    def wait_s(self, flight: int, time: float, passed: int) -> float:
        """The least that it has waited if it passes at that time, behind those that have `passed`."""
        ahead = passed & self.same_stream[flight]
        return max(time - self.members[flight].waits_from, self.wait_behind(flight, ahead) if ahead else 0.0)

    def least(self, part: range) -> Least:
        first, cost = self._search(part, _NARROW, math.inf)
        if first.bound < cost:
            second, _ = self._search(part, _WIDE, cost)
            first = Least(max(first.bound, second.bound), second.order or first.order)
        self._known[part] = first.bound
        return first

    def _wait_behind(self, flight: int, ahead: int) -> float:
        """Each of these went through the gate before it, or passed it in a hold."""
        member = self.members[flight]
        assert member.stream is not None
        times = sorted(other.at_gate for k, other in enumerate(self.members) if ahead >> k & 1)
        waits, free = [], -math.inf
        for passing in range(len(times), -1, -1):
            held_s = (passing + 1) * member.stream.hold_gap_s if passing else 0.0
            waits.append(max(free - member.at_gate, 0.0) + held_s)
            if passing:
                free = max(free, times[-passing]) + member.stream.gate_gap_s
        return min(waits)

    def _dominates(self, one: int, other: int) -> bool:
        """Whether two flights can trade places at no loss whenever `one` is the later."""
        gaps, counts = self._gaps, (True, True, *self.weights)
        mine, theirs = (
            [x for x, used in zip(self.members[k][:4], counts, strict=True) if used] for k in (one, other)
        )
        if self.same_stream[one] or self.same_stream[other] or gaps[one][other] != gaps[other][one]:
            return False
        rest = (k for k in range(len(gaps)) if k not in (one, other))
        in_order = all(map(le, mine, theirs)) and (mine, one) < (theirs, other)
        return in_order and all(
            gaps[one][k] == gaps[other][k] and gaps[k][one] == gaps[k][other] for k in rest
        )

    def _search(self, part: range, width: int, ceiling: float) -> tuple[Least, float]:
        """With at most `width` labels a layer, among the orders under `ceiling`. Also the best cost found."""
        whole, bound = sum(1 << k for k in part), ceiling
        kept = [(0.0, whole, _Label(-math.inf, 0.0, ()))]
        for _ in part:
            grown: dict[tuple[int, int], list[_Label]] = defaultdict(list)
            for _, left, label in kept:
                for k, start in self._next([k for k in part if left >> k & 1], left, label):
                    cost = label.cost + self.cost(k, start, whole ^ left)
                    if cost < ceiling:
                        grown[left ^ 1 << k, k].append(_Label(start, cost, (*label.order, k)))
            ranked = (
                (label.cost + self._cost_to_go(part, left, whole ^ left, label.time), left, label)
                for (left, _), labels in grown.items()
                for label in _undominated(labels)
            )
            kept = sorted(entry for entry in ranked if entry[0] < ceiling)
            if len(kept) > width:
                bound, kept = min(bound, kept[width][0]), kept[:width]
        cost, order = (kept[0][2].cost, kept[0][2].order) if kept else (math.inf, ())
        return Least(min(bound, cost), order), cost

    def _cost_to_go(self, part: range, left: int, passed: int, time: float) -> float:
        """The rest at the narrowest gap; or those skipped so far, and the known cost of those yet to come."""
        (per_delay, per_wait), untouched = self.weights, passed.bit_length()
        queued = skipped = 0.0
        for k in part:
            if left >> k & 1:
                time += self._narrowest
                queued += per_delay * max(time - self.members[k].delayed_from, 0.0)
                if ahead := passed & self.same_stream[k]:
                    queued += per_wait * self.wait_behind(k, ahead)
            if k + 1 == untouched:
                skipped = queued
        return max(queued, skipped + self._known.get(range(untouched, part.stop), 0.0))

    def _next(self, waiting: list[int], left: int, label: _Label) -> Iterator[tuple[int, float]]:
        """Those that can go next without leaving room for another before, or a deadline behind."""
        members, gaps = self.members, self._gaps
        behind = gaps[label.order[-1]] if label.order else [0.0] * len(members)
        starts = [
            (max(members[k].ready, label.time + behind[k]), k) for k in waiting if not self._after[k] & left
        ]
        soonest, first = min(starts)
        deadline = min(members[k].deadline for k in waiting) + 1e-6
        for start, k in starts:
            if start <= deadline and (
                start == soonest or start < soonest + gaps[first][k] or self.same_stream[first]
            ):
                yield k, start


def _undominated(labels: list[_Label]) -> list[_Label]:
    kept: list[_Label] = []
    for label in sorted(labels):
        if not kept or label.cost < kept[-1].cost - 1e-9:
            kept.append(label)
    return kept
