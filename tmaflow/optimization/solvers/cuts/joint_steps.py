"""One more flight through its gate, a shared fix and its runway: the step of `JointOrders`, on arrays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.solvers.backends.highs import Floats, Indices
from tmaflow.optimization.solvers.cuts.queue_orders import Member, Weights

_GATE, _FIX, _RUNWAY = range(3)
_NEVER = -1e9

Flags = NDArray[np.bool_]


class Landing(NamedTuple):
    """A flight on its runway, and at the fix as a `member` of its queue if it passes there.

    If it may never speed up, its approach takes at most `before_per_after` times as long before the fix as
    after it. Had it begun that approach after `approach_waits_from`, it must have waited.
    """

    member: Member | None
    ready: float
    deadline: float
    from_fix_s: float
    waits_from: float
    approach_waits_from: float = math.inf
    before_per_after: float = 0.0


class Labels(NamedTuple):
    """Partial orders, a row each: a `parent` in the last layer, and then a `flight`.

    `times` hold each flight's earliest at its gate, the fix and its runway if it goes next. No whole order
    that starts so costs less than `least`.
    """

    parent: Indices
    flight: Indices
    left: Flags
    times: Floats
    cost: Floats
    least: Floats

    def at(self, rows: Indices) -> "Labels":
        return Labels._make(part[rows] for part in self)


class JointSteps:
    """The gaps between flights that do not meet are minus infinity."""

    def __init__(
        self, landings: Sequence[Landing], gaps_at_fix: Floats, gaps_at_runway: Floats, weights: Weights
    ) -> None:
        self.count, self._weights = len(landings), weights
        columns = np.array([landing[1:] for landing in landings]).T
        self._ready, self._deadline, self._from_fix_s, self._waits_from = columns[:4]
        self._approach_waits_from, self._before_per_after = columns[4:]
        members = [f.member or Member(_NEVER, math.inf, 0.0, math.inf) for f in landings]
        self._passes = np.array([f.member is not None for f in landings])
        self._ready_at_fix, _, _, self._fix_waits_from, self._at_gate = np.array([m[:5] for m in members]).T
        streams = [m.stream if weights[1] else None for m in members]
        self._same_stream = np.array([[bool(a) and a == b for b in streams] for a in streams])
        self._gate_gap_s = np.array([stream.gate_gap_s if stream else 0.0 for stream in streams])
        self._hold_gap_s = np.array([stream.hold_gap_s if stream else math.inf for stream in streams])
        gaps_at_gate = np.where(self._same_stream, self._gate_gap_s, -math.inf)
        self._gaps = np.stack([gaps_at_gate, gaps_at_fix, gaps_at_runway], axis=1)
        others = np.outer(self._passes, self._passes) & ~np.eye(self.count, dtype=bool)
        self._narrowest_s = float(gaps_at_fix[others].min())

    def start(self, first: int) -> Labels:
        self._taking_part = np.arange(self.count) >= first
        at_runway = np.maximum(self._ready, self._ready_at_fix + self._from_fix_s)
        times, none = np.array([[self._at_gate, self._ready_at_fix, at_runway]]), np.zeros(1, np.intp)
        return Labels(none, none, self._taking_part[None], times, np.zeros(1), np.zeros(1))

    def after(self, labels: Labels, tails: Floats, ceiling: float) -> Labels:
        """Every next flight that may end under the ceiling. `tails[k]` bounds the flights from k on.

        It went through its gate after all before it, or else some of those passed it in a hold.
        """
        in_turn_s, passed_s = self._gate_waits(labels.left, labels.times)
        costs = np.array([self._costs(labels.times, wait_s) for wait_s in (in_turn_s, passed_s)])
        extra = costs - costs.min(axis=0)
        least_alone = labels.cost + np.where(labels.left, costs.min(axis=0), 0.0).sum(axis=1)
        was_passed, parent, flight = np.nonzero(labels.left & (least_alone[:, None] + extra < ceiling))
        rows, left, times = np.arange(len(parent)), labels.left[parent], labels.times[parent]
        left[rows, flight] = False
        pushed = times[rows, :, flight][:, :, None] + self._gaps[flight]
        pushed[was_passed == 1, _GATE] = -math.inf
        times = np.maximum(times, pushed)
        times[:, _RUNWAY] = np.maximum(times[:, _RUNWAY], times[:, _FIX] + self._from_fix_s)
        cost = labels.cost[parent] + costs[was_passed, parent, flight]
        steps = Labels(parent, flight, left, times, cost, cost)
        steps = steps.at(np.flatnonzero((~left | (times[:, _RUNWAY] <= self._deadline + 1e-6)).all(axis=1)))
        least = np.maximum(steps.cost + self._cost_to_go(steps, tails), labels.least[steps.parent])
        return steps._replace(least=least).at(np.flatnonzero(least < ceiling))

    def _cost_to_go(self, labels: Labels, tails: Floats) -> Floats:
        """Each flight as if it went next; and their queue at the fix, or the untouched tail's cost."""
        left, times, places = labels.left, labels.times, np.arange(self.count)
        own = np.where(left, self._costs(times, np.minimum(*self._gate_waits(left, times))), 0.0)
        untouched = np.where(left, 0, places + 1).max(axis=1)
        tail = np.where(places >= untouched[:, None], own, 0.0).sum(axis=1)
        queueing, spaced = left & self._passes, self._narrowest_s * places
        in_line = np.sort(np.where(queueing, times[:, _FIX], math.inf), axis=1)
        served = np.maximum.accumulate(in_line - spaced, axis=1) + spaced
        by_itself = np.where(queueing, times[:, _RUNWAY] - self._from_fix_s, 0.0).sum(axis=1)
        queued_s = np.where(np.isfinite(in_line), served, 0.0).sum(axis=1) - by_itself
        more = np.maximum(tails[untouched] - tail, self._weights[0] * queued_s)
        return np.asarray(own.sum(axis=1) + np.maximum(more, 0.0))

    def _gate_waits(self, left: Flags, times: Floats) -> tuple[Floats, Floats]:
        """The least that each flight waits if it follows all that have gone at its gate, and if it does not.

        One that n others pass holds for n + 1 gaps. At best those n are the last that were due at the gate.
        """
        _, samples, kinds = np.unique(left @ (1 << np.arange(self.count)), True, True)
        gone = self._taking_part & ~left[samples]
        behind = gone.astype(float) @ self._same_stream
        free, passed_s = np.full(gone.shape, _NEVER), np.full(gone.shape, math.inf)
        for other in np.argsort(self._at_gate):
            ahead = gone[:, other, None] & self._same_stream[other]
            wait_s = np.maximum(free - self._at_gate, 0.0) + (behind + 1) * self._hold_gap_s
            passed_s = np.where(ahead, np.minimum(passed_s, wait_s), passed_s)
            free = np.where(ahead, np.maximum(free, self._at_gate[other]) + self._gate_gap_s, free)
            behind = behind - ahead
        return np.maximum(times[:, _GATE], free[kinds]) - self._at_gate, passed_s[kinds]

    def _costs(self, times: Floats, gate_wait_s: Floats) -> Floats:
        passes, lands = times[:, _FIX], times[:, _RUNWAY]
        began = passes - self._before_per_after * (lands - passes)
        wait_s = np.maximum(
            np.maximum(passes - self._fix_waits_from, lands - self._waits_from),
            np.maximum(began - self._approach_waits_from, gate_wait_s),
        )
        possible = np.isfinite(wait_s)
        cost = self._weights[0] * (lands - self._ready) + self._weights[1] * np.where(possible, wait_s, 0.0)
        return np.where(possible, cost, math.inf)
