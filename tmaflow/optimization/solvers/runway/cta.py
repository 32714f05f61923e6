"""The fewest CTAs that cannot be met, by a labelling algorithm along each runway's sequence.

A flight can be on time only among a few neighbours, so few partial sequences are worth keeping. If a flight
that can no longer be on time is dropped, this is the least number of tardy jobs on one machine with release
and setup times, and a lower bound. Most days reach it, since the late flights then fit into the lulls. Where
they do not, the same program runs with the late flights kept. A beam widens until the bound is met.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.core.outcome import Infeasible, Outcome
from tmaflow.optimization.solvers.core.reach import EPSILON
from tmaflow.optimization.solvers.runway.cta_orders import Orders
from tmaflow.optimization.solvers.runway.sequence import RunwaySequence

_FIRST_WIDTH = 6
_GROWTH = 4


def fewest_late(instance: Instance, budget: Budget, *, rounds: float) -> Outcome:
    by_runway = defaultdict(list)
    for job in instance.jobs.values():
        by_runway[job.reach.runways[0]].append(job)
    searches = [
        _Search(RunwaySequence(instance, jobs, runway), runway, budget) for runway, jobs in by_runway.items()
    ]
    done = 0
    try:
        while done < rounds and (unproved := [search for search in searches if search.bound < search.count]):
            for search in unproved:
                search.work(_FIRST_WIDTH * _GROWTH**done)
            done += 1
    except Infeasible as proof:
        return Outcome(conflict=proof.conflict)
    except OutOfTime:
        pass
    plan: Trajectories = {
        name: trajectory for search in searches for name, trajectory in search.plan().items()
    }
    return Outcome(plan, sum(search.bound for search in searches))


class _Label(NamedTuple):
    """A partial sequence. `release` has the earliest time of each flight to come that it has made later.

    `late` counts the flights that are late already, of which `overdue` are still to come.
    """

    late: int
    time: float
    release: dict[int, float]
    overdue: int = 0
    flight: int = -1
    before: "_Label | None" = None


class _Found(NamedTuple):
    """The best order, if one is under the ceiling, and a bound on the count of every order."""

    order: list[int] | None
    bound: float


class _Search:
    def __init__(self, line: RunwaySequence, runway: str, budget: Budget) -> None:
        self._line, self._runway, self._budget = line, runway, budget
        self._orders = Orders(line)
        self._order: list[int] = []
        self.count, self.bound = math.inf, 0.0
        self._gap = cache(line.gap)
        self._proved: dict[tuple[int, ...], float] = {}

    def plan(self) -> Trajectories:
        if not self._order:
            return {}
        order = self._orders.in_order_of_estimates(self._order)
        return self._line.timed(order) or {}

    def work(self, width: int) -> None:
        everyone = range(len(self._line.jobs))
        on_time = self._sequence(everyone, width, self.count, keep_late=False)
        self.bound = max(self.bound, on_time.bound)
        if on_time.order is not None:
            self._offer(self._orders.with_late_inserted(on_time.order))
        if self.count > len(everyone) - len(on_time.order or everyone) and self.count > self.bound:
            self._offer(self._sequence(everyone, width, self.count, keep_late=True).order)
        if self.count > self.bound:
            rushes = list(self._orders.rushes(self._order or everyone))
            self.bound = max(self.bound, sum(self._least_late(rush, width * _GROWTH) for rush in rushes))

    def _offer(self, order: list[int] | None) -> None:
        if order is not None and (count := self._orders.late_count(order)) < self.count:
            self._order, self.count = order, count

    def _least_late(self, rush: list[int], width: int) -> float:
        """A bound for these flights by themselves. A better order for them is tried in the day's."""
        ceiling, key = self._orders.late_count(rush), tuple(sorted(rush))
        bound = self._proved.get(key, 0.0)
        for keep_late in (False, True):
            if bound < ceiling:
                found = self._sequence(key, width, ceiling, keep_late=keep_late)
                bound = self._proved[key] = max(bound, found.bound)
                order = found.order and self._orders.with_late_inserted(found.order, key)
                if order and self._order:
                    first = self._order.index(rush[0]) if rush[0] in self._order else 0
                    others = [k for k in self._order if k not in key]
                    self._offer([*others[:first], *order, *others[first:]])
                ceiling = min(ceiling, self._orders.late_count(order) if order else math.inf)
        if bound == math.inf:
            raise Infeasible(Conflict(flights=tuple(self._line.jobs[k].name for k in key), fix=self._runway))
        return bound

    def _sequence(self, flights: Sequence[int], width: int, ceiling: float, *, keep_late: bool) -> _Found:
        """Labels are grouped by the set of flights to come, and taken in order of its size."""
        late_anyway = [k for k in flights if self._line.ready[k] > self._orders.due[k] + EPSILON]
        left = sum(1 << k for k in flights if keep_late or k not in late_anyway)
        layers: dict[int, dict[int, list[_Label]]] = defaultdict(lambda: defaultdict(list))
        layers[left.bit_count()][left].append(
            _Label(len(late_anyway), -math.inf, {}, len(late_anyway) * keep_late)
        )
        bound = ceiling
        for size in range(left.bit_count(), 0, -1):
            if self._budget.spent:
                raise OutOfTime
            kept = [
                (label, left)
                for left, labels in layers.pop(size, {}).items()
                for label in _undominated(labels)
            ]
            kept.sort(key=lambda entry: entry[0][:2])
            bound = min(bound, kept[width][0].late) if len(kept) > width else bound
            for label, left in kept[:width]:
                for grown, still_left in self._extended(label, left, keep_late):
                    if grown.late < ceiling:
                        layers[still_left.bit_count()][still_left].append(grown)
        best = min(
            (label for label in layers[0][0] if label.late < ceiling),
            key=lambda label: label[:2],
            default=None,
        )
        if best is None:
            return _Found(None, bound)
        bound, order = min(bound, best.late), []
        while best.before:
            order.append(best.flight)
            best = best.before
        return _Found(order[::-1], bound)

    def _extended(self, label: _Label, left: int, keep_late: bool) -> Iterator[tuple[_Label, int]]:
        line, due = self._line, self._orders.due
        for flight, time in self._candidates(label, left):
            late, release, still_left = label.late, dict(label.release), left ^ 1 << flight
            release.pop(flight, None)
            for other in self._ready_by(time + self._orders.widest_behind[flight], still_left):
                earliest, gap = release.get(other, line.ready[other]), self._gap(flight, other)
                if time + gap <= earliest:
                    continue
                release[other] = time + gap
                late += earliest <= due[other] + EPSILON < time + gap
                if not keep_late and time + gap > due[other] + EPSILON:
                    still_left ^= 1 << other
                    del release[other]
                elif time + gap > line.deadline[other] + EPSILON:
                    break
            else:
                overdue = label.overdue + late - label.late - (time > due[flight] + EPSILON)
                yield _Label(late, time, release, overdue * keep_late, flight, label), still_left

    def _candidates(self, label: _Label, left: int) -> Iterator[tuple[int, float]]:
        """The flights that can go next without leaving time for another to go first and hinder nobody."""
        line, starts, horizon = self._line, [], math.inf
        while left:
            flight = (left & -left).bit_length() - 1
            left &= left - 1
            if line.ready[flight] > horizon:
                break
            starts.append((flight, time := label.release.get(flight, line.ready[flight])))
            horizon = min(horizon, time + self._orders.widest_behind[flight])
        overdue_kinds = set()
        for flight, time in sorted(starts, key=lambda start: line.deadline[start[0]]):
            if time > min(horizon, line.deadline[flight]) + EPSILON:
                continue
            if time > self._orders.due[flight] + EPSILON and time > line.ready[flight]:
                # Of two like flights that are late anyway, the one with the earlier deadline goes first.
                if (kind := (line.kind[flight], time)) in overdue_kinds:
                    continue
                overdue_kinds.add(kind)
            yield flight, time

    def _ready_by(self, time: float, flights: int) -> list[int]:
        ready, found = self._line.ready, []
        while flights and ready[flight := (flights & -flights).bit_length() - 1] < time:
            found.append(flight)
            flights &= flights - 1
        return found


def _undominated(labels: list[_Label]) -> list[_Label]:
    kept: list[_Label] = []
    for label in sorted(labels, key=lambda label: label[:2]):
        if not any(_no_worse(other, label) for other in kept):
            kept.append(label)
    return kept


def _no_worse(one: _Label, other: _Label) -> bool:
    """Whether `one` holds nobody back longer, and has landed no more flights late."""
    if one.late - one.overdue > other.late - other.overdue:
        return False
    return all(time <= other.release.get(k, -math.inf) for k, time in one.release.items())
