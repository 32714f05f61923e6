"""The cheapest order at a fix and on the runways behind it together, where nobody can pass on the way.

Taken apart, the queues at the gates, the fix and the runways can be satisfied by the same few delays.
Together they cannot, which matters when nearly all the traffic comes down one approach. The method is that of
`queue_orders`: dynamic programming over sets (Held and Karp, 1962), cut to a beam.
"""

import math
from typing import NamedTuple

import numpy as np

from tmaflow.optimization.solvers.backends.highs import Floats, Indices
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.cuts.joint_steps import JointSteps, Labels
from tmaflow.optimization.solvers.cuts.queue_orders import Least

_WIDTH = 3000


class _Layer(NamedTuple):
    """The steps to one length of order. Each `joins` a kept label with times no worse, or -1."""

    steps: Labels
    joins: Indices
    kept: Labels


class JointOrders:
    def __init__(self, steps: JointSteps, budget: Budget) -> None:
        self._steps, self._budget = steps, budget
        self._tails = np.zeros(steps.count + 1)

    def least_from(self, first: int, ceiling: float) -> float:
        """A bound for the flights from `first` on, up to the ceiling. Ask for the shorter tails first."""
        dropped, layers = self._search(first, ceiling)
        least = min(dropped, layers[-1].kept.cost.min(initial=math.inf))
        self._tails[first] = max(least, self._tails[first + 1])
        return float(self._tails[first])

    def least_by_pair(self, ceiling: float) -> tuple[Least, Floats]:
        """For all flights; and at [a, b] the same bound if a goes before b."""
        dropped, layers = self._search(0, ceiling)
        least = np.full((self._steps.count,) * 2, dropped)
        to_go = np.zeros(len(layers[-1].kept.cost))
        costs_before = [np.zeros(1), *(layer.kept.cost for layer in layers[:-1])]
        for (steps, joins, _), cost_before in zip(layers[::-1], costs_before[::-1], strict=True):
            total = steps.cost + np.append(to_go, math.inf)[joins]
            np.minimum.at(least, steps.flight, np.where(steps.left, total[:, None], math.inf))
            to_go = np.full(len(cost_before), math.inf)
            np.minimum.at(to_go, steps.parent, total - cost_before[steps.parent])
        if not len(layers[-1].kept.cost):
            return Least(dropped, ()), least
        return Least(min(dropped, float(layers[-1].kept.cost.min())), _best_order(layers)), least

    def _search(self, first: int, ceiling: float) -> tuple[float, list[_Layer]]:
        """The least that an order can cost which it did not follow, and what it did follow."""
        kept, dropped, layers = self._steps.start(first), ceiling, []
        for _ in range(first, self._steps.count):
            if self._budget.spent:
                raise OutOfTime
            steps = self._steps.after(kept, self._tails, dropped)
            steps = steps.at(np.argsort(steps.least, kind="stable"))
            if len(steps.cost) > 8 * _WIDTH:
                dropped, steps = min(dropped, steps.least[8 * _WIDTH]), steps.at(np.arange(8 * _WIDTH))
            stands_for = _dominating(steps)
            own = np.flatnonzero(stands_for == np.arange(len(stands_for)))
            if len(own) > _WIDTH:
                dropped, own = min(dropped, steps.least[own[_WIDTH]]), own[:_WIDTH]
            places = np.full(len(stands_for), -1)
            places[own] = np.arange(len(own))
            kept = steps.at(own)
            layers.append(_Layer(steps, places[stands_for], kept))
        return float(dropped), layers


def _dominating(labels: Labels) -> Indices:
    """For each label, one with the same flights left, no more cost and no later time: often itself."""
    sets = labels.left @ (1 << np.arange(labels.left.shape[1]))
    times = np.where(labels.left[:, None], labels.times, 0.0).reshape(len(sets), 3 * labels.left.shape[1])
    stands_for, undecided = np.zeros(len(sets), np.intp), np.lexsort((labels.cost, sets))
    while len(undecided):
        opens = np.append(True, np.diff(sets[undecided]) != 0)
        cheapest = undecided[opens][np.cumsum(opens) - 1]
        no_later = (times[cheapest] <= times[undecided] + 1e-9).all(axis=1)
        stands_for[undecided[no_later]] = cheapest[no_later]
        undecided = undecided[~no_later]
    return stands_for


def _best_order(layers: list[_Layer]) -> tuple[int, ...]:
    order, label = [], layers[-1].kept.cost.argmin()
    for layer in reversed(layers):
        order.append(int(layer.kept.flight[label]))
        label = layer.kept.parent[label]
    return tuple(reversed(order))
