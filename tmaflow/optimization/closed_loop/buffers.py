"""Robust buffers, sized from the uncertainty that is still ahead of each pair."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise, permutations
from statistics import NormalDist

from tmaflow.optimization.closed_loop.belief import Belief
from tmaflow.optimization.closed_loop.disturbances import BLIND_S
from tmaflow.optimization.closed_loop.drafts import first_open, reroutings
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.solvers.milp.elastic import Drift

# The chance of a loss falls with the buffer like a normal tail, here in straight pieces between these
# numbers of standard deviations.
_KNOTS = (0.0, 1.0, 1.6, 2.1, 2.6, 3.0)
_PIECES = tuple(
    (high - low, NormalDist().cdf(high) - NormalDist().cdf(low)) for low, high in pairwise(_KNOTS)
)
# A buffer delays the follower and, as a rule of thumb, one flight behind it.
_FLIGHTS_DELAYED = 2
_LEAST_DEVIATION_S = 0.01


class Buffers:
    """What a buffer between two flights at a fix is worth, in seconds of delay."""

    def __init__(self, beliefs: Iterable[Belief], problem: Problem, control: Control, noise: float) -> None:
        self._price_s = control.loss_price_s
        self.drift = Drift(noise, control.loss_price_s) if control.target_times and noise else None
        self._variance: dict[str, dict[str, float]] = defaultdict(dict)
        for belief in beliefs:
            for visits in (belief.draft, *reroutings(problem, belief.flight, belief.draft)):
                variances = _variances(belief, visits, control.control_horizon_s, noise)
                for fix, variance in _at_targets(belief, visits, noise) if self.drift else variances:
                    self._variance[fix].setdefault(belief.flight.name, variance)

    def pieces(self, fix: str, leader: str, follower: str) -> list[tuple[float, float]]:
        """The buffer from the inside out: each piece's width, and what each of its seconds is worth."""
        deviation = self._deviation(fix, leader, follower)
        if deviation < _LEAST_DEVIATION_S:
            return []
        return [
            (width * deviation, self._price_s * chance / (width * deviation)) for width, chance in _PIECES
        ]

    def margins(self) -> dict[tuple[str, str, str], float]:
        """For every pair and fix, the buffer at which one more second would cost as much as it saves."""
        found = {}
        for fix, flights in self._variance.items():
            for pair in permutations(flights, 2):
                deviation = self._deviation(fix, *pair)
                if deviation >= _LEAST_DEVIATION_S:
                    worth = self._price_s / (_FLIGHTS_DELAYED * deviation * math.sqrt(2 * math.pi))
                    if worth > 1:
                        found[fix, *pair] = deviation * min(math.sqrt(2 * math.log(worth)), _KNOTS[-1])
        return found

    def _deviation(self, fix: str, leader: str, follower: str) -> float:
        variance = self._variance[fix]
        return math.sqrt(variance.get(leader, 0.0) + variance.get(follower, 0.0))


def _variances(
    belief: Belief, visits: tuple[Visit, ...], control_horizon_s: float, noise: float
) -> Iterator[tuple[str, float]]:
    """The variance of the flight's time at each fix ahead, counting only what no later plan can correct.

    The last plan that can act on a fix is made up to `control_horizon_s` before the leg to that fix begins.
    """
    ahead = visits[first_open(belief.flight) :]
    stretches = []
    for position, visit in enumerate(ahead):
        last_plan = ahead[position - 1].departure - control_horizon_s if position else -math.inf
        if position:
            stretches.append((ahead[position - 1].departure, visit.arrival))
        held_s = belief.flight.committed[-1].hold if belief.flight.committed and not position else 0.0
        stretches.append((visit.arrival + held_s, visit.departure))
        blind_s = (end - max(start, last_plan) for start, end in stretches if end > last_plan)
        variance = noise**2 / 3 * sum(seconds**2 for seconds in blind_s)
        yield visit.fix, variance + (belief.variance if ahead[0].arrival > last_plan else 0.0)


def _at_targets(belief: Belief, visits: tuple[Visit, ...], noise: float) -> Iterator[tuple[str, float]]:
    """The same for an aircraft that has speed in hand to meet its target times. `Drift` covers the rest."""
    for position, visit in enumerate(visits[first_open(belief.flight) :]):
        yield visit.fix, (noise * BLIND_S) ** 2 / 3 + (0.0 if position else belief.variance)
