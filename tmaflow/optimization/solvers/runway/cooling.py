"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) of the runways' sequences: whole runs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.runway.sequence import RunwaySequence, runway_gaps
from tmaflow.optimization.solvers.search.jit import Jit

JIT = Jit("tmaflow.optimization.solvers.runway.annealing")

_MOVES_PER_FLIGHT = 12_000
_STAGES = 200
# Temperatures, as shares of what it costs a flight to wait for one other.
_HOT, _COLD = 0.25, 0.004


class Sequences(NamedTuple):
    """Runway r lands the flights `order[r, :lengths[r]]`."""

    order: NDArray[np.int64]
    lengths: NDArray[np.int64]


class Annealing:
    """Every run begins at `first`: each flight, in the order of the targets, on the first free runway."""

    def __init__(self, instance: Instance, budget: Budget, seed: int) -> None:
        runways = instance.problem.airspace.runway_names
        self._budget, self._seed, self.cancelled = budget, seed, False
        self._lines = [RunwaySequence(instance, instance.jobs.values(), runway) for runway in runways]
        line, jobs = self._lines[0], self._lines[0].jobs
        prices = [(job.flight.early_cost, job.flight.late_cost) for job in jobs]
        flights, gaps = (
            np.column_stack([line.ready, line.target, line.deadline, prices]),
            runway_gaps(instance, jobs),
        )
        allowed = np.array([[runway in job.reach.runways for job in jobs] for runway in runways])
        self._given, self._scale = (
            (flights, gaps, allowed, float(gaps.max())),
            float(np.mean(prices) * gaps.mean()),
        )
        order, count = np.zeros((len(runways), len(jobs)), np.int64), np.zeros(len(runways), np.int64)
        self.first, self._times = Sequences(order, count), np.zeros(len(jobs))
        for k in np.argsort(line.target, kind="stable"):
            free = [
                (self._times[row[:size]] + gaps[row[:size], k]).max(initial=-math.inf)
                for row, size in zip(order, count, strict=True)
            ]
            runway = int(np.argmin(np.where(allowed[:, k], free, math.inf)))
            self._times[k] = max(free[runway], min(line.target[k], line.deadline[k]), line.ready[k])
            order[runway, count[runway]] = k
            count[runway] += 1

    def run(self, share: float = 1.0) -> Sequences:
        """The best of one cooling with that share of the moves. Runs may go side by side."""
        if not JIT.wait(self._budget):
            return self.first
        order, count = (part.copy() for part in self.first)
        state, anneal = (
            JIT.compiled.Runways(*self._given, order, count, self._times.copy()),
            JIT.compiled.anneal,
        )
        best_cost, best = anneal(state, 0, 0.0, 0), self.first
        moves = int(share * _MOVES_PER_FLIGHT * len(self._times) / _STAGES)
        for stage in range(_STAGES + 1):
            if self._budget.spent or self.cancelled or best_cost <= 0:
                break
            temperature = self._scale * _HOT * (_COLD / _HOT) ** (stage / _STAGES) if stage < _STAGES else 0.0
            cost = anneal(state, moves, temperature, (self._seed * 1009 + stage) % 2**31)
            if cost < best_cost:
                best_cost, best = cost, Sequences(order.copy(), count.copy())
        return best

    def timed(self, sequences: Sequences) -> Trajectories:
        """Empty if they miss a deadline."""
        plan: Trajectories = {}
        for line, row, size in zip(self._lines, *sequences, strict=True):
            if (own := line.timed(row[:size].tolist())) is None:
                return {}
            plan |= own
        return plan
