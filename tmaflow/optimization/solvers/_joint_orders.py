"""The cheapest order at a fix and on the runways behind it together, where nobody can pass on the way.

Taken apart, the fix's queue and the runways' queues can be satisfied by the same few delays. Together they
cannot, which matters when nearly all the traffic comes down one approach.
"""

import math
from collections import defaultdict
from operator import le
from typing import NamedTuple

from tmaflow.optimization.solvers._budget import Budget, OutOfTime
from tmaflow.optimization.solvers._queue_orders import Least, QueueOrders

_WIDTHS = (8, 200)


class Landing(NamedTuple):
    """A flight on its runway. `member` is its number in the fix's queue, if it passes the fix."""

    member: int | None
    ready: float
    deadline: float
    from_fix_s: float
    waits_from: float


class _Label(NamedTuple):
    """`at_fix` and `at_runway` hold each flight's earliest time if it goes next."""

    cost: float
    at_fix: tuple[float, ...]
    at_runway: tuple[float, ...]
    order: tuple[int, ...] = ()


class JointOrders:
    """The gaps between flights that do not meet are minus infinity. Sets of flights are bit masks."""

    def __init__(
        self,
        queue: QueueOrders,
        landings: list[Landing],
        gaps_at_fix: list[list[float]],
        gaps_at_runway: list[list[float]],
        budget: Budget,
    ) -> None:
        self._queue, self._landings, self._budget = queue, landings, budget
        self._gaps_at_fix, self._gaps_at_runway = gaps_at_fix, gaps_at_runway
        self._tails = [0.0] * (len(landings) + 1)

    def least_from(self, first: int) -> Least:
        """For the flights from `first` on. Those after it are to be asked for before, since they prune."""
        bound, ceiling = self._tails[first + 1], math.inf
        order: tuple[int, ...] = ()
        for width in _WIDTHS:
            if bound < ceiling:
                found, cost = self._search(first, width, ceiling)
                bound, order, ceiling = max(bound, found.bound), found.order or order, min(cost, ceiling)
        self._tails[first] = bound
        return Least(bound, order)

    def _search(self, first: int, width: int, ceiling: float) -> tuple[Least, float]:
        landings, members = self._landings, self._queue.members
        at_fix = tuple(-math.inf if f.member is None else members[f.member].ready for f in landings)
        start = _Label(
            0.0, at_fix, tuple(max(f.ready, t + f.from_fix_s) for f, t in zip(landings, at_fix, strict=True))
        )
        kept, bound = [(0.0, start)], ceiling
        for _ in range(first, len(landings)):
            if self._budget.spent:
                raise OutOfTime
            grown = defaultdict(list)
            for _, label in kept:
                left = [k for k in range(first, len(landings)) if k not in label.order]
                for flight in left:
                    least, child = self._extended(label, flight, [k for k in left if k != flight], ceiling)
                    if child:
                        grown[frozenset(child.order)].append((least, child))
            kept = sorted(entry for entries in grown.values() for entry in _undominated(entries))
            if len(kept) > width:
                bound, kept = min(bound, kept[width][0]), kept[:width]
        cost, order = (kept[0][1].cost, kept[0][1].order) if kept else (math.inf, ())
        return Least(min(bound, cost), order), cost

    def _extended(
        self, label: _Label, flight: int, left: list[int], ceiling: float
    ) -> tuple[float, _Label | None]:
        """The label with `flight` next and a bound on its final cost, unless that is hopeless."""
        landings, passed = (
            self._landings,
            sum(1 << m for k in label.order if (m := self._landings[k].member) is not None),
        )
        passes, lands = label.at_fix[flight], label.at_runway[flight]
        cost = label.cost + self._cost(flight, passes, lands, passed)
        if (member := landings[flight].member) is not None:
            passed |= 1 << member
        untouched = max((flight, *label.order)) + 1
        at_fix, at_runway = [0.0] * len(landings), [0.0] * len(landings)
        skipped = rest = 0.0
        for k in left:
            at_fix[k] = max(label.at_fix[k], passes + self._gaps_at_fix[flight][k])
            at_runway[k] = max(
                label.at_runway[k],
                lands + self._gaps_at_runway[flight][k],
                at_fix[k] + landings[k].from_fix_s,
            )
            own = self._cost(k, at_fix[k], at_runway[k], passed)
            skipped, rest = (skipped + own, rest) if k < untouched else (skipped, rest + own)
            if (
                at_runway[k] > landings[k].deadline + 1e-6
                or cost + skipped + max(rest, self._tails[untouched]) >= ceiling
            ):
                return math.inf, None
        least = cost + skipped + max(rest, self._tails[untouched])
        return least, _Label(
            cost, tuple(at_fix), tuple(at_runway), (*label.order, flight)
        ) if least < ceiling else None

    def _cost(self, flight: int, passes: float, lands: float, passed: int) -> float:
        queue, landing = self._queue, self._landings[flight]
        wait_s = 0.0
        if landing.member is not None:
            wait_s = max(queue.wait_s(landing.member, passes, passed), lands - landing.waits_from)
        return queue.weights[0] * (lands - landing.ready) + queue.weights[1] * wait_s


def _undominated(entries: list[tuple[float, _Label]]) -> list[tuple[float, _Label]]:
    kept: list[tuple[float, _Label]] = []
    for least, label in sorted(entries, key=lambda entry: entry[1]):
        if not any(
            all(map(le, k.at_fix, label.at_fix)) and all(map(le, k.at_runway, label.at_runway))
            for _, k in kept
        ):
            kept.append((least, label))
    return kept
