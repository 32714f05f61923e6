"""The timetable that keeps entries closest to their planned times.

It is dynamic programming over time steps. As in Psaraftis (1980), a state counts the flights landed from each
queue of like flights. Beyond a given width it becomes a beam search.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.trees.timetable.queues import Landings, Queues, Targets, Timing
from tmaflow.optimization.trees.timetable.runway import NEVER

_Counts = NDArray[np.intp]
_NONE = -1


class _States(NamedTuple):
    """A row for each state: by queue, the flights landed and the steps until another may land."""

    landed: _Counts
    wait: _Counts
    cost: NDArray[np.float64]


def deviation(landings: Landings, targets: Targets) -> float:
    pairs = (zip(times, wanted, strict=True) for times, wanted in zip(landings, targets, strict=True))
    return sum(abs(time - target) for pair in pairs for time, target in pair)


def closest_landings(
    timing: Timing, targets: Targets, budget: Budget, *, below: float, width: int
) -> Landings | None:
    """The least deviation, if it is `below`. It is exact unless more than `width` states are open at once."""
    queues = Queues(timing, targets)
    if queues.latest is None:
        return None
    clock, nothing = _Transitions(queues), np.zeros((1, len(queues.windows)), np.intp)
    states, history = _States(nothing, nothing, np.zeros(1)), []
    for time in clock.times:
        if budget.spent:
            raise OutOfTime
        states, parents, landing = clock.step(states, time)
        kept = clock.beam(states, time + 1, below - 1e-6, width)
        if not len(kept):
            return None
        states = _States(states.landed[kept], states.wait[kept], states.cost[kept])
        history.append((time, parents[kept], landing[kept]))
    state, sequence = int(states.cost.argmin()), []
    for time, parents, landing in reversed(history):
        if landing[state] != _NONE:
            sequence.append((int(landing[state]), time))
        state = parents[state]
    return queues.by_stream(reversed(sequence))


class _Transitions:
    """Arrays are by queue and flight. One more flight, whose window never opens, ends each queue."""

    def __init__(self, queues: Queues) -> None:
        assert queues.latest is not None
        self._queues, self._each = queues, np.arange(len(queues.windows))
        places = max(map(len, queues.windows)) + 1
        windows = np.array([queue + [(-NEVER, -NEVER)] * (places - len(queue)) for queue in queues.windows])
        self._opens, self._closes = windows[:, :, 0], windows[:, :, 1]
        self._targets = np.array(
            [queue + [-NEVER] * (places - len(queue)) for queue in queues.targets], float
        )
        self._gaps, self._light = np.array(queues.gaps), np.array(queues.light, np.intp)
        self._latest = np.full(np.max(list(queues.latest), axis=0) + 1, NEVER)
        for landed, times in queues.latest.items():
            self._latest[landed] = max(times)
        self._in_order = np.sort(np.concatenate(queues.targets))
        self._mixer = np.random.default_rng(0).integers(2**62, size=(2, len(self._each)))
        self.times = range(self._opens.min(), max(queue[-1][1] for queue in queues.windows) + 1)

    def step(self, states: _States, time: int) -> tuple[_States, _Counts, _Counts]:
        """The states a step later, with and without a landing; each one's parent, and who landed."""
        free = np.array([not blocked >> time & 1 for blocked in self._queues.blocked])
        parents, queues = np.nonzero(
            free & (states.wait == 0) & (self._opens[self._each, states.landed] <= time)
        )
        landed = states.landed[parents]
        cost = states.cost[parents] + abs(
            time - self._targets[queues, landed[np.arange(len(queues)), queues]]
        )
        landed[np.arange(len(queues)), queues] += 1
        wait = np.vstack([states.wait, np.maximum(states.wait[parents], self._gaps[queues])])
        after = _States(
            np.vstack([states.landed, landed]), np.maximum(wait - 1, 0), np.append(states.cost, cost)
        )
        idle = np.arange(len(states.cost))
        return after, np.append(idle, parents), np.append(np.full(len(idle), _NONE), queues)

    def beam(self, states: _States, now: int, below: float, width: int) -> _Counts:
        """The cheapest of each state that can still land everyone, and do so below that deviation."""
        landed, light = states.landed.sum(axis=1), states.landed @ self._light
        ready, soonest = now + states.wait, now + states.wait.min(axis=1)
        in_time = (ready <= self._closes[self._each, states.landed]).all(axis=1)
        in_time &= soonest <= self._latest[landed - light, light]
        viable = np.flatnonzero(in_time)
        least = states.cost[viable] + np.maximum(*self._lateness(states, viable, now))
        viable = viable[np.argsort(least, kind="stable")[: np.count_nonzero(least < below)]]
        # A wait matters only if it outlasts the one for the window to open.
        wait = states.wait[viable] * (ready[viable] > self._opens[self._each, states.landed[viable]])
        keys = states.landed[viable] @ self._mixer[0] + wait @ self._mixer[1]
        by_cost = np.argsort(states.cost[viable], kind="stable")
        cheapest: _Counts = by_cost[np.unique(keys[by_cost], return_index=True)[1]]
        return viable[np.sort(cheapest)[:width]]

    def _lateness(self, states: _States, rows: _Counts, now: int) -> Iterator[NDArray[np.float64]]:
        """Two bounds on the deviation still to come: from the flights overdue, and from their number."""
        overdue = np.maximum(now - self._targets, 0)
        yield overdue[:, ::-1].cumsum(axis=1)[:, ::-1][self._each, states.landed[rows]].sum(axis=1)
        counts, which = np.unique(states.landed[rows].sum(axis=1), return_inverse=True)
        behind = np.arange(len(self._in_order)) - counts[:, None]
        late = np.maximum(now + behind * self._gaps.min() - self._in_order, 0)
        yield (late * (behind >= 0)).sum(axis=1)[which]
