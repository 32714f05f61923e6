"""Runways as parallel machines with release times and equal jobs, by dynamic programming cut to a beam.

Once the flights are shared out, each runway does best to land its own in order of readiness. So the search
goes through every (flight, runway) offer in that order, and takes it or passes it over.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from heapq import heapreplace
from math import inf
from operator import le
from typing import NamedTuple

from tmaflow.optimization.solvers.bounds.queue import Queue
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.reach import EPSILON

_NARROW = 6


class Approach(NamedTuple):
    """A flight off the stream at `gate`, and when it could land on each runway."""

    gate: str
    ready: Mapping[str, float]


class Slot(NamedTuple):
    time: float
    runway: str
    gate: str


class _Label(NamedTuple):
    """A partial plan: its cost, when each runway is free again, its last slot and the label before."""

    cost: float
    free: tuple[float, ...]
    slot: Slot | None = None
    before: "_Label | None" = None


# Labels by the set of flights that have landed though offers for them are still to come.
_Layer = dict[frozenset[int], list[_Label]]


def share_runways(
    approaches: Sequence[Approach], queues: Mapping[str, Queue], width: int, budget: Budget
) -> tuple[float, list[Slot], bool]:
    """A lower bound on the sum of landing times, the best plan found, and whether `width` kept them apart."""
    search = _Search(approaches, queues)
    best, dropped = search.run(min(width, _NARROW), inf, budget)
    if best and dropped < best.cost - EPSILON and width > _NARROW:
        better, dropped_in_wide = search.run(width, best.cost - EPSILON, budget)
        best, dropped = better or best, max(dropped, dropped_in_wide)
    cost = best.cost if best else inf
    slots = []
    while best and best.slot:
        slots.append(best.slot)
        best = best.before
    return min(cost, dropped), sorted(slots), dropped < cost - EPSILON


class _Search:
    def __init__(self, approaches: Sequence[Approach], queues: Mapping[str, Queue]) -> None:
        self.approaches = approaches
        self.runways = sorted({runway for approach in approaches for runway in approach.ready})
        self.queues = [queues[runway] for runway in self.runways]
        self.gap = min((queue.gap for queue in self.queues), default=0.0)
        self.offers = sorted(
            (time, flight, self.runways.index(runway))
            for flight, approach in enumerate(approaches)
            for runway, time in approach.ready.items()
        )

    def run(self, width: int, ceiling: float, budget: Budget) -> tuple[_Label | None, float]:
        """The best plan below `ceiling`, and a bound on the plans that were dropped for lack of width."""
        layer: _Layer = {frozenset(): [_Label(0.0, (-inf,) * len(self.runways))]}
        offers_left = Counter(flight for _, flight, _ in self.offers)
        dropped = inf
        for step, (time, flight, runway) in enumerate(self.offers):
            if budget.spent:
                raise OutOfTime
            offers_left[flight] -= 1
            layer = self._offer(layer, time, flight, runway, last=not offers_left[flight])
            if sum(map(len, layer.values())) > _NARROW:
                layer, lost = self._trim(layer, step + 1, width, ceiling)
                dropped = min(dropped, lost)
        finished = [label for labels in layer.values() for label in labels if label.cost < ceiling]
        return min(finished, key=lambda label: label.cost, default=None), dropped

    def _offer(self, layer: _Layer, time: float, flight: int, runway: int, *, last: bool) -> _Layer:
        queue, gate = self.queues[runway], self.approaches[flight].gate
        grown: _Layer = defaultdict(list)
        for landed, labels in layer.items():
            if flight in landed:
                grown[landed - {flight} if last else landed] += labels
                continue
            if not last:
                grown[landed] += labels
            taken = grown[landed if last else landed | {flight}]
            for label in labels:
                landing = queue.first_open(max(time, label.free[runway]))
                free = [max(moment, time) for moment in label.free]
                free[runway] = landing + queue.gap
                taken.append(_Label(label.cost + landing, tuple(free), Slot(landing, queue.fix, gate), label))
        return {landed: _undominated(labels, time) for landed, labels in grown.items()}

    def _trim(self, layer: _Layer, step: int, width: int, ceiling: float) -> tuple[_Layer, float]:
        ready: dict[int, float] = {}
        for time, flight, _ in self.offers[step:]:
            ready.setdefault(flight, time)
        ranked = []
        for landed, labels in layer.items():
            waiting = [time for flight, time in ready.items() if flight not in landed]
            ranked += [(label.cost + self._least_cost(waiting, label), landed, label) for label in labels]
        ranked = sorted((entry for entry in ranked if entry[0] < ceiling), key=lambda entry: entry[0])
        kept: _Layer = defaultdict(list)
        for _, landed, label in ranked[:width]:
            kept[landed].append(label)
        return kept, ranked[width][0] if len(ranked) > width else inf

    def _least_cost(self, waiting: list[float], label: _Label) -> float:
        """The cost of the rest if each flight could use any runway as soon as it could use the nearest."""
        free, total = sorted(label.free), 0.0
        for time in waiting:
            landing = time if time > free[0] else free[0]
            total += landing
            heapreplace(free, landing + self.gap)
        return total


def _undominated(labels: list[_Label], now: float) -> list[_Label]:
    kept: list[_Label] = []
    frontier: list[list[float]] = []
    for label in sorted(labels, key=lambda label: label[:2]):
        free = [max(moment, now) + EPSILON for moment in label.free]
        if not any(all(map(le, other, free)) for other in frontier):
            kept.append(label)
            frontier.append(list(label.free))
    return kept
